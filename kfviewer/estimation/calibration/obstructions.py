"""Whether links are obstructed for seconds at a time, and how.

One wall can pass for an offset, a scale or a misplaced antenna: place by place, those fit about as
well. What gives it away is time, for its excess comes and goes in steps. So the excess filter runs
with and without obstruction, each with the multipath and the process noise that suit it best, and
their likelihoods are compared.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.calibration.batch import Fit
from kfviewer.estimation.calibration.examiner import Examiner, Explanation
from kfviewer.estimation.calibration.hypotheses import CARRIED, without_usual_biases
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.sample import jitter_of, thinned
from kfviewer.estimation.calibration.selection import Candidate
from kfviewer.estimation.calibration.spells import LEAST_SIGMAS, Spell, largest_share, steps_of
from kfviewer.estimation.calibration.validation import covers_floor, is_surrounded
from kfviewer.estimation.data.obstruction import Obstruction
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.settings import Settings
from kfviewer.progress import Progress, silent

_EVIDENT = 30.0
"""The log likelihood that obstruction must gain: about what five lone outliers cost."""
_EACH_CAUSE, _HOPELESS = 0.008, 0.3
"""Log likelihoods for each range: what a cause must gain, and a lack that no tuning makes up."""
_EACH_EXCESS = 0.1
"""The same for a range that is called obstructed. Calling them all so would explain any offset."""
_STANDS_OUT = 5.0
"""The usual excess must be so many times the multipath, or the two would get mixed up."""
_NEVER_CLEAR = 0.9
"""A share of the time."""
_MOST_RANGES, _WINDOWS = 4000, 4
"""The sample. Its windows must be long enough to hold whole spells."""
_FIRST_SHARE = 0.2
_LEAST_NOISE = 0.02
"""Metres. No real radio is better."""


class Obstructed(NamedTuple):
    model: Obstruction
    is_as_given: bool
    """Whether it was found with no other cause assumed."""
    spells: tuple[Spell, ...]
    cleared: list[Ranges]
    """A sample of each tag's ranges, less their excess."""


def find_obstruction(
    tags: Sequence[Ranges],
    given: Parameters,
    is_open: Parameters,
    tried: Sequence[Candidate],
    settings: Settings,
    progress: Progress = silent,
) -> Obstructed | None:
    """None if there is no evidence of it, or if allowing for it would not help.

    `tried` are the explanations by other causes, the best first. Each is tried together with
    obstruction. That alone is far likelier, so the values stay as `given` unless others fit better.
    """
    if not is_surrounded(best := tried[0].fit, settings.dimension):
        return None
    parts = [thinned(own, _MOST_RANGES // len(tags), _WINDOWS) for own in tags]
    count, model = sum(map(len, parts)), _first_model(parts, best)

    def examiner_of(values: Parameters, dimension: int) -> Examiner:
        return Examiner(parts, values, replace(settings, dimension=dimension), progress)

    rivals = [(examiner_of(without_usual_biases(fit), fit.knots.shape[1]), n) for fit, n in tried]
    rivals += [(examiner_of(one, settings.dimension), 0) for one in _as_given(given, is_open)]
    first = rivals[0][0]
    if not first.spells(found := first.run(model)):
        return None
    clear = first.best(first.run(model._replace(share=0.0)))
    if found.log_likelihood < clear.log_likelihood - _HOPELESS * count:
        return None
    found, examiner, causes = _likeliest(first.best(found), rivals)
    spells = examiner.spells(found)
    if found.log_likelihood < clear.log_likelihood + _EVIDENT or not _would_help(
        spells, found, best
    ):
        return None
    cleared = [
        Ranges(own.time, own.antenna, own.metres - steps_of(own, excess, found.model))
        for own, excess in zip(parts, found.excess, strict=True)
    ]
    model = Obstruction(*(float(f"{value:.2g}") for value in found.model))
    return Obstructed(model, causes == 0, tuple(spells), cleared)


def _likeliest(
    first: Explanation, rivals: Sequence[tuple[Examiner, int]]
) -> tuple[Explanation, Examiner, int]:
    """Each rival is an examiner, and how many causes it assumes. `first` is the first one's."""
    runs = [first, *(examiner.run(first.model) for examiner, _ in rivals[1:])]

    def score(index: int) -> float:
        excess, causes = np.concatenate(runs[index].excess), rivals[index][1]
        costs = _EACH_CAUSE * causes * len(excess) + _EACH_EXCESS * int(np.count_nonzero(excess))
        return runs[index].log_likelihood - costs

    index = max(range(len(rivals)), key=score)
    examiner, causes = rivals[index]
    return examiner.best(runs[index]) if index else first, examiner, causes


def _would_help(spells: Sequence[Spell], found: Explanation, fit: Fit) -> bool:
    if not spells:
        return False
    usual = np.average([one.metres for one in spells], weights=[one.share for one in spells])
    # With few places, the ranges cannot tell which links are the ones that are never clear.
    is_told = covers_floor(fit) or largest_share(spells) <= _NEVER_CLEAR
    return bool(is_told and usual >= _STANDS_OUT * found.model.multipath)


def _first_model(tags: Sequence[Ranges], fit: Fit) -> Obstruction:
    """Where the tag moves far between its ranges, their jitter is mostly that movement."""
    noise = max(min(jitter_of(max(tags, key=len)), fit.noise.sigma), _LEAST_NOISE)
    excess = max(Obstruction().excess, 2 * LEAST_SIGMAS * noise)
    return Obstruction(_FIRST_SHARE, excess, noise, max(fit.misfit, noise) / 2, noise / 2)


def _as_given(given: Parameters, is_open: Parameters) -> Iterator[Parameters]:
    """A height that was not given is likelier that of a hand than of the floor."""
    yield given
    if is_open.heights.any():
        carried = given.copy()
        carried.heights[is_open.heights > 0] = CARRIED
        yield carried
