"""Just enough typesetting for the filter's equations: italics, stacked scripts and matrices."""

import re
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QFont, QFontMetricsF, QPainter, QPaintEvent, QPolygonF
from PySide6.QtWidgets import QWidget

from kfviewer.estimation.algebra.arrays import Floats

_SYMBOL = re.compile(r"(?P<base>[^\s_^]+)(?:_(?P<below>[^\s^]+))?(?:\^(?P<above>\S+))?")
_FORMULA_HEIGHT, _LINE = 26, 14


class Symbol(NamedTuple):
    base: str
    below: str
    above: str


@cache
def _font(pixels: int, italic: bool = False) -> QFont:
    font = QFont(["Cambria", "STIX Two Text", "Times New Roman", "DejaVu Serif"])
    font.setStyleHint(QFont.StyleHint.Serif)
    font.setPixelSize(pixels)
    font.setItalic(italic)
    return font


def _font_for(text: str, pixels: int) -> QFont:
    return _font(pixels, italic=text[:1].isalpha())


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
    return [list(map(number_text, row)) for row in shown.tolist()]


class Equation(QWidget):
    """A formula such as "P_k^− = A P_k−1 A^T + Q", with its value beneath."""

    def __init__(self) -> None:
        super().__init__()
        self._symbols: list[Symbol] = []
        self.cells: list[list[str]] = []

    def show_equation(self, formula: str, value: Floats | float) -> None:
        self._symbols = [Symbol(*match.groups("")) for match in _SYMBOL.finditer(formula)]
        self.cells = cells_of(np.atleast_1d(value))
        self.setAccessibleName(formula)
        formula_width = sum(map(self._advance, self._symbols))
        width = max(formula_width, sum(self._column_widths()) + 32)
        self.setFixedSize(QSize(int(width) + 2, _FORMULA_HEIGHT + _LINE * len(self.cells) + 6))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(self.palette().text().color())
            self._paint_formula(painter)
            self._paint_value(painter)

    def _advance(self, symbol: Symbol) -> float:
        scripts = max(_width(symbol.below, 10), _width(symbol.above, 10) + 1)
        return _width(symbol.base, 15) + scripts + 3

    def _paint_formula(self, painter: QPainter) -> None:
        left = 0.0
        for symbol in self._symbols:
            after = left + _width(symbol.base, 15)
            for text, pixels, x, y in (
                (symbol.base, 15, left, 18),
                (symbol.below, 10, after, 22),
                (symbol.above, 10, after + 1.5, 11),
            ):
                painter.setFont(_font_for(text, pixels))
                painter.drawText(QPointF(x, y), text)
            left += self._advance(symbol)

    def _column_widths(self) -> list[float]:
        return [_width(max(cells, key=len), 11) + 8 for cells in zip(*self.cells, strict=True)]

    def _paint_value(self, painter: QPainter) -> None:
        top, height, left = _FORMULA_HEIGHT + 2, _LINE * len(self.cells), 18.0
        painter.setFont(_font(11))
        painter.drawText(QRectF(0, top, left, height), Qt.AlignmentFlag.AlignVCenter, "=")
        right = left
        for column, width in enumerate(self._column_widths()):
            for line, cells in enumerate(self.cells):
                box = QRectF(right, top + line * _LINE, width, _LINE)
                painter.drawText(box, Qt.AlignmentFlag.AlignRight, cells[column])
            right += width
        if self.cells and len(self.cells) * len(self.cells[0]) > 1:
            for x, serif in ((left + 0.5, 4), (round(right) + 7.5, -4)):
                upper, lower = top - 1.5, top + height + 1.5
                corners = ((x + serif, upper), (x, upper), (x, lower), (x + serif, lower))
                painter.drawPolyline(QPolygonF([QPointF(*corner) for corner in corners]))
