"""Montages with known rhythms, made without any of oscss's models."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

BANDS = ((9.0, 11.0), (9.5, 11.5), (18.0, 22.0))


class Montage(NamedTuple):
    y: np.ndarray
    fs: float
    bands: tuple
    analytic: np.ndarray  # (n_rhythms, n_times)
    patterns: np.ndarray  # (n_rhythms, n_channels); the angle is the lag


def smooth_patterns(rng, n, n_channels, reach):
    """Gaussian random fields over sensors that are spread evenly on a disc of radius one."""
    turn = np.arange(n_channels) + 0.5
    places = np.sqrt(turn / n_channels) * np.exp(2.39996j * turn)
    kernel = np.exp(-(np.abs(places[:, None] - places) ** 2) / (2 * reach**2))
    root = np.linalg.cholesky(kernel + 1e-9 * np.eye(n_channels))
    return rng.standard_normal((n, n_channels)) @ root.T, places


def with_blinks_and_muscle(montage, seed):
    """Blinks in a smooth field, and bursts of muscle at three sensors and their neighbours."""
    rng, (m, n_times), fs = np.random.default_rng([seed, 1]), montage.y.shape, montage.fs
    places, y = smooth_patterns(rng, 1, m, 0.3)[1], montage.y.copy()

    def field(centre, reach):
        return np.exp(-(np.abs(places - centre) ** 2) / (2 * reach**2))[:, None] * montage.y.std()

    for start in rng.integers(0, n_times - int(fs), int(n_times / fs / 5)):
        blink = np.hanning(int(rng.uniform(0.25, 0.45) * fs))
        y[:, start : start + len(blink)] += field(1j, 0.5) * blink * rng.uniform(5, 10)
    sections = signal.butter(2, (20, 0.4 * fs), "band", fs=fs, output="sos")
    for centre in places[-3:]:
        on = np.repeat(rng.random(n_times // int(fs) + 1) < 0.1, int(fs))[:n_times]
        y += field(centre, 0.2) * on * 2 * signal.sosfilt(sections, rng.standard_normal(n_times))
    return montage._replace(y=y)


def band_pass(y, band, fs):
    return signal.sosfiltfilt(signal.butter(4, band, "band", fs=fs, output="sos"), y)


def simulate(
    seed, n_channels=32, seconds=120, fs=250.0, bands=BANDS, best=0.65, lag=0.0, reach=0.3
):
    """Twice as many 1/f sources as channels, sensor noise, and a rhythm in each band.

    The best band-passed channel correlates `best` with its rhythm. Each rhythm travels, and
    takes `lag` radians to cross the montage.
    """
    rng, n_times = np.random.default_rng(seed), int(seconds * fs)
    mixing, places = smooth_patterns(rng, 2 * n_channels, n_channels, reach)
    frequencies, y = np.fft.rfftfreq(n_times, 1 / fs), np.zeros((n_channels, n_times))
    for rows in np.array_split(mixing, 1 + n_channels // 16):
        shape = np.maximum(frequencies / 10, 0.02) ** -rng.uniform(0.4, 0.9, (len(rows), 1))
        white = np.fft.rfft(rng.standard_normal((len(rows), n_times)))
        y += rows.T @ np.fft.irfft(white * shape, n_times) / np.sqrt(len(mixing))
    for channel in y:
        channel += 0.2 * rng.standard_normal(n_times)

    analytic = np.zeros((len(bands), n_times), complex)
    for z, band in zip(analytic, bands, strict=True):
        z += signal.hilbert(band_pass(rng.standard_normal(n_times + 2000), band, fs))[1000:-1000]
    ways = np.exp(2j * np.pi * rng.random((len(bands), 1)))
    patterns = smooth_patterns(rng, len(bands), n_channels, reach)[0]
    patterns = patterns * np.exp(0.5j * lag * (ways * places).real)
    head, gains = slice(0, int(60 * fs)), np.full(len(bands), 0.1)
    for k in 3 * list(range(len(bands))):  # rhythms in one band are each other's noise
        gains[k] = 0
        rest = ((gains[:, None] * patterns).conj().T @ analytic[:, head]).real + y[:, head]
        own = np.outer(patterns[k].conj(), analytic[k, head]).real
        rest, passed = (band_pass(part, bands[k], fs) for part in (rest, own))

        def shortfall(gain, rest=rest, passed=passed, own=own):
            seen = rest + gain * passed
            return (
                np.max(np.vecdot(seen, own) / np.sqrt(np.vecdot(seen, seen) * np.vecdot(own, own)))
                - best
            )

        gains[k] = optimize.brentq(shortfall, 0, 100, rtol=1e-3)
    patterns *= gains[:, None]
    for channel, weights in zip(y, patterns.T, strict=True):
        channel += (weights.conj() @ analytic).real
    return Montage(y, fs, bands, analytic, patterns)
