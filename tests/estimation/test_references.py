"""The compiled filters against FilterPy, closed forms and their own statistics."""

import numpy as np
import pytest
from filterpy.kalman import IMMEstimator, KalmanFilter, rts_smoother
from numpy.testing import assert_allclose

from kfviewer import Ranges, Settings, kf_predict, kf_update, make_tracker
from kfviewer.estimation.data.settings import MOTION_ORDERS
from kfviewer.estimation.models import switching
from kfviewer.pipeline.consistency import chi_square_band
from kfviewer.pipeline.evaluate import nees
from tests.references import RangeModel, filterpy_steps, motion
from tests.scenes import SQUARE, distances, steady

ANTENNAS = np.column_stack([SQUARE + 1, [0, 1, 2, 0.5]])
WALK = np.column_stack([3 + np.arange(80) * 0.06, 4 + np.sin(np.arange(80) / 15)])
TABLE = distances(WALK, ANTENNAS) + np.random.default_rng(0).normal(0, 0.3, (80, 4))


def plain_settings(motion_name, **more):
    size = 2 * MOTION_ORDERS[motion_name]
    start = np.array([3.2, 4.1, 0.5, 0, 0, 0][:size])
    covariance = 0.5 * np.eye(size) + 0.1
    settings = Settings(
        sigma=0.3,
        motion=motion_name,
        reject_outliers=False,
        start=start,
        start_covariance=covariance,
        start_lead=0.1,
        **more,
    )
    return settings, start, covariance


def assert_agrees(name, settings, means, covariances, A, Q):
    smoothed = rts_smoother(means, covariances, [A] * len(means), [Q] * len(means))[:2]
    for method, (mean, covariance) in (("run", (means, covariances)), ("smooth", smoothed)):
        track = getattr(make_tracker(name, ANTENNAS, settings), method)(steady(TABLE))
        assert_allclose(track.position, mean[:, :2], atol=1e-8, rtol=0)
        assert_allclose(track.covariance, covariance[:, :2, :2], atol=1e-8, rtol=0)
        velocity = mean[:, 2:4] if settings.order > 1 else np.full((len(mean), 2), np.nan)
        assert_allclose(track.velocity, velocity, atol=1e-8, rtol=0)


@pytest.mark.parametrize("biased", [False, True])
@pytest.mark.parametrize("motion_name", MOTION_ORDERS)
@pytest.mark.parametrize("name", ["ekf", "ukf"])
def test_range_filters_and_their_smoothers_agree_with_filterpy(name, motion_name, biased):
    settings, start, covariance = plain_settings(motion_name, estimate_bias=biased)
    if biased:
        start, covariance = np.pad(start, (0, 4)), np.pad(covariance, (0, 4))
        covariance[-4:, -4:] = 0.2**2 + 0.05**2 * np.eye(4)
    A, Q = motion(0.1, order=settings.order, constants=4 * biased)
    steps = filterpy_steps(name, RangeModel(ANTENNAS, biased), TABLE, start, covariance, A, Q, 0.3)
    means, covariances = map(np.array, zip(*((f.x.copy(), f.P.copy()) for f in steps), strict=True))
    assert_agrees(name, settings, means, covariances, A, Q)


@pytest.mark.parametrize("motion_name", MOTION_ORDERS)
def test_the_kalman_tracker_and_its_smoother_agree_with_filterpy(motion_name):
    settings, start, covariance = plain_settings(motion_name)
    fixes = make_tracker("measured", ANTENNAS, settings).run(steady(TABLE))
    other = KalmanFilter(len(start), 2)
    other.F, other.Q = motion(0.1, order=settings.order)
    other.x, other.P, other.H = start, covariance, np.eye(2, len(start))
    means, covariances = other.batch_filter(fixes.position, Rs=fixes.covariance)[:2]
    assert_agrees("kf", settings, means, covariances, other.F, other.Q)


def test_the_papers_constants_give_the_papers_loop():
    X, P, A = np.array([0, 0, 0.1, 0.1]), 0.01 * np.eye(4), motion(0.1)[0]
    constants = {"constant_q": 1, "constant_r": 1, "start_lead": 0.1, "reject_outliers": False}
    settings = Settings(start=X, start_covariance=0.01, **constants)
    fixes, track = (
        make_tracker(n, ANTENNAS, settings).run(steady(TABLE)) for n in ("measured", "kf")
    )
    for fix, position in zip(fixes.position, track.position, strict=True):
        X, P = kf_update(*kf_predict(X, P, A, np.eye(4)), fix, np.eye(2, 4), np.eye(2))[:2]
        assert_allclose(position, X[:2], atol=1e-9, rtol=0)


def test_the_ukf_equals_the_linear_filter_where_ranges_are_linear():
    far = 9e5
    settings = Settings(sigma=1e-3, process_noise=1e-4, start=[0, 0, 0, 0], start_covariance=1e-6)
    Y = np.random.default_rng(0).normal(0, 1e-3, (30, 2))
    track = make_tracker("ukf", [(-far, 0), (0, -far)], settings).run(steady(far + Y))
    X, P = np.zeros(4), 1e-6 * np.eye(4)
    for step, measured in enumerate(Y):
        X, P = kf_predict(X, P, *motion(0.1 * (step > 0), 1e-4))
        X, P = kf_update(X, P, measured, np.eye(2, 4), 1e-6)[:2]
        assert_allclose(track.position[step], X[:2], atol=1e-9, rtol=0)


def test_the_imm_agrees_with_filterpy_where_ranges_are_linear():
    far, start, covariance = 9e5, np.zeros(4), 1e-4 * np.eye(4)
    true = np.maximum(np.arange(60) - 25, 0)[:, None] * [0.002, -0.001]
    Y = true + np.random.default_rng(0).normal(0, 0.002, true.shape)
    given = {"start": start, "start_covariance": covariance, "start_lead": 0.1}
    settings = Settings(sigma=0.002, process_noise=1e-3, reject_outliers=False, **given)
    track = make_tracker("imm", [(-far, 0), (0, -far)], settings).run(steady(far + Y))
    filters = [KalmanFilter(4, 2) for _ in range(3)]
    still = np.diag([1.0, 1, 0, 0]), np.diag([1e-6, 1e-6, 0.25, 0.25])
    for one, model in zip(filters, (still, motion(0.1, 5e-5), motion(0.1, 4e-3)), strict=True):
        one.F, one.Q = model
        one.x, one.P, one.H, one.R = start.copy(), covariance.copy(), np.eye(2, 4), 4e-6 * np.eye(2)
    leaves = 2 / 3 * (1 - np.exp(-0.15 / np.array(switching.STAYS)))
    chain = np.diag(1 - leaves) + leaves[:, None] * switching.NEXT
    other = IMMEstimator(filters, np.array(switching.FIRST_PROBABILITIES), chain)
    for step, measured in enumerate(Y):
        other.predict()
        other.update(measured)
        assert_allclose([*track.position[step], *track.velocity[step]], other.x, atol=1e-6)
        assert_allclose(track.covariance[step], other.P[:2, :2], rtol=1e-3, atol=1e-10)
        assert_allclose(track.modes[step], other.mu, atol=1e-4)
    assert len(set(track.modes.argmax(axis=1))) > 1


@pytest.mark.parametrize("name", ["ekf", "ukf"])
def test_range_filters_agree_with_filterpy_in_three_dimensions(name):
    antennas = np.column_stack([SQUARE + 1, [0, 4, 0.5, 3]])
    true = np.column_stack([WALK, 1.5 + np.sin(np.arange(80) / 20)])
    table = np.linalg.norm(true[:, None] - antennas, axis=2) + TABLE - distances(WALK, ANTENNAS)
    start, covariance = np.array([3.2, 4.1, 1.4, 0.5, 0, 0]), 0.5 * np.eye(6) + 0.1
    given = {"start": start, "start_covariance": covariance, "start_lead": 0.1}
    settings = Settings(sigma=0.3, dimension=3, reject_outliers=False, **given)
    track = make_tracker(name, antennas, settings).run(steady(table))
    A, Q = (one[::2, ::2] for one in motion(0.1))
    A, Q, model = (
        np.kron(A, np.eye(3)),
        np.kron(Q, np.diag([1, 1, 0.1])),
        RangeModel(antennas, 0, 3),
    )
    for k, other in enumerate(filterpy_steps(name, model, table, start, covariance, A, Q, 0.3)):
        assert_allclose([*track.position[k], *track.velocity[k]], other.x, atol=1e-8, rtol=0)
        assert_allclose(track.covariance[k], other.P[:3, :3], atol=1e-8, rtol=0)


def test_many_particles_approach_the_ukf():
    settings = plain_settings("constant_velocity", particles=30_000)[0]
    for method, tolerance in (("run", 0.01), ("smooth", 0.04)):
        cloud, ukf = (
            getattr(make_tracker(name, ANTENNAS, settings), method)(steady(TABLE))
            for name in ("pf", "ukf")
        )
        assert np.sqrt(np.mean((cloud.position - ukf.position) ** 2)) < tolerance
        assert np.median(cloud.covariance[:, 0, 0] / ukf.covariance[:, 0, 0]) == pytest.approx(
            1, abs=0.15
        )


@pytest.mark.parametrize("motion_name", MOTION_ORDERS)
@pytest.mark.parametrize("name", ["kf", "ekf", "ukf"])
def test_ten_short_predictions_equal_one_long_one(name, motion_name):
    def coast(times):
        silent = Ranges(times, np.zeros(len(times)), np.full(len(times), np.nan))
        return make_tracker(name, ANTENNAS, plain_settings(motion_name)[0]).run(silent)

    short, long = coast(np.arange(11) / 10), coast([0, 1])
    assert_allclose(short.position[-1], long.position[-1], atol=1e-12)
    assert_allclose(short.covariance[-1], long.covariance[-1], atol=1e-12)
    assert np.all(np.diff(short.covariance[:, 0, 0]) > 0)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("name", ["kf", "ekf", "ukf", "pf"])
def test_on_its_own_model_a_filter_is_as_sure_as_it_should_be(name, robust):
    runs, steps, antennas = 200, 40, 10 * SQUARE - (50, 40)
    (A, Q), draw = motion(0.1), np.random.default_rng(3)
    states = [draw.normal(0, 0.3, (runs, 4))]
    for _ in range(steps - 1):
        states.append(states[-1] @ A.T + draw.multivariate_normal(np.zeros(4), Q, runs))
    errors, innovations, freedom = [], [], []
    for seed, true in enumerate(np.array(states)[:, :, :2].swapaxes(0, 1)):
        start = {"start": np.zeros(4), "start_covariance": 0.09}
        settings = Settings(sigma=0.3, reject_outliers=robust, seed=seed, particles=8000, **start)
        table = distances(true, antennas) + draw.normal(0, 0.3, (steps, 4))
        track = make_tracker(name, antennas, settings).run(steady(table))
        (
            errors.append(nees(track.plan - true, track.covariance)),
            innovations.append(track.nis),
            freedom.append(track.freedom),
        )
    for sums, degrees in (
        (np.sum(errors, axis=0), np.full(steps, 2.0 * runs)),
        (np.sum(innovations, axis=0), np.sum(freedom, axis=0)),
    ):
        low, high = chi_square_band(degrees)
        assert np.mean((low < sums / degrees) & (sums / degrees < high)) >= 0.85
