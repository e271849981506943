"""Filtered recordings get no invented rhythms, and unfiltered ones are left alone."""

import numpy as np
import pytest
from examples import eeg_like, peak, wrapped
from hypothesis import given, settings
from scipy import signal
from strategies import generators

import oscss
from oscss.data.inputs import read_input
from oscss.data.quality.screening import Screening
from oscss.estimation.problem import measured
from oscss.io import read


def butterworth(order, edges, kind="low", run=signal.sosfiltfilt):
    return lambda y, fs: run(signal.butter(order, edges, kind, fs=fs, output="sos"), y)


def fir(edge, width, low=True):
    def run(y, fs):
        taps = signal.firwin(int(3.3 * fs / width) | 1, edge, fs=fs, pass_zero=low)
        return signal.convolve(y, taps.reshape(*[1] * (y.ndim - 1), -1), "same")

    return run


def notch(y, fs):
    return signal.filtfilt(*signal.iirnotch(50, 30, fs), y)


FILTERS = {
    "butterworth 30": [butterworth(4, 30)],
    "butterworth 45, steep": [butterworth(8, 45)],
    "causal 70": [butterworth(4, 70, run=signal.sosfilt)],
    "fir 40": [fir(40, 10)],
    "fir 100": [fir(100, 25)],
    "high-pass 1": [butterworth(4, 1, "high")],
    "band-pass 3 to 35": [butterworth(4, 3, "high"), butterworth(4, 35)],
    "fir 1 to 45": [fir(1, 1, low=False), fir(45, 11)],
    "notch": [notch],
    "band-stop 60": [butterworth(2, (58, 62), "stop")],
    "clinical": [butterworth(4, 0.5, "high"), butterworth(4, 70), notch],
}


def filtered(model, name, seconds, seed):
    fs = int(model.fs)
    y = model.simulate((seconds + 20) * fs, rng=seed)
    for stage in FILTERS[name]:
        y = stage(y, fs)
    return y[..., 10 * fs : -10 * fs]


def band_of(y, passband=None):
    dataset = read_input(oscss.io.Signal("y", y, 250, passband=passband), None)
    return measured(Screening(dataset)).with_chosen_band("auto").band


def narrow(fit):
    return [
        r["frequency"]
        for r in fit.table()
        if r["share"] > 0.02 and r["bandwidth"] < min(r["frequency"] / 2, 4)
    ]


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize(
    ("fs", "seconds", "noise"), [(250, 120, 0.05), (500, 60, 1.0), (1000, 100, 0.3)]
)
def test_only_the_true_rhythms_are_found(name, fs, seconds, noise):
    fit = oscss.decompose(filtered(eeg_like(fs, noise), name, seconds, seed=fs), fs)
    assert fit.band is not None
    assert narrow(fit) == pytest.approx([10, 21], abs=0.4)
    assert f"band {fit.band[0]:g} to {fit.band[1]:g}" in fit.summary()
    if "notch" in name:
        ((low, high),) = fit.notches
        assert 44 < low < 50 < high < 56


def test_several_filtered_channels_with_gaps():
    loadings = [1, 0.7, -0.4], [1, 0.8j, 0.5], [1, -1, 1j]
    peaks = [
        peak(f, w, v, 250, c)
        for f, w, v, c in zip((0, 10, 21), (3, 0.6, 1.5), (10, 4, 1.5), loadings, strict=True)
    ]
    y = filtered(oscss.Model(peaks, 0.3, 250), "fir 1 to 45", 120, seed=0)
    y[:, 5000:5500] = y[1, 20_000:20_300] = y[2, 12_345] = np.nan
    fit = oscss.decompose(y, 250, max_oscillators=4)
    assert narrow(fit) == pytest.approx([10, 21], abs=0.3)
    assert fit.phase_lags[fit.nearest(10), 1] == pytest.approx(np.pi / 2, abs=0.05)
    assert fit.loglik == fit.model.loglik(y)


@settings(max_examples=80)
@given(generators)
def test_unfiltered_data_has_no_band(rng):
    top, K = rng.choice([40, 125]), rng.integers(1, 7)
    oscillators = [
        oscss.Oscillator(
            rng.uniform(0, top), 1 - 10 ** rng.uniform(-4, -1), 10 ** rng.uniform(-2, 0)
        )
        for _ in range(K)
    ]
    y = oscss.Model(oscillators, 10 ** rng.uniform(-4, 1), 250).simulate(
        int(10 ** rng.uniform(2, 5)), rng=rng
    )
    y[rng.random(len(y)) < rng.choice([0, 0.05])] = np.nan
    assert band_of(y) is None


@pytest.mark.filterwarnings("ignore::oscss.DataWarning")
def test_real_filtered_eeg(shared):
    (o1,) = read(shared / "eeg_21ch_filtered.edf", channels="EEG O1")
    fit = oscss.decompose(o1.data, o1.fs)
    assert 0.3 < fit.band[0] < 1
    assert 25 < fit.band[1] < 45
    assert fit.frequencies[fit.nearest(10)] == pytest.approx(10.5, abs=0.3)
    assert all(9.5 < frequency < 12.5 for frequency in narrow(fit))


@pytest.mark.filterwarnings("ignore::oscss.DataWarning")
def test_the_bundled_eeg():
    fit = oscss.decompose(*oscss.datasets.eeg())
    assert 15 < fit.band[1] < 30
    assert fit.frequencies[fit.nearest(13.5)] == pytest.approx(13.5, abs=0.3)
    assert all(
        11.5 < row["frequency"] < 14.5
        for row in fit.table()
        if row["kind"] == "rhythm" and row["bandwidth"] < 2
    )


def hum(amplitude, n_times, fs):
    return amplitude * np.cos(2 * np.pi * 50.013 * np.arange(n_times) / fs)


@pytest.mark.parametrize("amplitude", [3, 300])
@pytest.mark.parametrize("seconds", [20, 200])
def test_a_mains_line_inside_the_band_is_one_oscillator(amplitude, seconds):
    y = butterworth(4, 100)(eeg_like(500).simulate(500 * seconds, rng=0), 500)
    fit = oscss.decompose(y + hum(amplitude, len(y), 500), 500)
    assert fit.band is not None
    assert [row["kind"] for row in fit.table() if row["bandwidth"] < 0.3] == ["mains"]
    assert fit.frequencies[fit.nearest(50)] == pytest.approx(50.013, abs=0.003)
    assert np.median(fit.amplitude[fit.nearest(50)]) == pytest.approx(amplitude, rel=0.02)


@pytest.mark.parametrize(
    ("band", "amplitude", "drift"),
    [((1, 40), 300, 0), ((1, 40), 0, 3), ((7, 14), 0, 0), ("auto", 100, 0)],
)
def test_power_outside_the_band_stays_out_of_the_rhythms(band, amplitude, drift):
    y, states = eeg_like().simulate(30_000, rng=0, return_states=True)
    y = butterworth(4, 35)(y, 250) if band == "auto" else y
    y += (
        hum(amplitude, len(y), 250)
        + drift * np.random.default_rng(1).standard_normal(len(y)).cumsum() / 30
    )
    fit = oscss.decompose(y, 250, band=band)
    alpha = fit.nearest(10)
    assert fit.frequencies.max() <= fit.band[1]
    assert np.corrcoef(fit.components[alpha], states[2])[0, 1] > 0.88
    low, high = fit.phase_interval()
    error = wrapped(np.arctan2(states[3], states[2]) - fit.phase[alpha])
    assert np.mean(np.abs(error) < (high - low)[alpha] / 2) > 0.9
    background = 0 if fit.background is None else fit.background
    np.testing.assert_allclose(
        fit.model.mean + fit.components.sum(axis=0) + background + fit.residual, y, atol=1e-9
    )
    assert "nan" not in fit.summary()


def test_short_filtered_epochs():
    fit = oscss.decompose(
        oscss.Epochs(filtered(eeg_like(), "fir 40", 60, seed=0).reshape(-1, 250)), 250
    )
    assert narrow(fit) == pytest.approx([10, 21], abs=0.4)


@pytest.mark.parametrize("seconds", [8, 16, 30])
def test_short_data_keeps_the_rhythms_below_the_filter(seconds):
    for seed in range(20):
        y = butterworth(4, 40)(eeg_like().simulate(250 * (seconds + 4), rng=seed), 250)[500:-500]
        assert 25 < band_of(y).high < 50


def test_a_noiseless_tone_is_not_taken_for_filtered():
    fit = oscss.decompose(np.sin(2 * np.pi * 10.003 * np.arange(15_000) / 250), 250)
    assert fit.band is None
    assert fit.frequencies[fit.nearest(10)] == pytest.approx(10.003, abs=1e-4)


@pytest.mark.parametrize("passband", [(10, 125), (20, 100), (0, 15), (0, 8), (3, 40)])
@pytest.mark.parametrize("seconds", [30, 200])
def test_a_header_that_the_spectrum_contradicts_is_ignored(passband, seconds):
    y = eeg_like().simulate(250 * seconds, rng=0)
    assert band_of(y, passband) is None


def test_a_header_shows_a_filter_too_gentle_to_find():
    y = butterworth(1, 30, run=signal.sosfilt)(eeg_like(noise=3).simulate(30_000, rng=0), 250)
    assert band_of(y, (10, 30))[:2] == (0, 30)
