"""A passing response to the epochs' onset makes no rhythm, and a steady one is not lost."""

import numpy as np
import pytest

import oscss

FS, N, LENGTH = 200.0, 60, 400
T = np.arange(LENGTH) / FS - 0.4
WAVE = 6 * np.exp(-(((T - 0.2) / 0.12) ** 2)) * np.cos(2 * np.pi * 5 * T)


def background(*shape, seed=0, alpha=0.0):
    f = np.fft.rfftfreq(shape[-1], 1 / FS).clip(0.5)
    power = 10 / f + alpha * np.exp(-((f - 11) ** 2))
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=shape))
    return np.fft.irfft(white * np.sqrt(power), shape[-1])


NOISE = background(N * LENGTH).reshape(N, LENGTH)


def with_gaps(y):
    y = np.where(np.random.default_rng(0).random(y.shape) < 0.03, np.nan, y)
    y[:9, 80:170] = np.nan
    return y


def overlapping(jitter):
    onsets = np.cumsum(np.random.default_rng(0).integers(170 - jitter, 171 + jitter, 120))
    y = background(onsets[-1] + LENGTH)
    for onset in onsets:
        y[onset : onset + LENGTH] += WAVE
    return [y[onset : onset + LENGTH] - y[onset : onset + 80].mean() for onset in onsets]


@pytest.mark.parametrize(
    "epochs",
    [
        NOISE + WAVE,
        (NOISE + WAVE)[:10],
        with_gaps(NOISE + WAVE),
        [y[: LENGTH - 3 * k] for k, y in enumerate(NOISE + WAVE)],
        overlapping(0),
        overlapping(40),
        background(N, 5, LENGTH) + np.outer([1, 0.5, 0, -0.5, 1], WAVE),
    ],
    ids=["plain", "few", "gaps", "unequal", "evenly overlapping", "jittered", "montage"],
)
def test_an_evoked_potential_is_told_of_and_makes_no_row(epochs):
    found = oscss.find_rhythms(oscss.Epochs(epochs), FS)
    assert (len(found.frequencies), len(found.lines)) == (0, 0)
    assert "An evoked response" in found.summary()


def test_what_is_measured_is_what_it_would_be_without_the_response(tmp_path):
    y = background(N * LENGTH, alpha=8).reshape(N, LENGTH)
    plain = oscss.find_rhythms(oscss.Epochs(y), FS)
    oscss.find_rhythms(oscss.Epochs(y + 3 * WAVE), FS).save(tmp_path / "fit")
    found = oscss.load(tmp_path / "fit")
    assert found.frequencies == pytest.approx(plain.frequencies, abs=0.05)
    assert found.heights == pytest.approx(plain.heights, abs=0.3)
    assert found.slope().exponent == pytest.approx(plain.slope().exponent, abs=0.02)
    assert found.over_time(1.0).power == pytest.approx(plain.over_time(1.0).power, rel=0.05)
    assert "locked" not in plain.summary()


def test_a_burst_with_a_new_phase_in_each_epoch_is_a_rhythm():
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (N, 1))
    bursts = 4 * np.exp(-(((T - 0.5) / 0.15) ** 2)) * np.cos(2 * np.pi * 20 * T + phases)
    found = oscss.find_rhythms(oscss.Epochs(NOISE + bursts), FS)
    assert found.frequencies == pytest.approx([20], abs=0.5)
    assert "locked" not in found.summary()


def test_a_response_to_flicker_keeps_its_row_and_mains_its_line():
    steady = (T > 0) * np.sin(2 * np.pi * 15.3 * T) + 10 * np.sin(2 * np.pi * 50 * T)
    found = oscss.find_rhythms(oscss.Epochs(NOISE + WAVE + steady), FS)
    assert found.frequencies == pytest.approx([15.3], abs=0.1)
    assert found.lines == pytest.approx([50], abs=0.1)
    assert "Steady oscillation at 15.3 and 50 Hz is locked" in " ".join(found.summary().split())


def test_coupling_that_the_onset_explains_is_doubted():
    gamma = np.exp(-(((T - 0.2) / 0.03) ** 2)) * np.random.default_rng(1).normal(size=NOISE.shape)
    with pytest.warns(oscss.DataWarning, match="evoked response"):
        oscss.find_coupling(oscss.Epochs(NOISE + WAVE + 4 * gamma), FS, slow=(4, 7), fast=(50, 80))
