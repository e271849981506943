"""Resets of phase, in tones and bursts that no model of ours describes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import signals
from scipy.signal import lfilter

import oscss

FS = 200.0
T = np.arange(8000) / FS
TIMES, SIZES = np.array([6.03, 15.5, 22.27, 33.0]), np.array([np.pi / 2, -np.pi / 2, 2.8, 2.0])
MODEL = oscss.Model([oscss.Oscillator(10.0, 0.99, 0.01)], 0.3, fs=FS)


def tone(t=T, lag=0.0, times=TIMES, sizes=SIZES):
    return np.cos(2 * np.pi * 10 * t - lag + sizes @ (times[:, None] <= t))


def noise(*shape, seed=0):
    return 0.5 * np.random.default_rng(seed).standard_normal(shape or len(T))


def rhythms(y, fs=FS):
    return oscss.find_rhythms(y, fs, include=[(8, 12), (28, 32)])


def assert_found(found, times=TIMES, sizes=SIZES):
    assert found.times == pytest.approx(times, abs=0.06)
    assert np.abs(np.angle(np.exp(1j * (found.sizes - sizes)))).max() < 0.35
    assert found.p_value.max() < 0.01


@pytest.mark.parametrize("unit", [1.0, 1e-13])
@pytest.mark.parametrize("fit", [rhythms, lambda y, fs: oscss.decompose(y, fs, n_oscillators=2)])
def test_jumps_are_placed_and_sized_and_belong_to_one_rhythm(fit, unit):
    found = fit(unit * (tone() + np.cos(2 * np.pi * 30 * T) + noise()), FS)
    assert_found(found.resets(found.nearest(10)))
    assert not len(found.resets(found.nearest(30)))


@pytest.mark.parametrize("montage", [False, True])
def test_every_channel_gives_evidence(montage):
    y = np.array([gain * tone(lag=lag) for gain, lag in ((0.2, 0), (1, 1.5), (0.7, -2))])
    y += noise(*y.shape)
    y[1, 4300:4600] = np.nan
    fit = oscss.find_rhythms(y, FS) if montage else oscss.decompose(y, FS, n_oscillators=1)
    assert_found(fit.resets(fit.nearest(10)))


def test_irregular_times_in_any_order():
    t = np.random.default_rng(1).uniform(0, 40, 8000)
    assert_found(MODEL.fit(tone(t) + noise(), t=100 + t).resets(0), 100 + TIMES)


@pytest.mark.parametrize("fit", [rhythms, MODEL.fit])
def test_gaps_and_the_ends_of_epochs_are_no_resets(fit):
    y = tone() + noise()
    y[2000:2317] = y[5::13] = np.nan
    assert_found(fit(y).resets(0))
    found = fit(oscss.Epochs([y[:3705], y[4000:]])).resets(0)
    assert_found(found, TIMES - [0, 0, 20, 20])
    assert found.epochs.tolist() == [0, 0, 1, 1]


def test_epochs_that_overlap_give_a_reset_once():
    y = tone() + noise()
    found = rhythms(oscss.Epochs([y[2000:], y[:5000]])).resets(0)
    assert_found(found, [5.5, 12.27, 23, 6.03], SIZES[[1, 2, 3, 0]])


def test_the_ringing_of_a_clean_or_sharp_or_fast_wave_is_no_reset():
    phase = 2 * np.pi * 10.03 * T + SIZES @ (TIMES[:, None] <= T)
    clean = np.cos(phase) + 1e-3 * noise()
    assert_found(oscss.decompose(clean, FS, n_oscillators=1).resets(0))
    for y in (clean, phase / (2 * np.pi) % 1 + 0.2 * noise()):
        assert_found(rhythms(y).resets(0))
    fast = np.cos(phase + 2 * np.pi * 70 * T) + noise()
    assert_found(oscss.find_rhythms(fast, FS, include=[(75, 85)]).resets(0))


def test_frequent_jumps_of_one_sign_do_not_hide_each_other():
    times, sizes = np.arange(1, 39.5, 1.13), np.full(35, np.pi / 2)
    y = tone(times=times, sizes=sizes) + 0.6 * noise()
    assert_found(MODEL.fit(y).resets(0), times, sizes)


def restless(rng, kind):
    """A unit envelope: a Gaussian oscillator's, 0.15 Hz wide, or one whose frequency wanders."""
    if kind == "oscillator":
        z = lfilter([1], [1, -np.exp(-0.15 * np.pi / FS)], rng.normal(size=(len(T), 2)) @ [1, 1j])
    else:
        drift, size = (signals.smooth_noise(rng, len(T), FS, 0.3) for _ in range(2))
        z = np.exp(0.2 * size + 2j * np.pi * 0.15 * np.cumsum(drift) / FS)
    return z / np.sqrt(np.mean(np.abs(z) ** 2))


@pytest.mark.parametrize(("kind", "least"), [("oscillator", 0.35), ("wandering", 0.85)])
def test_jumps_are_found_in_a_restless_rhythm(kind, least):
    rng, times, hits, others = np.random.default_rng(0), np.arange(2.0, 40, 4), 0, 0
    for _ in range(6):
        jumps = rng.uniform(np.pi / 2, 3 * np.pi / 2, 10) @ (times[:, None] <= T)
        z = restless(rng, kind) * np.exp(1j * (2 * np.pi * 10 * T + jumps))
        fit = rhythms(z.real + 0.6 * rng.standard_normal(len(T)))
        near = np.abs(fit.resets(fit.nearest(10)).times[:, None] - times) < 0.1
        hits, others = hits + near.any(axis=0).sum(), others + (~near.any(axis=1)).sum()
    assert hits >= least * 60
    assert others <= 1


def test_the_click_of_one_rhythms_jump_is_no_reset_of_another():
    t, times, others = T[:1000], np.array([1.0, 2.25, 3.5]), 0
    model = oscss.Model([*MODEL.components, oscss.Oscillator(30.0, 0.9999, 1e-5)], 0.09, fs=FS)
    for seed in range(20):
        y = tone(t, times=times, sizes=np.full(3, 2.8)) + np.cos(2 * np.pi * 30 * t)
        others += len(model.fit(y + 0.6 * noise(1000, seed=seed)).resets(1))
    assert others <= 2


def test_bursts_steps_of_amplitude_and_artefacts_are_no_resets():
    rng, steady = np.random.default_rng(0), tone(sizes=0 * SIZES)
    pulses = 8 * np.exp(-(((T[:, None] - TIMES) / 0.02) ** 2)).sum(axis=1)
    kinds = "bursts", "band-limited", "wandering"
    others = [signals.rhythm(rng, kind, 10.0, len(T), FS).real for kind in kinds]
    for y in (steady * (T % 7 > 3), steady + pulses, *(each / each.std() for each in others)):
        fit = oscss.find_rhythms(y + noise(), FS, include=[(8, 12)])
        assert not len(fit.resets(fit.nearest(10)))


@pytest.mark.parametrize("n", [0, 4])
def test_the_result_is_shown_and_saved(n, tmp_path):
    found = rhythms(tone(times=TIMES[:n], sizes=SIZES[:n]) + noise()).resets(0)
    found.save(tmp_path / "resets.oscss")
    loaded = oscss.load(tmp_path / "resets.oscss")
    assert loaded.table() == found.table()
    assert loaded.summary().startswith(f"{n} resets at 10")
    frame = loaded.to_frame()
    assert ((frame["time_low"] < TIMES[:n]) & (TIMES[:n] < frame["time_high"])).sum() == n
    assert len(loaded.plot().axes[0].lines[-1].get_xdata()) == n
    plt.close("all")


def test_bad_requests_name_their_cure():
    fit = oscss.Model([*MODEL.components, oscss.Matern(0.5, 1.0, 1.0)], 0.3, fs=FS).fit(
        tone() + noise()
    )
    with pytest.raises(ValueError, match="no phase that turns"):
        fit.resets(1)
    with pytest.raises(ValueError, match="k must be below 2"):
        fit.resets(2)
    with pytest.raises(ValueError, match="false_rate must be positive"):
        fit.resets(0, false_rate=0)
    with pytest.raises(ValueError, match="too few cycles"):
        MODEL.fit((tone() + noise())[:60]).resets(0)
    with pytest.raises(ValueError, match="include="):
        oscss.find_rhythms(noise(), FS).resets(0)
