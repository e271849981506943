"""Rhythms through a recording, on signals that no model of ours made."""

import pickle

import numpy as np
import pytest
from scipy import signal
from signals import changing, simulate

import oscss
from oscss.data.arrays import as_dataset
from oscss.spectral.windows import window_spectra

TRUE = changing(5, n_windows=24)


@pytest.fixture(scope="module")
def found():
    return oscss.find_rhythms(TRUE.y, TRUE.fs)


def covered(track, name, true):
    return (getattr(track, name + "_low") <= true) & (true <= getattr(track, name + "_high"))


def test_it_follows_power_frequency_and_exponent(found):
    track, strong = found.over_time(30.0), TRUE.power > 0.2 * TRUE.power.max(axis=1, keepdims=True)
    np.testing.assert_allclose(track.times, 15 + 30 * np.arange(24))
    assert np.median(np.abs(np.log(track.power[strong] / TRUE.power[strong]))) < 0.1
    assert np.median(np.abs(track.frequency / TRUE.frequency - 1)[strong]) < 0.01
    assert np.median(np.abs(track.exponent - TRUE.exponent)) < 0.08
    assert covered(track, "power", TRUE.power).mean() > 0.85
    assert covered(track, "frequency", TRUE.frequency)[strong].mean() > 0.85
    assert track.power[TRUE.power == 0].max() < 0.1 * TRUE.power.max()


def test_the_limits_of_a_steady_recording_cover_its_own_values():
    true = simulate(11, 1, 900)
    found = oscss.find_rhythms(true.y, true.fs)
    track = found.over_time(10.0)
    assert covered(track, "exponent", found.slope().exponent).mean() > 0.85
    assert track.power.mean() == pytest.approx(true.analytic[0].real.var(), rel=0.1)
    narrow = found.over_time(10.0, level=0.5)
    assert np.all(narrow.exponent_high < track.exponent_high)


def test_units_and_saving_change_nothing(found, tmp_path):
    track = found.over_time(60.0, step=45.0)
    volts = oscss.find_rhythms(TRUE.y * 1e-6 + 1e-3, TRUE.fs).over_time(60.0, step=45.0)
    np.testing.assert_allclose(volts.power * 1e12, track.power, atol=1e-3 * track.power.max())
    found.save(tmp_path / "found")
    assert oscss.load(tmp_path / "found").over_time(60.0, 45.0).table() == track.table()
    assert pickle.loads(pickle.dumps(track)).to_frame().to_dict("records") == track.table()
    assert track.table()[2]["frequency_low[1]"] == track.frequency_low[1, 2]
    assert len(track.plot().axes) == 5


def test_gaps_cost_only_the_windows_that_they_fill(found):
    y, n = TRUE.y.copy(), int(30 * TRUE.fs)
    y[3 * n + 10 : 4 * n - 10] = y[5 * n + 500 : 5 * n + 1500] = y[::97] = np.nan
    track, whole = oscss.find_rhythms(y, TRUE.fs).over_time(30.0), found.over_time(30.0)
    assert np.flatnonzero(~track.present).tolist() == [3]
    assert np.isnan(track.power[:, 3]).all()
    assert np.nanmax(np.abs(track.exponent - whole.exponent)) < 0.2
    assert "1 of them missing" in repr(track)
    track.plot()


def test_epochs_share_their_windows():
    rng, t = np.random.default_rng(0), np.arange(1500) / 250
    band = signal.butter(2, [9, 11], "band", fs=250, output="sos")
    alpha = 12 * signal.sosfilt(band, rng.standard_normal((40, 2000)))[:, 500:] * (t < 3)
    epochs = oscss.Epochs(alpha + rng.standard_normal(alpha.shape))
    before, after = oscss.find_rhythms(epochs, 250).over_time(3.0).power[0]
    assert before == pytest.approx(alpha[:, :750].var(), rel=0.15)
    assert after < before / 30


def test_a_montage():
    rng, n = np.random.default_rng(0), 12_000
    band = signal.butter(2, [9, 11], "band", fs=100, output="sos")
    alpha = 30 * signal.sosfilt(band, rng.standard_normal(n)) * (np.arange(n) < n // 2)
    y = signal.lfilter([1], [1, -0.9], rng.standard_normal((5, n)))
    found = oscss.find_rhythms(y + np.outer([1, 0.8, 0.5, 0.2, -0.3], alpha), 100)
    track = found.over_time(30.0)
    expected = alpha.reshape(4, -1).var(axis=1) / found.gains[0, 0] ** 2
    np.testing.assert_allclose(track.power[0], expected, rtol=0.2, atol=0.02 * expected.max())
    assert np.ptp(track.exponent) < 0.3


def test_a_background_alone():
    true = simulate(3, 0, 120)
    track = oscss.find_rhythms(true.y, true.fs).over_time(30.0)
    assert track.power.shape == track.frequency_low.shape == (0, 4)
    np.testing.assert_allclose(track.exponent, true.exponent, atol=0.15)
    track.plot()


def test_it_follows_the_scored_stages_of_sleep(shared):
    night = np.load(shared / "sleep_84min.npz")
    found = oscss.find_rhythms(night["y"], float(night["fs"]))
    track, (onsets, stages) = found.over_time(30.0), night["stages"].T
    stage = stages[np.searchsorted(onsets, track.times, "right") - 1]
    sigma = track.power[found.nearest(14.0)]
    (deep, light, rem), (in_light, in_rem) = (
        [np.median(values[stage == s]) for s in which]
        for values, which in ((track.exponent, (1, 2, 4)), (sigma, (2, 4)))
    )
    assert deep > light + 0.2 > rem + 0.4
    assert in_light > 10 * in_rem


def test_window_spectra_are_in_the_periodograms_units():
    y = 3 * np.random.default_rng(0).standard_normal(40_000)
    y[1000:1200] = y[5000:5100] = np.nan
    edges = np.array([0.05, 0.0523, 0.5, 1.7, np.pi])
    power, counts = window_spectra(as_dataset(y), np.arange(0, 39_001, 1000), 1000, edges, 0.5)
    np.testing.assert_allclose(power.mean(axis=0)[1:], 9, rtol=0.05)
    assert power[:, 0].mean() == pytest.approx(9, rel=0.4)
    assert power[:, 2].std() / 9 == pytest.approx(counts[0, 2] ** -0.5, rel=0.25)


def test_what_is_wrong_with_a_window_is_said(found):
    for arguments, message in (
        ((7200.0,), "the data lasts 720"),
        ((0.02,), "so short"),
        ((30.0, 1e-5), "a sample or more"),
        ((-1,), "positive"),
        ((30.0, None, 95), "between 0 and 1"),
    ):
        with pytest.raises(ValueError, match=message):
            found.over_time(*arguments)
    with pytest.warns(oscss.DataWarning, match="holds under 4 cycles"):
        track = found.over_time(0.3, step=60.0)
    assert np.isnan(track.power).all(axis=1).tolist() == [True, False]


@pytest.mark.parametrize("amplitude", [5, 300])
@pytest.mark.parametrize("window", [10.0, 30.0])
def test_a_sinusoid_whose_leakage_dwarfs_the_background(amplitude, window):
    rng, t = np.random.default_rng(0), np.arange(30_000) / 100
    y = signal.lfilter([1], [1, -0.95], rng.standard_normal(len(t))) + amplitude * np.sin(65.2 * t)
    track = oscss.find_rhythms(y, 100, band=None, include=[(8, 12)]).over_time(window)
    np.testing.assert_allclose(track.power[0], amplitude**2 / 2, rtol=0.15)
    np.testing.assert_allclose(track.frequency[0], 65.2 / (2 * np.pi), atol=0.05)
    assert track.power_low.min() > 0


def test_muscle_flattens_the_background_and_no_power_exceeds_the_datas():
    rng, tense = np.random.default_rng(1), np.arange(180_000) >= 165_000
    muscle = signal.sosfilt(
        signal.butter(2, 15, "high", fs=100, output="sos"), rng.standard_normal(180_000)
    )
    y = signal.lfilter([1], [1, -0.98], rng.standard_normal(180_000)) + 6 * tense * muscle
    track = oscss.find_rhythms(y, 100).over_time(30.0)
    assert track.exponent[-5:].max() < track.exponent[:-5].min()
    assert np.all(track.exponent_low < track.exponent_high)
    assert track.power.max(initial=0) < y[tense].var()
    assert track.frequency_high.max(initial=0) <= 50
