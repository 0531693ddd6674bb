"""Figures for a report: the same plots, laid out afresh and drawn at any size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import pyqtgraph as pg
from PySide6.QtCore import QBuffer, QEvent, QIODevice, QRectF
from PySide6.QtGui import QColor, QFontDatabase, QImage, QPainter
from PySide6.QtWidgets import QApplication, QGraphicsGridLayout

from kfviewer.errors import InputError
from kfviewer.files import replacing
from kfviewer.gui.charts.chart import Chart, ChartPlot
from kfviewer.gui.drawing.plot import Plot
from kfviewer.gui.drawing.theme import LIGHT, Theme
from kfviewer.gui.room.picture import Picture
from kfviewer.gui.room.room_plot import RoomPlot
from kfviewer.gui.room.side_plot import SidePlot
from kfviewer.gui.system import FONT_PACKAGE, SystemProblem, install_hint


class Side(NamedTuple):
    picture: Picture


Panel = Picture | Side | Chart
_LOGICAL_AREA = 800 * 600
"""A figure is laid out in this many logical pixels, so text and lines scale with its size."""
_MARGIN = 8
_METRES_PER_INCH = 0.0254


@dataclass(frozen=True)
class Paper:
    width: int = 1600
    height: int = 1200
    dpi: int = 200
    theme: Theme = LIGHT

    @property
    def scale(self) -> float:
        return math.sqrt(self.width * self.height / _LOGICAL_AREA)

    @property
    def page(self) -> QRectF:
        """In logical pixels."""
        return QRectF(0, 0, self.width / self.scale, self.height / self.scale)


def render(panels: Sequence[Panel], paper: Paper) -> QImage:
    image = QImage(paper.width, paper.height, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(paper.scale)
    with QPainter(image) as painter:
        paint_figure(painter, panels, paper.theme, paper.page)
    image.setDevicePixelRatio(1)
    image.setDotsPerMeterX(round(paper.dpi / _METRES_PER_INCH))
    image.setDotsPerMeterY(round(paper.dpi / _METRES_PER_INCH))
    return image


def paint_figure(painter: QPainter, panels: Sequence[Panel], theme: Theme, page: QRectF) -> None:
    """The panels one above the other, or in two columns if there are many."""
    if not QFontDatabase.families():
        raise SystemProblem(f"No font is installed for the labels. {install_hint(FONT_PACKAGE)}")
    view, own = pg.GraphicsView(background=None), QRectF(0, 0, page.width(), page.height())
    try:
        _lay_out(view, panels, theme, own)
        painter.fillRect(page.adjusted(0, 0, 1, 1), QColor(theme.paper))
        view.scene().render(painter, page, own)
    finally:
        view.close()
        view.deleteLater()


def save_png(image: QImage, path: Path) -> None:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    if not image.save(buffer, "PNG"):  # type: ignore[call-overload]
        raise InputError(f"{path}: there is not enough memory for an image this large.")
    with replacing(path) as file:
        file.write(buffer.data().data())


def _plot_of(panel: Panel, theme: Theme) -> Plot:
    if isinstance(panel, Chart):
        (chart := ChartPlot(for_print=True)).show_chart(panel, theme)
        return chart
    plot, picture = (
        (SidePlot(True), panel.picture) if isinstance(panel, Side) else (RoomPlot(True), panel)
    )
    plot.show_picture(replace(picture, theme=theme, handles=False))
    plot.fit()
    return plot


def _lay_out(view: pg.GraphicsView, panels: Sequence[Panel], theme: Theme, page: QRectF) -> None:
    sheet, rooms = pg.GraphicsWidget(), list[RoomPlot]()
    view.scene().addItem(sheet)
    grid, columns = QGraphicsGridLayout(sheet), 1 if len(panels) < 4 else 2
    rows = math.ceil(len(panels) / columns)
    grid.setContentsMargins(_MARGIN, _MARGIN, _MARGIN, _MARGIN)
    grid.setSpacing(0)
    for number, panel in enumerate(panels):
        grid.addItem(plot := _plot_of(panel, theme), number // columns, number % columns)
        rooms += [plot] if isinstance(plot, RoomPlot) else []
        share = 1 / rows if not rooms or rows == 1 else 0.7 if plot in rooms else 0.3
        plot.setFixedWidth((page.width() - 2 * _MARGIN) / columns)
        plot.setFixedHeight((page.height() - 2 * _MARGIN) * share)
    # Legends wrap and axes widen with the size, which in turn changes the size.
    for _ in range(4):
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        sheet.setGeometry(page)
        grid.activate()
        for plot in rooms:
            plot.grid.activate()
            plot.fit()
