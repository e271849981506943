"""find_coupling, on simulated and real recordings."""

import numpy as np
import pytest
from examples import wrapped
from reference import assert_close
from scipy import signal
from signals import smooth_noise
from transient_signals import background, coupled

import oscss
from oscss.data.epochs import Epoch
from oscss.spectral.analytic import Passed, Transform

FS, BANDS = 500.0, {"slow": (6, 10), "fast": (60, 100)}
Y, PHASE = coupled(0, 0.5, 40)


def test_false_alarms_and_the_intervals_cover():
    alarms = [
        oscss.find_coupling(coupled(s, 0, 6)[0], FS, **BANDS).p_value < 0.05 for s in range(300)
    ]
    assert 0.02 <= np.mean(alarms) <= 0.08
    covered = []
    for seed, strength in enumerate(np.linspace(0.2, 0.8, 150)):
        y, phase = coupled(seed, strength, 15)
        (weakest, strongest), (low, high) = oscss.find_coupling(y, FS, **BANDS).confint().values()
        covered.append((weakest < strength < strongest, (phase - low) % (2 * np.pi) < high - low))
    assert np.mean(covered, axis=0).min() >= 0.9


def test_a_band_is_the_analytic_signal_of_its_rhythm():
    t = np.arange(3000) / FS
    z = (2 + np.sin(2 * np.pi * 3 * t)) * np.exp(2j * np.pi * 80 * t)
    transform = Transform(Epoch((z.real + 9 * np.cos(2 * np.pi * 20 * t))[None]), FS, 1)
    times = transform.times(100)
    inside = transform.usable(times, 1, 0)
    expected = (2 + np.sin(2 * np.pi * 3 * times)) * np.exp(2j * np.pi * 80 * times)
    assert_close(transform.analytic(Passed(70, 90, 8), len(times))[inside], expected[inside], 1e-3)


def test_gaps_epochs_units_and_a_narrow_band():
    gappy = np.where(np.arange(len(Y)) % 2000 < 300, np.nan, Y)
    for y in (1e-6 * Y + 1, gappy, oscss.Epochs(np.split(Y, 20))):
        found = oscss.find_coupling(y, FS, **BANDS)
        assert found.strength == pytest.approx(0.5, abs=0.08)
        assert abs(wrapped(found.phase - PHASE)) < 0.15
    assert oscss.find_coupling(Y, FS, slow=(6, 10), fast=(79, 81)).strength > 0.3


@pytest.mark.parametrize("wander", [0.05, 0.6])
@pytest.mark.parametrize("wave", [signal.sawtooth, lambda phase: np.exp(30 * np.cos(phase) - 29)])
def test_a_sharp_wave_gives_a_warning(wave, wander):
    rng = np.random.default_rng(0)
    phase = 2 * np.pi * np.cumsum(8 + wander * smooth_noise(rng, 80_000, 8 * FS, 1)) / (8 * FS)
    y = signal.resample_poly(wave(phase), 1, 8) + 0.1 * background(rng, 10_000, FS)
    with pytest.warns(oscss.DataWarning, match="harmonics of a sharp slow wave"):
        assert "Warning: the fast band" in oscss.find_coupling(y, FS, **BANDS).summary()


def test_true_coupling_gives_none():
    t = np.arange(10_000) / FS
    theta, noise = np.cos(2 * np.pi * 8 * t), np.random.default_rng(0).standard_normal(len(t))
    exact_multiple = 3 * theta + (1 + theta / 2) * np.cos(2 * np.pi * 80 * t) + noise
    for y in (exact_multiple, *(coupled(seed, 0.8, 20)[0] for seed in range(20))):
        assert not oscss.find_coupling(y, FS, **BANDS).harmonics


def test_over_time_the_comodulogram_and_saving(tmp_path):
    oscss.find_coupling(np.r_[Y, coupled(0, 0, 40)[0]], FS, **BANDS).save(tmp_path / "pac")
    found = oscss.load(tmp_path / "pac")
    track = found.over_time(10, 10)
    assert np.array_equal(track.times, np.arange(5, 80, 10))
    assert track.strength_low[:4].min() > track.strength_high[4:].max()
    grid = found.comodulogram([3, 8, 20], [30, 80, 160])
    assert np.unravel_index(np.nanargmax(grid.strength), (3, 3)) == (1, 1)
    assert np.isnan(grid.strength[0, 2])
    assert [len(each.plot().axes) for each in (found, track, grid)] == [1, 2, 2]


@pytest.mark.parametrize(
    ("name", "slow", "fast", "phase"),
    [
        ("lfp_coupled.npz", (4, 8), (80, 120), 2.0),
        ("lfp_theta_gamma.npz", (6, 10), (60, 100), np.pi),
    ],
)
def test_real_recordings(shared, name, slow, fast, phase):
    found = oscss.find_coupling(*oscss.io.read(shared / name), slow=slow, fast=fast)
    assert abs(wrapped(found.phase - phase)) < 0.25
    assert (found.p_value < 1e-10, found.harmonics) == (True, False)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.array([Y, Y]), {}, "takes one"),
        (Y[:400], {}, "slow cycles"),
        (Y, {"slow": (60, 100), "fast": (6, 10)}, "above the slow band"),
        (Y, {"fast": (200, 300)}, "fs / 2"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(ValueError, match=message):
        oscss.find_coupling(y, FS, **BANDS | options)


def test_mains_in_the_band_gives_a_warning():
    with pytest.warns(oscss.DataWarning, match="mains at 60 Hz"):
        oscss.find_coupling(
            Y + Y.std() * np.sin(2 * np.pi * 60 / FS * np.arange(len(Y))), FS, **BANDS
        )


def test_the_two_rhythms_can_come_from_different_channels(tmp_path):
    import pandas as pd

    rng, t = np.random.default_rng(0), np.arange(20_000) / 500
    theta = 2 * np.pi * 7.3 * t + np.cumsum(0.03 * rng.standard_normal(len(t)))
    gamma = (1 + 0.5 * np.cos(theta - 2)) * np.cos(2 * np.pi * 80 * t)
    y = np.array([gamma, 0 * t, 3 * np.cos(theta)]) + rng.standard_normal((3, len(t))) / 3
    y[0, 2000:5000] = y[2, 9000:12_000] = np.nan
    bands = {"slow": (6, 10), "fast": (60, 100)}
    found = oscss.find_coupling(y, 500, channels=(2, 0), **bands)
    assert (found.strength, found.phase, found.amplitude) == pytest.approx((0.5, 2, 1), abs=0.05)
    assert oscss.find_coupling(y, 500, channels=(0, 2), **bands).p_value > 0.01
    same, alone = (
        oscss.find_coupling(y, 500, channels=(0, 0), **bands),
        oscss.find_coupling(y[0], 500, **bands),
    )
    assert same.summary() == alone.summary()

    frame = pd.DataFrame(y.T, columns=["PFC", "other", "CA1"])
    oscss.find_coupling(frame, 500, channels=("CA1", "PFC"), **bands).save(tmp_path / "pac.oscss")
    loaded = oscss.load(tmp_path / "pac.oscss")
    assert "100 Hz in channel PFC, by the phase at 6 to 10 Hz in channel CA1" in loaded.summary()
    assert np.nanmedian(loaded.over_time(5).strength) == pytest.approx(0.5, abs=0.05)
    assert loaded.comodulogram([7.3], [80]).phase[0, 0] == pytest.approx(2, abs=0.1)

    for channels, message in (("CA3", 0), "no channel 'CA3'"), ((0, 3), "below 3"), (0, "slow, f"):
        with pytest.raises(ValueError, match=message):
            oscss.find_coupling(frame, 500, channels=channels, **bands)
    y[1] = 0
    with pytest.raises(ValueError, match="'1' is flat"), pytest.warns(oscss.DataWarning):
        oscss.find_coupling(y, 500, channels=(1, 0), **bands)
