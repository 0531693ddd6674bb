"""The charts of a sweep, of a comparison and of an acceptance test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.registry import SMOOTHED
from kfviewer.gui.charts.builders import cdf_of, cdf_series
from kfviewer.gui.charts.chart import Chart, Series, Span
from kfviewer.gui.drawing.plot import Scale
from kfviewer.gui.drawing.sketch import Sketch
from kfviewer.gui.drawing.theme import OUTLIER, Style, Theme, numbered_style, track_style
from kfviewer.pipeline.acceptance import Acceptance
from kfviewer.pipeline.comparison import SHARES, Comparison, Row
from kfviewer.pipeline.setup import track_label
from kfviewer.pipeline.sweep import Sweep

_DASHES = ((), (4.0, 2.0), (1.2, 1.8), (5.0, 1.5, 1.2, 1.5))
_MOST_PANELS, _MOST_CURVES = 6, 200
_NOTHING = "No track has a score. Errors need the true path."
_BOX_SHARES = np.searchsorted(SHARES, np.array([0.05, 0.25, 0.5, 0.75, 0.95]) - 1e-9)
_MOST_NAMED = 24
"""With more boxes there may be no room for their names, so the legend tells their colours."""
_LABELLED_ROW = 20
"""Pixels that a box needs to have its name above it."""


def sweep_charts(found: Sweep, label: str, scale: Scale, now: float, theme: Theme) -> list[Chart]:
    """The mean over the seeds as a line, in a band from the best seed to the worst."""
    x = np.log10(found.values) if scale == "log" else found.values
    mark = np.log10(max(now, 1e-300)) if scale == "log" else now
    charts = []
    for figure, y_label in (
        ("rmse", "RMSE (m)"),
        ("nis", "NIS / d.o.f."),
        ("nees", "NEES / d.o.f."),
    ):
        bands, lines = [], []
        for name, curves in found.tracks.items():
            values, style = getattr(curves, figure), track_style(name, theme)
            if np.isfinite(values).any():
                low, mean, high = (
                    np.log10(np.maximum(one(values, axis=1), 1e-6))
                    for one in (np.min, np.mean, np.max)
                )
                line = replace(style, width=style.width or 1.4, marker=None)
                lines.append(Series(track_label(name), x, mean, line, key=name))
                bands += [Series("", x, high, Style(style.colour, fill=0.18), low, name)] * (
                    values.shape[1] > 1
                )
        if lines:
            if figure != "rmse":
                lines.append(Series("Consistent", x, 0 * x, Style(theme.faint, 1, (2, 3))))
            now_line = Series("Now", x[:0], x[:0], Style(theme.text, 1.2))
            spans = _around([x], 0.02), _around([one.y for one in (*bands, *lines)], 0.08)
            charts.append(
                Chart(
                    label,
                    y_label,
                    [*bands, *lines, now_line],
                    spans=spans,
                    scales=(scale, "log"),
                    overlay=partial(_paint_upright, float(mark), Style(theme.text, 1.2)),
                )
            )
    return charts or [Chart(label, "RMSE (m)", note="No value gives a track that can be judged.")]


def _around(arrays: Sequence[Floats], margin: float) -> Span:
    values = np.concatenate(arrays)
    low, high = (float(one(values[np.isfinite(values)].tolist() or [0.0])) for one in (min, max))
    rim = margin * (high - low) or 0.05
    return low - rim, high + rim


def _paint_upright(x: float, style: Style, sketch: Sketch, _: Theme) -> None:
    sketch.line([(x, sketch.frame.bottom), (x, sketch.frame.top)], style)


def comparison_charts(comparison: Comparison, kind: str, theme: Theme) -> list[Chart]:
    """`kind` is a key of `COMPARISON_KINDS`. A few runs get a chart of CDFs each."""
    rows = [row for row in comparison.rows if row.quantiles is not None]
    if not rows or len(rows) > _MOST_CURVES:
        too_many = f"A figure holds up to {_MOST_CURVES} rows, and there are {len(rows):,}."
        return [Chart("Error (m)", "", note=too_many if rows else _NOTHING)]
    styles, names = row_styles(rows, theme), comparison.short_names
    if kind == "box":
        return [_box_chart(rows, styles, names if len(names) > 1 else {})]
    curves = [
        cdf_series(_label(row), _quantiles(row), style, _label(row))
        for row, style in zip(rows, styles, strict=True)
    ]
    if len(names) > _MOST_PANELS:
        return [cdf_of(curves, f"a curve for each of {len(names)} runs")]
    by_run = groupby(zip(rows, curves, strict=True), lambda pair: pair[0].run)
    return [cdf_of([curve for _, curve in pairs], names[run]) for run, pairs in by_run]


def row_styles(rows: Sequence[Row], theme: Theme) -> list[Style]:
    """A track keeps its colour, and the dashes tell the settings, as long as those are few."""
    tracks = list(dict.fromkeys(row.track or "" for row in rows))
    variants = list(dict.fromkeys(row.variant for row in rows))
    if len(variants) == 1:
        return [track_style(row.track or "", theme) for row in rows]
    if len(tracks) == 1 or len(variants) > len(_DASHES):
        labels = list(dict.fromkeys(map(_label, rows)))
        return [numbered_style(labels.index(_label(row))) for row in rows]
    is_plain = not any(name.endswith(SMOOTHED) for name in tracks)
    colours = {
        name: track_style(name, theme) if is_plain else numbered_style(n)
        for n, name in enumerate(tracks)
    }
    styles = []
    for row in rows:  # in the legend, a marker would cover the dashes
        style, dashes = colours[row.track or ""], _DASHES[variants.index(row.variant)]
        styles.append(replace(style, dashes=dashes, marker=None if dashes else style.marker))
    return styles


def _label(row: Row) -> str:
    return ", ".join(filter(None, (track_label(row.track or ""), row.variant)))


def _quantiles(row: Row) -> Floats:
    return np.zeros(len(SHARES)) if row.quantiles is None else row.quantiles


def _box_chart(rows: Sequence[Row], styles: Sequence[Style], runs: dict[str, str]) -> Chart:
    """A box from the first quartile to the third with the median in it, and whiskers."""
    boxes = np.array([_quantiles(row)[_BOX_SHARES] for row in rows])

    def paint(sketch: Sketch, theme: Theme) -> None:
        pixel = abs(1 / sketch.frame.scale[1])
        has_names = 1 / pixel >= _LABELLED_ROW
        half = min(0.15 if has_names else 0.35, 9 * pixel)
        for number, (row, style, (low, first, median, third, high)) in enumerate(
            zip(rows, styles, boxes, strict=True)
        ):
            y, line = -number - (0.75 if has_names else 0.5), Style(style.colour, 1.3)
            sketch.segments(np.array([(low, y, first, y), (third, y, high, y)]), line)
            corners = [(first, y - half), (third, y - half), (third, y + half), (first, y + half)]
            sketch.area(corners, replace(line, fill=0.3))
            sketch.line([(median, y - half), (median, y + half)], Style(theme.text, 1.6))
            if has_names:
                name = f"{runs[row.run]}: {_label(row)}" if runs else _label(row)
                sketch.caption(
                    (sketch.frame.point(4, 0)[0], y + half + 2 * pixel), name, theme.text
                )

    none = np.empty(0)
    keys = [
        Series(_label(r), none, none, Style(s.colour, fill=0.5), none, _label(r))
        for r, s in zip(rows, styles, strict=True)
    ]
    keys = keys if len(rows) > _MOST_NAMED else []
    spans = (0.0, max(1.05 * float(boxes.max()), 1e-3)), (-len(rows) - 0.1, 0.0)
    x_label = "Error (m): the median, the quartiles, and whiskers from 5 to 95 %"
    return Chart(x_label, "", keys, spans=spans, scales=("linear", "none"), overlay=paint)


def acceptance_chart(found: Acceptance, theme: Theme) -> Chart:
    """The CDF of all the stops together, with the target."""
    if not len(found.errors):
        return Chart("Error (m)", "Share below (%)", note="No point has a score.")
    style, target = track_style(found.track, theme), Style(OUTLIER.colour, 1.4, (4, 2))
    label = f"{track_label(found.track)}, at all the stops"
    chart = cdf_of([cdf_series(label, np.quantile(found.errors, SHARES), style, found.track)])
    right, none = max(chart.extent[0][1], 1.1 * found.target), np.empty(0)
    return replace(
        chart,
        series=[*chart.series, Series(f"Target, {found.target:g} m", none, none, target)],
        spans=((0, right), chart.extent[1]),
        overlay=partial(_paint_upright, found.target, target),
    )
