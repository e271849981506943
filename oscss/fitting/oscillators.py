"""Sums of plain oscillators in free coordinates, with the `Layout` methods that fitting needs.

A vector is one row an oscillator, then a tail: any background's coordinates and the log noise
variances. A row is the angle turned in a sample, atanh(2 damping - 1), the log drive variance
and, for several channels, the real and imaginary loadings. No channel is the reference until the
end, so an oscillator that the first channel barely sees keeps finite loadings.
"""

from typing import Any

import numpy as np

from oscss._checks import Array
from oscss.components.base import Component
from oscss.components.domains import DAMPING
from oscss.components.oscillator import Oscillator
from oscss.model.layout import Bins, Densities
from oscss.statespace.kernels import core

ANGLE, DAMP, DRIVE = range(3)


class OscillatorLayout:
    """For any number of oscillators and no background, through compiled code."""

    def __init__(self, mean: Array, shared_noise: bool) -> None:
        self.mean, self.m = mean, len(mean)
        self.n_noise = 1 if shared_noise else self.m
        self.width = row_width(self.m)
        self._ones = np.ones(self.m)

    def _split(self, vector: Array) -> tuple[Array, Array]:
        noise = np.exp(vector[-self.n_noise :]) * self._ones
        return vector[: -self.n_noise].reshape(-1, self.width), noise

    def system(self, vector: Array) -> tuple[core.System, core.ForwardMessage]:
        return core.oscillator_system(*self._split(vector), self.mean)

    def pull_back(self, vector: Array, totals: core.Totals) -> Array:
        gradient = np.empty(len(vector))
        core.oscillator_gradient(*self._split(vector), totals, gradient)
        return gradient

    def differentiated(self, vector: Array, bins: Bins) -> tuple[Densities, Array]:
        rows, noise = self._split(vector)
        slopes = bins.gather_sides(core.oscillator_densities(rows, bins.fine.table))
        return Densities(slopes[:, DRIVE], row_loadings(rows), noise), slopes

    def spectrum(self, vector: Array, bins: Bins) -> tuple[Array, Array]:
        f, slopes = core.oscillator_spectrum(vector, bins.fine.table)
        return bins.gather(f), bins.gather(slopes)

    def from_factors(self, vector: Array, derivatives: Array) -> Array:
        noise = (derivatives[-self.m :].T * self._split(vector)[1]).T
        noise = noise.reshape(self.n_noise, -1, *noise.shape[1:]).sum(axis=1)
        return np.concatenate([derivatives[: -self.m], noise])


class BackgroundLayout(OscillatorLayout):
    """The spectrum of one channel with a background, whose values are logs before the noise."""

    def __init__(self, mean: Array, background: Component, fs: float) -> None:
        super().__init__(mean, shared_noise=True)
        self.background, self.fs = background, fs

    def _background(self, vector: Array, bins: Bins) -> Array:
        """Its density, by a complex step that holds the derivative in the log length scale."""
        values = np.exp(vector[-3:-1] + np.array([1e-30j, 0]))
        return bins.gather(
            self.background._density(values, self.fs, bins.fine.lower, bins.fine.upper)
        )

    def differentiated(self, vector: Array, bins: Bins) -> tuple[Densities, Array]:
        (w, loadings, noise), slopes = super().differentiated(np.delete(vector, [-3, -2]), bins)
        w = np.concatenate([w, [self._background(vector, bins).real]])
        return Densities(w, np.vstack([loadings, [1]]), noise), slopes

    def spectrum(self, vector: Array, bins: Bins) -> tuple[Array, Array]:
        f, slopes = super().spectrum(np.delete(vector, [-3, -2]), bins)
        own = self._background(vector, bins)[0]
        return f + own.real, np.vstack([slopes[:-1], own.imag * 1e30, own.real, slopes[-1]])


def row_width(n_channels: int) -> int:
    return 3 if n_channels == 1 else 3 + 2 * n_channels


def row_loadings(rows: Array) -> Array:
    if rows.shape[1] == 3:
        return np.ones((len(rows), 1), complex)
    real, imaginary = np.split(rows[:, 3:], 2, axis=1)
    return real + 1j * imaginary


def decay_rates(rows: Array) -> Any:
    """-log damping: half the peak's width, as an angle."""
    return np.log1p(np.exp(-2 * rows[..., DAMP]))


def variances(rows: Array) -> Any:
    return np.exp(rows[..., DRIVE]) / -np.expm1(-2 * decay_rates(rows))


def damp_for(rate: float) -> float:
    return float(-np.log(np.expm1(rate)) / 2)


def make_row(angle: float, rate: float, variance: float, loading: Array) -> Array:
    """The row for a peak of half-width `rate`, its loading scaled to a largest entry of 1."""
    strongest = loading[np.argmax(np.abs(loading))]
    drive = variance * abs(strongest) ** 2 * -np.expm1(-2 * rate)
    head, loading = [angle, damp_for(rate), np.log(drive)], loading / strongest
    return np.array(head) if len(loading) == 1 else np.r_[head, loading.real, loading.imag]


def to_row(oscillator: Oscillator, fs: float) -> Array:
    angle, rate = 2 * np.pi * oscillator.frequency / fs, -np.log(oscillator.damping)
    return make_row(angle, rate, oscillator.variance, oscillator._loading)


def to_oscillator(row: Array, fs: float, reference: complex = 1) -> Oscillator:
    """The oscillator with a frequency up to fs / 2 and `reference` as its first loading."""
    angle, loading = (row[ANGLE] + np.pi) % (2 * np.pi) - np.pi, row_loadings(row[None])[0]
    if angle < 0:
        loading = loading.conj()
    unit = (loading[0] or np.finfo(float).eps * np.abs(loading).max()) / reference
    return Oscillator(
        min(abs(angle) / (2 * np.pi) * fs, fs / 2),
        float(DAMPING.natural(row[DAMP])),
        np.exp(row[DRIVE]) * abs(unit) ** 2,
        None if len(loading) == 1 and reference == 1 else np.r_[reference, loading[1:] / unit],
    )
