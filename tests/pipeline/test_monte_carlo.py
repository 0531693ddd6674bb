import numpy as np
import pytest
from numpy.testing import assert_allclose

import kfviewer
from kfviewer import simulate
from kfviewer.pipeline.evaluate import score
from kfviewer.progress import Cancelled
from tests.references import RangeModel, motion
from tests.scenes import SQUARE, monte_carlo, run_of, scenario


def test_it_sums_up_the_single_runs_of_successive_seeds():
    made = scenario(filter__trackers=["kf", "pf"], ranging__dropout=0.2, seed=5)
    result, runs = monte_carlo(made, 12), [run_of(made.changed(seed=5 + n)) for n in range(12)]
    for name, tally in result.tallies.items():
        errors = np.array([run.error(name) for run in runs])
        assert tally.score.rmse == pytest.approx(score(errors.ravel()).rmse)
        assert tally.score[1:4] == pytest.approx(np.nanpercentile(errors, [50, 95, 100]), rel=0.01)
        assert_allclose(tally.rmse_by_step, np.sqrt(np.nanmean(errors**2, axis=0)))


def test_the_bounds_follow_the_information_recursion():
    made = scenario()
    result, recording, (A, Q) = monte_carlo(made, 1), simulate(made), motion(0.1)
    information = np.diag([0, 0, 1 / 1.5**2, 1 / 1.5**2])
    for step, position in enumerate(recording.true_position):
        H = RangeModel(recording.antennas).jacobian(np.array([*position, 0, 0]))
        information += H.T @ H / 0.09
        covariance = np.linalg.inv(information)
        single = np.linalg.inv(H[:, :2].T @ H[:, :2] / 0.09)
        assert result.fix_bound[step] == pytest.approx(np.sqrt(np.trace(single)))
        assert result.posterior_bound[step] == pytest.approx(np.sqrt(np.trace(covariance[:2, :2])))
        information = np.linalg.inv(A @ covariance @ A.T + Q)


def test_it_can_be_cancelled():
    shares = []

    def cancel_early(share):
        shares.append(share)
        if share > 0.001:
            raise Cancelled

    with pytest.raises(Cancelled):
        monte_carlo(scenario(), 100_000, cancel_early)
    assert max(shares) < 0.01


def test_the_bound_of_a_filter_is_met_on_the_paths_that_q_describes_and_beaten_on_a_line():
    """The antennas are so far off that every path has the same geometry."""
    far, q, dt, steps = (SQUARE - (5, 4)) * 300, 3.0, 0.1, 101
    line = {"path__points": [(0, 0), (10, 0)], "path__closed": False}
    made = scenario(far, **line, filter__process_noise=q, filter__reject_outliers=False)
    gentle = kfviewer.track(made, filters=["kf"], runs=60).monte_carlo
    bound = np.sqrt(np.mean(gentle.posterior_bound[20:] ** 2))
    assert np.sqrt(np.mean(gentle.tallies["kf"].rmse_by_step[20:] ** 2)) < 0.93 * bound

    draw, squares = np.random.default_rng(1), []
    kick = q * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    settings = kfviewer.Settings(sigma=0.3, process_noise=q, reject_outliers=False)
    for _ in range(60):
        jump, push = np.moveaxis(draw.multivariate_normal([0, 0], kick, (steps, 2)), 2, 0)
        true = np.cumsum(jump + dt * (np.cumsum(push, axis=0) - push), axis=0)
        metres = np.linalg.norm(true[:, None] - far, axis=2) + draw.normal(0, 0.3, (steps, 4))
        ranges = kfviewer.Ranges(
            np.repeat(np.arange(steps) * dt, 4), np.tile(np.arange(4), steps), metres.ravel()
        )
        track = kfviewer.make_tracker("kf", far, settings).run(ranges)
        squares.append(((track.position - true)[20:] ** 2).sum(axis=1))
    assert np.sqrt(np.mean(squares)) == pytest.approx(bound, rel=0.03)
