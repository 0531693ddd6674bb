"""Logs in which the tag seems to jump, because recordings at several places were joined.

A fit takes the tag's way to be smooth, and would blame the radios for a jump. So it is given the
log with a pause at each.
"""

from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.calibration.sample import jitter_of, period_of
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.steps import WILD

_MOST_RANGES = 300_000
"""Of a longer log a fit sees only a few short windows, which seldom hold a jump."""
_LEAST_JUMP, _JUMP_JITTERS, _JUMP_SPEEDS = 0.4, 3.0, 3.0
"""A range jumps if it changes by more than so many metres, so many times its noise, and so many
times as much as it does just before and after."""
_SIDE = 3
"""The number of ranges on each side of a jump from whose medians it is judged."""
_FEWEST_LINKS, _LEAST_SHARE = 3, 0.5
"""So many links, and this share of them, must jump at once. Obstruction strikes them one by one."""
_PAUSE, _PAUSE_ROUNDS = 10.0, 30
"""A pause lasts so many seconds or so many rounds, which ends a piece of the fit's spline."""


class Pauses(NamedTuple):
    """The pauses that a log needs."""

    at: Floats
    """On the log's own clock."""
    seconds: float

    def put_into(self, ranges: Ranges) -> Ranges:
        if not len(self.at):
            return ranges
        delay = self.seconds * np.searchsorted(self.at, ranges.time)
        return Ranges(ranges.time + delay, ranges.antenna, ranges.metres)

    def undone(self, time: float) -> float:
        """A time of the paused log, on the log's own clock."""
        begun = self.at + self.seconds * np.arange(len(self.at))
        return time - float(np.clip(time - begun, 0, self.seconds).sum())


def pauses_for(ranges: Ranges) -> Pauses:
    """One at each moment at which most ranges change far more than a walk would change them."""
    if len(ranges) > _MOST_RANGES:
        return Pauses(np.empty(0), 0.0)
    ranges = ranges[abs(ranges.metres) < WILD]
    period, least = period_of(ranges), max(_LEAST_JUMP, _JUMP_JITTERS * jitter_of(ranges[:5000]))
    antennas = np.unique(ranges.antenna)
    each = [_jumps(ranges[ranges.antenna == antenna], least) for antenna in antennas]
    starts, ends = np.sort(np.concatenate([np.empty((0, 2)), *each]), axis=0).T
    # Each link's jump lies between two of its ranges. The tag's lies where most of those overlap.
    votes = np.searchsorted(starts, starts, "right") - np.searchsorted(ends, starts, "right")
    moments: list[float] = []
    for n in np.argsort(-votes, kind="stable")[: np.count_nonzero(votes >= _FEWEST_LINKS)]:
        first, last = np.searchsorted(ranges.time, starts[n] + period * np.array([-1.5, 1.5]))
        is_most = votes[n] >= _LEAST_SHARE * len(np.unique(ranges.antenna[first:last]))
        if is_most and all(abs(starts[n] - other) > _SIDE * period for other in moments):
            moments.append(float(starts[n]))
    return Pauses(np.sort(moments), max(_PAUSE, _PAUSE_ROUNDS * period))


def _jumps(link: Ranges, least: float) -> Floats:
    """(jumps, 2): the times of the last range before each, and of the first after it."""
    if len(link) < 2 * _SIDE:
        return np.empty((0, 2))
    windows = np.lib.stride_tricks.sliding_window_view(link.metres, 2 * _SIDE)
    rows = np.flatnonzero(abs(windows[:, _SIDE] - windows[:, _SIDE - 1]) > least)
    steps = np.diff(windows[rows], axis=1)
    usual = np.median(abs(np.delete(steps, _SIDE - 1, axis=1)), axis=1)
    lasting = np.median(windows[rows, _SIDE:], axis=1) - np.median(windows[rows, :_SIDE], axis=1)
    size = np.minimum(abs(steps[:, _SIDE - 1]), lasting * np.sign(steps[:, _SIDE - 1]))
    rows = rows[size > np.maximum(least, _JUMP_SPEEDS * usual)] + _SIDE
    return np.column_stack([link.time[rows - 1], link.time[rows]])
