import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QSlider

from kfviewer.gui.drawing.theme import track_style
from kfviewer.gui.model.throttle import FRAME_DUE, Throttle
from kfviewer.gui.room.notices import Notices
from tests.driving import LEFT, NO_KEYS, pixels_of, pressing, typing, wait_until
from tests.scenes import rmse, run_of, scenario


def near(point):
    return pytest.approx(point, abs=0.06)


def notices(app):
    app.settle()
    return app.canvas.findChild(Notices).text()


def test_the_main_job_by_mouse_and_keys(app):
    app.drag((10, 8), (9, 7), (7, 7.5))
    assert (app.scenario.antennas[2].x, app.scenario.antennas[2].y) == near((7, 7.5))

    app.keys("P")
    arc = [(5 + 3 * np.cos(a), 4 + 2.5 * np.sin(a)) for a in np.linspace(0.2, 4, 40)]
    app.drag(*arc)
    assert app.scenario.path.points[0] == near(arc[0])
    assert app.scenario.path.curve.length == pytest.approx(10.5, abs=0.3)
    noisy = rmse(app.settle(), "measured")

    (slider,) = (widget for widget in app.control("Noise") if isinstance(widget, QSlider))
    app.drag_slider(slider, -60)
    run, sigma = app.settle(), app.scenario.ranging.sigma
    assert rmse(run, "measured") == pytest.approx(noisy * sigma / 0.3, rel=0.1)
    assert sigma < 0.15
    assert (
        app.window.side.results.table.item(1, 1).text() == f"{rmse(run_of(app.scenario), 'kf'):.3f}"
    )
    assert app.document.history.count() == 3

    app.expect(pressing("Save…"), typing("figure"))
    app.keys("Ctrl+E")
    pixels = pixels_of(QImage("figure.png"))
    assert pixels.shape[1] == 1600
    assert pixels[0, 0] == 0xFFFFFFFF
    assert (pixels == 0xFF2F80D1).sum() > 1000

    app.keys("Ctrl+Z", "Ctrl+Z", "Ctrl+Z")
    assert app.scenario == scenario()


def test_the_track_follows_while_the_mouse_is_down(app):
    before = app.workspace.run.tracks["kf"].position
    app.press((0, 0))
    app.move((4, 1))
    wait_until(lambda: app.is_up_to_date)
    after = app.canvas.plot.picture.run.tracks["kf"].position
    assert not np.allclose(before, after)
    np.testing.assert_array_equal(after, run_of(app.scenario).tracks["kf"].position)
    app.keys("Del")
    assert len(app.scenario.antennas) == 4
    app.keys("Esc")
    app.release((4, 1))
    assert (app.scenario, app.document.history.count()) == (scenario(), 0)


def test_antennas_are_added_snapped_renamed_nudged_and_deleted(app):
    app.keys("A", "G")
    app.click((4.1, 6.9))
    assert app.scenario.antenna_positions[4] == (4, 7, 0)
    app.expect(typing("<b>hall</b>"))
    QTest.mouseDClick(app.canvas.viewport(), LEFT, NO_KEYS, app.pixel((4, 7)))
    app.keys("Right", "Shift+Up")
    assert (app.scenario.antennas[4].name, *app.scenario.antenna_positions[4]) == (
        "<b>hall</b>",
        4.1,
        7.01,
        0,
    )
    app.expect(typing("A1"))
    app.keys("F2")
    assert "Another antenna is called “A1”" in notices(app)
    app.keys("Del", "]", "Del", "]", "Del")
    assert [antenna.name for antenna in app.scenario.antennas] == ["A3", "A4"]
    assert "A fix needs three antennas" in notices(app)


def test_a_path_is_clicked_closed_and_edited(app):
    app.choose("clear_path")
    assert "no path" in notices(app)
    app.load(scenario(path={}))
    app.keys("P")
    for point in ((2, 2), (8, 2), (8, 6)):
        app.click(point)
    app.click((5, 2))
    app.click((2, 2))
    app.drag((5, 2), (5, 1.5), (5, 1))
    path = app.scenario.path
    assert np.array(path.points) == near(np.array([(2, 2), (5, 1), (8, 2), (8, 6)]))
    assert (path.closed, path.smooth) == (True, False)
    app.keys("Del")
    assert len(app.scenario.path.points) == 3


def test_walls_are_drawn_snapped_moved_and_deleted(app):
    app.keys("W")
    app.drag((5, 0.05), (5, 2), (5.08, 5))
    app.click((5.1, 5.1))
    app.click((7, 5.05))
    first, second = app.scenario.walls
    assert (first.start[1], first.start[0], first.end, first.excess) == (
        0,
        first.end[0],
        second.start,
        0.19,
    )
    app.click((7, 5))
    app.click((1, 7))
    app.click((1, 7))
    assert "no length" in notices(app)
    app.keys("V")
    app.drag((6, 5), (6, 6), (6, 7))
    assert app.scenario.walls[1].end == near((7, 7))
    (material,) = app.control("Material")
    app.keys("Ctrl+8")
    app.key_in(material, Qt.Key.Key_M)
    assert app.scenario.walls[1].blocks
    app.keys("Del")
    assert app.scenario.walls == (first,)


def test_pan_zoom_and_fit(app):
    fitted, at = app.canvas.plot.frame, QPointF(app.pixel((5, 4)))
    app.drag((5, 4), (5.5, 4), keys=Qt.KeyboardModifier.ControlModifier)
    assert app.canvas.plot.frame.left == near(fitted.left - 0.5)
    wheel = (at, at, QPoint(), QPoint(0, 240), Qt.MouseButton.NoButton, NO_KEYS)
    QApplication.sendEvent(
        app.canvas.viewport(), QWheelEvent(*wheel, Qt.ScrollPhase.NoScrollPhase, False)
    )
    zoomed = app.canvas.plot.frame
    assert zoomed.scale[0] == pytest.approx(-zoomed.scale[1])
    assert zoomed.scale[0] > 1.2 * fitted.scale[0]
    app.keys("F")
    assert app.canvas.plot.frame.left == pytest.approx(fitted.left)
    assert app.scenario == scenario()


def test_a_click_on_the_legend_hides_a_track(app):
    def blue():
        app.settle()
        return (pixels_of(app.canvas.grab().toImage())[40:] == 0xFF2F80D1).sum()

    app.keys("End")
    assert blue() > 50
    spots = (QPoint(x, 12) for x in range(0, 800, 5))
    spot = next(s for s in spots if app.canvas.plot.legend.key_at(QPointF(s)) == "kf")
    QTest.mouseClick(app.canvas.viewport(), LEFT, NO_KEYS, spot)
    assert blue() == 0
    assert not app.window.entries["show_kf"].isChecked()


def test_the_playhead(app):
    app.keys(".", ".", ".", ",")
    assert app.player.index == 2
    app.drag_slider(app.window.timeline.slider, 300)
    assert 60 < app.player.index < 90
    app.keys("Home", *[">"] * 4, "L", "Space")
    wait_until(lambda: not app.player.is_playing)
    assert app.player.index == 200
    app.keys("L", "Space")
    wait_until(lambda: app.player.index == 200)
    wait_until(lambda: app.player.index < 200)
    app.keys("N")
    assert app.settled_scenario().seed == 2
    assert app.player.is_playing


def test_an_antenna_can_be_dragged_just_after_drawing_a_path(app):
    app.keys("P")
    app.drag((2, 3), (4, 5), (7, 3))
    drawn = app.scenario.path
    app.drag((10, 8), (9, 7), (7, 7.5))
    assert app.scenario.path == drawn
    assert (app.scenario.antennas[2].x, app.scenario.antennas[2].y) == near((7, 7.5))


def test_the_whole_track_is_shown_during_a_drag(app):
    def track_pixels():
        app.settle()
        colour = QColor(track_style("kf", app.display.options.theme).colour).rgb()
        gaps = pixels_of(app.canvas.grab().toImage()).view(np.uint8).reshape(-1, 4).astype(int)
        return (np.abs(gaps - np.array([colour], np.uint32).view(np.uint8)).max(axis=1) < 60).sum()

    app.player.seek(3)
    before = track_pixels()
    app.press((10, 8))
    app.move((9, 7))
    assert track_pixels() > before + 300
    app.release((9, 7))
    assert track_pixels() < before + 100


def test_a_new_room_fills_most_of_the_canvas(app):
    app.load(scenario(room__width=40, room__depth=30))
    app.keys("Ctrl+N")
    app.settle()
    frame, room = app.canvas.plot.frame, app.scenario.room
    assert room.width * room.depth > (frame.right - frame.left) * (frame.top - frame.bottom) / 2


def test_the_panels_have_caught_up_when_a_drag_ends(app):
    seen = []
    app.document.changed.connect(lambda: seen.append(app.scenario))
    app.drag((10, 8), (9, 7), (8, 7), (7, 7), (6, 7))
    assert seen[-1] is app.scenario
    assert len(seen) < 4


def test_a_throttle_lets_a_frame_go_first_but_does_not_wait_for_ever(app):
    answers = []
    throttle = Throttle(app.window, lambda: answers.append(FRAME_DUE.is_set()), 0.01)
    app.canvas.hide()  # so the frame never comes
    app.document.begin_gesture("Move", on_canvas=True)
    app.document.set("Move", "antennas.0.x", 1.0)
    throttle.request()
    assert answers == []
    wait_until(lambda: answers, 10)
    assert answers == [True]
