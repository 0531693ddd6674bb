"""For the lecture hall: larger type in every widget, and every plot drawn magnified."""

from collections.abc import Callable

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject, QRectF
from PySide6.QtGui import QFont, QResizeEvent, QTransform
from PySide6.QtWidgets import QApplication, QWidget

_LEAST, _MOST, _LINES = 4 / 3, 1.6, 600
"""All grows until the screen is so many of the usual pixels high, within these factors."""
_factor = 1.0
_usual_font: QFont | None = None
"""The font to go back to. It is None unless all is magnified."""


def magnification() -> float:
    """How many times their usual size type and plots have on the screen. Exports keep theirs."""
    return _factor


def magnify(is_on: bool) -> None:
    """Every widget learns of it by a change of its font."""
    global _factor, _usual_font
    if is_on == (_usual_font is not None):
        return
    font = QApplication.font() if _usual_font is None else _usual_font
    _usual_font = QFont(font) if is_on else None
    height = QApplication.primaryScreen().size().height()
    _factor = min(max(height / _LINES, _LEAST), _MOST) if is_on else 1.0
    if is_on and font.pixelSize() > 0:
        font.setPixelSize(round(_factor * font.pixelSize()))
    elif is_on:
        font.setPointSizeF(_factor * font.pointSizeF())
    QApplication.setFont(font)
    for widget in QApplication.allWidgets():
        if sheet := widget.styleSheet():  # it holds on to the font that it was set with
            widget.setStyleSheet(sheet)
    QApplication.sendPostedEvents(None, QEvent.Type.ApplicationFontChange)


def follow_font(widget: QWidget, measure: Callable[[], object]) -> None:
    """Call `measure`, which takes sizes from the widget's font, now and when that changes."""
    widget.installEventFilter(_FontWatcher(widget, measure))
    measure()


def fix_width(widget: QWidget, digits: int) -> None:
    """Keep it as wide as so many digits, in whatever font it has."""
    follow_font(
        widget, lambda: widget.setFixedWidth(widget.fontMetrics().horizontalAdvance("0" * digits))
    )


class _FontWatcher(QObject):
    def __init__(self, widget: QWidget, measure: Callable[[], object]) -> None:
        super().__init__(widget)
        self._measure = measure

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.FontChange:
            self._measure()
        return False


class MagnifiedView(pg.GraphicsView):
    """Lays its content out in fewer pixels than it has, so type, lines and markers grow alike."""

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        if not self.closed:
            zoom = magnification()
            area = QRectF(0, 0, self.width() / zoom, self.height() / zoom)
            self.setRange(area, padding=0, disableAutoPixel=False)

    def updateMatrix(self, propagate: bool = True) -> None:
        """The stock one fits the range into the view, which leaves a margin and blurs."""
        self.setSceneRect(self.range)
        self.setTransform(QTransform.fromScale(magnification(), magnification()))
        self.sigDeviceRangeChanged.emit(self, self.range)
        self.sigDeviceTransformChanged.emit(self)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange and self.scene():
            self.resizeEvent(None)
