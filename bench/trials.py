"""Experiments whose answers are known, made without oscss."""

import numpy as np
from scipy import signal
from signals import smooth_noise

FS = 125.0


def shaped(rng, n_times, density):
    """Gaussian noise with this one-sided density, a function of frequency."""
    frequencies = np.fft.rfftfreq(n_times, 1 / FS).clip(0.5)
    white = np.fft.rfft(rng.standard_normal(n_times))
    return np.fft.irfft(white * np.sqrt(density(frequencies) * FS / 2), n_times)


def rhythm(rng, n_times, frequency=10.0, height=10.0, fitful=0.0):
    """It stands `height` dB over `background`. If `fitful`, it comes and goes over seconds."""
    top, width = (10 ** (height / 10) - 1) * frequency**-1.5, 0.08 * frequency
    wave = shaped(rng, n_times, lambda f: top * np.exp(-0.5 * ((f - frequency) / width) ** 2))
    return wave * np.exp(fitful * smooth_noise(rng, n_times, FS, 3.0) - fitful**2)


def rhythms_variance(frequency=10.0, height=10.0):
    return (10 ** (height / 10) - 1) * frequency**-1.5 * 0.08 * frequency * np.sqrt(2 * np.pi)


def background(rng, n_times, exponent=1.5):
    """Its density at 10 Hz is the same for any exponent."""
    return shaped(rng, n_times, lambda f: 10**-1.5 * (f / 10) ** -exponent)


def experiment(seed, n_events=40, gain=1.0, louder=1.0, steeper=0.0, pauses=(6.5, 8), **options):
    """A recording and its events. For 2 s after each, the powers are `gain` and `louder` times."""
    rng = np.random.default_rng(seed)
    events = 3 + np.cumsum(rng.uniform(*pauses, n_events))
    n = int((events[-1] + 6) * FS) // 512 * 512 + 512
    during = np.zeros(n)
    for start in (FS * events).astype(int):
        during[start : start + int(2 * FS)] = 1
    y = rhythm(rng, n, **options) * np.sqrt(1 + (gain - 1) * during)
    if louder == 1 and not steeper:
        return y + background(rng, n), events
    during = np.convolve(during, np.hanning(15) / np.hanning(15).sum(), "same")
    other = background(rng, n, 1.5 + steeper) * np.sqrt(louder * during)
    return y + background(rng, n) * np.sqrt(1 - during) + other, events


def spikes(seed, concentration=0.0, n_bursts=80, in_a_burst=1, sharp=0.0, seconds=80, **options):
    """A recording, spike times, and the rhythm's true phase at them. They prefer a phase of 1."""
    rng, n = np.random.default_rng(seed), int(seconds * FS)
    z = signal.hilbert(rhythm(rng, n, **options))
    chance = np.exp(concentration * np.cos(np.angle(z) - 1))
    chance[: int(FS)] = chance[-int(FS) :] = 0
    firsts = rng.choice(n, n_bursts, p=chance / chance.sum()) / FS
    times = np.concatenate([t + 0.004 * np.arange(rng.geometric(1 / in_a_burst)) for t in firsts])
    y = z.real + sharp * (z**2 / np.abs(z)).real + background(rng, n)
    return y, times, np.angle(z)[np.rint(times * FS).astype(int)]
