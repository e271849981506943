"""A plain oscillator's free coordinates, as one row.

A row is the angle turned in a sample, atanh(2 damping - 1), the log drive variance and, for several
channels, the real and imaginary loadings. No channel is the reference until the end, so an
oscillator that the first channel barely sees keeps finite loadings.
"""

import numpy as np

from oscss.common.checks import Array
from oscss.components.domains import DAMPING
from oscss.components.oscillator import Oscillator
from oscss.model.phase import wrapped

ANGLE, DAMP, DRIVE = range(3)


def row_width(n_channels: int) -> int:
    return 3 if n_channels == 1 else 3 + 2 * n_channels


def row_loadings(rows: Array) -> Array:
    if rows.shape[1] == 3:
        return np.ones((len(rows), 1), complex)
    real, imaginary = np.split(rows[:, 3:], 2, axis=1)
    return real + 1j * imaginary


def decay_rates(rows: Array) -> Array:
    """-log damping: half the peak's width, as an angle."""
    return np.log1p(np.exp(-2 * rows[..., DAMP]))


def variances(rows: Array) -> Array:
    return np.exp(rows[..., DRIVE]) / -np.expm1(-2 * decay_rates(rows))


def damp_for(rate: float | Array) -> float:
    return float(-np.log(np.expm1(rate)) / 2)


def make_row(angle: float, rate: float | Array, variance: float | Array, loading: Array) -> Array:
    """The row for a peak of half-width `rate`, its loading scaled to a largest entry of 1."""
    strongest = loading[np.argmax(np.abs(loading))]
    drive = variance * abs(strongest) ** 2 * -np.expm1(-2 * rate)
    head, loading = [angle, damp_for(rate), np.log(drive)], loading / strongest
    return np.array(head) if len(loading) == 1 else np.r_[head, loading.real, loading.imag]


def to_row(oscillator: Oscillator, fs: float) -> Array:
    angle, rate = 2 * np.pi * oscillator.frequency / fs, -np.log(oscillator.damping)
    return make_row(angle, rate, oscillator.variance, oscillator.loading_or_one)


def to_oscillator(row: Array, fs: float, reference: complex) -> Oscillator:
    """The oscillator with a frequency up to fs / 2 and `reference` as its first loading."""
    angle, loading = wrapped(row[ANGLE]), row_loadings(row[None])[0]
    if angle < 0:
        loading = loading.conj()
    unit = (loading[0] or np.finfo(float).eps * np.abs(loading).max()) / reference
    return Oscillator(
        min(abs(float(angle)) / (2 * np.pi) * fs, fs / 2),
        float(DAMPING.natural(row[DAMP])),
        np.exp(row[DRIVE]) * abs(unit) ** 2,
        None if len(loading) == 1 and reference == 1 else np.r_[reference, loading[1:] / unit],
    )
