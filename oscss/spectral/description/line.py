"""The straight line through a spectrum on logarithmic axes, with equal weight for each frequency.

Its loss is quadratic up to a little above the line and linear beyond, so what is left of a peak
pulls on it only gently. That loss is convex: there is one best line, and it cannot jump.
"""

from functools import cache

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.description import _fits
from oscss.spectral.description.spectrum import DECIBEL, Spectrum

CAP = 0.7 * DECIBEL
SHARP = 0.15  # of its frequency: the bandwidth of a peak that is half taken out
BIN_WIDTH, BINS = 0.25, (16, 400)  # of the band's lowest frequency; the fewest and the most
FEWEST_VALUES, FEWEST_BINS = 4, 4  # in a bin, unless that leaves fewer bins than these


def sharpness(frequencies: Array, bandwidths: Array) -> Array:
    """How much of each peak is taken out before a line is fitted.

    Where a broad peak ends and the background begins differs from one stretch of a recording to
    the next, so taking it out would add more scatter than it removes bias. The loss deals with it.
    """
    return 1 / (1 + (bandwidths / frequencies / SHARP) ** 4)


def even_bins(spectrum: Spectrum, low: float, high: float) -> Array:
    """The edges between which a line is fitted."""
    values = spectrum.rebinned(np.array([low, high])).counts.item()
    n = min(np.clip((high / low - 1) / BIN_WIDTH, *BINS), max(values / FEWEST_VALUES, FEWEST_BINS))
    return np.linspace(low, high, round(n) + 1)


def fit_lines(bins: Spectrum) -> tuple[Array, Array]:
    """The exponents and offsets in log power = offset - exponent × log f, for each row of `power`.

    `counts` may have a row for each too.
    """
    places, scatter = np.log(bins.frequencies), np.maximum(bins.counts, 1) ** -0.5
    logs = np.log(bins.power) - np.interp(scatter, *_biases())
    rows = logs.reshape(-1, len(places))
    counts = np.broadcast_to(bins.counts, logs.shape).reshape(rows.shape)
    slopes, offsets = _fits.fit_lines(places, rows, counts, CAP).reshape(2, *logs.shape[:-1])
    return -slopes, offsets


def steady_errors(bins: Spectrum) -> Array:
    """The standard error of an exponent, for steady noise with each row of `counts`."""
    places, counts = np.log(bins.frequencies), bins.counts
    x = places - (counts @ places / counts.sum(axis=-1))[..., None]
    # The log of a mean of few values scatters more than the mean does, and the cap costs a little.
    return (1 + counts.max(axis=-1) ** -0.5) / np.sqrt(np.vecdot(counts * x, x))


@cache
def _biases() -> tuple[Array, Array]:
    """For each scatter 1 / √n, where the loss puts a line through means of n exponential values."""
    from scipy.special import gammaincinv

    scatters = np.linspace(0.02, 1, 15)
    n = scatters[:, None] ** -2
    logs, biases = np.log(gammaincinv(n, (np.arange(200) + 0.5) / 200) / n), 0 * n
    for _ in range(50):
        biases += np.minimum(logs - biases, CAP).mean(axis=1, keepdims=True)
    return scatters, biases[:, 0]
