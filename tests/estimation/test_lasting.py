"""What errors that last add to a track's covariance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kfviewer import Ranges, Settings, make_tracker, trilaterate
from kfviewer.estimation.data.track import Track
from tests.scenes import FILTER_NAMES, SQUARE, distances, steady

LASTING = Settings(sigma=0.05, lasting_sigma=0.08, shared_sigma=0.2)
POINT = np.array([12.0, 3.0])


def test_it_is_the_scatter_of_fixes_under_such_errors():
    random = np.random.default_rng(0)
    errors = random.normal(0, 0.08, (3000, 4)) + random.normal(0, 0.2, (3000, 1))
    plain = Settings(reject_outliers=False)
    fixes = make_tracker("measured", SQUARE, plain).run(steady(distances(POINT) + errors))
    track = make_tracker("ekf", SQUARE, LASTING).run(steady(distances(POINT).repeat(5, axis=0)))
    added = (track.covariance - track.own_covariance)[-1]
    assert_allclose(added, np.cov(fixes.position.T), atol=0.06 * added.trace())


@pytest.mark.parametrize("name", ["measured", *FILTER_NAMES])
def test_it_widens_every_track_and_moves_none(name):
    table = distances(np.linspace((2, 2), (7, 5), 50))
    for method in ("run", "smooth")[: 1 + (name != "measured")]:
        plain, wide = (
            getattr(make_tracker(name, SQUARE, settings), method)(steady(table))
            for settings in (Settings(sigma=0.05), LASTING)
        )
        assert_array_equal(wide.table, plain.table)
        assert_array_equal(wide.own_covariance, plain.covariance)
        assert np.linalg.eigvalsh(wide.covariance - plain.covariance).min() > 0.3 * 0.08**2


def test_an_antenna_that_has_fallen_silent_no_longer_counts():
    table = distances(POINT).repeat(100, axis=0)
    table[30:, 1] = np.nan
    track = make_tracker("ekf", SQUARE, Settings(lasting_sigma=0.1)).run(steady(table))
    for step in (29, 99):
        expected = trilaterate(SQUARE, table[step], 0.1)[1]
        assert_allclose((track.covariance - track.own_covariance)[step], expected, rtol=0.01)


def test_chunks_equal_one_run_in_three_dimensions():
    antennas = np.column_stack([SQUARE, [0, 3, 0.5, 2.5]])
    table = distances(np.linspace((2, 2), (7, 5), 50), antennas - (0, 0, 1))
    ranges, settings = steady(table), Settings(dimension=3, lasting_sigma=0.1)
    tracker = make_tracker("ekf", antennas, settings)
    parts = [tracker.feed(ranges[:77]), tracker.run(ranges[77:]), tracker.run(Ranges([], [], []))]
    whole = make_tracker("ekf", antennas, settings).run(ranges)
    assert_array_equal(Track.join(parts).covariance, whole.covariance)
    assert (whole.covariance[:, 2, 2] > whole.own_covariance[:, 2, 2] + 0.1**2).all()
