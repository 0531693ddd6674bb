"""Motion models: white noise drives the position, the velocity or the acceleration.

The state is (x, y, vx, vy, ax, ay), cut to the model's order; constants such as biases follow.
Q is the exact integral of the noise, so ten predictions of 0.1 s equal one of 1 s.
"""

import math
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.compiled import step
from kfviewer.estimation.data.ranges import Floats

START_SIGMAS = (0.0, 1.5, 1.5)
"""What is assumed of a new tag's speed (m/s) and acceleration (m/s²), by derivative."""


class Dynamics(NamedTuple):
    order: int
    size: int
    """The length of the state."""
    density: float
    constant: float
    """Added to P's diagonal at each step, whatever its length: the paper's Q."""


def transition_matrix(dynamics: Dynamics, dt: float) -> Floats:
    """A, written out."""
    matrix, moving = np.eye(dynamics.size), 2 * dynamics.order
    matrix[:moving, :moving] += dt * np.eye(moving, k=2) + dt**2 / 2 * np.eye(moving, k=4)
    return matrix


def process_noise_matrix(dynamics: Dynamics, dt: float) -> Floats:
    """Q, written out."""
    order = dynamics.order
    lags = np.arange(order)[::-1]
    reach = np.array([dt**lag / math.factorial(lag) for lag in lags])
    axis = dynamics.density * dt * np.outer(reach, reach) / (np.add.outer(lags, lags) + 1)
    matrix = dynamics.constant * np.eye(dynamics.size)
    matrix[: 2 * order, : 2 * order] += np.kron(axis, np.eye(2))
    return matrix


@step
def predict(dynamics: Dynamics, x: Floats, P: Floats, dt: float) -> None:
    """X⁻ = A X and P⁻ = A P Aᵀ + Q, in place."""
    moving, size = 2 * dynamics.order, dynamics.size
    for i in range(moving - 2):
        for j in range(i + 2, moving, 2):
            factor = reach((j - i) // 2, dt)
            x[i] += factor * x[j]
            for other in range(size):
                P[i, other] += factor * P[j, other]
            for other in range(size):
                P[other, i] += factor * P[other, j]
    for i in range(dynamics.order):
        for j in range(dynamics.order):
            added = axis_noise(dynamics, i, j, dt)
            P[2 * i, 2 * j] += added
            P[2 * i + 1, 2 * j + 1] += added
    for i in range(moving):
        P[i, i] += dynamics.constant


@step
def reach(lag: int, dt: float) -> float:
    """dt^lag / lag!: how much a derivative moves the one `lag` below it."""
    return 1.0 if lag == 0 else dt if lag == 1 else dt * dt / 2


@step
def axis_noise(dynamics: Dynamics, i: int, j: int, dt: float) -> float:
    """Q between derivatives i and j of one axis."""
    lag_i, lag_j = dynamics.order - 1 - i, dynamics.order - 1 - j
    return dynamics.density * dt * reach(lag_i, dt) * reach(lag_j, dt) / (lag_i + lag_j + 1)
