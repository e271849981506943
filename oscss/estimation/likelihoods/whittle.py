"""The Whittle likelihood of a binned periodogram, its gradient and its Fisher information."""

from math import log, pi

import numpy as np

from oscss.common.checks import Array
from oscss.estimation.likelihoods.cross_spectra import Span, factor_information, times
from oscss.model.densities import Differentiable
from oscss.spectral.periodogram import Binned


class WhittleLikelihood:
    """-Σ count (log det f + tr f⁻¹ I), with the constant of a Gaussian density in time."""

    def __init__(self, layout: Differentiable, spectrum: Binned) -> None:
        self.layout, (self.bins, self.counts, self.power) = layout, spectrum
        self.constant = -layout.m * self.counts.sum() * log(2 * pi)

    def value(self, vector: Array) -> float:
        return self.value_and_gradient(vector)[0]

    def value_and_gradient(self, vector: Array) -> tuple[float, Array]:
        log_determinant, squares, gradient, _ = self.terms(vector)
        return self.constant - log_determinant - squares, gradient

    def terms(self, vector: Array, determinant: float = 1.0) -> tuple[float, float, Array, float]:
        """The two sums, the gradient of -(determinant * first + second), and the least density."""
        if self.layout.m == 1:
            f, rows = self.layout.spectrum(vector, self.bins)
            ratio = self.power / f
            gradient = rows @ (self.counts * (ratio - determinant) / f)
            return float(self.counts @ np.log(f)), float(self.counts @ ratio), gradient, f.min()

        densities, slopes = self.layout.differentiated(vector, self.bins)
        span, counts, (K, _, B) = Span(densities), self.counts, densities.w.shape
        Q, rest, a, unit = span.Q, span.rest, span.inverse, span.unit
        along = times(self.power, Q / unit[:, None]) / unit[:, None]
        inside, outside = Q.T @ along, rest @ along @ a
        remainder = np.diag(
            rest @ (np.tensordot(counts, self.power, 1).real / unit / unit[:, None]) @ rest
        )
        ratio = a @ inside
        excess = ratio @ a - determinant * a

        # The derivative in f is f⁻¹ I f⁻¹ - f⁻¹; only its diagonal and its action on V matter.
        d_w = np.sum(span.V.conj() * times(excess, span.V), axis=1).real.T * counts / 2
        pulled = outside + Q @ excess
        weighted = (densities.w.reshape(-1, B) * counts) @ pulled.reshape(B, -1)
        d_V = (weighted.reshape(2 * K, *Q.shape) @ span.V.T[:, :, None])[..., 0] / unit
        d_noise = np.sum(np.tensordot(counts, pulled + outside, 1).real * Q, axis=1)
        d_noise += remainder - determinant * counts.sum() * rest.diagonal()
        parts = [
            part
            for slope, d, c in zip(
                slopes, d_w.reshape(K, -1), d_V[::2] + d_V[1::2].conj(), strict=True
            )
            for part in (slope.reshape(-1, 2 * B) @ d, c.real, c.imag)
        ]
        return (
            counts @ span.log_determinants + 2 * counts.sum() * np.log(unit).sum(),
            counts @ np.einsum("bii->b", ratio).real + remainder.sum(),
            self.layout.from_factors(vector, np.concatenate([*parts, d_noise / unit**2])),
            unit.min() ** 2 / (np.einsum("bii->b", a).real.max() + rest.trace()),
        )

    def information(self, vector: Array) -> Array:
        """Σ count tr(f⁻¹ ∂f f⁻¹ ∂f), which is also close to the exact likelihood's curvature."""
        if self.layout.m == 1:
            f, rows = self.layout.spectrum(vector, self.bins)
            scaled = rows * (np.sqrt(self.counts) / f)
            return scaled @ scaled.T
        densities, slopes = self.layout.differentiated(vector, self.bins)
        information = factor_information(densities, slopes, self.counts)
        half = self.layout.from_factors(vector, information)
        return self.layout.from_factors(vector, half.T)
