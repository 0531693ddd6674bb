"""What every registered tracker must do."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from kfviewer import Ranges, Settings, Track, make_tracker, simulate
from kfviewer.estimation.data.settings import MOTION_ORDERS
from kfviewer.estimation.registry import FILTERS
from tests.scenes import SQUARE, distances, rmse, run_of, scenario, steady

every_filter = pytest.mark.parametrize("name", FILTERS)
every_tracker = pytest.mark.parametrize("name", ["measured", *FILTERS])
range_filters = pytest.mark.parametrize("name", ["ekf", "ukf", "pf", "imm"])
ROUGH = simulate(scenario(ranging__dropout=0.2, ranging__nlos_probability=0.1)).ranges


def still(steps=60, sigma=0.05, at=(3, 4), antennas=SQUARE):
    return distances(at, antennas) + np.random.default_rng(0).normal(
        0, sigma, (steps, len(antennas))
    )


@every_tracker
@given(cuts=st.lists(st.integers(0, len(ROUGH)), max_size=6), age=st.sampled_from([0, 0.25]))
def test_chunks_equal_one_batch(name, cuts, age):
    settings = Settings(sigma=0.3, estimate_bias=True, max_age=age, particles=100)
    tracker, edges = make_tracker(name, SQUARE, settings), [0, *sorted(cuts), len(ROUGH)]
    parts = [tracker.feed(ROUGH[a:b]) for a, b in itertools.pairwise(edges)]
    joined, whole = (
        Track.join([*parts, tracker.run()]),
        make_tracker(name, SQUARE, settings).run(ROUGH),
    )
    for field in ("time", "table", "weights", "velocity"):
        assert_array_equal(getattr(joined, field), getattr(whole, field))


@pytest.mark.parametrize("name", ["kf", "ekf", "ukf", "imm"])
def test_smoothing_in_blocks_equals_smoothing_at_once(name, monkeypatch):
    whole, tracker = make_tracker(name, SQUARE).smooth(ROUGH), make_tracker(name, SQUARE)
    monkeypatch.setattr(type(tracker), "_block_length", lambda _: 17)
    assert_array_equal(tracker.smooth(ROUGH).table, whole.table)


@every_tracker
def test_map_coordinates_give_the_same_answer_moved(name):
    shift = np.array([-4565919, 16141672])
    here, there = (make_tracker(name, SQUARE + by).run(steady(still())) for by in (0, shift))
    assert_allclose(there.position - shift, here.position, atol=1e-8, rtol=0)
    assert_allclose(here.position[-1], (3, 4), atol=0.15)


@every_tracker
def test_a_tag_on_an_antenna_and_a_negative_range_are_no_trouble(name):
    table = still(sigma=0, at=(0, 0))
    table[30:, 0] = -0.05
    track = make_tracker(name, SQUARE).run(steady(table))
    assert np.isfinite(track.covariance).all()
    assert np.abs(track.position).max() < 0.25


@every_filter
@pytest.mark.parametrize("wild", [33.7, -4500, 1e300, np.inf, np.nan])
def test_one_wild_range_does_no_harm(name, wild):
    table = still()
    table[40, 1] = wild
    track = make_tracker(name, SQUARE).run(steady(table))
    assert_allclose(track.position[40], (3, 4), atol=0.1)
    assert not track.weights[161] > 0.5


@range_filters
def test_range_filters_update_on_any_subset(name):
    true, draw = np.linspace((2, 3), (7, 5), 200), np.random.default_rng(1)
    table = distances(true, SQUARE[:3]) + draw.normal(0, 0.1, (200, 3))
    table[draw.random(200) > 0.1, 2] = np.nan
    track = make_tracker(name, SQUARE[:3], Settings(sigma=0.1)).run(steady(table))
    assert np.linalg.norm(track.position - true, axis=1)[20:].max() < 0.5


@every_filter
def test_times_are_sorted_and_may_repeat(name):
    times = np.repeat([0, 0.1, 0.1, 0.9, 0.85], 4)
    ranges = Ranges(times, np.tile(np.arange(4), 5), still(5).ravel())
    track = make_tracker(name, SQUARE).run(ranges)
    assert track.time.tolist() == [0, 0.1, 0.85, 0.9]
    assert_allclose(track.position, [(3, 4)] * 4, atol=0.2)


@every_filter
@pytest.mark.parametrize("motion", MOTION_ORDERS)
@pytest.mark.parametrize("robust", [True, False])
def test_both_ends_of_every_slider_work(name, motion, robust):
    for sigma, assumed, q in np.ndindex(2, 2, 2):
        made = scenario(
            ranging__sigma=3 * sigma,
            filter={"assumed_sigma": 3 * assumed, "process_noise": 1000 * q, "motion": motion},
            filter__reject_outliers=robust,
            filter__estimate_bias=bool(q),
        )
        run = run_of(made, ["measured", name, f"{name}_smoothed"])
        first = np.isfinite(run.tracks["measured"].position[:, 0]).argmax()
        for track in list(run.tracks.values())[1:]:
            assert np.isfinite(track.position[first:]).all()
            assert np.isfinite(track.covariance[first:]).all()


@every_filter
def test_a_singular_start_covariance_works(name):
    settings = Settings(
        sigma=0, process_noise=0, start=[3, 4, 0, 0], start_covariance=np.diag([1, 1, 0, 0])
    )
    track = make_tracker(name, SQUARE, settings).smooth(steady(still(sigma=0)))
    assert_allclose(track.position[-1], (3, 4), atol=0.1)


@pytest.mark.parametrize("name", ["kf", "ekf"])
def test_a_vast_prior_leaves_a_true_covariance(name):
    start = {"start": [3, 4, 0, 0], "start_covariance": 1e10, "reject_outliers": False}
    settings = Settings(sigma=0, process_noise=0, constant_r=1e-8, **start)
    track = make_tracker(name, SQUARE, settings).run(steady(still(sigma=0)))
    assert np.linalg.eigvalsh(track.covariance).min() > 0
    assert_allclose(track.position[-1], (3, 4), atol=1e-6)


@every_filter
def test_a_start_far_off_is_noticed_and_mended(name):
    settings = Settings(sigma=0.05, start=[11, 4, 0, 0], start_covariance=1e-4, process_noise=0.01)
    track = make_tracker(name, SQUARE, settings).run(steady(still()))
    assert track.restarted[:10].any()
    assert np.abs(track.position[10:] - (3, 4)).max() < 0.2


@every_filter
@pytest.mark.parametrize("process_noise", [0.003, 0.3])
def test_an_outage_in_a_turn_is_survived(name, process_noise):
    made = scenario(
        ranging__sigma=0.1, ranging__outages=[(4, 9)], filter__process_noise=process_noise
    )
    error = run_of(made, [name]).error(name)
    assert error[89] > 2
    assert error[96:100].max() < 0.5


@every_filter
def test_a_gap_of_hours_starts_afresh(name):
    times = np.append(np.arange(30), 1e5 + np.arange(30)) / 10
    track = make_tracker(name, SQUARE).smooth(
        Ranges.from_table(times, np.vstack([still(30), still(30, at=(8, 1))]))
    )
    assert_allclose(track.position, np.repeat([(3, 4), (8, 1)], 30, axis=0), atol=0.25)


@range_filters
def test_one_bad_antenna_among_five_does_not_restart_the_filter(name):
    made = scenario([*SQUARE, (5, 0)], ranging__sigma=0.06, filter__assumed_sigma=0.15)
    run = run_of(
        made.changed(antennas=(*made.antennas[:4], made.antennas[4].changed(bias=1.2))), [name]
    )
    assert not run.tracks[name].restarted.any()
    assert rmse(run, name) < 0.15


@range_filters
def test_the_mirror_side_of_three_antennas_is_left_when_a_fourth_objects(name):
    antennas = [(0, 0), (5, 0), (10, 0), (5, 8)]
    settings = Settings(sigma=0.05, start=[3, -4, 0, 0], start_covariance=0.01)
    track = make_tracker(name, antennas, settings).run(steady(still(antennas=antennas)))
    assert_allclose(track.position[-1], (3, 4), atol=0.2)


def test_with_two_antennas_the_cloud_holds_both_solutions():
    ranges = steady(still(300, antennas=SQUARE[:2]))
    tracker = make_tracker("pf", SQUARE[:2], Settings(sigma=0.1, near=(5, 4)))
    track, cloud = tracker.run(ranges[:-2]), tracker.explain(ranges[-2:])
    assert cloud.weights[cloud.positions[:, 1] < 0].sum() == pytest.approx(0.5, abs=0.1)
    assert_allclose(np.abs(cloud.positions).mean(axis=0), (3, 4), atol=0.2)
    assert_allclose(track.position[-1], (3, 4), atol=0.2)


def test_particle_weights_survive_a_residual_of_forty_sigma():
    table = still()
    table[30] += 2
    track = make_tracker("pf", SQUARE, Settings(sigma=0.05, reject_outliers=False)).run(
        steady(table)
    )
    assert np.isfinite(track.position).all()
    assert_allclose(track.position[-1], (3, 4), atol=0.15)


@pytest.mark.parametrize("name", ["ekf", "ukf", "imm"])
def test_biases_are_learnt_without_the_truth(name):
    biases = np.array([0.15, 0.25, 0.2, 0.3])
    recording = simulate(scenario(ranging__sigma=0.03, path__speed=0.3))
    tracker = make_tracker(name, SQUARE, Settings(sigma=0.03, estimate_bias=True))
    tracker.run(steady(recording.ranges.metres.reshape(-1, 4) + biases))
    assert_allclose(tracker.bias, biases, atol=0.03)


def test_misuse_is_refused_before_it_reaches_a_compiled_loop():
    tracker = make_tracker("ekf", SQUARE)
    with pytest.raises(ValueError, match="not among the 4"):
        make_tracker("ekf", SQUARE).run(Ranges([0], [4], [1]))
    tracker.run(Ranges([5], [0], [1]))
    with pytest.raises(ValueError, match="back in time"):
        tracker.run(Ranges([4], [0], [1]))
    with pytest.raises(ValueError, match="one of measured, kf"):
        make_tracker("kalman", SQUARE)
    for name, bad in (
        ("sigma", -1),
        ("tag_height", np.nan),
        ("start_covariance", -1),
        ("start_lead", -5),
    ):
        with pytest.raises(ValueError, match=name):
            Settings(**{name: bad})
    with pytest.raises(ValueError, match="start must hold 4"):
        make_tracker("kf", SQUARE, Settings(start=[0, 0]))


def test_a_caller_may_refill_its_arrays_between_chunks():
    tracker, table, time, metres = make_tracker("ekf", SQUARE), still(), np.zeros(4), np.zeros(4)
    parts = []
    for step, row in enumerate(table):
        time[:], metres[:] = step / 10, row
        parts.append(tracker.feed(Ranges(time, np.arange(4), metres)))
    whole = make_tracker("ekf", SQUARE).run(steady(table))
    assert_array_equal(Track.join([*parts, tracker.run()]).table, whole.table)


@every_filter
@pytest.mark.parametrize("method", ["run", "smooth"])
def test_the_velocity_is_estimated(name, method):
    true = (2, 3) + np.arange(60)[:, None] * [0.1, 0.05]
    track = getattr(make_tracker(name, SQUARE), method)(steady(distances(true, SQUARE)))
    assert_allclose(track.velocity[40:50], [(1, 0.5)] * 10, atol=0.12)


@every_tracker
@pytest.mark.parametrize("heights", [[0.2, 3, 0.2, 3, 3], [3] * 5])
def test_the_height_is_estimated_and_lies_below_level_antennas(name, heights):
    antennas = np.column_stack([[*SQUARE, (5, 4)], heights])
    true = np.linspace((3, 3, 0.6), (6, 5, 1.8), 80)
    table = np.linalg.norm(true[:, None] - antennas, axis=2) + still(80, 0.02, (0, 0), [(0, 0)] * 5)
    for method in ("run", "smooth")[: 1 + (name != "measured")]:
        tracker = make_tracker(name, antennas, Settings(sigma=0.02, dimension=3))
        track = getattr(tracker, method)(steady(table))
        assert np.sqrt(((track.position - true) ** 2).sum(axis=1).mean()) < 0.08
        assert np.linalg.eigvalsh(track.covariance).min() > 0


@pytest.mark.parametrize("name", ["kf", "ekf", "ukf", "imm"])
def test_a_start_covariance_applies_to_a_start_from_the_first_fix(name):
    for start in (7.0, 7 * np.eye(4)):
        track = make_tracker(name, SQUARE, Settings(start_covariance=start)).run(steady(still()))
        assert_allclose(track.covariance[0], 7 * np.eye(2))


@every_filter
def test_explain_after_feed_tells_of_the_last_step(name):
    ranges, (fed, plain) = steady(still()), (make_tracker(name, SQUARE) for _ in range(2))
    fed.feed(ranges[:40])
    plain.run(ranges[:48])
    one, other = fed.explain(ranges[40:52]), plain.explain(ranges[48:52])
    pair = (step.weights if name == "pf" else step.updated[0] for step in (one, other))
    assert_array_equal(*pair)


def test_a_long_gap_leaves_the_particle_smoother_its_lag():
    whole = simulate(scenario())
    later = Ranges(whole.ranges.time + 1e4, whole.ranges.antenna, whole.ranges.metres)
    alone, with_gap = (
        make_tracker("pf", SQUARE, Settings(sigma=0.3)).smooth(ranges).position[:190]
        for ranges in (whole.ranges, Ranges.join([whole.ranges, later]))
    )
    assert_allclose(with_gap, alone, atol=0.03)
