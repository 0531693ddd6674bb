"""The paper's three functions, in plain NumPy, for any dimension."""

import numpy as np
from numpy.typing import ArrayLike

from kfviewer.estimation.algebra.arrays import Floats

Likelihood = tuple[float, float] | tuple[Floats, Floats]
_ROUNDING_MARGIN = 1e6
"""A variance this many roundings below zero comes from the input, not from the arithmetic."""


def kf_predict(
    X: ArrayLike,
    P: ArrayLike,
    A: ArrayLike,
    Q: ArrayLike,
    B: ArrayLike | None = None,
    U: ArrayLike | None = None,
) -> tuple[Floats, Floats]:
    """The Kalman filter's prediction: X⁻ = A X + B U and P⁻ = A P Aᵀ + Q.

    A scalar in place of a square matrix means that scalar times I. Any consistent units will do.

    Args:
        X: (n,) or (n, 1), the state's mean.
        P: (n, n), its covariance.
        A: (n, n), the transition matrix.
        Q: (n, n), the covariance of the process noise.
        B: (n, l), the effect of the control input, if there is one.
        U: (l,) or (l, 1), the control input.

    Returns:
        The predicted (X, P). X keeps its shape.

    Raises:
        ValueError: If a shape does not fit, a number is not finite, or U comes without B.

    Example:
        >>> X, P = kf_predict(X=[0, 2], P=1, A=[[1, 0.5], [0, 1]], Q=0)
        >>> X.tolist(), P.tolist()
        ([1.0, 2.0], [[1.25, 0.5], [0.5, 1.0]])
    """
    x = _vector("X", X)
    n = len(x)
    transition = _matrix("A", A, n, n)
    predicted = transition @ x
    if B is not None and U is not None:
        u = _vector("U", U)
        predicted += _matrix("B", B, n, len(u)) @ u
    elif U is not None and np.any(U):
        raise ValueError("B is needed to apply the control input U")
    covariance = transition @ _matrix("P", P, n, n) @ transition.T + _matrix("Q", Q, n, n)
    return predicted.reshape(np.shape(X)), _symmetric(covariance)


def kf_update(
    X: ArrayLike, P: ArrayLike, Y: ArrayLike, H: ArrayLike, R: ArrayLike
) -> tuple[Floats, Floats, Floats, Floats, Floats, tuple[float, float]]:
    """The Kalman filter's update, on the measurement Y = H X + noise.

    A scalar in place of a square matrix means that scalar times I. Any consistent units will do.

    Args:
        X: (n,) or (n, 1), the predicted mean.
        P: (n, n), its covariance.
        Y: (m,) or (m, 1), the measurement. A NaN is a missing component, which gets no gain.
        H: (m, n), the measurement matrix.
        R: (m, m), the covariance of the measurement noise.

    Returns:
        (X, P, K, IM, IS, LH). X and P are updated, and X keeps its shape. K = P Hᵀ IS⁻¹ is the
        gain (n, m). IM = H X is the predicted measurement, and IS = H P Hᵀ + R is the innovation
        covariance (m, m). LH is the likelihood of Y, as (density, negative log density).

    Raises:
        ValueError: If a shape does not fit, a number is not finite (a NaN in Y aside), or IS is
            not positive semi-definite.

    Example:
        >>> X, P, K, IM, IS, LH = kf_update(X=[0], P=1, Y=[2], H=1, R=1)
        >>> X.tolist(), P.tolist(), K.tolist()
        ([1.0], [[0.5]], [[0.5]])
    """
    x, y = _vector("X", X), _vector("Y", Y, missing_allowed=True)
    n, m = len(x), len(y)
    p, h, r = _matrix("P", P, n, n), _matrix("H", H, m, n), _matrix("R", R, m, m)
    expected, S = h @ x, _symmetric(h @ p @ h.T + r)
    seen = ~np.isnan(y)
    innovation, seen_S = (y - expected)[seen], S[np.ix_(seen, seen)]
    gain = np.zeros((n, m))
    gain[:, seen], energy = _gain_and_energy(p @ h[seen].T, seen_S, innovation)
    # Joseph form: P − K S Kᵀ loses positive definiteness when P dwarfs R.
    kept = np.eye(n) - gain @ h
    return (
        (x + gain[:, seen] @ innovation).reshape(np.shape(X)),
        _symmetric(kept @ p @ kept.T + gain @ r @ gain.T),
        gain,
        expected[:, None] if np.ndim(X) == 2 else expected,
        S,
        (_density(energy), energy),
    )


def gauss_pdf(X: ArrayLike, M: ArrayLike, S: ArrayLike) -> Likelihood:
    """The density at X of the normal distribution with mean M and covariance S.

    Args:
        X: (d,), (d, 1) or (d, k), with a point in each column.
        M: (d,), (d, 1) or (d, k), one mean for all points or one for each.
        S: (d, d), or a scalar that means that scalar times I.

    Returns:
        (density, negative log density): two floats for one point, and two arrays (k,) for several.

    Raises:
        ValueError: If a shape does not fit, or S is not positive definite.

    Example:
        >>> density, energy = gauss_pdf(X=[0], M=[0], S=1)
        >>> round(density, 4), round(energy, 4)
        (0.3989, 0.9189)
    """
    points, means = _columns("X", X), _columns("M", M)
    counts = {points.shape[1], means.shape[1]} - {1}
    if len(points) != len(means) or len(counts) > 1:
        raise ValueError(f"M has shape {np.shape(M)}, which does not fit X's {np.shape(X)}")
    try:
        energy = _energy(points - means, _matrix("S", S, len(points), len(points)))
    except np.linalg.LinAlgError:
        raise ValueError("S must be positive definite") from None
    if len(energy) == 1:
        return _density(energy[0]), float(energy[0])
    with np.errstate(over="ignore"):
        return np.exp(-energy), energy


def _density(energy: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(-energy))


def _energy(deviations: Floats, covariance: Floats) -> Floats:
    """½ (dᵀ S⁻¹ d + log det 2πS) for each column d."""
    root = np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(root, deviations)
    normaliser = np.log(np.diag(root) * np.sqrt(2 * np.pi)).sum()
    energy: Floats = 0.5 * (whitened**2).sum(axis=0) + normaliser
    return energy


def _gain_and_energy(cross: Floats, S: Floats, innovation: Floats) -> tuple[Floats, float]:
    try:
        energy = _energy(innovation[:, None], S)
        return np.asarray(np.linalg.solve(S, cross.T).T, dtype=float), float(energy[0])
    except np.linalg.LinAlgError:
        pass
    # Zero noise on a state already known makes S singular: use the directions that still vary.
    variances, directions = np.linalg.eigh(S)
    rounding = len(S) * np.finfo(float).eps * np.abs(variances).max()
    if variances.min() < -_ROUNDING_MARGIN * rounding:
        raise ValueError("R and P must be positive semi-definite")
    varying = variances > rounding
    basis, variances = directions[:, varying], variances[varying]
    energy = _energy((basis.T @ innovation)[:, None], np.diag(variances))
    return cross @ (basis / variances) @ basis.T, float(energy[0])


def _numbers(name: str, value: ArrayLike, missing_allowed: bool = False) -> Floats:
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers") from None
    if np.isinf(array).any() or (not missing_allowed and np.isnan(array).any()):
        raise ValueError(f"{name} must be finite")
    return array


def _vector(name: str, value: ArrayLike, missing_allowed: bool = False) -> Floats:
    array = _numbers(name, value, missing_allowed)
    if array.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must have shape (n,) or (n, 1), not {array.shape}")
    return array.ravel()


def _columns(name: str, value: ArrayLike) -> Floats:
    array = _numbers(name, value, missing_allowed=True)
    if array.ndim > 2:
        raise ValueError(f"{name} must have shape (d,) or (d, k), not {array.shape}")
    return array if array.ndim == 2 else array.reshape(-1, 1)


def _matrix(name: str, value: ArrayLike, rows: int, columns: int) -> Floats:
    array = _numbers(name, value)
    if array.ndim == 0 and (rows == columns or array == 0):
        return array * np.eye(rows, columns)
    if array.ndim == 1 and 1 in (rows, columns) and array.size == rows * columns:
        return array.reshape(rows, columns)
    if array.shape != (rows, columns):
        raise ValueError(f"{name} must have shape {(rows, columns)} here, not {array.shape}")
    return array


def _symmetric(matrix: Floats) -> Floats:
    return (matrix + matrix.T) / 2
