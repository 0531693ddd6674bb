import threading

import numpy as np
import pytest
from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QCheckBox,
    QComboBox,
    QLabel,
    QProgressDialog,
    QScrollArea,
    QSlider,
    QToolButton,
)

from kfviewer.gui.model import results
from tests.driving import pressing, typing, wait_until
from tests.scenes import FILTER_NAMES, rmse, scenario


def tick(app, label):
    app.key_in(app.control(label)[0], Qt.Key.Key_Space)


def type_into(app, label, text):
    (box,) = (widget for widget in app.control(label) if isinstance(widget, QAbstractSpinBox))
    box.selectAll()
    QTest.keyClicks(box, f"{text}")
    QTest.keyClick(box, Qt.Key.Key_Return)


def test_the_assumed_noise_follows_until_it_is_unlinked(app):
    type_into(app, "Noise", "0,15")
    assert app.scenario.assumed_sigma == 0.15
    assert "0.50 ns =" in [label.text() for label in app.window.findChildren(QLabel)]
    tick(app, "Linked")
    type_into(app, "Noise", 0.5)
    type_into(app, "Dropout", 12.5)
    assert (app.scenario.assumed_sigma, app.scenario.ranging.dropout) == (0.15, 0.125)


def test_a_value_past_a_limit_is_refused_and_put_back(app):
    type_into(app, "Speed", 0.001)
    assert app.scenario == scenario()
    assert app.control("Speed")[0].value() == 1


def test_coordinates_are_typed_into_the_table(app):
    app.keys("Ctrl+7")
    (table,) = app.control("Antennas")
    for text in ("2,5", "abc"):
        table.edit(table.model().index(1, 1))
        QTest.keyClicks(editor := table.indexWidget(table.model().index(1, 1)), text)
        QTest.keyClick(editor, Qt.Key.Key_Return)
        app.settle()
        assert app.scenario.antennas[1].x == 2.5


def test_every_ticked_filter_runs_and_is_scored(app):
    for label in ("EKF", "UKF", "Particle", "Smoother"):
        tick(app, label)
    run, table = app.settle(), app.window.side.results.table
    assert len(run.tracks) == table.rowCount() == 9
    assert table.item(8, 1).text() == f"{rmse(run, 'pf_smoothed'):.3f}"
    assert len(app.canvas.plot.picture.cloud.step.positions) == 1000


def test_a_slow_filter_does_not_hold_back_the_others(app, monkeypatch):
    app.load(scenario(filter__trackers=FILTER_NAMES))
    gate = threading.Event()

    def held(*arguments):
        gate.wait(60)
        return results.completed(*arguments)

    monkeypatch.setattr("kfviewer.gui.model.engine.completed", held)
    for seed in (2, 3):
        app.keys("N")
        wait_until(lambda wanted=seed: app.canvas.plot.picture.run.settings.seed == wanted)
    outdated = app.workspace.run.tracks["pf"]
    gate.set()
    assert app.settle().tracks["pf"] is not outdated


def test_the_verdict_and_auto_tune(app):
    start = scenario(filter__process_noise=0.003)
    lagging, seen = rmse(app.load(start), "kf"), []
    app.keys("Ctrl+2")
    app.settle()
    assert "Raise Process noise" in app.window.tabs.consistency.verdict.text()
    app.expect(pressing("OK", seen))
    app.keys("Ctrl+T")
    assert f"{lagging:.3f} → {rmse(app.settle(), 'kf'):.3f}" in seen[0]
    assert app.window.tabs.consistency.verdict.text().startswith("Consistent")
    app.keys("Ctrl+Z")
    assert app.scenario == start


def test_monte_carlo_runs_and_can_be_cancelled(app):
    app.expect(typing(30))
    app.keys("Ctrl+R")
    assert app.window.tabs.currentWidget().table.item(3, 0).text() == "Bound of a filter"
    assert app.window.tabs.currentWidget().table.isColumnHidden(5)  # the one for 3-D
    first = app.workspace.monte_carlo

    def cancel():
        for dialog in app.window.findChildren(QProgressDialog):
            pressing("Cancel")(dialog)

    timer = QTimer(interval=20)
    timer.timeout.connect(cancel)
    timer.start()
    app.expect(typing(100_000))
    app.keys("Ctrl+R")
    timer.stop()
    assert app.workspace.monte_carlo is first
    assert first.runs == 30


def test_placement_is_one_undo_step_with_a_map(app):
    seen = []
    app.expect(typing(5), pressing("OK", seen))
    app.keys("Ctrl+L")
    app.settle()
    assert len(app.scenario.antennas) == 5
    assert f"{app.workspace.accuracy.value.summary.rms_bound:.3f}" in seen[0].split("After")[1]
    app.move((5, 4))
    wait_until(lambda: app.window.status.place.text().startswith("error 0.2"), seconds=20)
    app.keys("Ctrl+Z")
    assert app.scenario == scenario()


def test_every_control_has_a_tooltip_and_no_label_takes_markup(app):
    kinds = (QAbstractSpinBox, QCheckBox, QComboBox, QSlider)
    controls = [widget for kind in kinds for widget in app.window.findChildren(kind)]
    assert len(controls) > 40
    assert [control.accessibleName() for control in controls if not control.toolTip()] == []
    labels = set(app.window.findChildren(QLabel)) - {app.window.notes.offer}  # a fixed link
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}


def test_no_two_entries_share_a_shortcut(app):
    keys = [key.toString() for action in app.window.entries.values() for key in action.shortcuts()]
    assert len(set(keys)) == len(keys) > 30


def test_it_fits_a_small_screen_with_everything_unfolded(app):
    app.load(
        scenario(filter={"trackers": FILTER_NAMES, "smooth": True, "paper": {}}, notes="Note " * 60)
    )
    for fold in app.window.side.findChildren(QToolButton):
        fold.setChecked(True)
    for number in range(1, 9):
        app.keys(f"Ctrl+{number}")
        app.settle()
        assert (
            app.window.minimumSizeHint().boundedTo(QSize(1280, 690)) == app.window.minimumSizeHint()
        )
        areas = [area for area in app.window.findChildren(QScrollArea) if area.isVisible()]
        assert [area.horizontalScrollBar().maximum() for area in areas] == [0] * len(areas)


@pytest.mark.parametrize("name", ["Noise", "Process noise Q"])
def test_no_key_leaves_a_field_at_zero(app, name):
    type_into(app, name, 0.4)
    (box,) = (widget for widget in app.control(name) if isinstance(widget, QAbstractSpinBox))
    for key in (Qt.Key.Key_Space, Qt.Key.Key_Delete):
        box.setFocus()
        box.selectAll()
        QTest.keyClick(box, key)
        QTest.keyClick(box, Qt.Key.Key_Return)
        assert (box.value(), box.cleanText()) == (0.4, "0.4")


def test_what_the_filter_assumes_leaves_the_measured_track_alone(app):
    measured = app.window.workspace.run.tracks["measured"].position
    for sigma in (0.02, 3):
        type_into(app, "Measurement noise R", sigma)
        app.settle()
        assert np.array_equal(app.window.workspace.run.tracks["measured"].position, measured)


def test_tracks_that_cover_other_steps_are_also_scored_on_the_same_ones(app):
    table = app.window.side.results.table
    assert table.rowCount() == 2
    app.load(scenario(ranging__outages=[(5, 8)]))
    run = app.window.workspace.run
    heard = np.isfinite(run.error("measured"))
    assert table.item(2, 0).text() == "On the 85 % of the steps that all tracks have:"
    assert table.item(3, 1).text() == f"{np.sqrt(np.mean(run.error('kf')[heard] ** 2)):.3f}"
    assert float(table.item(3, 1).text()) < 0.5 * float(table.item(1, 1).text())


def test_the_file_menu_is_short(app):
    entries = app.window.menuBar().actions()[0].menu().actions()
    assert sum(not entry.isSeparator() for entry in entries) <= 10
