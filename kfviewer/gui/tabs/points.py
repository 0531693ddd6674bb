"""The test points: their scores, and their stops on a chart where those can be dragged."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QMouseEvent
from PySide6.QtWidgets import QHeaderView, QTableWidget

from kfviewer.gui.charts.builders import TIME
from kfviewer.gui.charts.chart import Chart, Series
from kfviewer.gui.drawing.magnifying import fix_width
from kfviewer.gui.drawing.sketch import Sketch
from kfviewer.gui.drawing.theme import Style, Theme, track_style
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.fields import Binding, Number
from kfviewer.gui.panels.figure_table import FigureTable, Row
from kfviewer.gui.panels.layout import button, button_for, close_button, plain_label, row
from kfviewer.gui.room.paint_points import VERDICT_STYLES
from kfviewer.gui.tabs.chart_row import ChartRow
from kfviewer.gui.tabs.chart_view import ChartView
from kfviewer.gui.tabs.tab import Tab
from kfviewer.pipeline.acceptance import Acceptance, point_table
from kfviewer.pipeline.track import Run, Span
from kfviewer.scene.edits import with_value
from kfviewer.scene.scenario import Scenario

_TARGET = Binding.to("target_accuracy", "Target CE95", "A point passes if its CE95 is within this.")
_REACH = 5
"""Pixels within which the mouse takes hold of a stop's edge."""


class StopsView(ChartView):
    """Drag a stop's edge to move it. With a point selected, drag anywhere to give it a new stop."""

    def __init__(self, workspace: Workspace, table: QTableWidget) -> None:
        super().__init__(workspace)
        self._table = table
        self._held: tuple[int, float] | None = None
        """The point whose stop is being dragged, and the time of the end that stays."""
        self._has_moved = False

    def _edge_at(self, event: QMouseEvent) -> tuple[int, float] | None:
        found, run = self._workspace.acceptance.value, self._workspace.run
        if not (found and run):
            return None
        edges = [
            (abs(self.position_of((near - run.start, 0)).x() - event.position().x()), number, far)
            for number, point in enumerate(found.points)
            if point.start is not None and point.end is not None
            for near, far in ((point.start, point.end), (point.end, point.start))
        ]
        return min(edges)[1:] if edges and min(edges)[0] <= _REACH else None

    def _time_at(self, event: QMouseEvent) -> float:
        run = self._workspace.run
        return round(self.point_at(event.position())[0] + (run.start if run else 0.0), 3)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        chosen = [(index.row(), self._time_at(event)) for index in self._table.selectedIndexes()]
        is_left = event.button() == Qt.MouseButton.LeftButton and self.is_over_data(
            event.position()
        )
        self._held = (self._edge_at(event) or next(iter(chosen), None)) if is_left else None
        self._pressed_at, self._has_moved = event.position().x(), False
        if self._held is None:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        document, shape = self._workspace.document, Qt.CursorShape
        if self._held is None:
            self.viewport().setCursor(
                shape.SizeHorCursor if self._edge_at(event) else shape.ArrowCursor
            )
            super().mouseMoveEvent(event)
        elif self._has_moved or abs(event.position().x() - self._pressed_at) >= 3:
            if not self._has_moved:
                self._has_moved = True
                document.begin_gesture("Move stop")
            (number, fixed), time = self._held, self._time_at(event)
            document.edit(
                "Move stop", partial(_with_stop, number, (min(fixed, time), max(fixed, time)))
            )

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        held, self._held = self._held, None
        if held and self._has_moved:
            self._workspace.document.end_gesture()
        else:
            super().mouseReleaseEvent(event)


def _with_stop(number: int, span: Span, scenario: Scenario) -> Scenario:
    point = scenario.test_points[number].changed(start=span[0], end=span[1])
    return with_value(scenario, f"test_points.{number}", point)


class PointsTab(Tab):
    def __init__(self, workspace: Workspace, actions: Mapping[str, QAction]) -> None:
        super().__init__(workspace)
        document = workspace.document
        self.summary, self.table = plain_label(), FigureTable("Test points", ["Point"])
        self.table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.setToolTip(
            "<p>In metres. CE50 and CE95 are the radii that hold 50 and 95 % of the estimates. "
            "Select a point and drag across the chart to say when the tag stood on it.</p>"
        )
        self.charts = ChartRow(workspace, make_view=partial(StopsView, table=self.table))
        target = Number(document, _TARGET, (0.001, 100), "m", 0.05)
        fix_width(target, 10)
        self._again = button("Find Again", self._forget_times, "Forgets the times that were given")
        remove = partial(document.set, "Remove test points", "test_points", ())
        controls = (
            plain_label("Target", wraps=False),
            target,
            self._again,
            button_for(actions["export_report"], "Report…"),
            close_button(remove, "Remove the test points"),
        )
        self.add_header(row(self.summary, *controls, stretched=0))
        self.column.addWidget(row(self.charts, self.table, stretched=0), 1)
        self._titles: list[str] = []
        workspace.acceptance.changed.connect(self.refresh_if_shown)
        self.table.itemSelectionChanged.connect(self.refresh_if_shown)

    def refresh(self) -> None:
        found, run = self.workspace.acceptance.value, self.workspace.run
        points = self.workspace.document.scenario.test_points
        self._again.setVisible(any(point.start is not None for point in points))
        self.summary.setText(found.summary if found else "")
        if not (found and run and found.track in run.tracks):
            self.charts.show_note("Looking for the stops…")
            return
        head, lines = point_table(found.points, run.start)
        if (titles := [title.removesuffix(" (m)") for title in head[:-2]]) != self._titles:
            self._titles = titles
            self.table.show_titles(titles)
        colours = (VERDICT_STYLES[point.passed].colour for point in found.points)
        pairs = zip(lines, colours, strict=True)
        self.table.show_rows([Row(line[0], colour, tuple(line[1:-2])) for line, colour in pairs])
        self.table.resizeColumnsToContents()
        self.table.setFixedWidth(
            min(self.table.horizontalHeader().length() + 18, self.width() * 3 // 5)
        )
        chosen = next((index.row() for index in self.table.selectedIndexes()), None)
        self.charts.show_charts(
            [_stops_chart(run, found, chosen, self.workspace.display.options.theme)]
        )

    def _forget_times(self) -> None:
        points = self.workspace.document.scenario.test_points
        free = [point.changed(start=None, end=None) for point in points]
        self.workspace.document.set("Find the stops again", "test_points", free)


def _stops_chart(run: Run, found: Acceptance, chosen: int | None, theme: Theme) -> Chart:
    """The distance to the chosen point, or to the nearest, with a band over each stop."""
    from scipy.spatial import KDTree

    points = found.points if chosen is None else found.points[chosen : chosen + 1]
    time, plan = run.recording.time - run.start, run.tracks[found.track].plan
    distance, known = np.full(len(time), np.nan), np.isfinite(plan[:, 0])
    distance[known] = KDTree([(point.x, point.y) for point in points]).query(plan[known])[0]

    def paint(sketch: Sketch, _: Theme) -> None:
        frame = sketch.frame
        for point in found.points:
            if point.start is not None and point.end is not None:
                left, right = point.start - run.start, point.end - run.start
                band = [
                    (left, frame.bottom),
                    (right, frame.bottom),
                    (right, frame.top),
                    (left, frame.top),
                ]
                sketch.area(band, Style(VERDICT_STYLES[point.passed].colour, 1, fill=0.15))
                sketch.text(((left + right) / 2, frame.top), point.name, theme, rise=2)

    label = f"Distance to {'the nearest point' if chosen is None else points[0].name}"
    style = Style(track_style(found.track, theme).colour, 1.4)
    left = float(time[0]) if len(time) else 0.0
    return Chart(
        TIME,
        "Distance (m)",
        [Series(label, time, distance, style)],
        is_bounded=True,
        left=left,
        overlay=paint,
    )
