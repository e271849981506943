"""A curve's maxima, and whether a spectrum has a peak where a model has put an oscillator."""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.band import Band
from oscss.spectral.periodogram import Periodogram
from oscss.spectral.scatter.misfit import whittle_loss

LEAST_HEIGHT = 1.25  # over what a smooth background could have: about 1 dB
SHARPEST_KNEE = 2.0  # the curvature of log power in log frequency, where a slope of 4 begins
EVIDENCE = 5.0  # log-likelihood beyond what a search gains in noise: one false peak in a hundred
FARTHEST_FLANK = 3.0  # times, or over, the peak's frequency


class Part(NamedTuple):
    """Of some ordinates: each channel's mean power, the independent values, the mean log place."""

    power: Array
    values: float
    place: float


def local_maxima(values: Array) -> Array:
    """The indices of all but the ends. A flat top gives its first."""
    return 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))


def flanks_of(values: Array, top: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """The start and stop of the stretch to each side, as far as anything higher."""
    left, right = (_until(side > values[top]) for side in (values[top::-1], values[top:]))
    return (top - left + 1, top), (top, top + right)


def stretch_above(values: Array, top: int, level: float) -> tuple[int, int]:
    """The first and last index of the stretch about `top` that keeps above a level."""
    return top - _until(values[top::-1] < level) + 1, top + _until(values[top:] < level) - 1


def _until(marks: Array) -> int:
    """How many come before the first True."""
    return int(marks.argmax()) or len(marks)


def has_peak(periodogram: Periodogram, band: Band | None, frequency: float, width: float) -> bool:
    """Whether, in some channel, the power about `frequency` stands above a power law's.

    That law is drawn through the two flanks. They are sought at every scale from the oscillator's
    own `width` upwards, since it may be one of several that share a peak.
    """
    step, n = periodogram.frequencies[1], len(periodogram.angles)
    usable = np.arange(n) > 0
    if band:
        usable &= band.covers(periodogram.frequencies)
    powers = np.c_[periodogram.power * usable, np.zeros(periodogram.m)]
    sums = np.cumsum(powers[:, ::-1], axis=1)[:, ::-1]  # from the top, where power is least
    sizes = np.r_[0, np.cumsum(usable)]
    logs = np.r_[0, np.cumsum(np.log(np.maximum(np.arange(n), 1)) * usable)]
    n_values = sizes[-1] * periodogram.count

    def part(low: float, high: float) -> Part | None:
        a, b = np.clip(np.rint([low + 0.5, high + 0.5]), 1, n).astype(int)
        if (size := sizes[b] - sizes[a]) < 1:
            return None
        power = np.maximum(sums[:, a] - sums[:, b], np.finfo(float).tiny) / size
        return Part(power, size * periodogram.count, (logs[b] - logs[a]) / size)

    centre, half = frequency / step, max(width / step / 4, 0.5)
    while half < centre / 2:
        middle = part(centre - half, centre + half)
        for gap, extent in ((1, 2), (1, 8), (2, 4), (2, 16)):
            near, far = gap * half, (gap + extent) * half
            left = part(max(centre - far, centre / FARTHEST_FLANK - 0.5), centre - near)
            right = part(centre + near, min(centre + far, centre * FARTHEST_FLANK))
            if right is None and centre + far > n and left:  # the spectrum is mirrored at fs / 2
                right = Part(left.power, left.values / 2, np.log(n))
            if middle and left and right and _stands_out(middle, left, right, n_values):
                return True
        half *= 2
    return False


def _stands_out(middle: Part, left: Part, right: Part, n_values: float) -> bool:
    """By the likelihood ratio of two means of exponential values."""
    (power, count, place), span = middle, max(right.place - left.place, 1e-9)
    share = (place - left.place) / span
    bulge = np.exp(SHARPEST_KNEE / 2 * (place - left.place) * (right.place - place))
    height = power / (left.power ** (1 - share) * right.power**share)
    beside = 1 / ((1 - share) ** 2 / left.values + share**2 / right.values)
    pooled = (count * height + beside) / (count + beside)
    gain = count * whittle_loss(height / pooled) + beside * whittle_loss(1 / pooled)
    searched = np.log(len(power) * n_values / count)
    return bool(np.any((height > LEAST_HEIGHT * bulge) & (gain > searched + EVIDENCE)))
