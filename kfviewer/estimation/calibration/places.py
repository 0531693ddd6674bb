"""The distinct places that a tag has visited, as its ranges show them.

Real errors belong to the place. A tag at rest measures the same error a thousand times, so what a
log can tell goes by its places, and not by its ranges. Two moments are at one place if their ranges
are alike. That needs no track, and so holds even if the antennas are not where they are said to be.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.calibration.sample import Sample, jitter_of, rounds_of
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.steps import WILD

PLACE_SIZE = 0.5
"""Metres within which multipath is much the same. It is about the length of a UWB pulse."""
_SMALL_ROOM, _LEAST_PLACE = 0.12, 0.2
"""In a small room a place is this share of the ranges' spread, but at least so many metres."""
_PLACE_JITTERS, _LARGEST_PLACE = 2.5, 0.05
"""With noisy radios a place is so many times their noise, or the noise would pass for a move. Many
outliers make the noise seem larger than it is, so it is at most this share of the spread."""
_REGIONS_ACROSS = 3.5
"""A region is this many times smaller than the walk, which gives about ten on a whole floor."""
_MOMENTS = 240
_REST, _PROBES, _PROBE_ROUNDS = 0.15, 200, 10
"""A tag rests while its ranges keep within so many metres, as seen in probes of so many rounds."""
_FEWEST_KEPT = 400
"""Ranges. Fewer would tell too little of the noise."""


def with_places(sample: Sample) -> Sample:
    """With each range's place and region. A region is a group of places near each other."""
    rounds = rounds_of(sample, int(sample.ranges.antenna.max()) + 1, _MOMENTS, reach=2)
    is_heard = np.isfinite(rounds.metres).any(axis=1)
    time, apart = rounds.time[is_heard], _distances(rounds.metres[is_heard])
    spread = np.ptp(np.quantile(sample.ranges.metres, [0.02, 0.98]))
    size = float(np.clip(_SMALL_ROOM * spread, _LEAST_PLACE, PLACE_SIZE))
    size = max(size, min(_PLACE_JITTERS * jitter_of(sample.ranges), _LARGEST_PLACE * spread))
    across = np.quantile(apart[np.isfinite(apart)], 0.98)
    moment = np.interp(sample.ranges.time, time, np.arange(len(time))).round().astype(int)
    place, region = (
        _clusters(apart, radius) for radius in (size, max(size, across / _REGIONS_ACROSS))
    )
    return replace(sample, place=place[moment], region=region[moment])


def _distances(metres: Floats) -> Floats:
    """About how far the tag has moved between each two rounds; infinite with no antenna in common.

    A move changes a range by its length times a cosine, whose median size is 1 / √2. The median is
    not misled by one link that gets obstructed.
    """
    changes = np.sort(abs(metres[:, None] - metres).astype(np.float32), axis=2)
    counts = np.isfinite(changes).sum(axis=2, keepdims=True)
    middle = sum(np.take_along_axis(changes, n, axis=2) for n in ((counts - 1) // 2, counts // 2))
    return np.where(counts > 0, middle / np.sqrt(2), np.inf)[..., 0]


def _clusters(apart: Floats, radius: float) -> Indices:
    """The first round with no cluster starts one, and takes all free rounds within the radius."""
    labels, count = np.full(len(apart), -1), 0
    for first in range(len(apart)):
        if labels[first] < 0:
            labels[(labels < 0) & (apart[first] <= radius)] = count
            count += 1
    return labels


def without_rests(ranges: Ranges) -> Ranges:
    """Of each stay only the start and the end, so that a long rest does not outweigh the walk."""
    if len(ranges) < 2 * _FEWEST_KEPT:
        return ranges
    count = int(ranges.antenna.max()) + 1
    length = _PROBE_ROUNDS * count
    edges = np.linspace(0, len(ranges), min(_PROBES, len(ranges) // length) + 1).astype(int)
    middle = ranges[len(ranges) // 2 :][:_FEWEST_KEPT]
    limit = max(_REST, _PLACE_JITTERS * jitter_of(middle))
    moves, stay = [], np.full(count, np.nan)
    for first in edges[:-1]:
        now = _medians(ranges[first : first + length], count)
        changes = abs(now - stay)
        moves.append(np.isnan(changes).all() or np.nanmax(changes) > limit)
        stay = now if moves[-1] else stay
    is_kept = np.array(moves) | np.append(moves[1:], True)
    if is_kept.all() or np.diff(edges)[is_kept].sum() < _FEWEST_KEPT:
        return ranges
    return Ranges.join(
        [ranges[a:b] for (a, b), kept in zip(pairwise(edges), is_kept, strict=True) if kept]
    )


def _medians(ranges: Ranges, count: int) -> Floats:
    ranges = ranges[abs(ranges.metres) < WILD]
    return group_medians(ranges.antenna, ranges.metres, count)[0]


def group_medians(group: Indices, values: Floats, count: int) -> tuple[Floats, Indices]:
    """For each group from 0 up to `count`: the median of its values or NaN, and their number."""
    sizes, ranked = np.bincount(group, minlength=count), values[np.lexsort((values, group))]
    medians, is_filled = np.full(count, np.nan), sizes > 0
    firsts, filled = (sizes.cumsum() - sizes)[is_filled], sizes[is_filled]
    medians[is_filled] = (ranked[firsts + (filled - 1) // 2] + ranked[firsts + filled // 2]) / 2
    return medians, sizes
