import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from kfviewer import Ranges, Settings, make_tracker, trilaterate
from tests.references import RangeModel
from tests.scenes import SQUARE, distances, steady


def fixes(antennas, metres, **settings):
    return make_tracker("measured", antennas, Settings(**settings)).run(steady(metres))


@given(st.integers(0, 10_000), st.integers(3, 8))
def test_a_fix_is_scipys_least_squares_solution(seed, count):
    draw = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False) + draw.uniform(0, 0.5, count)
    antennas = np.column_stack([8 * np.cos(angles), 6 * np.sin(angles), draw.uniform(0, 3, count)])
    tag, model = draw.uniform(-3, 3, 2), RangeModel(antennas)
    metres = model.h(tag) + draw.normal(0, 0.3, count)
    best = least_squares(lambda p: model.h(p) - metres, tag, xtol=1e-14, ftol=1e-14, gtol=1e-14)

    track = fixes(antennas, metres, sigma=0.3, reject_outliers=False)

    assert_allclose(track.position[0], best.x, atol=1e-6)
    assert_allclose(track.covariance[0], 0.09 * np.linalg.inv(best.jac.T @ best.jac), atol=1e-6)


def test_antennas_nearly_in_line_give_a_mirror_pair_and_keep_the_side():
    line = [(0, 0), (5, 0.01), (10, 0)]
    first = distances((3, 4), line) + np.array([0, 0.05, 0])
    assert_allclose(np.abs(fixes(line, first).position[0]), (3, 4), atol=0.2)
    noisy = first + np.random.default_rng(0).normal(0, 0.05, (300, 3))
    assert len(set(np.sign(fixes(line, noisy).position[:, 1]))) == 1
    for side in (1, -1):
        assert np.all(side * fixes(line, noisy, near=(5, side)).position[:, 1] > 3)


@pytest.mark.parametrize("antennas", [SQUARE[:2], [(0, 0), (0, 0), (9, 0)], [(1, 1)] * 3])
def test_fewer_than_three_spots_give_no_fix(antennas):
    assert np.isnan(fixes(antennas, distances((3, 4), antennas)).position).all()


def test_heights_are_in_the_range_model():
    above = np.column_stack([SQUARE, np.full(4, 2.0)])
    track = fixes(above + np.array([0, 0, 1]), distances((1, 1), above), tag_height=1)
    assert_allclose(track.position[0], (1, 1), atol=1e-7)


@pytest.mark.parametrize("wild", [33.7, -4500])
@pytest.mark.parametrize("antenna", range(4))
def test_a_wild_range_is_rejected_and_counted(wild, antenna):
    metres = distances((3, 4))
    metres[0, antenna] = wild
    track = fixes(SQUARE, metres)
    assert_allclose(track.position[0], (3, 4), atol=0.1)
    assert np.flatnonzero(track.rejected).tolist() == [antenna]


def test_three_ranges_that_describe_no_point_give_no_fix():
    assert np.isnan(fixes(SQUARE[:3], [5, 8, -4500]).position).all()


def test_ranges_in_turn_are_held_for_a_while():
    ranges = Ranges([0, 0.1, 0.2, 0.3, 5], [0, 1, 2, 3, 0], [*distances((3, 4))[0], 5])
    track = make_tracker("measured", SQUARE, Settings(max_age=0.5)).run(ranges)
    assert np.isfinite(track.position[:, 0]).tolist() == [False, False, True, True, False]
    assert_allclose(track.position[3], (3, 4), atol=1e-6)


def test_trilaterate_gives_one_fix_and_its_covariance():
    position, covariance = trilaterate(SQUARE, distances((5, 4))[0], sigma=0.3)
    assert_allclose(position, (5, 4), atol=1e-9)
    assert_allclose(covariance, 0.09 * 41 / 4 * np.diag([1 / 25, 1 / 16]), atol=1e-9)
    assert np.isnan(trilaterate(SQUARE[:2], [5, 8])[0]).all()
    assert np.isnan(trilaterate([], [])[1]).all()
    with pytest.raises(ValueError, match="near must be a position"):
        trilaterate(SQUARE, [5, 5, 5, 5], near=(1, 2, 0, 0))
    level, tag = np.column_stack([SQUARE, [3] * 4]), np.array([3, 4, 1])
    ranges = np.linalg.norm(level - tag, axis=1)
    assert_allclose(trilaterate(level, ranges, near=(0, 0, 9))[0], (3, 4, 5), atol=1e-6)
    with pytest.raises(ValueError, match="one number for each antenna"):
        trilaterate(SQUARE, [1, 2])
