"""An extended Kalman filter on the ranges.

The state X is the position and then the velocity. Edit an equation and save: kfviewer runs the
filter again.
"""

import numpy as np

from kfviewer import kf_predict, kf_update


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
        self.X, self.P = kf_predict(self.X, self.P, A, Q)  # X = A X, P = A P A' + Q

    def update(self, antennas, ranges):
        offsets = np.append(self.position, 0)[:3] - antennas  # in a plane, the tag is at z = 0
        h = np.linalg.norm(offsets, axis=1)  # the ranges that we expect
        H = np.zeros((len(ranges), 2 * self.n))
        H[:, : self.n] = offsets[:, : self.n] / (h[:, None] + 1e-12)  # their Jacobian
        R = self.sigma**2 * np.eye(len(ranges))
        # kf_update takes the innovation as Y - H X. With this Y, that is ranges - h.
        Y = ranges - h + H @ self.X
        # S = H P H' + R, K = P H' / S, X = X + K V, P = P - K S K'
        self.X, self.P, self.K, *_ = kf_update(self.X, self.P, Y, H, R)
