"""Estimating the excess of obstructed links, by a multiple hypothesis filter.

An obstruction adds the same excess to many ranges in a row. Rejecting them as outliers fails as
soon as too few others are left. But once the excess is known, those ranges are as good as any. So
the excess is made part of the state, and is estimated from the step with which it comes.

Which links are obstructed is not known. A hypothesis is one history of all the links' modes
(`models/links.py`), with the EKF that follows from it. Each range splits every hypothesis by the
moves that its link may have made, and weighs each by its likelihood. Those that have become alike
are merged, and only the best few are kept.

The result is an excess for each range. Taken off the ranges, it serves every tracker alike.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.algebra.matrices import position_covariance, vector_at
from kfviewer.estimation.algebra.vectors import trace
from kfviewer.estimation.compiled import loop, routine, step
from kfviewer.estimation.compiling.loops import Call
from kfviewer.estimation.data.obstruction import Obstruction
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.settings import SHARED_BIAS_SIGMA, Settings
from kfviewer.estimation.data.steps import Steps, answered
from kfviewer.estimation.filters.beam import BEAM, Beam, make_beam, split, trace_back
from kfviewer.estimation.fixes.trilateration import (
    RangeBuffer,
    current_max_age,
    locate,
    make_buffer,
    remember,
    stay_near,
)
from kfviewer.estimation.models.links import BLOCKED, FADING, UNKNOWN
from kfviewer.estimation.models.motion import (
    START_SIGMA,
    MotionModel,
    motion_model,
    predict,
    share_of,
)
from kfviewer.estimation.models.ranging import RangeModel, range_model

_BLOCK_STEPS = 4096
"""Hindsight reaches to the end of a block of so many steps, which bounds its memory."""
_MOST_MISSES = 8
"""So many outliers in a row on one link mean that every hypothesis has gone wrong."""
_LOST_VARIANCE = 5.0**2
"""Square metres of position variance, beyond that of a fix, at which a new start is better."""
_SKIPPED_WEIGHT = 1e-3
"""A hypothesis that left a range out has next to no say in that range's excess."""
_STATE = np.dtype([("time", float), ("start_variance", float)], align=True)


class Excess(NamedTuple):
    """For each range, the metres that an obstruction adds to it; 0 on a clear link."""

    filtered: Floats
    """From the ranges up to its own time."""
    smoothed: Floats
    """From later ranges too."""
    outliers: int
    """How many ranges were left out as lone outliers."""


class _Filter(NamedTuple):
    links: Obstruction
    model: RangeModel
    motion: MotionModel
    buffer: RangeBuffer
    beam: Beam
    heard: Floats
    """When each antenna last answered."""
    state: Any


class ExcessFilter:
    """Follows one tag, and carries its state from one call to the next."""

    def __init__(self, antennas: ArrayLike, settings: Settings, obstruction: Obstruction) -> None:
        own = replace(
            settings,
            sigma=obstruction.noise,
            motion="constant_velocity",
            process_noise=obstruction.process_noise,
            reject_outliers=False,
        )
        model, origin = range_model(antennas, own)
        model, count = model._replace(first_bias=2 * model.dimension), len(model.antennas)
        self._filter = _Filter(
            Obstruction(*map(float, obstruction)),
            model,
            motion_model(own),
            make_buffer(model, origin, own),
            make_beam(model.first_bias + count + 1, count),
            np.zeros(count),
            np.zeros(1, _STATE).view(np.recarray)[0],
        )
        self._single: tuple[Steps, Floats, Callable[[], None]] | None = None

    @property
    def log_likelihood(self) -> float:
        """Of all the ranges so far, under the model."""
        return float(self._filter.beam.state.log_likelihood)

    def run(self, ranges: Ranges) -> Excess:
        """Take whole steps, none earlier than those of the last call."""
        bounds, (filtered, smoothed), outliers = ranges.step_bounds(), np.zeros((2, len(ranges))), 0
        for first in range(0, len(bounds) - 1, _BLOCK_STEPS):
            edges = bounds[first : first + _BLOCK_STEPS + 1]
            own = slice(edges[0], edges[-1])
            time, antenna = ranges.time[edges[:-1]], ranges.antenna[own]
            steps = Steps(time, edges - edges[0], antenna, ranges.metres[own])
            history = np.empty((len(antenna), BEAM, 5))
            _filter(self._filter, steps, filtered[own], history)
            later = np.full((len(self._filter.heard), 2), np.nan)
            outliers += trace_back(history, antenna, later, smoothed[own])
        return Excess(filtered, smoothed, outliers)

    def step(self, time: float, ranges: Sequence[tuple[int, float]]) -> list[tuple[int, float]]:
        """One step's antennas and metres, less their excess. It is `run`, but far quicker."""
        if self._single is None or len(ranges) > len(self._single[1]):
            metres, excess = np.zeros((2, len(ranges)))
            steps = Steps(np.zeros(1), np.zeros(2, np.int64), metres.astype(np.int64), metres)
            call = Call(_filter, self._filter, steps, excess, np.empty((0, BEAM, 5)))
            self._single = steps, excess, call
        steps, excess, advance = self._single
        steps.time[0], steps.bounds[1] = time, len(ranges)
        for i, one in enumerate(ranges):
            steps.antenna[i], steps.metres[i] = one
        advance()
        return [(n, y - less) for (n, y), less in zip(ranges, excess.tolist(), strict=False)]


@loop
def _filter(own: _Filter, steps: Steps, excess: Floats, history: Floats) -> None:
    beam, axes = own.beam, own.model.dimension
    for k in range(len(steps.time)):
        remember(own.buffer, steps, k)
        now, side = steps.time[k], beam.state.side
        for h in range(beam.state.count):
            predict(own.motion, beam.x[side, h], beam.P[side, h], now - own.state.time)
        own.state.time = now
        if trace(position_covariance(beam.P[side, 0], axes)) > own.state.start_variance:
            beam.state.count = 0
        if not beam.state.count or _has_gone_wrong(beam):
            _start(own, now)
        for i in range(steps.bounds[k], steps.bounds[k + 1]):
            antenna = steps.antenna[i]
            if len(history):
                history[i, 0, 0] = math.nan
            if beam.state.count and answered(steps.metres[i]):
                dt, own.heard[antenna] = abs(now - own.heard[antenna]), now
                split(beam, own.links, own.model, antenna, steps.metres[i], dt, history, i)
        for i in range(steps.bounds[k], steps.bounds[k + 1]):
            excess[i] = _mean_excess(beam, own.model.first_bias, steps.antenna[i])


@step
def _has_gone_wrong(beam: Beam) -> bool:
    for misses in beam.misses[beam.state.side, 0]:  # noqa: SIM110  (numba has no generators)
        if misses >= _MOST_MISSES:
            return True
    return False


@routine
def _start(own: _Filter, now: float) -> None:
    """Begin again with one hypothesis: near the fix, and with nothing known of any link."""
    beam, axes, side = own.beam, own.model.dimension, own.beam.state.side
    if beam.state.count:
        stay_near(own.buffer, vector_at(beam.x[side, 0], 0, axes))
    fix = locate(own.model, own.buffer, now - current_max_age(own.buffer), axes + 1)
    if fix.cost == math.inf:
        return
    x, P = beam.x[side, 0], beam.P[side, 0]
    for i in range(len(x)):
        x[i] = fix.position[i] if i < axes else 0.0
        for j in range(len(x)):
            P[i, j] = 0.0
    # The fix may hold an excess on every link, which the geometry magnifies as it does the noise.
    dilution = min(trace(fix.covariance) / own.model.variance, _LOST_VARIANCE)
    variance = dilution * (own.links.excess**2 + own.model.variance)
    for axis in range(axes):
        P[axis, axis] = variance
        P[axes + axis, axes + axis] = START_SIGMA**2 * share_of(own.motion, axis)
    P[-1, -1] = SHARED_BIAS_SIGMA**2
    for antenna in range(len(own.heard)):
        beam.modes[side, 0, antenna], beam.misses[side, 0, antenna] = UNKNOWN, 0
    beam.state.count, beam.weights[side, 0] = 1, 1.0
    own.state.start_variance = _LOST_VARIANCE + 2 * axes * variance


@step
def _mean_excess(beam: Beam, first: int, antenna: int) -> float:
    side, total, weights = beam.state.side, 0.0, 1e-300
    for h in range(beam.state.count):
        weight = beam.weights[side, h] * (_SKIPPED_WEIGHT if beam.misses[side, h, antenna] else 1)
        is_obstructed = BLOCKED <= beam.modes[side, h, antenna] <= FADING
        total += weight * is_obstructed * beam.x[side, h, first + antenna]
        weights += weight
    return total / weights
