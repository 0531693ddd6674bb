"""Gauss-Newton: the point that fits some ranges best, by weighted least squares.

Each iteration linearises the ranges at the current point, with Jacobian J and residuals e, and
moves by the solution of the normal equations (JᵀWJ) move = JᵀWe.
"""

import math

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.algebra.vectors import (
    ORIGIN,
    Symmetric,
    Vector,
    diagonal,
    inner,
    inverse,
    outer,
    plus,
    scaled,
    summed,
    times,
)
from kfviewer.estimation.compiled import routine, step
from kfviewer.estimation.models.ranging import RangeModel, predicted_range

EXACT = 1e-14
"""Square metres of cost that are not worth another step."""
_MOST_STEPS = 60
"""A few steps usually do. This ends the slow crawl along the antennas' line."""
_BACKTRACK = 0.25
"""A step that overshoots is cut to this share, which soon finds a descent."""
_RIDGE = 1e-10
"""Added to the diagonal of JᵀWJ, which is singular for a tag on the antennas' line."""


@routine
def gauss_newton(
    model: RangeModel, metres: Floats, weights: Floats, start: Vector, enough: float, give_up: float
) -> tuple[Vector, float]:
    """The point and its cost eᵀWe. A step that makes the cost worse is shortened.

    It ends when a step promises to save less than `enough`, or to leave more than `give_up`.
    """
    point, best, move, saving = start, math.inf, ORIGIN, 0.0
    for _ in range(_MOST_STEPS):
        trial = plus(point, move, 1.0)
        cost, normal, gradient = normal_equations(model, metres, weights, trial)
        if cost < best:
            point, best = trial, cost
            move = times(inverse(normal, model.dimension), gradient)
            saving = inner(gradient, move)
            if cost - saving > give_up:
                break
        else:
            move, saving = scaled(move, _BACKTRACK), saving * _BACKTRACK
        if saving < enough:
            break
    return point, best


@step
def normal_equations(
    model: RangeModel, metres: Floats, weights: Floats, point: Vector
) -> tuple[float, Symmetric, Vector]:
    """eᵀWe, JᵀWJ and JᵀWe, for the residuals e at a point."""
    cost, normal, gradient = 0.0, diagonal(_RIDGE, model.dimension), ORIGIN
    for antenna in range(len(weights)):
        if weights[antenna] > 0:
            distance, J = predicted_range(model, antenna, point)
            e, w = metres[antenna] - distance, weights[antenna]
            cost, gradient = cost + w * e * e, plus(gradient, J, w * e)
            normal = summed(normal, outer(J), w)
    return cost, normal, gradient
