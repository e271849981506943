"""find_rhythms, on signals that it does not model and on real recordings."""

import json
import pickle
from pathlib import Path

import mne
import numpy as np
import pytest
from examples import TWO, eeg_like, wrapped
from reference import assert_close, kalman
from scipy import signal
from signals import matches, simulate, with_artefacts

import oscss
from oscss.cli.main import main

FS, N = 200.0, 20_000


def shaped(power, rng=0, n_times=N):
    """An analytic signal whose real part has this density."""
    f = np.fft.fftfreq(n_times, 1 / FS)
    white = np.random.default_rng(rng).standard_normal((n_times, 2)) @ [1, 1j]
    return np.fft.ifft(white * np.sqrt(power(np.abs(f) + 1e-9) * (f > 0) * FS * n_times))


def background(exponent=1.5, rng=0, n_times=N):
    return shaped(lambda f: f**-exponent, rng, n_times).real


def flat_peak(frequency, width, height, rng, exponent=1.5):
    return shaped(lambda f: height * frequency**-exponent * (abs(f - frequency) < width / 2), rng)


ALPHA, BETA = flat_peak(10, 2, 20, 1), flat_peak(23, 4, 10, 2)
Y = background() + ALPHA.real + BETA.real
T = np.arange(N) / FS


@pytest.fixture(scope="module")
def found():
    return oscss.find_rhythms(Y, FS)


def test_each_rhythm_once_with_its_measures(found):
    assert found.frequencies == pytest.approx([10, 23], abs=0.15)
    assert found.bandwidths == pytest.approx([2, 4], rel=0.25)
    assert found.heights == pytest.approx([13.2, 10.4], abs=2)
    intervals = found.confint(0.99)
    for name, value in {"frequency[0]": 10, "frequency[1]": 23, "exponent": 1.5}.items():
        assert value - 0.5 < intervals[name].low < value < intervals[name].high < value + 0.5
    assert (found.nearest(20), found.lines.size, found.band) == (1, 0, None)
    assert found.to_frame().harmonic_of.isna().all()
    assert_close(
        found.model.mean + found.components.sum(axis=0) + found.background + found.residual, Y
    )


def test_phase_beats_band_pass_and_hilbert_and_its_error_bars_hold(found):
    for k, (true, frequency) in enumerate([(ALPHA, 10), (BETA, 23)]):
        sections = signal.butter(4, [0.8 * frequency, 1.2 * frequency], "band", fs=FS, output="sos")
        theirs = np.angle(signal.hilbert(signal.sosfiltfilt(sections, Y)))
        errors = [wrapped(phase - np.angle(true)) for phase in (found.phase[k], theirs)]
        ours, peer = (np.average(1 - np.cos(error), weights=abs(true) ** 2) for error in errors)
        assert ours < 0.8 * peer
        assert np.sqrt(np.mean(errors[0] ** 2) / np.mean(found.phase_std[k] ** 2)) == pytest.approx(
            1, abs=0.2
        )


def test_a_rhythm_saved_as_several_components_is_their_sum_under_the_reference_smoother():
    found = oscss.load(Path(__file__).parents[1] / "release/version_2/rhythms_members.oscss")
    (rhythm,), fs = found._view.outline.rhythms, found.model.fs
    assert rhythm.n_members > 1
    short = found.residual[:150] + found.components[0, :150] + found.background[:150]
    expected = kalman(found.model.state_space(), short)
    first = [slots.states.start for slots in found.model.layout.slots[: rhythm.n_members]]
    dataset = oscss.data.arrays.as_dataset(short + found.model.mean)
    value, variance = (
        found._view.extract(dataset, q, 0)[0] for q in ("components", "component_variance")
    )
    assert_close(value, expected.mean[first].sum(axis=0), 1e-7)
    assert_close(variance, expected.cov[np.ix_(first, first)].sum(axis=(0, 1)), 1e-7)
    tracker = found.tracker()
    live, z = tracker.update(short + found.model.mean), expected.filtered_mean
    assert_close(
        (live.amplitude * np.exp(1j * live.phase))[0],
        (z[first] + 1j * z[np.add(first, 1)]).sum(axis=0),
        1e-7,
    )
    ahead = tracker.forecast([1 / fs, 2 / fs])
    between = tracker.forecast([1 / fs + 1e-9, 2 / fs + 1e-9])
    assert_close([between.phase, between.phase_std], [ahead.phase, ahead.phase_std], 1e-5)


def test_the_state_space_model_has_the_described_spectrum(found):
    f = np.linspace(0.2, 80, 400)
    expected = found._view.findings.analysis.description.density(f)
    np.testing.assert_allclose(found.model.spectrum(f), expected, 0.1)


@pytest.mark.parametrize(("exponent", "n_times"), [(0, 2000), (1, 2000), (2, N), (2.8, 10 * N)])
def test_background_alone_has_none(exponent, n_times, tmp_path):
    y = background(exponent, 5, n_times)
    found = oscss.find_rhythms(y, FS)
    assert found.frequencies.shape == (0,)
    assert (
        found.phase.shape
        == found.phase_std.shape
        == found.phase_interval()[0].shape
        == (0, n_times)
    )
    assert found.tracker().update(y[:9]).phase.shape == (0, 9)
    assert "No peak stands" in found.summary()
    assert found.to_frame().empty
    assert_close(found.model.mean + found.background + found.residual, y)
    with pytest.raises(ValueError, match="include="):
        found.nearest(10)


def test_plain_oscillators_are_still_recovered():
    assert oscss.find_rhythms(TWO.simulate(6000, rng=0), 100).frequencies == pytest.approx(
        [6, 22], abs=0.2
    )
    found = oscss.find_rhythms(eeg_like().simulate(30_000, rng=0), 250)
    assert found.frequencies == pytest.approx([10, 21], abs=0.2)
    assert found.bandwidths == pytest.approx([0.6, 1.5], rel=0.3)


@pytest.mark.parametrize("band", [(0.5, 45), (4, 30), (8, 13), (4, 8), (13, 20), (30, 60)])
@pytest.mark.parametrize("kind", ["fir", "butterworth"])
def test_a_band_pass_makes_no_rhythm(band, kind):
    y = background(rng=band[1])
    if kind == "fir":
        y = mne.filter.filter_data(y, FS, *band, verbose="error")
    else:
        y = signal.sosfiltfilt(signal.butter(4, band, "band", fs=FS, output="sos"), y)
    assert oscss.find_rhythms(y, FS).frequencies.tolist() == []


@pytest.mark.parametrize("band", [(1, 40), (4, 30), (6, 15), (8, 13)])
def test_nor_does_it_split_or_lose_one(band):
    raw = mne.io.RawArray(Y[None] * 1e-6, mne.create_info(["Oz"], FS, "eeg"), verbose="error")
    raw.filter(*band, verbose="error")
    for y in (raw, raw.get_data()[0]):
        expected = [f for f in (10, 23) if f < band[1]]
        assert oscss.find_rhythms(y, FS).frequencies == pytest.approx(expected, abs=0.3)


def test_lines_are_modelled_and_listed_apart():
    hum = 30 * np.cos(2 * np.pi * 50.02 * T) + 0.3 * np.cos(2 * np.pi * 33.3 * T)
    found = oscss.find_rhythms(Y + hum, FS)
    assert found.frequencies == pytest.approx([10, 23], abs=0.15)
    assert found.lines == pytest.approx([33.3, 50.02], abs=0.01)
    assert np.corrcoef(found.components[1], BETA.real)[0, 1] > 0.93


def test_a_harmonic_is_marked_only_if_it_is_locked():
    locked = 0.4 * (ALPHA**2 / abs(ALPHA)).real
    for second, expected in ((locked, 0), (np.roll(locked, 5000), None)):
        found = oscss.find_rhythms(background() + ALPHA.real + second, FS)
        assert [row["harmonic_of"] for row in found.table()] == [None, expected]
        assert ("harmonic 2 of #0" in found.summary()) == (expected == 0)


def test_include_always_gives_a_row():
    found = oscss.find_rhythms(Y, FS, include=[(0.5, 1.5), (8, 12), (35, 45)])
    assert np.histogram(found.frequencies, [0.5, 1.5, 8, 12, 35, 45])[0].tolist() == [1, 0, 1, 1, 1]
    assert found.heights[[0, 3]].max() < 3
    assert np.isfinite([found.phase, found.phase_std]).all()


def test_artefacts_are_left_out_and_counted(tmp_path):
    y = Y.copy()
    y[3000:3400], y[9000:9010] = 0, 1e4
    np.save(tmp_path / "y.npy", y)
    found = oscss.find_rhythms(np.load(tmp_path / "y.npy", mmap_mode="r"), FS)
    assert found.frequencies == pytest.approx([10, 23], abs=0.15)
    assert 410 <= round(found.rejected * N) == np.isnan(found.residual).sum() < 600
    assert "2% flat" in found.summary()
    (batched,) = oscss.decompose_many([y], FS, method=oscss.find_rhythms)
    assert np.array_equal(batched.phase, found.phase)
    with pytest.warns(oscss.DataWarning):
        assert oscss.find_rhythms(y, FS, reject=None).rejected == 0
    assert "clipped" in oscss.find_rhythms(np.minimum(Y, np.quantile(Y, 0.99)), FS).summary()


@pytest.mark.parametrize("length", [100, 400, 4000])
def test_epochs(length):
    found = oscss.find_rhythms(oscss.Epochs(Y.reshape(-1, length)), FS)
    assert found.frequencies == pytest.approx([10, 23], abs=0.3)
    assert found.phase[1].shape == (2, length)


@pytest.mark.parametrize("scale", [1e-13, 1e6])
def test_units_change_nothing(found, scale):
    np.testing.assert_allclose(
        oscss.find_rhythms(scale * Y, FS).frequencies, found.frequencies, 1e-6
    )


def test_copies_and_files_are_whole(found, tmp_path):
    found.save(tmp_path / "whole")
    found.save(tmp_path / "light", data=False)
    whole, light = oscss.load(tmp_path / "whole"), oscss.load(tmp_path / "light")
    for other in (whole, light, pickle.loads(pickle.dumps(found))):
        assert (other.summary(), other.table(), other.bic) == (
            found.summary(),
            found.table(),
            found.bic,
        )
        assert other.confint() == found.confint()
    assert np.array_equal(whole.phase, found.phase)
    assert np.array_equal(
        light.tracker().update(Y[:50]).phase, found.tracker().update(Y[:50]).phase
    )
    assert found.to_mne("amplitude").ch_names == [
        f"{k}: rhythm {found.frequencies[k]:.3g}" for k in (0, 1)
    ]


def test_a_batch_and_the_command(tmp_path, capsys):
    both = np.array([Y, background()])[:, :6000]
    frame = oscss.decompose_many(both, FS, method=oscss.find_rhythms, min_height=4).to_frame()
    assert frame.recording.tolist() == [0, 0, 1]
    assert frame.height.isna().tolist() == [False, False, True]
    np.save(tmp_path / "y.npy", both)
    arguments = [
        "rhythms",
        str(tmp_path / "y.npy"),
        "--fs=200",
        "--json",
        "--arrays",
        f"--out={tmp_path}/out",
    ]
    assert main(arguments) == 0
    first, second = json.loads(capsys.readouterr().out)
    assert first["frequencies"] == pytest.approx([10, 23], abs=0.3)
    assert second["aperiodic"]["exponent"] == pytest.approx(1.5, abs=0.1)
    assert np.load(f"{second['out']}/phase.npy").shape == (0, 6000)
    assert main([*arguments[:4], "--include=3,5", "--include=30,40", "--reject=none"]) == 0
    assert [len(each["frequencies"]) for each in json.loads(capsys.readouterr().out)] == [4, 2]


def test_decompose_points_here():
    assert "oscss.find_rhythms" in oscss.decompose(Y, FS, n_oscillators=6).summary()
    assert "find_rhythms" not in oscss.decompose(TWO.simulate(3000, rng=0), 100).summary()


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (Y[:25], {}, "too short"),
        (np.zeros(999), {}, "constant"),
        (np.repeat([1.0, 2], 500), {}, "reject=None"),
        (Y, {"include": (8, 12)}, r"list of bands"),
        (Y, {"include": [(12, 8)]}, "low < high"),
        (Y, {"include": [(120, 130)]}, "outside the band"),
        (Y, {"min_height": 0}, "must be positive"),
        (Y, {"reject": True}, "reject must be"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        oscss.find_rhythms(y, FS, **options)


@pytest.mark.parametrize(
    ("name", "below", "expected"),
    [
        ("lfp_coupled.npz", 500, [6, 101]),
        ("lfp_theta_gamma.npz", 20, [8.3, 16.7]),
        ("eeg_21ch_filtered.edf", 250, [10.8, 21]),
        ("eeg_fp1_inverted_range.edf", 64, [13.6, 27]),
        ("eeg_spindles_200hz.txt", 100, [12.6]),
        ("eeg_mu_1000hz.npy", 25, [10.4, 21]),
    ],
)
def test_real_recordings(shared, name, below, expected):
    fs = {"eeg_mu_1000hz.npy": 1000, "eeg_spindles_200hz.txt": 200}.get(name)
    (y,) = oscss.io.read(shared / name, fs=fs, channels="EEG O1" if "21ch" in name else None)
    frequencies = oscss.find_rhythms(y).frequencies
    assert frequencies[(frequencies > 0.5) & (frequencies < below)] == pytest.approx(
        expected, rel=0.04
    )


def test_the_halves_of_a_steady_recording_agree(shared):
    y = np.load(shared / "lfp_theta_gamma.npz")["y"]
    first, second = (oscss.find_rhythms(half, 1000).frequencies[:2] for half in np.split(y, 2))
    assert first == pytest.approx(second, rel=0.04)


@pytest.mark.parametrize("stop", [(45, 55), (55, 65), (48, 52)])
def test_a_wide_band_stop_makes_no_rhythm(stop):
    sos = signal.butter(4, stop, "bandstop", fs=FS, output="sos")
    found = oscss.find_rhythms(signal.sosfiltfilt(sos, background(1.0)), FS)
    assert found.frequencies.size == 0
    assert found.aperiodic.exponent == pytest.approx(1, abs=0.1)


def test_large_bursts_of_a_rhythm_are_not_artefacts():
    bursts = 20 * np.sin(2 * np.pi * 13 * T) * np.exp(-(((T % 15 - 7) / 0.4) ** 2))
    found = oscss.find_rhythms(background() / background().std() + bursts, FS)
    assert found.rejected == 0
    assert found.frequencies == pytest.approx([13], abs=0.1)


def test_a_tone_in_an_included_band_is_its_rhythm_unless_it_is_mains():
    flicker, mains = np.sin(2 * np.pi * np.outer([12, 50], T))
    found = oscss.find_rhythms(background() + flicker + mains, FS, include=[(10, 14), (40, 60)])
    assert found.lines == pytest.approx([50], abs=0.01)
    assert np.corrcoef(found.components[0], flicker)[0, 1] > 0.99


@pytest.mark.parametrize("rng", [1, 2, 7])
def test_a_flat_top_is_not_fitted_by_spikes_between_bins(rng):
    y = background(rng=10 + rng) + flat_peak(10, 2, 20, 20 + rng).real
    found = oscss.find_rhythms(y + flat_peak(23, 4, 10, 30 + rng).real, FS)
    assert found.frequencies == pytest.approx([10, 23], abs=0.2)
    assert found.bandwidths == pytest.approx([2, 4], rel=0.5)


@pytest.mark.parametrize("exponent", [2.0, 2.7])
def test_drift_slower_than_a_segment_makes_no_peak(exponent):
    found = oscss.find_rhythms(background(exponent, n_times=2**21), FS)
    assert [type(part) for part in found.model.components] == [oscss.Aperiodic]
    assert found.aperiodic.exponent == pytest.approx(exponent, abs=0.01)


def test_blinks_and_muscle_seldom_make_a_rhythm():
    each = [simulate(seed) for seed in range(500, 516)]
    found = [oscss.find_rhythms(with_artefacts(t.y, t.fs, k), t.fs) for k, t in enumerate(each)]
    assert (
        sum(matches(f.frequencies, t.frequencies) for f, t in zip(found, each, strict=True)) >= 13
    )


def narrow(frequency, rms, rng, n_times=30_000, half=0.75):
    sos = signal.butter(2, (frequency - half, frequency + half), "bandpass", fs=250, output="sos")
    wave = signal.sosfilt(sos, rng.standard_normal(n_times))
    return rms * wave / wave.std()


def test_two_included_bands_part_one_broad_peak():
    rng = np.random.default_rng(0)
    y = 5 * signal.lfilter([1], [1, -0.97], rng.standard_normal(30_000))
    y += narrow(10, 10, rng) + narrow(12, 10, rng)
    found = oscss.find_rhythms(y, 250, include=[(9, 11), (11, 13)])
    assert found.frequencies == pytest.approx([10, 12], abs=0.3)
    assert found.components.std(axis=1) == pytest.approx([10, 10], rel=0.2)


def test_many_high_peaks_do_not_pass_for_a_low_pass():
    rng, true = np.random.default_rng(1), [4.3, 7, 11, 17, 24, 33, 45, 57, 73, 91, 110]
    y = 3 * signal.lfilter([1], [1, -0.97], rng.standard_normal(30_000)) + rng.standard_normal(
        30_000
    )
    found = oscss.find_rhythms(y + sum(narrow(f, 10, rng, half=0.4) for f in true), 250)
    assert found.frequencies[-8:] == pytest.approx(true[-8:], abs=0.3)
