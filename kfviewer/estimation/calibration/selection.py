"""Choosing among hypotheses by their evidence, one at a time.

Each round fits every hypothesis a little, and the best few to the end. The one with the largest
Bayes factor is added if that is strong, if its effect is large enough (`sizes.py`), and if it has
earned its place (`validation.py`).
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags
from kfviewer.estimation.calibration import hypotheses as h
from kfviewer.estimation.calibration.batch import Fit, Prior, optimised
from kfviewer.estimation.calibration.hypotheses import Hypotheses, Hypothesis, Term
from kfviewer.estimation.calibration.noise import Noise
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.sizes import matters
from kfviewer.estimation.calibration.starts import Starter
from kfviewer.estimation.calibration.validation import (
    FEWEST_PLACES,
    STRONG,
    is_earned,
)
from kfviewer.progress import Progress, silent

_RARITY = 6.0
"""So much more for a fault: it is rarer, and there are many to be wrong about."""
_RARE_BIASES, _BIASES_COUNT = 4.0, 3
"""The same for a large bias of each antenna, and the causes that it counts as."""
_SWAP_LEAD = 0.2
"""A swap of two names is preferred to a cause that gains only this share more."""
_FINALISTS = 4
_TIE, _TIE_SHARE = 4.0, 0.08
"""Causes fit about as well if their log evidence differs by less than this, or than this share."""
_MOST_TERMS = 4
_NOTHING_LEFT = 0.04
"""Metres of misfit."""


class Trial(NamedTuple):
    term: Term
    fit: Fit
    rivals: tuple["Trial", ...] = ()
    """Others that the ranges support about as well."""


class Candidate(NamedTuple):
    fit: Fit
    causes: int
    """How many it takes. A bias of each antenna counts as several."""

    @classmethod
    def of(cls, trials: Sequence[Trial], fit: Fit | None = None) -> "Candidate":
        """With the last trial's fit, unless another is given."""
        causes = sum(_BIASES_COUNT if one.term.kind == h.BIASES else 1 for one in trials)
        return cls(fit or trials[-1].fit, causes)


class Chosen(NamedTuple):
    fit: Fit
    accepted: list[Trial]
    considered: list[Candidate]
    """The fit at each step on the way, and those that went one further and were not believed."""


def first_fit(starter: Starter, values: Parameters, prior: Prior) -> Fit | None:
    """Where many ranges are long, a track that expects so is often a far better start."""
    fit = starter.start(values, prior)
    fit = fit and settled(fit)
    while fit and fit.noise.has_many_long:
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
    first, accepted, finalists = fit, list[Trial](), list[Trial]()
    for done in range(_MOST_TERMS * (fit.sample.place_count >= FEWEST_PLACES)):
        taken, begun = {trial.term for trial in accepted}, []
        if any(term.kind in h.MOVES for term in taken):  # together these could fit anything
            taken.add(Term(h.BIASES))
        # Once a fault has left next to nothing, a second could only polish the first.
        is_done = any(term.is_fault for term in taken) and fit.misfit < _NOTHING_LEFT
        shared = [kind for kind in kinds if Term(kind) not in taken]
        for one in _hypotheses(fit, starter, shared, faults and not is_done):
            progress(done / _MOST_TERMS)
            if one.term not in taken and (trial := _begun(one, fit, starter)):
                begun.append(Trial(one.term, trial))
        best = _best(fit, finalists := _finalists(fit, begun))
        if best is None or not (best.term.kind == h.OBSTRUCTION or is_earned(fit, best.fit)):
            break
        accepted.append(best)
        fit = best.fit
    considered = [Candidate.of(accepted[: n + 1]) for n in range(len(accepted))]
    others = (one for one in finalists if one.term.kind != h.OBSTRUCTION)
    considered += [Candidate.of([*accepted, one]) for one in others]
    return Chosen(*_pruned(first, fit, accepted), considered)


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
        if matters(one.term, fit, one.fit) and (gain > top - _tie(top) or not one.term.is_fault)
    ]
    if not gains or gains[0][0] < STRONG:
        return None
    gain, best = gains[0]
    for other_gain, other in gains[1:]:
        if other_gain > STRONG and _is_plainer(other, best, gain, gain - other_gain):
            gain, best = other_gain, other
            break
    rivals = (one for own, one in gains if abs(gain - own) < _tie(gain) and one is not best)
    return best._replace(rivals=tuple(one for one in rivals if not one.term.includes(best.term)))


def _is_plainer(other: Trial, best: Trial, gain: float, lead: float) -> bool:
    """Whether it explains as much in a simpler way."""
    if best.term.includes(other.term) and lead < STRONG + _RARITY + _tie(gain):
        return True
    if other.term.kind == h.SWAP != best.term.kind:  # a far antenna can mimic it, and soak up more
        return lead < _SWAP_LEAD * gain
    is_commoner = _rarity(best.term) > 0 and other.term.kind in (h.OFFSET, h.HEIGHT)
    return is_commoner and lead < _TIE


def _tie(gain: float) -> float:
    """The lead within which two causes fit about as well. Real errors blur large gains too."""
    return max(_TIE, _TIE_SHARE * gain)


def _rarity(term: Term) -> float:
    return _RARITY if term.is_fault else _RARE_BIASES * (term.kind == h.BIASES)


def _gain(term: Term, before: Fit, after: Fit, drift: float) -> float:
    return after.evidence(drift) - before.evidence(drift) - _rarity(term)


def _pruned(first: Fit, fit: Fit, accepted: list[Trial]) -> tuple[Fit, list[Trial]]:
    """An early term may only have stood in for a later one. It goes if the fit does without."""
    priors = [first.prior, *(trial.fit.prior for trial in accepted)]
    for index in range(len(accepted) - 2, -1, -1):
        term, own = accepted[index].term, priors[index + 1].sigma.flat != priors[index].sigma.flat
        if own.any():
            plainer = held(fit, own, priors[index])
            if _gain(term, plainer, fit, fit.drift) < STRONG / 2 or not matters(term, plainer, fit):
                fit, accepted = plainer, accepted[:index] + accepted[index + 1 :]
    return fit, accepted


def held(fit: Fit, which: Flags, prior: Prior) -> Fit:
    """Fitted again with some parameters back under another prior."""
    values, mean, sigma = fit.values.copy(), fit.prior.mean.copy(), fit.prior.sigma.copy()
    for part, old in ((values, prior.mean), (mean, prior.mean), (sigma, prior.sigma)):
        part.flat[which] = old.flat[which]
    return settled(replace(fit, values=values, prior=Prior(mean, sigma, fit.prior.drift)))
