"""The numbers and shapes of each filter's step, against the textbook's equations in NumPy.

Each reference starts from the belief before the step, and takes the ranges from the recording.
"""

import numpy as np
import pytest
from numpy.linalg import inv, norm
from numpy.testing import assert_allclose

from kfviewer.gui.drawing.theme import LIGHT
from kfviewer.gui.step import symbols
from kfviewer.gui.step.cards import page_of
from kfviewer.gui.step.shapes import shapes_of
from kfviewer.gui.step.sheet import Sheet
from kfviewer.pipeline.inspection import Inspector
from tests.scenes import FILTER_NAMES, SQUARE, changed, distances, run_of, scenario

DT, SIGMA, DENSITY = 0.25, 0.3, 0.8
ANTENNAS = np.column_stack([SQUARE + 1, [0, 2, 1, 0]])
PLAIN = scenario(
    ANTENNAS,
    ranging__rate=1 / DT,
    ranging__sigma=SIGMA,
    filter__process_noise=DENSITY,
    filter__reject_outliers=False,
)
A = np.kron([[1, DT], [0, 1]], np.eye(2))
Q = DENSITY * np.kron([[DT**3 / 3, DT**2 / 2], [DT**2 / 2, DT]], np.eye(2))
R = SIGMA**2 * np.eye(4)
STEPS = 3, 17, 40


def inspect(name, index, made=PLAIN):
    return Inspector().inspect(run_of(made, ["measured", name]), name, index)


def ranges_at(inspection):
    return inspection.run.recording.step(inspection.index).metres


def check(inspection, stage, wanted, tolerance=1e-8):
    """Every card of the stage, by what stands left of its equals sign."""
    cards = page_of(inspection, stage).cards
    shown = {card.formula.split(" = ")[0].split(" ∝ ")[0]: card.value for card in cards}
    assert shown.keys() == wanted.keys()
    for symbol, value in wanted.items():
        assert_allclose(shown[symbol], value, atol=tolerance, rtol=tolerance, err_msg=symbol)


def h(states):
    return distances(np.atleast_2d(states)[:, :2], ANTENNAS)


def jacobian(x):
    return np.column_stack([(h(x + e)[0] - h(x - e)[0]) / 2e-5 for e in 1e-5 * np.eye(4)])


def density(V, S):
    return np.exp(-V @ inv(S) @ V / 2) / np.sqrt(np.linalg.det(2 * np.pi * S))


def sigma_points(x, P):
    root = np.linalg.cholesky(3 * P)
    return np.array([x, *(x + sign * column for column in root.T for sign in (1, -1))])


@pytest.mark.parametrize("index", STEPS)
@pytest.mark.parametrize("name", ["kf", "ekf"])
def test_kalman_and_ekf(name, index):
    found = inspect(name, index)
    X, P = found.step.previous
    x, p = A @ X, A @ P @ A.T + Q
    check(found, 0, {"X_k−1": X, "A": A, "X_k^−": x, "P_k−1": P, "Q": Q, "P_k^−": p})
    Y, expected, H, noise = ranges_at(found), h(x)[0], jacobian(x), R
    if name == "kf":
        fixes = found.run.tracks["measured"]
        Y, expected, H, noise = fixes.position[index], x[:2], np.eye(2, 4), fixes.covariance[index]
    V, S = Y - expected, H @ p @ H.T + noise
    measured = {"Y_k": Y, "Ŷ_k": expected, "V_k": V, "H": H, "R": noise, "S_k": S}
    check(found, 1, measured | {"N ( V_k ; 0 , S_k )": density(V, S)})
    K = p @ H.T @ inv(S)
    updated = {"K_k": K, "K_k V_k": K @ V, "X_k": x + K @ V, "P_k": (np.eye(4) - K @ H) @ p}
    share = {"| H K_k V_k | / | V_k |": norm(H @ K @ V) / norm(V)} if name == "kf" else {}
    check(found, 2, updated | share)
    assert_allclose(found.run.tracks[name].position[index], updated["X_k"][:2], atol=1e-8)


@pytest.mark.parametrize("index", STEPS)
def test_ukf(index):
    found, W = inspect("ukf", index), np.array([-1 / 3, *[1 / 6] * 8])
    before = sigma_points(*found.step.previous)
    moved = before @ A.T
    x = W @ moved
    p = (W * (moved - x).T) @ (moved - x) + Q
    predicted = {"χ_k−1^i": before[:, :2], "χ_*^i": moved[:, :2], "W^i": W}
    check(found, 0, predicted | {"X_k^−": x, "Q": Q, "P_k^−": p})
    points, Y = sigma_points(x, p), ranges_at(found)
    Z = h(points)
    expected = W @ Z
    V, S = Y - expected, (W * (Z - expected).T) @ (Z - expected) + R
    assert norm(expected - h(x)[0]) > 1e-3, "an EKF would pass too"
    listed = {"χ_k^i": points[:5, :2], "W^i": [1 / 3, *W[1:5]], "Z^i": Z[:5]}
    check(found, 1, listed | {"Y_k": Y, "Ŷ_k": expected, "V_k": V, "R": R, "S_k": S})
    C = (W * (points - x).T) @ (Z - expected)
    K = C @ inv(S)
    check(found, 2, {"C_k": C, "K_k": K, "K_k V_k": K @ V, "X_k": x + K @ V, "P_k": p - K @ C.T})
    assert_allclose(found.run.tracks["ukf"].position[index], (x + K @ V)[:2], atol=1e-8)


def test_the_ukfs_points_carry_the_biases_too():
    found = inspect("ukf", 17, changed(PLAIN, filter__estimate_bias=True))
    points = sigma_points(*found.step.predicted)
    assert_allclose(found.step.sigma_points.ranges, h(points) + points[:, 4:], atol=1e-8)
    W, Z, _, expected = (card.value for card in page_of(found, 1).cards[1:5])
    assert_allclose(W @ Z, expected)


def merged(weights, beliefs):
    mean = sum(w * x for w, (x, _) in zip(weights, beliefs, strict=True))
    spreads = (P + np.outer(x - mean, x - mean) for x, P in beliefs)
    return mean, sum(w * spread for w, spread in zip(weights, spreads, strict=True))


@pytest.mark.parametrize("index", STEPS)
def test_imm(index):
    found = inspect("imm", index)
    mixing, Y, track = found.step.mixing, ranges_at(found), found.run.tracks["imm"]
    last, before = track.modes[index - 1], mixing.before
    assert_allclose(merged(last, before)[0][:2], track.position[index - 1])
    leaves = 2 / 3 * (1 - np.exp(-1.5 * DT / np.array([20, 5, 1])))
    goes_to = np.array([(0, 0.5, 0.5), (0.2, 0, 0.8), (0.2, 0.8, 0)])
    switching = np.diag(1 - leaves) + leaves[:, None] * goes_to
    c = last @ switching
    weights = switching * last[:, None] / c
    starts = [merged(column, before) for column in weights.T]
    models = [(np.diag([1, 1, 0, 0]), mixing.modes[0].Q), (A, 0.05 * Q), (A, 4 * Q)]
    priors = [(a @ x, a @ P @ a.T + q) for (a, q), (x, P) in zip(models, starts, strict=True)]
    innovations, likelihoods, posteriors = [], [], []
    for x, p in priors:
        V, H = Y - h(x)[0], jacobian(x)
        K = p @ H.T @ inv(S := H @ p @ H.T + R)
        innovations.append(V)
        likelihoods.append(density(V, S))
        posteriors.append((x + K @ V, p - K @ H @ p))

    def places(beliefs):
        return [x[:2] for x, _ in beliefs]

    mixed = {"μ_k−1^i": last, "π_ij": switching, "c^j": c, "μ_i|j": weights}
    moved = {"X_k−1^i": places(before), "X_0^j": places(starts), "X_k^j−": places(priors)}
    check(found, 0, mixed | moved)
    mu, shares = c * likelihoods / (c @ likelihoods), likelihoods / np.max(likelihoods)
    check(found, 1, {"Y_k": Y, "V_k^j": innovations, "Λ^j": shares, "μ_k^j": mu})
    X, P = merged(mu, posteriors)
    check(found, 2, {"X_k^j": places(posteriors), "μ_k^j": mu, "X_k": X, "P_k": P})
    assert_allclose(track.position[index], X[:2], atol=1e-8)


def test_particle_filter():
    run, inspector, resamplings = run_of(PLAIN, ["pf"]), Inspector(), []
    last = inspector.inspect(run, "pf", 9).step
    for index in range(10, 30):
        found = inspector.inspect(run, "pf", index)
        x, Y, count = found.step.positions, ranges_at(found), len(last.weights)
        before = np.full(count, 1 / count) if last.resampled else last.weights
        w = before * np.exp(-np.sum((Y - h(x)) ** 2, axis=1) / (2 * SIGMA**2))
        w /= w.sum()
        assert_allclose(found.step.weights, w, rtol=2e-3, atol=1e-8)
        top, effective = np.argsort(-found.step.weights)[:4], 1 / (w @ w)
        check(found, 0, {"x_k−1^i": last.positions[last.parents][top], "x_k^i": x[top]})
        weighed = {"Y_k": Y, "w_k−1^i": before[top], "w_k^i": w[top], "N_eff": effective}
        check(found, 1, weighed, 1e-4)
        copies = np.bincount(found.step.parents, minlength=count)
        estimate = {"X_k": w @ x, "P_k": np.cov(x.T, aweights=w, bias=True)}
        check(found, 2, estimate | {"N_eff": effective, "N_kept": np.count_nonzero(copies)}, 1e-4)
        assert_allclose(run.tracks["pf"].position[index], w @ x, atol=1e-4)
        # Systematic resampling gives each particle its share of the copies, to within one.
        resamplings.append(effective < count / 2)
        assert np.abs(copies - (count * w if resamplings[-1] else 1)).max() < 1.01
        last = found.step
    assert any(resamplings)
    assert not all(resamplings)


def test_the_mean_of_a_mirrored_cloud_is_the_filters_estimate():
    found = inspect("pf", 30, scenario([(0, 0), (5, 0), (10, 0)]))
    estimate, card = found.run.tracks["pf"].position[30], page_of(found, 2).cards[0]
    assert norm(found.step.weights @ found.step.positions - estimate) > 1
    assert_allclose(card.value, estimate, atol=1e-4)
    assert "mirror" in card.sentence


class Noting:
    """In place of a Sketch. It keeps the arguments of each call."""

    def __init__(self, inspection, key):
        self.calls = {}
        for shape in shapes_of(inspection, LIGHT):
            if key in shape.keys:
                shape.draw(self, shape.style, LIGHT)

    def __getattr__(self, name):
        return lambda *given, **_: self.calls.setdefault(name, []).append(given)


def test_each_tangent_touches_its_ranges_circle_at_the_point_nearest_the_prior():
    found = inspect("ekf", 17, changed(PLAIN, antennas=scenario(SQUARE + 1).antennas))
    circles = Noting(found, symbols.MEASUREMENT).calls["circle"]
    ((ends, _),) = Noting(found, symbols.TANGENT).calls["segments"]
    assert_allclose([radius for _, radius, _ in circles], ranges_at(found))
    for (centre, radius, _), (start, end) in zip(circles, ends.reshape(-1, 2, 2), strict=True):
        outwards = found.step.predicted[0][:2] - centre
        assert_allclose((start + end) / 2, centre + radius * outwards / norm(outwards))
        assert (end - start) @ outwards == pytest.approx(0, abs=1e-9)


def test_the_circle_of_a_high_antenna_is_the_one_on_the_floor():
    found = inspect("ukf", 17)
    radii = [radius for _, radius, _ in Noting(found, symbols.MEASUREMENT).calls["circle"]]
    assert_allclose(np.hypot(radii, ANTENNAS[:, 2]), ranges_at(found))


@pytest.mark.parametrize("name", FILTER_NAMES)
def test_every_symbol_that_names_a_shape_has_one(name, qapp):
    found = inspect(name, 17)
    drawn = {key for shape in shapes_of(found, LIGHT) for key in shape.keys}
    sheets = [Sheet(page_of(found, stage), 400) for stage in range(3)]
    named = {meaning.key for sheet in sheets for meaning, _ in sheet.symbols()} - {""}
    assert len(named) >= 7
    assert named <= drawn
