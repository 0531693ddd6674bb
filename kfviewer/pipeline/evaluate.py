"""Figures of a track's error."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.pipeline.track import Run

DEVICE = "device"


class Score(NamedTuple):
    """Of the distance to the truth, in metres, over the steps that have both; else None."""

    rmse: float | None = None
    median: float | None = None
    p95: float | None = None
    max: float | None = None
    rmse_3d: float | None = None
    """The others are on the floor alone."""


SCORE_LABELS = ("RMSE", "Median", "95 %", "Max", "3-D")


def score(error: Floats | None, error_3d: Floats | None = None) -> Score:
    known = np.empty(0) if error is None else np.sort(error[np.isfinite(error)])
    if not len(known):
        return Score()
    ranks = np.array([0.5, 0.95]) * (len(known) - 1)
    median, p95 = np.interp(ranks, np.arange(len(known)), known).tolist()
    return Score(
        float(np.sqrt(np.mean(known**2))),
        median,
        p95,
        float(known[-1]),
        None if error_3d is None else score(error_3d).rmse,
    )


def scores(run: Run) -> dict[str, Score]:
    """A score for each track, and for the device's own if the log holds one."""
    result = {name: score(run.error(name), run.error_3d(name)) for name in run.tracks}
    own, truth = run.recording.device_track, run.recording.truth
    if own is not None and truth is not None:
        result[DEVICE] = score(np.hypot(*(own.position - truth.at(own.time)).T))
    return result


def pooled_scores(runs: Sequence[Run]) -> dict[str, Score]:
    """Over the steps of several tags."""

    def joined(errors: Iterable[Floats | None]) -> Floats | None:
        known = [error for error in errors if error is not None]
        return np.concatenate(known) if known else None

    return {
        name: score(
            joined(run.error(name) for run in runs), joined(run.error_3d(name) for run in runs)
        )
        for name in runs[0].tracks
    }
