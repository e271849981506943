"""Every kernel, under every instruction set, against the reference filter."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import assert_close, dense, differences, kalman
from strategies import general_systems, generators, grid_models, oscillator_systems, problems

import oscss
from oscss.data.arrays import as_dataset
from oscss.data.epochs import Epoch
from oscss.statespace.kernels import forward_backward
from oscss.statespace.matrices import Matrices
from oscss.statespace.smoothing.complete import complete_loglik
from oscss.statespace.smoothing.passes import Passes
from oscss.statespace.smoothing.transients import Transients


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
    passes = system.plain.passes(as_dataset(np.nan_to_num(y), len(system.H)))
    used = {piece.kernel for piece in reversed(passes.forward()[2][0])}
    assert (passes.steady in used) == (kernel == "steady" and y.shape[-1] > 1)


@given(problems(general_systems(), lengths=(1, 17, 300)), generators, st.booleans())
def test_the_adjoint_pass(instruction_set, kernel, problem, rng, moments):
    system, y = problem
    matrices, dataset = system.plain.matrices(), as_dataset(y, len(system.H))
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


@settings(max_examples=12)
@given(problems(grid_models(max_components=4), lengths=(700,)), generators)
def test_components_and_their_variances_across_gaps(instruction_set, kernel, problem, rng):
    model, y = problem
    for start in (0, *rng.integers(700, size=3), 690):
        y[..., start : start + rng.integers(2, 80)] = np.nan
    expected, smoothed = kalman(model.state_space(), (y.T - model.mean).T), model.smooth(y)
    planes = smoothed._readout.planes
    x, quadrature, xx, xy, yy = smoothed._readout.point()
    assert_close(np.array([x, quadrature]), np.array(planes.mean(expected.mean)))
    entries = planes.covariance(expected.cov[planes.rows, planes.columns])
    assert_close(np.array([xx, xy, yy]), np.array(entries))
    assert_close(model.extract(y, "component_variance", span=(300, 420)), entries[0][:, 300:420])


@pytest.mark.parametrize("seed", range(6))
def test_states_of_very_different_sizes_cost_no_digits(kernel, seed):
    """A source's states have a variance near 1, and an oscillator's are in the data's units."""
    unit, rng = 1e-13, np.random.default_rng(seed)
    source = oscss.ARMA([0.18, 0.08], [-0.09], [0.8 * unit, 0.6 * unit])
    first = oscss.Oscillator(0.29, 0.9, unit**2, [1, -2.2 + 1j])
    others = [oscss.Oscillator(f, 0.7, unit**2, [1, 0.1 - 0.3j], order=3) for f in (0.31, 0.03)]
    model = oscss.Model([first, source, *others], unit**2)
    y = model.simulate(500, rng=rng)
    y[rng.random(y.shape) < 0.015] = np.nan
    expected = kalman(model.state_space(), y).mean
    sizes = expected.std(axis=1, keepdims=True)
    assert_close(model.smooth(y).mean / sizes, expected / sizes, 1e-11)


def test_long_gaps_and_the_runs_between_them_need_few_general_steps():
    steep = [oscss.Oscillator(f, 0.95, 0.01, order=4) for f in (10, 20)]
    model = oscss.Model([*steep, oscss.Aperiodic(1.5, 0.05, 5.0)], 0.01, fs=250.0)
    y = model.simulate(20_000, rng=0)
    y[5000:6500] = y[9000:9100] = np.nan
    passes = model._likelihood(y, None, None).passes(model.layout.vector)
    pieces = reversed(passes.pieces(passes.dataset.epochs[0]))
    assert sum(each.stop - each.start for each in pieces if each.kernel is passes.general) < 200
    assert Transients(passes.general, passes.steady, passes.gap, np.array([[0, 0]])).precise
    smoothed = model.smooth(y)
    firsts = smoothed._readout.planes.first
    assert_close(smoothed.component_variance, smoothed.cov[firsts, firsts])


@cache
def scattered(n_oscillators, damping):
    oscillators = [
        oscss.Oscillator(0.03 + 0.1 * k, damping, 1 - damping) for k in range(n_oscillators)
    ]
    model = oscss.Model(oscillators, 0.3, mean=5.0)
    y, rng = model.simulate(17_000, rng=0), np.random.default_rng(1)
    y[rng.random(len(y)) < 0.1] = y[2000:2300] = np.nan
    return model, y


@pytest.mark.parametrize(("n", "damping"), [(1, 0.97), (2, 0.5), (3, 0.9), (4, 0.9), (1, 1 - 1e-7)])
def test_a_stretch_of_time_in_each_lane(instruction_set, n, damping):
    model, y = scattered(n, damping)
    likelihood = model._likelihood(y, None, None)
    passes = likelihood.passes(model.layout.vector)
    expected = likelihood.value_and_gradient(model.layout.vector)[0]  # one step after another
    assert passes.loglik() == pytest.approx(expected, rel=1e-12)
    assert passes.general.splits_time == (damping < 0.99)  # a pure tone is never forgotten
    if n == 2:
        assert expected == pytest.approx(kalman(model.state_space(), y - 5).loglik, rel=1e-12)


@pytest.mark.parametrize("n_channels", [1, 3, 9])
def test_long_data_is_read_once_unless_it_has_gaps_or_bad_values(
    instruction_set, kernel, n_channels
):
    rng = np.random.default_rng(0)
    loadings = np.c_[[1, 1], rng.standard_normal((2, n_channels - 1, 2)) @ [1, 1j]]
    components = [oscss.Oscillator(f, 0.9, 1, c) for f, c in zip((0.1, 0.3), loadings, strict=True)]
    model = oscss.Model(components, rng.uniform(1, 2, n_channels), mean=np.arange(n_channels) + 9.0)
    y, system = np.atleast_2d(model.simulate(301, rng=0)), model.state_space()
    once = complete_loglik(model.layout.matrices(model.layout.vector), Epoch(y))
    assert (once is not None) == (kernel == "steady")
    for time in (None, 0, 200, 300):
        gappy = y.copy()
        if time is not None:
            gappy[-1, time] = np.nan
        expected = kalman(system, gappy - np.reshape(model.mean, (-1, 1))).loglik
        assert model.loglik(gappy) == pytest.approx(expected, rel=1e-11)
    for value, message in ((np.inf, "infinite"), (1e160, "too large")):
        y[0, 200] = value
        with pytest.raises(ValueError, match=f"{message}.* at sample 200"):
            model.loglik(y)


def test_the_chain_against_all_its_paths():
    rng = np.random.default_rng(0)
    logs, transition = rng.standard_normal((3, 4)), rng.dirichlet([1, 1, 1], 3)
    joint = np.einsum("a,b,c,d,ab,bc,cd->abcd", *np.exp(logs.T), *[transition] * 3)
    joint /= joint.sum()
    probability, moves = forward_backward(np.exp(logs.T).copy(), transition, np.full(3, 1 / 3))
    assert_close(probability, [np.einsum(f"abcd->{i}", joint) for i in "abcd"])
    assert_close(moves, sum(np.einsum(f"abcd->{ij}", joint) for ij in ("ab", "bc", "cd")))
