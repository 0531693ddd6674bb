"""What the Kalman filter, the EKF and the UKF share: a belief, a smoother and an explanation."""

import copy
import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from kfviewer.estimation.compiled import loop
from kfviewer.estimation.data.explanation import KalmanStep, Measurement
from kfviewer.estimation.data.ranges import Floats, Ranges
from kfviewer.estimation.data.settings import Settings
from kfviewer.estimation.data.track import Track
from kfviewer.estimation.filters.belief import SPARE, Belief, Notes, advance_to
from kfviewer.estimation.filters.tracker import Tracker, blocks
from kfviewer.estimation.models.motion import (
    START_SIGMAS,
    Dynamics,
    process_noise_matrix,
    transition_matrix,
)
from kfviewer.estimation.models.ranging import Steps
from kfviewer.estimation.smoothers.rts import make_hindsight, smooth_back
from kfviewer.progress import Progress, part_of

NO_NOTES = Notes(np.empty((0, 0)), np.empty((0, 0, 0)), np.empty((0, 0)), np.empty((0, 0)))
_NOTED_NUMBERS = 2_000_000
"""How many covariance entries the smoother holds at a time."""


class GaussianTracker(Tracker):
    """A tracker whose belief is a mean and a covariance. Subclasses implement `_filter`."""

    def __init__(self, antennas: ArrayLike, settings: Settings | None = None) -> None:
        super().__init__(antennas, settings)
        self._dynamics = self._make_dynamics()
        room = self._dynamics.size + SPARE
        x, h, Ph, K = np.zeros(room), np.zeros(room), np.zeros(room), np.zeros(room)
        self._belief = Belief(x, np.zeros((room, room)), np.array([np.nan]), h, Ph, K)
        self._set_start()

    def explain(self, ranges: Ranges) -> KalmanStep | None:
        """Take the ranges of one step, and give its numbers; None before the filter starts."""
        steps, track = self._begin(self._with_waiting(ranges))
        self._set_clock(steps.time)
        before, dt = copy.deepcopy(self._belief), steps.time[0] - self._belief.time[0]
        rows = np.full((max(len(ranges), 2), 3 + len(before.h)), np.nan)
        self._filter(steps, track, NO_NOTES._replace(rows=rows))
        if np.isnan(before.x[0]) or np.isnan(self._belief.x[0]):
            return None
        previous = self._moments(before)
        _predict_only(self._dynamics, before, steps.time[0])
        return KalmanStep(
            previous,
            transition_matrix(self._dynamics, dt),
            process_noise_matrix(self._dynamics, dt),
            self._moments(before),
            self._measurement(steps, rows),
            self._moments(self._belief),
            bool(track.restarted[0]),
        )

    @abstractmethod
    def _filter(self, steps: Steps, track: Track, notes: Notes) -> None:
        """Run the compiled loop."""

    @abstractmethod
    def _measurement(self, steps: Steps, rows: Floats) -> Measurement:
        """Read the rows that the loop noted for one step."""

    @abstractmethod
    def _make_dynamics(self) -> Dynamics:
        """The motion model and the length of the state."""

    def _advance(self, steps: Steps, track: Track) -> None:
        self._set_clock(steps.time)
        self._filter(steps, track, NO_NOTES)

    def _set_clock(self, time: Floats) -> None:
        if len(time) and math.isnan(self._belief.time[0]):
            self._belief.time[0] = time[0] - self.settings.start_lead

    def _set_start(self) -> None:
        if self.settings.start is None:
            self._belief.x[0] = np.nan
            return
        mean, covariance = given_start(self.settings, self._origin)
        self._belief.x[: len(mean)] = mean
        self._belief.P[: len(mean), : len(mean)] = covariance

    def _moments(self, belief: Belief) -> tuple[Floats, Floats]:
        size = self._dynamics.size
        mean = belief.x[:size].copy()
        mean[:2] += self._origin
        return mean, belief.P[:size, :size].copy()

    def _smoothed(self, ranges: Ranges, progress: Progress) -> Track:
        """Filter forwards, then each block again from its checkpoint and back through it.

        That keeps one block of covariances in memory, however long the run.
        """
        steps, track = self._begin(ranges)
        size = self._dynamics.size
        length = min(self._block_length(), max(_NOTED_NUMBERS // size**2, 1))
        checkpoints = []
        for block, part in blocks(steps, track, length, part_of(progress, 0, 0.2)):
            is_last = block.time[-1] == steps.time[-1]
            checkpoints.append((self if is_last else copy.deepcopy(self), block, part))
            if not is_last:
                self._advance(block, part)
        later = make_hindsight(size)
        for done, (tracker, block, part) in enumerate(reversed(checkpoints)):
            progress(0.2 + 0.8 * done / len(checkpoints))
            means, covariances = np.empty((len(part), size)), np.empty((len(part), size, size))
            notes = NO_NOTES._replace(means=means, covariances=covariances)
            tracker._set_clock(block.time)
            tracker._filter(block, part, notes)
            smooth_back(self._dynamics, block.time, notes, later, part.table)
        return self._finish(track)


def given_start(settings: Settings, origin: Floats) -> tuple[Floats, Floats]:
    """The mean, counted from the origin, and the covariance that the settings start from."""
    size = 2 * settings.order
    mean = np.array(settings.start, dtype=float).ravel()
    if mean.shape != (size,) or not np.isfinite(mean).all():
        raise ValueError(f"start must hold {size} numbers for {settings.motion}")
    mean[:2] -= origin
    if settings.start_covariance is None:
        return mean, np.diag(np.repeat([1.0, *START_SIGMAS[1 : settings.order]], 2) ** 2)
    covariance = np.asarray(settings.start_covariance, dtype=float)
    if covariance.shape not in ((), (size, size)):
        raise ValueError(f"start_covariance must be a scalar or have shape {(size, size)}")
    return mean, covariance if covariance.ndim else covariance * np.eye(size)


@loop
def _predict_only(dynamics: Dynamics, belief: Belief, time: float) -> None:
    advance_to(dynamics, belief, time)
