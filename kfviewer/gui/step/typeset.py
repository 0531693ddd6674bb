"""Just enough typesetting for the filter's equations: italics, stacked scripts and matrices."""

import math
import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPolygonF

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.gui.drawing.theme import Theme
from kfviewer.gui.step.symbols import MEANINGS, Meaning

_SYMBOL = re.compile(r"(?P<base>[^\s_^]+)(?:_(?P<below>[^\s^]+))?(?:\^(?P<above>\S+))?")
_MOST_PLACES = 7
_FORMULA_HEIGHT, _LINE, _EQUALS, _LONGEST_NAME = 27, 13, 14, 70


class Symbol(NamedTuple):
    base: str
    below: str
    above: str

    @property
    def meaning(self) -> Meaning | None:
        above = "" if self.above in ("T", "−1") else self.above
        return MEANINGS.get(
            self.base + f"_{self.below}" * bool(self.below) + f"^{above}" * bool(above)
        )

    @property
    def width(self) -> float:
        return _width(self.base, 15) + max(_width(self.below, 10), _width(self.above, 10) + 1) + 3


@cache
def _font(pixels: int, italic: bool = False) -> QFont:
    font = QFont(["Cambria", "STIX Two Text", "Times New Roman", "DejaVu Serif"])
    font.setStyleHint(QFont.StyleHint.Serif)
    font.setPixelSize(pixels)
    font.setItalic(italic)
    return font


def _font_for(text: str, pixels: int) -> QFont:
    return _font(pixels, italic=text[:1].isalpha() and text != "Σ")


@lru_cache(maxsize=4096)
def _width(text: str, pixels: int) -> float:
    return QFontMetricsF(_font_for(text, pixels)).horizontalAdvance(text)


def number_text(value: float) -> str:
    """Four significant digits; positions keep their millimetres, also in map coordinates."""
    size = abs(value)
    if size and not 1e-3 <= size < 1e10:
        form = ".3e"
    else:
        form = "z.0f" if value.is_integer() else ".3f" if size >= 1 else "#.4g"
    return f"{value:{form}}".replace("e-0", "e-").replace("e+", "e").replace("-", "−")


def cells_of(matrix: Floats) -> list[list[str]]:
    """Rounding error in a matrix shows as zero. A lone number, a likelihood, may be that small."""
    table = matrix.reshape(len(matrix), -1)
    shown = np.where((np.abs(table) < 1e-12) & (table.size > 1), 0.0, table)
    places = _shared_places(shown)
    return [
        [
            f"{one:z.{places}f}".replace("-", "−")
            if places and not one.is_integer()
            else number_text(one)
            for one in row
        ]
        for row in shown.tolist()
    ]


def _shared_places(table: Floats) -> int | None:
    """Decimal places for a whole matrix, so that its slight entries look slight.

    They give three digits of each row's largest entry. None if that would be too many.
    """
    largest = np.abs(table).max(axis=1)
    if min(table.shape) < 2 or not (largest.any() and largest.max() < 1e10):
        return None
    places = max(2 - math.floor(math.log10(largest[largest > 0].min())), 3)
    return places if places <= _MOST_PLACES else None


class Equation:
    """A formula such as "P_k^− = A P_k−1 A^T + Q", with its value beneath."""

    def __init__(
        self, formula: str, value: Floats | float, rows: Sequence[str], most: tuple[int, int] | None
    ) -> None:
        """`rows` name those of the value. Rows and columns beyond `most` give way to dots."""
        self.cells, metrics = cells_of(np.atleast_1d(value)), QFontMetricsF(_font(10))
        if most and len(self.cells[0]) > most[1]:
            self.cells = [[*row[: most[1] - 1], "…"] for row in self.cells]
        if most and len(self.cells) > most[0]:
            self.cells = [*self.cells[: most[0] - 1], ["…"] * len(self.cells[0])]
            rows = rows[: most[0] - 1]
        self._rows = [
            metrics.elidedText(" ".join(row.split()), Qt.TextElideMode.ElideRight, _LONGEST_NAME)
            for row in rows
        ]
        self._columns = [_width(max(one, key=len), 11) + 7 for one in zip(*self.cells, strict=True)]
        self.symbols: list[tuple[Symbol, QRectF]] = []
        left = 0.0
        for match in _SYMBOL.finditer(formula):
            symbol = Symbol(*match.groups(""))
            self.symbols.append((symbol, QRectF(left - 1, 1, symbol.width, _FORMULA_HEIGHT - 3)))
            left += symbol.width
        height = _LINE * len(self.cells)
        self.value_box = QRectF(_EQUALS, _FORMULA_HEIGHT + 2, sum(self._columns) + 7, height)
        names = max((metrics.horizontalAdvance(row) + 4 for row in self._rows), default=0)
        self.width = max(left, self.value_box.right() + names)
        self.height = self.value_box.bottom() + 3

    def paint(self, painter: QPainter, theme: Theme) -> None:
        painter.setPen(QColor(theme.text))
        for symbol, box in self.symbols:
            left = box.left() + 1
            after = left + _width(symbol.base, 15)
            for text, pixels, x, y in (
                (symbol.base, 15, left, 17),
                (symbol.below, 10, after, 21),
                (symbol.above, 10, after + 1.5, 10),
            ):
                if text:
                    painter.setFont(_font_for(text, pixels))
                    painter.drawText(QPointF(x, y), text)
        self._paint_value(painter)
        painter.setPen(QColor(theme.faint))
        painter.setFont(_font(10))
        for line, name in enumerate(self._rows):
            painter.drawText(self.value_box.topRight() + QPointF(4, line * _LINE + 10), name)

    def _paint_value(self, painter: QPainter) -> None:
        box, right = self.value_box, self.value_box.left()
        painter.setFont(_font(11))
        painter.drawText(QPointF(0, box.center().y() + 4), "=")
        for column, width in enumerate(self._columns):
            right += width
            for line, cells in enumerate(self.cells):
                baseline = box.top() + line * _LINE + 10
                painter.drawText(
                    QPointF(right - _width(cells[column], 11), baseline), cells[column]
                )
        if len(self.cells) * len(self._columns) > 1:
            for x, serif in ((box.left() + 0.5, 4), (round(box.right()) - 0.5, -4)):
                upper, lower = box.top() - 1.5, box.bottom() + 1.5
                corners = ((x + serif, upper), (x, upper), (x, lower), (x + serif, lower))
                painter.drawPolyline(QPolygonF([QPointF(*corner) for corner in corners]))
