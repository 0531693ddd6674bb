"""The outlier model, which every filter and every fix shares.

A range's error comes from a mixture. Most ranges are inliers, with Gaussian noise. The others are
outliers: usually too long, because the signal had no line of sight (NLOS), and rarely too short.
Outliers spread so widely that their density is taken as flat on each side. Up to a constant, the
likelihood of an innovation V with variance S is therefore

    exp(−V² / 2S) + odds,

where `outlier_odds` gives one value for long ranges and a smaller one for short ranges.

- The EKF, UKF and IMM weigh a range by its `inlier_probability`, through `inflated_noise`.
- The particle filter and the IMM's mode probabilities take the larger of the two terms in place
  of their sum, so that a log likelihood never falls below `log_floors`.
- Recovery compares two candidate positions by the sum itself, as a `deviance`.

A fix has no prediction to test each range against, so it uses simpler stand-ins for the mixture.
It drops ranges until its residuals pass `residual_gate`, or, where outliers are too many to drop,
gives each range its `cauchy_weight`. The Kalman filter then gives the whole fix its `gate_weight`.
"""

import math
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.compiled import step

Odds = tuple[float, float]
"""The density of long outliers, and of short ones, relative to the inliers' peak density."""

SMALLEST_OUTLIER_SIGMA = 0.07
"""Metres. Outliers are judged on at least this scale, or precise ranges would reject a turn."""
LONG_DENSITY = 0.25
"""The density of long outliers of unknown size, relative to the inliers' peak density."""
SHORT_DENSITY = 0.02
"""The same for short ones. Obstacles lengthen ranges; only glitches shorten them."""
SHORT_PENALTY = 4.0
"""The χ² that dropping a short range must save beyond a long one, as it is seldom the outlier."""
FIRST_SHARE, SHARE_LIMITS = 0.05, (0.01, 0.3)
"""Of a learnt share. The limits keep a glitch possible, and stop a lost filter rejecting all."""
LEARNING_RATE = 0.01
"""The learnt share is an average over about the last hundred ranges."""
HEAVY_NLOS_SHARE = 0.25
"""Above this known share of outliers, a fix cannot be mended by dropping a few ranges."""
NEGLIGIBLE_WEIGHT = 1e-6
"""A range of less weight is left out."""
GATES = (0.0, 10.8, 13.8, 16.3)
"""By degrees of freedom: the χ² that an inlier stays below 999 times in 1,000."""


class OutlierModel(NamedTuple):
    is_enabled: bool = False
    share: float = 0.0
    """The share of ranges that are too long; 0 if it is unknown, and so learnt on the way."""
    mean: float = 1.0
    """The metres by which those are too long, on average."""


@step
def outlier_odds(outliers: OutlierModel, learnt_share: float, S: float) -> Odds:
    """The odds where inliers have the variance S. `learnt_share` serves if none is known."""
    if outliers.share:
        density = min(math.sqrt(2 * math.pi * S) / outliers.mean, 1.0)
        return outliers.share / (1 - outliers.share) * density, SHARE_LIMITS[0] * SHORT_DENSITY
    ratio = learnt_share / (1 - learnt_share)
    return ratio * LONG_DENSITY, ratio * SHORT_DENSITY


@step
def updated_share(share: float, weight: float) -> float:
    """The learnt share of outliers, after one more range with this inlier weight."""
    return min(max(share + LEARNING_RATE * (1 - weight - share), SHARE_LIMITS[0]), SHARE_LIMITS[1])


@step
def inlier_probability(odds: Odds, V: float, S: float) -> float:
    """The probability that a range with the innovation V, of variance S, is no outlier."""
    scale = max(S, SMALLEST_OUTLIER_SIGMA**2)
    if scale >= V * V:  # within one sigma, which spares most ranges the exponential
        return 1.0
    inlier = math.exp(-0.5 * V * V / scale)
    return inlier / (inlier + (odds[0] if V > 0 else odds[1]))


@step
def inflated_noise(R: float, S: float, weight: float) -> float:
    """The measurement noise R, raised so that the innovation variance S becomes S / weight."""
    return R if weight == 1 else R + S * (1 / weight - 1)


@step
def log_floors(odds: Odds, S: float) -> tuple[float, float]:
    """The log density of a long and of a short outlier, where the inliers' peak is 1 / √S."""
    scale = max(S, SMALLEST_OUTLIER_SIGMA**2)
    return 0.5 * np.log(odds[0] * odds[0] / scale), 0.5 * np.log(odds[1] * odds[1] / scale)


@step
def deviance(odds: Odds, V: float, S: float) -> float:
    """−2 log likelihood of the mixture: like V² / S, but bounded for an outlier."""
    return -2 * math.log(math.exp(-0.5 * V * V / S) + (odds[0] if V > 0 else odds[1]))


@step
def residual_gate(freedom: int) -> float:
    """About the 99.9 % point of χ² for any freedom: its mean, plus four sigmas, plus four."""
    return max(freedom, 1) + 4 * math.sqrt(2 * max(freedom, 1)) + 4


@step
def cauchy_weight(residual: float, variance: float) -> float:
    """A range's weight under a one-sided Cauchy loss: short ranges keep their full weight."""
    long = max(residual, 0.0)
    return 1 / (1 + long * long / variance)


@step
def gate_weight(chi_square: float, freedom: int) -> float:
    """1 for a measurement within the gate, and falling quickly beyond it."""
    ratio = chi_square / GATES[freedom]
    return 1 / (ratio * ratio) if ratio > 1 else 1.0
