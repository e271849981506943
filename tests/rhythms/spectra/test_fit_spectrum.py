"""fit_spectrum, on spectra whose shapes are known."""

import mne
import numpy as np
import pytest
import trials
from scipy.signal import butter, sosfiltfilt, welch
from trials import FS

import oscss

RNG = np.random.default_rng(0)
Y = np.array([trials.background(RNG, 30_000) + trials.rhythm(RNG, 30_000, f) for f in (8, 10, 20)])
F, POWER = welch(Y, FS, nperseg=250)


@pytest.mark.parametrize("n_averages", [None, 240])
def test_it_agrees_with_the_recordings_own_description(n_averages):
    fits = oscss.fit_spectrum(F, POWER, n_averages=n_averages)
    for y, fit, exponent in zip(Y, fits, fits.slope((2, 30)).exponent, strict=True):
        found = oscss.find_rhythms(y, FS)
        np.testing.assert_allclose(fit.frequencies, found.frequencies, 0.01)
        np.testing.assert_allclose(fit.heights, found.heights, atol=1)
        assert exponent == pytest.approx(found.slope((2, 30)).exponent, abs=0.05)
        assert fit.slope((2, 30)).offset == pytest.approx(found.slope((2, 30)).offset, abs=0.05)


@pytest.mark.parametrize(
    "how", [{"nperseg": 250}, {"nperseg": 125, "nfft": 1024}, {"nperseg": 4000}]
)
def test_the_scatter_is_estimated_whatever_made_the_spectra(how):
    rng = np.random.default_rng(1)
    y = np.array([trials.background(rng, 4000) for _ in range(60)])
    fit = oscss.fit_spectrum(*welch(y, FS, **how))
    low, high = fit.slope().confint()["exponent"]
    assert sum(map(len, fit.frequencies)) <= 1
    assert np.mean((low < 1.5) & (high > 1.5)) > 0.85


def test_an_exact_spectrum_on_a_logarithmic_grid_with_mains():
    f = np.geomspace(1, 100, 300)
    power = 1e-12 / (9 + f**2) * (1 + 4 * np.exp(-0.5 * ((f - 22) / 1.5) ** 2))
    fit = oscss.fit_spectrum(f, power * (1 + 100 * (np.abs(f - 50) < 0.4)))
    assert fit.frequencies == pytest.approx([22], 0.01)
    assert fit.heights == pytest.approx([7], abs=0.3)
    assert fit.bandwidths == pytest.approx([2.355 * 1.5], 0.1)
    assert fit.knee == pytest.approx(3, 0.15)
    assert fit.slope((30, 90)).exponent == pytest.approx(2, abs=0.03)


def test_mnes_spectra(tmp_path):
    raw = mne.io.RawArray(1e-6 * Y, mne.create_info(["Fz", "Oz", "C3"], FS, "eeg"), verbose="error")
    spectrum = raw.compute_psd(n_fft=500, verbose="error")
    spectrum.info["bads"] = ["Fz"]
    fit = oscss.fit_spectrum(spectrum)
    assert fit["C3"].frequencies == pytest.approx([20], 0.02)
    assert fit.to_frame().channel.tolist() == ["Oz", "C3"]
    fit.save(tmp_path / "a.oscss")
    assert oscss.load(tmp_path / "a.oscss").table() == fit.table()
    assert fit.plot().axes
    epochs = mne.make_fixed_length_epochs(raw, 60, preload=True, verbose="error")
    each = oscss.fit_spectrum(epochs.compute_psd(fmax=45, bandwidth=0.5, verbose="error"))
    assert each.exponent.shape == (4, 3)
    assert each[2]["Oz"].frequencies == pytest.approx([10], 0.03)


def test_a_stopband_does_not_hide_the_scatter():
    rng, info = np.random.default_rng(2), mne.create_info(5, FS, "eeg")
    y = np.array([trials.background(rng, 15_000) for _ in range(5)])
    raw = mne.io.RawArray(1e-6 * y, info, verbose="error").filter(1, 25, verbose="error")
    assert sum(map(len, oscss.fit_spectrum(raw.compute_psd(verbose="error")).frequencies)) <= 1


def test_a_broad_rhythm_at_the_frequency_of_the_mains():
    f = np.arange(1, 200) / 2
    fit = oscss.fit_spectrum(f, f**-1.5 * (1 + 9 * np.exp(-0.5 * ((f - 50) / 3) ** 2)))
    assert fit.frequencies == pytest.approx([50], 0.02)


def test_decibels():
    decibels = 10 * np.log10(POWER)
    for values in (decibels, decibels + 45, decibels / 10 + 4.5):
        with pytest.raises(ValueError, match="in decibels"):
            oscss.fit_spectrum(F[2:-2], values[:, 2:-2])
    expected = oscss.fit_spectrum(F, POWER).exponent
    np.testing.assert_allclose(oscss.fit_spectrum(F, decibels, decibels=True).exponent, expected)


def test_an_empty_spectrum_costs_only_itself():
    with pytest.warns(oscss.DataWarning, match="1 of 3 spectra"):
        fit = oscss.fit_spectrum(F, POWER * [[1], [0], [1]])
    assert np.isnan(fit.exponent).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((F, POWER.T), "last axis"),
        ((F[::-1], POWER), "must ascend"),
        ((F[:8], POWER[:, :8]), "needs 14"),
        ((F, POWER + 0j), "complex"),
        ((F,), "power is missing"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        oscss.fit_spectrum(*arguments)


@pytest.mark.parametrize("seconds", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_the_shape_of_a_long_band_passed_recording_is_not_taken_for_scatter(seconds, seed):
    rng, n = np.random.default_rng(seed), int(600 * FS)
    y = trials.background(rng, n) + trials.rhythm(rng, n, 10)
    y = sosfiltfilt(butter(4, (1, 40), "band", fs=FS, output="sos"), y)
    fit = oscss.fit_spectrum(*welch(y, FS, nperseg=int(seconds * FS)))
    assert fit.frequencies == pytest.approx([10], abs=0.3)
