"""Short epochs, whose periodogram is blurred by its taper, and epochs with levels of their own."""

import mne
import numpy as np
import pytest
from examples import THREE_CHANNELS, eeg_like, peak
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import assert_close
from scipy import signal
from scipy.linalg import toeplitz
from strategies import grid_models

import oscss
from oscss.data.inputs import read_input
from oscss.estimation.problem import prepare
from oscss.spectral.tapers import tukey


def alpha_on_background(fs):
    return oscss.Model([peak(0, 3, 9, fs), peak(10, 1, 4, fs)], fs / 1000, fs)


def rhythms(fit):
    return [row["frequency"] for row in fit.table() if row["kind"] == "rhythm"]


@settings(max_examples=15)
@given(grid_models(channels=(1, 2)), st.sampled_from([(20, 20), (50, 37, 50)]))
def test_leaky_bins_hold_the_expected_periodogram(model, lengths):
    data = prepare(read_input(oscss.Epochs(model.simulate(n, rng=n) for n in lengths), model.fs))
    bins, m, layout = data.binned.bins, model.n_channels, model.layout
    expected, weight = 0, 0
    for n in lengths:
        taper, lags = tukey(n).window, toeplitz(np.arange(n), -np.arange(n))
        covariance = model.kernel(lags / model.fs).reshape(m, m, n, n)
        covariance += np.multiply.outer(np.eye(m) * model.noise_variance, np.eye(n))
        waves = taper * np.exp(-1j * np.outer((bins.lower + bins.upper) / 2, np.arange(n)))
        expected += np.einsum("bs,ijst,bt->bij", waves.conj(), covariance, waves)
        weight += taper @ taper
    assert_close(layout.densities(layout.vector, bins).matrix(), expected / weight, 0.01)


@pytest.mark.parametrize(("fs", "seconds"), [(250, 0.2), (250, 0.1), (1000, 0.2)])
def test_the_search_finds_alpha_in_short_epochs(fs, seconds):
    true = alpha_on_background(fs)
    epochs = oscss.Epochs(true.simulate(16 * fs, rng=2).reshape(-1, int(seconds * fs)))
    fit = oscss.decompose(epochs, fs, max_oscillators=4)
    assert fit.bic < true.fit(epochs).bic + 1
    assert fit.frequencies[fit.nearest(10)] == pytest.approx(10, abs=0.6)


@pytest.mark.parametrize("seconds", [0.2, 0.5])
@pytest.mark.parametrize("header", [True, False])
def test_short_filtered_epochs_keep_their_band(seconds, header):
    y, info = alpha_on_background(250).simulate(8000, rng=3), mne.create_info(1, 250.0, "eeg")
    raw = mne.io.RawArray(y[None], info, verbose="error").filter(0.1, 30, verbose="error")
    epochs = mne.make_fixed_length_epochs(raw, seconds, preload=True, verbose="error")
    fit = oscss.decompose(epochs if header else oscss.Epochs(epochs.get_data()[:, 0]), 250)
    assert 25 < fit.band[1] < 36
    assert rhythms(fit) == pytest.approx([10], abs=0.5)


@pytest.mark.parametrize("size", [30, 1000])
@pytest.mark.parametrize("length", [125, 2500])
def test_offsets_take_one_oscillator_and_leave_the_rest(size, length):
    y = eeg_like().simulate(20_000, rng=0).reshape(-1, length)
    offsets = size * np.random.default_rng(0).standard_normal((len(y), 1))
    fit = oscss.decompose(oscss.Epochs(y + offsets), 250, max_oscillators=5)
    assert rhythms(fit) == pytest.approx([10, 21], abs=0.3)
    assert len(fit.frequencies) <= 4
    assert fit.converged


def test_offsets_in_several_channels():
    y = np.stack(np.split(THREE_CHANNELS.simulate(4000, rng=0), 20, axis=1))
    y += 100 * np.random.default_rng(0).standard_normal((20, 3, 1))
    fit = oscss.decompose(oscss.Epochs(y), 100, max_oscillators=5)
    assert rhythms(fit) == pytest.approx([6, 22], abs=0.3)


def test_offsets_do_not_hide_a_filter():
    y = signal.sosfiltfilt(
        signal.butter(4, 30, fs=200, output="sos"), alpha_on_background(200).simulate(8000, rng=0)
    )
    offsets = 300 * np.random.default_rng(0).standard_normal((80, 1))
    fit = oscss.decompose(oscss.Epochs(y.reshape(80, -1) + offsets), 200, max_oscillators=4)
    assert 18 < fit.band[1] < 35
    assert rhythms(fit) == pytest.approx([10], abs=0.5)
