"""The state, covariance and gain of each step, against filters that are written out in NumPy."""

import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kfviewer import InputError, track, trilaterate
from kfviewer.estimation.filters.tracker import Tracker
from kfviewer.scene.examples import resource
from tests.scenes import SQUARE, scenario

ANTENNAS = SQUARE + np.array([100, -50])
ROOM = scenario(
    ANTENNAS,
    path__points=[(102, -48), (108, -48), (108, -44)],
    ranging__rate=2,
    ranging__dropout=0.2,
    ranging__outages=[(0, 1), (5, 6)],
    filter__reject_outliers=False,
)


def linear_model(name, X, P, antennas, ranges):
    """The innovation, its covariance, and its covariance with the state."""
    R = 0.3**2 * np.eye(len(ranges))
    if name == "ukf":
        root = np.linalg.cholesky(3 * P).T
        points, w = X + np.vstack([0 * X, root, -root]), np.array([-1] + [0.5] * 8) / 3
        h = np.linalg.norm(points[:, None, :2] - antennas, axis=2)
        dh = h - w @ h
        return ranges - w @ h, (w * dh.T) @ dh + R, (w * (points - X).T) @ dh
    if name == "kf":
        Y, R = trilaterate(antennas, ranges, 0.3, near=X[:2])
        V, H = Y - X[:2], np.eye(2, 4)
    else:
        h = np.linalg.norm(X[:2] - antennas, axis=1)
        V, H = ranges - h, np.pad((X[:2] - antennas) / h[:, None], ((0, 0), (0, 2)))
    return V, H @ P @ H.T + R, P @ H.T


@pytest.mark.parametrize(
    ("name", "kind"), [("kf", "kf"), ("ekf", "ekf"), ("ukf", "ukf"), ("unscented", "ukf")]
)
def test_every_step_equals_the_textbook(name, kind):
    result = track(ROOM, name if name == kind else resource("filters", f"{name}.py"))
    found, recording = result.history(name), result.runs[0].recording
    first = int(np.isfinite(found.X[:, 0]).argmax())
    assert first > 0 and np.isnan(found.P[:first]).all() and found.K[first] is None
    assert_allclose(found.X[:, :2], result.tracks[name].position)
    X, P, sizes = found.X[first], found.P[first], set()
    for k in range(first + 1, len(found.time)):
        dt, step = found.time[k] - found.time[k - 1], recording.step(k)
        A = np.kron([[1, dt], [0, 1]], np.eye(2))
        Q = 0.3 * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
        X, P = A @ X, A @ P @ A.T + Q
        assert_allclose(found.X_prior[k], X, atol=1e-5)
        assert_allclose(found.P_prior[k], P, atol=1e-5)
        heard = step[np.isfinite(step.metres)]
        sizes.add(len(heard))
        if len(heard) >= (3 if kind == "kf" else 1):
            V, S, C = linear_model(kind, X, P, ANTENNAS[heard.antenna], heard.metres)
            K = C @ np.linalg.inv(S)
            X, P = X + K @ V, P - K @ S @ K.T
            assert_allclose(found.K[k], K, atol=1e-5)
            names = tuple(f"A{i + 1}" for i in heard.antenna)
            assert found.antennas[k] == (() if kind == "kf" else names)
        else:
            assert found.K[k] is None
        assert_allclose(found.X[k], X, atol=1e-5)
        assert_allclose(found.P[k], P, atol=1e-5)
    assert sizes >= {0, 3, 4}


def test_a_users_gain_is_that_of_its_own_step():
    path = resource("filters", "template.py")
    result = track(ROOM, ["kf", path, runpy.run_path(str(path))["Filter"]], motion="random_walk")
    ours = result.history("kf")
    for mine in map(result.history, ("template", "Filter")):
        assert [K is None for K in mine.K] == [K is None for K in ours.K]
        assert_allclose(*([K for K in one.K if K is not None] for one in (mine, ours)), atol=1e-5)


@pytest.mark.parametrize("name", ["ekf", "imm", "particle"])
def test_the_state_is_the_tracks_in_a_span_with_outliers_and_biases(name):
    room = scenario(ranging__nlos_probability=0.1, ranging__rate=3, filter__estimate_bias=True)
    kind = resource("filters", "particle.py") if name == "particle" else name
    result = track(room, kind, span=(4, 9))
    found, made = result.history(name), result.tracks[name]
    assert_array_equal(found.time, made.time)
    assert_allclose(found.X[:, :2], made.position)
    assert_allclose(found.P[:, :2, :2], made.covariance)
    assert found.X.shape == (16, 2 if name == "particle" else 8)
    assert all((K is None) == (name != "ekf") for K in found.K)


def test_each_range_is_filtered_once(monkeypatch):
    result, begin, counts = track(ROOM, "ekf"), Tracker._begin, []
    monkeypatch.setattr(Tracker, "_begin", lambda s, r: counts.append(len(r)) or begin(s, r))
    result.history("ekf")
    assert sum(counts) == len(result.runs[0].recording.ranges)


@pytest.mark.parametrize("name", ["measured", "ekf_smoothed", "pf", "kf"])
def test_a_track_with_no_such_numbers_says_so(name):
    with pytest.raises(InputError, match="unknown track" if name == "kf" else "has no state"):
        track(ROOM, ["ekf", "pf"], smooth=True).history(name)
