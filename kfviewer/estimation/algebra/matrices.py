"""Operations on a state and its covariance, in place."""

import math

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.algebra.vectors import Symmetric, Vector
from kfviewer.estimation.compiled import routine, step


@step
def vector_at(x: Floats, first: int, dimension: int) -> Vector:
    return x[first], x[first + 1], x[first + 2] if dimension == 3 else 0.0


@step
def position_covariance(P: Floats, dimension: int) -> Symmetric:
    if dimension == 2:
        return P[0, 0], P[0, 1], P[1, 1], 0.0, 0.0, 0.0
    return P[0, 0], P[0, 1], P[1, 1], P[0, 2], P[1, 2], P[2, 2]


@step
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@step
def multiply(M: Floats, a: Floats, result: Floats) -> None:
    """result = M a, for a symmetric M. A row of H is mostly zeros, which are skipped."""
    for i in range(len(a)):
        result[i] = M[0, i] * a[0] + M[1, i] * a[1]
    for j in range(2, len(a)):
        if a[j]:
            for i in range(len(a)):
                result[i] += M[j, i] * a[j]


@step
def scale(a: Floats, factor: float, result: Floats) -> None:
    """result = factor · a."""
    for i in range(len(a)):
        result[i] = factor * a[i]


@step
def add(a: Floats, b: Floats, factor: float) -> None:
    """a += factor · b."""
    for i in range(len(a)):
        a[i] += factor * b[i]


@step
def joseph_update(P: Floats, K: Floats, H: Floats, PH: Floats, R: float) -> None:
    """P = (I − K H) P (I − K H)ᵀ + K R Kᵀ for one row H, given PH = P Hᵀ.

    It equals P − K S Kᵀ, which in floating point goes indefinite when P dwarfs R.
    """
    # The usual size gets a copy of the code whose short loops the compiler can unroll.
    if len(K) == P.shape[1] == 4:
        _joseph_update(P, K, H, PH, R, 4)
    else:
        _joseph_update(P, K, H, PH, R, len(K))


@step
def _joseph_update(P: Floats, K: Floats, H: Floats, PH: Floats, R: float, size: int) -> None:
    for i in range(size):
        gain = K[i]
        leftover = (P[i, 0] - gain * PH[0]) * H[0] + (P[i, 1] - gain * PH[1]) * H[1] - gain * R
        for j in range(2, size):
            if H[j]:
                leftover += (P[i, j] - gain * PH[j]) * H[j]
        for j in range(i + 1):
            P[i, j] = P[j, i] = (P[i, j] - gain * PH[j]) - leftover * K[j]


@routine
def copy_moments(x: Floats, P: Floats, to_x: Floats, to_P: Floats) -> None:
    """Copy a mean and a covariance, or their leading part if the target is smaller."""
    for i in range(len(to_x)):
        to_x[i] = x[i]
        for j in range(len(to_x)):
            to_P[i, j] = P[i, j]


@step
def cholesky(M: Floats, L: Floats, least: float) -> None:
    """L Lᵀ = the top left corner of M. A variance under `least` counts as that much."""
    for i in range(len(L)):
        for j in range(i + 1):
            rest = M[i, j]
            for m in range(j):
                rest -= L[i, m] * L[j, m]
            if i == j:
                L[i, i] = math.sqrt(max(rest, least))
            else:
                L[i, j] = rest / L[j, j] if L[j, j] else 0.0


@routine
def merge(weights: Floats, means: Floats, covariances: Floats, x: Floats, P: Floats) -> None:
    """The mean and covariance of a mixture of Gaussians."""
    for i in range(len(x)):
        x[i] = 0.0
        for m in range(len(weights)):
            x[i] += weights[m] * means[m, i]
        for j in range(i + 1):
            total = 0.0
            for m in range(len(weights)):
                spread = (means[m, i] - x[i]) * (means[m, j] - x[j])
                total += weights[m] * (covariances[m, i, j] + spread)
            P[i, j] = P[j, i] = total
