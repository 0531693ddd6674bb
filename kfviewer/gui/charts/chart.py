"""A chart as plain data, and the plot that draws one."""

from dataclasses import dataclass, field, replace

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.gui.drawing.legend import Entry
from kfviewer.gui.drawing.plot import Plot
from kfviewer.gui.drawing.sketch import Sketch
from kfviewer.gui.drawing.theme import Style, Theme
from kfviewer.gui.drawing.thinning import thin_series

_MARKER_SPACING = 110
"""Pixels between the markers that tell one line from another."""


@dataclass(frozen=True, eq=False)
class Series:
    """Values at rising x: a line, dots if its style has no width, or a band down to `low`."""

    label: str
    x: Floats
    y: Floats
    style: Style
    low: Floats | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    x_label: str
    y_label: str
    series: list[Series] = field(default_factory=list)
    note: str = ""
    """Why there is nothing to show."""

    def without_legend(self) -> "Chart":
        """For a chart beside a table that has the colours. Lines with no marker stay named."""
        series = [replace(s, label="") if s.style.marker else s for s in self.series]
        return replace(self, series=series)

    def extent(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The spans of x and y that hold everything, and zero."""
        drawn = [series for series in self.series if len(series.x)]
        right = max((float(series.x[-1]) for series in drawn), default=1.0)
        values = [v for series in drawn for v in (series.y, series.low) if v is not None]
        low = min((np.fmin.reduce(v, initial=0.0) for v in values), default=0.0)
        high = max((np.fmax.reduce(v, initial=0.0) for v in values), default=1.0)
        return (0.0, max(right, 1e-3)), (-_round_up(-low) if low < 0 else 0.0, _round_up(high))


def _round_up(value: float) -> float:
    """To a coarse step, so that the axis holds still while a drag changes the data a little."""
    value = float(np.clip(1.03 * value, 1e-3, 1e9))
    decade = 10.0 ** np.floor(np.log10(value))
    steps = (1.1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 11)
    return float(next(decade * step for step in steps if decade * step >= value))


class ChartPlot(Plot):
    def __init__(self, for_print: bool = False) -> None:
        super().__init__(for_print)
        self.chart = Chart("", "")
        self._cursor: float | None = None
        self._zoomed = False
        self.box.setLimits(minXRange=1e-4, minYRange=1e-4, maxXRange=1e12, maxYRange=1e12)
        self.box.sigRangeChangedManually.connect(self._keep_zoom)

    def show_chart(self, chart: Chart, theme: Theme) -> None:
        self.chart = chart
        self.set_labels(chart.x_label, chart.y_label, theme)
        self.legend.show_entries([Entry(s.label, s.style) for s in chart.series if s.label], theme)
        if not self._zoomed:
            self.fit()
        self.redraw()

    def fit(self) -> None:
        self._zoomed = False
        x_range, y_range = self.chart.extent()
        if [list(x_range), list(y_range)] != self.box.viewRange():
            self.box.setRange(xRange=x_range, yRange=y_range, padding=0)

    def show_cursor(self, x: float | None) -> None:
        self._cursor = x
        self.redraw(backdrop_too=False)

    def _keep_zoom(self) -> None:
        self._zoomed = True

    def paint_backdrop(self, sketch: Sketch) -> None:
        frame = sketch.frame
        self.paint_grid(sketch, self.tick_spacings(frame))
        for number, series in enumerate(self.chart.series):
            if series.low is not None:
                _paint_band(sketch, series, series.low)
            elif series.style.width:
                _paint_line(sketch, series, number)
            else:
                sketch.markers(np.column_stack([series.x, series.y]), series.style)
        if self.chart.note:
            sketch.paragraph(self.chart.note, self.theme.faint)

    def paint_foreground(self, sketch: Sketch) -> None:
        if self._cursor is not None and self.chart.series:
            ends = [(self._cursor, sketch.frame.bottom), (self._cursor, sketch.frame.top)]
            sketch.line(ends, Style(self.theme.text, 1, opacity=0.7))


def _columns(sketch: Sketch, x: Floats, y: Floats) -> Floats:
    return thin_series(sketch.frame.pixels(np.column_stack([x, y])), sketch.frame.width)


def _paint_line(sketch: Sketch, series: Series, number: int) -> None:
    pixels = _columns(sketch, series.x, series.y)
    is_sparse = len(pixels) < 300
    width = min(series.style.width, 1.4) if is_sparse or sketch.for_print else 1.0
    sketch.pixel_line(pixels, replace(series.style, width=width))
    if series.style.marker and len(series.x):
        frame = sketch.frame
        across = np.arange(20 + 17 * number % _MARKER_SPACING, frame.width, _MARKER_SPACING)
        at = np.searchsorted(series.x[:-1], frame.left + across / frame.scale[0])
        sketch.markers(np.column_stack([series.x[at], series.y[at]]), replace(series.style, size=6))


def _paint_band(sketch: Sketch, series: Series, low: Floats) -> None:
    every = slice(None, None, len(series.x) // 400 + 1)
    upper, lower = (np.column_stack([series.x[every], y[every]]) for y in (series.y, low))
    sketch.area(np.vstack([upper, lower[::-1]]), series.style)
