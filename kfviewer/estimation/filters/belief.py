"""A Gaussian belief about the state, and the compiled steps that all Kalman filters share."""

import math
from typing import NamedTuple

from kfviewer.estimation.compiled import routine, step
from kfviewer.estimation.data.ranges import Floats
from kfviewer.estimation.data.track import FREEDOM, GAIN, NIS, XX, XY, YY, X, Y
from kfviewer.estimation.models.motion import START_SIGMAS, Dynamics, predict

SPARE = 2
"""Entries after the state, in which the UKF keeps the error of its linear fit."""
ADRIFT = 30.0**2
"""Square metres of position variance beyond which a prediction says nothing."""

Place = tuple[float, float, float, float, float]
"""A position and its covariance: x, y, xx, xy, yy."""


class Belief(NamedTuple):
    x: Floats
    """NaN until the filter has started."""
    P: Floats
    time: Floats
    """(1,): when the belief holds; NaN before the first step."""
    h: Floats
    """The row of H being applied."""
    Ph: Floats
    K: Floats


class Notes(NamedTuple):
    """What a loop writes down for the smoother, inspector and tuner; empty when not wanted."""

    means: Floats
    covariances: Floats
    rows: Floats
    """For each scalar measurement y ≈ c + h·x: y, c, the variance applied, and h."""
    innovations: Floats
    """For each range: V and S."""


@step
def started(belief: Belief) -> bool:
    return not math.isnan(belief.x[0])


@step
def advance_to(dynamics: Dynamics, belief: Belief, time: float) -> float:
    """Predict up to `time`. Returns the predicted position variance."""
    predict(dynamics, belief.x, belief.P, time - belief.time[0])
    belief.time[0] = time
    return float(belief.P[0, 0] + belief.P[1, 1])


@step
def expect(belief: Belief, size: int) -> tuple[float, float]:
    """h·x and h P hᵀ for the row in `belief.h`. Leaves P hᵀ for `absorb`."""
    mean = variance = 0.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += belief.P[i, j] * belief.h[j]
        belief.Ph[i] = total
        mean += belief.h[i] * belief.x[i]
        variance += belief.h[i] * total
    return mean, max(variance, 0.0)


@step
def absorb(belief: Belief, size: int, V: float, S: float, R: float) -> None:
    """K = P hᵀ/S, X += K V and P = (I − K h) P (I − K h)ᵀ + K R Kᵀ, for one measurement.

    Independent measurements taken one by one give the same result as one joint update.
    """
    P, h, Ph, K = belief.P, belief.h, belief.Ph, belief.K
    inverse = 1.0 / S
    for i in range(size):
        K[i] = Ph[i] * inverse
        belief.x[i] += K[i] * V
    for i in range(size):
        gain, leftover = K[i], -K[i] * R
        for j in range(size):
            leftover += (P[i, j] - gain * Ph[j]) * h[j]
        for j in range(i + 1):
            P[i, j] = (P[i, j] - gain * Ph[j]) - leftover * K[j]
            P[j, i] = P[i, j]


@routine
def start_at(dynamics: Dynamics, belief: Belief, time: float, fix: Place) -> None:
    """Begin at rest at a fix. What is known of the biases is kept."""
    for i in range(2 * dynamics.order):
        for j in range(dynamics.size):
            belief.P[i, j] = belief.P[j, i] = 0.0
        belief.x[i], belief.P[i, i] = 0.0, START_SIGMAS[i // 2] ** 2
    x, y, xx, xy, yy = fix
    # On the line through the antennas a fix's variance is all but infinite.
    scale = min(1.0, 0.1 * ADRIFT / (xx + yy))
    belief.x[0], belief.x[1], belief.time[0] = x, y, time
    belief.P[0, 0], belief.P[1, 1] = xx * scale, yy * scale
    belief.P[0, 1] = belief.P[1, 0] = xy * scale


@step
def mahalanobis(dx: float, dy: float, xx: float, xy: float, yy: float) -> float:
    """The squared length of (dx, dy) in units of the covariance [[xx, xy], [xy, yy]]."""
    return (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)


@step
def write_place(table: Floats, k: int, place: Place) -> None:
    table[k, X], table[k, Y], table[k, XX], table[k, XY], table[k, YY] = place


@step
def place_of(x: Floats, P: Floats) -> Place:
    return x[0], x[1], P[0, 0], P[0, 1], P[1, 1]


@step
def write_update(table: Floats, k: int, nis: float, freedom: int, gain: float) -> None:
    table[k, NIS], table[k, FREEDOM], table[k, GAIN] = nis, freedom, gain


@step
def gain_since(belief: Belief, predicted_variance: float) -> float:
    return float(1 - (belief.P[0, 0] + belief.P[1, 1]) / (predicted_variance + 1e-300))


@step
def write_belief(table: Floats, notes: Notes, k: int, belief: Belief) -> None:
    if started(belief):
        write_place(table, k, place_of(belief.x, belief.P))
    for i in range(notes.means.shape[1]):
        notes.means[k, i] = belief.x[i]
        for j in range(notes.means.shape[1]):
            notes.covariances[k, i, j] = belief.P[i, j]
