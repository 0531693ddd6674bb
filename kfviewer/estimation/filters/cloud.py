"""A cloud of particles, and the compiled steps that move, weigh and resample it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kfviewer.estimation.compiled import routine, step
from kfviewer.estimation.data.ranges import Floats, Indices
from kfviewer.estimation.filters.belief import Place
from kfviewer.estimation.models.motion import START_SIGMAS, Dynamics, axis_noise, reach

Singles = NDArray[np.float32]
Parents = NDArray[np.int32]
single, double = np.float32, np.float64


class Cloud(NamedTuple):
    """Single precision doubles the speed; coordinates are counted from a nearby origin."""

    state: Singles
    """(state size, particles)."""
    log_weights: Singles
    weights: Singles
    parents: Parents
    spare: Singles
    normals: Singles
    """A pool of standard normal draws. Each use reads a stretch from a random place."""
    random: Indices
    """(1,): the state of the generator that picks those places."""


@step
def uniform(cloud: Cloud) -> float:
    """The next draw in (0, 1) of the Lehmer generator."""
    cloud.random[0] = cloud.random[0] * 48271 % 2147483647
    return float(cloud.random[0] / 2147483647)


@step
def _stretch(cloud: Cloud) -> int:
    """Where in the pool a fresh draw for every particle begins."""
    return int(uniform(cloud) * (len(cloud.normals) - len(cloud.weights)))


@routine
def _add(target: Singles, source: Singles, factor: float) -> None:
    scale = single(factor)
    for p in range(len(target)):
        target[p] += scale * source[p]


@routine
def fill(target: Singles, value: float) -> None:
    for p in range(len(target)):
        target[p] = single(value)


@routine
def scatter(cloud: Cloud, place: Place) -> None:
    """Draw the particles afresh around a place."""
    x, y, xx, xy, yy = place
    for i in range(len(cloud.state)):
        fill(cloud.state[i], x if i == 0 else y if i == 1 else 0.0)
        _add(cloud.state[i], cloud.normals[_stretch(cloud) :], START_SIGMAS[i // 2])
    shared, a = cloud.normals[_stretch(cloud) :], math.sqrt(xx)
    _add(cloud.state[0], shared, a)
    _add(cloud.state[1], shared, xy / a)
    own = cloud.normals[_stretch(cloud) :]
    _add(cloud.state[1], own, math.sqrt(max(yy - xy * xy / xx, 0.0)))
    fill(cloud.log_weights, 0.0)


@routine
def move(cloud: Cloud, dynamics: Dynamics, root: Floats, dt: float) -> None:
    """Draw each particle's next state, A x + w with w from N(0, Q)."""
    _noise_root(dynamics, root, dt)
    for i in range(dynamics.size - 2):
        for j in range(i + 2, dynamics.size, 2):
            _add(cloud.state[i], cloud.state[j], reach((j - i) // 2, dt))
    for j in range(dynamics.size):
        draws = cloud.normals[_stretch(cloud) :]
        for i in range(j, dynamics.size, 2):
            _add(cloud.state[i], draws, root[i // 2, j // 2])


@step
def _noise_root(dynamics: Dynamics, root: Floats, dt: float) -> None:
    """The Cholesky factor of one axis's Q."""
    for i in range(dynamics.order):
        for j in range(i + 1):
            rest = axis_noise(dynamics, i, j, dt)
            for m in range(j):
                rest -= root[i, m] * root[j, m]
            root[i, j] = math.sqrt(max(rest, 0.0)) if i == j else rest / (root[j, j] + 1e-300)


@routine
def weigh_by_range(
    cloud: Cloud, antenna: Floats, metres: float, variance: float, floors: tuple[float, float]
) -> None:
    """Add a range's log likelihood, which is no less than `floors` for (long, short) ranges."""
    xs, ys, log_weights = cloud.state[0], cloud.state[1], cloud.log_weights
    ax, ay, height_squared = single(antenna[0]), single(antenna[1]), single(antenna[2] ** 2)
    measured, scale = single(metres), single(-0.5 / variance)
    long, short = single(floors[0]), single(floors[1])
    for p in range(len(xs)):
        dx, dy = xs[p] - ax, ys[p] - ay
        residual = measured - np.sqrt(dx * dx + dy * dy + height_squared)
        honest, outlier = scale * residual * residual, long if residual > 0 else short
        log_weights[p] += honest if honest > outlier else outlier


@routine
def normalise(cloud: Cloud) -> float:
    """Turn log weights into weights that sum to 1. Returns the effective sample size."""
    log_weights, weights = cloud.log_weights, cloud.weights
    best = log_weights[0]
    for value in log_weights:
        best = value if value > best else best
    for p in range(len(weights)):
        log_weights[p] -= best
        weights[p] = _exp_of_negative(log_weights[p])
    total = squares = 0.0
    for weight in weights:
        total, squares = total + weight, squares + weight * weight
    scale = single(1 / total)
    for p in range(len(weights)):
        weights[p] *= scale
    return total * total / squares


@step
def _exp_of_negative(value: np.float32) -> np.float32:
    """exp as (exp(v/32))³², good to 1e-5 where it matters. The library's does not vectorise."""
    u = (value if value > single(-32) else single(-32)) * single(-1 / 32)
    tail = single(1 / 6) + u * (single(1 / 24) + u * (single(1 / 120) + u * single(1 / 720)))
    result = single(1) / (single(1) + u * (single(1) + u * (single(1 / 2) + u * tail)))
    for _ in range(5):
        result *= result
    return result


@routine
def moments(xs: Singles, ys: Singles, weights: Singles) -> Place:
    """The weighted mean and covariance."""
    total = x = y = xx = xy = yy = 0.0
    for p in range(len(weights)):
        dx, dy, weight = double(xs[p]), double(ys[p]), double(weights[p])
        total, x, y = total + weight, x + weight * dx, y + weight * dy
        xx, xy, yy = xx + weight * dx * dx, xy + weight * dx * dy, yy + weight * dy * dy
    x, y = x / total, y / total
    xx, xy, yy = xx / total - x * x, xy / total - x * y, yy / total - y * y
    # A cloud that has shrunk to one particle is not really exact.
    least = 1e-6 + 1e-12 * (x * x + y * y)
    return x, y, xx + least, xy, yy + least


@routine
def resample(cloud: Cloud) -> None:
    """Systematic resampling: one random offset, then evenly spaced picks."""
    count, parents = len(cloud.weights), cloud.parents
    for p in range(count):
        parents[p] = 0
    # Each particle marks the first pick that falls after it; a running maximum fills the rest.
    reached = uniform(cloud)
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
