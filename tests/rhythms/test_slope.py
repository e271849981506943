"""The background's slope, and whether answers repeat."""

import numpy as np
import people
import pytest
from scipy import signal
from signals import unsteady

import oscss
from oscss.spectral.description import describe

FS = 250.0


def noise(density, seed=0, n_times=30_000):
    f = np.fft.rfftfreq(n_times, 1 / FS).clip(0.1)
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=n_times))
    return np.fft.irfft(white * np.sqrt(density(f) * FS / 2))


def with_alpha(f):
    return 100 * f**-1.5 + 50 * np.exp(-((f - 10) ** 2))


def test_it_is_the_line_under_welchs_spectrum_and_its_intervals_cover():
    slopes = [oscss.find_rhythms(noise(with_alpha, k), FS).slope() for k in range(30)]
    assert {slope.band for slope in slopes} == {(2, 30)}
    for name, true in (("exponent", 1.5), ("offset", 2)):
        assert np.mean([getattr(s, name) for s in slopes]) == pytest.approx(true, abs=0.04)
        assert sum(low < true < high for low, high in (s.confint()[name] for s in slopes)) >= 24


def test_each_band_has_its_own_and_files_keep_them(tmp_path):
    found = oscss.find_rhythms(noise(lambda f: np.minimum(f**-1.0, 400 * f**-3.0)), FS)
    found.save(tmp_path / "light", data=False)
    for each in (found, oscss.load(tmp_path / "light")):
        exponents = [each.slope(band).exponent for band in ((1, 18), (25, 100))]
        assert exponents == pytest.approx([1, 3], abs=0.15)
    assert f"from 2 to 30 Hz: exponent {found.slope().exponent:.2f}" in found.summary()


def test_the_default_band_keeps_clear_of_filters_and_another_is_warned_of():
    sections = signal.butter(8, 5, "high", fs=FS, output="sos")
    found = oscss.find_rhythms(signal.sosfiltfilt(sections, noise(lambda f: 1 / f)), FS)
    assert not len(found.frequencies)
    assert 4 < found.slope().band[0] < 8
    assert found.slope().exponent == pytest.approx(1, abs=0.15)
    with pytest.warns(oscss.DataWarning, match="reaches beyond"):
        found.slope((2, 30))


@pytest.mark.parametrize(
    ("band", "message"),
    [(30, "low, high"), ((30, 2), "low < high"), ((0, 9), "positive"), ((9, 9.01), "too few")],
)
def test_bad_bands(band, message):
    with pytest.raises(ValueError, match=message):
        oscss.find_rhythms(noise(with_alpha), FS).slope(band)


def test_intervals_widen_if_the_slope_changes_in_time():
    steady = noise(lambda f: (f / 10) ** -1.5)
    halves = [noise(lambda f, e=e: (f / 10).clip(0.1) ** -e, 1, 15_000) for e in (0.8, 2.2)]
    narrow, wide = (
        np.ptp(oscss.find_rhythms(y, FS).slope().confint()["exponent"])
        for y in (steady, np.concatenate(halves))
    )
    assert wide > 3 * narrow


def test_a_peak_at_the_bands_edge_leaves_the_exponent():
    found = [oscss.find_rhythms(noise(with_alpha, k), FS, band=(3, 12)) for k in range(8)]
    assert np.median([each.aperiodic.exponent for each in found]) == pytest.approx(1.5, abs=0.4)


def test_a_model_far_from_the_data_says_where_and_has_not_converged(monkeypatch):
    assert oscss.find_rhythms(noise(with_alpha), FS).converged
    monkeypatch.setattr(describe, "find_peaks", lambda *_: [])
    with pytest.warns(oscss.DataWarning, match=r"near (9\.|10).*dB more power"):
        found = oscss.find_rhythms(noise(with_alpha), FS)
    assert not found.converged
    assert "dB more power" in found.summary()


def test_heavy_clipping_is_warned_of():
    y = noise(with_alpha) + 200 * np.sin(2 * np.pi * 50.02 * np.arange(30_000) / FS)
    with pytest.warns(oscss.DataWarning, match="clipped"):
        oscss.find_rhythms(y.clip(-160, 160), FS)


@pytest.mark.parametrize("true", [[10], [10, 13], [0.8, 13]])
def test_rhythms_that_come_and_go(true):
    for seed in range(3):
        y, fs, *_ = unsteady(seed, true)
        assert oscss.find_rhythms(y, fs).frequencies == pytest.approx(true, rel=0.1)


def test_on_real_people_halves_agree_and_a_second_changes_little(shared):
    channels = list(people.resting(["C3"]).values())
    found = [
        [oscss.find_rhythms(part, fs) for part in (*np.array_split(y, 2), y, y[int(fs) :])]
        for y, fs in channels
    ]
    slopes = np.array([[each.slope((2, 30)).exponent for each in row[:2]] for row in found])
    assert np.corrcoef(slopes.T)[0, 1] > 0.85
    assert max(np.ptp([each.aperiodic.exponent for each in row[2:]]) for row in found) < 0.3
    assert np.mean([len(a.frequencies) == len(b.frequencies) for *_, a, b in found]) > 0.9


@pytest.mark.parametrize("name", ["dreams_1", "dreams_3", "dreams_5", "dreams_7", "sleep_84min"])
def test_spindles_have_their_own_row(shared, name):
    file = np.load(shared / f"{name}.npz")
    found = oscss.find_rhythms(file["y"], float(file["fs"]))
    assert 12.5 < found.frequencies[found.nearest(13.5)] < 14.5


@pytest.mark.parametrize("band", [(13, 30), (4, 8)])
def test_the_slope_within_a_band_pass(band):
    sections = signal.butter(4, band, "band", fs=FS, output="sos")
    slope = oscss.find_rhythms(signal.sosfiltfilt(sections, noise(lambda f: f**-1.5)), FS).slope()
    assert band[0] * 0.9 < slope.band[0] < slope.band[1] < band[1] * 1.1
    assert slope.exponent == pytest.approx(1.5, abs=0.7)


def test_a_spindles_flank_is_not_taken_for_the_low_pass(shared):
    for half in np.split(np.load(shared / "dreams_1.npz")["y"], 2):
        assert 30 < oscss.find_rhythms(half, 100).band[1] < 45


@pytest.mark.parametrize("stray", [0.02, 0.05, 0.1])
def test_mains_that_wanders_is_a_line(stray):
    turns = np.cumsum(50 + stray * np.sin(np.arange(30_000) / 2000)) / FS
    found = oscss.find_rhythms(noise(with_alpha) + 20 * np.cos(2 * np.pi * turns), FS)
    assert [*found.frequencies, *found.lines] == pytest.approx([10, 50], abs=0.2)


def test_short_gaps_do_not_spread_mains_into_rhythms():
    t = np.arange(30_000) / FS
    y = np.where(t % 1 < 0.04, np.nan, noise(with_alpha) + 100 * np.cos(2 * np.pi * 50.02 * t))
    assert oscss.find_rhythms(y, FS).frequencies == pytest.approx([10], abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_knee_below_the_lowest_frequency_has_no_limits(seed):
    found = oscss.find_rhythms(np.random.default_rng(seed).standard_normal(30_000).cumsum(), 250)
    limits = found.confint()
    assert limits["knee"].low == 0
    assert limits["variance"].high == np.inf
    assert limits["exponent"].high - limits["exponent"].low < 0.3
    assert "no clear knee" in str(found.summary())
