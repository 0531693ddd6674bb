"""The batch fit, against finite differences, closed forms and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from scipy.linalg import orthogonal_procrustes

from kfviewer import Ranges, Settings
from kfviewer.estimation.algebra.rigid import best_rigid
from kfviewer.estimation.calibration.batch import Prior
from kfviewer.estimation.calibration.causes import starter_for
from kfviewer.estimation.calibration.noise import Noise
from kfviewer.estimation.calibration.parameters import Parameters
from kfviewer.estimation.calibration.sample import thinned
from kfviewer.estimation.calibration.selection import first_fit
from kfviewer.estimation.calibration.stuck import are_stuck, stuck_runs
from tests.rooms import installation

ROOM = installation(3, seconds=20, count=5)


def fit_of(room, sigma=0.3):
    given = Parameters.of(room.antennas, np.array([room.height]))
    starter = starter_for([room.ranges], len(room.antennas), Settings(), 2000)
    return starter, given, Prior(given, given.like(sigma))


def test_the_noise_model_is_a_density_with_the_right_slope():
    errors, noise = np.linspace(-30, 60, 900_001), Noise(0.1, np.array([0.3]), 2.0)
    judged = noise.likelihood(errors, np.zeros(len(errors), dtype=np.int64))
    assert trapezoid(np.exp(-judged.cost), errors) == pytest.approx(1.01, abs=0.001)
    assert_allclose(judged.slope, np.gradient(judged.cost, errors), atol=0.01)
    assert judged.curvature.min() > 0


def test_a_heavily_damped_step_follows_the_gradient_of_the_cost():
    starter, given, prior = fit_of(ROOM)
    fit = starter.start(given, prior)
    moved, damping = fit.stepped(1e9), 1e9 / fit.noise.sigma**2
    for index in range(len(given.flat)):
        nudge = 1e-6 * np.eye(len(given.flat))[index]
        up, down = (replace(fit, values=given.like(given.flat + by)).cost for by in (nudge, -nudge))
        step = moved.values.flat[index] - given.flat[index]
        assert -step * damping == pytest.approx((up - down) / 2e-6, rel=0.002, abs=0.05)
    nudge = np.random.default_rng(0).normal(0, 1e-6, fit.knots.shape)
    up, down = (replace(fit, knots=fit.knots + by).cost for by in (nudge, -nudge))
    assert ((fit.knots - moved.knots) * damping * nudge).sum() == pytest.approx(
        (up - down) / 2, rel=0.01
    )


def test_the_stated_doubt_of_a_scale_is_its_real_scatter():
    scores = []
    for seed in range(25):
        room = installation(seed, seconds=30)
        starter, given, prior = fit_of(replace(room, metres=1.05 * room.metres), 0)
        prior.sigma.scale[:], prior.sigma.offsets[:], prior.sigma.biases[:] = 0.1, 0.05, 0.02
        fit = first_fit(starter, given, prior)
        scores.append((fit.values.scale[0] - 0.05) / fit.deviations().scale[0])
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_long_log_is_thinned_to_a_sample_from_all_of_it():
    ranges = installation(1, rate=100, seconds=600).ranges
    sample = thinned(ranges, 2000)
    assert 1500 < len(sample) < 2500
    assert np.histogram(sample.time, 6, (0, 600))[0].min() > 200


@pytest.mark.parametrize("seed", range(6))
def test_rigid_motions_agree_with_procrustes(seed):
    points, targets = np.random.default_rng(seed).normal(size=(2, 7, 2))
    centred = [one - one.mean(axis=0) for one in (points, targets)]
    expected = centred[0] @ orthogonal_procrustes(*centred)[0] + targets.mean(axis=0)
    assert_allclose(best_rigid(points, targets)[0](points), expected, atol=1e-9)


def test_only_the_repeats_of_a_stuck_range_are_flagged():
    metres = ROOM.metres.copy()
    metres[50:90, 2] = metres[50, 2]
    ranges = Ranges.from_table(ROOM.time, metres)
    flags = are_stuck(ranges, stuck_runs(ranges)).reshape(metres.shape)
    assert np.argwhere(flags).tolist() == [[step, 2] for step in range(51, 90)]


@pytest.mark.parametrize("seed", range(8))
def test_coarse_ranges_of_a_tag_that_rests_are_not_stuck(seed):
    room = installation(seed, sigma=0.02)
    metres = np.vstack([room.metres[:200], room.metres[[200] * 200], room.metres[200:400]])
    assert stuck_runs(Ranges.from_table(room.time, metres.round(1))) == []
