"""A whole step as a figure: predict, measure and update side by side, each above its equations."""

from dataclasses import replace
from typing import Any, NamedTuple

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF
from PySide6.QtGui import QColor, QFont, QPainter
from PySide6.QtWidgets import QApplication

from kfviewer.gui.drawing.legend import Entry, Legend
from kfviewer.gui.drawing.theme import Theme
from kfviewer.gui.room.picture import Picture
from kfviewer.gui.room.room_plot import RoomPlot
from kfviewer.gui.step.cards import page_of
from kfviewer.gui.step.sheet import Sheet, colours_of
from kfviewer.gui.step.symbols import STAGE_NAMES
from kfviewer.pipeline.inspection import Inspection
from kfviewer.pipeline.setup import track_label

_COLUMN, _GAP, _TITLE, _LEGEND, _ROOM = 400, 20, 26, 54, 340
_MOST = 9, 6
"""The rows and columns of a matrix that a page has room for."""


class WholeStep(NamedTuple):
    picture: Picture
    inspection: Inspection

    def sheets(self) -> list[Sheet]:
        pages = (page_of(self.inspection, stage) for stage in range(len(STAGE_NAMES)))
        return [Sheet(page, _COLUMN, _MOST) for page in pages]

    def size(self) -> tuple[float, float]:
        """The least width and height that it needs, before it is scaled to the page."""
        sheets = self.sheets()
        width = len(sheets) * (max(sheet.width for sheet in sheets) + _GAP)
        return width, _TITLE + _LEGEND + _ROOM + max(sheet.height for sheet in sheets)


class StepPlot(pg.GraphicsWidget):
    def __init__(self, step: WholeStep, theme: Theme) -> None:
        super().__init__()
        self.entries: list[Entry] = []
        """None for the figure's legend, since each stage has its own."""
        self._least, self._page = step.size(), pg.GraphicsWidget(self)
        self._columns = [
            _Column(self._page, step, stage, sheet, theme)
            for stage, sheet in enumerate(step.sheets())
        ]

    def fit(self) -> None:
        """Scale it to the space that it has. The rooms take what the equations leave."""
        size, (width, height) = self.size(), self._least
        scale = max(min(size.width() / width, size.height() / height), 1e-3)
        self._page.setScale(scale)
        across, down = size.width() / scale / len(self._columns), size.height() / scale
        for number, column in enumerate(self._columns):
            column.place(QRectF(number * across, 0, across - _GAP, down), _ROOM + down - height)


class _Column(pg.GraphicsWidget):
    def __init__(
        self, parent: pg.GraphicsWidget, step: WholeStep, stage: int, sheet: Sheet, theme: Theme
    ) -> None:
        super().__init__(parent)
        (picture, inspection), run = step, step.inspection.run
        self._sheet, self._theme, self._colours = sheet, theme, colours_of(inspection, theme)
        self._title = f"{stage + 1}. {STAGE_NAMES[stage]}"
        if not stage:
            seconds = run.recording.time[inspection.index] - run.start
            self._title += (
                f" ({track_label(inspection.name)}, k = {inspection.index}, {seconds:.2f} s)"
            )
        self._room, self._legend = RoomPlot(for_print=True), Legend(most_rows=3)
        shown = replace(picture, inspection=inspection, stage=stage, theme=theme)
        self._room.show_picture(replace(shown, handles=False, forward=""))
        self._legend.show_entries([one for one in self._room.entries if not one.hidden], theme)
        for item in (self._room, self._legend):
            item.setParentItem(self)

    def place(self, box: QRectF, room: float) -> None:
        self.setGeometry(box)
        self._legend.setGeometry(0, _TITLE, box.width(), _LEGEND)
        self._room.setPos(0, _TITLE + _LEGEND)
        self._room.setFixedWidth(box.width())
        self._room.setFixedHeight(room)
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        self._room.resize(box.width(), room)
        self._room.grid.activate()
        self._room.fit()

    def paint(self, painter: QPainter, *_: Any) -> None:
        font = QFont(self.font())
        font.setPixelSize(15)
        font.setBold(True)
        # In an SVG, an item with no clip of its own would keep that of the item before it.
        painter.setClipRect(self.rect().adjusted(-2, 0, _GAP, _GAP))
        painter.setFont(font)
        painter.setPen(QColor(self._theme.text))
        painter.drawText(QPointF(0, 16), self._title)
        painter.translate(0, self._room.geometry().bottom())
        self._sheet.paint(painter, self._theme, self._colours)
