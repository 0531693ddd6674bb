"""The same filters from other libraries, as independent answers and as yardsticks of speed."""

import numpy as np
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter


def motion(dt, density=0.3, order=2, constants=0):
    """A and Q for the state (x, y, vx, vy, …, constants)."""
    taylor = np.eye(order) + dt * np.eye(order, k=1) + dt**2 / 2 * np.eye(order, k=2)
    noise = Q_continuous_white_noise(order, dt, density) if order > 1 else [[density * dt]]
    size = 2 * order
    A, Q = np.eye(size + constants), np.zeros((size + constants, size + constants))
    A[:size, :size], Q[:size, :size] = np.kron(taylor, np.eye(2)), np.kron(noise, np.eye(2))
    return A, Q


class RangeModel:
    """Ranges from antennas (n, 3); with `biased`, the state ends in one bias for each."""

    def __init__(self, antennas, biased=False, axes=2):
        self.axes, self.biased = axes, biased
        self.flat, self.heights = antennas[:, :axes], antennas[:, 2] ** 2 * (axes == 2)

    def distances(self, x):
        return np.sqrt(((x[: self.axes] - self.flat) ** 2).sum(axis=1) + self.heights)

    def h(self, x):
        return self.distances(x) + x[-len(self.flat) :] if self.biased else self.distances(x)

    def jacobian(self, x):
        H = np.zeros((len(self.flat), len(x)))
        H[:, : self.axes] = (x[: self.axes] - self.flat) / self.distances(x)[:, None]
        if self.biased:
            H[:, -len(self.flat) :] = np.eye(len(self.flat))
        return H


def filterpy_steps(kind, model, table, start, covariance, A, Q, sigma, redraw=True):
    """Yields FilterPy's EKF or UKF after each row of ranges."""
    size, count = len(start), table.shape[1]
    if kind == "ekf":
        reference, more = ExtendedKalmanFilter(size, count), (model.jacobian, model.h)
        reference.F = A
    else:
        points = MerweScaledSigmaPoints(size, alpha=1, beta=0, kappa=3 - size)
        reference = UnscentedKalmanFilter(size, count, 1, model.h, lambda x, _: A @ x, points)
        more = ()
    reference.x, reference.P = np.array(start, dtype=float), covariance.copy()
    reference.Q, reference.R = Q, sigma**2 * np.eye(count)
    for ranges in table:
        reference.predict()
        if kind == "ukf" and redraw:  # older releases keep the points from before Q was added
            reference.sigmas_f = points.sigma_points(reference.x, reference.P)
        reference.update(ranges, *more)
        yield reference
