"""The power law, and oscillators of higher order."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import assert_close, differences, kalman
from scipy import signal

import oscss
from oscss.components.aperiodic import BentAperiodic
from oscss.model.densities import Bins

MODEL = oscss.Model([oscss.Oscillator(10, 0.96, 1, order=4), oscss.Aperiodic(1.5, 2, 5)], 0.05, 200)


def response(model, frequencies):
    """The density of the signal, straight from the matrices."""
    system, z = model.state_space(), np.exp(2j * np.pi * frequencies / model.fs)
    rows = np.linalg.solve(z[:, None, None] * np.eye(len(system.F)) - system.F.T, system.H[0])
    return np.einsum("fi,ij,fj->f", rows, system.Q, rows.conj()).real * 2 / model.fs


@settings(max_examples=100)
@given(st.floats(0, 4) | st.sampled_from([0, 2, 4]), st.floats(-6, -0.3))
def test_the_state_space_form_is_within_a_fifth_of_a_decibel(exponent, log_knee):
    knee, f = 250 * 10**log_knee, np.r_[0, np.geomspace(1e-7, 0.5, 3000) * 250]
    model, law = (
        oscss.Model([oscss.Aperiodic(exponent, knee, 3)], 0, 250),
        np.hypot(knee, f) ** -exponent,
    )
    law *= 3 / np.trapezoid(law, f)
    assert np.abs(10 * np.log10(model.spectrum(f) / law))[f <= 100].max() < 0.2
    np.testing.assert_allclose(response(model, f[::50]), model.spectrum(f[::50]), 1e-5)


def test_a_second_bend():
    f = np.linspace(0, 200, 500)
    model = oscss.Model([BentAperiodic(1.2, 0.5, 1, 40, 2.6)], 0, 500)
    ratio = model.spectrum(f) * np.hypot(0.5, f) ** 1.2 * np.hypot(40, f) ** 2.6
    assert np.ptp(10 * np.log10(ratio)) < 0.4


@pytest.mark.parametrize("order", [2, 3, 8])
@pytest.mark.parametrize("damping", [0.7, 0.9999])
def test_an_order_raises_the_peak_to_that_power(order, damping):
    steep = oscss.Oscillator(60, damping, 1, order=order)
    model, width = oscss.Model([steep], 0, 250), steep.bandwidth(250)
    f = np.clip(60 + width * np.array([0, 0.5, -1, 2]), 0, 125)
    np.testing.assert_allclose(response(model, f), model.spectrum(f), 1e-6)
    assert model.spectrum(f[1]) / model.spectrum(60.0) == pytest.approx(0.5, rel=0.03)
    edges = np.linspace(0, np.pi, 20)
    w = model.layout.densities(model.layout.vector, Bins(edges[:-1], edges[1:])).w
    assert w.mean() == pytest.approx(steep.variance, rel=1e-6)


def test_both_on_every_kernel(instruction_set, kernel):
    y = MODEL.simulate(700, rng=0)
    y[100:110] = np.nan
    expected, smoothed = kalman(MODEL.state_space(), y), MODEL.smooth(y)
    assert MODEL.loglik(y) == pytest.approx(expected.loglik, rel=1e-10)
    assert_close(smoothed.mean, expected.mean)
    assert_close(smoothed.cov, expected.cov)
    assert_close(smoothed.component_variance, expected.cov[[0, 8], [0, 8]])
    x = MODEL.parameters
    slopes = differences(lambda x: MODEL.with_parameters(x).loglik(y), x, 1e-4 * np.minimum(x, 0.1))
    assert_close(MODEL.gradient(y), slopes, 1e-6)


def test_both_simulate_fit_and_save(tmp_path):
    y = MODEL.simulate(40_000, rng=0)
    f, power = signal.welch(y, 200, nperseg=1000)
    assert np.abs(np.log(power / MODEL.spectrum(f))[3:-1]).mean() < 0.11
    start = [oscss.Oscillator(9.7, 0.94, 2, order=4), oscss.Aperiodic(2.3, 5, 3)]
    fit = replace(MODEL, components=start).fit(y)
    for name, value in zip(MODEL.parameter_names, MODEL.parameters, strict=True):
        low, high = fit.confint(0.999)[name]
        assert low < value < high
    fit.save(tmp_path / "fit")
    assert oscss.load(tmp_path / "fit").model == fit.model


def test_bad_values():
    with pytest.raises(ValueError, match="exponent must lie from 0 to 4"):
        oscss.Aperiodic(-1, 1, 1)
    with pytest.raises(ValueError, match="order must be at least 1"):
        oscss.Oscillator(1, 0.9, 1, order=0)
    with pytest.raises(ValueError, match="only on the model's grid"):
        MODEL.loglik([1, 2, 3], t=[0, 0.3, 1])
