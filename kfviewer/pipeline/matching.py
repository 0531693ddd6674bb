"""Deciding which of the tag's stops was on which test point. What is in doubt is not decided."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.findings import Finding
from kfviewer.pipeline.stops import Stop
from kfviewer.sources.logs.names import listed

_LEAST_ERROR = 0.07
"""Metres on each axis. No installation is taken to be surer than this of where a stop was."""
_RAYLEIGH_MEDIAN = math.sqrt(2 * math.log(2))
"""The median of a distance, in standard deviations of each axis."""
_ODDS = 20.0
"""A stop's nearest point must be so many times as likely as the next."""
_FURTHER = 1.25
"""The next must also be so many times as far, since real errors have long tails."""
_LEAST_REACH, _MOST_REACH, _REACH_ERRORS = 1.0, 3.0, 5.0
"""A stop belongs to no point that is further off than so many typical errors, within these
bounds in metres. A track that states a larger uncertainty reaches further."""
_MOST_TOLD = 3
_ADVICE = "To settle it, give the point a start and an end, or drag them on the Points tab."


def match_stops(
    stops: Sequence[Stop], names: Sequence[str], places: Floats, start: float
) -> tuple[dict[int, Stop], list[Finding], set[int]]:
    """Each visited point's stop, by the point's number; what to tell; and the points in doubt.

    `places` are (points, 3), with NaN for a height that is not known. Findings count their times
    from `start`.
    """
    if not (stops and len(names)):
        return {}, [], set()
    stops = _joined(stops, places)
    gaps = np.array([_distances(stop, places) for stop in stops])
    nearest, least = gaps.argmin(axis=1), gaps.min(axis=1)
    typical = _typical_error(nearest, least)
    stated = np.array([stop.uncertainty for stop in stops])
    errors = np.maximum(stated, max(typical, _LEAST_ERROR))
    usual_reach = np.clip(_REACH_ERRORS * typical, _LEAST_REACH, _MOST_REACH)
    in_reach = least <= np.maximum(usual_reach, _REACH_ERRORS * stated)
    is_tie = gaps <= _FURTHER * least[:, None]
    fits = is_tie | (gaps**2 - least[:, None] ** 2 < 2 * errors[:, None] ** 2 * math.log(_ODDS))
    is_clear = _clear_stops(fits, is_tie, nearest, in_reach)

    matched, repeated = {}, []
    for point in np.unique(nearest[is_clear]).tolist():
        own = np.flatnonzero(is_clear & (nearest == point))
        # A longer rest some way off, as on a desk, is not the visit.
        own = own[least[own] <= np.maximum(2 * least[own].min(), 3 * errors[own])]
        matched[point] = max((stops[n] for n in own), key=lambda stop: stop.end - stop.start)
        repeated += [names[point]] * (len(own) > 1)

    doubtful, strays, undecided = [], [], set()
    for n in np.flatnonzero(~is_clear).tolist():
        when = f"The stop from {stops[n].start - start:.1f} to {stops[n].end - start:.1f} s"
        rivals = np.flatnonzero(fits[n]).tolist() if in_reach[n] else []
        if set(rivals) - matched.keys():
            undecided |= set(rivals) - matched.keys()
            doubtful.append(f"{when} fits {' and '.join(names[i] for i in rivals[:4])} alike.")
        elif not in_reach[n] and nearest[n] not in matched:
            strays.append(f"{when} is {least[n]:.1f} m from {names[nearest[n]]}, too far to count.")
    return matched, list(_findings(doubtful, strays, repeated)), undecided


def _joined(stops: Sequence[Stop], places: Floats) -> list[Stop]:
    """Pieces of one stop as one. Leaving out the worse piece would flatter the site."""
    joined: list[Stop] = []
    for stop in stops:
        pair = (*joined[-1:], stop)
        if stop.may_continue and len({_distances(one, places).argmin() for one in pair}) == 1:
            longer = max(pair, key=lambda one: one.end - one.start)
            stop = longer._replace(start=(joined.pop() if joined else stop).start, end=stop.end)
        joined.append(stop)
    return joined


def _distances(stop: Stop, places: Floats) -> Floats:
    """In space where both have a height, and else on the floor."""
    gaps = np.nan_to_num(places[:, : len(stop.position)] - stop.position)
    return np.asarray(np.linalg.norm(gaps, axis=1))


def _typical_error(nearest: np.ndarray, least: Floats) -> float:
    """On each axis, from each point's nearest stop. Fewer than three tell nothing."""
    best = [least[nearest == point].min() for point in np.unique(nearest)]
    return float(np.median(best)) / _RAYLEIGH_MEDIAN if len(best) > 2 else 0.0


def _clear_stops(
    fits: np.ndarray, is_tie: np.ndarray, nearest: np.ndarray, in_reach: np.ndarray
) -> np.ndarray:
    """Those that fit one point alone, once the points that have a clear stop are set aside."""
    is_clear = in_reach & (fits.sum(axis=1) == 1)
    while True:
        is_free = np.ones(fits.shape[1], dtype=bool)
        is_free[nearest[is_clear]] = False
        is_alone = ((fits & is_free).sum(axis=1) == 1) & (is_tie.sum(axis=1) == 1)
        if not (more := in_reach & is_alone & is_free[nearest]).any():
            return np.asarray(is_clear)
        is_clear = is_clear | more


def _findings(doubtful: list[str], strays: list[str], repeated: list[str]) -> Iterator[Finding]:
    for sentences in filter(None, (doubtful, strays)):
        rest = len(sentences) - _MOST_TOLD
        more = f" Much the same holds for {rest} more." if rest > 0 else ""
        yield Finding("points", " ".join(sentences[:_MOST_TOLD]) + more, advice=_ADVICE)
    if repeated:
        summary = f"The tag stopped more than once at {listed(repeated)}."
        yield Finding("points", summary, advice="The longest stop is scored.")
