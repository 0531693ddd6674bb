import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from kfviewer import load_scenario, save_scenario, simulate
from kfviewer.gui.model.growth import Growth
from kfviewer.gui.model.results import completed, quick_result
from kfviewer.gui.room import steering
from kfviewer.gui.room.notices import Notices
from kfviewer.pipeline.calibration import NOTHING
from tests.driving import LEFT, NO_KEYS, wait_until
from tests.scenes import FILTER_NAMES, changed, run_of, scenario

DASH = [(2 + 0.3 * step, 4) for step in range(1, 16)]
HALT = [DASH[-1]] * 8


@pytest.fixture
def steer(app, monkeypatch):
    """Starts at (2, 4). Calling it moves the mouse to each place, on a clock of the test's own."""
    now = [0.0]
    monkeypatch.setattr(steering, "monotonic", lambda: now[0])

    def through(places, seconds=0.1):
        for place in places:
            before = app.scenario
            app.move(place)
            now[0] += seconds
            wait_until(lambda before=before: app.scenario is not before, 10)
        return app.settle()

    through.before = app.scenario
    app.keys("S")
    assert "Click in the room to start" in app.canvas.prompt.text()
    app.click((2, 4))
    return through


def test_the_tag_follows_the_mouse_and_the_filter_overshoots_a_halt(app, steer):
    run = steer(DASH + HALT)
    assert "Esc to stop" in app.canvas.prompt.text()
    assert app.canvas.plot.picture.step == len(run.recording.time) - 1 == 24
    assert run.recording.true_position[2:] == pytest.approx(np.array(DASH + HALT), abs=0.03)
    assert run.tracks["kf"].plan[17:, 0].max() > DASH[-1][0] + 0.3


@pytest.mark.parametrize("stop", ["Esc", "click", "V", "Space"])
def test_stopping_leaves_one_ordinary_run(app, steer, stop):
    live = steer(DASH[:4] + HALT[:2])
    app.click((5, 5)) if stop == "click" else app.keys(stop)
    assert (app.display.options.tool, app.document.is_in_gesture) == ("select", False)
    assert "Your run is kept" in app.canvas.findChild(Notices).text()
    save_scenario(app.scenario, "steered.json")
    again = run_of(load_scenario("steered.json"))
    assert again.recording.ranges.metres == pytest.approx(live.recording.ranges.metres)
    assert again.tracks["kf"].plan == pytest.approx(live.tracks["kf"].plan)

    app.keys("Space")
    assert (app.player.is_playing, app.player.follows) == (True, False)
    assert app.player.index < app.player.last
    assert app.document.history.count() == 1
    app.keys("Ctrl+Z")
    assert app.scenario == steer.before


def test_a_hold_up_loses_no_time(app, steer):
    run = steer([(7, 4)], seconds=0.5)
    assert run.recording.true_position[1:, 0] == pytest.approx([2, 3, 4, 5, 6, 7], abs=0.03)


def test_it_stops_when_the_path_is_full(app, steer, monkeypatch):
    monkeypatch.setattr(steering, "MAX_WAYPOINTS", 6)
    steer([(7, 4)], seconds=9)
    assert (len(app.scenario.path.points), app.document.is_in_gesture) == (6, False)
    assert "at most 6 points" in app.canvas.findChild(Notices).text()


def test_a_double_click_does_not_stop_what_it_started(app, steer):
    QTest.mouseDClick(app.canvas.viewport(), LEFT, NO_KEYS, app.pixel((2, 4)))
    assert app.canvas.tool.is_running
    QTest.keyClick(app.canvas, Qt.Key.Key_Escape)


def test_a_drag_steers_until_it_is_let_go(app):
    app.keys("S")
    app.press((2, 4))
    app.move((3, 4))
    app.move((6, 5))
    wait_until(lambda: app.scenario.path.points[-1] == pytest.approx((6, 5), abs=0.03), 10)
    app.release((6, 5))
    assert (app.document.history.count(), app.display.options.tool) == (1, "select")


def test_a_path_drawn_afterwards_is_walked_at_its_speed(app, steer):
    steer(DASH[:3])
    app.keys("Esc", "P")
    (speed,) = app.control("Speed")
    assert not speed.isEnabled()
    app.drag((2, 4), (4, 4), (7, 4))
    assert app.scenario.path.duration == pytest.approx(5, abs=0.1)
    assert speed.isEnabled()


def timed(points, **values):
    made = scenario(**values)
    return made.changed(path={"points": points, "interval": 0.1})


def test_an_interval_times_the_waypoints_at_any_rate():
    walk = simulate(timed([(1, 1), (2, 1), (2, 1), (2, 5)], ranging__rate=20))
    expected = [(1, 1), (1.5, 1), (2, 1), (2, 1), (2, 1), (2, 3), (2, 5)]
    assert walk.true_position == pytest.approx(np.array(expected))


def test_a_growing_run_is_tracked_as_if_all_at_once():
    values = {"filter__trackers": FILTER_NAMES, "filter__smooth": True, "ranging__dropout": 0.1}
    growth, last = Growth(), None
    for count, noise in ((2, 0.3), (3, 0.3), (9, 0.3), (10, 3), (12, 3), (15, 3)):
        made = timed(DASH[:count], filter__process_noise=noise, **values)
        grown = quick_result(made, None, "", None, NOTHING, growth=growth)
        whole = completed(quick_result(made, None, "", None, NOTHING))
        for name in FILTER_NAMES:
            expected = pytest.approx(whole.run.tracks[name].plan, nan_ok=True)
            assert grown.run.tracks[name].plan == expected, (name, count)
        if last:  # a slow smoother's track stays in view while its next is worked out
            assert grown.pending
            assert grown.with_stand_ins(last).run.tracks.keys() == whole.run.tracks.keys()
        last = whole


def test_slow_smoothers_catch_up_with_the_steered_tag(app, steer):
    app.document.edit("", lambda s: changed(s, filter__trackers=["pf"], filter__smooth=True))
    run = steer(DASH[:5])
    assert len(run.tracks["pf_smoothed"]) == 7
    assert np.isfinite(run.tracks["pf_smoothed"].plan[-1]).all()
