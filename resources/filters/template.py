import numpy as np

from kfviewer import parameter, trilaterate


class Filter:  # A Kalman filter whose state X is the position. Edit it and save: the track follows.
    q = parameter(0.3, low=0.001, high=100)  # the process noise in m²/s; this line makes a slider

    def __init__(self, position, covariance, settings):
        self.X, self.P, self.sigma = position, covariance, settings.sigma  # start at the first fix

    def predict(self, dt):
        self.P = self.P + self.q * dt * np.eye(len(self.X))  # X stays, and its covariance grows

    def update(self, antennas, ranges):
        Y, R = trilaterate(antennas, ranges, self.sigma, near=self.X)  # the measured position
        if np.isfinite(Y).all():  # Y is NaN if too few antennas answered
            self.K = self.P @ np.linalg.inv(self.P + R)  # the gain
            self.X = self.X + self.K @ (Y - self.X)  # move by the gain times the innovation
            self.P = self.P - self.K @ self.P  # the covariance shrinks
