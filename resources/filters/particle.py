"""A bootstrap particle filter on the ranges.

The state X is the position and then the velocity. Edit an equation and save: kfviewer runs the
filter again. X has a row for each particle.
"""

import numpy as np


class Filter:
    def __init__(self, position, covariance, settings):
        """Start at rest at the first fix, unsure of the speed by 1.5 m/s."""
        self.n = n = len(position)
        self.sigma = max(settings.sigma, 0.07)  # no cloud is dense enough for less
        shares = np.diag([1, 1, settings.vertical_share][:n])  # a tag seldom changes its height
        self.q = settings.process_noise * shares
        mean = np.concatenate([position, np.zeros(n)])
        P = np.block([[covariance, 0 * shares], [0 * shares, 1.5**2 * shares]])
        self.random = np.random.default_rng(settings.seed)
        self.X = self.random.multivariate_normal(mean, P, settings.particles)
        self.log_w = np.zeros(settings.particles)

    @property
    def weights(self):
        return np.exp(self.log_w) / np.exp(self.log_w).sum()

    @property
    def position(self):
        return self.weights @ self.X[:, : self.n]

    @property
    def covariance(self):
        offsets = self.X[:, : self.n] - self.position
        return (self.weights * offsets.T) @ offsets

    def predict(self, dt):
        A = np.kron([[1, dt], [0, 1]], np.eye(self.n))  # the tag carries on at its velocity
        Q = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], self.q)  # but it may accelerate
        self.X = self.X @ A.T + self.random.multivariate_normal(np.zeros(len(Q)), Q, len(self.X))

    def update(self, antennas, ranges):
        tags = np.pad(self.X[:, : self.n], ((0, 0), (0, 3 - self.n)))  # in a plane, z = 0
        h = np.linalg.norm(tags[:, None] - antennas, axis=2)  # the ranges of each particle
        # In logarithms, since a poor fit would round every weight to zero.
        self.log_w -= 0.5 * (((ranges - h) / self.sigma) ** 2).sum(axis=1)
        self.log_w -= self.log_w.max()

        w, count = self.weights, len(self.X)
        if 1 / (w @ w) < count / 2:  # few particles count, so resample, systematically
            picks = (np.arange(count) + self.random.random()) / count
            self.X = self.X[np.searchsorted(np.cumsum(w)[:-1], picks)]
            self.log_w = np.zeros(count)
