"""Starting, and starting again, in every filter."""

import numpy as np
import pytest

from kfviewer import Ranges, Settings, make_tracker
from tests.scenes import FILTER_NAMES, SQUARE, distances, steady

pytestmark = pytest.mark.parametrize("name", FILTER_NAMES)
HALL = np.array([(0, 0), (200, 0), (200, 60), (0, 60)])


def rms(track, true):
    return np.sqrt(((track.position - true) ** 2).sum(axis=1).mean())


@pytest.mark.parametrize("sigma", [0.03, 0.1, 0.3])
def test_a_tag_is_acquired_at_any_speed(name, sigma):
    for seed, speed in enumerate([*range(10), 12, 15, 20]):
        true = np.linspace((10, 30), (10 + 3.9 * speed, 30), 40)
        ranges = steady(
            distances(true, HALL) + np.random.default_rng(seed).normal(0, sigma, (40, 4))
        )
        track, fixes = (
            make_tracker(one, HALL, Settings(sigma=sigma)).run(ranges) for one in (name, "measured")
        )
        assert rms(track, true) <= 1.2 * rms(fixes, true), speed
        assert not track.restarted.any()


@pytest.mark.parametrize("gap", [8, 30, 200])
@pytest.mark.parametrize("antennas", [6 * SQUARE, np.array([(0, 0), (30, 0), (60, 0), (30, 40)])])
def test_after_a_gap_there_is_no_position_until_the_right_one(name, gap, antennas):
    time = np.append(np.arange(40), 4 * gap + np.arange(40, 80)) / 4
    for seed in range(12):
        random, turn = np.random.default_rng(seed), (np.arange(80) + seed) % 4
        before, after = random.uniform(8, 35, (2, 2))
        true = np.vstack([before + np.outer(time[:40] - 10, [1, 0]), [after] * 40])
        metres = distances(true, antennas)[np.arange(80), turn] + random.normal(0, 0.1, 80)
        for method in ("run", "smooth"):
            tracker = make_tracker(name, antennas, Settings(max_age=1.5))
            track = getattr(tracker, method)(Ranges(time, turn, metres))
            error = np.linalg.norm(track.position - true, axis=1)[40:]
            assert np.isnan(error[0]) and np.isfinite(error[4:]).all()
            assert np.nanmax(error) < 1.5


def test_a_long_outage_ends_the_track_with_or_without_outlier_handling(name):
    table = np.tile(distances((3, 4)), (600, 1))
    table[20:580] = np.nan
    for robust in (True, False):
        track = make_tracker(name, SQUARE, Settings(reject_outliers=robust)).run(steady(table))
        assert np.isfinite(track.position[30]).all() and np.isnan(track.position[579]).all()
        assert np.abs(track.position[580:] - (3, 4)).max() < 0.1 and track.restarted[580]
