"""How every filter starts, notices that it has lost the tag, and starts again.

A filter calls `begin_step`, predicts, updates if `can_update`, and ends with `restarts`. If that is
true, it takes up the Gaussian in `Recovery.mean` and `Recovery.covariance`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.algebra.matrices import vector_at
from kfviewer.estimation.algebra.vectors import (
    Symmetric,
    Vector,
    diagonal,
    inner,
    mahalanobis,
    minus,
    plus,
    rows,
    scaled,
    summed,
    trace,
    widened,
)
from kfviewer.estimation.compiled import routine, step
from kfviewer.estimation.data.settings import Settings
from kfviewer.estimation.data.steps import Output, Steps
from kfviewer.estimation.data.track import ACQUIRING, FREEDOM, LOST, RESTART
from kfviewer.estimation.fixes.trilateration import (
    Fix,
    Latest,
    locate,
    make_latest,
    remember,
    select,
    stay_near,
)
from kfviewer.estimation.models.motion import START_SIGMA, MotionModel, axis_shares, share_of
from kfviewer.estimation.models.outliers import (
    FIRST_SHARE,
    GATES,
    Odds,
    inlier_probability,
    known_odds,
    learnt_odds,
    learnt_share,
)
from kfviewer.estimation.models.ranging import RangeModel, predicted_range

ADRIFT = 30.0**2
"""Square metres of position variance beyond which a prediction says nothing."""
BLIND = 10.0**2
"""The same where the antennas take turns."""
SHAKY = 2.0**2
"""Square metres that a prediction may gain before the updates that follow it are checked."""
PATIENCE = 3
"""So many rejections in a row of one antenna make the filter check itself against a fix."""
LONE_PATIENCE = 15
"""As many, when no other antenna objects: a passer-by can block one for a second."""
FAR_AWAY = 100.0
"""The χ² between fix and estimate while enough antennas back the estimate: a mirror image."""
PROBATION = 6
"""Rounds after a start in which one clean fix that disagrees is enough to start again."""
FAST = 2 * START_SIGMA
"""m/s from which a start at rest would take too long to catch up."""
RECENT = 0.35
"""Seconds for which a range is always good enough to start from."""
MIRROR_WAIT = 1.0
"""Seconds to wait for one more antenna before starting from one of a mirror pair."""

_FLAGS = ("is_running", "has_run", "is_suspicious", "is_acquiring", "began_at_rest")
_TIMES = ("time", "waiting_since", "checked_at", "started_at")
_STATE = np.dtype(
    [
        *((name, bool) for name in _FLAGS),
        *((name, float) for name in (*_TIMES, "outlier_share", "last_variance")),
        ("checks_left", int),
    ],
    align=True,
)


class Recovery(NamedTuple):
    model: RangeModel
    motion: MotionModel
    latest: Latest
    is_watchful: bool
    """If not, the filter is believed, and only a gap that leaves it adrift restarts it."""
    long_outliers: tuple[float, float]
    """Their share, or 0 if that is not known, and their mean."""
    mirror_wait: float
    patience: int
    strikes: Indices
    """Each antenna's rejections in a row."""
    state: Any
    """A record with the fields of `_STATE`, which compiled code can change."""
    mean: Floats
    covariance: Floats
    has_own_covariance: bool
    """Whether the first start keeps the covariance that the settings gave."""


def make_recovery(
    model: RangeModel, motion: MotionModel, origin: Floats, settings: Settings
) -> Recovery:
    state = np.zeros(1, _STATE).view(np.recarray)[0]
    state.time = state.waiting_since = state.started_at = np.nan
    state.outlier_share, state.last_variance = FIRST_SHARE, np.inf
    state.is_running = state.has_run = settings.start is not None
    return Recovery(
        model,
        motion,
        make_latest(model, origin, settings),
        bool(settings.reject_outliers),
        (float(settings.outlier_share * settings.reject_outliers), float(settings.outlier_mean)),
        MIRROR_WAIT,
        PATIENCE,
        np.zeros(len(model.antennas), dtype=np.int64),
        state,
        *_given_start(motion, origin, settings),
        settings.start_covariance is not None,
    )


def _given_start(motion: MotionModel, origin: Floats, settings: Settings) -> tuple[Floats, Floats]:
    size, axes = motion.dimension * motion.order, motion.dimension
    mean = np.zeros(size) if settings.start is None else np.array(settings.start, float).ravel()
    if mean.shape != (size,) or not np.isfinite(mean).all():
        raise ValueError(f"start must hold {size} numbers for {settings.motion}")
    mean[:axes] -= origin[:axes]
    if settings.start_covariance is None:
        covariance = np.diag(np.tile(START_SIGMA**2 * axis_shares(motion).diagonal(), motion.order))
        covariance[:axes, :axes] = np.eye(axes)
        return mean, covariance
    covariance = np.array(settings.start_covariance, dtype=float, order="C")
    if covariance.shape not in ((), (size, size)):
        raise ValueError(f"start_covariance must be a scalar or have shape {(size, size)}")
    return mean, covariance if covariance.ndim else covariance * np.eye(size)


def set_clock(recovery: Recovery, time: Floats, settings: Settings) -> None:
    if len(time) and math.isnan(recovery.state.time):
        recovery.state.time = time[0] - settings.start_lead


@step
def begin_step(recovery: Recovery, steps: Steps, k: int) -> float:
    """Returns the seconds since the step before."""
    remember(recovery.latest, steps, k)
    dt: float = steps.time[k] - recovery.state.time
    recovery.state.time = steps.time[k]
    return dt


@step
def can_update(recovery: Recovery, covariance: Symmetric) -> bool:
    """Whether the prediction still says where the tag is. If not, the filter stops."""
    state, variance = recovery.state, trace(covariance)
    # A lone range, made linear so far from the tag, would leave the filter sure and wrong.
    is_blind = recovery.latest.max_age > 0 and variance > BLIND + 4 * state.last_variance
    is_adrift = variance > ADRIFT and (recovery.is_watchful or state.last_variance <= ADRIFT)
    if is_adrift or (is_blind and recovery.is_watchful):
        state.is_running = False
    elif variance > SHAKY + 4 * state.last_variance and recovery.is_watchful:
        state.checks_left, state.checked_at, state.is_acquiring = PROBATION, state.time, False
    return bool(state.is_running)


@step
def outlier_odds(recovery: Recovery, S: float) -> Odds:
    share, mean = recovery.long_outliers
    return known_odds(share, mean, S) if share else learnt_odds(recovery.state.outlier_share)


@step
def weigh(recovery: Recovery, antenna: int, V: float, S: float) -> float:
    """The weight of a range with the innovation V of variance S: 1 if it is surely honest."""
    if not recovery.is_watchful:
        return 1.0
    weight = inlier_probability(outlier_odds(recovery, S), V, S)
    judge(recovery, antenna, weight)
    return weight


@step
def judge(recovery: Recovery, antenna: int, weight: float) -> None:
    """Learn from the weight that a range was given."""
    state, strikes = recovery.state, recovery.strikes
    state.outlier_share = learnt_share(state.outlier_share, weight)
    strikes[antenna] = 0 if weight >= 0.5 else strikes[antenna] + 1
    if strikes[antenna] and strikes[antenna] % recovery.patience == 0:
        state.is_suspicious = True


@step
def restarts(
    recovery: Recovery, out: Output, k: int, position: Vector, covariance: Symmetric
) -> bool:
    """Whether to drop this estimate, if there is one, and start from a fresh fix."""
    state = recovery.state
    if state.is_running and (out.table[k, FREEDOM] > 0 or state.last_variance == math.inf):
        state.last_variance = trace(covariance)
        stay_near(recovery.latest, position)
    if state.is_running and not (state.is_suspicious or state.checks_left):
        return False
    return _reconsider(recovery, out, k, position, covariance)


@routine
def _reconsider(
    recovery: Recovery, out: Output, k: int, position: Vector, covariance: Symmetric
) -> bool:
    state, latest, axes = recovery.state, recovery.latest, recovery.model.dimension
    was_checked = state.checks_left > 0
    since = state.time - max(latest.max_age, RECENT)
    if not state.is_running:
        if _should_wait(recovery, select(latest, since)):
            return False
        is_patient = state.time - state.waiting_since < recovery.mirror_wait
        is_patient &= len(latest.used) > axes or recovery.mirror_wait == math.inf
        fix = _fresh_fix(recovery, since, axes + is_patient)
        is_due = fix.cost < math.inf
    elif state.is_suspicious:
        stay_near(latest, position)
        fix = _fresh_fix(recovery, since, axes + (recovery.mirror_wait == math.inf))
        is_due = _is_lost(recovery, fix, _gap(fix, position, covariance, axes))
    elif state.time - state.checked_at >= latest.max_age / 1.6:
        state.checks_left, state.checked_at = state.checks_left - 1, state.time
        fix = _fresh_fix(recovery, state.time - latest.max_age, axes + 1)
        is_clean = fix.fits and not (fix.dropped and state.is_acquiring)
        is_off = _gap(fix, position, covariance, axes) > GATES[axes]
        is_fast = state.is_acquiring and state.began_at_rest and _shows_speed(recovery, fix)
        is_due = is_clean and (is_off or is_fast)
    else:
        return False
    if is_due and state.is_running and recovery.long_outliers[0]:
        is_due = _surprise(recovery, position) > _surprise(recovery, fix.position) + GATES[axes]
    if is_due:
        if state.has_run:
            is_acquiring = state.is_running and state.is_acquiring and was_checked
            out.table[k, RESTART] = ACQUIRING if is_acquiring else LOST
        _start(recovery, fix)
    state.is_suspicious = False
    return is_due


@step
def _should_wait(recovery: Recovery, heard: int) -> bool:
    """Of antennas that take turns, the first few may leave a doubt that the rest would settle."""
    state = recovery.state
    if heard < recovery.model.dimension:
        state.waiting_since = math.nan
        return True
    if math.isnan(state.waiting_since):
        state.waiting_since = state.time
    waited: float = state.time - state.waiting_since
    return heard < len(recovery.strikes) and waited < recovery.latest.max_age


@step
def _fresh_fix(recovery: Recovery, since: float, fewest: int) -> Fix:
    """Biases, outliers and old ranges make a fix less sure than its geometry says."""
    model, (share, mean) = recovery.model, recovery.long_outliers
    fix = locate(model, recovery.latest, since, fewest)
    covariance = widened(fix.covariance, (model.tolerance + 2 * share * mean**2) / model.variance)
    return Fix(fix.position, covariance, fix.cost, fix.used, fix.dropped, fix.fits)


@step
def _gap(fix: Fix, position: Vector, covariance: Symmetric, axes: int) -> float:
    return mahalanobis(minus(fix.position, position), summed(fix.covariance, covariance, 1.0), axes)


@step
def _surprise(recovery: Recovery, point: Vector) -> float:
    """-2 log likelihood of the newest ranges. Where many are long, a few agree on a wrong fix."""
    model, latest, total = recovery.model, recovery.latest, 0.0
    odds = outlier_odds(recovery, model.tolerance)
    for antenna in range(len(latest.metres)):
        if latest.time[antenna] >= recovery.state.time - latest.max_age:
            e = latest.metres[antenna] - predicted_range(model, antenna, point)[0]
            total -= 2 * math.log(
                math.exp(-e * e / (2 * model.tolerance)) + odds[0 if e > 0 else 1]
            )
    return total


@step
def _is_lost(recovery: Recovery, fix: Fix, gap: float) -> bool:
    """Whether the ranges agree on a place other than the estimate."""
    objectors = longest = 0
    for antenna in range(len(recovery.strikes)):
        if recovery.latest.used[antenna]:
            objectors += recovery.strikes[antenna] >= recovery.patience - 1
            longest = max(longest, recovery.strikes[antenna])
    agreed, axes = fix.fits or objectors >= fix.used - 1, recovery.model.dimension
    if fix.cost == math.inf or not agreed or (objectors < 2 and longest < LONE_PATIENCE):
        return False
    return gap > (FAR_AWAY if fix.used - objectors > axes else GATES[axes])


@step
def _velocity(recovery: Recovery, fix: Fix) -> Vector:
    """Over the way from the last start to this fix."""
    way = minus(fix.position, vector_at(recovery.mean, 0, recovery.motion.dimension))
    return scaled(way, 1 / (recovery.state.time - recovery.state.started_at))


@step
def _shows_speed(recovery: Recovery, fix: Fix) -> bool:
    axes, seconds = recovery.motion.dimension, recovery.state.time - recovery.state.started_at
    velocity, doubt = _velocity(recovery, fix), widened(fix.covariance, 2 / seconds**2)
    is_fast = recovery.motion.order > 1 and inner(velocity, velocity) > FAST**2
    return is_fast and mahalanobis(velocity, doubt, axes) > GATES[axes]


@routine
def _start(recovery: Recovery, fix: Fix) -> None:
    """At the fix: at rest, unless the way from the last start shows a speed."""
    state, mean, motion = recovery.state, recovery.mean, recovery.motion
    axes, seconds = motion.dimension, state.time - state.started_at
    # On the line through the antennas a fix's variance is all but infinite.
    R = widened(fix.covariance, min(1.0, 0.1 * ADRIFT / trace(fix.covariance)))
    velocity = _velocity(recovery, fix)
    is_moving = state.is_running and _shows_speed(recovery, fix)
    state.began_at_rest = not is_moving
    # A fix from antennas that take turns shows where the tag was half a round ago.
    age = recovery.latest.max_age / 3 if is_moving else 0.0
    position = plus(fix.position, velocity, age) if is_moving else fix.position
    for i in range(len(mean)):
        mean[i] = (
            position[i] if i < axes else velocity[i - axes] if is_moving and i < 2 * axes else 0
        )
    keeps_covariance = recovery.has_own_covariance and not state.has_run
    if not keeps_covariance:
        blur = diagonal(inner(velocity, velocity) * age**2 if is_moving else 0.0, axes)
        _set_covariance(recovery, summed(R, blur, 1.0), 1 / seconds if is_moving else 0.0)
    for antenna in range(len(recovery.strikes)):
        recovery.strikes[antenna] = 0
    stay_near(recovery.latest, position)
    state.is_running = state.has_run = state.is_acquiring = True
    state.started_at = state.checked_at = state.time
    state.waiting_since, state.last_variance = math.nan, math.inf if keeps_covariance else trace(R)
    state.checks_left = PROBATION * (recovery.is_watchful and not keeps_covariance)


@step
def _set_covariance(recovery: Recovery, R: Symmetric, per_second: float) -> None:
    """That of a position, and of a velocity from two such positions 1 / `per_second` apart."""
    P, motion, axes = recovery.covariance, recovery.motion, recovery.motion.dimension
    for i in range(len(P)):
        for j in range(len(P)):
            order = i // axes + j // axes
            factor = 1.0 if order == 0 else per_second if order == 1 else 2 * per_second**2
            P[i, j] = factor * rows(R)[i % axes][j % axes] if max(i, j) < 2 * axes else 0.0
        P[i, i] += START_SIGMA**2 * share_of(motion, i % axes) * (i >= axes)
