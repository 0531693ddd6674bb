"""The outlier model: a range is honest and Gaussian, or else could be anything."""

import math

from kfviewer.estimation.compiled import step

Odds = tuple[float, float]
"""The density of long outliers, and of short ones, against the peak of an honest range's."""

SMALLEST_OUTLIER_SIGMA = 0.07
"""Metres. Outliers are judged on at least this scale, or precise ranges would reject a turn."""
LONG_DENSITY = 0.25
"""The density of outliers that are too long, against the peak density of honest ranges."""
SHORT_DENSITY = 0.02
"""Obstacles lengthen ranges; only glitches shorten them."""
FIRST_SHARE, SHARE_LIMITS = 0.05, (0.01, 0.3)
LEARNING_RATE = 0.01
NEGLIGIBLE_WEIGHT = 1e-6
"""A range of less weight is left out."""
GATES = (0.0, 10.8, 13.8, 16.3)
"""By degrees of freedom: the χ² that an honest measurement passes 999 times in 1,000."""


@step
def learnt_odds(share: float) -> Odds:
    """Of outliers whose size is not known."""
    return share / (1 - share) * LONG_DENSITY, share / (1 - share) * SHORT_DENSITY


@step
def known_odds(share: float, mean: float, S: float) -> Odds:
    """Of a known share of ranges that are too long by `mean`, where honest ones have variance S."""
    long = share / (1 - share) * min(math.sqrt(2 * math.pi * S) / mean, 1.0)
    return long, SHARE_LIMITS[0] * SHORT_DENSITY


@step
def inlier_probability(odds: Odds, V: float, S: float) -> float:
    """That a range with the innovation V, of variance S, is no outlier."""
    scale = max(S, SMALLEST_OUTLIER_SIGMA**2)
    if scale >= V * V:
        return 1.0
    inlier = math.exp(-0.5 * V * V / scale)
    return inlier / (inlier + (odds[0] if V > 0 else odds[1]))


@step
def learnt_share(share: float, weight: float) -> float:
    """The running share of outliers, after one more range of this weight."""
    return min(max(share + LEARNING_RATE * (1 - weight - share), SHARE_LIMITS[0]), SHARE_LIMITS[1])


@step
def inflated_noise(R: float, S: float, weight: float) -> float:
    """The noise of a doubtful range: so much more that S grows to S / weight."""
    return R if weight == 1 else R + S * (1 / weight - 1)
