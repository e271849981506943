"""Switching signals with known regimes, made without oscss."""

import numpy as np
from scipy import signal


def chain(rng, n_times, stay):
    return (rng.integers(2) + np.cumsum(rng.random(n_times) > stay)) % 2


def two_autoregressions(seed, n_times=200):
    """The benchmark of Ghahramani and Hinton (2000): the data, and which process it shows."""
    rng = np.random.default_rng(seed)
    x = [
        signal.lfilter([drive**0.5], [1, -a], rng.standard_normal(n_times))
        for a, drive in ((0.99, 1), (0.9, 10))
    ]
    path = chain(rng, n_times, 0.95)
    return np.choose(path, x) + 0.1**0.5 * rng.standard_normal(n_times), path


def spindles(seed, n_times=3000, fs=100.0):
    """A slow oscillator, and one of 13 Hz that is seen for about two seconds at a time."""
    rng = np.random.default_rng(seed)
    slow, fast = (
        signal.lfilter(
            [drive**0.5],
            [1, -a * np.exp(2j * np.pi * f / fs)],
            rng.standard_normal((n_times + 500, 2)) @ [1, 1j],
        )[500:].real
        for f, a, drive in ((1, 0.98, 3), (13, 0.96, 3))
    )
    path = chain(rng, n_times, 0.995)
    return slow + path * fast + rng.standard_normal(n_times), path
