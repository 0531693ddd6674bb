"""A pyqtgraph plot, with axes, pan and zoom, whose content is drawn with a Sketch."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QGraphicsGridLayout, QGraphicsItem

from kfviewer.gui.drawing.layer import Layer
from kfviewer.gui.drawing.legend import Entry, Legend, plot_font
from kfviewer.gui.drawing.sketch import Frame, Sketch
from kfviewer.gui.drawing.theme import LIGHT, Style, Theme

Scale = Literal["linear", "log", "none"]
"""How an axis is labelled. A logarithmic one runs over the values' log₁₀."""


class Axis(pg.AxisItem):
    kind: Scale = "linear"
    twin: "Axis | None" = None
    """The other axis of a plot to scale. Both then take one spacing, and the grid is square."""

    def paint(self, painter: QPainter, *_: Any) -> None:
        """The stock one replays a QPicture, which a page of another resolution would rescale."""
        painter.setFont(self.style["tickFont"])
        # In an SVG, an item with no clip of its own would keep that of the item before it.
        painter.setClipRect(self.boundingRect().adjusted(-20, -20, 20, 20))
        if specs := self.generateDrawSpecs(painter):
            self.drawPicture(painter, *specs)

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        """In full: the stock labels round map coordinates to six digits."""
        if self.kind == "log":
            return [
                f"{10 ** min(value, 99):.3g}".replace("e+0", "e").replace("e-0", "e−")
                for value in values
            ]
        places = max(0, math.ceil(-math.log10(spacing) - 1e-9))
        return [f"{value:z.{places}f}".replace("-", "−") for value in values]

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        if high == low or size <= 0:
            return []
        low, high = sorted((low, high))
        size /= self.getViewWidget().transform().m11()  # as the grid counts it, if magnified
        return [(self.spacing_for(high - low, size), self.ticks(low, high, size))]

    def ticks(self, low: float, high: float, size: float) -> list[float]:
        """Where its labels stand, and the grid's lines."""
        spacing = self.spacing_for(high - low, size)
        if self.kind != "log" or spacing >= 1:
            return [] if self.kind == "none" else _multiples(spacing, low, high)
        if high - low < 0.6:  # hardly a curve, so round values will do
            least, most = 10**low, 10**high
            return [*map(math.log10, _multiples(self.spacing_for(most - least, size), least, most))]
        digits = np.log10((1, 3) if spacing > 0.3 and high - low > 1.2 else (1, 2, 5)).tolist()
        each = (n + one for n in range(math.floor(low), math.ceil(high) + 1) for one in digits)
        return [tick for tick in each if low <= tick <= high]

    def set_kind(self, kind: Scale) -> None:
        if kind != self.kind:
            self.kind = kind
            self.update()

    @property
    def label_room(self) -> int:
        digits = len(f"{max(map(abs, self.range)):.0f}")
        return 24 if self.orientation == "left" else 28 + 10 * digits

    def spacing_for(self, span: float, size: float) -> float:
        least = span * max(axis.label_room for axis in (self, self.twin or self)) / size
        decade = 10.0 ** math.floor(math.log10(least))
        return float(next(decade * step for step in (1, 2, 5, 10, 20) if decade * step >= least))


class Plot(pg.GraphicsWidget):
    """Subclasses paint a backdrop, which is kept as an image, and what moves on top of it."""

    def __init__(self, for_print: bool = False) -> None:
        super().__init__()
        self.for_print, self.theme = for_print, LIGHT
        self.box = pg.ViewBox(enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self.axes = [Axis(side, maxTickLength=4) for side in ("bottom", "left")]
        self.legend = Legend()
        self.entries: list[Entry] = []
        """What its legend names. Plots that stand together share one legend."""
        self._content = _Content(self.box, self._paint_content)
        self._backdrop = Layer(is_opaque=True)
        self._labels: tuple[str, str, Theme] | None = None
        self._lay_out()
        self.keep_as_image(self.legend)
        for axis in self.axes:
            self.keep_as_image(axis)
        self.box.sigRangeChanged.connect(self._range_changed)
        self.box.sigResized.connect(self._wipe)
        self.geometryChanged.connect(self._spare_a_low_plot)

    def _lay_out(self) -> None:
        font = plot_font(self.font())
        self.setFont(font)
        self.grid = QGraphicsGridLayout(self)
        self.grid.setContentsMargins(2, 4, 10, 2)
        self.grid.setSpacing(0)
        self.grid.addItem(self.legend, 0, 1)
        self.grid.addItem(self.axes[1], 1, 0)
        self.grid.addItem(self.box, 1, 1)
        self.grid.addItem(self.axes[0], 2, 1)
        self.grid.setRowStretchFactor(1, 100)
        self.grid.setColumnStretchFactor(1, 100)
        for axis in self.axes:
            axis.linkToView(self.box)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(tickFont=font, hideOverlappingLabels=8)
            axis.label.setFont(font)
        self.axes[0].setHeight(38)

    def keep_as_image(self, item: QGraphicsItem) -> None:
        """Spare the screen painting it again with every frame."""
        if not self.for_print:
            item.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    @property
    def frame(self) -> Frame:
        (left, right), (bottom, top) = self.box.viewRange()
        return Frame(left, right, bottom, top, max(self.box.width(), 1), max(self.box.height(), 1))

    def set_labels(self, x_label: str, y_label: str, theme: Theme) -> None:
        if self._labels != (x_label, y_label, theme):
            self._labels, self.theme = (x_label, y_label, theme), theme
            for axis, label in zip(self.axes, (x_label, y_label), strict=True):
                axis.setPen(pg.mkPen(theme.faint, width=1, cosmetic=not self.for_print))
                axis.setTextPen(theme.text)
                axis.setLabel(label, color=theme.text)

    def redraw(self, backdrop_too: bool = True) -> None:
        if backdrop_too:
            self._backdrop.forget()
        self._content.update()

    def paint_backdrop(self, sketch: Sketch) -> None:
        """What changes seldom."""

    def backdrop_is_behind(self) -> bool:
        """Whether `extend_backdrop` has something to add."""
        return False

    def extend_backdrop(self, sketch: Sketch) -> None:
        """Add to the kept image without painting it all again."""

    def paint_foreground(self, sketch: Sketch) -> None:
        """What changes with every frame."""

    def paint_grid(self, sketch: Sketch) -> None:
        frame, lines = sketch.frame, []
        for x in self.axes[0].ticks(frame.left, frame.right, frame.width):
            lines += [(x, frame.bottom), (x, frame.top), (np.nan, np.nan)]
        for y in self.axes[1].ticks(frame.bottom, frame.top, frame.height):
            lines += [(frame.left, y), (frame.right, y), (np.nan, np.nan)]
        sketch.painter.setRenderHint(QPainter.RenderHint.Antialiasing, self.for_print)
        sketch.line(lines, Style(self.theme.grid, 0.7))
        sketch.painter.setRenderHint(QPainter.RenderHint.Antialiasing)

    def tick_spacings(self, frame: Frame) -> tuple[float, float]:
        return (
            self.axes[0].spacing_for(frame.right - frame.left, frame.width),
            self.axes[1].spacing_for(frame.top - frame.bottom, frame.height),
        )

    def _spare_a_low_plot(self) -> None:
        self.legend.keep_to(int(np.clip((self.size().height() - 130) // 50, 1, 4)))

    def _wipe(self) -> None:
        """An axis draws a little outside its box, and would leave that behind when it shrinks."""
        self.update()

    def _range_changed(self) -> None:
        frame = self.frame
        ticks = self.axes[1].tickStrings([frame.bottom, frame.top], 1, self.tick_spacings(frame)[1])
        width = 32 + 8 * max(3, *map(len, ticks))
        # It only widens, or a width that changed the range that changed the width would flicker.
        if width > (self.axes[1].fixedWidth or 0) or width < self.axes[1].fixedWidth - 24:
            self.axes[1].setWidth(width)
        self._content.update()

    def _paint_content(self, painter: QPainter) -> None:
        frame = self.frame
        painter.setFont(self.font())
        sketch = Sketch(painter, frame, self.for_print)
        extend = self.extend_backdrop if self.backdrop_is_behind() else None
        self._backdrop.draw(sketch, self.paint_backdrop, self.theme.paper, extend)
        self.paint_foreground(sketch)


class _Content(pg.GraphicsObject):
    """Fills the view box, in its pixel coordinates."""

    def __init__(self, box: pg.ViewBox, paint: Callable[[QPainter], None]) -> None:
        super().__init__()
        self._box, self._paint = box, paint
        self.setParentItem(box)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        box.sigResized.connect(self._resized)

    def _resized(self) -> None:
        self.prepareGeometryChange()

    def boundingRect(self) -> QRectF:
        return QRectF(0, 0, self._box.width(), self._box.height())

    def paint(self, painter: QPainter, *_: Any) -> None:
        self._paint(painter)


def _multiples(spacing: float, low: float, high: float) -> list[float]:
    return [spacing * n for n in range(math.ceil(low / spacing), math.floor(high / spacing) + 1)]
