"""Models that several tests share."""

import numpy as np

import oscss


def peak(frequency, width, variance, fs, loading=None):
    damping = np.exp(-np.pi * width / fs)
    return oscss.Oscillator(frequency, damping, variance * (1 - damping**2), loading)


def eeg_like(fs=250.0, noise=0.3):
    """Alpha and beta on a broad background."""
    peaks = [peak(0, 3, 10, fs), peak(10, 0.6, 4, fs), peak(21, 1.5, 1.5, fs)]
    return oscss.Model(peaks, noise * fs / 250, fs)


ALPHA = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
TWO = oscss.Model([peak(6, 1, 2, 100), peak(22, 2, 1, 100)], 0.5, 100.0)
THREE_CHANNELS = oscss.Model(
    [peak(6, 1, 2, 100, [1, 0.8j, -0.5 + 0.2j]), peak(22, 2, 1, 100, [1, 1.5, 0.3 - 1j])],
    0.5,
    100.0,
)
SOURCES = oscss.Model(
    [oscss.ARMA([1.4, -0.5], [0.9], [0.25, 0.5]), oscss.ARMA([1.7, -0.75], [0.7], [0.75, 0.9])],
    noise_variance=[0.16, 0.36],
)


def wrapped(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi
