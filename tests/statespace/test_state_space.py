"""StateSpace beyond its kernels: input, forecasts, simulation and the square-root form."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from reference import assert_close, kalman
from strategies import general_systems, oscillator_systems, problems

import oscss

SYSTEM = oscss.StateSpace(
    [[0.8, -0.3], [0.3, 0.8]], np.eye(2), [[1, 0], [0.5, 1]], [[1, 0.4], [0.4, 1]]
)


@pytest.mark.parametrize("dtype", ["f4", "i2", "u1", ">f8", np.longdouble])
def test_any_real_dtype_and_stride(dtype):
    y = np.abs(10 * SYSTEM.simulate(6000, rng=0)).astype(dtype)
    expected = SYSTEM.loglik(y.astype(float))
    reversed_view = y[::-1, ::-1].copy()[::-1, ::-1]
    for form in (y, np.asfortranarray(y), np.repeat(y, 2, axis=1)[:, ::2], reversed_view):
        form.flags.writeable = False
        assert SYSTEM.loglik(form) == expected
    assert SYSTEM.loglik(y.astype(float)[::-1].copy()[::-1]) == expected


def test_masks_are_gaps_and_input_is_untouched():
    y = SYSTEM.simulate(50, rng=0)
    masked = np.ma.masked_greater(y.copy(), 1)
    assert SYSTEM.loglik(masked) == SYSTEM.loglik(np.where(y > 1, np.nan, y))
    assert np.array_equal(masked.data, y)


def test_covariances_do_not_see_later_changes_to_the_data():
    y = SYSTEM.simulate(30, rng=0)
    y[0, 4] = np.nan
    expected, smoothed = SYSTEM.smooth(y).cov, SYSTEM.smooth(y)
    y[:] = np.nan
    assert np.array_equal(smoothed.cov, expected)


def test_forecast_is_the_filter_over_missing_samples():
    y = SYSTEM.simulate(40, rng=0)
    expected = kalman(SYSTEM, np.c_[y, np.full((2, 7), np.nan)])
    forecast = SYSTEM.forecast(y, 7)
    assert_close(forecast.mean, SYSTEM.H @ expected.mean[:, 40:])
    assert_close(
        forecast.variance, np.einsum("ci,ijt,cj->ct", SYSTEM.H, expected.cov[..., 40:], SYSTEM.H)
    )


def test_simulation_has_the_stationary_moments():
    y, H, P = SYSTEM.simulate(200_000, rng=1), SYSTEM.H, SYSTEM.cov0
    assert_close(np.cov(y), H @ P @ H.T + SYSTEM.R, 0.02)
    assert_close(y[:, 1:] @ y[:, :-1].T / 200_000, H @ SYSTEM.F @ P @ H.T, 0.02)
    assert np.array_equal(
        SYSTEM.simulate(9, rng=3), pickle.loads(pickle.dumps(SYSTEM)).simulate(9, rng=3)
    )
    assert_close(np.cov(SYSTEM.filter(y).innovations), np.eye(2), 0.02)


@given(problems(general_systems() | oscillator_systems(), lengths=(1, 2, 40)))
def test_the_square_root_form_matches_the_plain_one(instruction_set, problem):
    system, y = problem
    expected = kalman(system, y)
    filtered, smoothed = system.filter(y, square_root=True), system.smooth(y, square_root=True)
    assert system.loglik(y, square_root=True) == pytest.approx(expected.loglik, rel=1e-9)
    assert_close(filtered.mean, expected.filtered_mean)
    assert_close(filtered.cov, expected.filtered_cov)
    assert_close(smoothed.mean, expected.mean)
    assert_close(smoothed.cov, expected.cov)
    assert_close(smoothed.lag_one_cov, expected.lag_one_cov, scale=expected.cov.max())
    np.testing.assert_allclose(filtered.innovations, system.filter(y).innovations, atol=1e-8)


def test_the_square_root_form_over_several_blocks():
    y = SYSTEM.simulate(2500, rng=0)
    for name in ("mean", "cov", "lag_one_cov"):
        assert_close(
            getattr(SYSTEM.smooth(y, square_root=True), name), getattr(SYSTEM.smooth(y), name)
        )


def test_the_square_root_form_survives_ill_conditioning():
    # Two nearly identical, nearly exact measurements: d² is below the precision of a float.
    d = 2.0**-30
    system = oscss.StateSpace(
        np.eye(3), np.zeros((3, 3)), [[1, 1, 1], [1, 1, 1 + d]], d * d, None, np.eye(3)
    )
    y = system.simulate(4, rng=0)
    with mpmath.workdps(60):
        H, data = mpmath.matrix(np.tile(system.H, (4, 1))), mpmath.matrix(y.T.ravel())
        S = H * H.T + mpmath.eye(8) * d * d
        cov = np.array((mpmath.eye(3) - H.T * S**-1 * H).tolist(), float)
        loglik = float(
            -(mpmath.log(mpmath.det(2 * mpmath.pi * S)) + (data.T * S**-1 * data)[0]) / 2
        )
    smoothed = system.smooth(y, square_root=True)
    assert smoothed.loglik == pytest.approx(loglik, rel=1e-7)
    assert_close(smoothed.cov[..., 0], cov, 1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"F": np.ones((2, 3))}, "F must have shape"),
        ({"F": np.eye(2)}, "no stationary distribution.*pass cov0"),
        ({"F": [[np.nan, 0], [0, 0]]}, "F must be finite"),
        ({"H": np.ones((2, 3))}, "H must have shape"),
        ({"Q": [[1, 2], [2, 1]]}, "Q.*no negative eigenvalue"),
        ({"Q": [[1, 0.5], [0, 1]]}, "Q.*symmetric"),
        ({"R": -1e-30}, "R.*no negative eigenvalue"),
        ({"R": 0, "H": [[1, 2], [1, 2]]}, "exact combinations"),
        ({"mean0": [1, 2, 3]}, "mean0 must have shape"),
    ],
)
def test_bad_matrices(changes, message):
    with pytest.raises(ValueError, match=message):
        oscss.StateSpace(**{name: getattr(SYSTEM, name) for name in "FQHR"} | changes)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.zeros((50, 2)), "transposed"),
        (np.zeros(50), "1 channel.*the model has 2"),
        (np.zeros((2, 0)), "empty"),
        (np.zeros((3, 2, 50)), "Epochs"),
        (np.array([[0, 0, 0], [0, 0, np.inf]]), "infinite at sample 2 of channel 1"),
        (np.full((2, 3), 1e200), "too large"),
        (np.zeros((2, 3), complex), "complex"),
        ("eeg.edf", "real numbers"),
        ([np.zeros(9), np.zeros(9)], "channels or epochs"),
    ],
)
def test_bad_data(y, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SYSTEM.loglik(y)


def test_a_model_with_no_density_says_so():
    with pytest.raises(ValueError, match="sample 1 has no finite, positive variance"):
        oscss.StateSpace([[1]], [[0]], [1], 0, None, [[1]]).loglik([1.0, 2.0])
