"""The Rauch-Tung-Striebel backward pass."""

import math
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.compiled import loop, step
from kfviewer.estimation.data.ranges import Floats
from kfviewer.estimation.data.track import RESTART
from kfviewer.estimation.filters.belief import Notes, place_of, write_place
from kfviewer.estimation.models.motion import Dynamics, predict, reach


class Hindsight(NamedTuple):
    """The smoothed belief one step later, and room to work."""

    x: Floats
    P: Floats
    time: Floats
    """(1,): NaN where nothing later applies: at the end, and before a restart."""
    predicted_x: Floats
    predicted_P: Floats
    G: Floats


def make_hindsight(size: int) -> Hindsight:
    square = np.zeros((3, size, size))
    return Hindsight(
        np.zeros(size), square[0], np.full(1, np.nan), np.zeros(size), square[1], square[2]
    )


@loop
def smooth_back(
    dynamics: Dynamics, time: Floats, notes: Notes, later: Hindsight, table: Floats
) -> None:
    """G = P Aᵀ (P⁻)⁻¹, Xˢ = X + G (Xˢ₊ − X⁻) and Pˢ = P + G (Pˢ₊ − P⁻) Gᵀ, last step first."""
    for k in range(len(time) - 1, -1, -1):
        x, P = notes.means[k], notes.covariances[k]
        if math.isnan(x[0]):
            later.time[0] = math.nan
            continue
        if not math.isnan(later.time[0]):
            dt = later.time[0] - time[k]
            _copy(x, P, later.predicted_x, later.predicted_P)
            predict(dynamics, later.predicted_x, later.predicted_P, dt)
            _subtract_prediction(later)
            _smoother_gain(dynamics, P, later, dt)
            _correct(x, P, later)
        _copy(x, P, later.x, later.P)
        later.time[0] = math.nan if table[k, RESTART] == 1 else time[k]
        write_place(table, k, place_of(x, P))


@step
def _copy(x: Floats, P: Floats, to_x: Floats, to_P: Floats) -> None:
    for i in range(len(x)):
        to_x[i] = x[i]
        for j in range(len(x)):
            to_P[i, j] = P[i, j]


@step
def _subtract_prediction(later: Hindsight) -> None:
    for i in range(len(later.x)):
        later.x[i] -= later.predicted_x[i]
        for j in range(len(later.x)):
            later.P[i, j] -= later.predicted_P[i, j]


@step
def _smoother_gain(dynamics: Dynamics, P: Floats, later: Hindsight, dt: float) -> None:
    """Solve P⁻ Gᵀ = A P by elimination, which uses P⁻ up. `later.G` receives Gᵀ."""
    size, G, M = dynamics.size, later.G, later.predicted_P
    for i in range(size):
        for column in range(size):
            G[i, column] = P[i, column]
            for j in range(i + 2, 2 * dynamics.order, 2):
                G[i, column] += reach((j - i) // 2, dt) * P[j, column]
        later.predicted_x[i] = 1e-13 * M[i, i]
    _solve(M, G, later.predicted_x)


@step
def _solve(M: Floats, G: Floats, least_pivots: Floats) -> None:
    size = len(M)
    for i in range(size):
        # A pivot lost in rounding marks a direction known exactly, which takes no correction.
        M[i, i] = 1.0 / M[i, i] if M[i, i] > least_pivots[i] else 0.0
        for row in range(i + 1, size):
            factor = M[i, row] * M[i, i]
            for column in range(row, size):
                M[row, column] -= factor * M[i, column]
            for column in range(size):
                G[row, column] -= factor * G[i, column]
    for i in range(size - 1, -1, -1):
        for column in range(size):
            total = G[i, column]
            for j in range(i + 1, size):
                total -= M[i, j] * G[j, column]
            G[i, column] = total * M[i, i]


@step
def _correct(x: Floats, P: Floats, later: Hindsight) -> None:
    size, G, row = len(x), later.G, later.predicted_x
    for i in range(size):
        for j in range(size):
            x[i] += G[j, i] * later.x[j]
            total = 0.0
            for m in range(size):
                total += G[m, i] * later.P[j, m]
            row[j] = total
        for j in range(i + 1):
            total = P[i, j]
            for m in range(size):
                total += row[m] * G[m, j]
            P[i, j] = P[j, i] = total
