"""find_bursts, on simulated bursts and against experts."""

import json

import mne
import numpy as np
import pytest
from reference import assert_close
from transient_signals import BURSTS, background, band_pass, counts, dreams, f1, with_bursts

import oscss
from oscss.cli.main import main

FS, SPINDLES = 200.0, {"band": (11, 16), "duration": (0.5, 3)}
Y, TRUE = with_bursts(0, "spindles", 200)


def spans(bursts):
    return np.c_[bursts.onsets, bursts.onsets + bursts.durations]


@pytest.mark.parametrize("kind", BURSTS)
def test_bursts_are_found_and_artefacts_are_not(kind):
    fs, band, duration, *_ = BURSTS[kind]
    limited = plain = 0
    for y, true in (with_bursts(seed, kind, 600 * duration[0], artefacts=25) for seed in (1, 2, 3)):
        found = oscss.find_bursts(y, fs, band=band, duration=duration)
        assert duration[0] <= found.durations.min() <= found.durations.max() <= duration[1]
        limited += counts(spans(found), true)
        plain += counts(spans(oscss.find_bursts(y, fs, band=band)), true)
    assert f1(*limited) > 0.93
    assert f1(*plain) > 0.8


def test_what_is_measured_of_a_burst_in_any_units():
    t = np.arange(12_000) / FS
    inside = (t % 10 > 4) & (t % 10 < 5.5)
    y = np.random.default_rng(0).standard_normal(len(t)) + 5 * inside * np.sin(2 * np.pi * 13.7 * t)
    found = oscss.find_bursts(1e-6 * y + 1, FS, **SPINDLES)
    np.testing.assert_allclose(found.onsets, np.arange(4, 60, 10), atol=0.2)
    np.testing.assert_allclose(found.durations, 1.5, atol=0.35)
    np.testing.assert_allclose(found.frequencies, 13.7, atol=0.1)
    np.testing.assert_allclose(found.amplitudes, 5e-6, 0.15)
    assert np.mean((found.probability > 0.5) == inside) > 0.96
    assert not len(oscss.find_bursts(y, FS, band=(11, 16), duration=(0.4, 1)))


@pytest.mark.parametrize("steady", [None, (9, 11), (12.8, 13.2)])
def test_steady_noise_has_none(steady):
    rng = np.random.default_rng(2)
    y = background(rng, 100_000, FS)
    if steady:
        y += 3 * band_pass(rng.standard_normal(len(y)), steady, FS)
    none = oscss.find_bursts(y, FS, **SPINDLES)
    assert (len(none), len(none.to_frame())) == (0, 0)
    assert none.probability.mean() < 1e-3
    assert len(none.plot().axes) == 3


@pytest.mark.parametrize("size", [0, 0.01, 0.3, 3, 30])
@pytest.mark.parametrize("first", [True, False])
def test_the_rest_of_the_recording_changes_nothing(size, first):
    rest = size * Y.std() * np.random.default_rng(0).standard_normal(3 * len(Y))
    found = spans(oscss.find_bursts(np.r_[Y, rest] if first else np.r_[rest, Y], FS, **SPINDLES))
    assert f1(*counts(found - (not first) * len(rest) / FS, TRUE)) > 0.95


@pytest.mark.parametrize("size", [5, 50])
@pytest.mark.parametrize("shape", ["heartbeat", "spike", "step"])
def test_a_lone_deflection_is_no_burst(shape, size):
    rng, t = np.random.default_rng(0), np.arange(-100, 101) / 500
    y, beats = background(rng, 30_000, 500.0), np.zeros(30_000)
    beats[np.cumsum(rng.integers(400, 480, 60))] = size * y.std()
    wave = {
        "heartbeat": np.exp(-((t / 0.012) ** 2)) - 0.4 * np.exp(-(((t - 0.025) / 0.012) ** 2)),
        "spike": np.exp(-np.abs(t) / 0.01),
        "step": (t > 0) * np.exp(-t / 0.04),
    }[shape]
    assert len(oscss.find_bursts(y + np.convolve(beats, wave, "same"), 500.0, band=(13, 30))) <= 1


def test_an_electrode_that_keeps_coming_off():
    off = np.arange(len(Y)) / FS % 30 > 22
    y = np.where(off, 1e-3 * Y.std() * np.random.default_rng(0).standard_normal(len(Y)), Y)
    found = spans(oscss.find_bursts(y, FS, **SPINDLES))
    assert f1(*counts(found, TRUE[(TRUE % 30 < 22).all(axis=1)])) > 0.9


def test_ripples_on_sharp_waves():
    y, true = with_bursts(0, "ripples", 30)
    t = np.arange(len(y)) / 1250
    waves = np.exp(-0.5 * ((t - true.mean(axis=1, keepdims=True)) / 0.015) ** 2).sum(axis=0)
    found = oscss.find_bursts(y - 3 * y.std() * waves, 1250, band=(120, 250), duration=(0.02, 0.2))
    assert f1(*counts(spans(found), true)) > 0.9


def test_stages(tmp_path):
    hypnogram = ["W", "N2", "N2", "N3", "N3", "W", "N2"]
    found = oscss.find_bursts(Y, FS, **SPINDLES, stages=hypnogram, within=["N2", "N3", "N4"])
    stage_of = np.array(hypnogram)[(TRUE.mean(axis=1) // 30).astype(int)]
    table = found.to_frame()
    for stage, minutes in (("N2", 80 / 60), ("N3", 1)):
        own = spans(found)[table.stage == stage]
        assert f1(*counts(own, TRUE[stage_of == stage])) > 0.9
        (line,) = (line for line in found.summary().splitlines() if stage in line)
        assert float(line.split()[3]) == pytest.approx(len(own) / minutes, 0.01)
    assert set(table.stage) == {"N2", "N3"}
    found.save(tmp_path / "a.oscss")
    assert oscss.load(tmp_path / "a.oscss").table() == found.table()


def test_gaps_channels_and_epochs():
    gappy = np.where(np.random.default_rng(0).random(len(Y)) < 0.05, np.nan, Y)
    gappy[10_000:20_000] = np.nan
    found = oscss.find_bursts(gappy, FS, **SPINDLES)
    assert f1(*counts(spans(found), TRUE[(TRUE[:, 1] < 50) | (TRUE[:, 0] > 100)])) > 0.9
    assert not found.probability[10_100:19_900].any()

    both = np.array([Y[::-1], Y])
    found = oscss.find_bursts(oscss.Epochs(np.split(both, 2, axis=1)), FS, **SPINDLES)
    table = found.to_frame().query("channel == '1'")
    starts = table.onset + 100 * table.epoch
    assert f1(*counts(np.c_[starts, starts + table.duration], TRUE)) > 0.9
    assert [p.shape for p in found.probability] == [(2, 20_000)] * 2


@pytest.mark.parametrize("date", [None, 1e9])
def test_annotations_fall_on_the_bursts(date):
    raw = mne.io.RawArray(Y[None], mne.create_info(["Cz"], FS, "eeg"), 5000, verbose="error")
    found = oscss.find_bursts(raw.set_meas_date(date), **SPINDLES)
    raw.set_annotations(raw.annotations + found.to_annotations("spindle"))
    assert_close(raw.annotations.onset - raw.first_time, found.onsets, 1e-6)


def test_the_command_saves_and_resumes(tmp_path, capsys):
    np.save(tmp_path / "y.npy", Y)
    command = [
        "bursts",
        str(tmp_path / "y.npy"),
        "--fs=200",
        "--band=11,16",
        "--duration=0.5,3",
        "--json",
    ]
    found, folder = oscss.find_bursts(Y, FS, **SPINDLES), tmp_path / "out"
    for resumed in (False, True):
        assert not main([*command, f"--out={folder}"])
        (result,) = json.loads(capsys.readouterr().out)
        assert (result["bursts"], result["resumed"]) == (found.table(), resumed)
    assert_close(oscss.load(next(folder.rglob("fit.oscss"))).probability, found.probability)
    assert len(next(folder.rglob("table.csv")).read_text().splitlines()) == len(found) + 1


def test_the_experts_spindles(shared):
    excerpts = [dreams(path) for path in shared.glob("dreams_*.npz")]
    total = sum(
        counts(spans(oscss.find_bursts(y, fs, **SPINDLES)), true, 1000) for y, fs, true in excerpts
    )
    assert f1(*total) >= 0.70


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": 13}, r"band must be \(low, high\)"),
        ({"band": (90, 120)}, "fs / 2 = 100"),
        ({"band": (11, 16), "duration": (3, 0.5)}, "low < high"),
        ({"band": (11, 16), "duration": (100, 600)}, "not in samples"),
        ({"band": (11, 16), "stages": ["W", "N2"], "within": 2}, r"which are \['N2', 'W'\]"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        oscss.find_bursts(Y, FS, **options)


def test_filtered_data_frequent_bursts_and_mains():
    assert (
        f1(*counts(spans(oscss.find_bursts(band_pass(Y, (11, 16), FS), FS, **SPINDLES)), TRUE))
        > 0.9
    )
    y, true = with_bursts(0, "spindles", 200, share=0.42)
    assert counts(spans(oscss.find_bursts(y, FS, **SPINDLES)), true)[0] > 0.6 * len(true)
    with pytest.warns(oscss.DataWarning, match="mains at 50 Hz"):
        oscss.find_bursts(Y + Y.std() * np.sin(np.arange(len(Y)) * np.pi / 2), FS, band=(30, 70))
