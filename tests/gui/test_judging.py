"""Pins, sweeps, spans, colours, the comparison and the test points, by mouse and keys."""

from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QComboBox

from kfviewer import save_scenario, track
from kfviewer.gui.commands.export_dialog import Request
from kfviewer.gui.panels.fields import LogSlider, Number
from tests.cli.test_judging import write_visit
from tests.driving import LEFT, NO_KEYS, SHIFT, drop, pick, pixels_of, pressing, typing
from tests.pipeline.test_acceptance import PLACES
from tests.scenes import rows, scenario


def cells(table):
    return [
        [table.item(r, c).text().strip() for c in range(table.columnCount())]
        for r in range(table.rowCount())
    ]


def drag_in(widget, start, end, keys=NO_KEYS):
    QTest.mousePress(widget, LEFT, keys, start)
    for share in (0.5, 1):
        QTest.mouseMove(widget, start + share * (end - start))
    QTest.mouseRelease(widget, LEFT, keys, end)


def sweep_from(app, control, entry):
    event = QContextMenuEvent(
        QContextMenuEvent.Reason.Mouse, QPoint(5, 5), control.mapToGlobal(QPoint(5, 5))
    )
    QApplication.sendEvent(control, event)
    pick(QApplication.activePopupWidget(), entry)
    app.settle()
    return app.window.tabs.sweep


def test_a_pin_keeps_the_run_and_tells_what_has_changed(app):
    before, plain = app.workspace.engine.results.scores["kf"].rmse, app.canvas.grab().toImage()
    app.keys("K")
    app.document.set("", "filter.process_noise", 30)
    app.settle()
    now, table = (
        app.workspace.engine.results.scores["kf"].rmse,
        cells(app.window.side.results.table),
    )
    assert [row[:2] for row in table[2:]] == [
        ["Pin 1: q = 0.3", ""],
        ["Kalman", f"{before:.3f}"],
        ["change", f"{now / before - 1:+.0%}".replace("%", " %")],
    ]
    ghost = app.window.tabs.error.charts.charts[0].series[0]
    assert (ghost.label, np.sqrt(np.mean(ghost.y**2))) == ("Pin 1: q = 0.3", pytest.approx(before))
    shown = pixels_of(app.canvas.grab().toImage())
    app.display.set_shown("pin 1", False)
    app.settle()
    inner = (slice(40, plain.height() - 50), slice(70, -20))
    assert (shown != pixels_of(app.canvas.grab().toImage()))[inner].sum() > 300


def test_pins_are_in_the_exports_and_the_fifth_replaces_the_first(app):
    for seed in range(1, 6):
        app.document.set("", "seed", seed)
        app.keys("K")
    app.settle()
    assert [(g.number, g.difference) for g in app.workspace.pins.ghosts] == [
        (2, "seed = 2"),
        (3, "seed = 3"),
        (4, "seed = 4"),
        (1, ""),
    ]
    for kind in ("both", "cdf", "consistency"):
        app.window.commands.exports.save(Request(kind), Path("f.svg"))
        assert "Pin 3: seed = 3" in Path("f.svg").read_text("utf-8")
    app.expect(typing("t.csv"))
    app.choose("export_csv")
    expected = track(scenario(seed=3)).tracks["kf"].position[:, 0]
    assert [float(row["pin3_kf_x"]) for row in rows("t.csv")] == pytest.approx(expected, abs=1e-6)
    app.keys("Shift+K")
    assert app.window.side.results.table.rowCount() == 2


def test_a_click_on_a_sweep_takes_that_value_and_keeps_the_curves(app):
    slider = next(one for one in app.control("Process noise Q") if isinstance(one, LogSlider))
    tab = sweep_from(app, slider, "Sweep Process noise Q")
    found, view = tab.found.value, tab.charts.views[0]
    assert (app.window.tabs.currentWidget(), len(found.values)) == (tab, 20)
    spot = view.position_of((np.log10(found.values[14]), np.mean(view.plot.chart.extent[1])))
    QTest.mouseClick(view.viewport(), LEFT, NO_KEYS, spot.toPoint())
    app.settle()
    assert (app.scenario.filter.process_noise, tab.found.value) == (found.values[14], found)
    assert app.workspace.engine.results.scores["kf"].rmse == pytest.approx(
        found.tracks["kf"].rmse[14, 0]
    )
    app.document.set("", "filter.trackers", ("kf", "ekf"))
    app.settle()
    assert list(tab.found.value.tracks) == ["measured", "kf", "ekf"]


def test_every_number_that_moves_a_track_can_be_swept(app):
    app.load(scenario(ranging__rate=2, filter__paper={}))
    numbers = [one for one in app.window.side.findChildren(Number) if one.can_be_swept]
    for number in numbers:
        number.sweep()
        app.settle()
        assert np.isfinite(app.window.tabs.sweep.found.value.tracks["kf"].rmse).any(), (
            number.accessibleName()
        )
    assert len(numbers) > 20


def test_a_share_is_swept_in_per_cent_and_a_cell_of_a_table_too(app):
    (dropout,) = app.control("Dropout")
    tab = sweep_from(app, dropout, "Sweep Dropout")
    tab.charts.clicked.emit(49.9)
    assert app.scenario.ranging.dropout == 0.5
    (table,) = app.control("Antennas")
    table.setCurrentIndex(table.model().index(1, 3))
    next(action for action in table.actions() if action.text() == "Sweep").trigger()
    app.settle()
    tab.charts.clicked.emit(5)
    assert (tab.setting.label, app.scenario.antennas[1].z) == ("z of A2", 1)


def test_a_span_is_followed_by_results_charts_steps_and_exports(app):
    slider = app.window.timeline.slider
    start, end = (QPoint(round(slider.place_of(step)), slider.height() // 2) for step in (50, 120))
    drag_in(slider, start, end, SHIFT)
    app.settle()
    expected = track(scenario(), span=(5, 12))
    assert app.workspace.engine.results.scores == expected.errors
    assert app.window.tabs.error.charts.charts[0].extent[0] == (5, 12)
    app.expect(typing("t.csv"))
    app.choose("export_csv")
    assert [float(row["time"]) for row in rows("t.csv")] == expected.to_table()["time"].tolist()
    app.player.seek(0)
    for tab in ("Consistency", "Ranges", "Step"):
        app.choose(tab)
        app.settle()
    assert (app.workspace.inspection.value.index, slider.value()) == (51, 51)
    app.canvas.setFocus()
    app.keys("O")
    assert app.document.span == (5, 5.1)
    app.keys("X")
    assert len(app.settle().recording.time) == 201


def test_a_clicked_antenna_colours_the_track_where_it_is_obstructed(app):
    wall = {"start": (1, 0), "end": (1, 0.6), "excess": 1.0}
    antennas = [(0, 0), (10, 0), (10, 8), (0, 8), (5, 0), (5, 8), (0, 4), (10, 4)]
    app.load(scenario(antennas, ranging__sigma=0.05, walls=[wall], filter__use_walls=False))
    app.click((0, 0))
    app.settle()
    tint = app.canvas.plot.picture.tint
    is_behind = tint.points[:, 1] < 0.55 * tint.points[:, 0]
    is_clear = tint.points[:, 1] > 0.65 * tint.points[:, 0]
    assert np.median(tint.values[is_behind]) > 0.8 > 0.1 > abs(np.median(tint.values[is_clear]))
    app.drag((0, 0), (0.5, 0.5), (0.5, 1))
    app.settle()
    assert app.canvas.plot.picture.tint is None
    app.keys("C")
    run = app.settle()
    assert app.canvas.plot.picture.tint.values.tolist() == run.error("kf").tolist()


def test_an_antenna_is_unticked_and_comes_back(app):
    whole = app.workspace.engine.results.scores
    app.click((10, 0))
    app.keys("U")
    assert app.settle().recording.site.names == ("A1", "A3", "A4")
    app.keys("Ctrl+Z")
    app.settle()
    assert app.workspace.engine.results.scores == whole


def test_runs_are_compared_with_no_typing_of_keys(app):
    for name, seed in (("a", 1), ("b", 2)):
        save_scenario(scenario(seed=seed), f"{name}.json")

    def fill_in(dialog):
        dialog.add([Path("a.json"), Path("b.json"), Path("gone.csv")])
        QTest.keyClick(dialog.varied[0][0], Qt.Key.Key_Down)
        pressing("Compare")(dialog)

    app.expect(fill_in)
    app.keys("Ctrl+K")
    app.settle()
    tab = app.window.tabs.comparison
    rmse = track(scenario(seed=2), "ekf", process_noise=3).errors["ekf"].rmse
    assert cells(tab.table)[7][:4] == ["b.json", "EKF", "3", f"{rmse:.3f}"]
    assert "cannot be read" in cells(tab.table)[8][-1]
    assert [len(chart.series) for chart in tab.charts.charts] == [4, 4]
    app.key_in(tab.kind, Qt.Key.Key_Down)
    for button, name in (("Save Table…", "t.tex"), ("Save Figure…", "f.svg")):
        app.expect(typing(name))
        QTest.mouseClick(app.control(button)[0], LEFT)
    assert f"{rmse:.3f}" in Path("t.tex").read_text()
    assert "b.json: EKF, q = 3" in Path("f.svg").read_text("utf-8")


@pytest.mark.parametrize("header", ["name,x,y\n", ""])
@pytest.mark.parametrize("together", [False, True])
def test_a_dropped_list_of_other_names_is_the_test_points(app, header, together):
    write_visit()
    Path("list.csv").write_text(header + "".join(f"{n},{x},{y}\n" for n, (x, y) in PLACES.items()))
    drop(app, "visit.csv", "plan.json", *["list.csv"] * together)
    drop(app, *["list.csv"] * (not together))
    assert (len(app.scenario.antennas), app.workspace.acceptance.value.passed) == (4, True)
    assert app.window.tabs.currentWidget() is app.window.tabs.points


def test_a_list_of_bare_numbers_is_asked_about(app):
    write_visit()
    drop(app, "visit.csv", "plan.json")
    Path("gt.csv").write_text(
        "".join(f"{n},{x},{y}\n" for n, (x, y) in enumerate(PLACES.values(), 1))
    )
    app.expect(lambda d: (d.findChild(QComboBox).setCurrentIndex(0), pressing("OK")(d)))
    drop(app, "gt.csv")
    assert (app.scenario.log.truth, app.workspace.acceptance.value.visited) == (None, 4)


def test_a_stop_is_dragged_and_the_report_is_written(app):
    write_visit()
    drop(app, "plan.json")
    drop(app, "visit.csv", "points.csv")
    tab, found = app.window.tabs.points, app.workspace.acceptance.value
    assert found.points[0].promised is not None
    view = tab.charts.views[0]

    def at(seconds):
        return view.position_of((seconds, 1)).toPoint()

    drag_in(view.viewport(), at(found.points[0].end - 1000), at(12))
    app.settle()
    door = app.workspace.acceptance.value.points[0]
    assert (door.start, door.end, door.passed) == (
        found.points[0].start,
        pytest.approx(1012, abs=0.3),
        False,
    )
    tab.table.selectRow(0)
    drag_in(view.viewport(), at(3), at(6))
    app.settle()
    assert app.scenario.test_points[0].start == pytest.approx(1003, abs=0.3)
    app.expect(typing("r.pdf"))
    QTest.mouseClick(app.control("Report…")[0], LEFT)
    assert Path("r.pdf").read_bytes().startswith(b"%PDF")
    QTest.mouseClick(app.control("Find Again")[0], LEFT)
    app.settle()
    assert app.workspace.acceptance.value.points == found.points
