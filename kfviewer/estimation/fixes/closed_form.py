"""Where to start the search for a fix: the linear solution, and the antennas' mirror plane."""

import math

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.algebra.vectors import (
    ORIGIN,
    ZERO,
    Symmetric,
    Vector,
    inner,
    inverse,
    least_axis,
    minus,
    outer,
    plus,
    scaled,
    summed,
    times,
    trace,
)
from kfviewer.estimation.compiled import routine, step
from kfviewer.estimation.data.settings import SAME_SPOT
from kfviewer.estimation.models.ranging import RangeModel, antenna_at

_FLAT_CHI_SQUARE = 25.0
"""Antennas within five sigmas of a plane leave the linear solution's side to the noise."""
_FLAT_RATIO = 0.05
"""So do antennas whose scatter across the plane is this share of that along it."""
_MOST_REACH = 4.0
"""A solution over twice as far out as the ranges reach is an artefact. This is that, squared."""


@step
def _estimated_part(model: RangeModel, antenna: int) -> Vector:
    x, y, z = antenna_at(model, antenna)
    return x, y, z if model.dimension == 3 else 0.0


@step
def count_spots(model: RangeModel, weights: Floats, enough: int) -> int:
    """In how many different places the antennas stand, counted up to `enough`."""
    count = 0
    for i in range(len(weights)):
        is_new = weights[i] > 0
        for j in range(i * is_new):
            x, y, z = minus(_estimated_part(model, i), _estimated_part(model, j))
            is_new &= weights[j] == 0 or abs(x) + abs(y) + abs(z) > SAME_SPOT
        count += is_new
        if count == enough:
            break
    return count


@step
def scatter(model: RangeModel, weights: Floats) -> tuple[Vector, Symmetric, float]:
    """The antennas' weighted centre, their sum of squares about it, and their whole weight."""
    total, sums, squares = 0.0, ORIGIN, ZERO
    for antenna in range(len(weights)):
        place, w = _estimated_part(model, antenna), weights[antenna]
        total, sums, squares = total + w, plus(sums, place, w), summed(squares, outer(place), w)
    centre = scaled(sums, 1 / total)
    return centre, summed(squares, outer(centre), -total), total


@routine
def linear_solution(model: RangeModel, metres: Floats, weights: Floats) -> tuple[Vector, Vector]:
    """A point and a vector: the tag is near their sum, or near their difference.

    For centred antennas a, the squared ranges give a·p = b + |p|²/2 with b = (|a|² − r²)/2. So
    (Σ a aᵀ) p = Σ a b, and |p|² = −2 mean b. The vector is zero unless the antennas are so flat
    that only the second equation tells the distance from their plane, and hardly the side.
    """
    centre, spread, total = scatter(model, weights)
    moment, mean_b = ORIGIN, 0.0
    for antenna in range(len(weights)):
        if weights[antenna] > 0:
            a = minus(antenna_at(model, antenna), centre)
            b = weights[antenna] * (inner(a, a) - metres[antenna] ** 2) / 2
            moment = plus(moment, minus(_estimated_part(model, antenna), centre), b)
            mean_b += b / total
    normal = least_axis(spread, model.dimension)
    thin = inner(normal, times(spread, normal))
    long = (trace(spread) - thin) / (model.dimension - 1)
    is_flat = thin <= max(_FLAT_CHI_SQUARE * model.tolerance, _FLAT_RATIO * long)
    if is_flat:
        spread = summed(spread, outer(normal), long)
        moment = plus(moment, normal, -inner(normal, moment))
    point = times(inverse(spread, model.dimension), moment)
    # Ranges that fit no point can throw this much further out than any of them reach.
    squared, reach = inner(point, point), _MOST_REACH * (max(-2 * mean_b, 0.0) + long)
    if not squared <= reach:
        point = scaled(point, math.sqrt(reach / squared)) if squared < math.inf else ORIGIN
    across = max(-2 * mean_b - inner(point, point), model.variance) if is_flat else 0.0
    return plus(centre, point, 1.0), scaled(normal, math.sqrt(across))
