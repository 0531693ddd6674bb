"""What the EKF and the UKF share: all but how a range is made linear."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kfviewer.estimation.compiled import routine, step
from kfviewer.estimation.data.explanation import Measurement
from kfviewer.estimation.data.ranges import Floats, Ranges
from kfviewer.estimation.data.settings import OWN_BIAS_SIGMA, SHARED_BIAS_SIGMA, Settings
from kfviewer.estimation.data.track import RESTART, Track
from kfviewer.estimation.filters.belief import (
    ADRIFT,
    Belief,
    Notes,
    absorb,
    advance_to,
    expect,
    gain_since,
    place_of,
    start_at,
    started,
    write_belief,
    write_update,
)
from kfviewer.estimation.filters.gaussian import NO_NOTES, GaussianTracker
from kfviewer.estimation.fixes.fix import Latest, remember, stay_near
from kfviewer.estimation.models.motion import Dynamics
from kfviewer.estimation.models.outliers import (
    Watch,
    forgive,
    fresh_fix,
    is_lost,
    make_watch,
    weigh,
)
from kfviewer.estimation.models.ranging import Site, Steps

NEGLIGIBLE = 1e-6
"""A range of less weight is left out."""


class Model(NamedTuple):
    """A range filter's assumptions and memory."""

    site: Site
    dynamics: Dynamics
    belief: Belief
    latest: Latest
    watch: Watch


class Output(NamedTuple):
    table: Floats
    weights: Floats
    notes: Notes


class RangeFilter(GaussianTracker):
    """A Kalman filter on the raw ranges, optionally with a bias state for each antenna."""

    def __init__(self, antennas: ArrayLike, settings: Settings | None = None) -> None:
        super().__init__(antennas, settings)
        watch = make_watch(self._site)
        self._model = Model(self._site, self._dynamics, self._belief, self._latest, watch)
        self._biases = slice(2 * self._dynamics.order, self._dynamics.size)
        own = OWN_BIAS_SIGMA**2 * np.eye(self._biases.stop - self._biases.start)
        self._belief.P[self._biases, self._biases] = SHARED_BIAS_SIGMA**2 + own

    @property
    def bias(self) -> Floats:
        """Each antenna's estimated bias so far, in metres; empty unless biases are estimated."""
        return self._belief.x[self._biases].copy()

    def innovations(self, ranges: Ranges) -> tuple[Floats, Floats]:
        """Take ranges like `run`, and give each range's innovation V and its variance S."""
        steps, track = self._begin(self._with_waiting(ranges))
        noted = np.full((len(track.weights), 2), np.nan)
        self._set_clock(steps.time)
        self._filter(steps, track, NO_NOTES._replace(innovations=noted))
        return noted[:, 0], noted[:, 1]

    def _make_dynamics(self) -> Dynamics:
        order = self.settings.order
        biases = len(self._site.antennas) if self.settings.estimate_bias else 0
        return Dynamics(order, 2 * order + biases, float(self.settings.process_noise), 0.0)

    def _output(self, track: Track, notes: Notes) -> Output:
        return Output(track.table, track.weights, notes)

    def _measurement(self, steps: Steps, rows: Floats) -> Measurement:
        used = np.flatnonzero(~np.isnan(rows[:, 0]))
        metres, offset, noise = rows[used, :3].T
        H, spare = np.hsplit(rows[used, 3:], [self._dynamics.size])
        R = np.diag(noise) + spare @ spare.T
        return Measurement(metres, offset - H[:, :2] @ self._origin, H, R, steps.antenna[used])


@step
def begin_step(model: Model, steps: Steps, k: int, out: Output) -> float:
    """Predict. Returns the position variance, or NaN if there is nothing to update."""
    remember(model.latest, steps, k)
    if not started(model.belief):
        return math.nan
    variance = advance_to(model.dynamics, model.belief, steps.time[k])
    if variance > ADRIFT and model.site.reject_outliers:
        if _start(model, steps.time[k], True):
            out.table[k, RESTART] = 1
        return math.nan
    return variance


@step
def update(
    model: Model, size: int, steps: Steps, i: int, offset: float, out: Output
) -> tuple[float, int]:
    """Update on range i ≈ offset + h·x. Returns its NIS and its degrees of freedom.

    A doubtful range acts as one with more noise: S grows to S / weight.
    """
    belief, antenna = model.belief, steps.antenna[i]
    bias = 2 * model.dynamics.order + antenna
    if bias < model.dynamics.size:
        belief.h[bias] = 1.0
    mean, variance = expect(belief, size)
    V, S = steps.metres[i] - offset - mean, variance + model.site.variance
    weight = weigh(model.watch, antenna, V, S) if model.site.reject_outliers else 1.0
    out.weights[i] = weight
    if len(out.notes.innovations):
        out.notes.innovations[i, 0], out.notes.innovations[i, 1] = V, S
    if weight > NEGLIGIBLE:
        R = model.site.variance if weight == 1 else model.site.variance + S * (1 / weight - 1)
        absorb(belief, size, V, variance + R, R)
        _note(out.notes.rows, i, steps.metres[i], offset, R, belief.h)
    if bias < model.dynamics.size:
        belief.h[bias] = 0.0
    return (V * V / S, 1) if weight >= 0.5 else (0.0, 0)


@step
def _note(rows: Floats, i: int, metres: float, offset: float, R: float, h: Floats) -> None:
    if len(rows):
        rows[i, 0], rows[i, 1], rows[i, 2] = metres, offset, R
        for j in range(len(h)):
            rows[i, 3 + j] = h[j]


@step
def end_step(
    model: Model, steps: Steps, k: int, out: Output, result: tuple[float, float, int]
) -> None:
    """Start or recover if need be, and write the step down.

    `result` is the predicted position variance, the NIS and its degrees of freedom.
    """
    variance, nis, freedom = result
    if freedom:
        write_update(out.table, k, nis, freedom, gain_since(model.belief, variance))
    is_new = not started(model.belief)
    if (is_new or model.watch.suspicious[0]) and _start(model, steps.time[k], is_new):
        out.table[k, RESTART] = not is_new
    write_belief(out.table, out.notes, k, model.belief)


@routine
def _start(model: Model, time: float, whatever_is_believed: bool) -> bool:
    """Begin from a fresh fix, if there is one and the present belief is wrong or worthless."""
    site, x, P = model.site, model.belief.x, model.belief.P
    if started(model.belief):
        stay_near(model.latest, x[0], x[1])
    fix = fresh_fix(site, model.latest, model.watch, time)
    lost = is_lost(model.watch, model.latest, fix, place_of(x, P))
    if fix.cost == math.inf or not (whatever_is_believed or lost):
        return False
    start_at(model.dynamics, model.belief, time, (fix.x, fix.y, fix.xx, fix.xy, fix.yy))
    forgive(model.watch)
    return True
