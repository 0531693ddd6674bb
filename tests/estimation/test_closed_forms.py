"""Single steps, and the parts of the filters, against answers worked out another way."""

import numpy as np
import pytest
from filterpy.monte_carlo import systematic_resample
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares
from scipy.stats import norm

from kfviewer import Ranges, Settings, kf_update, make_tracker
from kfviewer.estimation.algebra.cloud import Cloud, resample
from kfviewer.estimation.filters.folding import Mirror, fold
from kfviewer.estimation.fixes.bounds import position_bounds
from kfviewer.estimation.models.switching import FIRST_PROBABILITIES, switch_probability
from kfviewer.estimation.models.walls import expected_excess, penalise_crossings, shadows_of
from tests.references import motion
from tests.scenes import SQUARE, distances, steady

AT = np.array([3.0, 4.0])
TRUE = distances(AT)[0]
J = (AT - SQUARE) / TRUE[:, None]
KNOWN = {"start": [*AT, 0, 0], "start_covariance": 0.03, "sigma": 0.1}


def cloud_of(state, weights):
    state, weights = np.array(state, np.float32), np.array(weights, np.float32)
    return Cloud(state, 0 * weights, weights, np.zeros(len(weights), np.int32), 0 * weights, None)


@pytest.mark.parametrize(("V", "density"), [(0.6, 0.25), (-0.6, 0.02)])
def test_a_range_updates_the_ekf_in_proportion_to_its_inlier_probability(V, density):
    track = make_tracker("ekf", SQUARE, Settings(**KNOWN)).run(Ranges([0], [0], [TRUE[0] + V]))
    inlier = 0.95 * norm.pdf(V, scale=0.2) / norm.pdf(0, scale=0.2)
    weight = inlier / (inlier + 0.05 * density)
    X, P = kf_update(AT, 0.03, [J[0] @ AT + V], J[0], 0.04 / weight - 0.03)[:2]
    assert_allclose(track.weights, weight)
    assert_allclose(track.position[0], X)
    assert_allclose(track.covariance[0], P)


def test_the_gain_is_the_share_of_the_variance_that_an_update_removes():
    track = make_tracker("ekf", SQUARE, Settings(**KNOWN)).run(steady(TRUE))
    P = np.linalg.inv(np.eye(2) / 0.03 + J.T @ J / 0.01)
    assert_allclose(track.gain, 1 - P.trace() / 0.06)


def test_a_fix_beyond_the_gate_has_its_noise_raised_by_the_square_of_the_excess():
    Y = np.array([4.0, 4.5])
    track = make_tracker("kf", SQUARE, Settings(constant_r=0.01, **KNOWN)).run(steady(distances(Y)))
    ratio = np.sum((Y - AT) ** 2) / 0.04 / 13.8
    assert_allclose(track.position[0], kf_update(AT, 0.03, Y, np.eye(2), 0.01 * ratio**2)[0])


def test_the_kalman_filter_counts_each_range_once_when_antennas_take_turns():
    turn = np.arange(2000) % 4
    ranges = Ranges(np.arange(2000) / 40, turn, TRUE[turn])
    settings = Settings(
        motion="random_walk", process_noise=0, max_age=0.15, **KNOWN | {"start": AT}
    )
    information = np.eye(2) / 0.03 + 500 * J.T @ J / 0.01
    track = make_tracker("kf", SQUARE, settings).run(ranges)
    assert_allclose(track.covariance[-1], np.linalg.inv(information), atol=1e-7)


def test_under_heavy_nlos_a_fix_minimises_a_cauchy_loss_on_long_ranges_alone():
    antennas = np.array([*SQUARE, (5, 0), (5, 8)])
    metres = distances(AT, antennas)[0] + [0, 1.5, 0.05, -0.3, 0, 2]

    def roots_of_the_loss(point):
        e = (metres - distances(point, antennas)[0]) / 0.1
        return np.where(e > 0, np.sqrt(np.log1p(e**2)), e)

    settings = Settings(sigma=0.1, outlier_share=0.4)
    fix = make_tracker("measured", antennas, settings).run(steady(metres))
    assert_allclose(fix.position[0], least_squares(roots_of_the_loss, AT).x, atol=0.02)


def test_residuals_that_fail_the_gate_scale_the_covariance_of_a_fix():
    metres = TRUE[:3] + 0.8
    best = least_squares(lambda point: distances(point, SQUARE[:3])[0] - metres, AT, xtol=1e-14)
    fix = make_tracker("measured", SQUARE[:3], Settings(sigma=0.1)).run(steady(metres))
    expected = np.sum(best.fun**2) * np.linalg.inv(best.jac.T @ best.jac)
    assert_allclose(fix.covariance[0], expected, rtol=1e-3)


def test_the_imms_innovation_has_the_moments_of_the_mixture():
    given = KNOWN | {"start": [*AT, 2, 0], "start_lead": 0.5, "reject_outliers": False}
    (V,), (S,) = make_tracker("imm", SQUARE, Settings(**given)).innovations(Ranges([0], [0], [5]))
    chain = [[switch_probability(old, new, 0.5) for new in range(3)] for old in range(3)]
    mu, moved = np.array(FIRST_PROBABILITIES) @ chain, 5 - np.hypot(4, 4)
    Vs = np.array([0, moved, moved])
    Ss = 0.04 + np.array([5e-6, *(0.0075 + motion(0.5, q)[1][0, 0] for q in (0.015, 1.2))])
    assert_allclose([V, S], [mu @ Vs, mu @ (Ss + Vs**2) - (mu @ Vs) ** 2])


def test_a_fast_tag_is_acquired_where_it_is_now_and_not_half_a_round_ago():
    time, turn = np.arange(40) / 20, np.arange(40) % 4
    antennas, true = 20 * SQUARE, np.array([90, 80]) + np.outer(time, [10, 0])
    ranges = Ranges(time, turn, distances(true, antennas)[np.arange(40), turn])
    tracks = (
        make_tracker(n, antennas, Settings(max_age=0.3)).run(ranges) for n in ("ekf", "measured")
    )
    ekf, fixes = tracks
    step = np.argmax(ekf.velocity[:, 0] > 6)
    assert abs(fixes.position[step, 0] - true[step, 0]) > 0.6
    assert abs(ekf.position[step, 0] - true[step, 0]) < 0.4


def test_a_restart_keeps_the_biases_but_not_their_correlation_with_the_old_position():
    table = distances(np.repeat([AT, (8, 1)], [40, 10], axis=0)) + 0.1
    ranges, settings = steady(table), Settings(sigma=0.05, estimate_bias=True)
    restart = np.argmax(make_tracker("ekf", SQUARE, settings).run(ranges).restarted)
    step = make_tracker("ekf", SQUARE, settings).explain(ranges[: 4 * restart + 4])
    (before, old_P), (after, P) = step.previous, step.updated
    assert old_P[:4, 4:].any() and not P[:4, 4:].any()
    assert_allclose(after[4:], before[4:], atol=1e-3)


def test_on_the_edge_of_a_shadow_the_excess_is_a_fair_coin():
    shadows = shadows_of(np.zeros((1, 3)), np.array([[2.0, 0, 2, 5, 0.8]]))[0]
    mean, variance = expected_excess(shadows, 6.0, 0.0, 0.1)
    assert_allclose([mean, variance], [0.4, np.var([0, 0.8]) + (0.4 / 4) ** 2])


def test_only_particles_that_cross_a_wall_are_penalised():
    before, after = np.random.default_rng(0).uniform(-2, 2, (2, 2, 200)).astype(np.float32)
    log_weights = np.zeros(200, np.float32)
    penalise_crossings(np.array([[0.0, -1, 0, 1, 0.2]]), before, after, log_weights)
    share = before[0] / (before[0] - after[0])
    height = before[1] + share * (after[1] - before[1])
    assert_array_equal(log_weights < 0, (share > 0) & (share < 1) & (abs(height) < 1))


@pytest.mark.parametrize("uniform", [0.1, 0.5, 0.9])
def test_resampling_picks_the_particles_that_filterpy_does(uniform, monkeypatch):
    weights = np.random.default_rng(0).dirichlet(np.ones(50))
    cloud = cloud_of([np.arange(50)], weights)
    resample(cloud, uniform)
    monkeypatch.setattr("filterpy.monte_carlo.resampling.random", lambda: 1 - uniform)
    assert_array_equal(cloud.state[0], systematic_resample(weights))


def test_folding_reflects_a_position_in_the_line_and_a_velocity_in_its_direction():
    mirror = Mirror(True, True, np.array([0.0, 2]), np.array([0.0, 1]))
    cloud, folded = cloud_of([[1, 1], [5, -1], [3, 3], [4, -4]], [0.5, 0.5]), np.zeros((4, 2))
    fold(mirror, cloud, folded)
    assert_allclose(folded.T, [[1, 5, 3, 4]] * 2)


def test_the_map_gives_the_covariance_of_a_fix_that_weighs_delayed_ranges_less():
    excess = np.array([0.8, 0, 0.4, 0])
    W = np.diag(0.01 / (0.01 + (excess / 4) ** 2))
    solver = np.linalg.solve(J.T @ W @ J, J.T @ W)
    bounds = position_bounds(np.pad(SQUARE, [(0, 0), (0, 1)]), AT[None], excess[:, None], 0.1)
    assert_allclose(bounds.covariance[0, :3], (0.01 * solver @ solver.T).flat[[0, 1, 3]], rtol=1e-6)
