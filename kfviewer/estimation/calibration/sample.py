"""Part of a log, and the spline by which a fit describes the tag's way through it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags, Floats, Indices
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.steps import WILD

_SHORTEST_ROUND = 0.1
"""Seconds. Faster ranges are thinned: their errors hardly change from one to the next."""
_WINDOWS = 12
_KNOT_SECONDS = 0.2
_GAP_KNOTS = 12
"""A longer silence ends a piece of the spline."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Each range sees the tag at a blend of four knots, from `knot` on."""

    ranges: Ranges
    tag: Indices
    """Several tags stand one after the other, with their times moved apart."""
    knot: Indices
    basis: Floats
    knot_time: Floats
    stiffness: Floats
    """For each three knots in a row: 1 / spacing³ within a piece, and 0 between pieces."""
    period: float
    """The usual seconds between an antenna's ranges."""
    place: Indices
    region: Indices
    """Where each range was measured, as `places.py` numbers it. Until then, all at one place."""

    @property
    def place_count(self) -> int:
        return len(np.unique(self.place))

    def part(self, which: Flags) -> "Sample":
        """Only some of the ranges, on the same spline."""
        columns = ("ranges", "tag", "knot", "basis", "place", "region")
        return replace(self, **{name: getattr(self, name)[which] for name in columns})

    @cached_property
    def _blended(self) -> Indices:
        return self.knot[:, None] + np.arange(4)

    def positions(self, knots: Floats) -> Floats:
        """The tag at each range."""
        return np.asarray(np.einsum("in,inj->ij", self.basis, knots.take(self._blended, axis=0)))


def period_of(ranges: Ranges) -> float:
    """From the middle of a log. It is 1 s if there is no telling."""
    middle = ranges[max(len(ranges) // 2 - 2000, 0) : len(ranges) // 2 + 2000]
    order = np.argsort(middle.antenna, kind="stable")
    gaps = np.diff(middle.time[order])[np.diff(middle.antenna[order]) == 0]
    return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 1.0


def jitter_of(ranges: Ranges) -> float:
    """The noise that each antenna's successive ranges suggest, wherever the antennas are."""
    ranges = ranges[abs(ranges.metres) < WILD]
    order = np.argsort(ranges.antenna, kind="stable")
    antenna = ranges.antenna[order]
    bends = np.diff(ranges.metres[order], 2)[antenna[2:] == antenna[:-2]]
    # A second difference of white noise has the median size 1.65 sigma.
    return float(np.median(abs(bends))) / 1.65 if len(bends) else 0.0


def thinned(
    ranges: Ranges, most: int, windows: int = _WINDOWS, rounds: float = _SHORTEST_ROUND
) -> Ranges:
    """About so many of the answers, in short windows spread over the log.

    A log with too many is thinned to a round every `rounds` seconds, and then cut.
    Its cost does not grow with the log's length.
    """
    if not len(ranges):
        return ranges
    period = period_of(ranges)
    surplus = max(int(_SHORTEST_ROUND / period + 0.2), 1)
    surplus = int(np.clip(round(len(ranges) / most), surplus, max(rounds / period + 0.2, surplus)))
    if len(ranges) > most * surplus:
        windows = min(windows, max(most // 25, 1))
        length = most // windows * surplus
        firsts = np.linspace(0, len(ranges) - length, windows).astype(int)
        ranges = ranges[np.unique(firsts[:, None] + np.arange(length))]
    ranges = ranges[abs(ranges.metres) < WILD]
    if surplus == 1 or not len(ranges):
        return ranges
    slots = np.floor((ranges.time - ranges.time[0]) / (surplus * period) + 0.5 / surplus)
    keys = slots * (ranges.antenna.max() + 1) + ranges.antenna
    return ranges[np.sort(np.unique(keys, return_index=True)[1])]


def spline_sample(tags: Sequence[Ranges]) -> Sample:
    """A cubic B-spline, which is what the best track of a tag with random acceleration is."""
    period, parts, end = period_of(max(tags, key=len)), [], 0.0
    spacing = max(_KNOT_SECONDS, period)
    for own in filter(len, tags):
        parts.append(Ranges(own.time - own.time[0] + end, own.antenna, own.metres))
        end = parts[-1].time[-1] + 2 * _GAP_KNOTS * spacing
    ranges = Ranges.join(parts)
    time = ranges.time
    is_first = np.diff(time, prepend=-np.inf) > _GAP_KNOTS * spacing
    piece, starts = is_first.cumsum() - 1, time[is_first]
    interval, u = np.divmod((time - starts[piece]) / spacing, 1)
    counts = np.maximum.reduceat(interval, np.flatnonzero(is_first)).astype(np.int64) + 4
    firsts, owner = counts.cumsum() - counts, np.repeat(np.arange(len(counts)), counts)
    blend = (1 - u) ** 3, 3 * u**3 - 6 * u**2 + 4, 3 * (u + u**2 - u**3) + 1, u**3
    return Sample(
        ranges,
        np.repeat(np.arange(len(tags)), list(map(len, tags))),
        firsts[piece] + interval.astype(np.int64),
        np.column_stack(blend) / 6,
        starts[owner] + spacing * (np.arange(len(owner)) - firsts[owner] - 1),
        (owner[:-2] == owner[2:]) / spacing**3,
        period,
        *np.zeros((2, len(time)), dtype=np.int64),
    )


class Rounds(NamedTuple):
    time: Floats
    tag: Indices
    metres: Floats
    """(rounds, antennas)."""


def rounds_of(sample: Sample, count: int, most: int, reach: int = 1) -> Rounds:
    """Each antenna's range at moments spread over a sample.

    Ranges are interpolated, or antennas that take turns would disagree on a moving tag. Each is
    first replaced by the median of itself and `reach` neighbours on either side.
    """
    ranges, period = sample.ranges, sample.period
    times = np.unique(ranges.time)
    moments = times[np.unique(np.linspace(0, len(times) - 1, most).astype(int))]
    table = np.full((len(moments), count), np.nan)
    for antenna in np.unique(ranges.antenna):
        own = ranges.antenna == antenna
        time, metres = ranges.time[own], ranges.metres[own].copy()
        if len(time) > 2 * reach:
            windows = np.lib.stride_tricks.sliding_window_view(metres, 2 * reach + 1)
            is_dense = time[2 * reach :] - time[: -2 * reach] < 4 * reach * period
            inner = metres[reach:-reach]
            inner[:] = np.where(is_dense, np.median(windows, axis=1), inner)
        after = np.clip(np.searchsorted(time, moments), 0, len(time) - 1)
        span = time[after] - time[np.maximum(after - 1, 0)]
        is_known = (time[after] == moments) | (span < 2.5 * period)
        table[is_known, antenna] = np.interp(moments, time, metres, np.nan, np.nan)[is_known]
    return Rounds(moments, sample.tag[np.searchsorted(ranges.time, moments)], table)


def round_sample(rounds: Rounds) -> Sample:
    """A sample in which each round has a position of its own."""
    row, antenna = np.nonzero(np.isfinite(rounds.metres))
    basis = np.tile([1.0, 0, 0, 0], (len(row), 1))
    ranges, knots = Ranges(row, antenna, rounds.metres[row, antenna]), len(rounds.tag) + 3
    times = np.arange(knots, dtype=float)
    return Sample(ranges, rounds.tag[row], row, basis, times, np.zeros(knots - 2), 1.0, row, row)
