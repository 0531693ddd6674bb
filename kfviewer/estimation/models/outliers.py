"""How much to believe a range, and how a filter that believes too few notices and recovers."""

import math
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.compiled import routine, step
from kfviewer.estimation.data.ranges import Floats, Indices
from kfviewer.estimation.filters.belief import Place, mahalanobis
from kfviewer.estimation.fixes.fix import Fix, Latest, locate
from kfviewer.estimation.models.ranging import SMALLEST_OUTLIER_SIGMA, Site

LONG_DENSITY = 0.25
"""The density of outliers that are too long, against the peak density of honest ranges."""
SHORT_DENSITY = 0.02
"""Obstacles lengthen ranges; only glitches shorten them."""
SHARE_LIMITS = (0.01, 0.3)
LEARNING_RATE = 0.01
PATIENCE = 3
"""So many rejections in a row of one antenna make the filter check itself against a fix."""
LONE_PATIENCE = 15
"""As many, when no other antenna objects: a passer-by can block one for a second."""
ELSEWHERE = 13.8
"""The χ² of two degrees of freedom beyond which a fix and an estimate disagree."""
FAR_AWAY = 100.0
"""The same, while three antennas back the estimate: a mirror image, and not a bad antenna."""
RECENT = 0.35
"""Seconds for which a range is always good enough to start from."""
PAIR_WAIT = 1.0
"""Seconds to wait for a third antenna before starting from two."""


class Watch(NamedTuple):
    share: Floats
    """(1,): the running share of ranges that are outliers."""
    strikes: Indices
    """Each antenna's rejections in a row."""
    suspicious: Indices
    """(1,): 1 once an antenna has used up the filter's patience."""
    waiting_since: Floats
    """(1,): when the filter began to look for a first fix."""


def make_watch(site: Site) -> Watch:
    strikes = np.zeros(len(site.antennas), dtype=np.int64)
    return Watch(np.full(1, 0.05), strikes, np.zeros(1, dtype=np.int64), np.full(1, np.nan))


@step
def weigh(watch: Watch, antenna: int, V: float, S: float) -> float:
    """The probability that a range with innovation V of variance S is no outlier."""
    surprise = V * V / max(S, SMALLEST_OUTLIER_SIGMA**2)
    share, weight = watch.share[0], 1.0
    if surprise > 1:
        density = LONG_DENSITY if V > 0 else SHORT_DENSITY
        honest = (1 - share) * math.exp(-surprise / 2)
        weight = honest / (honest + share * density)
    share += LEARNING_RATE * (1 - weight - share)
    watch.share[0] = min(max(share, SHARE_LIMITS[0]), SHARE_LIMITS[1])
    watch.strikes[antenna] = 0 if weight >= 0.5 else watch.strikes[antenna] + 1
    if watch.strikes[antenna] and watch.strikes[antenna] % PATIENCE == 0:
        watch.suspicious[0] = 1
    return weight


@step
def fresh_fix(site: Site, latest: Latest, watch: Watch, time: float) -> Fix:
    """A fix to start from. Two antennas will do when no third is heard."""
    if math.isnan(watch.waiting_since[0]):
        watch.waiting_since[0] = time
    pair_will_do = len(site.antennas) == 2 or time - watch.waiting_since[0] >= PAIR_WAIT
    x, y, xx, xy, yy, cost, used, dropped, fits = locate(
        site, latest, time - max(site.max_age, RECENT), pair_will_do
    )
    # Of antennas that take turns, the first three may leave a doubt that the rest would settle.
    if time - watch.waiting_since[0] < site.max_age and used + dropped < len(site.antennas):
        cost = math.inf
    # Biases and ranges of different ages make a fix less sure than its geometry says.
    widen = site.tolerance / site.variance
    return Fix(x, y, xx * widen, xy * widen, yy * widen, cost, used, dropped, fits)


@routine
def is_lost(watch: Watch, latest: Latest, fix: Fix, estimate: Place) -> bool:
    """Whether the ranges agree on a place other than the estimate."""
    watch.suspicious[0] = 0
    objectors = longest = 0
    for antenna in range(len(watch.strikes)):
        if latest.used[antenna]:
            objectors += watch.strikes[antenna] >= PATIENCE - 1
            longest = max(longest, watch.strikes[antenna])
    agreed = fix.fits or objectors >= fix.used - 1
    if fix.cost == math.inf or not agreed or (objectors < 2 and longest < LONE_PATIENCE):
        return False
    x, y, xx, xy, yy = estimate
    gap = mahalanobis(fix.x - x, fix.y - y, fix.xx + xx, fix.xy + xy, fix.yy + yy)
    return gap > (FAR_AWAY if fix.used - objectors >= 3 else ELSEWHERE)


@step
def forgive(watch: Watch) -> None:
    for antenna in range(len(watch.strikes)):
        watch.strikes[antenna] = 0
