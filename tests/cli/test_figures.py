"""--figure, in every format."""

import re
from xml.etree import ElementTree

import numpy as np
import pypdfium2
import pytest
from PIL import Image, ImageSequence

from kfviewer import save_scenario
from kfviewer.cli import main
from tests.scenes import changed, scenario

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
