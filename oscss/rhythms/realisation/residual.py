"""The white noise in what the rhythms leave of a recording."""

import numpy as np

from oscss.common.checks import Array
from oscss.model.densities import Bins
from oscss.model.layout import Layout
from oscss.rhythms.realisation._bridging import filled
from oscss.spectral.following import tones_in

N_TAPS = 4096
BLUR = 7  # bins over which the window spreads the gain, and so over which a line is kept out


def split(left: Array, layout: Layout, n_rhythms: int, lines: Array) -> tuple[Array, Array]:
    """Into the background, which goes on through gaps, and the white noise.

    `lines` has each one's frequency and reach, in cycles per sample.
    """
    tones = tones_in(left, lines)
    rest = filled(left - tones)[0]
    white = _white(rest, layout, n_rhythms)
    return rest + tones - white, np.where(np.isnan(left), np.nan, white)


def _white(rest: Array, layout: Layout, n_rhythms: int) -> Array:
    """By Wiener's filter for the model less its first components. `rest` has no gaps."""
    from scipy.ndimage import minimum_filter1d
    from scipy.signal import oaconvolve

    cuts = (2 * np.pi / N_TAPS * (np.arange(N_TAPS // 2 + 2) - 0.5)).clip(0, np.pi)
    densities, _, noise = layout.densities(layout.vector, Bins(cuts[:-1], cuts[1:]))
    gain = noise / (noise + densities[n_rhythms:].mean(axis=1).sum(axis=0))
    taps = np.fft.fftshift(np.fft.irfft(minimum_filter1d(gain, BLUR)))[1:] * np.blackman(N_TAPS - 1)
    return oaconvolve(np.pad(rest, N_TAPS // 2 - 1, "reflect"), taps, "valid")
