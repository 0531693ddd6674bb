"""Calibration, cures and the survey in the real window."""

import json
import socket
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QToolButton
from scipy.spatial.distance import pdist

from kfviewer import load_scenario
from kfviewer.gui.panels.results import ResultsPanel
from kfviewer.scene.examples import resource
from kfviewer.sources.links import antennas_of
from kfviewer.sources.live import Listener
from tests.driving import LEFT, drop, pressing, spin, typing, wait_until
from tests.loopback import free_address
from tests.rooms import installation, with_fault, write_log
from tests.scenes import rmse

ROOM = installation(2, sigma=0.05, count=5)


def opened(app, room, has_antennas=True):
    Path("site.csv").write_text("\n".join(write_log(room, Path())))
    return drop(app, "walk.csv", *["site.csv"] * has_antennas)


def press(app, label):
    (button,) = (one for one in app.control(label) if one.isVisible())
    QTest.mouseClick(button, LEFT)
    return app.settle()


def error_of(run):
    return np.sqrt(np.nanmean((run.tracks["ekf"].position - ROOM.walk) ** 2) * 2)


def test_a_simulation_shows_nothing_of_it(app):
    assert not any(
        one.isVisible() for name in ("On", "Learnt", "Align truth") for one in app.control(name)
    )
    assert not app.window.advice.isVisible()


@pytest.mark.parametrize(
    ("fault", "label"), [("place", "Move It There"), ("swap", "Swap A{} and A{}")]
)
def test_a_cure_is_one_click_and_one_undo_step(app, fault, label):
    room = with_fault(ROOM, fault, 0)
    opened(app, room)
    run = press(app, label.format(*room.blamed))
    assert_allclose(antennas_of(app.scenario), ROOM.antennas, atol=0.15)
    assert (error_of(run) < 0.1, app.window.advice.isVisible()) == (True, False)
    app.keys("Ctrl+Z")
    app.settle()
    assert (app.window.advice.isVisible(), app.document.is_modified) == (True, False)


def test_learnt_values_are_shown_overruled_kept_and_exported(app):
    assert error_of(opened(app, replace(ROOM, metres=ROOM.metres + 1.5))) < 0.1
    press(app, "See and overrule the values")
    (offset,) = app.control("Offset")
    assert (offset.value(), app.document.is_modified) == (pytest.approx(1.5, abs=0.15), False)
    app.expect(typing("learnt.json"))
    app.choose("export_calibration")
    assert json.loads(Path("learnt.json").read_text())["offset"]["value"] == offset.value()
    offset.selectAll()
    QTest.keyClicks(offset, "1.4\r")
    assert app.settle().radio.offset.value == app.scenario.calibration.offset == 1.4
    press(app, "Keep These")
    app.expect(typing("site.json"))
    app.keys("Ctrl+S")
    assert load_scenario("site.json").tag_height == pytest.approx(ROOM.height, abs=0.2)


def test_a_drag_uses_what_was_learnt_and_learns_again_when_it_ends(app):
    opened(app, replace(ROOM, metres=ROOM.metres + 1.5))
    learnt, start = app.document.calibration, ROOM.antennas[0, :2]
    app.press(start)
    for step in (0.5, 1, 1.5):
        app.move(start + step)
        spin(0.2)
    assert app.settle().radio.offset.value == learnt.offset.value
    assert app.document.calibration is learnt
    app.release(start + 1.5)
    app.settle()
    assert app.document.calibration.faults[0].antennas == ("A0",)


def test_a_log_with_no_positions_is_surveyed_and_can_be_laid_on_a_plan(app):
    opened(app, ROOM, has_antennas=False)
    found = antennas_of(app.scenario)[:, :2] @ (1, 1j)
    assert all(one.uncertainty for one in app.scenario.antennas)
    assert app.document.history.count() == 1
    press(app, "Flip")
    press(app, "Turn 90°")
    press(app, "Move")
    app.drag((2, 2), (3, 2), (4, 2))
    moved = antennas_of(app.scenario)[:, :2] @ (1, 1j)
    assert_allclose(moved - moved.mean(), -1j * (found - found.mean()).conj(), atol=0.005)
    assert moved.mean() - found.mean() == pytest.approx(2, abs=0.1)
    app.settle()
    x, y = moved.mean().real, moved.mean().imag
    app.drag((x + 2, y), (x + 2, y + 1), (x, y + 2), keys=Qt.KeyboardModifier.ShiftModifier)
    assert_allclose(
        antennas_of(app.scenario)[:, :2] @ (1, 1j) - moved.mean(),
        1j * (moved - moved.mean()),
        atol=0.3,
    )
    assert app.document.history.count() == 5


def test_a_walk_that_cannot_tell_leaves_the_antennas_to_the_user(app):
    told = []
    app.workspace.told.connect(told.append)
    opened(app, replace(ROOM, metres=ROOM.metres[[0] * len(ROOM.time)]), has_antennas=False)
    assert ("hardly moves" in told[0], app.display.options.tool) == (True, "antenna")


def test_the_lesson_on_surveys(app):
    app.window.commands.files.open_example(resource("lessons", "11-survey.json"))
    assert rmse(app.settle(), "ekf") > 1
    app.expect(pressing("Find"))
    app.choose("survey")
    assert rmse(app.settle(), "ekf") < 0.1
    assert [one.uncertainty is None for one in app.scenario.antennas] == [
        one.pinned for one in app.scenario.antennas
    ]


def test_a_truth_in_another_frame_is_offered_alignment(app):
    np.savetxt(
        "truth.csv",
        np.column_stack([ROOM.time, ROOM.walk[:, ::-1] + 5]),
        delimiter=",",
        header="time,x,y",
        comments="",
    )
    opened(app, ROOM)
    assert rmse(drop(app, "truth.csv"), "ekf") > 3
    assert rmse(press(app, "Align Truth"), "ekf") < 0.1
    assert rmse(press(app, "Align truth"), "ekf") > 3


def test_a_live_walk_with_no_positions_is_advised_and_surveyed_when_it_stops(app):
    address, advice = free_address(), app.window.advice
    app.window.commands.devices.start(Listener(f"udp://127.0.0.1:{address[1]}"), None, keep=False)
    rounds = zip(ROOM.time[::5], ROOM.metres[::5], strict=True)
    lines = (f"{t:.1f},A{n},{one:.2f}\n" for t, metres in rounds for n, one in enumerate(metres))
    with socket.socket(type=socket.SOCK_DGRAM) as device:
        # One burst is spaced by the sender's clock, so the walk keeps its pace.
        device.sendto("".join(lines).encode(), address)
    wait_until(advice.isVisible)
    assert [button.text() for button in advice.buttons] == ["Find…", "Import…", "Click"]
    app.expect(typing("site.json"), pressing("OK"))
    app.keys("Ctrl+S")
    QTest.mouseClick(app.window.live.stop, LEFT)
    app.settle()
    found = antennas_of(app.scenario)[:, :2]
    assert_allclose(pdist(found), pdist(ROOM.antennas[:, :2]), atol=0.3)
    assert app.document.is_modified  # unrecorded ranges cannot be surveyed again
    assert app.player.index == app.player.last > 0


def test_obstruction_is_told_ridden_out_and_can_be_switched_off(app):
    metres = ROOM.metres.copy()
    metres[100:300, :2] += 0.8
    on = opened(app, replace(ROOM, metres=metres))
    assert any("A0 for 33 % of the time" in text for text in app.workspace.warnings)
    (fold,) = (one for one in app.window.findChildren(QToolButton) if "overrule" in one.text())
    QTest.mouseClick(fold, LEFT)
    (switch,) = app.control("Allow for obstruction that lasts")
    QTest.mouseClick(switch, LEFT, pos=QPoint(8, switch.height() // 2))
    assert error_of(on) < 0.4 * error_of(app.settle())


def test_results_give_the_share_inside_and_the_tabs_say_which_covariance_they_show(app):
    app.open_example("4-log")
    table, inside = (
        app.window.side.findChild(ResultsPanel).table,
        app.workspace.engine.results.scores["ekf"].inside,
    )
    assert (table.isColumnHidden(6), table.item(1, 6).text()) == (False, f"{100 * inside:.0f} %")
    app.window.tabs.setCurrentWidget(app.window.tabs.consistency)
    wait_until(lambda: "the filter's own P" in app.window.tabs.consistency.verdict.text())
