"""The best accuracy that a geometry allows."""

import math
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.compiled import loop, step
from kfviewer.estimation.data.ranges import Floats
from kfviewer.estimation.data.settings import SAME_SPOT
from kfviewer.estimation.fixes.fix import major_axis
from kfviewer.estimation.models.ranging import sight

TOLERATED_MIRROR_ERROR = 0.1
"""The share that mirror solutions may add to the mean squared error: 5 % on its root."""
HOPELESS_MISFIT = 200.0
"""A rival with this χ² wins less than once in 10¹² fixes."""


class Bounds(NamedTuple):
    """For each point."""

    covariance: Floats
    """(n, 3): xx, xy and yy of the inverse Fisher information, the Cramér-Rao bound."""
    gdop: Floats
    """The position bound for ranges of unit variance."""
    heard: Floats
    """How many antennas reach it."""
    covered: Floats
    """1 if its fix is unambiguous, else 0."""

    @property
    def metres(self) -> Floats:
        """The bound on the RMS position error; NaN where a point is not covered."""
        spread = np.sqrt(self.covariance[:, 0] + self.covariance[:, 2])
        return np.where(self.covered > 0, spread, np.nan)


def position_bounds(antennas: Floats, points: Floats, excess: Floats, sigma: float) -> Bounds:
    """`antennas` is (n, 3) with heights above the tag; `excess` is as `wall_excess` gives it.

    A tracker does not know a wall's excess, so it counts as that much more noise.
    """
    bounds = Bounds(np.empty((len(points), 3)), *np.empty((3, len(points))))
    links = np.empty((2, len(antennas)))
    _fill(antennas, np.ascontiguousarray(points), excess, float(sigma) ** 2, links, bounds)
    return bounds


@loop
def _fill(
    antennas: Floats, points: Floats, excess: Floats, variance: float, links: Floats, out: Bounds
) -> None:
    """`links` is room for each antenna's weight and distance."""
    weights, distances = links[0], links[1]
    for p in range(len(points)):
        x, y = points[p, 0], points[p, 1]
        heard = b = plain_b = 0.0
        a = c = 1e-9 / variance
        plain_a = plain_c = 1e-9
        for i in range(len(antennas)):
            weight = weights[i] = 1 / (variance + excess[i, p] * excess[i, p])
            if weight > 0:
                distances[i], jx, jy = sight(antennas, i, x, y)
                a, b, c = a + weight * jx * jx, b + weight * jx * jy, c + weight * jy * jy
                plain_a, plain_b, plain_c = plain_a + jx * jx, plain_b + jx * jy, plain_c + jy * jy
                heard += 1
        scale = 1 / (a * c - b * b)
        out.covariance[p, 0], out.covariance[p, 1] = c * scale, -b * scale
        out.covariance[p, 2], out.heard[p] = a * scale, heard
        out.gdop[p] = math.sqrt((plain_a + plain_c) / (plain_a * plain_c - plain_b * plain_b))
        out.covered[p] = heard >= 3 and _is_unambiguous(antennas, links, x, y, (a + c) * scale)


@step
def _is_unambiguous(antennas: Floats, links: Floats, x: float, y: float, bound: float) -> bool:
    """Whether noise rarely makes the best fit jump to the far side of the antennas' line."""
    rival_x, rival_y = _mirror_image(antennas, links[0], x, y)
    if math.isnan(rival_x):
        return False
    # Gauss-Newton from the mirror image ends at a rival fix, or back at the point itself.
    misfit = jump = 0.0
    for _ in range(8):
        misfit, gain, dx, dy = _towards_fit(antennas, links, rival_x, rival_y)
        rival_x, rival_y = rival_x + dx, rival_y + dy
        jump = (rival_x - x) ** 2 + (rival_y - y) ** 2
        if misfit - gain > HOPELESS_MISFIT or jump < 4 * bound:
            return True
        if gain < 0.1:
            break
    chance = math.erfc(math.sqrt(misfit / 8)) / 2
    return chance * jump < TOLERATED_MIRROR_ERROR * bound


@step
def _towards_fit(
    antennas: Floats, links: Floats, rival_x: float, rival_y: float
) -> tuple[float, float, float, float]:
    """The rival's χ² on the point's exact ranges, what one step would save, and that step."""
    weights, distances = links[0], links[1]
    misfit = b = gx = gy = 0.0
    a = c = 1e-9
    for i in range(len(antennas)):
        if weights[i] > 0:
            distance, jx, jy = sight(antennas, i, rival_x, rival_y)
            e, w = distances[i] - distance, weights[i]
            misfit, gx, gy = misfit + w * e * e, gx + w * jx * e, gy + w * jy * e
            a, b, c = a + w * jx * jx, b + w * jx * jy, c + w * jy * jy
    dx, dy = (c * gx - b * gy) / (a * c - b * b), (a * gy - b * gx) / (a * c - b * b)
    return misfit, gx * dx + gy * dy, dx, dy


@step
def _mirror_image(antennas: Floats, weights: Floats, x: float, y: float) -> tuple[float, float]:
    """(x, y) reflected in the best line through the antennas heard; NaN if they lie on it."""
    total = sx = sy = xx = xy = yy = 0.0
    for i in range(len(antennas)):
        dx, dy, w = antennas[i, 0] - x, antennas[i, 1] - y, weights[i]
        total, sx, sy = total + w, sx + w * dx, sy + w * dy
        xx, xy, yy = xx + w * dx * dx, xy + w * dx * dy, yy + w * dy * dy
    cx, cy = sx / total, sy / total
    ux, uy, _, wide = major_axis(xx - sx * cx, xy - sx * cy, yy - sy * cy)
    across = cy * ux - cx * uy if wide > total * SAME_SPOT**2 else math.nan
    return x - 2 * across * uy, y + 2 * across * ux
