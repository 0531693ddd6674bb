"""A file is overwritten only by what it holds, and no message claims too much."""

import shutil
from pathlib import Path

import numpy as np

from kfviewer import Scenario, load_scenario, simulate
from kfviewer.gui.room.notices import Notices
from kfviewer.scene.examples import resource
from tests.driving import drop, pressing, typing
from tests.scenes import scenario


def saved_as(app, name):
    app.expect(typing(name))
    app.keys("Ctrl+S")
    return Path(f"{name}.json").read_bytes()


def test_simulate_this_is_saved_beside_the_logs_scenario(app):
    app.open_example("4-log")
    before = saved_as(app, "real")
    app.choose("simulate")
    saved_as(app, "simulated")
    assert Path("real.json").read_bytes() == before
    assert load_scenario("simulated.json").log is None
    app.keys("Ctrl+Z")
    assert app.document.name.startswith("real")
    assert not app.document.is_simulated


def test_a_dropped_log_does_not_take_over_the_open_file(app):
    before = saved_as(app, "room")
    drop(app, shutil.copy(resource("examples", "simulated-ranges.csv"), "log.csv"))
    saved_as(app, "walk")
    assert Path("room.json").read_bytes() == before


def test_no_track_is_no_csv(app):
    app.load(scenario(path={"points": []}))
    app.expect(pressing("OK", seen := []))
    app.keys("Ctrl+Shift+E")
    assert seen[0].startswith("There is no track to export.")
    assert not app.window.status.currentMessage()


def test_auto_tune_says_that_it_drops_the_papers_constants(app):
    app.open_example("1-paper")
    app.expect(pressing("OK", seen := []))
    app.keys("Ctrl+T")
    assert "paper's constant" in seen[0]
    assert app.scenario.filter.paper is None


def test_the_bound_in_the_status_bar_is_todays(app):
    app.keys("M")
    app.settle()
    app.move((5, 4))
    assert "error 0.3" in app.window.status.place.text()
    app.document.set("Noise", "ranging.sigma", 0.1)
    app.settle()
    assert "error 0.1" in app.window.status.place.text()
    app.keys("M")
    assert "error" not in app.window.status.place.text()


def test_an_antenna_of_a_nameless_column_keeps_its_ranges_when_it_is_renamed(app):
    made = scenario(ranging__sigma=0.05, path__smooth=True)
    ranges = simulate(made).ranges
    np.savetxt("walk.csv", np.c_[ranges.time[::4], ranges.metres.reshape(-1, 4)], "%.3f", ",")
    app.load(Scenario())
    count = len(drop(app, "walk.csv").recording.ranges)
    app.expect(typing("Door"))
    app.keys("]", "F2")
    assert len(app.settle().recording.ranges) == count
    saved_as(app, "site")
    again = drop(app, "site.json")
    assert (again.recording.site.names[0], len(again.recording.ranges)) == ("Door", count)


def test_renaming_an_antenna_that_the_log_names_is_warned_of(app):
    app.open_example("4-log")
    app.expect(typing("Door"))
    app.keys("]", "F2")
    assert "The ranges know it as 1A01" in app.canvas.findChild(Notices).text()


def test_a_hidden_track_is_back_in_the_next_document(app):
    app.choose("show_measured")
    app.open_example("3-too-much")
    assert "measured" not in app.canvas.plot.picture.hidden
