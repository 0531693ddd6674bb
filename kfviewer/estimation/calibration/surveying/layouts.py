"""First guesses of a layout, from rounds of ranges alone."""

from collections.abc import Iterator

import numpy as np
import scipy

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.calibration.batch import Fit, Prior, optimised
from kfviewer.estimation.calibration.noise import Noise
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.sample import Rounds, round_sample
from kfviewer.estimation.calibration.starts import Starter, antenna_fix

_WILD = 0.02
"""The share of rounds that the bounds pass over, as outliers."""


def pair_bounds(flat: Floats) -> tuple[Floats, Floats]:
    """Two antennas are at least the largest difference of their ranges apart, and at most the
    smallest sum. It is NaN for two that are never heard together."""
    count = flat.shape[1]
    lower, upper = np.full((2, count, count), np.nan)
    for i, j in zip(*np.triu_indices(count, 1), strict=True):
        one, other = flat[np.isfinite(flat[:, i] + flat[:, j])][:, [i, j]].T
        if len(one) > 2:
            lower[i, j] = lower[j, i] = np.quantile(abs(one - other), 1 - _WILD)
            upper[i, j] = upper[j, i] = np.quantile(one + other, _WILD)
    return lower, upper


def flat_ranges(starter: Starter, values: Parameters) -> Floats:
    """(rounds, antennas): along the floor."""
    _, tag, metres = starter.rounds
    slant = np.maximum(metres - values.offsets[tag, None] - values.biases, 0) / (1 + values.scale)
    rise = values.places[:, 2] - values.heights[tag, None]
    return np.asarray(np.sqrt(np.maximum(slant**2 - rise**2, 0)))


def guesses(lower: Floats, upper: Floats) -> Iterator[Floats]:
    """Endless layouts (n, 2), by classical scaling of distances between the bounds."""
    random, count = np.random.default_rng(0), len(lower)
    # Antennas that stand together, far from the walk, have a useless upper bound.
    slack = np.clip(upper - lower, 0, 2 * np.nanmedian(lower))
    for attempt in range(1_000_000):
        share = (0.5, 1.0, 0.0)[attempt] if attempt < 3 else random.random(lower.shape)
        distances = lower + share * slack + 1e-3
        distances = (distances + distances.T) / 2
        by_others = scipy.sparse.csgraph.shortest_path(np.nan_to_num(distances), directed=False)
        squares = np.where(np.isnan(distances), by_others, distances) ** 2
        centring = np.eye(count) - 1 / count
        sizes, axes = np.linalg.eigh(-centring @ squares @ centring / 2)
        layout = axes[:, -2:] * np.sqrt(np.maximum(sizes[-2:], 1e-3 * sizes[-1]))
        yield layout + random.normal(0, layout.std(), layout.shape) * (0, 0.15, 0.5)[
            attempt % 3
        ] * (attempt > 2)


def fitted_to_rounds(starter: Starter, values: Parameters, prior: Prior) -> Fit | None:
    """The layout that a guess settles into. Each round has a position of its own."""
    fit, (time, tag, metres) = None, starter.rounds
    for attempt in range(2):
        # A round or an antenna may be caught on the wrong side of the others: find each anew.
        if fit is not None:
            values = _antennas_found_anew(fit)
        positions, residuals = starter.fixes(values)
        known = np.isfinite(positions[:, 0])
        if known.sum() < 6:
            break
        rounds = Rounds(time[known], tag[known], metres[known])
        knots = np.pad(positions[known], ((0, 3), (0, 0)))
        noise = Noise.guess(2 * float(np.median(residuals[known])), values.antennas)
        centred = prior.mean.copy()
        centred.places[:] = values.places
        begun = Fit(round_sample(rounds), knots, values, prior._replace(mean=centred), noise)
        fit = optimised(begun, 10 + 15 * attempt)
    return fit


def _antennas_found_anew(fit: Fit) -> Parameters:
    values, ranges = fit.values.copy(), fit.sample.ranges
    for antenna in np.unique(ranges.antenna):
        own, place = ranges.antenna == antenna, values.places[antenna]
        if fit.likelihood.cost[own].mean() > fit.likelihood.cost.mean():
            tags = fit.positions[own]
            distances = np.linalg.norm(tags - place, axis=1) + fit.residuals[own]
            place[:2] = antenna_fix(tags, distances, place)
    return values
