"""A document of A4 pages, as a PDF: headings, tables, paragraphs and figures."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import numpy as np
from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPageLayout, QPageSize, QPainter, QPdfWriter

from kfviewer.files import replacing
from kfviewer.gui.drawing.theme import LIGHT
from kfviewer.gui.exporting.figures import Panel, paint_figure

PER_MILLIMETRE = 96 / 25.4
"""A page is laid out in screen pixels."""
_PAGE = QRectF(12, 12, 273, 186)
"""Millimetres: A4 on its side, less the margins."""
_HEAD, _ROW, _GAP = 50, 22, 8
BODY = QRectF(0, _HEAD, _PAGE.width() * PER_MILLIMETRE, _PAGE.height() * PER_MILLIMETRE - _HEAD)
"""What the heading leaves of a page."""


class Pages:
    """All text is drawn as it is, so no name can be taken for markup."""

    def __init__(self, writer: QPdfWriter, painter: QPainter, title: str) -> None:
        self.painter, self._writer, self._title, self._count = painter, writer, title, 0

    def begin(self, what: str, note: str = "") -> None:
        """A new page, with a heading and one line under it."""
        if self._count:
            self._writer.newPage()
        self._count += 1
        width = BODY.width()
        self.write(QRectF(0, 0, width - 90, 24), f"{self._title}: {what}", 18, True)
        self.write(QRectF(width - 82, 0, 82, 24), date.today().isoformat())
        self.write(QRectF(0, 24, width, 20), note)

    def write(self, box: QRectF, text: str, size: int = 13, is_bold: bool = False) -> None:
        """One line, shortened to fit."""
        self._use_font(size, is_bold)
        line = self.painter.fontMetrics().elidedText(
            " ".join(text.split()), Qt.TextElideMode.ElideRight, int(box.width())
        )
        self.painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, line)

    def figure(self, what: str, note: str, panels: Sequence[Panel]) -> None:
        self.begin(what, note)
        paint_figure(self.painter, panels, LIGHT, BODY)

    def table(
        self, what: str, note: str, widths: Mapping[str, int], rows: Sequence[Sequence[str]]
    ) -> None:
        """On as many pages as it needs. `widths` are by the columns' headings."""
        edges, most = np.cumsum([0, *widths.values()]).tolist(), int(BODY.height() // _ROW) - 1
        for first in range(0, len(rows), most):
            self.begin(what, note)
            for index, row in enumerate([list(widths), *rows[first : first + most]]):
                top = _HEAD + index * _ROW
                for cell, left, width in zip(row, edges, widths.values(), strict=False):
                    self.write(QRectF(left, top, width - 6, _ROW), cell, is_bold=not index)
                self.painter.setPen(QColor(LIGHT.faint if not index else LIGHT.grid))
                self.painter.drawLine(QPointF(0, top + _ROW), QPointF(edges[-1], top + _ROW))

    def sections(self, what: str, sections: Mapping[str, Sequence[str]]) -> None:
        """Paragraphs under their titles, on as many pages as they need."""
        top, wraps = BODY.bottom(), Qt.TextFlag.TextWordWrap
        for title, paragraphs in sections.items():
            for number, text in enumerate(" ".join(one.split()) for one in (title, *paragraphs)):
                self._use_font(13, not number)
                height = self.painter.boundingRect(BODY, wraps, text).height()
                if top + height + 2 * _ROW * (not number) > BODY.bottom():
                    self.begin(what)
                    self._use_font(13, not number)
                    top = BODY.top() - _GAP
                top += _GAP * (not number)
                self.painter.drawText(QRectF(0, top, BODY.width(), height), wraps, text)
                top += height + _GAP

    def _use_font(self, size: int, is_bold: bool) -> None:
        font = QFont(self.painter.font())
        font.setPixelSize(size)
        font.setBold(is_bold)
        self.painter.setFont(font)
        self.painter.setPen(QColor(LIGHT.text))


@contextmanager
def pdf_pages(path: Path, title: str) -> Iterator[Pages]:
    """The file is written at the end, so that a failure leaves an old one whole."""
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    writer, a4 = QPdfWriter(buffer), QPageSize(QPageSize.PageSizeId.A4)
    writer.setResolution(96)
    writer.setCreator("kfviewer")
    writer.setTitle(title)
    writer.setPageLayout(QPageLayout(a4, QPageLayout.Orientation.Landscape, QMarginsF()))
    with QPainter(writer) as painter:
        painter.translate(_PAGE.topLeft() * PER_MILLIMETRE)
        yield Pages(writer, painter, title)
    with replacing(path) as file:
        file.write(buffer.data().data())
