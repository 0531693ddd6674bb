"""One least-squares position from the ranges at hand."""

import math
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.compiled import routine, step
from kfviewer.estimation.data.ranges import Flags, Floats
from kfviewer.estimation.data.settings import SAME_SPOT
from kfviewer.estimation.models.ranging import Site, Steps, answered, sight

DECISIVE = 12.0
"""The χ² by which a mirror solution must win before the fix changes sides."""
HINT = 1.0
"""The same, against a mere guess at the first fix's side."""
MOST_DROPPED = 3
HOPELESS = 2.0
"""Metres of RMS residual beyond which, with 5 sigma, the ranges describe no point at all."""


class Latest(NamedTuple):
    """Each antenna's newest range, and what a fix needs to work on them."""

    metres: Floats
    time: Floats
    used: Flags
    near: Floats
    """(3,): a point that settles a mirror pair, and the χ² by which the other must win."""


class Fix(NamedTuple):
    x: float
    y: float
    xx: float
    xy: float
    yy: float
    cost: float
    """The sum of squared residuals; infinite if there is no fix."""
    used: int
    dropped: int
    fits: bool


def make_latest(site: Site, origin: Floats, near: tuple[float, float] | None) -> Latest:
    count = len(site.antennas)
    x, y = origin.tolist()
    side = np.zeros(3) if near is None else np.array([near[0] - x, near[1] - y, HINT])
    return Latest(np.zeros(count), np.array([-np.inf] * count), np.zeros(count, dtype=bool), side)


@step
def remember(latest: Latest, steps: Steps, k: int) -> None:
    for i in range(steps.bounds[k], steps.bounds[k + 1]):
        if answered(steps.metres[i]):
            latest.metres[steps.antenna[i]] = steps.metres[i]
            latest.time[steps.antenna[i]] = steps.time[k]


@step
def stay_near(latest: Latest, x: float, y: float) -> None:
    latest.near[0], latest.near[1], latest.near[2] = x, y, DECISIVE


@routine
def locate(site: Site, latest: Latest, since: float, pair_will_do: bool) -> Fix:
    """The fix from the ranges no older than `since`, less those that contradict the rest."""
    count = _choose(latest, since)
    x, y, cost = _solve(site, latest, pair_will_do)
    dropped = 0
    if site.reject_outliers and cost < math.inf:
        fewer_x, fewer_y, fewer_cost = x, y, cost
        while count - dropped > 3 and dropped < MOST_DROPPED:
            if _fits(site, fewer_cost, count - dropped):
                break
            fewer_x, fewer_y, fewer_cost = _drop_worst(site, latest, pair_will_do)
            dropped += 1
        if _fits(site, fewer_cost, count - dropped) or fewer_cost < 0.01 * cost:
            x, y, cost, count = fewer_x, fewer_y, fewer_cost, count - dropped
        else:
            dropped, count = 0, _choose(latest, since)
        if cost > count * max(HOPELESS**2, 25 * site.tolerance):
            cost = math.inf
    _, a, b, c, _, _ = _normal_equations(site.antennas, latest, x, y)
    scale = site.variance / (a * c - b * b)
    fits = _fits(site, cost, count)
    return Fix(x, y, c * scale, -b * scale, a * scale, cost, count, dropped, fits)


@step
def _choose(latest: Latest, since: float) -> int:
    count = 0
    for antenna in range(len(latest.used)):
        latest.used[antenna] = latest.time[antenna] >= since
        count += latest.used[antenna]
    return count


@step
def _fits(site: Site, cost: float, count: int) -> bool:
    """A χ² test of the residuals, which honest ranges fail about once in a thousand."""
    freedom = max(count - 2, 1)
    return cost < site.tolerance * (freedom + 4 * math.sqrt(2 * freedom) + 4)


@step
def _drop_worst(site: Site, latest: Latest, pair_will_do: bool) -> tuple[float, float, float]:
    """Leave out the range without which the rest agree best."""
    worst, best_score, best = -1, math.inf, (0.0, 0.0, math.inf)
    for antenna in range(len(latest.used)):
        if latest.used[antenna]:
            latest.used[antenna] = False
            x, y, cost = _solve(site, latest, pair_will_do)
            latest.used[antenna] = True
            # Obstacles lengthen ranges, so a short one is the less likely culprit.
            short = latest.metres[antenna] < sight(site.antennas, antenna, x, y)[0]
            score = cost + 4 * site.tolerance * short
            if score < best_score:
                worst, best_score, best = antenna, score, (x, y, cost)
    if worst >= 0:
        latest.used[worst] = False
    return best


@routine
def _solve(site: Site, latest: Latest, pair_will_do: bool) -> tuple[float, float, float]:
    """(x, y, cost) by a closed form in the antennas' principal axes, then refined."""
    if _spots(site.antennas, latest.used) < 3 - pair_will_do:
        return 0.0, 0.0, math.inf
    cx, cy, ux, uy, long, wide = _principal_axes(site.antennas, latest.used)
    along, across, radius_squared = _linear_terms(site.antennas, latest, cx, cy, ux, uy)
    # Ranges that fit no point can throw the closed form much further out than any of them reach.
    reach = 2 * math.sqrt(max(radius_squared, 0.0) + long)
    along = min(max(along / long, -reach), reach)
    fx, fy = cx + along * ux, cy + along * uy
    if wide > max(25 * site.tolerance, 0.05 * long):
        across = min(max(across / wide, -reach), reach)
        return _refine(site.antennas, latest, fx - uy * across, fy + ux * across)
    # Antennas near a line give the distance from it, but hardly the side.
    offset = math.sqrt(max(radius_squared - along * along, site.variance))
    left = _refine(site.antennas, latest, fx - uy * offset, fy + ux * offset)
    right = _refine(site.antennas, latest, fx + uy * offset, fy - ux * offset)
    if abs(left[2] - right[2]) >= latest.near[2] * site.tolerance:
        return left if left[2] <= right[2] + 1e-12 else right
    return left if (latest.near[1] - cy) * ux >= (latest.near[0] - cx) * uy else right


@step
def _spots(antennas: Floats, used: Flags) -> int:
    """How many different places the antennas stand in, counted up to three."""
    first = second = -1
    for i in range(len(used)):
        if not used[i]:
            continue
        if first < 0:
            first = i
        elif _apart(antennas, i, first):
            if second < 0:
                second = i
            elif _apart(antennas, i, second):
                return 3
    return (first >= 0) + (second >= 0)


@step
def _apart(antennas: Floats, i: int, j: int) -> bool:
    gap: float = abs(antennas[i, 0] - antennas[j, 0]) + abs(antennas[i, 1] - antennas[j, 1])
    return gap > SAME_SPOT


@step
def _principal_axes(
    antennas: Floats, used: Flags
) -> tuple[float, float, float, float, float, float]:
    """The centre, the best line's direction, and the sums of squares along and across it."""
    count = sx = sy = xx = xy = yy = 0.0
    for i in range(len(used)):
        if used[i]:
            x, y = antennas[i, 0], antennas[i, 1]
            count, sx, sy = count + 1, sx + x, sy + y
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    cx, cy = sx / count, sy / count
    ux, uy, long, wide = major_axis(xx - sx * cx, xy - sx * cy, yy - sy * cy)
    return cx, cy, ux, uy, long, wide


@step
def major_axis(xx: float, xy: float, yy: float) -> tuple[float, float, float, float]:
    """A symmetric matrix's leading unit eigenvector, and its two eigenvalues."""
    long = (xx + yy) / 2 + math.sqrt((xx - yy) * (xx - yy) / 4 + xy * xy)
    ux, uy = (long - yy + 1e-30, xy) if xx >= yy else (xy, long - xx)
    length = math.sqrt(ux * ux + uy * uy)
    return ux / length, uy / length, long, xx + yy - long


@step
def _linear_terms(
    antennas: Floats, latest: Latest, cx: float, cy: float, ux: float, uy: float
) -> tuple[float, float, float]:
    """With b = (|a|² − r²)/2 for centred antennas a: Σ a b in the axes, and |p|² = −2 mean b."""
    count = along = across = total = 0.0
    for i in range(len(latest.used)):
        if latest.used[i]:
            x, y, z, r = antennas[i, 0] - cx, antennas[i, 1] - cy, antennas[i, 2], latest.metres[i]
            b = (x * x + y * y + z * z - r * r) / 2
            along += (x * ux + y * uy) * b
            across += (y * ux - x * uy) * b
            count, total = count + 1, total + b
    return along, across, -2 * total / count


@routine
def _refine(antennas: Floats, latest: Latest, x: float, y: float) -> tuple[float, float, float]:
    """Gauss-Newton on the range residuals, shortening any step that makes them worse."""
    best, dx, dy = math.inf, 0.0, 0.0
    for _ in range(60):
        cost, a, b, c, gx, gy = _normal_equations(antennas, latest, x + dx, y + dy)
        if cost < best:
            x, y, best = x + dx, y + dy, cost
            inverse = 1.0 / (a * c - b * b)
            dx, dy = (c * gx - b * gy) * inverse, (a * gy - b * gx) * inverse
        else:
            dx, dy = dx / 4, dy / 4
        if dx * dx + dy * dy < 1e-14:
            break
    return x, y, best


@step
def _normal_equations(
    antennas: Floats, latest: Latest, x: float, y: float
) -> tuple[float, float, float, float, float, float]:
    """eᵀe, JᵀJ = [[a, b], [b, c]] and Jᵀe for the residuals e at (x, y)."""
    cost = b = gx = gy = 0.0
    a = c = 1e-10  # JᵀJ is singular for a tag on the antennas' line
    for i in range(len(latest.used)):
        if latest.used[i]:
            distance, jx, jy = sight(antennas, i, x, y)
            e = latest.metres[i] - distance
            cost, gx, gy = cost + e * e, gx + jx * e, gy + jy * e
            a, b, c = a + jx * jx, b + jx * jy, c + jy * jy
    return cost, a, b, c, gx, gy
