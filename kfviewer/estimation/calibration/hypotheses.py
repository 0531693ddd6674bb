"""What may explain a misfit. Each hypothesis frees some parameters, and says where they start."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.calibration.batch import Fit, Prior
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.starts import Starter, antenna_fix
from kfviewer.estimation.data.settings import OWN_BIAS_SIGMA, SHARED_BIAS_SIGMA

OFFSET, SCALE, HEIGHT, BIASES, ELEVATIONS = "offset", "scale", "height", "biases", "elevations"
BIAS, PLACE, ELEVATION, OBSTRUCTION, SWAP = "bias", "place", "elevation", "obstruction", "swap"
"""A height is the tag's, and an elevation an antenna's."""
MOVES = (PLACE, ELEVATION, ELEVATIONS)
_INCLUDES = {BIASES: (OFFSET, BIAS), ELEVATIONS: (HEIGHT, ELEVATION)}
_SCALES = np.geomspace(0.72, 1.38, 15) - 1
_DROPS = np.array([0.4, 0.8, 1.3, 1.9, 2.7, 4, 6, 9, 14])
"""Metres by which a tag may be below the lowest antenna, or above the highest."""
CARRIED = 1.0
"""Of two heights that fit alike, the one nearer to this is taken."""
_SUSPECTS = 2


class Term(NamedTuple):
    kind: str
    antennas: tuple[int, ...] = ()

    @property
    def is_fault(self) -> bool:
        return bool(self.antennas) or self.kind == ELEVATIONS

    def includes(self, other: "Term") -> bool:
        return other.kind in _INCLUDES.get(self.kind, ())


class Hypothesis(NamedTuple):
    term: Term
    values: Parameters
    prior: Prior
    is_far: bool = False
    """Whether the track must be found afresh."""
    track: Fit | None = None
    """A fit whose track and noise to start from, in place of the present one's."""


def without_usual_biases(fit: Fit) -> Parameters:
    """The small biases that every fit allows for soak up some of any fault, so they are reset."""
    values = fit.values.copy()
    for part, usual in (("biases", OWN_BIAS_SIGMA), ("offsets", SHARED_BIAS_SIGMA)):
        is_usual = getattr(fit.prior.sigma, part) <= usual
        getattr(values, part)[is_usual] = getattr(fit.prior.mean, part)[is_usual]
    return values


class Hypotheses:
    """Makes the hypotheses that add one more cause to a fit."""

    def __init__(self, fit: Fit, starter: Starter) -> None:
        self._fit, self._starter = fit, starter
        self._plain = without_usual_biases(fit)
        self._values, self._misfit = fit.values, starter.misfit(self._plain)
        self._heard = np.unique(fit.sample.ranges.antenna).tolist()
        self._reach = float(np.median(abs(fit.sample.ranges.metres)))

    def shared(self, kinds: Iterable[str]) -> Iterator[Hypothesis]:
        """About the radios as a whole."""
        makers = {
            OFFSET: self._offset,
            SCALE: self._scale,
            HEIGHT: self._height,
            BIASES: self._biases,
            ELEVATIONS: self._elevations,
        }
        return (makers[kind]() for kind in kinds)

    def single(self) -> Iterator[Hypothesis]:
        """About the one or two antennas that fit worst."""
        suspects = self._suspects()
        yield from self._swaps(suspects)
        for antenna in suspects:
            if without := self._starter.start(self._plain, self._fit.prior, antenna):
                yield from self._faults_of(antenna, without)

    def _offset(self) -> Hypothesis:
        values, prior = self._copies()
        sample = self._fit.sample
        shortest = max(float(np.quantile(sample.ranges.metres, 0.02)), 0.0)
        spread = np.geomspace(0.2, max(self._reach, 1), 8)
        # A delay can be hundreds of metres, and then the shortest range is most of it.
        trials = np.array([*spread, *-spread, *(shortest - spread)])
        is_far = self._search(values, values.offsets, trials)
        # Radios add a delay; they seldom take much away.
        prior.sigma.offsets[:] = np.maximum(values.offsets, max(2.0, 3 * self._fit.noise.sigma))
        return Hypothesis(Term(OFFSET), values, prior, is_far)

    def _scale(self) -> Hypothesis:
        values, prior = self._copies()
        is_far = self._search(values, values.scale, _SCALES)
        prior.sigma.scale[:] = 0.1
        return Hypothesis(Term(SCALE), values, prior, is_far)

    def _height(self) -> Hypothesis:
        values, prior = self._copies()
        z = values.places[self._heard, 2]
        between = np.linspace(z.min(), z.max(), 5 * int(np.ptp(z) > 0.5))
        trials = np.array([*(z.min() - _DROPS), *between, *(z.max() + _DROPS)])
        trials = trials[np.argsort(abs(trials - CARRIED), kind="stable")]
        # In the plane of level antennas the ranges have no slope by the height.
        is_stalled = abs(z - values.heights[0]).max() < 0.3
        is_far = self._search(values, values.heights, trials, is_stalled)
        prior.mean.heights[:], prior.sigma.heights[:] = values.heights, 2.0
        return Hypothesis(Term(HEIGHT), values, prior, is_far)

    def _biases(self) -> Hypothesis:
        values, prior = self._copies()
        sigma = prior.sigma.biases
        sigma[sigma > 0] = np.maximum(sigma[sigma > 0], max(0.4, self._fit.noise.sigma))
        return Hypothesis(Term(BIASES), values, prior)

    def _elevations(self) -> Hypothesis:
        values, prior = self._copies()
        prior.sigma.places[:, 2] = 1.5
        z = values.places[:, 2]
        z += abs(z - values.heights[0]) < 0.3
        return Hypothesis(Term(ELEVATIONS), values, prior)

    def _search(self, values: Parameters, part: Floats, trials: Floats, must: bool = False) -> bool:
        """Set a part of the values to the first trial that is as good as any, if it gains much.

        Each tag has its own best offset and height.
        """

        def misfit() -> Floats:
            return (
                self._starter.misfits(values)
                if len(part) > 1
                else np.array([self._starter.misfit(values)])
            )

        before, misfits = values.flat.copy(), np.zeros((len(trials), len(part)))
        values.flat[:] = self._plain.flat
        now, kept = misfit(), part.copy()
        for index, trial in enumerate(trials):
            part[:] = trial
            misfits[index] = misfit()
        best = np.argmax(misfits <= 1.01 * misfits.min(axis=0), axis=0)
        gains = misfits.min(axis=0) < 0.8 * now
        part[:] = kept
        if not gains.any():
            values.flat[:] = before
        part[gains | must] = trials[best][gains | must]
        return bool(gains.any())

    def _suspects(self) -> list[int]:
        """The one without which the rest agree best, and those with the largest residuals."""
        if len(self._heard) <= 4:
            return list(self._heard)
        antenna, cost = self._fit.sample.ranges.antenna, self._fit.likelihood.cost
        excess = np.bincount(antenna, cost - cost.mean())
        worst = sorted(self._heard, key=lambda one: -excess[one])[:12]
        spoiler = min(worst, key=lambda one: self._starter.misfit(self._plain, one))
        return list(dict.fromkeys([spoiler, *worst[:_SUSPECTS]]))

    def _swaps(self, suspects: list[int]) -> Iterator[Hypothesis]:
        found = []
        for pair in combinations(self._heard, 2):
            if len(self._heard) <= 10 or set(pair) & set(suspects):
                values, prior = self._plain.copy(), self._copies()[1]
                for part in (values, prior.mean):
                    part.places[list(pair)] = part.places[list(pair[::-1])]
                if (misfit := self._starter.misfit(values)) < 0.8 * self._misfit:
                    found.append((misfit, Hypothesis(Term(SWAP, pair), values, prior, True)))
        yield from (one for _, one in sorted(found, key=lambda scored: scored[0])[:3])

    def _faults_of(self, antenna: int, without: Fit) -> Iterator[Hypothesis]:
        own = without.sample.ranges.antenna == antenna
        tags, residuals = (
            without.positions[own],
            without.residuals[own] + without.values.biases[antenna],
        )
        place, scale = without.values.places[antenna], 1 + without.values.scale
        distances = np.linalg.norm(tags - place, axis=1) + residuals / scale

        def freed(kind: str) -> Hypothesis:
            prior = self._copies()[1]
            return Hypothesis(Term(kind, (antenna,)), without.values.copy(), prior, track=without)

        yield freed(OBSTRUCTION)
        if self._fit.prior.sigma.biases[antenna]:
            one = freed(BIAS)
            one.values.biases[antenna] = bias = np.median(residuals)
            one.prior.sigma.biases[antenna] = max(1.0, abs(bias))
            yield one
        one = freed(PLACE)
        one.values.places[antenna, :2] = moved = antenna_fix(tags, distances, place)
        one.prior.sigma.places[antenna, :2] = max(1.5, np.hypot(*(moved - place[:2])))
        yield one
        one = freed(ELEVATION)
        flat, level = np.hypot(*(tags - place)[:, :2].T), float(np.median(tags[:, 2]))
        near = flat <= np.median(flat)
        rise = np.sqrt(max(np.median((distances**2 - flat**2)[near]), 0.1))
        one.values.places[antenna, 2] = level + (rise if place[2] >= level else -rise)
        # An antenna given at the floor is likelier above the tag than under the floor.
        if one.values.places[antenna, 2] < min(place[2], 0) - 0.3:
            one.values.places[antenna, 2] = level + rise
        one.prior.sigma.places[antenna, 2] = max(2.0, abs(one.values.places[antenna, 2] - place[2]))
        yield one

    def _copies(self) -> tuple[Parameters, Prior]:
        prior = self._fit.prior
        return self._values.copy(), Prior(prior.mean.copy(), prior.sigma.copy(), prior.drift)
