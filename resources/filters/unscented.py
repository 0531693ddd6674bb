"""An unscented Kalman filter on the ranges.

The state X is the position and then the velocity. Edit an equation and save: kfviewer runs the
filter again.
"""

import numpy as np


class Filter:
    def __init__(self, position, covariance, settings):
        """Start at rest at the first fix, unsure of the speed by 1.5 m/s."""
        self.n = n = len(position)
        self.sigma = max(settings.sigma, 0.001)
        shares = np.diag([1, 1, settings.vertical_share][:n])  # a tag seldom changes its height
        self.q = settings.process_noise * shares
        self.X = np.concatenate([position, np.zeros(n)])
        self.P = np.block([[covariance, 0 * shares], [0 * shares, 1.5**2 * shares]])

    @property
    def position(self):
        return self.X[: self.n]

    @property
    def covariance(self):
        return self.P[: self.n, : self.n]

    def predict(self, dt):
        A = np.kron([[1, dt], [0, 1]], np.eye(self.n))  # the tag carries on at its velocity
        Q = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], self.q)  # but it may accelerate
        self.X = A @ self.X  # the motion is linear, so it needs no sigma points
        self.P = A @ self.P @ A.T + Q

    def update(self, antennas, ranges):
        size = len(self.X)
        kappa = 3 - size
        root = np.linalg.cholesky((size + kappa) * self.P)
        points = self.X + np.vstack([np.zeros(size), root.T, -root.T])  # the sigma points
        weights = np.array([kappa] + [0.5] * 2 * size) / (size + kappa)

        tags = np.pad(points[:, : self.n], ((0, 0), (0, 3 - self.n)))  # in a plane, z = 0
        h = np.linalg.norm(tags[:, None] - antennas, axis=2)  # the ranges of each point
        expected = weights @ h
        dh, dX = h - expected, points - self.X

        V = ranges - expected  # the innovation
        S = (weights * dh.T) @ dh + self.sigma**2 * np.eye(len(ranges))  # its covariance
        C = (weights * dX.T) @ dh  # how state and ranges vary together
        self.K = K = C @ np.linalg.inv(S)  # the gain
        self.X = self.X + K @ V
        self.P = self.P - K @ S @ K.T
