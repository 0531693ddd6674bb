"""The tags that are not selected: one filter's track of each, to draw."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.pipeline.calibration import Calibration
from kfviewer.pipeline.setup import Setup, TrackerSpec
from kfviewer.pipeline.track import Run, prepare, run_trackers
from kfviewer.progress import Progress, silent
from kfviewer.sources.dataset import Dataset

SHORTEST_SILENCE = 3.0
"""Seconds, or as many of its usual gaps if those are longer."""
_RECENT_STEPS, _USUAL_GAP = 50, 0.8
"""Its usual gap is this quantile of so many. Antennas that take turns leave many short ones."""


class Companion(NamedTuple):
    tag: str
    time: Floats
    position: Floats
    truth: Floats | None
    silence: float
    """So many seconds without a step make it silent."""

    @classmethod
    def of(cls, run: Run) -> "Companion":
        recording = run.recording
        truth = recording.truth.position if recording.truth else None
        silence = np.inf if recording.simulated else silence_for(recording.time)
        return cls(recording.tag, recording.time, run.leading.position, truth, silence)

    def step_at(self, now: float) -> int:
        """-1 before its first."""
        if len(self.time) and now >= self.time[-1]:
            return len(self.time) - 1
        return bisect_right(self.time, now) - 1

    def is_silent_at(self, now: float) -> bool:
        return (step := self.step_at(now)) >= 0 and bool(now - self.time[step] > self.silence)


def silence_for(time: Floats) -> float:
    """The seconds without a step after which a tag with steps at these times is silent."""
    gaps = np.sort(np.diff(time[-_RECENT_STEPS:]))
    return SHORTEST_SILENCE * max(
        float(gaps[int(_USUAL_GAP * (len(gaps) - 1))]) if len(gaps) else 0, 1
    )


def companions(
    dataset: Dataset,
    setup: Setup,
    calibration: Calibration,
    selected: str,
    progress: Progress = silent,
) -> list[Companion]:
    """All the tags but the selected one."""
    found, spec = [], companion_spec(setup)
    for number, tag in enumerate(dataset.tags):
        progress(number / len(dataset.tags))
        if tag != selected:
            run = prepare(dataset.recording(tag), setup, calibration)
            found.append(Companion.of(run_trackers(run, [spec])))
    return found


def companion_spec(setup: Setup) -> TrackerSpec:
    """The first filter that is quick, or else the EKF. With no filter at all, the fixes."""
    measured, *filters = setup.trackers
    otherwise = setup.tracker("ekf") if filters else measured
    return next((spec for spec in filters if not spec.is_slow), otherwise)
