"""--figure, in every format."""

import re
from xml.etree import ElementTree

import numpy as np
import pypdfium2
import pytest
from PIL import Image, ImageSequence

from kfviewer import load_scenario, save_scenario
from kfviewer.cli import main
from kfviewer.scene.examples import resource
from tests.scenes import changed, run_of, scenario

NAME = "<b>A&1</b>"
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def figure(tmp_path, qapp):
    def make(name, *flags, made=None):
        save_scenario(changed(made or scenario(), antennas__0__name=NAME), tmp_path / "s.json")
        assert (
            main(["run", str(tmp_path / "s.json"), "--figure", str(tmp_path / name), *flags]) == 0
        )
        return tmp_path / name

    return make


def test_an_svg_has_real_lines_and_text_and_one_legend(figure):
    root = ElementTree.parse(figure("f.svg")).getroot()
    texts = [element.text.strip() for element in root.iter(f"{SVG}text")]
    assert {NAME, "x (m)"} <= set(texts)
    assert sum(text.startswith("Kalman") for text in texts) == 1
    assert not list(root.iter(f"{SVG}image"))


def test_a_pdf_has_real_text_and_looks_like_the_png(figure):
    with pypdfium2.PdfDocument(figure("f.pdf")) as pdf:
        (page,) = pdf
        assert NAME in page.get_textpage().get_text_range()
        assert not list(page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]))
        drawn = page.render(scale=200 / 72).to_pil()
    with Image.open(figure("f.png")) as png:
        assert drawn.size == pytest.approx(png.size, abs=3)
        small = [np.asarray(one.convert("L").resize((80, 80)), float) for one in (drawn, png)]
    assert np.abs(small[0] - small[1]).mean() < 1


def test_the_shape_follows_the_room(figure):
    def shape(width, depth):
        corners = [(0, 0), (width, 0), (width, depth), (0, depth)]
        made = scenario(
            corners, room__width=width, room__depth=depth, path__points=[(1, 1), (4, 4)]
        )
        with Image.open(figure("f.png", "--plot", "room", made=made)) as image:
            return image.width / image.height

    assert shape(30, 10) > 2
    assert shape(10, 10) == pytest.approx(1, abs=0.15)
    assert shape(10, 20) < 0.7


def test_a_gif_grows_its_track_in_the_pngs_colours(figure):
    flags = "--plot", "room", "--size", "400x300"
    with Image.open(figure("f.gif", *flags)) as gif, Image.open(figure("f.png", *flags)) as png:
        frames = [np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]
        still = np.asarray(png.convert("RGB"))
    blue = [(frame[..., 2] - frame[..., 0] > 60).sum() for frame in frames]
    assert len(frames) > 100
    assert blue[-1] > 3 * blue[0]
    assert (frames[0] == still).all(axis=2).mean() > 0.8


def test_an_unknown_format_is_refused(tmp_path, capsys):
    save_scenario(scenario(), tmp_path / "s.json")
    with pytest.raises(SystemExit):
        main(["run", str(tmp_path / "s.json"), "--figure", "f.bmp"])
    assert re.search(r"f\.bmp.*svg", capsys.readouterr().err)


def texts_of(path):
    return [text.strip() for text in ElementTree.parse(path).getroot().itertext()]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("kf", {"Prior", "Measurement", "Posterior", "Gain × innovation"}),
        ("ekf", {"Range", "Tangent", NAME}),
        ("ukf", {"Sigma points before", "Sigma points after", "χ"}),
        ("pf", {"Particles moved", "Particles, by weight", "eff"}),
        ("imm", {"Still", "Mixing", "Combined posterior", "μ"}),
    ],
)
def test_a_step_is_drawn_with_its_equations_and_the_estimate_at_that_time(figure, name, words):
    path = figure("f.svg", "--filter", name, "--plot", "step", "--at", "4.02")
    estimate = run_of(scenario(), [name]).tracks[name].position[40]
    assert words | {f"{one:.3f}" for one in estimate} <= set(texts_of(path))
    assert not list(ElementTree.parse(path).getroot().iter(f"{SVG}image"))


def test_a_step_of_a_log_is_drawn_as_a_pdf(tmp_path, qapp):
    log, pdf = resource("examples", "4-log.json"), tmp_path / "f.pdf"
    ranges = map(str, load_scenario(log).log.files)
    flags = ["--scenario", str(log), "--at", "3", "--figure", str(pdf), "--title", NAME]
    assert main(["track", *ranges, *flags]) == 0
    with pypdfium2.PdfDocument(pdf) as document:
        text = document[0].get_textpage().get_text_range()
    assert all(words in text for words in (NAME, "1. Predict", "The gain"))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--at", "99"], "no step at 99 s: the run goes from 0 to"),
        (["--at", "0"], "first position fix"),
        (["--at", "2", "--plot", "cdf"], 'only for the plot "step"'),
        (["--at", "2", "--figure", "f.gif"], "Choose PNG"),
    ],
)
def test_a_step_that_cannot_be_drawn_is_explained(
    tmp_path, capsys, monkeypatch, qapp, flags, words
):
    monkeypatch.chdir(tmp_path)
    save_scenario(scenario(), "s.json")
    assert main(["run", "s.json", "--figure", "f.png", *flags]) != 0
    assert words in capsys.readouterr().err
