"""A legend in a strip above the plot, where it never covers data."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter

from kfviewer.gui.drawing.sketch import Frame, Sketch
from kfviewer.gui.drawing.theme import LIGHT, Style, Theme

_SAMPLE, _GAP, _ROW = 22, 12, 17


class Entry(NamedTuple):
    label: str
    style: Style
    key: str = ""
    """What pointing at it brings forward, and what a click on it hides or shows."""
    hidden: bool = False


def merged(entries: Iterable[Entry]) -> list[Entry]:
    """Each once. Of two labels for one line, the later may say more, and is kept."""
    found: dict[tuple[str, str], Entry] = {}
    for entry in entries:
        identity = (entry.key, entry.style.colour) if entry.key else ("", entry.label)
        found[identity] = found.get(identity, entry)._replace(label=entry.label)
    return list(found.values())


def plot_font(base: QFont) -> QFont:
    font = QFont(base)
    font.setPixelSize(12)
    return font


class Legend(pg.GraphicsWidget):
    def __init__(self, most_rows: int = 4) -> None:
        super().__init__()
        self.entries: list[Entry] = []
        self._boxes: list[QRectF] = []
        self._theme, self._most_rows = LIGHT, most_rows
        self.setFont(plot_font(self.font()))
        self.geometryChanged.connect(self._arrange)

    def show_entries(self, entries: list[Entry], theme: Theme) -> None:
        if (entries, theme) != (self.entries, self._theme):
            self.entries, self._theme = entries, theme
            self._arrange()

    def keep_to(self, rows: int) -> None:
        if rows != self._most_rows:
            self._most_rows = rows
            self._arrange()

    def key_at(self, scene_point: QPointF) -> str:
        point = self.mapFromScene(scene_point)
        pairs = zip(self.entries, self._boxes, strict=True) if self.rect().contains(point) else ()
        return next((entry.key for entry, box in pairs if box.contains(point)), "")

    def _arrange(self) -> None:
        metrics, x, y = QFontMetricsF(self.font()), 0.0, 0.0
        self._boxes = []
        for entry in self.entries:
            width = _SAMPLE + 4 + min(metrics.horizontalAdvance(entry.label), 230) + _GAP
            if x and x + width - _GAP > self.size().width():
                x, y = 0.0, y + _ROW
            self._boxes.append(QRectF(x, y, width, _ROW))
            x += width
        self.setFixedHeight(min(y, (self._most_rows - 1) * _ROW) + _ROW * bool(self.entries) + 3)
        self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setFont(self.font())
        sketch = Sketch(painter, Frame.of_pixels(1, 1), for_print=True)
        for entry, box in zip(self.entries, self._boxes, strict=True):
            if box.bottom() <= self.size().height():
                painter.setOpacity(0.35 if entry.hidden else 1.0)
                self._paint_entry(sketch, entry, box)

    def _paint_entry(self, sketch: Sketch, entry: Entry, box: QRectF) -> None:
        left, right, y, style = box.left(), box.left() + _SAMPLE, box.center().y(), entry.style
        if style.fill:
            sketch.area(
                [(left + 3, y - 5), (right, y - 5), (right, y + 5), (left + 3, y + 5)], style
            )
        elif style.width:
            sketch.line([(left, y), (right, y)], style)
        if style.marker:
            sketch.markers((left + _SAMPLE / 2, y), replace(style, size=max(style.size, 5)))
        room = box.adjusted(_SAMPLE + 4, 0, 0, 0)
        label = sketch.painter.fontMetrics().elidedText(
            entry.label, Qt.TextElideMode.ElideRight, int(room.width())
        )
        sketch.painter.setPen(QColor(self._theme.text))
        sketch.painter.drawText(room, Qt.AlignmentFlag.AlignVCenter, label)
