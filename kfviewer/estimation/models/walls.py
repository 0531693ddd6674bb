"""What walls do to a range. The simulator, the trackers and the accuracy map share this model.

Radio travels more slowly through a wall, so each wall between an antenna and the tag adds a fixed
excess to the range. A wall that blocks the signal has an infinite excess. The points behind a wall,
as seen from an antenna, are its shadow. A filter does not know for sure whether the tag is in a
shadow, so it uses the mean of the excess, and adds its variance to the range's noise.
"""

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, plain_array
from kfviewer.estimation.algebra.cloud import Singles
from kfviewer.estimation.compiled import loop, routine, step

TOUCHING = 1e-6
"""Metres. An antenna or a tag this near a wall is on it, and is heard on both sides."""
WALL_RELATIVE_SIGMA = 0.25
"""The share by which a real wall's excess may differ from the drawn one."""
_REFLECTION_SIGMA = 1.0
"""Metres of noise in a range that arrives though a wall should block it: it is a reflection."""
_CROSSING_PENALTY = -30.0
"""Added to the log weight of a particle that goes through a wall."""
_EDGE_STEEPNESS = 0.3
"""Per sigma: the gradient of the ramp that stands in for the normal distribution function."""


def wall_excess(antennas: Floats, points: Floats, walls: Floats) -> Floats:
    """(antennas, points): the metres that walls add to each link, infinite where one blocks it.

    `walls` is (n, 5): the start, the end, and the excess, infinite for a wall that blocks.
    """
    excess = np.zeros((len(antennas), len(points)))
    if len(walls):
        xs, ys = plain_array(points.T)
        _add_walls(plain_array(antennas[:, :2]), xs, ys, plain_array(walls), excess)
    return excess


@loop
def _add_walls(antennas: Floats, xs: Floats, ys: Floats, walls: Floats, excess: Floats) -> None:
    for a in range(len(antennas)):
        for w in range(len(walls)):
            _add_shadow(antennas[a, 0], antennas[a, 1], xs, ys, walls[w], excess[a])


@routine
def _add_shadow(ax: float, ay: float, xs: Floats, ys: Floats, wall: Floats, excess: Floats) -> None:
    """A wall's shadow is the wedge between its two ends, beyond the wall itself."""
    x0, y0, x1, y1, added = wall[0] - ax, wall[1] - ay, wall[2] - ax, wall[3] - ay, wall[4]
    if x0 * y1 - y0 * x1 < 0:
        x0, y0, x1, y1 = x1, y1, x0, y0
    area, margin = x0 * y1 - y0 * x1, TOUCHING * np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    if area <= margin:
        return
    for p in range(len(xs)):
        x, y = xs[p] - ax, ys[p] - ay
        # The wedge is open on one edge, so a link through the joint of two walls meets just one.
        first, second = x0 * y - y0 * x, x1 * y - y1 * x
        shaded = (first >= 0) & (second < 0) & (first - second > area + margin)
        excess[p] += added if shaded else 0.0


def shadows_of(antennas: Floats, walls: Floats) -> Floats:
    """Each wall's shadow from each antenna, (antennas, walls, 8), for `expected_excess`.

    A row holds the unit normals, pointing into the shadow, of its two edges and of the wall. Then
    come the wall's distance from the antenna, and its excess.
    """
    start, end = (
        (walls[:, n] + 1j * walls[:, n + 1]) - (antennas[:, :1] + 1j * antennas[:, 1:2])
        for n in (0, 2)
    )
    is_clockwise = (start.conj() * end).imag < 0
    start, end = np.where(is_clockwise, end, start), np.where(is_clockwise, start, end)
    normals = [way / (abs(way) + 1e-300) for way in (1j * start, -1j * end, -1j * (end - start))]
    distance = (normals[2].conj() * start).real
    excess = np.where(distance > TOUCHING, walls[:, 4], 0.0)
    return np.stack(
        [*(part for one in normals for part in (one.real, one.imag)), distance, excess], axis=2
    )


@routine
def expected_excess(shadows: Floats, x: float, y: float, sigma: float) -> tuple[float, float]:
    """The mean and variance of the excess, for a tag at (x, y) ± `sigma` from the antenna.

    Near the edge of a shadow the tag may be on either side, so that wall counts by its chance.
    """
    mean, variance, steepness = 0.0, 0.0, _EDGE_STEEPNESS / (sigma + TOUCHING)
    for w in range(len(shadows)):
        first, second = shadows[w, 0] * x + shadows[w, 1] * y, shadows[w, 2] * x + shadows[w, 3] * y
        beyond = shadows[w, 4] * x + shadows[w, 5] * y - shadows[w, 6]
        chance, excess = min(0.5 + steepness * min(first, second, beyond), 1.0), shadows[w, 7]
        if chance > 0 and excess < np.inf:
            mean, variance = mean + chance * excess, variance + chance * (1 - chance) * excess**2
        elif chance == 1:
            variance += _REFLECTION_SIGMA**2
    return mean, variance + (WALL_RELATIVE_SIGMA * mean) ** 2


@routine
def penalise_crossings(
    walls: Floats, before: Singles, after: Singles, log_weights: Singles
) -> None:
    """Lower the log weight of each particle whose move from `before` to `after` crosses a wall."""
    left, right = _span(before[0], after[0])
    low, high = _span(before[1], after[1])
    for w in range(len(walls)):
        x0, y0, x1, y1 = walls[w, 0], walls[w, 1], walls[w, 2], walls[w, 3]
        if max(x0, x1) < left or min(x0, x1) > right or max(y0, y1) < low or min(y0, y1) > high:
            continue
        for p in range(len(log_weights)):
            ax, ay, bx, by = (
                before[0, p] - x0,
                before[1, p] - y0,
                after[0, p] - x0,
                after[1, p] - y0,
            )
            sides = ((x1 - x0) * ay - (y1 - y0) * ax) * ((x1 - x0) * by - (y1 - y0) * bx)
            reach = (bx - ax) * (y1 - y0) - (by - ay) * (x1 - x0)
            start = ax * by - ay * bx
            log_weights[p] += (
                _CROSSING_PENALTY if (sides < 0) & (start * (start + reach) <= 0) else 0.0
            )


@step
def _span(first: Singles, second: Singles) -> tuple[float, float]:
    low = high = first[0]
    for p in range(len(first)):
        low, high = min(low, first[p], second[p]), max(high, first[p], second[p])
    return low, high
