"""The scoring stage: how far each track is from the truth."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.pipeline.setup import DEVICE
from kfviewer.pipeline.track import Run


class Score(NamedTuple):
    """A track's distance from the truth on the floor, in metres, over the steps that have both.

    Each figure is None if there is no such step.
    """

    rmse: float | None = None
    median: float | None = None
    p95: float | None = None
    """The 95th percentile."""
    max: float | None = None
    rmse_3d: float | None = None
    """The distance in space, where heights are estimated and known."""


SCORE_LABELS = ("RMSE", "Median", "95 %", "Max", "3-D")


def score(error: Floats | None, error_3d: Floats | None = None) -> Score:
    """Sum up the errors of some steps. NaN means that a step has none."""
    known = np.empty(0) if error is None else np.sort(error[np.isfinite(error)])
    if not len(known):
        return Score()
    ranks = np.array([0.5, 0.95]) * (len(known) - 1)
    median, p95 = np.interp(ranks, np.arange(len(known)), known).tolist()
    rmse_3d = None if error_3d is None else score(error_3d).rmse
    return Score(float(np.sqrt(np.mean(known**2))), median, p95, float(known[-1]), rmse_3d)


def evaluate(run: Run) -> dict[str, Score]:
    """A score for each track, and for the device's own if the log holds one."""
    scores = {name: score(run.error(name), run.error_3d(name)) for name in run.tracks}
    own, truth = run.recording.device_track, run.recording.truth
    if own is not None and truth is not None:
        scores[DEVICE] = score(np.hypot(*(own.position - truth.at(own.time)).T))
    return scores


def evaluate_together(runs: Sequence[Run]) -> dict[str, Score]:
    """A score for each track, over the steps of several tags."""

    def joined(errors: Iterable[Floats | None]) -> Floats | None:
        known = [error for error in errors if error is not None]
        return np.concatenate(known) if known else None

    return {
        name: score(joined(r.error(name) for r in runs), joined(r.error_3d(name) for r in runs))
        for name in runs[0].tracks
    }
