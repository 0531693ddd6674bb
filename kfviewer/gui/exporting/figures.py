"""Figures for a report: the same plots, laid out afresh and drawn at any size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF
from PySide6.QtGui import QColor, QFontDatabase, QImage, QPainter
from PySide6.QtWidgets import QApplication

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.gui.charts.builders import TIME
from kfviewer.gui.charts.chart import Chart
from kfviewer.gui.charts.chart_plot import ChartPlot
from kfviewer.gui.drawing.legend import Legend, merged
from kfviewer.gui.drawing.theme import LIGHT, Theme
from kfviewer.gui.exporting.heading import Heading
from kfviewer.gui.exporting.step_plot import StepPlot, WholeStep
from kfviewer.gui.room.picture import Picture
from kfviewer.gui.room.room_plot import MARGIN, RoomPlot, fitted_extent
from kfviewer.gui.room.side_plot import SidePlot
from kfviewer.gui.system import FONT_PACKAGE, SystemProblem, install_hint
from kfviewer.limits import EXPORT_SIDES


class Side(NamedTuple):
    picture: Picture


Panel = Picture | Side | WholeStep | Chart
_LOGICAL_AREA = 800 * 600
"""A figure is laid out in this many logical pixels, so text and lines scale with its size."""
_MARGIN, _AXIS, _UNDER_THE_ROOM = 8, 58, 160
_BOX_ROW = 26
_SHAPES = np.geomspace(0.5, 3, 200)
"""Widths over heights that a figure may take to fit its room."""
_METRES_PER_INCH = 0.0254
_NO_HEADING = Heading()


@dataclass(frozen=True)
class Paper:
    width: int = 1600
    height: int = 1200
    dpi: int = 200
    theme: Theme = LIGHT
    heading: Heading = _NO_HEADING

    @property
    def scale(self) -> float:
        return math.sqrt(self.width * self.height / _LOGICAL_AREA)

    @property
    def page(self) -> QRectF:
        """In logical pixels."""
        return QRectF(0, 0, self.width / self.scale, self.height / self.scale)

    def fitting(self, panels: Sequence[Panel]) -> Self:
        """As wide, and so high that the room fills it."""
        shape = 2.0 if len(panels) == 1 else 4 / 3
        if isinstance(chart := panels[0], Chart) and chart.scales[1] == "none":  # a row a box
            height = _BOX_ROW * np.ptp(chart.extent[1]) + _UNDER_THE_ROOM
            shape = float(np.clip(_LOGICAL_AREA / height**2, 0.3, 2.0))
        heading = self.heading.height(800)
        if isinstance(step := panels[0], WholeStep):
            across, up = step.size()
            shape = across / (up + heading * across / 800)
        if isinstance(room := panels[0], Picture):
            across, up = np.maximum(np.ptp(fitted_extent(room), axis=0), 0.01)
            rim, width = (
                2 * _MARGIN + 2 * MARGIN * (room.view is None),
                np.sqrt(_LOGICAL_AREA * _SHAPES),
            )
            inner_width = width - rim - _AXIS - 10 - 88 * bool(room.accuracy)
            legend = 17 * np.ceil((400 + 130 * len(room.run.tracks if room.run else ())) / width)
            inner_height = width / _SHAPES - rim - 50 - legend - _UNDER_THE_ROOM * (len(panels) - 1)
            shape = _SHAPES[np.abs(inner_width * up - (inner_height - heading) * across).argmin()]
        return replace(self, height=int(np.clip(round(self.width / shape), *EXPORT_SIDES)))


def usual_paper(suffix: str) -> Paper:
    return Paper(800, 600, 100) if suffix == ".gif" else Paper()


class FigureLayout:
    """Panels under one legend: one above the other, or in two columns if there are many."""

    def __init__(
        self, panels: Sequence[Panel], theme: Theme, page: QRectF, heading: Heading
    ) -> None:
        if not QFontDatabase.families():
            raise SystemProblem(
                f"No font is installed for the labels. {install_hint(FONT_PACKAGE)}"
            )
        self._theme, self._page, self._view = theme, page, pg.GraphicsView(background=None)
        self.plots, self.legend = [_plot_of(panel, theme) for panel in panels], Legend(most_rows=12)
        for item in (self.legend, *self.plots):
            self._view.scene().addItem(item)
        self._heading, top = heading, _MARGIN + heading.height(page.width())
        self.legend.setGeometry(_MARGIN + _AXIS, top, page.width() - 2 * _MARGIN - _AXIS, 20)
        self.legend.show_entries(merged(e for plot in self.plots for e in plot.entries), theme)
        self._lay_out()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._view.close()
        self._view.deleteLater()

    def _lay_out(self) -> None:
        top, columns = self.legend.geometry().bottom(), 1 if len(self.plots) < 4 else 2
        width, height = self._page.width() - 2 * _MARGIN, self._page.height() - _MARGIN - top
        rows = math.ceil(len(self.plots) / columns)
        heights = [height / rows] * rows
        if rows == 2 and isinstance(self.plots[0], RoomPlot):
            heights = [height - (chart := min(_UNDER_THE_ROOM, height / 2)), chart]
        for number, plot in enumerate(self.plots):
            row, column = divmod(number, columns)
            span = columns - column if plot is self.plots[-1] else 1
            plot.setPos(_MARGIN + column * width / columns, top + sum(heights[:row]))
            plot.setFixedWidth(span * width / columns)
            plot.setFixedHeight(heights[row])
        # Axes widen with the range, which in turn changes the range.
        for _ in range(4):
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
            for plot in self.plots:
                plot.resize(plot.minimumSize())
                if not isinstance(plot, StepPlot):
                    plot.grid.activate()
                plot.fit()

    def show_moment(self, time: Floats, index: int) -> None:
        """With the tracks up to this step, of those at these times."""
        for plot in self.plots:
            if isinstance(plot, RoomPlot | SidePlot):
                plot.show_picture(
                    replace(plot.picture, index=index, now=time[index], whole_run=False)
                )
            elif isinstance(plot, ChartPlot) and plot.chart.x_label == TIME:
                plot.show_cursor(time[index] - time[0] + plot.chart.left)

    def paint(self, painter: QPainter) -> None:
        page = self._page
        painter.fillRect(page.adjusted(0, 0, 1, 1), QColor(self._theme.paper))
        self._view.scene().render(painter, page, page.translated(-page.topLeft()))
        self._heading.paint(painter, page, self._theme)

    def image(self, paper: Paper) -> QImage:
        image = QImage(paper.width, paper.height, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(paper.scale)
        with QPainter(image) as painter:
            self.paint(painter)
        image.setDevicePixelRatio(1)
        image.setDotsPerMeterX(round(paper.dpi / _METRES_PER_INCH))
        image.setDotsPerMeterY(round(paper.dpi / _METRES_PER_INCH))
        return image


def render(panels: Sequence[Panel], paper: Paper) -> QImage:
    with FigureLayout(panels, paper.theme, paper.page, paper.heading) as figure:
        return figure.image(paper)


def paint_figure(
    painter: QPainter,
    panels: Sequence[Panel],
    theme: Theme,
    page: QRectF,
    heading: Heading = _NO_HEADING,
) -> None:
    with FigureLayout(panels, theme, page, heading) as figure:
        figure.paint(painter)


def _plot_of(panel: Panel, theme: Theme) -> RoomPlot | SidePlot | StepPlot | ChartPlot:
    if isinstance(panel, WholeStep):
        return StepPlot(panel, theme)
    if isinstance(panel, Chart):
        (chart := ChartPlot(for_print=True)).show_chart(panel, theme)
        return chart
    plot, picture = (
        (SidePlot(True), panel.picture) if isinstance(panel, Side) else (RoomPlot(True), panel)
    )
    plot.show_picture(replace(picture, theme=theme, handles=False, forward=""))
    return plot
