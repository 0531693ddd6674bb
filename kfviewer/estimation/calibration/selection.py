"""Choosing among hypotheses by their evidence, one at a time."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags
from kfviewer.estimation.calibration import hypotheses as h
from kfviewer.estimation.calibration.batch import Fit, Prior, optimised
from kfviewer.estimation.calibration.hypotheses import Hypotheses, Hypothesis, Term
from kfviewer.estimation.calibration.noise import Noise
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.starts import Starter
from kfviewer.progress import Progress, silent

STRONG = 10.0
"""The log of the Bayes factor that a hypothesis needs, after allowing for drifting errors."""
_RARITY = 6.0
"""So much more for a fault: it is rarer, and there are many to be wrong about."""
_FINALISTS = 4
_DRIFTING_GAIN, _WALLED_GAIN = 0.08, 0.4
"""Of the log evidence, for each range."""
_TIE = 4.0
_MOST_TERMS = 4
LEAST_SCALE = 0.025
"""Real radios show 1 or 2 % that comes and goes with the signal's power, and is best left alone."""
_LEAST_METRES = 0.2
"""A smaller error of a place, a height or a bias is within what a tape measure and a radio give."""
_SIGNIFICANT = 3.0
"""Standard deviations."""


class Trial(NamedTuple):
    term: Term
    fit: Fit
    rivals: tuple["Trial", ...] = ()
    """Others that the ranges support about as well."""


class Chosen(NamedTuple):
    fit: Fit
    accepted: list[Trial]


def first_fit(starter: Starter, values: Parameters, prior: Prior) -> Fit | None:
    """Where many ranges are long, a track that expects so is often a far better start."""
    fit = starter.start(values, prior)
    fit = fit and settled(fit)
    while fit and fit.noise.is_walled:
        noise = fit.noise
        wary = Noise(0.8 * noise.sigma, np.maximum(noise.shares, 0.4), noise.excess)
        other = starter.start(fit.values, prior, noise=wary)
        other = other and settled(replace(other, process_noise=fit.process_noise))
        if other is None or other.evidence(1) < fit.evidence(1) + 0.005 * len(fit.residuals):
            break
        fit = other
    return fit


def select(
    fit: Fit, starter: Starter, kinds: Collection[str], faults: bool, progress: Progress = silent
) -> Chosen:
    """Add the best hypothesis while one is strong. `kinds` are the shared ones to try."""
    first, accepted = fit, list[Trial]()
    for done in range(_MOST_TERMS):
        taken, begun = {trial.term for trial in accepted}, []
        for one in _hypotheses(fit, starter, [k for k in kinds if Term(k) not in taken], faults):
            progress(done / _MOST_TERMS)
            if one.term not in taken and (trial := _begun(one, fit, starter)):
                begun.append(Trial(one.term, trial))
        best = _best(fit, _finalists(fit, begun))
        if best is None:
            break
        accepted.append(best)
        fit = best.fit
    return _pruned(first, fit, accepted)


def settled(fit: Fit) -> Fit:
    """A small sample leaves a long, bent valley to follow, and has the time for it."""
    return optimised(fit, int(np.clip(30_000 / len(fit.residuals), 12, 60)), is_thorough=True)


def _hypotheses(fit: Fit, starter: Starter, kinds: list[str], faults: bool) -> list[Hypothesis]:
    hypotheses = Hypotheses(fit, starter)
    return [*hypotheses.shared(kinds), *(hypotheses.single() if faults else ())]


def _begun(one: Hypothesis, fit: Fit, starter: Starter) -> Fit | None:
    """A few rounds tell which hypotheses are worth fitting to the end."""
    if one.is_far:
        return first_fit(starter, one.values, one.prior)
    begun = replace(
        one.track or fit, values=one.values, prior=one.prior, process_noise=fit.process_noise
    )
    return optimised(begun, 4 if one.track else 2)


def _finalists(fit: Fit, begun: list[Trial]) -> list[Trial]:
    """The best, and any shared one that has gained at all: those are slow to settle."""
    drift = fit.prior.drift
    begun = sorted(begun, key=lambda one: -one.fit.evidence(drift))
    return [
        Trial(term, settled(own))
        for rank, (term, own, _) in enumerate(begun)
        if (rank < _FINALISTS or not term.is_fault)
        and own.evidence(drift) > fit.evidence(drift) - 1
    ]


def _best(fit: Fit, trials: list[Trial]) -> Trial | None:
    if not trials:
        return None
    # How far the errors drift shows only once the misfit is explained.
    drift = max(trials, key=lambda one: one.fit.evidence(1)).fit.drift
    gains = [(_gain(one.term, fit, one.fit, drift), one) for one in trials]
    gains.sort(key=lambda scored: -scored[0])
    # No fault is named that only stands in for something too small to name.
    top = gains[0][0]
    gains = [
        (gain, one)
        for gain, one in gains
        if _matters(one.term, fit, one.fit) and (gain > top - _TIE or not one.term.is_fault)
    ]
    if not gains or gains[0][0] < STRONG:
        return None
    (gain, best), others = gains[0], gains[1:]
    for other_gain, other in others:
        if other_gain > STRONG and _is_plainer(other, best, gain - other_gain):
            gain, best = other_gain, other
            break
    rivals = (one for own, one in others if abs(gain - own) < _TIE and one is not best)
    return best._replace(rivals=tuple(one for one in rivals if not one.term.includes(best.term)))


def _is_plainer(other: Trial, best: Trial, lead: float) -> bool:
    """Whether it explains as much in a simpler way."""
    if best.term.includes(other.term) and lead < STRONG + _RARITY:
        return True
    is_commoner = best.term.is_fault and not other.term.is_fault
    return is_commoner and not is_telling(other.fit, best.fit, is_doubtful=True)


def _gain(term: Term, before: Fit, after: Fit, drift: float) -> float:
    return after.evidence(drift) - before.evidence(drift) - _RARITY * term.is_fault


def is_telling(before: Fit, after: Fit, is_doubtful: bool) -> bool:
    """Where errors drift, and more so behind walls, any change fits a little better."""
    needed = _WALLED_GAIN if after.noise.is_walled else _DRIFTING_GAIN * is_doubtful
    gain = (after.evidence(1) - before.evidence(1)) / len(after.residuals)
    return not after.drifts or gain > needed


def _matters(term: Term, before: Fit, after: Fit) -> bool:
    """Whether what the term changed is both sure and large enough to act on."""
    if not is_telling(before, after, term.is_fault or term.kind == h.SCALE):
        return False
    change, doubt = (
        after.values.like(after.values.flat - before.prior.mean.flat),
        after.deviations(),
    )
    which = list(term.antennas) or slice(None)
    least = max(_LEAST_METRES, 0.5 * after.noise.sigma)
    if term.kind in (h.SWAP, h.OBSTRUCTION):
        return term.kind == h.SWAP or after.noise.is_obstructed(term.antennas[0])
    size, sigma, least = {
        h.OFFSET: (change.offsets, doubt.offsets, least),
        h.SCALE: (change.scale, doubt.scale, LEAST_SCALE * (1.5 if after.drifts else 1)),
        h.HEIGHT: (change.heights, doubt.heights, least),
        h.BIASES: (change.biases - change.biases.mean(), 0 * doubt.biases, least / 2),
        h.BIAS: (change.biases[which], doubt.biases[which], least),
        h.PLACE: (
            np.hypot(*change.places[which, :2].T),
            doubt.places[which, :2].min(axis=1),
            least,
        ),
        h.ELEVATION: (change.places[which, 2], doubt.places[which, 2], 2 * least),
        h.ELEVATIONS: (change.places[:, 2], doubt.places[:, 2], 2 * least),
    }[term.kind]
    return bool((abs(size) > np.maximum(least, _SIGNIFICANT * sigma)).any())


def _pruned(first: Fit, fit: Fit, accepted: list[Trial]) -> Chosen:
    """An early term may only have stood in for a later one. It goes if the fit does without."""
    priors = [first.prior, *(trial.fit.prior for trial in accepted)]
    for index in range(len(accepted) - 2, -1, -1):
        term, own = accepted[index].term, priors[index + 1].sigma.flat != priors[index].sigma.flat
        if own.any():
            plainer = held(fit, own, priors[index])
            if _gain(term, plainer, fit, fit.drift) < STRONG / 2 or not _matters(
                term, plainer, fit
            ):
                fit, accepted = plainer, accepted[:index] + accepted[index + 1 :]
    return Chosen(fit, accepted)


def held(fit: Fit, which: Flags, prior: Prior) -> Fit:
    """Fitted again with some parameters back under another prior."""
    values, mean, sigma = fit.values.copy(), fit.prior.mean.copy(), fit.prior.sigma.copy()
    for part, old in ((values, prior.mean), (mean, prior.mean), (sigma, prior.sigma)):
        part.flat[which] = old.flat[which]
    return settled(replace(fit, values=values, prior=Prior(mean, sigma, fit.prior.drift)))
