import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from kfviewer import gauss_pdf, kf_predict, kf_update

H = np.eye(2, 4)


def covariance(generator, size):
    root = generator.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


@given(st.integers(1, 6), st.integers(1, 5), st.integers(1, 3), st.integers(0, 1000))
def test_a_step_agrees_with_filterpy(n, m, controls, seed):
    draw = np.random.default_rng(seed)
    X, U, Y = (draw.normal(size=(size, 1)) for size in (n, controls, m))
    A, B, H = (draw.normal(size=shape) for shape in ((n, n), (n, controls), (m, n)))
    P, Q, R = (covariance(draw, size) for size in (n, n, m))
    other = KalmanFilter(n, m, controls)
    other.x, other.P = X.copy(), P.copy()
    other.predict(U, B, A, Q)
    other.update(Y, R, H)

    X, P, K, IM, IS, LH = kf_update(*kf_predict(X, P, A, Q, B, U), Y, H, R)

    for ours, theirs in (
        (X, other.x),
        (P, other.P),
        (K, other.K),
        (Y - IM, other.y),
        (IS, other.S),
    ):
        assert_allclose(ours, theirs, atol=1e-9, rtol=0, strict=True)
    assert pytest.approx((np.exp(other.log_likelihood), -other.log_likelihood), abs=1e-9) == LH


@pytest.mark.parametrize(("points", "means"), [(1, 1), (5, 1), (1, 5), (5, 5)])
def test_gauss_pdf_agrees_with_scipy(points, means):
    draw = np.random.default_rng(1)
    X, M, S = draw.normal(size=(3, points)), draw.normal(size=(3, means)), covariance(draw, 3)
    density, energy = gauss_pdf(X, M, S)
    assert_allclose(density, multivariate_normal(cov=S).pdf((X - M).T), rtol=1e-9, strict=True)
    assert_allclose(energy, -multivariate_normal(cov=S).logpdf((X - M).T), rtol=1e-9)
    assert isinstance(density, float) == (points == means == 1)


def test_the_log_density_survives_when_the_density_underflows():
    density, energy = gauss_pdf([100.0], [0.0], 1)
    assert (density, energy) == (0, pytest.approx(5000 + np.log(2 * np.pi) / 2))


@pytest.mark.parametrize("state", [(4,), (4, 1)])
@pytest.mark.parametrize("measurement", [(2,), (2, 1)])
def test_the_state_keeps_its_shape(state, measurement):
    X, P = kf_predict(np.ones(state), np.eye(4), np.eye(4), 1, np.eye(4), np.zeros((4, 1)))
    assert X.shape == kf_update(X, P, np.ones(measurement), H, 1)[0].shape == state


@pytest.mark.parametrize(
    ("name", "bad"),
    [("X", np.ones((4, 2))), ("P", np.eye(3)), ("H", np.eye(4)), ("R", np.ones(2)), ("Y", "a")],
)
def test_a_mismatch_names_its_argument(name, bad):
    good = {"X": np.ones(4), "P": np.eye(4), "Y": np.ones(2), "H": H, "R": np.eye(2)}
    with pytest.raises(ValueError, match=f"^{name} must"):
        kf_update(**good | {name: bad})


def test_a_scalar_means_that_times_the_identity():
    assert_allclose(kf_predict(np.zeros(2), 1, 1, 0.5)[1], 1.5 * np.eye(2))
    assert_allclose(kf_update(np.zeros(4), 1, [1, 1], H, 3)[4], 4 * np.eye(2))


def test_a_missing_component_is_left_out():
    P = covariance(np.random.default_rng(0), 4)
    partial, alone = (
        kf_update(np.ones(4), P, [np.nan, 3], H, 1),
        kf_update(np.ones(4), P, [3], H[1:], 1),
    )
    for part in (0, 1, 5):
        assert_allclose(partial[part], alone[part])
    nothing = kf_update(np.ones(4), P, [np.nan, np.nan], H, 1)
    assert_allclose(nothing[0], np.ones(4))
    assert_allclose(nothing[1], P)


def test_a_vast_prior_and_a_tiny_noise_leave_a_true_covariance():
    X, P, A = np.zeros(4), 1e10 * np.eye(4), np.eye(4) + 0.1 * np.eye(4, k=2)
    for step in range(50):
        X, P = kf_update(*kf_predict(X, P, A, 0), [0.1 * step, 2], H, 1e-8)[:2]
        assert np.diag(P).min() > 0
    assert np.linalg.eigvalsh(P).min() > 0
    assert_allclose(X, [4.9, 2, 1, 0], atol=1e-6)


def test_zero_noise_on_a_known_state_is_no_error():
    X, P = np.zeros(4), np.diag([1.0, 1, 0, 0])
    for _ in range(3):
        X, P = kf_update(X, P, [1, 2], H, 0)[:2]
    assert_allclose(X, [1, 2, 0, 0])
