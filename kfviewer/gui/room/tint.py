"""Colouring a track by a value: its error, or one antenna's residual."""

from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.registry import MEASURED
from kfviewer.gui.drawing.sketch import Frame, Sketch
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
_KEY_WIDTH, _KEY_HEIGHT, _INSET = 168, 8, 10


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
    return _tint(f"{track_label(name)} error (m)", run.tracks[name].plan, error, 0.01, False)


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
    return _tint(f"Residual of {antenna} (m)", points, values, least, True)


def _tint(label: str, points: Floats, values: Floats, least: float, is_signed: bool) -> Tint | None:
    if not (known := np.isfinite(values)).any():
        return None
    high = float(f"{max(np.quantile(abs(values[known]), 0.98), least):.2g}")
    return Tint(label, points[known], values[known], -high * is_signed, high)


def paint_tint(sketch: Sketch, tint: Tint, theme: Theme) -> None:
    """Over the faded tracks, with the largest values on top, and a key in the corner."""
    colours = _SIGNED if tint.low else _RISING
    edges = np.linspace(tint.low, tint.high, len(colours) + 1)
    classes = np.digitize(tint.values, edges[1:-1])
    sketch.veil(theme.paper, 0.45)
    for number in np.argsort(abs(edges[:-1] + edges[1:]), kind="stable").tolist():
        dots = Style(colours[number], marker="circle", size=7)
        sketch.markers(tint.points[classes == number], dots)
    _paint_key(Sketch(sketch.painter, _in_pixels(sketch.frame), sketch.for_print), tint, theme)


def _in_pixels(frame: Frame) -> Frame:
    return Frame.of_pixels(frame.width, frame.height)


def _paint_key(sketch: Sketch, tint: Tint, theme: Theme) -> None:
    def box(left: float, top: float, width: float, height: float, style: Style) -> None:
        right, bottom = left + width, top + height
        sketch.area([(left, top), (right, top), (right, bottom), (left, bottom)], style)

    colours, left = _SIGNED if tint.low else _RISING, sketch.frame.width - _KEY_WIDTH - _INSET
    box(left - 6, 2, _KEY_WIDTH + 12, 48, Style(theme.paper, fill=0.9))
    sketch.caption((left, 17), tint.label, theme.text)
    for number, colour in enumerate(colours):
        width = _KEY_WIDTH / len(colours)
        box(left + number * width, 23, width, _KEY_HEIGHT, Style(colour, fill=1))
    low, high = (
        (f"−{tint.high:g} short", f"long +{tint.high:g}") if tint.low else ("0", f"≥ {tint.high:g}")
    )
    sketch.caption((left, 45), low, theme.text)
    sketch.caption((left + _KEY_WIDTH, 45), high, theme.text, ends_there=True)
