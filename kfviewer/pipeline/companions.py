"""The tags that are not selected: one filter's track of each, to draw."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.registry import FILTERS, MEASURED
from kfviewer.pipeline.calibration import Learnt, corrected
from kfviewer.pipeline.results import recording_for, tags_of
from kfviewer.pipeline.track import Run, tracker_for
from kfviewer.progress import Progress, silent
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.opening import Measurements

_SILENCE = 3.0
"""Seconds, or as many of its usual gaps if those are longer."""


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
    gaps = np.sort(np.diff(time[-50:]))
    return _SILENCE * max(float(gaps[int(0.8 * (len(gaps) - 1))]) if len(gaps) else 0, 1)


def companions(
    scenario: Scenario,
    measurements: Measurements | None,
    learnt: Learnt,
    selected: str,
    progress: Progress = silent,
) -> list[Companion]:
    """By the first ticked filter that is quick, or else by the EKF."""
    ticked = [name for name in FILTERS if name in scenario.filter.trackers]
    otherwise = "ekf" if ticked or scenario.filter.files else MEASURED
    name = next((one for one in ticked if not FILTERS[one].slow), otherwise)
    found, tags = [], tags_of(scenario, measurements)
    for number, tag in enumerate(tags):
        progress(number / len(tags))
        if tag != selected:
            made, recording = corrected(
                scenario, recording_for(scenario, measurements, tag), learnt
            )
            track = tracker_for(made, recording, name).run(recording.ranges)
            found.append(Companion.of(Run(made, recording, {name: track})))
    return found
