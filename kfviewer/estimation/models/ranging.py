"""The antennas as the compiled loops see them, and the range from one to the tag."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kfviewer.estimation.compiled import step
from kfviewer.estimation.data.ranges import Floats, Indices, Ranges
from kfviewer.estimation.data.settings import SHARED_BIAS_SIGMA, SMALLEST_SIGMA, Settings
from kfviewer.limits import MAX_ANTENNAS

SMALLEST_OUTLIER_SIGMA = 0.07
"""Metres. Outliers are judged on at least this scale, or precise ranges would reject a turn."""
WILD = 1e6
"""Metres. No radio reaches this far, and squares of larger values overflow."""


class Site(NamedTuple):
    antennas: Floats
    """(n, 3): x and y from the origin, and height above the tag."""
    variance: float
    tolerance: float
    """The variance against which a fix's residuals are judged."""
    reject_outliers: bool
    max_age: float


class Steps(NamedTuple):
    """Ranges, grouped by time."""

    time: Floats
    bounds: Indices
    antenna: Indices
    metres: Floats


def antenna_array(antennas: ArrayLike) -> Floats:
    """Antennas as a new (n, 3) array, from (n, 2) or (n, 3)."""
    given = np.asarray(antennas, dtype=float)
    if given.size == 0:
        return np.zeros((0, 3))
    if given.ndim != 2 or given.shape[1] not in (2, 3) or not math.isfinite(given.sum()):
        raise ValueError("antennas must be finite, with shape (n, 2) or (n, 3)")
    if len(given) > MAX_ANTENNAS:
        raise ValueError(f"antennas must be at most {MAX_ANTENNAS}")
    array = np.zeros((len(given), 3))
    array[:, : given.shape[1]] = given
    return array


def make_site(antennas: ArrayLike, settings: Settings) -> tuple[Site, Floats]:
    """The site and its origin. Working near the origin keeps map coordinates precise."""
    array = antenna_array(antennas)
    origin = array[0, :2].copy() if len(array) else np.zeros(2)
    array -= np.array([*origin.tolist(), settings.tag_height])
    variance = float(max(settings.sigma, SMALLEST_SIGMA) ** 2)
    tolerance = max(variance, SMALLEST_OUTLIER_SIGMA**2)
    if settings.estimate_bias:
        tolerance += SHARED_BIAS_SIGMA**2
    robust, max_age = bool(settings.reject_outliers), float(settings.max_age)
    return Site(array, variance, tolerance, robust, max_age), origin


def make_steps(ranges: Ranges, site: Site) -> Steps:
    # Compiled loops do not check their indices.
    if len(ranges) and not 0 <= ranges.antenna.min() <= ranges.antenna.max() < len(site.antennas):
        raise ValueError(f"ranges name an antenna that is not among the {len(site.antennas)} given")
    bounds = ranges.step_bounds()
    return Steps(ranges.time[bounds[:-1]], bounds, ranges.antenna, ranges.metres)


@step
def answered(metres: float) -> bool:
    return abs(metres) < WILD


@step
def sight(antennas: Floats, antenna: int, x: float, y: float) -> tuple[float, float, float]:
    """The range to a tag at (x, y), and its derivatives by x and y."""
    dx, dy, dz = x - antennas[antenna, 0], y - antennas[antenna, 1], antennas[antenna, 2]
    distance = math.sqrt(dx * dx + dy * dy + dz * dz)
    # On the antenna itself the range has no direction, and the derivatives come out as zero.
    scale = 1.0 / (distance + 1e-100)
    return distance, dx * scale, dy * scale
