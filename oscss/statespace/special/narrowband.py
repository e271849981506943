"""A complex autoregression of four states: from its spectrum, and its Kalman smoother."""

import numpy as np

from oscss.common.checks import Array
from oscss.statespace.kernels import forward_backward, smooth_narrowband, write_wave

__all__ = ["ORDER", "autoregression", "forward_backward", "smooth_narrowband", "write_wave"]

ORDER = 4


def autoregression(spectrum: Array) -> Array:
    """By Yule and Walker's equations: the taps that make it white noise of unit variance.

    `spectrum` is at the frequencies of an FFT, and its mean is the variance.
    """
    lags, distances = np.fft.ifft(spectrum), np.subtract.outer(*[np.arange(ORDER + 1)] * 2)
    taps = np.linalg.solve(lags[distances], np.eye(ORDER + 1)[0])
    return taps / np.sqrt(taps[0].real)
