"""Keeping both solutions alive in a particle cloud when the antennas stand in line."""

from typing import NamedTuple

import numpy as np

from kfviewer.estimation.compiled import loop, routine
from kfviewer.estimation.data.ranges import Floats
from kfviewer.estimation.data.settings import SAME_SPOT
from kfviewer.estimation.filters.cloud import Cloud, Singles
from kfviewer.estimation.fixes.geometry import best_line
from kfviewer.estimation.models.ranging import Site

CHANGE_SIDES_BELOW = 0.02
"""The share of the weight under which the estimate leaves its side of the line."""


class Mirror(NamedTuple):
    ambiguous: bool
    exact: bool
    """Both sides fit equally well for ever, so particles may be reflected at will."""
    point: Floats
    normal: Floats
    """Points to the side on which the estimate is reported."""


def make_mirror(site: Site) -> Mirror:
    if len(site.antennas) < 2:
        return Mirror(False, False, np.zeros(2), np.zeros(2))
    line = best_line(site.antennas)
    ambiguous = line.is_ambiguous(site.variance**0.5)
    return Mirror(ambiguous, line.width < SAME_SPOT, line.point, line.normal)


@loop
def face(mirror: Mirror, x: float, y: float) -> None:
    """Report on the side of (x, y) from now on."""
    if (x - mirror.point[0]) * mirror.normal[0] + (y - mirror.point[1]) * mirror.normal[1] < 0:
        mirror.normal[0], mirror.normal[1] = -mirror.normal[0], -mirror.normal[1]


@routine
def share_out(mirror: Mirror, cloud: Cloud) -> None:
    """Reflect particles so that every second one lies on the far side."""
    state, nx, ny = cloud.state, mirror.normal[0], mirror.normal[1]
    for p in range(state.shape[1]):
        across = (state[0, p] - mirror.point[0]) * nx + (state[1, p] - mirror.point[1]) * ny
        if (across < 0) != (p % 2 == 1):
            for i in range(0, len(state), 2):
                part = across if i == 0 else state[i, p] * nx + state[i + 1, p] * ny
                state[i, p] -= 2 * part * nx
                state[i + 1, p] -= 2 * part * ny


@routine
def fold(mirror: Mirror, cloud: Cloud, folded: Singles) -> None:
    """Positions with the far side reflected onto the near, since the mean of both is neither."""
    state, nx, ny = cloud.state, mirror.normal[0], mirror.normal[1]
    near_weight = 0.0
    for p in range(state.shape[1]):
        across = (state[0, p] - mirror.point[0]) * nx + (state[1, p] - mirror.point[1]) * ny
        near_weight += cloud.weights[p] * (across >= 0)
        folded[0, p] = state[0, p] - 2 * min(across, 0.0) * nx
        folded[1, p] = state[1, p] - 2 * min(across, 0.0) * ny
    if near_weight < CHANGE_SIDES_BELOW and not mirror.exact:
        mirror.normal[0], mirror.normal[1] = -nx, -ny
