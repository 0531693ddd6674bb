"""Calibration: all that the ranges of tags among known antennas tell of the radios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kfviewer.estimation.calibration import hypotheses as h
from kfviewer.estimation.calibration.batch import Fit
from kfviewer.estimation.calibration.causes import (
    MOST_RANGES,
    Cause,
    Causes,
    find_causes,
    starter_for,
    usual_prior,
    without_idle_biases,
)
from kfviewer.estimation.calibration.noise import Noise
from kfviewer.estimation.calibration.obstructions import Obstructed, find_obstruction
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.selection import first_fit, select
from kfviewer.estimation.calibration.spells import Spell
from kfviewer.estimation.calibration.stuck import Stuck, are_stuck, stuck_runs
from kfviewer.estimation.calibration.validation import covers_floor, is_surrounded
from kfviewer.estimation.data.obstruction import Obstruction
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.settings import Settings
from kfviewer.progress import Progress, part_of, silent

GROUP = 16
"""Tags in one fit."""
_MOST_PASSES = 2
"""A cause that is found changes the excess, which in turn puts the cause more exactly."""


@dataclass(frozen=True, eq=False)
class CalibrationFit:
    values: Parameters
    deviations: Parameters
    """Standard deviations; 0 for a parameter that keeps the value that it was given."""
    noise: Noise
    drift: float
    """So many successive ranges are worth one independent range."""
    misfit: float
    """The standard deviation of the errors that last, once all that was learnt is allowed for."""
    first_misfit: float
    """The same before any cause was allowed for."""
    is_white: bool
    """Whether the errors are shown to be independent."""
    places: int
    """How many distinct ones the tags have visited."""
    covers_floor: bool
    is_surrounded: bool
    misfit_in_3d: float | None
    """Given only if the ranges fit much better with a height that changes."""
    ranges: int
    """How many the fit used."""
    causes: tuple[tuple[Cause, ...], ...]
    """Of each misfit that was found, the best explanation, and any that are about as good."""
    odd_one: tuple[int, float] | None
    """An antenna without which a misfit is gone, and the metres by which it reads too long."""
    obstruction: Obstruction | None
    spells: tuple[Spell, ...]


def without_stuck(ranges: Ranges) -> tuple[Ranges, list[Stuck]]:
    runs = stuck_runs(ranges)
    return ranges[~are_stuck(ranges, runs)] if runs else ranges, runs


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
    """The causes are sought in the ranges as they are, and again once any obstruction is off."""
    found = find_causes(
        tags, given, is_open, settings, (), part_of(progress, 0, 1 / (_MOST_PASSES + 1))
    )
    if found is None:
        return None
    obstructed = None
    for done in range(_MOST_PASSES):
        own = part_of(progress, (done + 1) / (_MOST_PASSES + 1), (done + 2) / (_MOST_PASSES + 1))
        tried = found.tried if obstructed is None else [found.believed]
        if not (new := find_obstruction(tags, given, is_open, tried, settings, own)):
            break
        obstructed = new
        found = find_causes(new.cleared, given, is_open, settings, new.spells, own) or found
        if new.is_as_given and not found.believed.causes:
            break
    return _summed_up(found, obstructed)


def _summed_up(found: Causes, obstructed: Obstructed | None = None) -> CalibrationFit:
    fit = found.fit
    return CalibrationFit(
        fit.values,
        found.deviations,
        fit.noise,
        fit.drift,
        fit.misfit,
        found.first_misfit,
        fit.is_white and covers_floor(fit) and not obstructed,
        fit.sample.place_count,
        covers_floor(fit),
        is_surrounded(fit, fit.knots.shape[1]),
        found.flight.misfit if found.flight else None,
        len(fit.residuals),
        found.causes,
        found.odd_one,
        obstructed and obstructed.model,
        obstructed.spells if obstructed else (),
    )
