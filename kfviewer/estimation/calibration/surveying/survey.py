"""The survey: where the antennas are, from the ranges of one walk."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
import scipy

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.calibration import hypotheses as h
from kfviewer.estimation.calibration.batch import Fit
from kfviewer.estimation.calibration.causes import starter_for, usual_prior
from kfviewer.estimation.calibration.obstructions import find_obstruction
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.sample import rounds_of
from kfviewer.estimation.calibration.selection import Candidate, first_fit, select
from kfviewer.estimation.calibration.spells import Spell
from kfviewer.estimation.calibration.starts import Starter
from kfviewer.estimation.calibration.surveying.frame import SurveyFit, framed, sized
from kfviewer.estimation.calibration.surveying.layouts import (
    fitted_to_rounds,
    flat_ranges,
    guesses,
    pair_bounds,
)
from kfviewer.estimation.calibration.surveying.uncertainty import (
    distances_between,
    mirror_jumps,
    radii_of,
    shape_covariance,
    unseen_errors,
)
from kfviewer.estimation.calibration.validation import STRONG
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.settings import Settings
from kfviewer.progress import Progress, part_of, silent

_MOST_RANGES = 5000
_ROUNDS, _STARTS = 120, 12
_PASSES = 3
_FEWEST_ROUNDS = 20
_USELESS = 0.3
"""An uncertainty of this share of the distance across the antennas."""
HOW_TO_WALK = (
    "Carry the tag at one height for a minute or so: round the room, close by each antenna, and "
    "across the middle."
)


def fit_layout(
    tags: Sequence[Ranges],
    given: Parameters,
    is_open: Parameters,
    progress: Progress = silent,
) -> SurveyFit:
    """Antennas whose x is NaN are sought, and the others fix the frame. All must be heard.

    Raises `InputError` with advice if the walk cannot tell.
    """
    starter = _starter(tags, given.antennas)
    rough = _rough_fits(starter, given, is_open, part_of(progress, 0, 0.7))
    fits = list(filter(None, (first_fit(starter, one.values, one.prior) for one in rough)))
    if not fits:
        raise InputError(f"No layout of the antennas fits these ranges. {HOW_TO_WALK}")
    drift = max(fits, key=lambda one: one.evidence(1)).drift
    # A large offset must earn its place, as in a calibration.
    fits.sort(key=lambda one: STRONG * (one.prior.sigma.offsets > 1).any() - one.evidence(drift))
    kinds = [h.OFFSET] * bool(is_open.offsets.any()) + [h.HEIGHT] * bool(is_open.heights.any())
    fit = select(fits[0], starter, kinds, False, part_of(progress, 0.8, 0.85)).fit
    rivals = [one for one in fits[1:] if one.evidence(drift) > fit.evidence(drift) - STRONG / 2]
    fit, spells = _cleared(fit, tags, kinds, part_of(progress, 0.85, 1))
    jumps = np.max([mirror_jumps(fit), *(distances_between(one, fit) for one in rivals)], axis=0)
    _check(fit, jumps)
    unseen = unseen_errors(fit, spells, bool(is_open.heights.any()))
    fit = sized(fit, given, unseen) if is_open.scale.any() else fit
    return framed(fit, given, jumps, unseen, bool(spells))


def _cleared(
    fit: Fit, tags: Sequence[Ranges], kinds: list[str], progress: Progress
) -> tuple[Fit, list[Spell]]:
    """The fit without the excess of obstructed links, which make a layout too large.

    A better layout gives a better excess, so the two are found in turn.
    """
    spells, held = list[Spell](), fit.values.like(0)
    for _ in range(_PASSES):
        settings = Settings(near=tuple(fit.positions[:, :2].mean(axis=0)))
        found = find_obstruction(tags, fit.values, held, [Candidate(fit, 0)], settings, progress)
        starter = found and starter_for(found.cleared, fit.values.antennas, settings, _MOST_RANGES)
        if not (found and starter and (new := first_fit(starter, fit.values, fit.prior))):
            break
        fit, spells = select(new, starter, kinds, False, progress).fit, list(found.spells)
    return fit, spells


def _starter(tags: Sequence[Ranges], count: int) -> Starter:
    if count < 3:
        raise InputError(f"A survey needs three antennas, and the log has ranges to {count}.")
    starter = starter_for(tags, count, Settings(), _MOST_RANGES)
    if starter is not None:
        starter.rounds = rounds = rounds_of(starter.sample, count, _ROUNDS, reach=2)
    if starter is None or (np.isfinite(rounds.metres).sum(axis=1) > 2).sum() < _FEWEST_ROUNDS:
        raise InputError(
            f"A survey needs {_FEWEST_ROUNDS} rounds in which three antennas answer. {HOW_TO_WALK}"
        )
    ranges, moves = starter.sample.ranges, []
    for antenna, column in enumerate(rounds.metres.T):
        own, known = ranges.metres[ranges.antenna == antenna], column[np.isfinite(column)]
        if len(known) > 2 and len(own) > 2:
            jitter = np.median(abs(np.diff(own, 2)))
            moves.append(np.ptp(np.quantile(known, [0.05, 0.95])) > max(0.3, 2 * jitter))
    if sum(moves) < 2:
        raise InputError(f"The tag hardly moves, so the antennas cannot be found. {HOW_TO_WALK}")
    return starter


def _rough_fits(
    starter: Starter, given: Parameters, is_open: Parameters, progress: Progress
) -> list[Fit]:
    """The best few different layouts of many starts."""
    families = [usual_prior(given.like(np.nan_to_num(given.flat)), is_open)]
    lower, upper = pair_bounds(starter.rounds.metres - given.offsets[starter.rounds.tag, None])
    if scipy.sparse.csgraph.connected_components(np.isfinite(lower))[0] > 1:
        raise InputError(f"Some antennas are never heard together with the others. {HOW_TO_WALK}")
    # A shared offset leaves the differences of ranges alone, and is twice in their sums.
    if is_open.offsets.any() and abs(most := np.nanmin(upper - lower) / 2) > 0.6:
        families.append(usual_prior(families[0].mean.copy(), is_open))
        families[1].mean.offsets[:] += most
        families[1].sigma.offsets[:] = max(2.0, abs(most) / 2)
    best: list[Fit] = []
    for number, prior in enumerate(families):
        prior.sigma.places[:, :2] = 10 * np.nanmax(upper) + 10
        found, starts = list[Fit](), _STARTS // (number + 1)
        for done, layout in enumerate(
            islice(guesses(*pair_bounds(flat_ranges(starter, prior.mean))), starts)
        ):
            progress((number + done / starts) / len(families))
            values = prior.mean.copy()
            values.places[:, :2] = layout
            found += filter(None, [fitted_to_rounds(starter, values, prior)])
        best += _distinct(found)[: 2 - number]
    return best


def _distinct(fits: list[Fit]) -> list[Fit]:
    def cost(fit: Fit) -> float:
        return float(fit.likelihood.cost.mean())

    kept: list[Fit] = []
    for fit in sorted(fits, key=cost):
        size = fit.values.places[:, :2].std(axis=0).max()
        is_new = all(distances_between(fit, other).max() > 0.1 * size for other in kept)
        if is_new and cost(fit) < min(map(cost, fits)) + 0.5:
            kept.append(fit)
    return kept


def _check(fit: Fit, jumps: Floats) -> None:
    across = np.hypot(*np.ptp(fit.values.places[:, :2], axis=0))
    narrow, wide = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(fit.positions[:, :2].T))))
    if narrow < max(1.5 * fit.noise.sigma, 0.02 * wide):
        raise InputError(
            "The tag keeps to a straight line, so the ranges cannot tell on which side of it an "
            f"antenna is. {HOW_TO_WALK}"
        )
    doubt = float(np.median(np.maximum(radii_of(shape_covariance(fit)), jumps)))
    if doubt > _USELESS * across:
        raise InputError(
            f"This walk leaves the antennas unsure by {doubt:.1f} m: it is too short, too narrow "
            f"or too far from them. {HOW_TO_WALK}"
        )
