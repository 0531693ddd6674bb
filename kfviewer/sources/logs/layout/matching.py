"""Laying a log against the known antennas: which is which, and in what unit the ranges are."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.sources.logs.layout.fit import ROUGH, Agreement, fit
from kfviewer.sources.logs.site import KnownAntennas, Naming
from kfviewer.sources.logs.text.headings import METRES, RANGE_METRES

MARGIN = 2.0
"""The lead in score at which one reading is taken over another. Short of it, we ask."""
_UNPLACED = -3.0
"""The score of ranges that name too few of the known antennas to be checked."""
_RARE_UNITS = ("ft", "in", "ns")
_RARE_COST = 4.0
# Indoor ranges are spread about log-normally around 5 m.
_USUAL_METRES, _LOG_SPREAD = 5.0, 0.8


class Match(NamedTuple):
    score: float
    antennas: list[str | None]
    unit: str
    position_unit: str
    fit: Agreement | None
    is_likely: bool
    """Whether the ranges' size is a usual one in that unit."""

    def fits(self, misfit: float = ROUGH) -> bool:
        return self.fit is not None and self.fit.misfit < misfit


def matches(
    rounds: Floats, names: Sequence[str], site: KnownAntennas, in_metres: bool
) -> list[Match]:
    """The readings that are worth considering, best first.

    Metres and matching names always are. Any other choice must fit, where that can be checked.
    """
    found = []
    for naming in site.namings(names):
        for unit, position_unit, cost in _units(rounds, site, in_metres):
            fitted = _fit(rounds * RANGE_METRES[unit], naming, site, METRES[position_unit])
            evidence = fitted.score if fitted else _UNPLACED * (len(site.places) > 2)
            match = Match(
                evidence - cost - naming.cost,
                naming.antennas,
                unit,
                position_unit,
                fitted,
                cost < 2 * MARGIN,
            )
            needs_fit = fitted or naming.needs_fit or unit in _RARE_UNITS or position_unit != "m"
            is_plain = not naming.cost and position_unit == "m" and unit not in _RARE_UNITS
            if (
                match.fits()
                or not needs_fit
                or (is_plain and (unit == "m" or _is_large(rounds, site)))
            ):
                found.append(match)
    return sorted(found, key=lambda one: (-one.score, one.fit.misfit if one.fit else 0.0))


def fits_better_swapped(rounds: Floats, match: Match, site: KnownAntennas) -> bool:
    """Whether the ranges fit far better with two of their antennas changed round."""
    if match.fit is None or len(match.antennas) > 16:
        return False
    metres = rounds * RANGE_METRES[match.unit]
    for one, other in combinations(range(len(match.antennas)), 2):
        swapped = list(match.antennas)
        swapped[one], swapped[other] = swapped[other], swapped[one]
        fitted = _fit(metres, Naming(swapped), site, METRES[match.position_unit])
        if fitted and fitted.misfit + 0.005 < match.fit.misfit / 3:
            return True
    return False


def _fit(metres: Floats, naming: Naming, site: KnownAntennas, scale: float) -> Agreement | None:
    placed = {n: site.places[a] for n, a in enumerate(naming.antennas) if a and a in site.places}
    if len(placed) < 3:
        return None
    places = np.array(list(placed.values())) * scale
    return fit(metres[:, list(placed)], places, site.tag_height)


def _units(
    rounds: Floats, site: KnownAntennas, in_metres: bool
) -> Iterator[tuple[str, str, float]]:
    """Each unit of ranges and of positions that is possible, and how unlikely the two are."""
    costs = {"m": 0.0} if in_metres else _unit_costs(rounds, site)
    extent = np.ptp(list(site.places.values()), axis=0).max() if site.places else 0.0
    for position_unit in ("m",) if site.in_metres else ("m", "cm", "mm"):
        if position_unit == "m" or extent * METRES[position_unit] > 1:
            for unit, cost in costs.items():
                yield unit, position_unit, cost + (position_unit != "m")


def _unit_costs(rounds: Floats, site: KnownAntennas) -> dict[str, float]:
    typical = _typical(rounds)

    def cost(unit: str) -> float:
        spreads = math.log(typical * RANGE_METRES[unit] / _USUAL_METRES) / _LOG_SPREAD
        return min(spreads**2 / 2, 2 * MARGIN + 1)

    usual = {
        "m": cost("m") + 1 if _is_large(rounds, site) else -MARGIN,
        "cm": cost("cm"),
        "mm": cost("mm"),
    }
    return usual | {unit: _RARE_COST + cost(unit) for unit in _RARE_UNITS}


def _typical(rounds: Floats) -> float:
    positive = rounds[rounds > 0]
    return float(np.median(positive)) if len(positive) else 1.0


def _is_large(rounds: Floats, site: KnownAntennas) -> bool:
    """Whether the numbers are suspect as metres, which no radio rounds to whole ones."""
    if np.nansum(rounds % 1):
        return _typical(rounds) > 1000 and bool(site.places)
    return _typical(rounds) > 50
