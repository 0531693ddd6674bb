"""The title and the line of settings on a figure."""

from xml.etree import ElementTree

import pypdfium2
import pytest

from kfviewer.cli import main
from kfviewer.gui.exporting.heading import Heading, settings_line
from kfviewer.scene.storage import save_scenario
from tests.scenes import run_of, scenario


def line_of(hidden=(), **values):
    made = scenario(**values)
    return " ".join(settings_line(made, run_of(made), hidden).split())


def test_the_line_keeps_what_the_filter_assumes_apart_from_what_the_world_does():
    assumed, world = line_of(
        filter__trackers=["ekf", "pf"],
        filter__process_noise=2,
        filter__assumed_sigma=0.5,
        ranging__sigma=0.1,
        ranging__dropout=0.2,
        seed=7,
        hidden={"pf"},
    ).split("Simulated:")
    assert assumed.startswith("EKF:")
    assert all(part in assumed for part in ("q = 2 m²/s³", "σ = 0.5 m"))
    assert all(part in world for part in ("true noise 0.1 m", "20 % dropout", "seed 7"))
    assert "particles" not in assumed


def test_the_papers_constants_take_the_place_of_settings_that_do_not_apply():
    line = line_of(filter__paper={"q": 2, "r": 5})
    assert "Q = 2 I, R = 5 I" in line
    assert "q =" not in line


def test_no_text_takes_no_room_and_endless_text_leaves_a_figure(application):
    assert Heading().height(800) == 0
    assert Heading("word " * 30).height(800) > 1.5 * Heading("word").height(800)
    assert Heading("word\n" * 999, "x" * 9999).height(800) < 100


@pytest.mark.parametrize("suffix", [".svg", ".pdf"])
def test_a_title_stays_text_in_a_figure(application, tmp_path, suffix):
    save_scenario(scenario(seed=41), tmp_path / "s.json")
    title, target = "<b>Q</b> & R", tmp_path / f"figure{suffix}"
    flags = ["--figure", str(target), "--title", title, "--caption"]
    assert main(["run", str(tmp_path / "s.json"), *flags]) == 0
    if suffix == ".svg":
        text = " ".join(ElementTree.parse(target).getroot().itertext())
    else:
        text = pypdfium2.PdfDocument(target)[0].get_textpage().get_text_range()
    assert all(part in " ".join(text.split()) for part in (title, "seed 41"))
