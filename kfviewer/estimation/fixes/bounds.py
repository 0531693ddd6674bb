"""The best accuracy that a geometry allows."""

import math
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.algebra.matrices import vector_at
from kfviewer.estimation.algebra.vectors import (
    Vector,
    diagonal,
    inner,
    inverse,
    least_axis,
    minus,
    outer,
    plus,
    summed,
    times,
    trace,
)
from kfviewer.estimation.compiled import loop, step
from kfviewer.estimation.data.settings import SAME_SPOT
from kfviewer.estimation.fixes.closed_form import scatter
from kfviewer.estimation.fixes.gauss_newton import gauss_newton
from kfviewer.estimation.models.ranging import RangeModel, predicted_range

TOLERATED_MIRROR_ERROR = 0.1
"""The share that mirror solutions may add to the mean squared error: 5 % on its root."""
HOPELESS_MISFIT = 200.0
"""A rival with this χ² wins less than once in 10¹² fixes."""


class Bounds(NamedTuple):
    """For each point."""

    covariance: Floats
    """(n, 4): xx, xy, yy and zz of the inverse Fisher information, the Cramér-Rao bound."""
    gdop: Floats
    """The position bound for ranges of unit variance."""
    heard: Floats
    """How many antennas reach it."""
    covered: Floats
    """1 if its fix is unambiguous, else 0."""

    @property
    def metres(self) -> Floats:
        """The bound on the RMS error on the floor; NaN where a point is not covered."""
        spread = np.sqrt(self.covariance[:, 0] + self.covariance[:, 2])
        return np.where(self.covered > 0, spread, np.nan)


def position_bounds(antennas: Floats, points: Floats, excess: Floats, sigma: float) -> Bounds:
    """`antennas` is (n, 3), with heights above the tag if the points have no z.

    `excess` is as `wall_excess` gives it. A tracker does not know a wall's excess, so it counts as
    that much more noise.
    """
    bounds = Bounds(np.empty((len(points), 4)), *np.empty((3, len(points))))
    origin = np.append(antennas[0, :2], 0) if len(antennas) else np.zeros(3)
    dimension, variance = points.shape[1], float(sigma) ** 2
    model = RangeModel(antennas - origin, dimension, variance, variance)
    moved = np.ascontiguousarray(points - origin[:dimension])
    _fill(model, moved, excess, np.empty((2, len(antennas))), bounds)
    return bounds


@loop
def _fill(model: RangeModel, points: Floats, excess: Floats, links: Floats, out: Bounds) -> None:
    """`links` is room for each antenna's weight and distance."""
    weights, distances, axes = links[0], links[1], model.dimension
    for p in range(len(points)):
        point, heard = vector_at(points[p], 0, axes), 0
        fisher, plain = diagonal(1e-9 / model.variance, axes), diagonal(1e-9, axes)
        for i in range(len(weights)):
            weights[i] = 1 / (model.variance + excess[i, p] * excess[i, p])
            if weights[i] > 0:
                distances[i], J = predicted_range(model, i, point)
                fisher, plain = summed(fisher, outer(J), weights[i]), summed(plain, outer(J), 1.0)
                heard += 1
        bound = inverse(fisher, axes)
        out.covariance[p, 0], out.covariance[p, 1] = bound[0], bound[1]
        out.covariance[p, 2], out.covariance[p, 3] = bound[2], bound[5]
        out.heard[p], out.gdop[p] = heard, math.sqrt(trace(inverse(plain, axes)))
        # In three dimensions the side below the antennas is taken, so a mirror image does no harm.
        out.covered[p] = heard > axes and (
            axes == 3 or _is_unambiguous(model, distances, weights, point, trace(bound))
        )


@step
def _is_unambiguous(
    model: RangeModel, distances: Floats, weights: Floats, point: Vector, bound: float
) -> bool:
    """Whether noise rarely makes the best fit jump to the far side of the antennas' line."""
    centre, spread, total = scatter(model, weights)
    normal = least_axis(spread, model.dimension)
    if inner(normal, times(spread, normal)) <= total * SAME_SPOT**2:
        return False
    # From the mirror image the search ends at a rival fix, or back at the point itself.
    across = inner(minus(point, centre), normal)
    # Close to the line the search could fall to either side, so it starts well beyond.
    beyond = math.copysign(max(abs(across), 2 * math.sqrt(bound)), across)
    image = plus(point, normal, -across - beyond)
    rival, misfit = gauss_newton(model, distances, weights, image, 0.1, HOPELESS_MISFIT)
    jump = inner(minus(rival, point), minus(rival, point))
    if misfit > HOPELESS_MISFIT or jump < 4 * bound:
        return True
    chance = math.erfc(math.sqrt(misfit / 8)) / 2
    return chance * jump < TOLERATED_MIRROR_ERROR * bound
