"""The window shows what the commands and the API give, and never anything older."""

import socket
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PySide6.QtTest import QTest

from kfviewer import Stream, load_scenario, read_log, save_scenario, track
from kfviewer.cli import main
from kfviewer.gui.model import results
from kfviewer.gui.model.lane import Lane
from kfviewer.planning.accuracy import accuracy_map
from kfviewer.sources.live import Listener
from tests.driving import LEFT, drop, pressing, spin, typing, wait_until
from tests.loopback import free_address
from tests.rooms import installation, write_log
from tests.scenes import distances, rows, run_of, scenario, streamed

SOUND = installation(2, sigma=0.05, count=5)
ROOM = replace(SOUND, metres=1.06 * SOUND.metres + 1.5)
TUNED = scenario(
    ranging={"sigma": 0.07, "max_range": 30}, filter={"trackers": ["imm"], "process_noise": 2}
)


def write(room):
    Path("site.csv").write_text("\n".join(write_log(room, Path())))


def test_the_command_the_window_track_and_a_stream_give_the_same_track(app):
    write(ROOM)
    data = read_log("walk.csv", antennas="site.csv")
    expected = track(data).tracks["ekf"].position
    assert np.abs(expected - ROOM.walk).max() < 0.3

    line = "track walk.csv --antennas site.csv --csv command.csv --save saved.json"
    assert main(line.split()) == 0
    written = [(float(row["ekf_x"]), float(row["ekf_y"])) for row in rows("command.csv")]
    assert_allclose(written, expected, atol=1e-6)

    assert_array_equal(drop(app, "walk.csv", "site.csv").tracks["ekf"].position, expected)
    app.expect(typing("window.csv"))
    app.choose("export_csv")
    assert rows("window.csv") == rows("command.csv")
    app.choose("keep_calibration")
    app.expect(typing("kept.json"))
    app.keys("Ctrl+S")

    for name in ("saved.json", "kept.json"):
        assert_array_equal(streamed(Stream(name), data)[""], expected)


def connect(app, record):
    """Sends two seconds of a resting tag to the open room."""
    address = free_address()
    listener = Listener(f"udp://127.0.0.1:{address[1]}", record=record)
    app.window.commands.devices.start(listener, record, keep=True)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for step in range(20):
            lines = (f"{step},A{n},{m:.3f}" for n, m in enumerate(distances((3, 4))[0], 1))
            sender.sendto("\n".join(lines).encode(), address)
            spin(0.01)
    wait_until(lambda: app.player.last == 19)


@pytest.mark.parametrize("record", [None, "walk.log"])
def test_connect_runs_the_users_settings_and_saves_them_whole(app, record):
    save_scenario(TUNED, "room.json")
    drop(app, "room.json")
    connect(app, record and Path(record).absolute())
    assert (app.settle().filters, app.workspace.run.settings.process_noise) == (["imm"], 2)
    QTest.mouseClick(app.window.live.stop, LEFT)
    app.expect(*[pressing("OK")] * (record is None))
    app.keys("Ctrl+S")
    assert load_scenario("room.json").changed(log=None) == TUNED


def test_connect_keeps_what_was_tuned_in_an_example(app):
    app.open_example("1-hall")
    app.document.set("Process noise", "filter.process_noise", 2)
    assert app.document.for_real_ranges().filter == app.scenario.filter


def test_the_map_has_the_learnt_noise(app):
    write(installation(2, sigma=0.6, count=5))
    noise = drop(app, "walk.csv", "site.csv").settings.sigma
    app.keys("M")
    app.settle()
    unlearnt = accuracy_map(app.scenario).summary.rms_bound
    assert noise == pytest.approx(0.6, rel=0.1)
    assert app.workspace.accuracy.value.summary.rms_bound == pytest.approx(
        unlearnt * noise / 0.15, rel=0.1
    )


def test_save_asks_before_it_replaces_what_another_window_wrote(app):
    app.expect(typing("room.json"))
    app.keys("Ctrl+S", "N", "Ctrl+S")
    save_scenario(theirs := scenario(title="Theirs"), "room.json")
    app.expect(pressing("Cancel", seen := []))
    app.keys("N", "Ctrl+S")
    assert ("changed on disk" in seen[0], load_scenario("room.json")) == (True, theirs)
    assert app.document.is_modified
    app.expect(pressing("Replace"))
    app.keys("Ctrl+S", "N", "Ctrl+S")
    assert load_scenario("room.json") == app.scenario


def test_an_outdated_slow_result_never_takes_the_place_of_a_newer_one(app, monkeypatch):
    app.load(scenario(filter__trackers=["ekf", "pf"]))
    gates, begun, shown = {2: threading.Event(), 3: threading.Event()}, [], []

    def held(result, _):
        begun.append(result.scenario.seed)
        gates[result.scenario.seed].wait(60)
        return results.completed(result)

    monkeypatch.setattr("kfviewer.gui.model.engine.completed", held)
    engine = app.workspace.engine
    app.keys("N")
    wait_until(lambda: begun == [2])
    app.keys("N")
    wait_until(lambda: app.is_up_to_date)
    engine.changed.connect(lambda: shown.append(engine.results.scenario.seed))
    gates[2].set()
    wait_until(lambda: shown)
    gates[3].set()
    app.settle()
    assert set(shown) == {3}
    assert_array_equal(
        engine.results.run.tracks["pf"].table, run_of(app.scenario).tracks["pf"].table
    )


def test_a_lane_runs_the_job_that_waits_and_only_the_newest(application):
    lane, gate, begun, delivered = Lane(application, "test"), threading.Event(), [], []
    lane.submit(lambda _: begun.append(1) or (gate.wait(60) and "first"), delivered.append)
    wait_until(lambda: begun)
    for name in ("second", "third"):
        lane.submit(lambda _, name=name: name, delivered.append)
    gate.set()
    wait_until(lambda: not lane.is_busy, 10)
    lane.stop()
    assert delivered == ["first", "third"]
