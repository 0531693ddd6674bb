import numpy as np
import pytest
from numpy.testing import assert_allclose

from kfviewer import simulate
from kfviewer.pipeline.evaluate import score
from kfviewer.progress import Cancelled
from tests.references import RangeModel, motion
from tests.scenes import monte_carlo, run_of, scenario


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
