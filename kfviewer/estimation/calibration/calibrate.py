"""Calibration: all that the ranges of tags among known antennas tell of the radios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.calibration import hypotheses as h
from kfviewer.estimation.calibration.batch import Fit, Prior, optimised
from kfviewer.estimation.calibration.noise import Noise
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.sample import spline_sample, thinned
from kfviewer.estimation.calibration.selection import (
    STRONG,
    Trial,
    first_fit,
    held,
    is_telling,
    select,
)
from kfviewer.estimation.calibration.starts import Starter
from kfviewer.estimation.calibration.stuck import Stuck, are_stuck, stuck_runs
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.settings import OWN_BIAS_SIGMA, SHARED_BIAS_SIGMA, Settings
from kfviewer.estimation.fixes.bounds import position_bounds
from kfviewer.progress import Progress, part_of, silent

MOST_RANGES = 2000
"""More would take longer and tell little more, since real errors drift."""
_FEWEST_FOR_A_TAG = 60
FEWEST_RANGES = 40
GROUP = 16
"""Tags in one fit."""
_MUCH_BETTER = 0.85
_WORST_VERTICAL_DOP = 6.0


class Cause(NamedTuple):
    """One explanation of a misfit, with the parameters as they would then be."""

    term: h.Term
    values: Parameters
    deviations: Parameters


@dataclass(frozen=True, eq=False)
class CalibrationFit:
    values: Parameters
    deviations: Parameters
    """Standard deviations; 0 for a parameter that keeps the value that it was given."""
    noise: Noise
    drift: float
    """So many successive ranges are worth one independent range."""
    is_at_rest: bool
    noise_in_3d: float | None
    """Given only if the ranges fit much better with a height that changes."""
    ranges: int
    """How many the fit used."""
    causes: tuple[tuple[Cause, ...], ...]
    """Of each misfit that was found, the best explanation, and any that are about as good."""


def without_stuck(ranges: Ranges) -> tuple[Ranges, list[Stuck]]:
    runs = stuck_runs(ranges)
    return ranges[~are_stuck(ranges, runs)] if runs else ranges, runs


def starter_for(
    tags: Sequence[Ranges], antennas: int, settings: Settings, most: int
) -> Starter | None:
    """None if there are too few ranges to learn from."""
    parts = [thinned(own, max(most // max(len(tags), 1), _FEWEST_FOR_A_TAG)) for own in tags]
    if sum(map(len, parts)) < FEWEST_RANGES:
        return None
    return Starter(spline_sample(parts), antennas, settings)


def usual_prior(given: Parameters, is_open: Parameters) -> Prior:
    """Even sound radios read a little long or short."""
    sigma = given.like(0)
    sigma.offsets[:] = SHARED_BIAS_SIGMA * is_open.offsets
    sigma.biases[:] = OWN_BIAS_SIGMA * is_open.biases
    return Prior(given, sigma)


def fit_radios(
    tags: Sequence[Ranges],
    given: Parameters,
    is_open: Parameters,
    settings: Settings,
    progress: Progress = silent,
) -> CalibrationFit | None:
    """`is_open` is 1 for each scale, offset and bias that may be learnt.

    Places and heights are always put to the test. None if the ranges make no track. One fit of
    very many tags would be slow, so the busiest tell what all share, and the rest follow in groups.
    """
    order = np.argsort([-len(own) for own in tags], kind="stable")
    groups = [np.sort(order[first : first + GROUP]) for first in range(0, len(tags), GROUP)]
    own = [tags[n] for n in groups[0]], given.of_tags(groups[0]), is_open.of_tags(groups[0])
    found = _of_group(*own, settings, part_of(progress, 0, 1 / len(groups)))
    if found is None or len(groups) == 1:
        return found
    values, deviations = given.copy(), given.like(0)
    for whole, part in ((values, found.values), (deviations, found.deviations)):
        whole.flat[: whole.first_tag] = part.flat[: whole.first_tag]
        whole.set_tags(groups[0], part)
    kinds = {causes[0].term.kind for causes in found.causes} & {h.HEIGHT} | {h.OFFSET}
    for done, group in enumerate(groups[1:], 1):
        progress(done / len(groups))
        if fit := _of_further_tags(
            [tags[n] for n in group], values.of_tags(group), is_open.of_tags(group), kinds, settings
        ):
            values.set_tags(group, fit.values)
            deviations.set_tags(group, fit.deviations())

    def of_all(cause: Cause) -> Cause:
        is_of_tags = cause.term.kind in (h.OFFSET, h.HEIGHT)
        return Cause(cause.term, values, deviations) if is_of_tags else cause

    causes = tuple(tuple(map(of_all, some)) for some in found.causes)
    return replace(found, values=values, deviations=deviations, causes=causes)


def _of_further_tags(
    tags: Sequence[Ranges],
    given: Parameters,
    is_open: Parameters,
    kinds: set[str],
    settings: Settings,
) -> Fit | None:
    """Their own offsets and heights, with all else held."""
    starter = starter_for(tags, given.antennas, settings, MOST_RANGES // 2)
    is_open.biases[:] = 0
    if starter is None or not (fit := first_fit(starter, given, usual_prior(given, is_open))):
        return None
    kinds = kinds if is_open.offsets.any() else kinds - {h.OFFSET}
    return without_idle_biases(select(fit, starter, sorted(kinds), False).fit)


def _of_group(
    tags: Sequence[Ranges],
    given: Parameters,
    is_open: Parameters,
    settings: Settings,
    progress: Progress = silent,
) -> CalibrationFit | None:
    starter = starter_for(tags, given.antennas, settings, MOST_RANGES)
    if starter is None or len(np.unique(starter.sample.ranges.antenna)) <= settings.dimension:
        return None
    fit = first_fit(starter, given, usual_prior(given, is_open))
    if fit is None:
        return None
    applies = {
        h.OFFSET: is_open.offsets.any(),
        h.SCALE: is_open.scale.any(),
        h.BIASES: is_open.biases.any(),
        h.HEIGHT: settings.dimension == 2,
        h.ELEVATIONS: True,
    }
    flying = _in_3d(fit) if settings.dimension == 2 else None
    fit, accepted = select(fit, starter, [k for k in applies if applies[k]], True, progress)
    noise_in_3d = flying.noise.sigma if flying and _is_much_better(flying, fit) else None
    if noise_in_3d:  # a height that changes looks like many a fault of the antennas
        accepted = [one for one in accepted if not one.term.is_fault or one.term.kind == h.SWAP]
    # The deviations allow for small biases even where there is no evidence of them.
    deviations, fit = fit.deviations(), without_idle_biases(fit)
    deviations.flat[fit.prior.sigma.flat == 0] = 0
    blocked = (
        h.Term(h.OBSTRUCTION, (n,)) for n in range(given.antennas) if fit.noise.is_obstructed(n)
    )
    accepted = [one for one in accepted if one.term.kind != h.OBSTRUCTION]
    accepted += [Trial(term, fit) for term in blocked]
    causes = tuple(
        (Cause(one.term, fit.values, deviations), *map(_cause, one.rivals)) for one in accepted
    )
    count, spread = (
        len(fit.residuals),
        np.ptp(np.quantile(fit.positions, [0.05, 0.95], axis=0), axis=0),
    )
    is_at_rest = bool(np.linalg.norm(spread) < max(0.5, 4 * fit.noise.sigma))
    return CalibrationFit(
        fit.values, deviations, fit.noise, fit.drift, is_at_rest, noise_in_3d, count, causes
    )


def _is_much_better(flying: Fit, level: Fit) -> bool:
    """Errors that drift by a few centimetres are soaked up by any freedom."""
    sigma, other = flying.noise.sigma, level.noise.sigma
    return sigma < _MUCH_BETTER * other and other**2 - sigma**2 > 0.04**2 * flying.drifts


def _in_3d(fit: Fit) -> Fit | None:
    """None if the tag keeps to one height even when it need not."""
    levels, height = fit.values.places[:, 2], float(np.median(fit.values.heights))
    if len(np.unique(fit.sample.ranges.antenna)) < 4:
        return None
    height = height - 1 if abs(levels - height).max() < 0.3 else height
    knots = np.column_stack([fit.knots, np.full(len(fit.knots), height)])
    free = optimised(replace(fit, knots=knots, process_noise=max(fit.process_noise, 0.3)), 10)
    tags = (free.positions[fit.sample.tag == tag, 2] for tag in np.unique(fit.sample.tag))
    climbs = max(np.ptp(np.quantile(heights, [0.1, 0.9])) for heights in tags) > 0.4
    # Where the antennas tell little of the height, a free one only soaks up their other errors.
    points = free.positions[:: len(free.positions) // 50 + 1]
    bounds = position_bounds(fit.values.places, points, np.zeros((len(levels), len(points))), 1.0)
    is_told = np.median(bounds.covariance[:, 3]) < _WORST_VERTICAL_DOP**2
    return free if climbs and is_told else None


def _cause(trial: Trial) -> Cause:
    return Cause(trial.term, trial.fit.values, trial.fit.deviations())


def without_idle_biases(fit: Fit) -> Fit:
    """The small biases that every fit allows for stay only on evidence, and then the offset."""
    for part in ("biases", "offsets"):
        which, sigma = fit.values.like(0), getattr(fit.prior.sigma, part)
        getattr(which, part)[:] = (sigma > 0) & (sigma <= SHARED_BIAS_SIGMA)
        if which.flat.any():
            plainer = held(fit, which.flat > 0, fit.prior._replace(sigma=which.like(0)))
            gain = fit.evidence(fit.drift) - plainer.evidence(fit.drift)
            if (
                gain > STRONG / 2
                and is_telling(plainer, fit, is_doubtful=True)
                and _has_sure_bias(plainer, fit)
            ):
                break
            fit = plainer
    return fit


def _has_sure_bias(plainer: Fit, fit: Fit) -> bool:
    """Among antennas that stand close together, an unsure bias moves the track by a great deal."""
    values, deviations = fit.values.like(fit.values.flat - fit.prior.mean.flat), fit.deviations()
    sigmas = 5 if fit.drifts else 3
    spread = abs(values.biases - values.biases.mean())
    return bool(
        (abs(values.offsets + values.biases.mean()) > sigmas * deviations.offsets).any()
        or (spread > sigmas * deviations.biases).any()
        or fit.evidence(1) - plainer.evidence(1) > 0.25 * len(fit.residuals)
    )
