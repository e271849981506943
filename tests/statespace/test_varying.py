"""Systems whose matrices change with time."""

import numpy as np
import pytest
from hypothesis import given, settings
from reference import assert_close, kalman
from strategies import generators

import oscss


def random_system(rng, n_times):
    n, m = rng.integers(1, 5), rng.integers(1, 4)

    def draw(rows, columns):
        return rng.standard_normal((n_times if rng.random() < 0.7 else 1, rows, columns))

    F, Q, H, R = 0.5 * draw(n, n), draw(n, n), rng.standard_normal((n_times, m, n)), draw(m, m + 1)
    Q, R = Q @ Q.mT + 0.01 * np.eye(n), R @ R.mT * (np.eye(m) if rng.random() < 0.5 else 1)
    if n % 2 == 0 and rng.random() < 0.7:
        F, Q = (M * np.kron(np.eye(n // 2), np.ones((2, 2))) for M in (F, Q))
    matrices = (M[0] if len(M) == 1 else np.moveaxis(M, 0, 2) for M in (F, Q, H, R))
    return oscss.StateSpace(*matrices, rng.standard_normal(n), np.eye(n))


@pytest.mark.parametrize("square_root", [False, True])
@settings(max_examples=12)
@given(rng=generators)
def test_against_the_reference(instruction_set, kernel, square_root, rng):
    system = random_system(rng, 40)
    y = np.atleast_2d(system.simulate(40, rng=rng))
    y[rng.random(y.shape) < 0.2] = np.nan
    expected = kalman(system, y)
    filtered, smoothed = (run(y, square_root=square_root) for run in (system.filter, system.smooth))
    assert system.loglik(y, square_root=square_root) == pytest.approx(expected.loglik, 1e-9)
    assert_close(filtered.mean, expected.filtered_mean)
    assert_close(filtered.cov, expected.filtered_cov)
    for name in ("mean", "cov", "lag_one_cov"):
        assert_close(getattr(smoothed, name), getattr(expected, name))


def test_a_regression_from_a_diffuse_start_is_least_squares(tmp_path):
    rng = np.random.default_rng(0)
    X, weights = rng.standard_normal((3, 1510)), rng.uniform(1, 9, 1510)
    y = [1e3, -2, 5] @ X + rng.standard_normal(1510) / weights**0.5
    oscss.StateSpace(
        np.eye(3), np.zeros((3, 3)), X[None], 1 / weights[None, None], cov0="diffuse"
    ).save(tmp_path / "s")
    system, y[1500:] = oscss.load(tmp_path / "s"), np.nan
    covariance = np.linalg.inv(X[:, :1500] * weights[:1500] @ X[:, :1500].T)
    best, smoothed = covariance @ X[:, :1500] @ (weights * y)[:1500], system.smooth(y)
    assert_close(smoothed.mean[:, 7], best)
    assert_close(smoothed.cov[..., 7], covariance, 1e-7)
    ahead = system.forecast(y[:1500], 10)
    assert_close(ahead.mean, best @ X[:, 1500:])
    assert_close(ahead.variance, np.sum(covariance @ X[:, 1500:] * X[:, 1500:], axis=0), 1e-7)


def test_simulated_data_has_white_innovations():
    rng = np.random.default_rng(3)
    system = random_system(rng, 4000)
    innovations = system.filter(system.simulate(4000, rng=rng)).innovations
    assert innovations.var() == pytest.approx(1, abs=0.06)


def test_bad_input():
    F = np.full((1, 1, 10), 0.5)
    system = oscss.StateSpace(F, 1, 1, 1)
    for call, message in [
        (lambda: system.loglik(np.ones(9)), "y has 9 samples.*for 10"),
        (lambda: system.simulate(11), "for 10"),
        (lambda: system.forecast(np.ones(10), 1), "forecast have 11"),
        (lambda: system.fit(np.ones(10)), "SwitchingModel"),
        (lambda: oscss.StateSpace(F, np.ones((1, 1, 9)), 1, 1), r"\[9, 10\] entries"),
        (lambda: oscss.StateSpace(F, 1, 1, np.ones(10)), r"\(1, 1, n_times\)"),
        (lambda: oscss.StateSpace(F, -F, 1, 1), "negative eigenvalue"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
