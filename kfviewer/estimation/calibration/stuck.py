"""Ranges that stay at one value because a radio repeats its last answer."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags, Floats
from kfviewer.estimation.data.ranges import Ranges

_SHORTEST = 8
"""Equal ranges in a row."""
_CHANCE = 1e-8
"""A run that the radios' usual repeats give less often than this is no accident."""
_MOVED = 0.3
"""Metres by which another antenna's ranges must change meanwhile: a tag at rest may repeat."""
_COARSE = 0.1
"""A share of ranges that repeat the one before."""
_MOST_RUNS = 200


class Stuck(NamedTuple):
    antenna: int
    metres: float
    start: float
    """The time of the first repeat."""
    end: float
    """Infinite if it never recovers."""


def stuck_runs(ranges: Ranges) -> list[Stuck]:
    """The longest of them."""
    ranges = ranges[np.isfinite(ranges.metres)]
    order = np.argsort(ranges.antenna.astype(np.uint8), kind="stable")
    antenna, metres = ranges.antenna[order], ranges.metres[order]
    repeats = (np.diff(metres) == 0) & (np.diff(antenna) == 0)
    edges = np.flatnonzero(np.diff(repeats, prepend=False, append=False)).reshape(-1, 2)
    counts = np.bincount(antenna[1:])
    if not len(edges):
        return []
    usual = np.quantile(np.bincount(antenna[1:], repeats)[counts > 0] / counts[counts > 0], 0.3)
    lengths = edges[:, 1] - edges[:, 0]
    is_long = lengths >= max(_SHORTEST, np.log(_CHANCE) / np.log(np.clip(usual, 1e-9, 0.999)))
    found, steps = [], abs(np.diff(metres[:20_000]))
    # Coarse ranges repeat of themselves, and are stuck only if they then catch up with a jump.
    jump = 3 * np.median(steps[steps > 0]) if usual > _COARSE and steps.any() else 0.0
    for first, last in edges[is_long][np.argsort(-lengths[is_long])[:_MOST_RUNS]]:
        span, own = ranges[order[first] : order[last] + 1], int(antenna[first])
        goes_on = last + 1 == len(antenna) or antenna[last + 1] != own
        if not goes_on and abs(metres[last + 1] - metres[last]) < jump:
            continue
        if _others_moved(span, own, max(_MOVED, 4 * jump * goes_on)):
            start, end = ranges.time[order[first + 1]], np.inf if goes_on else span.time[-1]
            found.append(Stuck(own, float(metres[first]), float(start), float(end)))
    return sorted(found)


def _others_moved(span: Ranges, own: int, least: float) -> bool:
    """Far more than their noise. A circle about an antenna keeps its range, but for its noise."""
    span = span[:: len(span) // 5003 + 1]
    for other in np.setdiff1d(span.antenna, own):
        metres: Floats = span.metres[span.antenna == other]
        if len(metres) > 3:
            jitter = np.median(abs(np.diff(metres, 2)))
            if np.ptp(np.quantile(metres, [0.1, 0.9])) > max(least, 3 * jitter):
                return True
    return False


def are_stuck(ranges: Ranges, runs: Iterable[Stuck]) -> Flags:
    flags = np.zeros(len(ranges), dtype=bool)
    for run in runs:
        span = slice(
            np.searchsorted(ranges.time, run.start), ranges.time.searchsorted(run.end, "right")
        )
        flags[span] |= (ranges.antenna[span] == run.antenna) & (ranges.metres[span] == run.metres)
    return flags
