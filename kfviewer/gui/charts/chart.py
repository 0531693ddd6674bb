"""A chart as plain data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.gui.drawing.legend import Entry, merged
from kfviewer.gui.drawing.plot import Scale
from kfviewer.gui.drawing.sketch import Sketch
from kfviewer.gui.drawing.theme import Style, Theme

Span = tuple[float, float]
_OFF_THE_SCALE = Entry("Off the scale", Style("#8c8c8c", marker="triangle", size=6))


@dataclass(frozen=True, eq=False)
class Series:
    """Values at rising x: a line, dots if its style has no width, or a band down to `low`."""

    label: str
    x: Floats
    y: Floats
    style: Style
    low: Floats | None = None
    key: str = ""
    """Its legend entry's."""
    sets_axis: bool = True
    is_share: bool = False
    """Whether a band's value is its thickness."""


@dataclass(frozen=True, eq=False)
class Chart:
    x_label: str
    y_label: str
    series: list[Series] = field(default_factory=list)
    note: str = ""
    """Why there is nothing to show."""
    is_bounded: bool = False
    """Whether its values are shares or the like, of which none is an outlier."""
    left: float = 0.0
    """Where the x axis starts."""
    spans: tuple[Span, Span] | None = None
    """Of x and y, if they are not to follow from the series."""
    scales: tuple[Scale, Scale] = ("linear", "linear")
    """Of x and y. On a logarithmic axis, the series and the spans hold the values' log₁₀."""
    title: str = ""
    overlay: Callable[[Sketch, Theme], None] | None = None
    """Paints what no series can show."""

    @cached_property
    def entries(self) -> list[Entry]:
        named = merged(Entry(s.label, s.style, s.key) for s in self.series if s.label)
        return named + [_OFF_THE_SCALE] * any(len(rows) for rows in self.off_the_scale)

    @cached_property
    def extent(self) -> tuple[Span, Span]:
        """The spans of x and y that hold zero and everything but outliers."""
        if self.spans:
            return self.spans
        drawn = [series for series in self.series if len(series.x)]
        right = max((float(series.x[-1]) for series in drawn), default=1.0)
        values = [v for s in drawn if s.sets_axis for v in (s.y, s.low) if v is not None]
        low, high = (self._reach([sign * v for v in values]) for sign in (-1, 1))
        return (self.left, max(right, self.left + 1e-3)), (
            -_round_up(low) if low else 0.0,
            _round_up(high if values else 1.0),
        )

    @cached_property
    def off_the_scale(self) -> list[np.ndarray]:
        """For each series, which of its values lie beyond the extent. Bands are just cut off."""
        low, high = self.extent[1]
        beyond = (
            ((s.y < low) | (s.y > high)) & np.isfinite(s.y) & (s.low is None) for s in self.series
        )
        return [np.flatnonzero(flags) for flags in beyond]

    def _reach(self, each: list[Floats]) -> float:
        each = [values[np.isfinite(values)] for values in each]
        most = max((values.max(initial=0.0) for values in each), default=0.0)
        fence = np.inf if self.is_bounded or not most else max(map(_fence, each))
        if most <= 1.5 * fence:  # too little would be won to leave anything out
            return float(most)
        return float(max(values[values <= fence].max(initial=0.0) for values in each))


def _fence(values: Floats) -> float:
    """Beyond this a value is an outlier: far above the highest level that lasts a while.

    Levels are medians of stretches. So a long excursion, as in an outage, is no outlier.
    """
    sample = values[:: len(values) // 2000 + 1]
    size = max(len(sample) // 50, 7)
    if len(sample) < 2 * size:
        return float(values.max(initial=0.0))
    stretches = sample[len(sample) % size :].reshape(-1, size)
    levels = np.median(stretches, axis=1)
    scatter = np.median(np.abs(stretches - levels[:, None]))
    return float(max(1.3 * levels.max() + 8 * scatter, 0.0))


def _round_up(value: float) -> float:
    """To a coarse step, so that the axis holds still while a drag changes the data a little."""
    value = float(np.clip(1.03 * value, 1e-3, 1e9))
    decade = 10.0 ** np.floor(np.log10(value))
    steps = (1.1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 11)
    return float(next(decade * step for step in steps if decade * step >= value))
