"""Learning the model of obstruction that suits some ranges best, by its likelihood."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.spells import LEAST_EXCESS, LEAST_SIGMAS, Spell, spells_in
from kfviewer.estimation.data.obstruction import Obstruction
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.settings import Settings
from kfviewer.estimation.filters.excess import ExcessFilter
from kfviewer.progress import Progress

_SHARES, _OUTLIER_SHARES = (0.02, 0.35), (0.005, 0.6)
"""A clear link must stay the likelier, or a model could call every link obstructed."""
_LADDERS = {
    "excess": (1.6, 0.3),
    "multipath": (2.0, 0.02),
    "process_noise": (4.0, 0.05),
    "scatter": (3.0, 0.01),
}
"""The factor by which the search changes each, and its least value. A tag that rests in the sample
may yet walk, and no real link is free of multipath."""
_MOST_RUNGS = 4
_WORTH_A_RUNG = 3.0
"""Log likelihood."""


class Explanation(NamedTuple):
    """Some tags' ranges, as the excess filter sees them under one model."""

    model: Obstruction
    log_likelihood: float
    excess: list[Floats]
    """For each tag and range."""
    outlier_share: float


class Examiner:
    """Runs the excess filter on some tags' ranges, with the antennas and radios as in `values`."""

    def __init__(
        self, tags: Sequence[Ranges], values: Parameters, settings: Settings, progress: Progress
    ) -> None:
        self._tags, self._values, self._settings, self._progress = tags, values, settings, progress

    def run(self, model: Obstruction) -> Explanation:
        self._progress(0.5)
        values, total, outliers, excess = self._values, 0.0, 0, []
        factor, count = 1 + float(values.scale[0]), sum(map(len, self._tags))
        for tag, own in enumerate(self._tags):
            metres = (own.metres - values.offsets[tag] - values.biases[own.antenna]) / factor
            settings = Settings(
                near=self._settings.near,
                dimension=self._settings.dimension,
                tag_height=float(values.heights[tag]),
            )
            follower = ExcessFilter(values.places, settings, model)
            found = follower.run(Ranges(own.time, own.antenna, metres))
            total, outliers = total + follower.log_likelihood, outliers + found.outliers
            excess.append(factor * found.smoothed)
        # Dividing the ranges by a factor must not make them likelier.
        return Explanation(model, total - count * np.log(factor), excess, outliers / count)

    def best(self, first: Explanation) -> Explanation:
        """With the model's numbers learnt: some by counting, and the others by a search."""
        best = self._recounted(first)
        for name, ladder in _LADDERS.items():
            if best.model.share or name != "scatter":
                best = self._climbed(best, name, *ladder)
        return self._recounted(best)

    def _recounted(self, found: Explanation) -> Explanation:
        model = found.model._replace(outlier_share=np.clip(found.outlier_share, *_OUTLIER_SHARES))
        if (excess := np.concatenate(found.excess)).any():
            model = model._replace(
                share=np.clip(np.mean(excess != 0), *_SHARES),
                excess=max(
                    np.median(excess[excess != 0]), LEAST_EXCESS, LEAST_SIGMAS * model.noise
                ),
            )
        return max(found, self.run(model), key=lambda one: one.log_likelihood)

    def _climbed(self, best: Explanation, name: str, factor: float, least: float) -> Explanation:
        for by in (factor, 1 / factor):
            first = best
            for _ in range(_MOST_RUNGS):
                if (value := by * getattr(best.model, name)) < least and by < 1:
                    break
                trial = self.run(best.model._replace(**{name: value}))
                if trial.log_likelihood < best.log_likelihood + _WORTH_A_RUNG:
                    break
                best = trial
            if best is not first:
                break
        return best

    def spells(self, found: Explanation) -> list[Spell]:
        return spells_in(self._tags, found.excess, found.model)
