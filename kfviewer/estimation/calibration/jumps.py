"""Logs in which the tag seems to jump, because recordings at several places were joined.

A fit takes the tag's way to be smooth, and would blame the radios for a jump. A filter would reject
the ranges after it as outliers. So both are given the log with a pause at each jump.
"""

from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.calibration.sample import jitter_of, period_of
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.steps import WILD

_MOST_RANGES = 500_000
"""A longer log is no series of short recordings, and is not worth the time of a search."""
_LEAST_JUMP, _JUMP_JITTERS = 0.4, 3.0
"""A range jumps if it changes by more than so many metres, and so many times its noise."""
_SIDE = 16
"""The tag must rest for so many of a link's ranges on each side of a jump. One that is on its way
may only have passed a wall, which also changes many links at once."""
_LEAST_DRIFT, _DRIFT_JITTERS = 0.1, 1.5
"""It rests if the two halves of those agree within so many metres, or so many times the noise."""
_MOST_ROUNDS = 6
"""A link that is silent for longer than this tells nothing of when it jumped."""
_FEWEST_LINKS, _LEAST_SHARE = 3, 0.5
"""So many links, and this share of them, must jump at once. Some must get longer and some shorter,
as obstruction only ever lengthens them."""
_PAUSE = 30.0
"""Seconds. After so long, neither a fit nor a filter expects the tag where it was."""


class Pauses(NamedTuple):
    """The pauses that a log needs."""

    at: tuple[float, ...] = ()
    """The time of the last range before each, on the log's own clock."""

    def put_into(self, ranges: Ranges) -> Ranges:
        """With the same steps, at later times."""
        if not (self.at and len(ranges)):
            return ranges
        time = ranges.time + _PAUSE * np.searchsorted(self.at, ranges.time)
        # The sum may round two times that were a hair apart to one.
        time[1:] += 1e-6 * np.cumsum((np.diff(time) == 0) & (np.diff(ranges.time) > 0))
        return Ranges(time, ranges.antenna, ranges.metres)

    def undone(self, time: float) -> float:
        """A time of the paused log, on the log's own clock."""
        begun = np.array(self.at) + _PAUSE * np.arange(len(self.at))
        return time - float(np.clip(time - begun, 0, _PAUSE).sum())


def pauses_for(ranges: Ranges) -> Pauses:
    """One at each moment at which the ranges of a resting tag all change at once."""
    if len(ranges) > _MOST_RANGES:
        return Pauses()
    ranges = ranges[abs(ranges.metres) < WILD]
    period, jitter = period_of(ranges), jitter_of(ranges[:5000])
    links = (ranges[ranges.antenna == antenna] for antenna in np.unique(ranges.antenna))
    jumps = np.vstack([np.empty((0, 3)), *(_jumps(link, jitter) for link in links)])
    jumps = jumps[jumps[:, 1] - jumps[:, 0] <= _MOST_ROUNDS * period]
    starts, ends, sizes = jumps[np.argsort(jumps[:, 0])].T
    # Each link's jump lies between two of its ranges. The tag's lies where most of those overlap.
    votes = np.searchsorted(starts, starts, "right") - np.sort(ends).searchsorted(starts, "right")
    moments: list[float] = []
    for n in np.argsort(-votes, kind="stable")[: np.count_nonzero(votes >= _FEWEST_LINKS)]:
        if any(abs(starts[n] - other) < _MOST_ROUNDS * period for other in moments):
            continue
        own = sizes[(starts <= starts[n]) & (starts[n] < ends)]
        first, now, last = np.searchsorted(
            ranges.time, starts[n] + period * np.array([-3, 0.01, 3])
        )
        heard = np.intersect1d(ranges.antenna[first:now], ranges.antenna[now:last])
        if votes[n] >= _LEAST_SHARE * len(heard) and own.min() < 0 < own.max():
            moments.append(float(starts[n]))
    return Pauses(tuple(sorted(moments)))


def _jumps(link: Ranges, jitter: float) -> Floats:
    """(jumps, 3): the times of the last range before each and of the first after, and its size."""
    if len(link) < 2 * _SIDE:
        return np.empty((0, 3))
    windows = np.lib.stride_tricks.sliding_window_view(link.metres, 2 * _SIDE)
    steps, least = (
        windows[:, _SIDE] - windows[:, _SIDE - 1],
        max(_LEAST_JUMP, _JUMP_JITTERS * jitter),
    )
    rows = np.flatnonzero(abs(steps) > least)
    a, b, c, d = np.median(windows[rows].reshape(len(rows), 4, _SIDE // 2), axis=2).T
    rests = np.maximum(abs(a - b), abs(c - d)) < max(_LEAST_DRIFT, _DRIFT_JITTERS * jitter)
    rows = rows[rests & ((c - b) * np.sign(steps[rows]) > least)]
    return np.column_stack([link.time[rows + _SIDE - 1], link.time[rows + _SIDE], steps[rows]])
