"""The excess filter, against FilterPy and against known obstructions."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from kfviewer import Ranges, Settings
from kfviewer.estimation.data.obstruction import Obstruction
from kfviewer.estimation.filters.excess import ExcessFilter
from kfviewer.estimation.models import links
from tests.references import motion
from tests.scenes import SQUARE, distances, steady

MODEL = Obstruction(share=0.2, excess=0.7, noise=0.05, multipath=0.02, process_noise=0.1)
TIME = np.arange(400) / 10
WALK = np.column_stack([5 + 3 * np.cos(TIME / 4), 4 + 2 * np.sin(TIME / 3)])
CLEAR = distances(WALK) + np.random.default_rng(0).normal(0, 0.05, (len(TIME), 4))
EXCESS = np.zeros_like(CLEAR)
EXCESS[60:140, 0], EXCESS[100:200, 1], EXCESS[300:, 3] = 0.9, 0.5, 0.7


def found(table, model=MODEL, antennas=SQUARE, **settings):
    excess = ExcessFilter(antennas, Settings(**settings), model).run(steady(table))
    return excess.filtered.reshape(table.shape), excess.smoothed.reshape(table.shape)


def test_steps_on_two_links_at_once_are_found():
    filtered, smoothed = found(CLEAR + EXCESS)
    assert abs(smoothed - EXCESS).max() < 0.1
    assert np.mean(abs(filtered - EXCESS) < 0.1) > 0.98


def test_clear_links_and_lone_outliers_are_left_alone():
    table = CLEAR.copy()
    table[50::37, 2] += 3
    assert not found(table)[1].any()


def test_an_excess_that_fades_is_followed():
    excess = np.zeros_like(CLEAR)
    excess[:, 2] = np.interp(TIME, [10, 11, 16, 17], [0, 0.8, 0.8, 0])
    assert np.sqrt(np.mean((found(CLEAR + excess)[1] - excess)[:, 2] ** 2)) < 0.05


def test_a_link_that_is_obstructed_from_the_start_is_found_in_hindsight():
    excess = np.zeros_like(CLEAR)
    excess[:80, 1] = 0.7
    assert abs(found(CLEAR + excess)[1] - excess).max() < 0.15


def test_it_works_in_three_dimensions_and_with_antennas_that_take_turns():
    antennas = np.array([(*spot, z) for spot in SQUARE for z in (0.2, 3)])
    table = distances(WALK, antennas - (0, 0, 1)) + np.random.default_rng(1).normal(
        0, 0.05, (400, 8)
    )
    table[100:200, 5] += 0.8
    ranges = steady(table)
    in_turn = Ranges(ranges.time + ranges.antenna / 80, ranges.antenna, ranges.metres)
    excess = (
        ExcessFilter(antennas, Settings(dimension=3), MODEL).run(in_turn).smoothed.reshape(-1, 8)
    )
    assert excess[105:195, 5] == pytest.approx(0.8, abs=0.1)
    assert np.count_nonzero(excess) < 110


def test_it_takes_up_the_tag_again_after_a_jump_a_gap_and_missing_ranges():
    table = np.vstack([CLEAR[:100], CLEAR[250:]])
    table[150:160], table[200:, 0] = np.nan, table[200:, 0] + 0.8
    ranges = steady(table)
    late = Ranges(ranges.time + 600 * (ranges.time > 17), ranges.antenna, ranges.metres)
    excess = ExcessFilter(SQUARE, Settings(), MODEL).run(late).smoothed.reshape(-1, 4)
    assert_allclose(excess[205:], [[0.8, 0, 0, 0]] * 45, atol=0.1)


def test_single_steps_and_chunks_equal_one_run():
    table = CLEAR + EXCESS
    single, chunks = (ExcessFilter(SQUARE, Settings(), MODEL) for _ in range(2))
    stepped = [single.step(t, list(enumerate(row))) for t, row in zip(TIME, table, strict=True)]
    whole, ranges = found(table)[0], steady(table)
    assert_array_equal(np.array(stepped)[..., 1], table - whole)
    parts = [chunks.run(part).filtered for part in (ranges[:500], ranges[500:])]
    assert_array_equal(np.concatenate(parts), whole.ravel())


def test_with_every_link_clear_its_likelihood_is_that_of_an_ekf():
    """FilterPy starts from the state after the first step, so that only the recursion is tested."""
    model = MODEL._replace(share=0.0, outlier_share=0.0)
    table = distances(WALK[:30]) + np.random.default_rng(2).normal(0, 0.03, (30, 4))
    ours, ranges = ExcessFilter(SQUARE, Settings(), model), steady(table)
    ours.run(ranges[:4])
    beam, before = ours._filter.beam, ours.log_likelihood
    ekf, total = ExtendedKalmanFilter(9, 1), 0.0
    ekf.x, ekf.P = beam.x[beam.state.side, 0].copy(), beam.P[beam.state.side, 0].copy()
    for row in table[1:]:
        ekf.F, ekf.Q = np.eye(9), np.zeros((9, 9))
        ekf.F[:4, :4], ekf.Q[:4, :4] = motion(0.1, model.process_noise)
        ekf.predict()
        for n, metres in enumerate(row):
            phi = np.exp(-0.1 * max(np.hypot(*ekf.x[2:4]), 0.1) / 1.5)
            ekf.F, ekf.Q = np.eye(9), np.zeros((9, 9))
            ekf.F[4 + n, 4 + n], ekf.Q[4 + n, 4 + n] = phi, model.multipath**2 * (1 - phi**2)
            ekf.predict()
            away = ekf.x[:2] - SQUARE[n]
            H = np.array([[*away / np.hypot(*away), 0, 0, *np.eye(4)[n], 1]])
            expected = np.array([np.hypot(*away) + ekf.x[4 + n] + ekf.x[8]])
            ekf.update(
                np.array([metres]), lambda _, H=H: H, lambda _, y=expected: y, model.noise**2
            )
            total += ekf.log_likelihood
    ours.run(ranges[4:])
    assert_allclose(beam.x[beam.state.side, 0], ekf.x, atol=1e-9)
    assert ours.log_likelihood - before == pytest.approx(total, abs=0.1)


@pytest.mark.parametrize("dt", [0.0, 0.1, 3.0, 1e4])
@pytest.mark.parametrize("mode", [links.CLEAR, links.BLOCKED, links.FADING, links.UNKNOWN])
def test_the_moves_of_a_link_are_a_probability_distribution(mode, dt):
    chances = links.chances(MODEL, mode, dt)
    assert (sum(chances), min(chances) >= 0) == (pytest.approx(1), True)


def test_after_a_long_gap_a_link_is_obstructed_as_often_as_usual():
    assert 1 - links.chances(MODEL, links.CLEAR, 1e4)[links.STAY] == pytest.approx(MODEL.share)


def test_long_outliers_have_their_share():
    mass = quad(lambda V: links.outlier_density(MODEL, V), 0, np.inf)[0]
    assert mass == pytest.approx(MODEL.outlier_share)
