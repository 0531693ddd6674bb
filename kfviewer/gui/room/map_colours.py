"""The accuracy map's colours, and its colour bar."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter

from kfviewer.analysis.planning.accuracy import AccuracyMap
from kfviewer.estimation.algebra.arrays import Flags, Floats
from kfviewer.estimation.data.settings import SMALLEST_SIGMA
from kfviewer.gui.drawing.theme import LIGHT, Style, Theme
from kfviewer.gui.room.picture import MapView

MAP_LABELS: dict[MapView, str] = {
    "bound": "Position bound (m)",
    "gdop": "GDOP",
    "heard": "Antennas in reach",
    "vertical": "Height bound (m)",
}
MAP_OPACITY = 0.72
UNCOVERED = Style("#a8a8a8", fill=0.8)
_WHITE = 258
_STRIPES = (0xFF909090, 0xFFC8C8C8)


class Scale(NamedTuple):
    """It depends on the noise and not on the layout, so colours stay comparable during a drag."""

    label: str
    best: float
    worst: float
    ticks: tuple[float, ...]
    target: float | None = None


def scale_of(accuracy: AccuracyMap, view: MapView) -> Scale:
    if view == "heard":
        most = max(len(accuracy.scenario.antennas), 3)
        return Scale(MAP_LABELS[view], most, 0, tuple(range(0, most + 1, most // 9 + 1)))
    unit = max(accuracy.scenario.ranging.sigma, SMALLEST_SIGMA) if view != "gdop" else 1.0
    unit *= 2 if view == "vertical" else 1
    ticks = tuple(unit * step for step in (0.5, 1, 1.5, 2, 2.5, 3))
    target = accuracy.scenario.target_accuracy if view == "bound" else None
    return Scale(MAP_LABELS[view], ticks[0], ticks[-1], ticks, target)


def map_image(accuracy: AccuracyMap, view: MapView) -> QImage:
    scale = scale_of(accuracy, view)
    goodness = (getattr(accuracy, view) - scale.worst) / (scale.best - scale.worst)
    levels = np.where(np.isnan(goodness), _stripes(*goodness.shape), np.clip(goodness, 0, 1) * 255)
    if view == "bound":
        levels[_rim(accuracy.bound <= accuracy.scenario.target_accuracy)] = _WHITE
    return _coloured(levels[::-1])


def _rim(area: Flags) -> Flags:
    """The cells of an area that border on the rest."""
    wider = np.pad(area, 1, mode="edge")
    inner = wider[:-2, 1:-1] & wider[2:, 1:-1] & wider[1:-1, :-2] & wider[1:-1, 2:]
    return np.asarray(area & ~inner)


def _coloured(levels: Floats) -> QImage:
    """Levels 0 to 255 run from worst to best; then come the stripes' greys, and white."""
    (rows, columns), data = levels.shape, _colours()[levels.astype(np.intp)].tobytes()
    return QImage(data, columns, rows, QImage.Format.Format_ARGB32_Premultiplied).copy()


@cache
def _stripes(rows: int, columns: int) -> Floats:
    return np.asarray(256 + np.add.outer(np.arange(rows), np.arange(columns)) // 2 % 2, dtype=float)


@cache
def _colours() -> np.ndarray:
    red, green, blue = pg.colormap.get("viridis").getLookupTable(nPts=256).astype(np.uint32).T[:3]
    return np.append(0xFF000000 | red << 16 | green << 8 | blue, (*_STRIPES, 0xFFFFFFFF)).astype(
        np.uint32
    )


class ColourBar(pg.GraphicsWidget):
    def __init__(self) -> None:
        super().__init__()
        self._scale: Scale | None = None
        self._theme = LIGHT
        self.setFixedWidth(0)

    def show_scale(self, scale: Scale | None, theme: Theme) -> None:
        if (scale, theme) != (self._scale, self._theme):
            self._scale, self._theme = scale, theme
            self.setFixedWidth(88 if scale else 0)
            self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        if (scale := self._scale) is None:
            return
        bar = QRectF(10, 8, 12, self.size().height() - 16)
        rising = scale.best > scale.worst
        painter.setOpacity(MAP_OPACITY)
        painter.drawImage(bar, _coloured(255 * np.linspace(rising, not rising, 256)[:, None]))
        painter.setOpacity(1)
        painter.setFont(self.font())
        painter.setPen(QColor(self._theme.text))
        low, high = sorted((scale.best, scale.worst))
        for tick in scale.ticks:
            y = bar.bottom() - (tick - low) / (high - low) * bar.height()
            text = f"{'≥' * (tick == high and not rising)}{tick:.2g}"
            painter.drawText(QRectF(26, y - 8, 50, 16), Qt.AlignmentFlag.AlignVCenter, text)
        if scale.target and low < scale.target < high:
            y = bar.bottom() - (scale.target - low) / (high - low) * bar.height()
            painter.fillRect(QRectF(bar.left(), y - 1, bar.width(), 2), QColor("white"))
        painter.translate(72, bar.bottom())
        painter.rotate(-90)
        painter.drawText(QRectF(0, 0, bar.height(), 16), Qt.AlignmentFlag.AlignCenter, scale.label)
