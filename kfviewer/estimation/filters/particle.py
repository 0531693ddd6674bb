"""The bootstrap particle filter on the raw ranges."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kfviewer.estimation.compiled import loop, routine, step
from kfviewer.estimation.data.explanation import RESAMPLE_BELOW, ParticleStep
from kfviewer.estimation.data.ranges import Floats, Ranges
from kfviewer.estimation.data.settings import Settings
from kfviewer.estimation.data.track import RESTART, Track
from kfviewer.estimation.filters.belief import ADRIFT, Place, write_place, write_update
from kfviewer.estimation.filters.cloud import (
    Cloud,
    Singles,
    moments,
    move,
    normalise,
    resample,
    scatter,
    weigh_by_range,
)
from kfviewer.estimation.filters.gaussian import given_start
from kfviewer.estimation.filters.mirror import Mirror, face, fold, make_mirror, share_out
from kfviewer.estimation.filters.tracker import Tracker, blocks
from kfviewer.estimation.fixes.fix import Latest, remember, stay_near
from kfviewer.estimation.models.motion import Dynamics
from kfviewer.estimation.models.outliers import (
    LONG_DENSITY,
    SHORT_DENSITY,
    Watch,
    forgive,
    fresh_fix,
    is_lost,
    make_watch,
    weigh,
)
from kfviewer.estimation.models.ranging import SMALLEST_OUTLIER_SIGMA, Site, Steps, answered, sight
from kfviewer.estimation.smoothers.ancestry import History, make_history, trace_back
from kfviewer.progress import Progress

LAG = 0.7
"""Seconds. The smoother looks between one and two of these ahead."""
_REMEMBERED_PARTICLES = 2_000_000


class Model(NamedTuple):
    site: Site
    dynamics: Dynamics
    cloud: Cloud
    mirror: Mirror
    latest: Latest
    watch: Watch
    time: Floats
    """(1,): when the cloud holds; NaN until it is seeded."""
    root: Floats
    folded: Singles


class ParticleTracker(Tracker):
    """Log weights, systematic resampling when few particles count, and reseeding when lost."""

    def __init__(self, antennas: ArrayLike, settings: Settings | None = None) -> None:
        super().__init__(antennas, settings)
        order, count = self.settings.order, self.settings.particles
        # No cloud is dense enough to hit a much narrower likelihood.
        site = self._site._replace(variance=max(self._site.variance, SMALLEST_OUTLIER_SIGMA**2))
        self._model = Model(
            site,
            Dynamics(order, 2 * order, float(self.settings.process_noise), 0.0),
            self._make_cloud(),
            make_mirror(site),
            self._latest,
            make_watch(site),
            np.full(1, np.nan),
            np.zeros((order, order)),
            np.zeros((2, count), dtype=np.float32),
        )

    def explain(self, ranges: Ranges) -> ParticleStep | None:
        """Take the ranges of one step, and give its cloud; None before the filter starts."""
        steps, track = self._begin(self._with_waiting(ranges))
        history = make_history(1, self.settings.particles)
        self._filter(steps, track, history, folded=False)
        if np.isnan(track.position[0, 0]):
            return None
        return ParticleStep(history.positions[0].T + self._origin, history.weights[0].astype(float))

    def _make_cloud(self) -> Cloud:
        size, count, seed = 2 * self.settings.order, self.settings.particles, self.settings.seed
        log_weights, weights, spare = np.zeros((3, count), dtype=np.float32)
        state, generator = np.zeros((size, count), dtype=np.float32), np.random.default_rng(seed)
        if self.settings.start is not None:
            mean, covariance = given_start(self.settings, self._origin)
            state[:] = generator.multivariate_normal(mean, covariance, count).T
        random = generator.integers(1, 2**31 - 1, size=1)
        parents = np.zeros(count, dtype=np.int32)
        return Cloud(state, log_weights, weights, parents, spare, _normal_pool(), random)

    def _block_length(self) -> int:
        return max(_REMEMBERED_PARTICLES // self.settings.particles // 8, 1)

    def _advance(self, steps: Steps, track: Track) -> None:
        self._filter(steps, track, make_history(0, 0))

    def _filter(self, steps: Steps, track: Track, history: History, folded: bool = True) -> None:
        if self.settings.start is not None and np.isnan(self._model.time[0]):
            self._model.time[0] = steps.time[0] - self.settings.start_lead
            face(self._model.mirror, *self._model.cloud.state[:2].mean(axis=1, dtype=float))
        _filter(self._model, steps, track.table, track.weights, history, folded)

    def _smoothed(self, ranges: Ranges, progress: Progress) -> Track:
        """Fixed-lag smoothing: further back, all particles descend from too few."""
        steps, track = self._begin(ranges)
        count = self.settings.particles
        duration = steps.time[-1] - steps.time[0] if len(track) > 1 else LAG
        length = int(np.clip(LAG * len(track) / duration, 1, _REMEMBERED_PARTICLES // count))
        weights, before = np.zeros((2, count), dtype=np.float32), None
        for block, part in blocks(steps, track, length, progress):
            history = make_history(len(part), count)
            self._filter(block, part, history)
            known = trace_back(history, part.table, weights, False)
            if before is not None:
                trace_back(*before, weights, known)
            before = history, part.table
        return self._finish(track)


@lru_cache(maxsize=1)
def _normal_pool() -> Singles:
    """Drawing afresh for each particle would take most of a step."""
    pool = np.random.default_rng(0).standard_normal(2**18, dtype=np.float32)
    return np.asarray((pool - pool.mean()) / pool.std(), dtype=np.float32)


@loop
def _filter(
    model: Model, steps: Steps, table: Floats, weights: Floats, history: History, folded: bool
) -> None:
    cloud, count = model.cloud, len(model.cloud.weights)
    for k in range(len(steps.time)):
        remember(model.latest, steps, k)
        time, is_new = steps.time[k], math.isnan(model.time[0])
        prior = (math.nan, math.nan, math.inf, 0.0, math.inf)
        if not is_new:
            move(cloud, model.dynamics, model.root, time - model.time[0])
            model.time[0] = time
            normalise(cloud)
            prior = _estimate(model)
            _weigh(model, steps, k, prior, table, weights)
        if prior[2] + prior[4] > ADRIFT or model.watch.suspicious[0]:
            if _seed(model, time, prior):
                table[k, RESTART] = not is_new
            elif is_new:
                continue
        depleted = normalise(cloud) < RESAMPLE_BELOW * count
        write_place(table, k, _estimate(model))
        if len(history.weights):
            _note(history, k, model.folded if folded and model.mirror.ambiguous else cloud.state)
        if depleted:
            _renew(model)
        if len(history.weights):
            for p in range(count):
                history.weights[k, p] = cloud.weights[p]
                history.parents[k, p] = cloud.parents[p] if depleted else p


@step
def _note(history: History, k: int, positions: Singles) -> None:
    for axis in range(2):
        for p in range(positions.shape[1]):
            history.positions[k, axis, p] = positions[axis, p]


@step
def _renew(model: Model) -> None:
    resample(model.cloud)
    if model.mirror.exact:
        share_out(model.mirror, model.cloud)


@routine
def _estimate(model: Model) -> Place:
    positions = model.cloud.state
    if model.mirror.ambiguous:
        positions = model.folded
        fold(model.mirror, model.cloud, positions)
    return moments(positions[0], positions[1], model.cloud.weights)


@step
def _weigh(
    model: Model, steps: Steps, k: int, prior: Place, table: Floats, weights: Floats
) -> None:
    """Weigh the particles by each range. The cloud's moments judge the range itself."""
    site, share = model.site, model.watch.share[0]
    floors = (-math.inf, -math.inf)
    if site.reject_outliers:
        odds = share / (1 - share)
        floors = (math.log(odds * LONG_DENSITY), math.log(odds * SHORT_DENSITY))
    x, y, xx, xy, yy = prior
    nis, freedom = 0.0, 0
    for i in range(steps.bounds[k], steps.bounds[k + 1]):
        antenna, metres = steps.antenna[i], steps.metres[i]
        if answered(metres):
            weigh_by_range(model.cloud, site.antennas[antenna], metres, site.variance, floors)
            distance, hx, hy = sight(site.antennas, antenna, x, y)
            V, S = metres - distance, hx * hx * xx + 2 * hx * hy * xy + hy * hy * yy + site.variance
            # Reseeding does not wait for outlier handling: a lost cloud cannot find its way back.
            weight = weigh(model.watch, antenna, V, S)
            weights[i] = weight if site.reject_outliers else 1.0
            if weights[i] >= 0.5:
                nis, freedom = nis + V * V / S, freedom + 1
    if freedom:
        write_update(table, k, nis, freedom, math.nan)


@routine
def _seed(model: Model, time: float, prior: Place) -> bool:
    """Scatter the particles around a fresh fix, if there is one and they are not near it."""
    if not math.isnan(prior[0]):
        stay_near(model.latest, prior[0], prior[1])
    fix = fresh_fix(model.site, model.latest, model.watch, time)
    lost = is_lost(model.watch, model.latest, fix, prior)
    if fix.cost == math.inf or not (lost or prior[2] + prior[4] > ADRIFT):
        return False
    scale = min(1.0, 0.01 * ADRIFT / (fix.xx + fix.yy))
    scatter(model.cloud, (fix.x, fix.y, fix.xx * scale, fix.xy * scale, fix.yy * scale))
    if model.mirror.ambiguous:
        face(model.mirror, fix.x, fix.y)
        share_out(model.mirror, model.cloud)
    forgive(model.watch)
    model.time[0] = time
    return True
