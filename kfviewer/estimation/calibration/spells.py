"""The times for which links were obstructed, read off each range's excess."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.calibration.sample import period_of
from kfviewer.estimation.data.obstruction import Obstruction
from kfviewer.estimation.data.ranges import Ranges

_SHORTEST_SPELL, _FEWEST_IN_A_SPELL = 1.0, 5
"""Seconds, and ranges. Anything shorter is a few outliers, with which the trackers cope."""
LEAST_EXCESS, LEAST_SIGMAS = 0.25, 3.0
"""Metres, and times the other errors. A smaller excess may be a hump of multipath."""
BEHIND_A_WALL = 0.5
"""People who pass seldom obstruct a link for this share of the time. Walls do."""
_BREAK = 10.0
"""So many rounds with no range end a spell."""
_QUICK = 0.4
"""A change of this share of the mean excess in a second."""


class Spell(NamedTuple):
    """A time for which one link was obstructed."""

    antenna: int
    start: float
    end: float
    metres: float
    share: float
    """Of all that antenna's ranges."""
    has_edge: bool
    """Whether the link was heard to be clear just before or after it."""


def spells_in(
    tags: Sequence[Ranges], excesses: Sequence[Floats], model: Obstruction
) -> list[Spell]:
    """Those that are long and large enough to be sure of.

    There are none unless one is seen to come or go: a constant excess could be anything.
    """
    least = max(LEAST_EXCESS, LEAST_SIGMAS * np.hypot(model.multipath, model.noise / 2))
    counts = np.bincount(np.concatenate([own.antenna for own in tags]))
    spells = [
        spell
        for own, excess in zip(tags, excesses, strict=True)
        for spell in _spells_of(own, excess, counts)
        if spell.metres >= least
    ]
    return spells if any(spell.has_edge for spell in spells) else []


def largest_share(spells: Sequence[Spell]) -> float:
    """The share of the time for which the worst link is obstructed."""
    return float(np.bincount([one.antenna for one in spells], [one.share for one in spells]).max())


def _spells_of(ranges: Ranges, excess: Floats, counts: Indices) -> Iterator[Spell]:
    longest_gap = _BREAK * period_of(ranges)
    for antenna in np.unique(ranges.antenna).tolist():
        time, own = ranges.time[ranges.antenna == antenna], excess[ranges.antenna == antenna]
        ends = (np.diff(own != 0) != 0) | (np.diff(time) > longest_gap)
        for run in np.split(np.arange(len(own)), np.flatnonzero(ends) + 1):
            start, end = time[run[[0, -1]]].tolist()
            if own[run[0]] and len(run) >= _FEWEST_IN_A_SPELL and end - start >= _SHORTEST_SPELL:
                near = (start - longest_gap < time) & (time < end + longest_gap)
                metres, has_edge = float(np.median(own[run])), not own[near].all()
                yield Spell(antenna, start, end, metres, len(run) / counts[antenna], has_edge)


def steps_of(ranges: Ranges, excess: Floats, model: Obstruction) -> Floats:
    """The excess, held level between its quick changes.

    A wrong position makes a link's error change slowly, and the excess filter would follow that
    too. It must stay in the ranges, so that it can be found.
    """
    level = np.zeros(len(excess))
    for antenna in np.unique(ranges.antenna):
        own = np.flatnonzero(ranges.antenna == antenna)
        seconds = np.diff(ranges.time[own]).clip(max=_SHORTEST_SPELL)
        is_quick = abs(np.diff(excess[own])) > _QUICK * model.excess * seconds
        stretch = np.append(0, np.cumsum(is_quick | np.diff(excess[own] != 0)))
        level[own] = (np.bincount(stretch, excess[own]) / np.bincount(stretch))[stretch]
    return level
