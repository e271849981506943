"""The cheap likelihoods that fitting maximises, against the exact one and plain formulas."""

from dataclasses import replace

import numpy as np
import pytest
from examples import THREE_CHANNELS, TWO, eeg_like, peak
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import assert_close, differences, kalman
from strategies import generators, grid_models

import oscss
from oscss.data.arrays import as_dataset
from oscss.data.inputs import read_input
from oscss.data.quality.screening import Screening
from oscss.estimation.likelihoods.lagged import LaggedLikelihood, LaggedProducts
from oscss.estimation.likelihoods.whittle import WhittleLikelihood
from oscss.estimation.optimise import Objective, QuasiNewton
from oscss.estimation.oscillators import rows as osc
from oscss.estimation.oscillators.sums import OscillatorFunction, OscillatorSum
from oscss.estimation.parameterisation import Parameterisation
from oscss.estimation.problem import measured
from oscss.model.densities import Bins
from oscss.spectral.products import lagged_products


def data_of(y, fs):
    return measured(Screening(read_input(y, fs)))


def test_lagged_products():
    y = np.random.default_rng(0).standard_normal((2, 300_000))
    y[0, 5:9] = np.nan
    z = np.nan_to_num(y - [[1], [2]])
    expected = [z[:, : z.shape[1] - lag] @ z[:, lag:].T for lag in range(8)]
    assert_close(lagged_products(as_dataset(y), np.array([1, 2]), 8), expected, 1e-12)


@settings(max_examples=12)
@given(grid_models(channels=(1, 2)), generators, st.booleans())
def test_the_lagged_likelihood_is_exact(model, rng, gaps):
    y = model.simulate(400_000, rng=rng)
    if gaps:
        y[..., 5:8] = y[..., 150_000:150_030] = np.nan
    layout, y = model.layout, [y, model.simulate(70, rng=rng)]
    lagged = LaggedProducts(as_dataset(y), layout.vector[layout.mean])
    value, gradient = LaggedLikelihood(layout, lagged).value_and_gradient(layout.vector)
    (cut,) = lagged.cuts.values()
    assert cut.kept.n_times < 20_000
    assert value == pytest.approx(model.loglik(y), rel=1e-11)
    scales = layout.scales(layout.vector, 1e3)[layout.parameters]
    assert_close(gradient[layout.parameters] * scales, model.gradient(y) * scales, 1e-7)


def test_the_lagged_likelihood_against_the_reference():
    model = oscss.Model([oscss.Oscillator(0.1, 0.8, 1.0)], 1.0)
    y, layout = model.simulate(6000, rng=0), model.layout
    lagged = LaggedProducts(as_dataset(y), np.zeros(1))
    value = LaggedLikelihood(layout, lagged).value(layout.vector)
    assert lagged.cuts[256].n_removed == 6000 - 512
    assert value == pytest.approx(kalman(model.state_space(), y).loglik, rel=1e-12)


@pytest.mark.parametrize(
    "model",
    [oscss.Model([peak(0.1, 1e-8, 1, 1)], 1.0), oscss.Model([oscss.Matern(2.5, 100, 1)], 1e-12)],
    ids=["slow to forget", "too wide a range"],
)
def test_it_falls_back_where_it_would_not_be(model):
    y, layout = model.simulate(200_000, rng=0), model.layout
    value = LaggedLikelihood(layout, LaggedProducts(as_dataset(y), np.zeros(1))).value(
        layout.vector
    )
    assert value == pytest.approx(model.loglik(y), rel=1e-13)


@given(grid_models(), generators)
def test_the_whittle_likelihood_and_its_derivatives(model, rng):
    binned, layout = data_of(model.simulate(90, rng=rng), model.fs).binned, model.layout
    m, entries = layout.m, layout.parameters
    scales = layout.scales(layout.vector, 1e3 / model.fs)[entries]

    def spectrum(x):
        moved = model.with_parameters(x).layout
        return moved.densities(moved.vector, binned.bins).matrix()

    def loglik(x):
        f, power = spectrum(x), binned.power.reshape(-1, m, m)
        roots = np.linalg.cholesky(2 * np.pi * f)  # on ARM, numpy's det warns of any complex matrix
        terms = 2 * np.log(roots.diagonal(0, 1, 2)) + np.linalg.solve(f, power).diagonal(0, 1, 2)
        return -binned.counts @ terms.real.sum(axis=1)

    whittle, x = WhittleLikelihood(layout, binned), model.parameters
    value, gradient = whittle.value_and_gradient(layout.vector)
    assert value == pytest.approx(loglik(x), rel=1e-10)
    assert_close(gradient[entries] * scales, differences(loglik, x, 1e-4 * scales) * scales, 1e-6)
    relative = (
        np.linalg.solve(spectrum(x), differences(spectrum, x, 1e-4 * scales))
        * scales[:, None, None, None]
    )
    expected = np.einsum("b,pbij,qbji->pq", binned.counts, relative, relative).real
    assert_close(
        whittle.information(layout.vector)[np.ix_(entries, entries)] * scales * scales[:, None],
        expected,
        1e-6,
    )


@pytest.mark.parametrize("model", [TWO, THREE_CHANNELS, oscss.Model([peak(0.3, 1e-5, 1, 1)], 1.0)])
def test_the_compiled_oscillators_match_the_general_model(instruction_set, model):
    data = data_of(y := model.simulate(700, rng=0), model.fs)
    layout = OscillatorFunction(np.zeros(model.n_channels), True, None, model.fs)
    x = np.r_[
        np.ravel([osc.to_row(c, model.fs) for c in model.components]), np.log(model.noise_variance)
    ]
    whittle, exact = WhittleLikelihood(layout, data.binned), LaggedLikelihood(layout, data.lagged)
    assert whittle.value(x) == pytest.approx(
        WhittleLikelihood(model.layout, data.binned).value(model.layout.vector), rel=1e-10
    )
    assert exact.value(x) == pytest.approx(model.loglik(y), rel=1e-10)
    for likelihood in (whittle, exact, LaggedLikelihood(layout, data.lagged, profile=True)):
        expected = differences(likelihood.value, x, np.full(len(x), 1e-6))
        assert_close(likelihood.value_and_gradient(x)[1], expected, 1e-6)


@pytest.mark.parametrize(("model", "nu"), [(TWO, None), (TWO, 1.5), (THREE_CHANNELS, None)])
@pytest.mark.parametrize("exact", [False, True])
def test_the_compiled_parameterisation_is_the_general_one(model, nu, exact):
    problem = data_of(model.simulate(700, rng=0), model.fs)
    background = nu and oscss.Matern(nu, 0.1, 1.0)
    fast = OscillatorSum(OscillatorFunction(problem.centre, True, background, model.fs), 2, problem)
    plain = Parameterisation(fast.layout, fast.entries, problem)
    start = replace(model, components=[*model.components, *[background] * bool(nu)])
    x, spectrum = fast.point(start), None if exact else problem.binned
    for ours, expected in zip(
        *(c.likelihood(spectrum).value_and_gradient(x) for c in (fast, plain)), strict=True
    ):
        assert_close(ours, expected)
    assert_close(*(c.information(problem.binned, False, x) for c in (fast, plain)))
    assert_close(fast.model(x).parameters, start.parameters)


def test_bins_hold_the_mean_density_even_of_a_line():
    model = oscss.Model([peak(0.123, 1e-7, 2.0, 1)], 0.0)
    edges = np.linspace(0, np.pi, 31)
    w = model.layout.densities(model.layout.vector, Bins(edges[:-1], edges[1:])).w
    assert w.mean() == pytest.approx(2.0, rel=1e-8)


def test_the_periodogram_is_unbiased_across_gaps():
    model = eeg_like()
    y = model.simulate(300_000, rng=0)
    y[np.arange(len(y)) % 7500 < 250] = np.nan
    bins, counts, power = data_of(y, 250.0).binned
    ratio = power / model.layout.densities(model.layout.vector, bins).matrix().real.ravel()
    assert np.average(ratio, weights=counts) == pytest.approx(1, abs=0.01)
    assert np.mean(counts * (ratio - 1) ** 2) < 2


def test_trial_points_that_break_down_never_end_a_search():
    def evaluate(x):
        if x[0] > 1.2:
            raise FloatingPointError
        return (np.nan if x[1] < -1.1 else -np.sum((x - [1, -1]) ** 2)), -2 * (x - [1, -1])

    wide = np.full(2, np.inf)
    objective = Objective(
        evaluate, -wide, wide, lambda x: np.full(2, 50.0), lambda x: 1e-3 * np.eye(2)
    )
    optimiser = QuasiNewton(objective, np.zeros(2)).run(1e-10, 100)
    assert optimiser.converged
    assert_close(optimiser.x, [1, -1], 1e-4)
