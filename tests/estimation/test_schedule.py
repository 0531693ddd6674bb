"""Antennas that take turns are tracked without being told the length of a round."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kfviewer import Ranges, Settings, Track, make_tracker
from kfviewer.estimation.data.steps import Steps
from kfviewer.estimation.fixes.schedule import make_schedule, update_schedule
from tests.scenes import FILTER_NAMES, SQUARE, distances

every_tracker = pytest.mark.parametrize("name", ["measured", *FILTER_NAMES])


def in_turns(time, antenna=None):
    antenna = np.arange(len(time)) % 4 if antenna is None else antenna
    noise = np.random.default_rng(0).normal(0, 0.03, len(time))
    return Ranges(time, antenna, distances((3, 4))[0, antenna] + noise)


def ages(ranges, given=0.0):
    bounds, schedule, found = ranges.step_bounds(), make_schedule(4, given), []
    steps = Steps(ranges.time[bounds[:-1]], bounds, ranges.antenna, ranges.metres)
    for k in range(len(steps.time)):
        update_schedule(schedule, steps, k)
        found.append(schedule.state.max_age)
    return np.array(found)


def uneven():
    """One antenna alone and fast; then all, in bursts and with losses; then more slowly."""
    bursts = 3 + np.arange(400) // 4 * 0.2 + np.arange(400) % 4 * 0.001
    time = np.concatenate([np.arange(300) / 100, bursts, 23 + np.arange(200) / 4])
    ranges = in_turns(time, np.append(np.zeros(300, int), np.arange(600) % 4))
    return ranges[np.random.default_rng(1).random(900) > 0.1]


@every_tracker
@pytest.mark.parametrize("seconds", [0.02, 0.4, 4])
def test_the_default_settings_track_as_well_as_the_true_round(name, seconds):
    ranges = in_turns(np.arange(120) * seconds / 4)
    learnt, given = (
        make_tracker(name, SQUARE, Settings(max_age=age)).run(ranges) for age in (0, 1.5 * seconds)
    )
    assert np.isfinite(learnt.position[3:]).all()
    assert_allclose(learnt.position, given.position, atol=1e-6)


@every_tracker
def test_one_range_at_a_time_equals_one_batch(name):
    ranges, tracker = uneven(), make_tracker(name, SQUARE)
    parts = [tracker.feed(ranges[i : i + 1]) for i in range(len(ranges))]
    whole = make_tracker(name, SQUARE).run(ranges)
    assert_array_equal(Track.join([*parts, tracker.run()]).table, whole.table)
    assert np.isfinite(whole.position[whole.time > 3.1]).mean() > 0.8


def test_the_round_is_followed_through_a_lone_start_bursts_losses_and_a_new_rate():
    ranges = uneven()
    found, time = ages(ranges), ranges.time
    assert not found[time < 3].any()
    assert_allclose(found[(time > 3.5) & (time < 23)], 0.3)
    assert_allclose(found[time > 35], 1.5)
    assert (ages(ranges, given=0.7) == 0.7).all()


def test_the_round_is_the_median_of_the_last_gaps():
    time = np.random.default_rng(0).exponential(0.1, 400).cumsum()
    gaps = time[4:] - time[:-4]
    medians = np.median(np.lib.stride_tricks.sliding_window_view(gaps, 63), axis=1)
    assert_allclose(ages(in_turns(time))[66:], 1.5 * medians)


def test_an_outage_does_not_lengthen_the_round():
    assert_allclose(ages(in_turns(np.arange(80) / 10 + 500 * (np.arange(80) > 40)))[4:], 0.6)


@every_tracker
def test_antennas_that_are_never_heard_in_one_round_give_no_position(name):
    ranges = in_turns(np.arange(400) / 10, np.arange(400) // 100)
    track = make_tracker(name, SQUARE).run(ranges)
    given = make_tracker(name, SQUARE, Settings(max_age=0.15)).run(ranges)
    assert np.isnan(track.position).all() and np.isnan(given.position).all()


def test_antennas_that_answer_together_keep_no_older_range():
    table = np.tile(distances((3, 4)), (200, 1))
    table[np.random.default_rng(0).random(table.shape) < 0.7] = np.nan
    ranges = Ranges.from_table(np.arange(200), table)
    assert not ages(ranges).any()
    assert not ages(ranges[ranges.antenna < 2]).any()
    assert not ages(ranges[(ranges.time % 3 < 2) | (ranges.antenna == 0)]).any()


def test_a_change_between_answering_together_and_in_turns_is_followed():
    index = np.arange(2400)
    found = ages(in_turns(np.where(index // 800 == 1, index, index // 4 * 4) / 40))
    assert not found[:200].any() and not found[1040:].any()
    assert_allclose(found[240:1000], 0.15)
