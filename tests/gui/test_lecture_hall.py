"""Large type and thick lines, and colours that everybody can tell apart."""

import numpy as np
import pytest
from PySide6.QtWidgets import QSlider

from kfviewer.gui.drawing.magnifying import magnify
from kfviewer.gui.drawing.theme import DARK, LIGHT, track_style
from kfviewer.gui.exporting.figure_kinds import panels_of
from kfviewer.gui.exporting.figures import Paper, render
from tests.driving import pixels_of
from tests.launching import launch
from tests.scenes import FILTER_NAMES
from tests.vision import lab, least_difference

SWITCH = "Ctrl+Shift+L"


@pytest.fixture(autouse=True)
def usual_size_afterwards(application):
    yield
    magnify(False)


@pytest.mark.parametrize("theme", [LIGHT, DARK], ids=["light", "dark"])
@pytest.mark.parametrize(
    ("viewer", "least"),
    [("normal", 30), ("protanopia", 24), ("deuteranopia", 24), ("grey", 6), ("luma", 6)],
)
def test_the_tracks_colours_stay_apart_and_stand_out(theme, viewer, least):
    colours = [track_style(name, theme).colour for name in (*FILTER_NAMES, "measured", "true")]
    assert least_difference(colours, viewer) > least
    floor = lab(theme.floor, viewer)[0]
    assert min(abs(lab(colour, viewer)[0] - floor) for colour in colours) > 20


def test_the_simulated_viewers_confuse_what_real_ones_do():
    red_and_green = ["#c04040", "#6b7a38"]
    assert least_difference(red_and_green, "normal") > 50
    assert least_difference(red_and_green, "deuteranopia") < 10


def test_no_two_tracks_differ_by_colour_alone():
    names = [name + end for name in FILTER_NAMES for end in ("", "_smoothed")]
    styles = [track_style(name, LIGHT) for name in (*names, "measured", "true", "device")]
    assert len({(bool(one.width), one.dashes, one.marker) for one in styles}) == len(styles)


def width_of_the_true_path(app):
    """In pixels, across its straight first leg."""
    app.settle()
    at, pixels = app.pixel((6.3, 2)), pixels_of(app.canvas.grab().toImage())
    green = (pixels[at.y() - 5 : at.y() + 6, at.x()] >> 8 & 255).astype(float)
    return (green.max() - green).sum() / (green.max() - int(LIGHT.text[3:5], 16))


def test_one_switch_enlarges_type_and_lines_and_takes_them_back(app):
    app.display.set(hidden=frozenset({"kf", "measured", "circles"}))
    table = app.window.side.results.table

    def sizes():
        line = width_of_the_true_path(app)
        legend = app.canvas.mapFromScene(app.canvas.plot.legend.sceneBoundingRect())
        return np.array([table.fontMetrics().height(), legend.boundingRect().height(), line])

    usual = sizes()
    app.keys(SWITCH)
    assert (sizes() / usual > (1.2, 1.2, 1.6)).all()
    app.keys(SWITCH)
    assert sizes() == pytest.approx(usual, rel=0.15)


def test_a_drag_lands_under_the_mouse(app):
    app.keys(SWITCH)
    app.settle()
    app.drag((10, 8), (9, 7), (9, 5))
    moved = app.scenario.antennas[2]
    assert (moved.x, moved.y) == pytest.approx((9, 5), abs=0.1)


def test_figures_stay_as_they_are(app):
    def figure():
        return pixels_of(render(panels_of("both", app.workspace.picture()), Paper(800, 600)))

    usual = figure()
    app.keys(SWITCH)
    assert (figure() == usual).all()


def test_it_fits_1280_by_720_when_switched_on_and_when_remembered(tmp_path):
    (tmp_path / "screen.json").write_text(
        '{"screens": [{"name": "a", "x": 0, "y": 0, "width": 1280, "height": 720}]}'
    )
    script = """
def tell():
    scrolls = window.side.tabs.widget(0).horizontalScrollBar().isVisible()
    room, zoom = window.canvas.plot.frame.height, window.canvas.transform().m11()
    print(window.width() <= 1280, window.height() <= 720, room * zoom > 200, zoom > 1.3, scrolls)
    window.close()
def begin():
    if "SWITCH" in os.environ:
        window.entries["lecture_hall"].trigger()
    workspace.player.play(False)
    when(lambda: not workspace.engine.is_busy, lambda: QTimer.singleShot(300, tell))
when(lambda: workspace.run, begin)
"""
    for first in ({"SWITCH": "1"}, {}):
        platform = "offscreen:configfile=screen.json"
        ended = launch(script, tmp_path, QT_QPA_PLATFORM=platform, **first)
        assert ended.stdout == "True True True True False\n"


@pytest.mark.parametrize("theme", ["Light", "Dark"])
def test_a_disabled_slider_loses_its_colour(app, theme):
    app.choose(theme)
    (slider,) = (one for one in app.control("Process noise Q") if isinstance(one, QSlider))

    def blue_pixels():
        pixels = pixels_of(slider.grab().toImage()).astype(int)
        return ((pixels & 255) - (pixels >> 16 & 255) > 50).sum()

    assert blue_pixels() > 100
    slider.setEnabled(False)
    assert blue_pixels() == 0
