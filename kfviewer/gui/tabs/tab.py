"""What the tabs share: charts that follow the playhead, and doing nothing while out of sight."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent, QShowEvent
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QVBoxLayout, QWidget

from kfviewer.analysis.running.run import track_label, track_names
from kfviewer.gui.charts.builders import TIME
from kfviewer.gui.charts.chart import Chart, ChartPlot
from kfviewer.gui.drawing.plot_view import PlotView
from kfviewer.gui.model.throttle import Throttle
from kfviewer.gui.model.workspace import Workspace

_REFRESH_EVERY = 0.12
"""Seconds. During a drag the canvas comes first."""


class Tab(QWidget):
    figure = "both"
    """What the export dialog offers first while this tab is shown."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace, self.column = workspace, QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(2)
        self._throttle = Throttle(self, self.refresh_if_shown, _REFRESH_EVERY)
        workspace.engine.changed.connect(self._throttle.request)
        workspace.display.changed.connect(self.refresh_if_shown)

    @property
    def waiting_note(self) -> str:
        """Why a tab that is about one filter has nothing to show yet."""
        is_ticked = len(track_names(self.workspace.document.scenario)) > 1
        return "Waiting for a track." if is_ticked else "Tick a filter to look into it."

    def refresh(self) -> None:
        raise NotImplementedError

    def refresh_if_shown(self) -> None:
        if self.isVisible():
            self.refresh()

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def add_header(self, header: QWidget) -> None:
        header.setContentsMargins(6, 3, 6, 1)
        self.column.addWidget(header)


class ChartView(PlotView):
    """Drag to pan, scroll to zoom, click to move the playhead, double-click to fit."""

    def __init__(self, workspace: Workspace) -> None:
        self.plot = ChartPlot()
        super().__init__(self.plot, "Chart")
        self._workspace, self._pressed_at = workspace, 0.0
        self.setMinimumSize(120, 110)
        workspace.player.moved.connect(self._move_cursor)
        workspace.document.replaced.connect(self._forget_zoom)

    def show_chart(self, chart: Chart) -> None:
        theme = self._workspace.display.options.theme
        self.set_theme(theme)
        self.plot.show_chart(chart, theme)
        self._move_cursor()

    def _forget_zoom(self) -> None:
        self.plot.fit()

    def _move_cursor(self) -> None:
        player = self._workspace.player
        if self.isVisible() and self.plot.chart.x_label == TIME:
            self.plot.show_cursor(player.seconds_at(player.index))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = event.position().x()
        super().mousePressEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        is_click = abs(event.position().x() - self._pressed_at) < 3
        if (
            is_click
            and event.button() == Qt.MouseButton.LeftButton
            and self.plot.chart.x_label == TIME
        ):
            self._workspace.player.seek_seconds(self.point_at(event.position())[0])

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.plot.fit()


class ChartRow(QWidget):
    """As many charts as it is given, side by side."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._row = workspace, QHBoxLayout(self)
        self.views: list[ChartView] = []
        self._row.setContentsMargins(0, 0, 0, 0)
        self._row.setSpacing(0)

    def show_charts(self, charts: Sequence[Chart]) -> None:
        while len(self.views) < len(charts):
            self.views.append(ChartView(self._workspace))
            self._row.addWidget(self.views[-1], 1)
        for index, view in enumerate(self.views):
            view.setVisible(index < len(charts))
            view.show_chart(charts[index] if index < len(charts) else Chart("", ""))

    def show_note(self, note: str) -> None:
        self.show_charts([Chart(TIME, "", note=note)])


class FilterChoice(QComboBox):
    """Which of the running filters to look into."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._names: list[str] = []
        self.setAccessibleName("Filter shown")
        self.setToolTip("Which of the ticked filters to look into.")
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.activated.connect(lambda index: workspace.display.set(focus=self._names[index]))

    def refresh(self) -> None:
        run, focus = self._workspace.run, self._workspace.focus
        if (names := run.filters if run else []) != self._names:
            self._names = names
            self.clear()
            self.addItems([track_label(name) for name in names])
        self.setCurrentIndex(names.index(focus) if focus else -1)
