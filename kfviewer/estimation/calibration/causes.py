"""Finding the causes of a misfit, and keeping only those that can be believed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.calibration import hypotheses as h
from kfviewer.estimation.calibration.batch import Fit, Prior
from kfviewer.estimation.calibration.flight import as_flight
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.places import with_places, without_rests
from kfviewer.estimation.calibration.sample import jitter_of, spline_sample, thinned
from kfviewer.estimation.calibration.selection import (
    Candidate,
    Trial,
    first_fit,
    held,
    select,
)
from kfviewer.estimation.calibration.sizes import SIGNIFICANT, matters
from kfviewer.estimation.calibration.spells import BEHIND_A_WALL, Spell, largest_share
from kfviewer.estimation.calibration.starts import Starter
from kfviewer.estimation.calibration.validation import (
    covers_floor,
    is_earned,
    is_surrounded,
    leaves_no_misfit,
)
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.settings import OWN_BIAS_SIGMA, SHARED_BIAS_SIGMA, Settings
from kfviewer.progress import Progress, silent

MOST_RANGES = 2000
"""More would take longer and tell little more, since real errors last."""
_ROUND = 0.2
"""Seconds. More places tell more than more ranges of each place do."""
_FEWEST_FOR_A_TAG = 60
FEWEST_RANGES = 40
_MOST_CAUSES = 3
"""An antenna is not said to be misplaced if that takes more causes than this in all."""
_MIMICKED = 0.5
"""A share of a spell's excess."""
_BIASES_LEAVE = 0.7
"""Small biases are corrected only if they leave under this share of the misfit."""
_MOST_LEFT = 0.4
"""An antenna is the odd one out if the others by themselves leave under this share of a misfit."""


class Cause(NamedTuple):
    """One explanation of a misfit, with the parameters as they would then be."""

    term: h.Term
    values: Parameters
    deviations: Parameters


class Causes(NamedTuple):
    fit: Fit
    """With the corrections that are believed, and no others."""
    deviations: Parameters
    causes: tuple[tuple[Cause, ...], ...]
    flight: Fit | None
    odd_one: tuple[int, float] | None
    tried: list[Candidate]
    """The explanations that were found, believed or not. The first is the best."""
    first_misfit: float

    @property
    def believed(self) -> Candidate:
        return Candidate(self.flight, 1) if self.flight else Candidate(self.fit, len(self.causes))


def starter_for(
    tags: Sequence[Ranges], antennas: int, settings: Settings, most: int
) -> Starter | None:
    """None if there are too few ranges to learn from."""
    each = max(most // max(len(tags), 1), _FEWEST_FOR_A_TAG)
    parts = [thinned(without_rests(own), each, rounds=_ROUND) for own in tags]
    if sum(map(len, parts)) < FEWEST_RANGES:
        return None
    return Starter(with_places(spline_sample(parts)), antennas, settings)


def usual_prior(given: Parameters, is_open: Parameters) -> Prior:
    """Even sound radios read a little long or short."""
    sigma = given.like(0)
    sigma.offsets[:] = SHARED_BIAS_SIGMA * is_open.offsets
    sigma.biases[:] = OWN_BIAS_SIGMA * is_open.biases
    return Prior(given, sigma)


def find_causes(
    tags: Sequence[Ranges],
    given: Parameters,
    is_open: Parameters,
    settings: Settings,
    spells: Sequence[Spell] = (),
    progress: Progress = silent,
) -> Causes | None:
    """None if the ranges are too few, or make no track. `spells` have been taken off them."""
    starter = starter_for(tags, given.antennas, settings, MOST_RANGES)
    if starter is None or len(np.unique(starter.sample.ranges.antenna)) <= settings.dimension:
        return None
    if (first := first_fit(starter, given, usual_prior(given, is_open))) is None:
        return None
    # Only a good walk in the clear can overrule a height that the user gave.
    is_clear, jitter = covers_floor(first) and not spells, jitter_of(starter.sample.ranges)
    applies = {
        h.OFFSET: is_open.offsets.any(),
        h.SCALE: is_open.scale.any(),
        h.BIASES: is_open.biases.any() and not spells,
        h.HEIGHT: settings.dimension == 2 and (is_open.heights.any() or is_clear),
        h.ELEVATIONS: True,
    }
    kinds = [kind for kind in applies if applies[kind]]
    tried, accepted, others = select(first, starter, kinds, True, progress)
    best = Candidate.of(accepted, tried)
    flight = as_flight(first, min(one.fit.misfit for one in (best, *others)), settings)
    if not flight and (doubted := _doubted(first, best, accepted, spells, jitter)):
        kinds, faults = [kind for kind in kinds if kind not in doubted], h.PLACE not in doubted
        tried, accepted, _ = select(first, starter, kinds, faults, progress)
    is_explained = not flight and leaves_no_misfit(first, tried, jitter, False)
    fit, accepted = (tried, accepted) if is_explained else (first, [])
    # The deviations allow for small biases even where there is no evidence of them.
    deviations = fit.deviations()
    fit = without_idle_biases(fit, is_explained and (covers_floor(fit) or not spells))
    deviations.flat[fit.prior.sigma.flat == 0] = 0
    trials = [one for one in accepted if one.term.kind != h.OBSTRUCTION]
    causes = tuple(
        (Cause(one.term, fit.values, deviations), *map(_cause, one.rivals)) for one in trials
    )
    odd_one, every = _odd_one(starter, fit), [Candidate(flight, 1)] if flight else []
    every += [best, *(one for one in others if one.fit is not best.fit)]
    return Causes(fit, deviations, causes, flight, odd_one, every, max(first.misfit, fit.misfit))


def _doubted(
    first: Fit, best: Candidate, accepted: Sequence[Trial], spells: Sequence[Spell], jitter: float
) -> set[str]:
    """The kinds of cause that were accepted one by one, and are not believed after all."""
    kinds, doubted = {one.term.kind for one in accepted}, set[str]()
    is_believable = best.causes <= _MOST_CAUSES and leaves_no_misfit(first, best.fit, jitter, True)
    if kinds.intersection(h.MOVES) and not is_believable:
        doubted.update(h.MOVES)
    # What is left of a link's obstruction can look like a move, though not one as large.
    moves = np.linalg.norm(best.fit.values.places - first.values.places, axis=1)
    if any(0 < moves[one.antenna] < _MIMICKED * one.metres for one in spells) and h.PLACE in kinds:
        doubted.update(h.MOVES)
    # Walls are in the way of the longer links more often, which looks like a scale.
    if h.SCALE in kinds and spells and largest_share(spells) > BEHIND_A_WALL:
        added = best.fit.values.scale[0] * np.median(first.sample.ranges.metres)
        if 0 < added < np.median([one.metres for one in spells]):
            doubted.add(h.SCALE)
    # A scale may have been large only because the small biases pulled the other way.
    if h.SCALE in kinds and not matters(h.Term(h.SCALE), first, without_idle_biases(best.fit)):
        doubted.add(h.SCALE)
    return doubted


def _cause(trial: Trial) -> Cause:
    return Cause(trial.term, trial.fit.values, trial.fit.deviations())


def _odd_one(starter: Starter, fit: Fit) -> tuple[int, float] | None:
    """It takes two spare antennas to tell which one disagrees."""
    heard = np.unique(fit.sample.ranges.antenna).tolist()
    if len(heard) < fit.knots.shape[1] + 3:
        return None
    left, antenna = min((starter.misfit(fit.values, one), one) for one in heard)
    if left > _MOST_LEFT * starter.misfit(fit.values):
        return None
    without = starter.start(fit.values, fit.prior, antenna)
    own = fit.sample.ranges.antenna == antenna
    return (antenna, float(np.median(without.residuals[own]))) if without else None


def without_idle_biases(fit: Fit, may_keep: bool = True) -> Fit:
    """The small biases that every fit allows for stay only on evidence, and then the offset."""
    may_keep &= is_surrounded(fit, fit.knots.shape[1])
    for part in ("biases", "offsets"):
        which, sigma = fit.values.like(0), getattr(fit.prior.sigma, part)
        getattr(which, part)[:] = (sigma > 0) & (sigma <= SHARED_BIAS_SIGMA)
        if which.flat.any():
            plainer = held(fit, which.flat > 0, fit.prior._replace(sigma=which.like(0)))
            # Multipath that changes slowly across a room looks like biases, but leaves a misfit.
            explains = fit.is_white or fit.misfit < _BIASES_LEAVE * plainer.misfit
            is_told = may_keep and (part == "offsets" or (covers_floor(fit) and explains))
            if is_told and _has_significant_bias(fit) and is_earned(plainer, fit):
                break
            fit = plainer
    return fit


def _has_significant_bias(fit: Fit) -> bool:
    values, deviations = fit.values.like(fit.values.flat - fit.prior.mean.flat), fit.deviations()
    spread = abs(values.biases - values.biases.mean())
    return bool(
        (abs(values.offsets + values.biases.mean()) > SIGNIFICANT * deviations.offsets).any()
        or (spread > SIGNIFICANT * deviations.biases).any()
    )
