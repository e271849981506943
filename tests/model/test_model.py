"""Models on a regular grid: derivatives, spectra, estimates and their intervals."""

import dataclasses
import pickle

import numpy as np
import pytest
from examples import ALPHA, THREE_CHANNELS, TWO, wrapped
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_close, differences, kalman
from scipy import signal
from strategies import covariance, generators, grid_models, problems

import oscss
from oscss.model import phase


def scaled_differences(model, function):
    """Derivatives times each parameter's scale, which makes them comparable."""
    layout = model.layout
    scales = layout.scales(layout.vector, 1e3 / model.fs)[layout.parameters]
    found = differences(
        lambda x: function(model.with_parameters(x)), model.parameters, 1e-4 * scales
    )
    return (found.T * scales).T, scales


@given(problems(grid_models(), lengths=(1, 30, 300)))
def test_likelihood_and_gradient(instruction_set, kernel, problem):
    model, y = problem
    expected = kalman(model.state_space(), (y.T - model.mean).T)
    assert model.loglik(y) == pytest.approx(expected.loglik, rel=1e-9)
    assert_close(model.smooth(y).mean, expected.mean)
    slopes, scales = scaled_differences(model, lambda m: m.loglik(y))
    assert_close(model.gradient(y) * scales, slopes, 1e-6, scale=1)


@given(problems(grid_models(max_components=2), lengths=(1, 40)))
def test_the_forward_recursions_give_the_gradient_and_hessian(problem):
    model, y = problem
    layout = model.layout
    gradient, hessian = model._likelihood(y, None, None).hessian_by_recursions(
        layout.vector, layout.parameters
    )
    expected, scales = scaled_differences(model, lambda m: m.gradient(y))
    assert_close(gradient * scales, model.gradient(y) * scales, scale=1)
    assert_close(hessian * scales * scales[:, None], expected * scales, 1e-6, scale=1)
    assert np.array_equal(model.hessian(y), hessian)


def test_the_hessian_of_long_data_matches_the_recursions(monkeypatch):
    y = THREE_CHANNELS.simulate(3000, rng=0)
    y[1, 700:720] = np.nan
    found = []
    for budget in (0, np.inf):
        monkeypatch.setattr("oscss.model.likelihood.AFFORDABLE_RECURSIONS", budget)
        found.append(THREE_CHANNELS.hessian(y))
    unit = np.sqrt(np.abs(found[1].diagonal()))
    assert_close(*(hessian / unit / unit[:, None] for hessian in found), 1e-6)


@pytest.mark.parametrize("gap", [1e-3, 1e-7])
def test_the_gradient_near_a_pure_tone(gap):
    model = oscss.Model([oscss.Oscillator(0.2, 1 - gap, gap), oscss.Oscillator(0, 0.9, 1)], 1.0)
    y = model.simulate(6000, rng=0)
    by_recursions, _ = model._likelihood(y, None, None).hessian_by_recursions(
        model.layout.vector, model.layout.parameters
    )
    np.testing.assert_allclose(model.gradient(y), by_recursions, rtol=1e-6, atol=1e-8)


@given(grid_models())
def test_spectrum_kernel_and_variance_agree(model):
    frequencies = (np.arange(4096) + 0.5) / 8192 * model.fs
    csd, lags = model.cross_spectrum(frequencies).csd, np.array([-3, 0, 1]) / model.fs
    expected = (
        (csd[..., None] * np.exp(-2j * np.pi * np.outer(frequencies, lags))).real.mean(axis=2)
        * model.fs
        / 2
    )
    expected[..., 1] -= np.eye(model.n_channels) * model.noise_variance
    assert_close(model.kernel(lags), expected.squeeze(), 1e-8)
    assert_close(model.spectrum(frequencies), np.einsum("iif->if", csd).real.squeeze())
    power = model.spectrum(frequencies, by_component=True).mean(axis=-1) * model.fs / 2
    gains = np.array([np.abs(c.loading_or_one) ** 2 * c.variance for c in model.components])
    assert_close(power.ravel(), gains.ravel(), 1e-8)


def test_spectra_are_in_the_units_of_welch():
    y = THREE_CHANNELS.simulate(400_000, rng=0)
    frequencies, csd = signal.csd(y[:, None], y[None], 100.0, nperseg=1024, detrend=False)
    cross = THREE_CHANNELS.cross_spectrum(frequencies)
    assert np.abs((cross.csd - csd) / np.abs(cross.csd).max(axis=(0, 1)))[..., 1:-1].mean() < 0.03
    assert cross.phase[0, 1, 61] == pytest.approx(-np.pi / 2, abs=0.05)  # channel 1 lags at 6 Hz
    assert_close(
        np.abs(cross.coherency[0, 2]) ** 2,
        signal.coherence(y[0], y[2], 100.0, nperseg=1024)[1],
        0.12,
    )


def test_projections_add_up_and_phase_is_zero_at_a_crest():
    y = THREE_CHANNELS.simulate(300, rng=0)
    smoothed = THREE_CHANNELS.smooth(y)
    assert_close(smoothed.projections.sum(axis=0), THREE_CHANNELS.state_space().H @ smoothed.mean)
    assert_close(smoothed.amplitude * np.cos(smoothed.phase), smoothed.components)
    turns = 2 * np.pi * 10 * np.arange(1000) / 250
    assert np.abs(wrapped(ALPHA.smooth(5 * np.cos(turns)).phase[0] - turns)[100:-100]).max() < 0.02
    assert phase.angle(np.array([-1.0]), np.array([0.0])) == -np.pi


@given(generators, st.sampled_from([0.0, 0.3, 2.0, 30.0]), st.sampled_from([0.1, 0.68, 0.95]))
def test_phase_intervals_match_the_papers_monte_carlo(rng, amplitude, level):
    mean, cov = amplitude * rng.standard_normal(2), covariance(rng, 2)
    draws = rng.multivariate_normal(mean, cov, 100_000) @ [1, 1j]
    errors = np.abs(wrapped(np.angle(draws) - np.arctan2(mean[1], mean[0])))
    (h,) = phase.half_width(level, *np.array([*mean, cov[0, 0], cov[0, 1], cov[1, 1]])[:, None])
    assert np.mean(errors <= h) == pytest.approx(level, abs=0.006)


def test_intervals_and_phase_errors_are_calibrated():
    y, states = TWO.simulate(40_000, rng=0, return_states=True)
    smoothed, true = TWO.smooth(y), np.arctan2(states[1::2], states[::2])
    low, high = smoothed.component_interval(0.9)
    assert np.mean((low < states[::2]) & (states[::2] < high)) == pytest.approx(0.9, abs=0.01)
    error, (low, high) = wrapped(true - smoothed.phase), smoothed.phase_interval(0.9)
    assert np.mean(np.abs(error) < (high - low) / 2) == pytest.approx(0.9, abs=0.01)
    assert np.mean(error**2) == pytest.approx(np.mean(smoothed.phase_std**2), rel=0.06)


def test_degenerate_planes_have_finite_intervals():
    model = oscss.Model(
        [oscss.Oscillator(0, 0.9, 1), oscss.Matern(0.5, 3, 1), oscss.Oscillator(0.5, 0.9, 1)], 0.0
    )
    for y in (model.simulate(50, rng=0), np.zeros(5), np.full(5, np.nan)):
        low, high = model.smooth(y).phase_interval()
        assert np.all((high - low >= 0) & (high - low <= 2 * np.pi))


@pytest.mark.parametrize(
    "quantity", ["components", "component_variance", "amplitude", "phase", "phase_std"]
)
def test_extract_equals_the_one_pass_result(kernel, quantity, tmp_path):
    y = TWO.simulate(5000, rng=0)
    y[2000:2050] = np.nan
    expected = getattr(TWO.smooth(y), quantity)
    assert_close(TWO.extract(y, quantity), expected, 1e-13)
    for span in ((0, 1), (1000, 1200), (1990, 4321)):
        out = np.lib.format.open_memmap(
            tmp_path / f"{span}.npy", "w+", float, (1, span[1] - span[0])
        )
        assert TWO.extract(y, quantity, components=1, span=span, out=out) is out
        assert_close(out, expected[1:, slice(*span)], 1e-13)


def test_a_result_too_large_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("oscss.common.checks.MAX_RESULT_BYTES", 1000)
    with pytest.raises(MemoryError, match=r"Model\.extract"):
        _ = TWO.smooth(np.zeros(100)).mean
    with pytest.raises(ValueError, match="limits are 1 to 512"):
        oscss.Model(TWO.components * 200, 1.0, 100.0)


def test_epochs_add_up():
    epochs = [TWO.simulate(n, rng=n) for n in (1, 40, 3000)]
    for method in (TWO.loglik, TWO.gradient, TWO.hessian):
        assert_close(method(epochs), sum(method(epoch) for epoch in epochs), 1e-7)
    short = oscss.Epochs([epochs[1], epochs[1][::-1] * 2])
    assert_close(TWO.gradient(short), sum(map(TWO.gradient, short)))


@given(grid_models())
def test_models_are_immutable_values(model):
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model
    assert hash(copy) == hash(model)
    assert model.with_parameters(model.parameters) == model
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.components[0].loading = None


def test_parameter_names():
    assert ALPHA.parameter_names == (
        "frequency[0]",
        "damping[0]",
        "drive_variance[0]",
        "noise_variance",
    )
    assert THREE_CHANNELS.parameter_names[3:7] == tuple(
        f"loading_{p}[0,{j}]" for p in ("real", "imag") for j in (1, 2)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: oscss.Oscillator(10, 1.0, 1), "damping must lie strictly between"),
        (lambda: oscss.Oscillator(-1, 0.9, 1), "frequency must not be negative"),
        (lambda: oscss.Oscillator(1, 0.9, 0), "drive_variance must be positive"),
        (lambda: oscss.Oscillator(np.nan, 0.9, 1), "frequency must be finite"),
        (lambda: oscss.Oscillator("10", 0.9, 1), "frequency must be a real number"),
        (lambda: oscss.Oscillator(1, 0.9, 1, [0, 0]), "loading"),
        (lambda: oscss.Matern(2, 1, 1), "nu must be 0.5, 1.5 or 2.5"),
        (lambda: oscss.DampedHarmonic(1, 0, 1), "quality must be positive"),
        (lambda: oscss.ARMA([1.1], [], [1]), "not stable"),
        (lambda: oscss.Model(ALPHA.components, 1.0), "above fs / 2"),
        (lambda: oscss.Model(ALPHA.components, -1.0, 250), "noise_variance must not be negative"),
        (lambda: oscss.Model(ALPHA.components, [1, 2], 250), "noise_variance must be one number"),
        (lambda: oscss.Model(ALPHA.components, 1.0, 0), "fs must be positive"),
        (lambda: oscss.Model([], 1.0), "one or more components"),
        (
            lambda: oscss.Model(ALPHA.components + THREE_CHANNELS.components, 1, 250),
            "different numbers of channels",
        ),
        (lambda: ALPHA.spectrum([200]), "between 0 and fs / 2"),
        (lambda: ALPHA.smooth([0.0]).phase_interval(95), "level must lie between 0 and 1"),
        (lambda: ALPHA.extract(np.zeros(9), span=(0, 10)), "span must have"),
        (lambda: ALPHA.extract(np.zeros(9), components=1), "indices below 1"),
        (lambda: ALPHA.extract(np.zeros(9), out=np.zeros((1, 9), int)), "array of floats"),
        (lambda: ALPHA.with_parameters([-1, 0.9, 1, 1]), "frequency must not be negative"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("owner", [TWO, TWO.state_space()], ids=["model", "system"])
@pytest.mark.parametrize("method", ["filter", "smooth"])
def test_estimates_pickle_and_keep_their_own_data(owner, method):
    y = TWO.simulate(50, rng=0)
    expected, estimates = getattr(owner, method)(y.copy()), getattr(owner, method)(y)
    y[:] = 0
    for found in (estimates, pickle.loads(pickle.dumps(estimates))):
        assert np.array_equal(found.mean, expected.mean)
