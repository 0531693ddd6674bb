"""The paper's tracker: a linear Kalman filter on trilaterated fixes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kfviewer.estimation.compiled import loop, step
from kfviewer.estimation.data.explanation import Measurement
from kfviewer.estimation.data.ranges import Floats
from kfviewer.estimation.data.settings import SMALLEST_SIGMA, Settings
from kfviewer.estimation.data.track import GAIN, RESTART, XX, XY, YY, Track, X, Y
from kfviewer.estimation.filters.belief import (
    ADRIFT,
    Belief,
    Notes,
    Place,
    absorb,
    advance_to,
    expect,
    gain_since,
    mahalanobis,
    start_at,
    started,
    write_belief,
    write_update,
)
from kfviewer.estimation.filters.gaussian import NO_NOTES, GaussianTracker
from kfviewer.estimation.fixes.trilateration import trilaterate
from kfviewer.estimation.models.motion import Dynamics
from kfviewer.estimation.models.ranging import SMALLEST_OUTLIER_SIGMA, Steps

GATE = 13.8
"""The χ² of two degrees of freedom that an honest fix passes 999 times in 1,000."""
PATIENCE = 4
"""So many improbable fixes in a row mean that the filter is what is wrong."""


class FixModel(NamedTuple):
    constant_r: float
    """NaN to take R from each fix."""
    start_variance: float
    """NaN to take P0 from the first fix."""
    reject_outliers: bool
    strikes: Floats


class KalmanTracker(GaussianTracker):
    """Equations (5) to (11), with Y the fix and H = [I 0]."""

    def __init__(self, antennas: ArrayLike, settings: Settings | None = None) -> None:
        super().__init__(antennas, settings)
        r, p0 = self.settings.constant_r, self.settings.start_covariance
        self._model = FixModel(
            math.nan if r is None else float(max(r, SMALLEST_SIGMA**4)),
            float(p0) if isinstance(p0, int | float) else math.nan,
            bool(self.settings.reject_outliers),
            np.zeros(1),
        )

    def filter_fixes(self, fixes: Track) -> Track:
        """Run on a measured track that is already at hand."""
        track = Track.blank(fixes.time, 0)
        self._set_clock(fixes.time)
        self._on_fixes(fixes.table, self._origin, track, NO_NOTES)
        return self._finish(track)

    def _make_dynamics(self) -> Dynamics:
        order, constant = self.settings.order, self.settings.constant_q
        if constant is None:
            return Dynamics(order, 2 * order, float(self.settings.process_noise), 0.0)
        return Dynamics(order, 2 * order, 0.0, float(constant))

    def _filter(self, steps: Steps, track: Track, notes: Notes) -> None:
        fixes = Track.blank(steps.time, 0).table
        trilaterate(steps, self._site, self._latest, fixes, track.weights)
        trust = self._on_fixes(fixes, np.zeros(2), track, notes)
        track.weights[:] *= np.repeat(trust, np.diff(steps.bounds))

    def _on_fixes(self, fixes: Floats, origin: Floats, track: Track, notes: Notes) -> Floats:
        """Filter fixes less `origin`. Returns how far each was trusted."""
        trust = np.empty(len(track))
        model, belief = self._model, self._belief
        given = track.time, fixes, origin
        _filter_fixes(given, self._dynamics, model, belief, track.table, trust, notes)
        return trust

    def _measurement(self, steps: Steps, rows: Floats) -> Measurement:
        count = 0 if np.isnan(rows[0, 0]) else 2
        fix, noise = (rows[:2, 0] + self._origin)[:count], rows[:count, 1 : 1 + count]
        return Measurement(fix, np.zeros(count), np.eye(count, self._dynamics.size), noise, None)


@loop
def _filter_fixes(
    given: tuple[Floats, Floats, Floats],
    dynamics: Dynamics,
    model: FixModel,
    belief: Belief,
    table: Floats,
    trust: Floats,
    notes: Notes,
) -> None:
    time, fixes, origin = given
    for k in range(len(time)):
        fix, trust[k] = _fix_at(fixes, k, origin, model), 1.0
        # Ranges held over from earlier steps have been counted already.
        news = 0.0 if math.isnan(fix[0]) else fixes[k, GAIN]
        if started(belief):
            variance = advance_to(dynamics, belief, time[k])
            if news > 0:
                trust[k] = _trust(model, belief, fix, news)
                lost = model.strikes[0] >= PATIENCE or (model.reject_outliers and variance > ADRIFT)
                if lost:
                    table[k, RESTART], trust[k] = 1, 1.0
                    _start(dynamics, model, belief, time[k], fix)
                else:
                    nis = _update(belief, dynamics.size, fix, 1 / (news * trust[k]), notes)
                    write_update(table, k, nis, 2, gain_since(belief, variance))
        elif news > 0:
            _start(dynamics, model, belief, time[k], fix)
        write_belief(table, notes, k, belief)


@step
def _fix_at(fixes: Floats, k: int, origin: Floats, model: FixModel) -> Place:
    x, y = fixes[k, X] - origin[0], fixes[k, Y] - origin[1]
    if math.isnan(model.constant_r):
        return x, y, fixes[k, XX], fixes[k, XY], fixes[k, YY]
    return x, y, model.constant_r, 0.0, model.constant_r


@step
def _start(dynamics: Dynamics, model: FixModel, belief: Belief, time: float, fix: Place) -> None:
    start_at(dynamics, belief, time, fix)
    model.strikes[0] = 0
    if not math.isnan(model.start_variance):
        belief.P[0, 1] = belief.P[1, 0] = 0.0
        for i in range(dynamics.size):
            belief.P[i, i] = model.start_variance


@step
def _trust(model: FixModel, belief: Belief, fix: Place, news: float) -> float:
    """1 for a probable fix, falling quickly beyond the gate."""
    if not model.reject_outliers:
        return 1.0
    x, y, xx, xy, yy = fix
    P, least = belief.P, SMALLEST_OUTLIER_SIGMA**2
    sxx, sxy, syy = P[0, 0] + max(xx, least), P[0, 1] + xy, P[1, 1] + max(yy, least)
    surprise = mahalanobis(x - belief.x[0], y - belief.x[1], sxx, sxy, syy) / GATE
    if surprise > 1:
        model.strikes[0] += news
        return 1 / (surprise * surprise)
    model.strikes[0] = 0
    return 1.0


@step
def _update(belief: Belief, size: int, fix: Place, inflation: float, notes: Notes) -> float:
    """Update on x, then on the part of y whose error is independent of x's. Returns the NIS."""
    x, y = fix[0], fix[1]
    xx, xy, yy = fix[2] * inflation, fix[3] * inflation, fix[4] * inflation
    if len(notes.rows):
        notes.rows[0, 0], notes.rows[0, 1], notes.rows[0, 2] = x, xx, xy
        notes.rows[1, 0], notes.rows[1, 1], notes.rows[1, 2] = y, xy, yy
    slope, nis = xy / xx, 0.0
    for axis in range(2):
        belief.h[0], belief.h[1] = (1.0, 0.0) if axis == 0 else (-slope, 1.0)
        measured, R = (x, xx) if axis == 0 else (y - slope * x, max(yy - slope * xy, 1e-12 * yy))
        mean, variance = expect(belief, size)
        V, S = measured - mean, variance + R
        absorb(belief, size, V, S, R)
        nis += V * V / S
    return nis
