"""Points and their covariances as tuples, which stay in registers.

They always have three axes. In two dimensions every part that has to do with z is zero.
"""

import math

from kfviewer.estimation.compiled import routine, step

Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]
"""xx, xy, yy, xz, yz, zz."""

ORIGIN: Vector = (0.0, 0.0, 0.0)
ZERO: Symmetric = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@step
def plus(a: Vector, b: Vector, factor: float) -> Vector:
    """a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@step
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@step
def scaled(a: Vector, factor: float) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@step
def inner(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@step
def outer(a: Vector) -> Symmetric:
    return a[0] * a[0], a[0] * a[1], a[1] * a[1], a[0] * a[2], a[1] * a[2], a[2] * a[2]


@step
def summed(M: Symmetric, N: Symmetric, f: float) -> Symmetric:
    """M + f · N."""
    xx, xy, yy = M[0] + f * N[0], M[1] + f * N[1], M[2] + f * N[2]
    return xx, xy, yy, M[3] + f * N[3], M[4] + f * N[4], M[5] + f * N[5]


@step
def widened(M: Symmetric, f: float) -> Symmetric:
    """f · M."""
    return f * M[0], f * M[1], f * M[2], f * M[3], f * M[4], f * M[5]


@step
def diagonal(value: float, dimension: int) -> Symmetric:
    return value, 0.0, value, 0.0, 0.0, value if dimension == 3 else 0.0


@step
def trace(M: Symmetric) -> float:
    return M[0] + M[2] + M[5]


@step
def rows(M: Symmetric) -> tuple[Vector, Vector, Vector]:
    return (M[0], M[1], M[3]), (M[1], M[2], M[4]), (M[3], M[4], M[5])


@step
def times(M: Symmetric, a: Vector) -> Vector:
    x, y, z = rows(M)
    return inner(x, a), inner(y, a), inner(z, a)


@step
def sandwich(bread: Symmetric, filling: Symmetric) -> Symmetric:
    """B F B: the covariance of a weighted fit whose weights are not those of its noise."""
    a, b, c = rows(bread)
    fa, fb, fc = times(filling, a), times(filling, b), times(filling, c)
    return inner(a, fa), inner(a, fb), inner(b, fb), inner(a, fc), inner(b, fc), inner(c, fc)


@step
def _adjugate(M: Symmetric) -> Symmetric:
    xx, xy, yy, xz, yz, zz = M
    top = yy * zz - yz * yz, xz * yz - xy * zz, xx * zz - xz * xz
    return top[0], top[1], top[2], xy * yz - xz * yy, xy * xz - xx * yz, xx * yy - xy * xy


@step
def inverse(M: Symmetric, dimension: int) -> Symmetric:
    if dimension == 2:
        scale = 1.0 / (M[0] * M[2] - M[1] * M[1])
        return M[2] * scale, -M[1] * scale, M[0] * scale, 0.0, 0.0, 0.0
    N = _adjugate(M)
    return widened(N, 1.0 / (M[0] * N[0] + M[1] * N[1] + M[3] * N[3]))


@step
def mahalanobis(a: Vector, M: Symmetric, dimension: int) -> float:
    """The squared length of a vector in units of a covariance."""
    return inner(a, times(inverse(M, dimension), a))


@routine
def least_axis(M: Symmetric, dimension: int) -> Vector:
    """The unit eigenvector of the smallest eigenvalue."""
    if dimension == 2:
        most = (M[0] + M[2]) / 2 + math.sqrt((M[0] - M[2]) ** 2 / 4 + M[1] * M[1])
        axis = (-M[1], most - M[2] + 1e-30, 0.0) if M[0] >= M[2] else (M[0] - most, M[1], 0.0)
    else:
        # That vector leads in the adjugate, and squaring it five times leaves no other.
        x, y, z = rows(_adjugate(summed(M, diagonal(1.0, 3), 1e-12 * trace(M) + 1e-30)))
        for _ in range(5):
            squared = inner(x, x), inner(x, y), inner(y, y), inner(x, z), inner(y, z), inner(z, z)
            x, y, z = rows(widened(squared, 1 / trace(squared)))
        axis = z if z[2] >= max(x[0], y[1]) else y if y[1] >= x[0] else x
    return scaled(axis, 1 / math.sqrt(inner(axis, axis)))
