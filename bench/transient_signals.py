"""Bursts and coupling that are known, made without oscss; and how detections are scored."""

import numpy as np
from scipy import signal
from scipy.optimize import linear_sum_assignment
from signals import smooth_noise

# The rate, band and durations that a user would give, and the true bursts' frequencies and cycles.
BURSTS = {
    "beta bursts": (250.0, (13, 30), (0.1, 1), (16, 26), (4, 10)),
    "ripples": (1250.0, (120, 250), (0.02, 0.2), (140, 200), (6, 14)),
    "spindles": (200.0, (11, 16), (0.5, 3), (12, 15), (10, 24)),
}


def background(rng, n_times, fs):
    frequencies = np.maximum(np.fft.rfftfreq(n_times, 1 / fs), 0.5)
    white = np.fft.rfft(rng.standard_normal(n_times))
    return np.fft.irfft(white * frequencies ** -rng.uniform(0.5, 1), n_times)


def band_pass(y, band, fs):
    """With the gain of Butterworth's of order 4, run forwards and backwards."""
    f, (low, high) = np.fft.rfftfreq(len(y), 1 / fs) + 1e-9, band
    return np.fft.irfft(np.fft.rfft(y) / (1 + ((f - low * high / f) / (high - low)) ** 8), len(y))


def with_bursts(seed, kind, seconds=300, size=(3, 6), share=0.1, artefacts=0):
    """The data, and each burst's start and stop. `size` is its rms over the band's background."""
    rng, (fs, band, duration, frequencies, cycles) = np.random.default_rng(seed), BURSTS[kind]
    t = np.arange(int(seconds * fs)) / fs
    y = background(rng, len(t), fs)
    unit, events, start = band_pass(y, band, fs).std(), [], 0.0
    while share:
        frequency = rng.uniform(*frequencies)
        length = rng.uniform(*cycles) / frequency
        if (start := start + length * (1 + rng.exponential(1 / share - 2))) + length > seconds:
            break
        at = slice(int(start * fs), int((start + length) * fs))
        wave = np.cos(2 * np.pi * (frequency * t[at] + rng.random()))
        y[at] += rng.uniform(*size) * unit * 2**0.5 * signal.windows.tukey(len(wave), 0.5) * wave
        events.append((start, start := start + length))
    for first in rng.integers(len(y) - fs, size=artefacts):  # muscle, or a pop of the electrode
        n = int(duration[0] * fs * rng.uniform(1, 2))
        noise = rng.standard_normal(n) * np.hanning(n) * np.sqrt(fs / 2 / np.ptp(band))
        y[first : first + n] += (
            5 * unit * (noise if rng.random() < 0.5 else 3 * np.exp(-np.arange(n) / n * 6))
        )
    return y, np.reshape(events, (-1, 2))


def dreams(path):
    """An excerpt, its rate, and the union of its two experts' spindles."""
    saved, merged = np.load(path), []
    for start, length in sorted(np.r_[saved["expert1"], saved["expert2"]].tolist()):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], start + length)
        else:
            merged.append([start, start + length])
    return saved["y"].astype(float), float(saved["fs"]), np.array(merged)


def counts(found, true, before=np.inf):
    """The events matched one to one at an overlap of 0.2, those found, and those that are there."""
    found, true = (events[events[:, 0] < before] for events in (found, true))
    shared = np.minimum(found[:, 1:], true[:, 1]) - np.maximum(found[:, :1], true[:, 0])
    spanned = np.maximum(found[:, 1:], true[:, 1]) - np.minimum(found[:, :1], true[:, 0])
    alike = shared >= 0.2 * spanned
    return np.array(
        [alike[linear_sum_assignment(alike, maximize=True)].sum(), len(found), len(true)]
    )


def f1(matched, found, true):
    return 2 * matched / (found + true)


def coupled(seed, strength, seconds=30.0, fs=500.0):
    """Theta and gamma over a background, and the phase at which gamma is strongest.

    Each rhythm is band-limited noise or a wandering sinusoid, 8 to 16 dB above its band.
    """
    rng, n_times = np.random.default_rng(seed), int(seconds * fs)
    y, waves = background(rng, n_times, fs), []
    for centre, width, band in (
        (rng.uniform(7.5, 8.5), 1, (6, 10)),
        (rng.uniform(75, 85), 10, (60, 100)),
    ):
        if rng.random() < 0.5:
            noise = band_pass(
                rng.standard_normal(n_times + 4000), (centre - width, centre + width), fs
            )
            z = signal.hilbert(noise)[2000:-2000]
        else:
            drift = width / 2 * smooth_noise(rng, n_times, fs, 0.5)
            z = np.exp(2j * np.pi * (np.cumsum(centre + drift) / fs + rng.random()))
        waves.append(z / z.real.std() * band_pass(y, band, fs).std() * 10 ** rng.uniform(0.4, 0.8))
    (slow, fast), phase = waves, rng.uniform(-np.pi, np.pi)
    return y + slow.real + (1 + strength * np.cos(np.angle(slow) - phase)) * fast.real, phase
