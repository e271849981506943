"""Recordings with known rhythms, made without any of oscss's models."""

from typing import NamedTuple

import numpy as np
from scipy import signal

KINDS = ("band-limited", "wandering", "bursts")


class Simulated(NamedTuple):
    y: np.ndarray
    fs: float
    exponent: float
    frequencies: list
    kinds: list
    analytic: list


def power_law(frequencies, exponent, knee, sharp):
    """Two usual shapes of knee, of which oscss has only the first."""
    if sharp:
        return 1 / (knee**exponent + frequencies**exponent)
    return (knee**2 + frequencies**2) ** (-exponent / 2)


def smooth_noise(rng, n_times, fs, cut_off):
    frequencies = np.fft.rfftfreq(n_times, 1 / fs)
    white = np.fft.rfft(rng.standard_normal(n_times))
    slow = np.fft.irfft(white * np.exp(-((frequencies / cut_off) ** 2) / 2), n_times)
    return slow / slow.std()


def rhythm(rng, kind, frequency, n_times, fs):
    """An analytic signal."""
    t = np.arange(n_times) / fs
    if kind == "band-limited":  # the sides run from a Gaussian's to nearly square
        distance = (np.fft.fftfreq(n_times, 1 / fs) - frequency) / (
            rng.uniform(0.04, 0.14) * frequency
        )
        shape = 2 ** -np.minimum(np.abs(distance) ** rng.choice([2, 4, 8]) / 2, 500)
        return np.fft.ifft(shape * (rng.standard_normal((n_times, 2)) @ [1, 1j]))
    if kind == "wandering":
        drift = rng.uniform(0.02, 0.07) * smooth_noise(rng, n_times, fs, rng.uniform(0.1, 0.6))
        envelope = np.exp(0.25 * smooth_noise(rng, n_times, fs, 0.3))
        return envelope * np.exp(2j * np.pi * frequency * np.cumsum(1 + drift) / fs)
    z, onset = np.zeros(n_times, complex), 0.0
    while True:
        own = frequency * (1 + 0.03 * rng.standard_normal())
        duration = rng.uniform(6, 18) / own
        if (onset := onset + rng.exponential(2 * duration)) + duration > t[-1]:
            return z
        at = slice(*np.searchsorted(t, [onset, onset + duration]))
        z[at] = (
            np.hanning(len(t[at]))
            * np.exp(2j * np.pi * (own * t[at] + rng.random()))
            * rng.uniform(0.6, 1.4)
        )
        onset += duration


def simulate(seed, n_rhythms=None, seconds=None):
    """A 1/f background under up to three rhythms that stand 8 to 18 dB above it."""
    rng = np.random.default_rng(seed)
    fs, exponent = float(rng.choice([200, 250, 256, 400, 500])), rng.uniform(0.7, 2.8)
    n_times = int(fs * (seconds or rng.uniform(60, 300)))
    knee, sharp = rng.choice([0, rng.uniform(0.5, 8)]), rng.random() < 0.5
    grid = np.fft.rfftfreq(n_times, 1 / fs)
    shape = np.r_[0, power_law(grid[1:], exponent, knee, sharp)]
    y = np.fft.irfft(np.fft.rfft(rng.standard_normal(n_times)) * np.sqrt(shape), n_times)

    n_rhythms = rng.integers(0, 4) if n_rhythms is None else n_rhythms
    while True:
        frequencies = np.sort(np.exp(rng.uniform(np.log(4), np.log(42), n_rhythms)))
        if np.all(np.diff(np.log(frequencies)) > np.log(1.5)):
            break
    kinds = [str(kind) for kind in rng.choice(KINDS, n_rhythms)]
    analytic = []
    for frequency, kind in zip(frequencies, kinds, strict=True):
        z = rhythm(rng, kind, frequency, n_times, fs)
        top = signal.welch(z.real, fs, nperseg=int(4 * fs))[1].max() * fs / 2
        wanted = (10 ** (rng.uniform(8, 18) / 10) - 1) * power_law(frequency, exponent, knee, sharp)
        analytic.append(z * np.sqrt(wanted / top))
    return Simulated(
        y + sum(z.real for z in analytic), fs, exponent, list(frequencies), kinds, analytic
    )


def night(hours=8.0, seed=0):
    """At 256 Hz: a 1/f background, alpha and sigma."""
    rng, fs, exponent, frequencies = np.random.default_rng(seed), 256.0, 1.6, [9.5, 14.0]
    n_times, kinds = int(hours * 3600 * fs), ["band-limited", "bursts"]
    shape = power_law(np.fft.rfftfreq(n_times, 1 / fs), exponent, 0.3, False)
    y = np.fft.irfft(np.fft.rfft(rng.standard_normal(n_times)) * np.sqrt(shape), n_times)
    for frequency, kind in zip(frequencies, kinds, strict=True):
        wave = rhythm(rng, kind, frequency, n_times, fs).real
        top = signal.welch(wave[: 2**18], fs, nperseg=int(4 * fs))[1].max() * fs / 2
        wanted = 12 * power_law(frequency, exponent, 0.3, False)
        y += wave * np.sqrt(wanted / top)
    y *= 25 / y.std()
    return Simulated(y, fs, exponent, frequencies, kinds, [])


class Changing(NamedTuple):
    """The truth is for each window: (n_windows,), or (2, n_windows).

    The exponent is that of the background's line from 2 to 30 Hz.
    """

    y: np.ndarray
    fs: float
    exponent: np.ndarray
    frequency: np.ndarray
    power: np.ndarray


def changing(seed, n_windows=40, window=30.0):
    """Two rhythms that wax, vanish and drift, over a background whose level and exponent change."""
    rng = np.random.default_rng(seed)
    fs, knee = float(rng.choice([128, 200, 256, 500])), rng.choice([0, rng.uniform(0.5, 3)])
    n_times, turns = int(window * fs), np.linspace(0, 2 * np.pi, n_windows)

    def course(low, high):
        return low + (high - low) * (1 + np.sin(rng.uniform(1, 3) * turns + rng.uniform(0, 7))) / 2

    exponent, level = course(1.0, 2.2), np.exp(course(-0.5, 0.5))
    frequency = np.array([f * course(0.94, 1.06) for f in rng.uniform([6, 17], [11, 25])])
    heights, kinds = [course(-8, 30).clip(0) for _ in frequency], rng.choice(KINDS, 2)
    grid, parts, power = np.fft.rfftfreq(4 * n_times, 1 / fs), [], np.zeros((2, n_windows))
    for i in range(n_windows):

        def law(f, i=i):
            return level[i] * power_law(f / 10, exponent[i], knee / 10, False)

        white = np.fft.rfft(rng.standard_normal(4 * n_times))
        parts.append(np.fft.irfft(white * np.sqrt(np.r_[0, law(grid[1:])]))[:n_times])
        parts[i] += i and parts[i - 1][-1] - parts[i][0]  # no jump between windows
        for k, f in enumerate(frequency[:, i]):
            wave = rhythm(rng, kinds[k], f, n_times, fs).real
            frequency[k, i] = np.average(grid[::4], weights=np.abs(np.fft.rfft(wave)) ** 2)
            power[k, i] = heights[k][i] * law(frequency[k].mean()) * 0.15 * f * 2 / fs
            parts[i] += wave * np.sqrt(power[k, i]) / wave.std()
    band = np.linspace(2, 30, 200)
    logs = np.log(power_law(band[:, None], exponent, knee, False))
    slopes = -np.polyfit(np.log(band), logs, 1)[0]
    return Changing(np.concatenate(parts), fs, slopes, frequency, power)


def as_acquired(y, fs, seed):
    """After a high-pass, a low-pass, mains with or without a notch, and with 5% missing."""
    rng, t = np.random.default_rng([seed, 1]), np.arange(len(y)) / fs
    mains, low, high = rng.choice([50, 60]), rng.choice([0.1, 0.3, 0.5, 1]), rng.uniform(65, 90)
    size = np.diff(y).std() * 10 ** rng.uniform(-1, 0.7)
    hum = 2 * np.pi * np.cumsum(mains + 0.02 * smooth_noise(rng, len(y), fs, 0.02)) / fs
    y = y + size * (np.cos(hum) + 0.2 * np.cos(3 * hum) * (3 * mains < fs / 2))
    if (style := rng.integers(3)) == 2:
        taps = signal.firwin(int(3.3 * fs / low) | 1, low / 2, fs=fs, pass_zero=False)
        y = signal.fftconvolve(np.pad(y, len(taps), "reflect"), taps, "same")[
            len(taps) : -len(taps)
        ]
        y = signal.convolve(y, signal.firwin(int(13 * fs / high) | 1, high, fs=fs), "same")
    else:
        run = (signal.sosfilt, signal.sosfiltfilt)[style]
        y = run(signal.butter(rng.choice([1, 2, 4]), low, "high", fs=fs, output="sos"), y - y[0])
        y = run(signal.butter(rng.choice([2, 4, 8]), high, fs=fs, output="sos"), y)
    if rng.random() < 0.3:
        y = signal.filtfilt(*signal.iirnotch(mains, 30, fs), y)
    length = rng.choice([1 / fs, 0.2, 1, 3])
    for onset in rng.uniform(0, t[-1], round(0.05 * t[-1] / length)):
        y[int(onset * fs) : int(onset * fs) + max(int(length * fs), 1)] = np.nan
    return y


def with_artefacts(y, fs, seed):
    """With bursts of muscle for 1 to 6% of the time, and a few blinks. Few are huge."""
    rng, n_times = np.random.default_rng([seed, 2]), len(y)
    envelope, length = np.zeros(n_times), int(rng.choice([0.3, 1, 3, 10]) * fs)
    n_bursts = max(round(rng.uniform(0.01, 0.06) * n_times / length), 1)
    for start in rng.integers(0, n_times - length, n_bursts):
        envelope[start : start + length] = signal.windows.tukey(length, 0.3) * rng.uniform(0.5, 1.5)
    high_pass = signal.butter(1, rng.uniform(15, 30), "high", fs=fs, output="sos")
    muscle = envelope * signal.sosfilt(high_pass, rng.standard_normal(n_times))
    spoiled = y + muscle * np.diff(y).std() * rng.uniform(2, 8)
    blink = np.hanning(int(rng.uniform(0.2, 0.5) * fs)) * y.std()
    for start in rng.integers(0, n_times - len(blink), rng.integers(2, 12)):
        spoiled[start : start + len(blink)] += blink * rng.uniform(5, 14)
    return spoiled


def matches(found, true):
    """Whether the frequencies found are the true ones, each within a tenth."""
    return len(found) == len(true) and np.allclose(found, true, rtol=0.1)


COMINGS = ("modes", "sparse bursts", "blocks", "drift")


def coming_and_going(rng, kind, frequency, n_times, fs):
    """An analytic signal whose power or frequency is far from steady."""
    t, f = np.arange(n_times) / fs, np.fft.fftfreq(n_times, 1 / fs)
    cycles = max(10 / frequency, 1) ** 0.5  # slow rhythms change more slowly
    if kind == "sparse bursts":
        z = np.zeros(n_times, complex)
        for onset in np.cumsum(cycles * (2 + rng.exponential(5, 1 + int(t[-1])))):
            at = slice(*np.searchsorted(t, [onset, onset + rng.uniform(8, 18) / frequency]))
            own = frequency * (1 + 0.02 * rng.standard_normal())
            wave = np.exp(2j * np.pi * (own * t[at] + rng.random()))
            z[at] += rng.uniform(0.6, 1.4) * np.hanning(len(wave)) * wave
        return z
    width = rng.uniform(0.06, 0.14) * frequency * cycles  # at half the power
    shape = 2 ** -np.minimum(2 * ((f - frequency) / width) ** 2, 500)
    z = np.fft.ifft(shape * (rng.standard_normal((n_times, 2)) @ [1, 1j]))
    if kind == "drift":
        turns = rng.uniform(0.5, 2) * t / t[-1] + rng.random()
        drift = rng.uniform(0.02, 0.06) * np.sin(2 * np.pi * turns)
        return z * np.exp(2j * np.pi * frequency * np.cumsum(drift - drift.mean()) / fs)
    quiet, dwell = (rng.uniform(0.2, 0.4), 4) if kind == "modes" else (0, 20)
    switches = np.cumsum(dwell * cycles * rng.uniform(0.4, 1.6, 2 + int(t[-1])))
    loud = (np.searchsorted(switches, t) + rng.integers(2)) % 2
    ramp = np.hanning(int(3 * fs / frequency))
    return z * signal.fftconvolve(np.where(loud, 1, quiet), ramp / ramp.sum(), "same")


def unsteady(
    seed, frequencies, decibels=(6, 15), kinds=COMINGS, seconds=120.0, fs=250.0, most_knee=2
):
    """Rhythms that come and go, over a background whose level wanders by a few dB.

    `decibels` is the range of the ratio, at its top, of a rhythm's power to the background's.
    """
    rng, n_times = np.random.default_rng([seed, 3]), int(seconds * fs)
    exponent, knee = rng.uniform(0.8, 2.2), rng.choice([0, most_knee * rng.uniform(0.05, 1)])
    grid = np.fft.rfftfreq(n_times, 1 / fs)
    shape = np.r_[0, power_law(grid[1:], exponent, knee, False)]
    level = np.exp(0.25 * smooth_noise(rng, n_times, fs, 0.03))
    white = rng.standard_normal(n_times) * level / np.sqrt(np.mean(level**2))
    y, analytic = np.fft.irfft(np.fft.rfft(white) * np.sqrt(shape), n_times), []
    chosen = [str(kind) for kind in rng.choice(kinds, len(frequencies))]
    for frequency, kind in zip(frequencies, chosen, strict=True):
        z = coming_and_going(rng, kind, frequency, n_times, fs)
        top = signal.welch(z.real, fs, nperseg=int(min(20 / frequency, 12) * fs))[1].max() * fs / 2
        wanted = 10 ** (rng.uniform(*decibels) / 10) * power_law(frequency, exponent, knee, False)
        analytic.append(z * np.sqrt(wanted / top))
    y += sum(z.real for z in analytic)
    return Simulated(y, fs, exponent, list(frequencies), chosen, analytic)
