"""A part of a plot that is kept as an image, and painted again only when it changes."""

import math
from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QImage, QPainter

from kfviewer.gui.drawing.sketch import Frame, Sketch

Paint = Callable[[Sketch], None]


class Layer:
    def __init__(self, is_opaque: bool) -> None:
        self._image, self._is_opaque = QImage(), is_opaque
        self._key: tuple[Frame, float] | None = None

    def forget(self) -> None:
        self._key = None

    def draw(
        self, onto: Sketch, paint: Paint, paper: str = "", extend: Paint | None = None
    ) -> None:
        """`extend` adds to an image that is still good."""
        if onto.for_print:
            paint(onto)
            return
        key = onto.frame, onto.ratio
        if key != self._key:
            self._key, extend = key, paint
            self._clear(*key, paper)
        if extend:
            with QPainter(self._image) as painter:
                painter.setFont(onto.painter.font())
                extend(Sketch(painter, onto.frame))
        onto.painter.drawImage(0, 0, self._image)

    def _clear(self, frame: Frame, ratio: float, paper: str) -> None:
        size, kinds = (
            (math.ceil(frame.width * ratio), math.ceil(frame.height * ratio)),
            QImage.Format,
        )
        if size != (self._image.width(), self._image.height()):
            kind = kinds.Format_RGB32 if self._is_opaque else kinds.Format_ARGB32_Premultiplied
            self._image = QImage(*size, kind)
        self._image.setDevicePixelRatio(ratio)
        self._image.fill(QColor(paper if self._is_opaque else Qt.GlobalColor.transparent))
