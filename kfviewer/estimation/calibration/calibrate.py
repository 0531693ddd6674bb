"""Calibration: all that the ranges of tags among known antennas tell of the radios."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.calibration import hypotheses as h
from kfviewer.estimation.calibration.batch import Fit, Prior
from kfviewer.estimation.calibration.noise import Noise
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.sample import spline_sample, thinned
from kfviewer.estimation.calibration.selection import (
    STRONG,
    Finding,
    first_fit,
    held,
    is_telling,
    select,
)
from kfviewer.estimation.calibration.starts import Starter
from kfviewer.estimation.calibration.stuck import Stuck, are_stuck, stuck_runs
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.settings import OWN_BIAS_SIGMA, SHARED_BIAS_SIGMA, Settings
from kfviewer.progress import Progress, silent

MOST_RANGES = 2000
"""More would take longer and tell little more, since real errors drift."""
_FEWEST_FOR_A_TAG = 250
FEWEST_RANGES = 40


class Cause(NamedTuple):
    """One explanation of a misfit, with the parameters as they would then be."""

    term: h.Term
    values: Parameters
    doubts: Parameters


@dataclass(frozen=True, eq=False)
class Calibration:
    values: Parameters
    doubts: Parameters
    """Standard deviations; 0 for a parameter that keeps the value that it was given."""
    noise: Noise
    drift: float
    """So many successive ranges are worth one independent range."""
    is_at_rest: bool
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


def calibrate(
    tags: Sequence[Ranges],
    given: Parameters,
    is_open: Parameters,
    settings: Settings,
    progress: Progress = silent,
) -> Calibration | None:
    """`is_open` is 1 for each scale, offset and bias that may be learnt.

    Places and heights are always put to the test. None if the ranges make no track.
    """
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
    fit, findings = select(fit, starter, [k for k in applies if applies[k]], True, progress)
    # The doubts allow for small biases even where there is no evidence of them.
    doubts, fit = fit.doubts(), without_idle_biases(fit)
    doubts.flat[fit.prior.sigma.flat == 0] = 0
    blocked = (
        h.Term(h.OBSTRUCTION, (n,)) for n in range(given.antennas) if fit.noise.is_obstructed(n)
    )
    findings = [one for one in findings if one.term.kind != h.OBSTRUCTION]
    findings += [Finding(term, fit) for term in blocked]
    causes = tuple(
        (Cause(one.term, fit.values, doubts), *map(_cause, one.rivals)) for one in findings
    )
    count, spread = (
        len(fit.residuals),
        np.ptp(np.quantile(fit.positions, [0.05, 0.95], axis=0), axis=0),
    )
    is_at_rest = bool(np.linalg.norm(spread) < max(0.5, 4 * fit.noise.sigma))
    return Calibration(fit.values, doubts, fit.noise, fit.drift, is_at_rest, count, causes)


def _cause(finding: Finding) -> Cause:
    return Cause(finding.term, finding.fit.values, finding.fit.doubts())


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
                and _has_sure_bias(fit)
            ):
                break
            fit = plainer
    return fit


def _has_sure_bias(fit: Fit) -> bool:
    """Among antennas that stand close together, an unsure bias moves the track by a great deal."""
    values, doubts = fit.values.like(fit.values.flat - fit.prior.mean.flat), fit.doubts()
    sigmas = 5 if fit.drifts else 3
    spread = abs(values.biases - values.biases.mean())
    return bool(
        (abs(values.offsets + values.biases.mean()) > sigmas * doubts.offsets).any()
        or (spread > sigmas * doubts.biases).any()
    )
