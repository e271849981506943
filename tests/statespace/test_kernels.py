"""Every kernel, under every instruction set, against the reference filter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import assert_close, dense, differences, kalman
from strategies import general_systems, generators, oscillator_systems, problems

import oscss
from oscss.data.arrays import as_dataset
from oscss.statespace.matrices import Matrices
from oscss.statespace.passes import Passes


@given(problems(general_systems(), lengths=(1, 2, 12)))
def test_the_reference_filter_matches_the_dense_gaussian(problem):
    system, y = problem
    expected, actual = dense(system, y), kalman(system, y)
    assert actual.loglik == pytest.approx(expected.loglik, rel=1e-9)
    for name in ("mean", "cov", "lag_one_cov"):
        assert_close(getattr(actual, name), getattr(expected, name))


def check_against_reference(system, y):
    expected, filtered, smoothed = kalman(system, y), system.filter(y), system.smooth(y)
    for loglik in (system.loglik(y), filtered.loglik, smoothed.loglik):
        assert loglik == pytest.approx(expected.loglik, rel=1e-9)
    assert_close(filtered.mean, expected.filtered_mean)
    assert_close(filtered.cov, expected.filtered_cov)
    assert_close(smoothed.mean, expected.mean)
    assert_close(smoothed.cov, expected.cov)
    assert_close(smoothed.lag_one_cov, expected.lag_one_cov, scale=expected.cov.max())
    for cov in (filtered.cov, smoothed.cov):
        assert np.array_equal(cov, cov.swapaxes(0, 1))
        assert np.einsum("iit->it", cov).min() >= 0
        # With no noise a direction has no variance, and keeps the prior's last digit of rounding.
        rounding = 4 * np.finfo(float).eps * system.cov0.max()
        assert np.linalg.eigvalsh(cov.T).min() >= -1e-12 * cov.max() - rounding


@given(problems(oscillator_systems()))
def test_oscillators(instruction_set, kernel, problem):
    check_against_reference(*problem)


@given(problems(general_systems()))
def test_general_systems(instruction_set, kernel, problem):
    check_against_reference(*problem)


@settings(max_examples=4)
@given(problems(oscillator_systems() | general_systems(), lengths=(5000,)))
def test_the_automatic_choice_on_long_data(instruction_set, problem):
    check_against_reference(*problem)


@pytest.mark.parametrize("noise", [0.0, 1e-14])
@pytest.mark.parametrize("ma", [0.6, 1.0, 1.7])
def test_singular_drive_with_no_noise(kernel, noise, ma):
    system = oscss.StateSpace([[1.2, 1], [-0.5, 0]], np.outer([1, ma], [1, ma]), [1, 0], noise)
    y = system.simulate(300, rng=0)
    y[150:153] = np.nan
    check_against_reference(system, y)


def test_a_random_walk_from_a_vague_start(kernel):
    system = oscss.StateSpace(
        [[1, 1], [0, 1]], np.diag([0.1, 0.01]), [1, 0], 1, None, 1e5 * np.eye(2)
    )
    check_against_reference(system, system.simulate(400, rng=0))


@given(problems(general_systems() | oscillator_systems(), lengths=(1, 150, 1200)))
def test_long_runs_take_the_steady_kernel(kernel, problem):
    system, y = problem
    passes = system._plain.passes(as_dataset(np.nan_to_num(y), len(system.H)))
    used = {piece.kernel for piece in reversed(passes.forward()[2][0])}
    assert (passes.steady in used) == (kernel == "steady" and y.shape[-1] > 1)


@given(problems(general_systems(), lengths=(1, 17, 300)), generators, st.booleans())
def test_the_adjoint_pass(instruction_set, kernel, problem, rng, moments):
    system, y = problem
    matrices, dataset = system._plain.matrices(), as_dataset(y, len(system.H))
    passes = Passes(*matrices.compiled(), dataset, dense=True)
    *gradient, second_moment = passes.gradient(passes.forward()[2], moments=moments).arrays()

    unit = np.sqrt(system.R.max())
    for index, (value, derivative) in enumerate(zip(matrices, gradient, strict=True)):
        direction = rng.standard_normal(value.shape) * (unit if index in (4, 5) else value)
        if index in (1, 6):  # keeps a covariance one
            weights = rng.standard_normal(len(value))
            direction = value * np.add.outer(weights, weights)

        def loglik(step, index=index, value=value, direction=direction):
            moved = Matrices(*matrices[:index], value + step * direction, *matrices[index + 1 :])
            return Passes(*moved.compiled(), dataset).loglik()

        (expected,) = differences(loglik, np.zeros(1), [1e-5])
        assert np.sum(derivative * direction) == pytest.approx(expected, rel=1e-5, abs=1e-4)
    if moments:
        reference, n = kalman(system, y), len(system.F)
        expected = reference.mean @ reference.mean.T + reference.cov.sum(axis=-1)
        assert_close(second_moment[:n, :n], expected)
