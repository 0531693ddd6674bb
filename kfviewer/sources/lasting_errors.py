"""Simulated errors that last, and so do not average out as noise does."""

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats

_WAVES = 24
"""So many waves make a field that looks random. Its values are then nearly Gaussian."""
_LEAST_FADE = 1e-9
"""Seconds. It stands in for no fade at all."""


def multipath_errors(
    random: np.random.Generator, points: Floats, sigma: float, length: float
) -> Floats:
    """One antenna's error at each point: a smooth random function of the place.

    It is a sum of plane waves. Its standard deviation is `sigma`, and its correlation between two
    points d apart is exp(−d² / 2 length²). A tag that comes back meets the same error again.
    """
    wave_vectors = random.normal(0, 1 / length, (_WAVES, 3))[:, : points.shape[1]]
    errors = np.zeros(len(points))
    for vector, phase in zip(wave_vectors, random.uniform(0, 2 * np.pi, _WAVES), strict=True):
        errors += np.cos(points @ vector + phase)
    return np.asarray(sigma * (2 / _WAVES) ** 0.5 * errors)


def obstruction_errors(
    random: np.random.Generator,
    time: Floats,
    share: float,
    seconds: float,
    excess: float,
    fade: float,
) -> Floats:
    """One link's excess at each time, as people or vehicles come between the tag and the antenna.

    The link is obstructed for `share` of the time. Each spell lasts about `seconds` and adds about
    `excess` metres, both give or take a half. It fades in and out over `fade` seconds.
    """
    if not (share and len(time)):
        return np.zeros(len(time))
    # Twice the spells that are expected, and a few more, surely outlast the run.
    count = int(2 * share * np.ptp(time) / seconds) + 20
    gap, length, size = random.random((count, 3)).T
    lengths, gaps = seconds * (0.5 + length), -np.log1p(-gap) * seconds * (1 / share - 1)
    ends = time[0] - lengths[0] + np.cumsum(gaps + lengths)
    spell = np.minimum(np.searchsorted(ends, time), count - 1)
    inside = np.minimum(ends[spell] - time, time - (ends - lengths)[spell])
    return np.asarray(excess * (0.5 + size[spell]) * np.clip(inside / max(fade, _LEAST_FADE), 0, 1))
