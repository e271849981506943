"""Whether a spectrum really has a peak where a model has put an oscillator."""

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.band import Band
from oscss.spectral.periodogram import Periodogram

LEAST_HEIGHT = 1.25  # over what a smooth background could have: about 1 dB
SHARPEST_KNEE = 2.0  # the curvature of log power in log frequency, where a slope of 4 begins
EVIDENCE = 5.0  # log-likelihood beyond what a search gains in noise: one false peak in a hundred
FARTHEST_FLANK = 3.0  # times, or over, the peak's frequency


def has_peak(periodogram: Periodogram, band: Band | None, frequency: float, width: float) -> bool:
    """Whether, in some channel, the power about `frequency` stands above a power law's.

    That law is drawn through the two flanks. They are sought at every scale from the oscillator's
    own `width` upwards, since it may be one of several that share a peak.
    """
    step, n = periodogram.frequencies[1], len(periodogram.angles)
    usable = np.arange(n) > 0
    if band:
        usable &= band.covers(periodogram.frequencies)
    # From the top, where power is least.
    sums = np.cumsum(np.c_[periodogram.power * usable, np.zeros(periodogram.m)][:, ::-1], 1)[
        :, ::-1
    ]
    sizes, logs = (
        np.r_[0, np.cumsum(x * usable)] for x in (1, np.log(np.maximum(np.arange(n), 1)))
    )

    def part(low: float, high: float) -> tuple[Array, float, float] | None:
        """Over these ordinates: the mean power, the independent values, and the mean log place."""
        a, b = np.clip(np.rint([low + 0.5, high + 0.5]), 1, n).astype(int)
        if (size := sizes[b] - sizes[a]) < 1:
            return None
        power = np.maximum(sums[:, a] - sums[:, b], np.finfo(float).tiny) / size
        return power, size * periodogram.count, (logs[b] - logs[a]) / size

    centre, half = frequency / step, max(width / step / 4, 0.5)
    while half < centre / 2:
        middle = part(centre - half, centre + half)
        for gap, extent in ((1, 2), (1, 8), (2, 4), (2, 16)):
            near, far = gap * half, (gap + extent) * half
            left = part(max(centre - far, centre / FARTHEST_FLANK - 0.5), centre - near)
            right = part(centre + near, min(centre + far, centre * FARTHEST_FLANK))
            if right is None and centre + far > n and left:  # the spectrum is mirrored at fs / 2
                right = left[0], left[1] / 2, np.log(n)
            if (
                middle
                and left
                and right
                and _stands_out(middle, left, right, sizes[-1] * periodogram.count)
            ):
                return True
        half *= 2
    return False


def _stands_out(
    middle: tuple[Array, float, float],
    left: tuple[Array, float, float],
    right: tuple[Array, float, float],
    n_values: float,
) -> bool:
    """By the likelihood ratio of two means of exponential values."""
    (power, count, _), share = middle, (middle[2] - left[2]) / max(right[2] - left[2], 1e-9)
    bulge = np.exp(SHARPEST_KNEE / 2 * (middle[2] - left[2]) * (right[2] - middle[2]))
    height = power / (left[0] ** (1 - share) * right[0] ** share)
    beside = 1 / ((1 - share) ** 2 / left[1] + share**2 / right[1])
    pooled = (count * height + beside) / (count + beside)
    gain = (count + beside) * np.log(pooled) - count * np.log(height)
    searched = np.log(len(power) * n_values / count)
    return bool(np.any((height > LEAST_HEIGHT * bulge) & (gain > searched + EVIDENCE)))
