"""The noise of a log's ranges, learnt from their residuals.

An error is Gaussian, or too long by an exponential excess as well, or a glitch.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.compiled import loop, step

LEAST_SIGMA = 0.005
_GLITCHES, _GLITCH_WIDTH = 0.01, 5.0
"""The share of a Cauchy law, and its width in sigmas. It keeps any error from ruling."""
_WALL = 0.4
"""Metres."""
_LEAST_EXCESS = 3.0
"""Sigmas. A smaller excess could not be told from a bias."""


class Likelihood(NamedTuple):
    """For each residual."""

    cost: Floats
    """Its negative log density."""
    slope: Floats
    curvature: Floats
    inlier: Floats
    """The probability that it is Gaussian."""
    long: Floats


@dataclass(frozen=True, eq=False)
class Noise:
    sigma: float
    shares: Floats
    """Of each antenna's ranges, those that are too long."""
    excess: float
    """By how much, on average."""

    @classmethod
    def guess(cls, sigma: float, count: int) -> "Noise":
        sigma = max(sigma, LEAST_SIGMA)
        return cls(sigma, np.full(count, 0.05), 2 * _LEAST_EXCESS * sigma)

    @property
    def has_many_long(self) -> bool:
        """Whether many ranges are too long, and by more than a skewed noise would make them."""
        return bool(self.shares.mean() > 0.15 and self.excess > _WALL)

    def is_obstructed(self, antenna: int) -> bool:
        """Whether it has many more long ranges than the others."""
        usual = float(np.median(np.delete(self.shares, antenna)))
        return bool(self.shares[antenna] > 0.15 + 2 * usual and self.excess > _WALL)

    def likelihood(self, residuals: Floats, antenna: Indices) -> Likelihood:
        found = Likelihood(*np.empty((5, len(residuals))))
        _fill(residuals, antenna, self.sigma, self.shares, self.excess, found)
        return found

    def refined(self, residuals: Floats, antenna: Indices, absorbed: float) -> "Noise":
        """One round of expectation maximisation. The track has absorbed a share of the errors."""
        found, count = self.likelihood(residuals, antenna), len(self.shares)
        variance = found.inlier @ residuals**2 / (found.inlier.sum() + 1e-9) / (1 - absorbed)
        sigma = max(math.sqrt(variance), LEAST_SIGMA)
        # An antenna with few ranges is taken to be like the rest.
        longs = np.bincount(antenna, found.long, count) + 10 * found.long.mean()
        shares = np.clip(longs / (np.bincount(antenna, minlength=count) + 10), 1e-3, 0.9)
        excess = float(found.long @ residuals / (found.long.sum() + 1e-9))
        return Noise(sigma, shares, max(excess, _LEAST_EXCESS * sigma))


@loop
def _fill(
    residuals: Floats,
    antenna: Indices,
    sigma: float,
    shares: Floats,
    excess: float,
    out: Likelihood,
) -> None:
    for i in range(len(residuals)):
        found = _likelihood(residuals[i], sigma, shares[antenna[i]], excess)
        out.cost[i], out.slope[i], out.curvature[i], out.inlier[i], out.long[i] = found


@step
def _likelihood(
    r: float, sigma: float, share: float, excess: float
) -> tuple[float, float, float, float, float]:
    """For the error r: its negative log density, with slope and a curvature that is never negative.

    Then the probabilities that it is Gaussian, and that it is too long.
    """
    width, ratio, root = _GLITCH_WIDTH * sigma, min(sigma / excess, 4.0), math.sqrt(2 * math.pi)
    excess, bell = sigma / ratio, math.exp(-0.5 * (r / sigma) ** 2)
    inlier = (1 - share) * bell / (root * sigma)
    # The excess plus the Gaussian noise, and the inverse Mills ratio that its slope needs.
    z, long, mills = r / sigma - ratio, 0.0, 0.0
    if z > -12:
        below = math.erfc(-z / math.sqrt(2)) / 2 if z < 6 else 1.0
        tail = below * math.exp(ratio * ratio / 2 - r / excess)
        long, mills = share / excess * tail, bell / (root * tail + 1e-300)
    glitch = _GLITCHES * width / (math.pi * (width * width + r * r))
    total = inlier + long + glitch
    inlier, long, pull = inlier / total, long / total, glitch / total * 2 / (width**2 + r * r)
    slope = (inlier / sigma**2 + pull) * r + long * (1 / excess - mills / sigma)
    curvature = (inlier + long * max(mills * (mills + z), 0.0)) / sigma**2 + pull
    return -math.log(total), slope, curvature, inlier, long
