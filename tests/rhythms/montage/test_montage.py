"""find_rhythms on many channels, with signals that it does not model and real recordings."""

import json
import pickle

import mne
import numpy as np
import pandas as pd
import people
import pytest
from examples import wrapped
from matplotlib.quiver import Quiver
from montages import simulate, with_blinks_and_muscle
from reference import assert_close, kalman
from scipy import signal

import oscss
from oscss.cli.main import main
from oscss.rhythms.montage.search.diagonalise import joint_diagonaliser

FS, N, M = 100.0, 9000, 19
NAMES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
F = np.fft.fftfreq(N, 1 / FS)


def noise(rng, power):
    return np.fft.ifft(rng.standard_normal((*np.shape(power), 2)) @ [1, 1j] * np.sqrt(power * N))


def background(rng, m=M):
    """Twice as many sources as channels, each with an exponent of its own."""
    power = np.maximum(np.abs(F) / 10, 0.03) ** -rng.uniform(0.8, 1.8, (2 * m, 1))
    return rng.standard_normal((m, 2 * m)) @ noise(rng, power).real / np.sqrt(2 * m)


def band(rng, low, high):
    return noise(rng, 4.0 * ((low < F) & (high > F)))


RNG = np.random.default_rng(0)
TRUE = np.array([band(RNG, 9, 11), band(RNG, 9.5, 11.5), 0.6 * band(RNG, 21, 25)])
PATTERNS = RNG.standard_normal((3, M)) + 0j
PATTERNS[2] = np.exp(1j * np.linspace(0, 2.5, M))  # a travelling wave
Y = background(RNG) + (PATTERNS.conj().T @ TRUE).real


def likeness(a, b):
    return np.abs(np.vecdot(a, b)) / np.linalg.norm(a, axis=-1) / np.linalg.norm(b, axis=-1)


def recovered(found, true=TRUE, span=slice(None)):
    amplitude, phase = (
        np.hstack(x) if isinstance(x, list) else x for x in (found.amplitude, found.phase)
    )
    assert len(phase) == len(true)
    return likeness((amplitude * np.exp(1j * phase))[:, span], true[:, span]).min()


def as_raw(y, names=NAMES):
    return mne.io.RawArray(y * 1e-5, mne.create_info(list(names), FS, "eeg"), verbose="error")


@pytest.fixture(scope="module")
def found():
    return oscss.find_rhythms(Y, FS)


def test_two_rhythms_in_one_band_and_a_travelling_wave(found):
    np.testing.assert_allclose(found.frequencies, [10, 10.5, 23], atol=0.25)
    assert recovered(found) > 0.93
    assert likeness(found.patterns, PATTERNS).min() > 0.98
    peaks = [int(row["peak_channel"]) for row in found.table()]
    own = PATTERNS[range(3), peaks][:, None]
    assert np.abs(wrapped(found.phase_lags[2] - np.angle(PATTERNS[2] / own[2]))).max() < 0.3
    low, high = found.phase_interval()
    assert 0.88 < np.mean((np.angle(own.conj() * TRUE) - low) % (2 * np.pi) < high - low) < 0.99
    np.testing.assert_allclose(found.components.std(1), (own.conj() * TRUE).real.std(1), 0.15)
    assert [found.nearest(f) for f in (10, 10.5, 20)] == [0, 1, 2]


def test_bursts_with_one_spectrum_part_by_their_timing():
    rng = np.random.default_rng(1)
    envelopes = np.abs(noise(rng, np.tile(np.abs(F) < 0.15, (2, 1)))) ** 2
    true = np.array([band(rng, 9, 11), band(rng, 9, 11)]) * envelopes / envelopes.std()
    patterns = rng.standard_normal((2, M)) + rng.standard_normal(M)
    found = oscss.find_rhythms(background(rng) + patterns.T @ true.real, FS)
    assert len(found.frequencies) == 2
    assert likeness(found.patterns[:, None], patterns).max(axis=0).min() > 0.97


@pytest.mark.parametrize(("m", "n_times"), [(3, N), (32, N), (100, 2000)])
def test_background_alone_has_none_and_all_still_works(m, n_times, tmp_path):
    y = background(np.random.default_rng(m), m)[:, :n_times]
    none = oscss.find_rhythms(y, FS)
    none.save(tmp_path / "none")
    none = oscss.load(tmp_path / "none")
    assert (none.patterns.shape, none.phase_std.shape) == ((0, m), (0, n_times))
    assert none.tracker().update(np.where(y[:, :5] > 1, np.nan, 0)).phase.shape == (0, 5)
    assert_close(none.background, y - y.mean(axis=1, keepdims=True), 1e-12)
    assert none.aperiodic.exponent == pytest.approx(1.3, abs=0.3)
    assert "No peak" in none.summary()


def test_order_and_scale_change_nothing(found):
    order, scales = RNG.permutation(M), 10 ** RNG.uniform(-13, 3, M)
    other = oscss.find_rhythms((scales[:, None] * (Y + 50))[order], FS)
    assert_close(other.frequencies, found.frequencies, 1e-5)
    assert np.abs(wrapped(other.phase - found.phase)).mean() < 1e-4
    assert_close(other.projections / scales[order, None], found.projections[:, order], 1e-4)


def with_gaps(y):
    y = y.copy()
    for c in range(M):
        y[c, 450 * c : 450 * c + 700] = np.nan
    y[np.random.default_rng(0).random(y.shape) < 0.01] = np.nan
    return y


def with_artefacts(y):
    y = y + np.outer(np.arange(M), np.sin(np.arange(N) * 2 * np.pi * 40 / FS))
    y[3, 1000:1005] += 1e4
    y[5], y[6] = 300 * np.random.default_rng(0).standard_normal(N), (y[4] + y[7]) / 2
    return y


@pytest.mark.parametrize(
    "change",
    [
        lambda y: (y - y.mean(axis=0)).astype(np.float32),
        lambda y: y - (basis := np.linalg.qr(y[:, :2])[0]) @ (basis.T @ y),
        lambda y: oscss.Epochs(part + k for k, part in enumerate(np.split(y, [2500, 6500], 1))),
        with_gaps,
        with_artefacts,
    ],
    ids=["average reference", "components removed", "epochs", "gaps", "artefacts"],
)
def test_data_as_it_comes(change):
    assert recovered(oscss.find_rhythms(change(Y), FS)) > 0.88


def test_dead_channels_are_left_out_by_name():
    y = pd.DataFrame(Y.T, columns=NAMES).assign(Cz=0.0, F7=np.nan)
    with pytest.warns(oscss.DataWarning, match="left out.*'F7', 'Cz'"):
        found = oscss.find_rhythms(y, FS)
    assert recovered(found) > 0.9
    assert not found.patterns[:, [2, 9]].any()
    assert found.to_evoked().info["bads"] == ["F7", "Cz"]
    with pytest.raises(ValueError, match="no channel of y"):
        oscss.find_rhythms(np.ones((4, 1000)), FS)


def test_a_rhythm_is_unknown_while_its_only_channel_is_missing():
    y = np.random.default_rng(0).standard_normal((4, N))
    y[1] += 3 * TRUE[2].real
    y[1, 3000:4000] = y[2, 6000:7000] = np.nan
    (error,) = oscss.find_rhythms(y, FS).phase_std
    assert error[3200:3800].min() > 1.5
    assert np.median(error[6000:7000]) < 0.4


def test_options():
    found = oscss.find_rhythms(Y, FS, band=(3, 18), include=[(4, 7)])
    assert 4 < found.frequencies[0] < 7
    assert (found.heights[0] < 2, len(found.heights), found.band) == (True, 3, (3, 18))


def test_the_parts_add_up_and_can_be_kept_or_removed(found):
    parts = found.projections.sum(axis=0) + found.background + found.residual
    assert_close(parts + Y.mean(axis=1, keepdims=True), Y, 1e-12)
    assert_close(found.apply(Y, keep=[2, 0]), found.projections[[0, 2]].sum(axis=0), 1e-12)
    assert_close(found.apply(Y, remove=-1), Y - found.projections[2], 1e-12)
    assert_close(found.extract("phase", components=1, span=(50, 99)), found.phase[1:2, 50:99], 1e-9)
    assert found.diagnostics().spectrum.shape[0] == 3
    with pytest.raises(ValueError, match="found in 19"):
        found.apply(Y[1:], keep=0)
    with pytest.raises(AttributeError, match="fit one channel"):
        _ = found.loglik


def test_the_tracker_is_the_filter_of_each_virtual_channel(found):
    live, beamformer = found.tracker().update(Y[:, :40]), found._view.beamformer
    for k, virtual in enumerate(found._view.virtual):
        now, earlier = beamformer.taps[:, k] @ (Y[:, :40] - beamformer.centre[:, None])
        u = now + earlier[np.maximum(np.arange(40) - beamformer.delays[k], 0)]
        mean = kalman(virtual.model.state_space(), u[None]).filtered_mean
        firsts = [slots.states.start for slots in virtual.model.layout.slots[: virtual.n_members]]
        z = (mean[firsts] + 1j * mean[np.add(firsts, 1)]).sum(axis=0)
        assert_close(live.amplitude[k] * np.exp(1j * live.phase[k]), z, 1e-7)


def test_the_tracker_follows_through_gaps_however_the_samples_come(found):
    y, tracker = with_gaps(Y)[:, :3000], found.tracker()
    whole = found.tracker().update(y)
    parts = [tracker.update(y[:, t]).phase for t in range(20)]
    parts += [pickle.loads(pickle.dumps(tracker)).update(y[:, 20:]).phase]
    assert np.abs(wrapped(np.hstack(parts) - whole.phase)).max() < 1e-6
    assert likeness(whole.amplitude * np.exp(1j * whole.phase), TRUE[:, :3000]).min() > 0.75
    assert tracker.forecast([0.0, 0.013]).phase.shape == (3, 2)


def test_saving_and_batches(found, tmp_path):
    found.save(tmp_path / "whole")
    found.save(tmp_path / "small", data=False)
    (batched,) = oscss.decompose_many([Y], FS, method=oscss.find_rhythms)
    for other in (oscss.load(tmp_path / "whole"), pickle.loads(pickle.dumps(found)), batched):
        assert other.summary() == found.summary()
        assert_close(other.projections, found.projections, 1e-12)
    assert_close(oscss.load(tmp_path / "small").apply(Y, keep=0), found.projections[0], 1e-12)


def test_a_dipole_is_recovered_in_a_sphere_and_removed_from_the_raw():
    rng, place = np.random.default_rng(0), np.array([0.02, -0.04, 0.07])
    raw = as_raw(background(rng, 32), mne.channels.make_standard_montage("biosemi32").ch_names)
    with mne.use_log_level("error"):
        raw.set_montage("biosemi32")
        sphere = mne.make_sphere_model("auto", "auto", raw.info)
        dipole = mne.Dipole([0], [place], [1], [[0, 0.6, 0.8]], [100])
        field = mne.make_forward_dipole(dipole, sphere, raw.info)[0]["sol"]["data"]
        raw.apply_function(
            lambda y: y + field / field.std() * 1e-5 * TRUE[0].real, channel_wise=False
        )
        raw.set_channel_types({"Fp1": "eog"}).set_eeg_reference(projection=True)
        raw.set_annotations(mne.Annotations([10], [2], ["BAD_move"]))
        found = oscss.find_rhythms(raw)
        fitted, _ = mne.fit_dipole(found.to_evoked(), mne.make_ad_hoc_cov(raw.info), sphere)
    assert np.linalg.norm(fitted.pos - place) < 0.005

    cleaned = found.apply(raw, remove=0)
    assert (cleaned.ch_names, len(cleaned.annotations)) == (raw.ch_names, 1)
    before, after = raw.get_data(), cleaned.get_data()
    assert np.array_equal(before[0], after[0])
    assert_close(before[1:] - after[1:], found.projections[0], 1e-9)
    f, power = signal.welch(np.array([before, after])[:, np.argmax(np.abs(field))], FS)
    assert np.divide(*power[:, np.abs(f - 10) < 0.7].mean(axis=1)) > 10


def test_mne_epochs_come_back_as_epochs():
    epochs = mne.make_fixed_length_epochs(as_raw(Y), 30, verbose="error")
    found = oscss.find_rhythms(epochs)
    assert_close(found.apply(epochs, keep=2).get_data(), np.array(found.projections)[:, 2], 1e-9)
    assert len(found.plot().subfigs) == 4


def test_maps_need_places(found):
    with pytest.raises(ValueError, match="pass info="):
        found.plot("topographies")
    figure = found.plot("topographies", info=as_raw(Y).info, which=[0, 2])
    assert [ax.get_title()[:2] for ax in figure.axes if ax.images] == ["0:", "2:"]
    exponents, *powers = (
        ax.images[0] for ax in found.plot("power_maps", info=as_raw(Y).info).axes if ax.images
    )
    assert exponents.get_clim() == (found.slope().exponent.min(), found.slope().exponent.max())
    assert [each.get_clim() for each in powers] == [(-20, 0)] * 3


def test_only_patterns_with_lags_have_hands(found):
    wave = found.plot("topographies", info=as_raw(Y).info, which=2)
    principal = oscss.find_rhythms(oscss.datasets.montage()).plot("topographies", which=[0, 1, 2])
    assert (len(wave.findobj(Quiver)), len(principal.findobj(Quiver))) == (1, 0)


def test_the_command_puts_maps_in_its_report(tmp_path, capsys):
    as_raw(Y[:, :4000]).save(tmp_path / "a_raw.fif", verbose="error")
    assert not main(
        ["rhythms", str(tmp_path / "a_raw.fif"), "--joint", "--json", f"--out={tmp_path}/out"]
    )
    (result,) = json.loads(capsys.readouterr().out)
    assert (np.shape(result["gains"]), result["channels"]) == ((3, M), NAMES)
    assert 'alt="The maps"' in (tmp_path / "out/a_raw.fif/joint/report.html").read_text()


@pytest.mark.parametrize("name", ["rest64_eyes_closed.npz", "eeg_21ch_filtered.edf"])
def test_real_alpha_is_posterior(shared, name):
    signals = [s for s in oscss.io.read(shared / name) if "ECG" not in s.name]
    found = oscss.find_rhythms(np.array([s.data for s in signals]), signals[0].fs)
    k = np.argmax([row["variance"] * (8 < row["frequency"] < 13) for row in found.table()])
    assert found.frequencies[k] == pytest.approx(10.8, abs=0.5)
    assert signals[np.argmax(found.gains[k])].name.removeprefix("EEG ").startswith(("O", "Po"))


def test_matrices_with_common_axes_are_made_diagonal():
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.standard_normal((4, 4, 2)) @ [1, 1j])[0]
    matrices = axes * rng.standard_normal((30, 1, 4)) @ axes.conj().T
    assert np.abs(joint_diagonaliser(matrices).conj().T @ axes).max(axis=0).min() > 1 - 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_strong_wave_with_true_delays_is_one_rhythm(seed):
    rng = np.random.default_rng(seed)
    source = 10 * band(rng, 7, 9)
    delayed = np.fft.ifft(
        np.fft.fft(source) * np.exp(-2j * np.pi * np.outer(np.arange(M) * 0.002, F))
    )
    found = oscss.find_rhythms(background(rng) + delayed.real, FS)
    assert recovered(found, delayed[[M // 2]]) > 0.98


def test_channels_that_are_bad_or_not_of_the_brain():
    raw = as_raw(Y, ["ECG", "EEG A2-A1", "M1", "Fp1-Ref", *NAMES[4:]])
    with pytest.warns(oscss.DataWarning, match="left out 'ECG', 'EEG A2-A1', 'M1', which"):
        assert oscss.find_rhythms(raw).gains.all(axis=0).tolist() == [False] * 3 + [True] * 16
    found = oscss.find_rhythms(raw, picks=raw.ch_names)
    raw.apply_function(lambda y: 20 * y[::-1], "Cz").info["bads"] = ["Cz"]
    assert likeness(found.apply(raw, keep=2).get_data()[0], found.projections[2, 0]) > 0.98
    y = raw.get_data(stop=200)
    y[raw.ch_names.index("Cz")] = np.nan
    live = found.tracker().update(raw.crop(0, raw.times[199]))
    assert_close(live.amplitude, found.tracker().update(y).amplitude)


def test_a_recording_that_is_mostly_one_gap():
    y = np.pad(Y[:, :3000], ((0, 0), (0, 40_000)), constant_values=np.nan)
    assert oscss.find_rhythms(y, FS, band=(15, 40)).frequencies == pytest.approx([23], abs=0.4)


def test_sources_that_cannot_be_parted_give_the_same_principal_patterns_in_each_half():
    rng = np.random.default_rng(2)
    patterns = rng.standard_normal((8, M)) * 0.55 ** np.arange(8)[:, None]
    y = background(rng) + 6 * patterns.T @ np.array([band(rng, 9, 11).real for _ in patterns])
    first, second = (oscss.find_rhythms(half, FS) for half in np.split(y, 2, axis=1))
    assert 2 <= len(first.frequencies) <= 4
    assert np.sort(likeness(first.patterns[:, None], second.patterns).max(axis=1))[-2] > 0.95
    assert max(row["repeat"] for row in first.table()) > 0.95
    assert "share a band" in first.summary()


@pytest.mark.parametrize("seed", [0, 2])
def test_blinks_and_muscle_make_no_row(seed):
    y, fs, *_ = with_blinks_and_muscle(simulate(seed, 19, 90, bands=[(9, 11)], best=0.8), seed)
    assert oscss.find_rhythms(y, fs).frequencies == pytest.approx([10], abs=0.3)


def test_on_real_people_most_rows_recur(shared):
    recur = []
    for name, (y, fs, _) in people.montages().items():
        if "closed" in name:
            first, second = (oscss.find_rhythms(half, fs) for half in np.array_split(y, 2, axis=1))
            recur += list((likeness(first.patterns[:, None], second.patterns) > 0.9).any(axis=1))
    assert len(recur) >= 18
    assert np.mean(recur) > 0.7


@pytest.mark.parametrize(("low", "high", "gain"), [(4, 8, 3), (16, 24, 10)])
def test_a_strong_broad_rhythm_has_its_row_and_its_width(low, high, gain):
    rng = np.random.default_rng(low)
    y = background(rng) + gain * np.outer(PATTERNS[0].real, band(rng, low, high).real)
    found = oscss.find_rhythms(y, FS)
    assert found.frequencies == pytest.approx([(low + high) / 2], rel=0.1)
    assert found.bandwidths == pytest.approx([high - low], rel=0.5)
