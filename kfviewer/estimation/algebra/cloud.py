"""A cloud of particles, and the sums over it. Each loop is simple enough to be vectorised."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.algebra.vectors import (
    ORIGIN,
    ZERO,
    Symmetric,
    Vector,
    diagonal,
    inner,
    outer,
    plus,
    scaled,
    summed,
    widened,
)
from kfviewer.estimation.compiled import routine, step

Singles = NDArray[np.float32]
Parents = NDArray[np.int32]
single, double = np.float32, np.float64
_LEAST_VARIANCE = 1e-6
"""Square metres. A cloud that has shrunk to one particle is not really exact."""
_ROUNDING = 1e-12
"""The share of the squared mean that subtracting it may lose from the variance."""


class Cloud(NamedTuple):
    """The particles, in single precision for speed, and so counted from a nearby origin."""

    state: Singles
    """(state size, particles)."""
    log_weights: Singles
    weights: Singles
    parents: Parents
    spare: Singles
    normals: Singles
    """A pool of standard normal draws. Each use reads a stretch from a random place."""


@routine
def add_row(target: Singles, source: Singles, factor: float) -> None:
    scale = single(factor)
    for p in range(len(target)):
        target[p] += scale * source[p]


@routine
def fill(target: Singles, value: float) -> None:
    for p in range(len(target)):
        target[p] = single(value)


@routine
def add_noise(cloud: Cloud, root: Floats, uniforms: Floats) -> None:
    """Add to each particle a draw whose covariance has this Cholesky factor."""
    for j in range(len(root)):
        draws = cloud.normals[int(uniforms[j] * (len(cloud.normals) - len(cloud.weights))) :]
        for i in range(j, len(root)):
            if root[i, j]:
                add_row(cloud.state[i], draws, root[i, j])


@routine
def normalise(cloud: Cloud) -> float:
    """Turn log weights into weights that sum to 1. Returns the effective sample size."""
    log_weights, weights = cloud.log_weights, cloud.weights
    best = log_weights[0]
    for value in log_weights:
        best = value if value > best else best
    for p in range(len(weights)):
        log_weights[p] -= best
        weights[p] = exp_of_negative(log_weights[p])
    total = squares = 0.0
    for weight in weights:
        total, squares = total + weight, squares + weight * weight
    scale = single(1 / total)
    for p in range(len(weights)):
        weights[p] *= scale
    return total * total / squares


@step
def exp_of_negative(value: np.float32) -> np.float32:
    """exp as (exp(v/32))³², good to 1e-5 where it matters. The library's does not vectorise."""
    u = (value if value > single(-32) else single(-32)) * single(-1 / 32)
    tail = single(1 / 6) + u * (single(1 / 24) + u * (single(1 / 120) + u * single(1 / 720)))
    result = single(1) / (single(1) + u * (single(1) + u * (single(1 / 2) + u * tail)))
    for _ in range(5):
        result *= result
    return result


@routine
def moments(state: Singles, weights: Singles, axes: int) -> tuple[Vector, Symmetric]:
    """The weighted mean and covariance of the positions."""
    total, sums, squares = 0.0, ORIGIN, ZERO
    xs, ys, zs = state[0], state[1], state[axes - 1]
    if axes == 2:  # with z written out as zero, its sums cost nothing
        for p in range(len(weights)):
            point, w = (double(xs[p]), double(ys[p]), 0.0), double(weights[p])
            total, sums, squares = total + w, plus(sums, point, w), summed(squares, outer(point), w)
        sums, squares = (sums[0], sums[1], 0.0), (squares[0], squares[1], squares[2], 0.0, 0.0, 0.0)
    else:
        for p in range(len(weights)):
            point, w = (double(xs[p]), double(ys[p]), double(zs[p])), double(weights[p])
            total, sums, squares = total + w, plus(sums, point, w), summed(squares, outer(point), w)
    mean = scaled(sums, 1 / total)
    covariance = summed(widened(squares, 1 / total), outer(mean), -1.0)
    return mean, summed(
        covariance, diagonal(_LEAST_VARIANCE + _ROUNDING * inner(mean, mean), axes), 1.0
    )


@routine
def mean_velocity(state: Singles, weights: Singles, velocity: Floats) -> None:
    axes, x, y, z = len(velocity), 0.0, 0.0, 0.0
    xs, ys, zs = state[axes], state[axes + 1], state[2 * axes - 1]
    for p in range(len(weights)):
        x, y, z = x + weights[p] * xs[p], y + weights[p] * ys[p], z + weights[p] * zs[p]
    velocity[0], velocity[1], velocity[axes - 1] = x, y, z


@routine
def resample(cloud: Cloud, uniform: float) -> None:
    """Systematic resampling: one random offset, then evenly spaced picks."""
    count, parents = len(cloud.weights), cloud.parents
    for p in range(count):
        parents[p] = 0
    # Each particle marks the first pick that falls after it; a running maximum fills the rest.
    reached = uniform
    for p in range(count - 1):
        reached += cloud.weights[p] * count
        if reached < count:
            parents[int(reached)] = p + 1
    for p in range(1, count):
        parents[p] = max(parents[p], parents[p - 1])
    for i in range(len(cloud.state)):
        row = cloud.state[i]
        for p in range(count):
            cloud.spare[p] = row[np.uint32(parents[p])]
        for p in range(count):
            row[p] = cloud.spare[p]
    fill(cloud.log_weights, 0.0)
