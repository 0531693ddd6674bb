"""The accuracy map's colours, and its colour bar."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter

from kfviewer.estimation.algebra.arrays import Flags, Floats
from kfviewer.estimation.data.settings import SMALLEST_SIGMA
from kfviewer.gui.drawing.theme import DARK, LIGHT, Style, Theme
from kfviewer.gui.room.picture import MapView
from kfviewer.planning.accuracy import AccuracyMap

MAP_LABELS: dict[MapView, str] = {
    "bound": "Error of a fix (m)",
    "gdop": "GDOP",
    "heard": "Antennas in reach",
    "vertical": "Height bound (m)",
}
UNCOVERED = Style("#a8a8a8", fill=0.8)
_RIM, _OFF_THE_FLOOR = 258, 259
_SPAN = 4.0
"""The colours run from the target over this, to the target times this."""
# Pale on light paper and deep on dark, so that every track stands out. Passing floor is blue and
# failing floor red, with a step between.
_RAMPS = {
    False: (("#e58aa0", "#fbdcc6"), ("#e3f1f7", "#a5d2ec"), ("#b4b4b4", "#dcdcdc", "#3b5266")),
    True: (("#7d2340", "#57392b"), ("#27333c", "#143f5f"), ("#2c2c2c", "#4a4a4a", "#b8cfe0")),
}


class Scale(NamedTuple):
    """It depends on the target and not on the layout, so colours stay comparable."""

    label: str
    limit: float
    """The worst value that passes."""
    ticks: tuple[float, ...]
    is_count: bool = False

    def levels(self, values: Floats) -> Floats:
        """From 0 for the worst to 255 for the best. From 128 up it passes."""
        if self.is_count:
            goodness = (values - self.limit + 0.5) / np.where(
                values < self.limit, self.limit - 0.5, self.ticks[-1] - self.limit + 0.5
            )
        else:
            goodness = np.log(self.limit / (values + 1e-12)) / np.log(_SPAN) + 1e-9
        return np.asarray(np.clip(128 + 128 * goodness, 0, 255))


def scale_of(accuracy: AccuracyMap, view: MapView) -> Scale:
    scenario = accuracy.scenario
    if view == "heard":
        most = max(len(scenario.antennas), scenario.dimension + 2)
        return Scale(
            MAP_LABELS[view], scenario.dimension + 1, (*range(0, most, most // 9 + 1), most), True
        )
    limit = scenario.target_accuracy
    limit /= max(scenario.ranging.sigma, SMALLEST_SIGMA) if view == "gdop" else 1
    return Scale(
        MAP_LABELS[view], limit, tuple(limit * step for step in (1 / _SPAN, 0.5, 1, 2, _SPAN))
    )


def map_image(accuracy: AccuracyMap, view: MapView, theme: Theme) -> QImage:
    levels = scale_of(accuracy, view).levels(getattr(accuracy, view))
    rim = _rim((levels >= 128) | ~accuracy.on_floor)
    levels = np.where(np.isnan(levels), _stripes(*levels.shape), levels)
    levels[rim], levels[~accuracy.on_floor] = _RIM, _OFF_THE_FLOOR
    return _coloured(levels[::-1], theme)


def _rim(area: Flags) -> Flags:
    """The cells of an area that border on the rest."""
    wider = np.pad(area, 1, mode="edge")
    inner = wider[:-2, 1:-1] & wider[2:, 1:-1] & wider[1:-1, :-2] & wider[1:-1, 2:]
    return np.asarray(area & ~inner)


def _coloured(levels: Floats, theme: Theme) -> QImage:
    """Levels 0 to 255 run from worst to best; then come the stripes' greys, the rim, and clear."""
    (rows, columns), data = levels.shape, _colours(theme is DARK)[levels.astype(np.intp)].tobytes()
    return QImage(data, columns, rows, QImage.Format.Format_ARGB32_Premultiplied).copy()


@cache
def _stripes(rows: int, columns: int) -> Floats:
    return np.asarray(256 + np.add.outer(np.arange(rows), np.arange(columns)) // 2 % 2, dtype=float)


@cache
def _colours(is_dark: bool) -> np.ndarray:
    failing, passing, others = (
        [pg.mkColor(name).getRgb()[:3] for name in names] for names in _RAMPS[is_dark]
    )
    table = np.vstack(
        [*(np.linspace(worst, best, 128) for worst, best in (failing, passing)), others]
    )
    red, green, blue = table.astype(np.uint32).T
    return np.append(0xFF000000 | red << 16 | green << 8 | blue, 0).astype(np.uint32)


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
        levels = np.linspace(255, 0, 256) if scale.is_count else np.linspace(0, 255, 256)
        painter.drawImage(bar, _coloured(levels[:, None], self._theme))
        painter.setFont(self.font())
        painter.setPen(QColor(self._theme.text))
        for tick, level in zip(
            scale.ticks, scale.levels(np.array(scale.ticks, float)), strict=True
        ):
            y = bar.top() + (255 - level if scale.is_count else level) / 255 * bar.height()
            text = (
                f"{'≥' * (tick == scale.ticks[-1] and not scale.is_count)}{float(f'{tick:.2g}'):g}"
            )
            painter.drawText(QRectF(26, y - 8, 50, 16), Qt.AlignmentFlag.AlignVCenter, text)
        painter.fillRect(
            QRectF(bar.left() - 2, bar.center().y() - 1, bar.width() + 4, 2),
            QColor(self._theme.text),
        )
        painter.translate(72, bar.bottom())
        painter.rotate(-90)
        painter.drawText(QRectF(0, 0, bar.height(), 16), Qt.AlignmentFlag.AlignCenter, scale.label)
