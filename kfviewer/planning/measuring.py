"""How to find an antenna's place with a tape measure."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from kfviewer.scene.floor import floor_of
from kfviewer.scene.scenario import Antenna, Scenario
from kfviewer.sources.links import wall_array

_WAYS = ("right", "upper right", "top", "upper left", "left", "lower left", "bottom", "lower right")
_ON_IT = 0.05


class Measure(NamedTuple):
    metres: float
    way: str
    """Towards the wall, as the plan is drawn."""

    def __str__(self) -> str:
        return f"{'on the wall' if self.metres <= _ON_IT else f'{self.metres:.2f} m'}, {self.way}"


def nearest_walls(scenario: Scenario, antenna: Antenna) -> list[Measure]:
    """To the nearest wall, and to the nearest that runs across it, each at a right angle.

    Where no walls enclose the floor, its outline counts too.
    """
    ends, floor = (
        wall_array(scenario.walls)[:, :4].reshape(-1, 2, 2),
        floor_of(scenario.changed(floor=scenario.floor.changed(left_out=()))),
    )
    if floor.origin != "walls":
        ends = np.vstack([ends, *(np.stack([ring[:-1], ring[1:]], axis=1) for ring in floor.rings)])
    start, end = (ends @ (1, 1j) - complex(antenna.x, antenna.y)).T
    way = (end - start) / (abs(end - start) + 1e-300)
    along = (-start * way.conj()).real
    feet, found = start + along * way, list[Measure]()
    gaps = np.where((along >= -_ON_IT) & (along <= abs(end - start) + _ON_IT), abs(feet), np.inf)
    while len(found) < 2 and np.isfinite(gaps).any():
        nearest = gaps.argmin()
        # From right on an outline, the wall is on the side with no floor.
        foot = feet[nearest] if gaps[nearest] > 1e-6 else _outwards(scenario, antenna, way[nearest])
        found.append(
            Measure(float(gaps[nearest]), _WAYS[round(cmath.phase(foot) / (math.pi / 4)) % 8])
        )
        gaps[abs((way * way[nearest].conj()).imag) < 0.5] = np.inf
    return found


def _outwards(scenario: Scenario, antenna: Antenna, way: complex) -> complex:
    beside = complex(antenna.x, antenna.y) + 0.01j * way
    return (
        -1j if floor_of(scenario).contains(np.array([[beside.real, beside.imag]]))[0] else 1j
    ) * way
