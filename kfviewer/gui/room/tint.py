"""Colouring a track by a value: its error, or one antenna's residual."""

from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.registry import MEASURED
from kfviewer.gui.drawing.legend import Entry
from kfviewer.gui.drawing.sketch import Sketch
from kfviewer.gui.drawing.theme import Style, Theme
from kfviewer.pipeline.diagnose import diagnose
from kfviewer.pipeline.setup import track_label
from kfviewer.pipeline.track import Run
from kfviewer.progress import Progress

# From ColorBrewer's RdBu and Matplotlib's plasma. Both hold under colour blindness.
_SIGNED = ("#2166ac", "#4393c3", "#92c5de", "#b8b8b8", "#f4a582", "#d6604d", "#b2182b")
_RISING = ("#fcce25", "#fca636", "#f2844b", "#d6556d", "#b12a90", "#7e03a8", "#4c02a1")
_SMOOTHING = 5
"""A residual is the median of so many in a row, so that noise does not hide an obstruction."""
_LEAST_NOISES = 3.0
"""The residuals' scale reaches at least so many times the noise, so a sound antenna looks grey."""


class Tint(NamedTuple):
    """Values along a track, and the scale of their colours."""

    label: str
    points: Floats
    values: Floats
    low: float
    high: float


def error_tint(run: Run, name: str, _: Progress) -> Tint | None:
    """None if there is no truth."""
    if (error := run.error(name := name or MEASURED)) is None:
        return None
    return _tint(f"{track_label(name)} error", run.tracks[name].plan, error, 0.01, False)


def residual_tint(run: Run, antenna: str, progress: Progress) -> Tint | None:
    """How much too long an antenna's ranges were at each place, with any obstruction's excess."""
    from scipy.ndimage import median_filter

    if antenna not in (names := run.recording.site.names):
        return None
    diagnosis, recording = diagnose(run, progress), run.recording
    residuals = diagnosis.residuals + run.excess
    own = np.flatnonzero(
        (recording.ranges.antenna == names.index(antenna)) & np.isfinite(residuals)
    )
    points = diagnosis.track.plan[np.searchsorted(recording.bounds, own, "right") - 1]
    values = median_filter(residuals[own], _SMOOTHING, mode="nearest")
    least = _LEAST_NOISES * max(run.radio.nominal_noise, 0.01)
    return _tint(f"{antenna} reads", points, values, least, True)


def _tint(label: str, points: Floats, values: Floats, least: float, is_signed: bool) -> Tint | None:
    if not (known := np.isfinite(values)).any():
        return None
    high = float(f"{max(np.quantile(abs(values[known]), 0.98), least):.2g}")
    return Tint(label, points[known], values[known], -high * is_signed, high)


def _colours(tint: Tint) -> tuple[str, ...]:
    return _SIGNED if tint.low else _RISING


def tint_entries(tint: Tint) -> list[Entry]:
    """For the legend: the two ends of the scale, and its middle."""
    if tint.low:
        labels = f"{tint.label} {tint.high:g} m short", "right", f"{tint.high:g} m long"
    else:
        labels = f"{tint.label} 0", f"{tint.high / 2:g}", f"{tint.high:g} m or more"
    dots = (Style(colour, marker="circle", size=9) for colour in _colours(tint)[::3])
    return list(map(Entry, labels, dots))


def paint_tint(sketch: Sketch, tint: Tint, theme: Theme) -> None:
    """Over the faded tracks, with the largest values on top."""
    edges = np.linspace(tint.low, tint.high, len(colours := _colours(tint)) + 1)
    classes = np.digitize(tint.values, edges[1:-1])
    sketch.veil(theme.paper, 0.45)
    for number in np.argsort(abs(edges[:-1] + edges[1:]), kind="stable").tolist():
        dots = Style(colours[number], marker="circle", size=7)
        sketch.markers(tint.points[classes == number], dots)
