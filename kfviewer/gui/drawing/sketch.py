"""A painter that takes positions in data units and sizes in logical pixels.

pyqtgraph's own curves use cosmetic pens, which scale neither with an export nor with a dense
screen. Mapping points here also keeps map coordinates, millions of metres out, precise.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen, QPixmap, QPolygonF

from kfviewer.estimation.ranges import Floats
from kfviewer.gui.drawing.thinning import thin_dots, thin_line
from kfviewer.gui.theme import Style
from kfviewer.scene.scenario import Point

CHI_SQUARE_95 = 5.991464547107979
_FAR = 1e6
"""Pixels. Qt's rasteriser overflows further out."""
_STROKE = 24
"""Points to a call: the time for a wide line grows faster than its length."""
_CIRCLE = np.column_stack([f(np.linspace(0, 2 * np.pi, 65)) for f in (np.cos, np.sin)])
_SHAPES = {
    "circle": _CIRCLE[::4],
    "square": np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * 0.88,
    "diamond": np.array([[0, -1], [1, 0], [0, 1], [-1, 0]]) * 1.2,
    "triangle": np.array([[0, -1.25], [1.15, 0.85], [-1.15, 0.85]]),
}


@dataclass(frozen=True)
class Frame:
    """Which stretch of data fills how many pixels."""

    left: float
    right: float
    bottom: float
    top: float
    width: float
    height: float

    @classmethod
    def of_pixels(cls, width: float, height: float) -> "Frame":
        return cls(0, width, height, 0, width, height)

    @property
    def scale(self) -> tuple[float, float]:
        return self.width / (self.right - self.left), self.height / (self.bottom - self.top)

    def pixels(self, points: ArrayLike) -> Floats:
        given = np.asarray(points, dtype=float).reshape(-1, 2)
        mapped = np.empty_like(given, order="C")
        mapped[:, 0] = (given[:, 0] - self.left) * self.scale[0]
        mapped[:, 1] = (given[:, 1] - self.top) * self.scale[1]
        return np.clip(mapped, -_FAR, _FAR, out=mapped)

    def point(self, x: float, y: float) -> tuple[float, float]:
        return self.left + x / self.scale[0], self.top + y / self.scale[1]


class Sketch:
    def __init__(self, painter: QPainter, frame: Frame, for_print: bool = False) -> None:
        self.painter, self.frame, self.for_print = painter, frame, for_print
        self._size = frame.width, frame.height
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)

    def line(self, points: ArrayLike, style: Style) -> None:
        """A line that breaks at NaN."""
        self.pixel_line(thin_line(self.frame.pixels(points), self._size), style)

    def pixel_line(self, pixels: Floats, style: Style) -> None:
        pen = self._pen(style)
        self.painter.setPen(pen)
        if not style.dashes and pen.isCosmetic():
            self._pixel_segments(np.hstack([pixels[:-1], pixels[1:]]))
            return
        walked = np.nancumsum(np.hypot(*np.diff(pixels, axis=0, prepend=pixels[:1]).T))
        known = np.isfinite(pixels[:, 0] + pixels[:, 1])
        edges = np.flatnonzero(np.diff(known, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            for first in range(start, stop - 1, _STROKE):
                if style.dashes:
                    pen.setDashOffset(walked[first] / max(pen.widthF(), 1) % sum(style.dashes))
                    self.painter.setPen(pen)
                self.painter.drawPolyline(_polygon(pixels[first : min(first + _STROKE + 1, stop)]))

    def segments(self, ends: Floats, style: Style) -> None:
        """Separate lines, from rows of (x0, y0, x1, y1)."""
        pen = self._pen(style)
        pen.setCapStyle(Qt.PenCapStyle.SquareCap)
        self.painter.setPen(pen)
        self._pixel_segments(self.frame.pixels(ends).reshape(-1, 4))

    def _pixel_segments(self, pairs: Floats) -> None:
        pairs = pairs[np.isfinite(pairs.sum(axis=1))]
        lines = pg.Qt.internals.PrimitiveArray(QLineF, 4)
        lines.resize(len(pairs))
        if len(pairs):
            lines.ndarray()[:] = pairs
            self.painter.drawLines(*lines.drawargs())

    def markers(self, points: ArrayLike, style: Style) -> None:
        pixels = thin_dots(self.frame.pixels(points), self._size)
        pixels = pixels[np.isfinite(pixels[:, 0] + pixels[:, 1])]
        if not len(pixels):
            return
        ratio = self.painter.device().devicePixelRatioF()
        stamp = QPixmap.fromImage(_stamp(style, ratio))
        copies = pg.Qt.internals.PrimitiveArray(QPainter.PixmapFragment, 10)
        copies.resize(len(pixels))
        corners = np.round(pixels * ratio - stamp.width() / 2)
        copies.ndarray()[:, :2] = (corners + stamp.width() / 2) / ratio
        copies.ndarray()[:, 2:] = 0, 0, stamp.width(), stamp.height(), 1 / ratio, 1 / ratio, 0, 1
        # pyqtgraph knows which of Qt's signatures takes a whole array.
        self.painter.drawPixmapFragments(*copies.drawargs(), stamp)  # type: ignore[call-arg]

    def marker(self, point: ArrayLike, style: Style, rim: str) -> None:
        """One marker with a rim that sets it off from what lies beneath."""
        (pixel,) = self.frame.pixels(point)
        if np.isfinite(pixel).all():
            _draw_marker(self.painter, pixel, style, QPen(QColor(rim), 1.2))

    def area(self, points: ArrayLike, style: Style) -> None:
        pixels = self.frame.pixels(points)
        self.painter.setPen(self._pen(style) if style.width else Qt.PenStyle.NoPen)
        self.painter.setBrush(style.qcolor(style.fill))
        self.painter.drawPolygon(_polygon(pixels[np.isfinite(pixels.sum(axis=1))]))

    def ellipse(self, centre: Floats, covariance: Floats, style: Style) -> None:
        """The region that holds 95 % of a normal law."""
        if np.isfinite(centre).all() and np.isfinite(covariance).all():
            self.area(ellipse_points(centre, covariance), style)

    def circle(self, centre: ArrayLike, radius: float, style: Style) -> None:
        (pixel,), size = self.frame.pixels(centre), radius * self.frame.scale[0]
        if size < _FAR / 10:
            self.painter.setPen(self._pen(style))
            self.painter.setBrush(Qt.BrushStyle.NoBrush)
            self.painter.drawEllipse(QPointF(*pixel), size, size)

    def arrow(self, start: Floats, end: Floats, style: Style) -> None:
        tail, tip = (complex(*pixel) for pixel in self.frame.pixels([start, end]))
        back = (tail - tip) / (abs(tail - tip) + 1e-9) * min(10, abs(tail - tip) / 2)
        corners = np.array([tail, tip, tip + back * (1 + 0.4j), tip, tip + back * (1 - 0.4j)])
        self.pixel_line(np.column_stack([corners.real, corners.imag]), style)

    def text(self, point: ArrayLike, text: str, colour: str, rise: float) -> None:
        """Plain text, centred `rise` pixels above a point and kept inside the view."""
        ((x, y),), metrics = self.frame.pixels(point), self.painter.fontMetrics()
        if 0 <= x <= self.frame.width and 0 <= y <= self.frame.height:
            text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, 160)
            width = metrics.horizontalAdvance(text)
            left = min(max(x - width / 2, 2), self.frame.width - width - 2)
            baseline = y - rise if y - rise > metrics.ascent() else y + rise + metrics.ascent()
            self.painter.setPen(QColor(colour))
            self.painter.drawText(QPointF(left, baseline), text)

    def paragraph(self, text: str, colour: str) -> None:
        """Plain text in the middle of the view."""
        self.painter.setPen(QColor(colour))
        centred = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
        self.painter.drawText(QRectF(0, 0, *self._size).adjusted(8, 0, -8, 0), centred, text)

    def image(self, image: QImage, low: Point, high: Point, opacity: float) -> None:
        """An image whose first row is its top, between two corners."""
        (left, bottom), (right, top) = self.frame.pixels([low, high])
        self.painter.save()
        self.painter.setOpacity(opacity)
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        self.painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        self.painter.drawImage(QRectF(left, top, right - left, bottom - top), image)
        self.painter.restore()

    def _pen(self, style: Style) -> QPen:
        pen = QPen(style.qcolor(), style.width, Qt.PenStyle.SolidLine, Qt.PenCapStyle.FlatCap)
        # One device pixel takes Qt's fast path, ten times quicker than any wider line.
        pen.setCosmetic(style.width <= 1 and not self.for_print)
        if style.dashes:
            pen.setDashPattern(list(style.dashes))
        return pen


def hairline(style: Style, opacity: float = 1.0) -> Style:
    return replace(style, width=1.0, opacity=style.opacity * opacity)


def ellipse_points(centre: Floats, covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(centre + (_CIRCLE * np.sqrt(CHI_SQUARE_95 * np.abs(variances))) @ axes.T)


def _polygon(pixels: Floats) -> QPolygonF:
    polygon: QPolygonF = pg.functions.create_qpolygonf(len(pixels))
    if len(pixels):
        pg.functions.ndarray_from_qpolygonf(polygon)[:] = pixels
    return polygon


def _draw_marker(painter: QPainter, pixel: Floats, style: Style, rim: QPen) -> None:
    radius = style.size / 2
    if style.marker == "cross":
        painter.setPen(QPen(style.qcolor(), 1.5))
        for slope in (1, -1):
            arm = np.array([radius, slope * radius])
            painter.drawLine(QPointF(*(pixel - arm)), QPointF(*(pixel + arm)))
        return
    painter.setPen(rim)
    painter.setBrush(style.qcolor())
    painter.drawPolygon(_polygon(pixel + radius * _SHAPES[style.marker or "circle"]))


@lru_cache(maxsize=256)
def _stamp(style: Style, ratio: float) -> QImage:
    side = int(np.ceil((1.3 * style.size + 1) * ratio))
    image = QImage(side, side, QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(0)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(ratio, ratio)
        _draw_marker(painter, np.full(2, side / 2 / ratio), style, QPen(Qt.PenStyle.NoPen))
    return image
