import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kfviewer.scene.curve import curve_through
from kfviewer.scene.edits import distance_to_segments, simplified

POINTS = st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=8).map(
    tuple
)


@given(POINTS, st.booleans(), st.booleans())
def test_a_curve_passes_through_every_waypoint(points, smooth, closed):
    curve = curve_through(points, smooth, closed)
    gaps = np.linalg.norm(curve.vertices[:, None] - points, axis=2)
    assert gaps.min(axis=0).max() < 1e-9
    assert_allclose(curve.at(np.array([curve.length]))[0], points[0 if closed else -1], atol=1e-9)


def test_a_smooth_loop_through_points_of_a_circle_is_nearly_that_circle():
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    curve = curve_through(tuple(zip(np.cos(angles), np.sin(angles), strict=True)), True, True)
    assert_allclose(np.linalg.norm(curve.vertices, axis=1), 1, atol=0.003)
    assert curve.length == pytest.approx(2 * np.pi, rel=0.002)


@given(st.integers(0, 1000))
def test_a_simplified_stroke_stays_within_its_tolerance(seed):
    stroke = np.random.default_rng(seed).normal(0.02, 0.05, (200, 2)).cumsum(axis=0)
    kept = np.array(simplified(stroke, 0.1))
    assert len(kept) < 100
    assert distance_to_segments(stroke[:, None], kept[:-1], kept[1:]).min(axis=1).max() < 0.101
