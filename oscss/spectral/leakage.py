"""What a taper does to the spectrum of short epochs (Sykulski et al. 2019).

Their periodogram is the spectrum blurred by the taper's own. A fit that ignores this takes the
blur for rhythms, or loses a rhythm in it, however many epochs there are.
"""

import numpy as np

from oscss.common.checks import Array
from oscss.model.densities import Bins, LeakyBins

PARTS = 4  # of an ordinate, within which the taper's spectrum is about constant
OFFSET_WIDTH = 1 / 64  # of an ordinate; slower than this, power only shifts an epoch's mean


def lag_window(tapers: list[tuple[Array, int]], size: int) -> Array:
    """The mean autocorrelation of some tapers, each with the number of times that it is used."""
    total = sum(uses * np.abs(np.fft.rfft(taper, 2 * size)) ** 2 for taper, uses in tapers)
    products = np.fft.irfft(total)[:size]
    return products / products[0]


def leaky_bins(edges: Array, chosen: Array, window: Array, demeaned: bool) -> LeakyBins:
    """The `chosen` among the bins that start at these ordinates, for this lag window.

    If the epochs were `demeaned`, their offsets leak into no ordinate above zero.
    """
    size, widths = len(window), np.diff(edges)
    grid, step = PARTS * size, 2 * np.pi / size
    parts = [
        PARTS * edge - PARTS // 2 + np.arange(0, PARTS * width, width * min(width, PARTS))
        for edge, width in zip(edges, widths, strict=False)
    ]
    cuts = np.unique(np.clip(np.concatenate([*parts, [grid // 2]]), 0, grid // 2))

    # The share of the taper's spectrum below each multiple of step / PARTS, less the even rise.
    ripple = -np.fft.fft(np.r_[0, window[1:] / np.arange(1, size)], grid).imag / np.pi
    ordinates, shares = PARTS * np.arange(edges[-1])[:, None], []
    for sign in (1, -1):
        below = ripple[(sign * ordinates - cuts) % grid] - cuts / grid
        each = np.maximum(below[:, :-1] - below[:, 1:], 0)
        shares.append((np.add.reduceat(each, edges[:-1]) / widths[:, None]).T)
    leakage, angles = np.array(shares), cuts * step / PARTS
    if demeaned:
        part = OFFSET_WIDTH * PARTS / cuts[1]
        offsets = leakage[:, :1] * part * (edges[:-1] == 0)
        leakage[:, 0] *= 1 - part
        leakage, angles = np.hstack([offsets, leakage]), np.insert(angles, 1, OFFSET_WIDTH * step)
    lower, upper = np.maximum(edges[:-1] - 0.5, 0) * step, (edges[1:] - 0.5) * step
    fine = Bins(angles[:-1], angles[1:])
    return LeakyBins(lower[chosen], upper[chosen], fine, np.ascontiguousarray(leakage[..., chosen]))
