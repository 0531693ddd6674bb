"""Charts side by side under one legend. Any of them can take the room's place."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QMouseEvent, QShowEvent
from PySide6.QtWidgets import QGridLayout, QVBoxLayout, QWidget

from kfviewer.gui.charts.builders import TIME
from kfviewer.gui.charts.chart import Chart
from kfviewer.gui.drawing.legend import Entry, Legend, merged
from kfviewer.gui.drawing.magnifying import MagnifiedView, magnification
from kfviewer.gui.model.display import Display
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.tabs.chart_view import ChartView


class LegendView(MagnifiedView):
    def __init__(self, display: Display) -> None:
        super().__init__()
        self._display, self.legend = display, Legend(most_rows=3)
        self.setCentralItem(holder := pg.GraphicsWidget())
        self.legend.setParentItem(holder)
        self.legend.setPos(58, 3)
        self.setAcceptDrops(False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        holder.geometryChanged.connect(self._fit)

    def show_entries(self, entries: list[Entry]) -> None:
        theme = self._display.options.theme
        if self.backgroundBrush().color().name() != theme.paper:
            self.setBackground(theme.paper)
        self.legend.show_entries(entries, theme)
        self._fit()

    def _fit(self) -> None:
        self.legend.resize(self.width() / magnification() - 64, self.legend.size().height())
        self.setFixedHeight(int(self.legend.size().height() * magnification()))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._display.set(forward=self.legend.key_at(self.mapToScene(event.position().toPoint())))

    def leaveEvent(self, event: QEvent) -> None:
        self._display.set(forward="")


class ChartRow(QWidget):
    clicked = Signal(float)
    """One of the charts, at this x."""

    def __init__(
        self,
        workspace: Workspace,
        beside: QWidget | None = None,
        make_view: Callable[[Workspace], ChartView] = ChartView,
    ) -> None:
        """`beside` stands first, and shares the legend."""
        super().__init__()
        self._make_view = make_view
        self._workspace, self._display, self._beside = workspace, workspace.display, beside
        self.views: list[ChartView] = []
        self._charts: Sequence[Chart] = ()
        self._more: Sequence[Entry] = ()
        self._alone: ChartView | None = None
        self._placed: tuple[list[QWidget], int] = [], 0
        self.legend, self._grid = LegendView(self._display), QGridLayout()
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.legend)
        column.addLayout(self._grid, 1)
        self._display.changed.connect(self._arrange)

    def show_charts(self, charts: Sequence[Chart], more: Sequence[Entry] = ()) -> None:
        self._charts, self._more = charts, more
        while len(self.views) < len(charts):
            self.views.append(view := self._make_view(self._workspace))
            view.clicked.connect(self.clicked)
            view.setParent(self)
            view.resize_wanted.connect(partial(self._resize, view))
        for index, view in enumerate(self.views):
            view.show_chart(charts[index] if index < len(charts) else Chart("", ""))
        self._arrange()

    @property
    def charts(self) -> Sequence[Chart]:
        return self._charts

    def showEvent(self, event: QShowEvent) -> None:
        if not self.views:
            self.show_note("")

    def show_note(self, note: str) -> None:
        self.show_charts([Chart(TIME, "", note=note)])

    def _resize(self, view: ChartView) -> None:
        self._alone = None if self._fills(view) else view
        self._display.set(enlarged=self._alone is not None)
        self._arrange()

    def _fills(self, view: ChartView) -> bool:
        return self._display.options.enlarged and self._placed[0] == [view]

    def _arrange(self) -> None:
        is_enlarged, views = self._display.options.enlarged, self.views[: len(self._charts)]
        self._alone = self._alone if is_enlarged and self._alone in views else None
        views = [self._alone] if self._alone else views
        shown: list[QWidget] = [self._beside] if self._beside and not self._alone else []
        shown += views
        columns = math.ceil(len(shown) / 3) if is_enlarged else len(shown)
        if (shown, columns) != self._placed:
            self._place(shown, columns)
        for view in views:
            view.button.setText("Back to the Room" if self._fills(view) else "Enlarge")
        more = () if self._alone else self._more
        self.legend.show_entries(merged([*more, *(e for v in views for e in v.plot.entries)]))

    def _place(self, shown: list[QWidget], columns: int) -> None:
        for widget in self._placed[0]:
            self._grid.removeWidget(widget)
            widget.setVisible(widget in shown)
        self._placed, rows = (shown, columns), math.ceil(len(shown) / max(columns, 1))
        for number, widget in enumerate(shown):
            row, column = divmod(number, columns)
            self._grid.addWidget(
                widget, row, column, 1, 1 if widget is not shown[-1] else columns - column
            )
            widget.show()
        for index in range(max(self._grid.rowCount(), self._grid.columnCount())):
            self._grid.setRowStretch(index, int(index < rows))
            self._grid.setColumnStretch(index, int(index < columns))
