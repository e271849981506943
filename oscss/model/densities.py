"""Spectra in bins of frequency."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.statespace.matrices import Compiled, Totals


class Bins:
    """Intervals of angle per sample. One of zero width is a point."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper

    @lazy
    def table(self) -> Array:
        """What `kernels.oscillator_densities` needs."""
        edges = [f(edge / 2) for edge in (self.lower, self.upper) for f in (np.sin, np.cos)]
        half_width = (self.upper - self.lower) / 2
        return np.array([*edges, np.sin(half_width), np.sinc(half_width / np.pi)])

    @property
    def fine(self) -> "Bins":
        """Where a model's density must be known, to give that in these bins."""
        return self

    def gather(self, densities: Array) -> Array:
        """From (..., n_fine) to (..., n_bins), for a density that is even in the angle."""
        return densities

    def gather_sides(self, densities: Array) -> Array:
        """The same for (..., 2, n_fine), at positive and negative angles."""
        return densities


class LeakyBins(Bins):
    """Bins of a periodogram, each of which a taper lets power into from all other frequencies.

    `leakage` is (2, n_fine, n_bins): the share from the same sign of angle, and from the other.
    """

    def __init__(self, lower: Array, upper: Array, fine: Bins, leakage: Array) -> None:
        super().__init__(lower, upper)
        self._fine, self._leakage, self._total = fine, leakage, leakage.sum(axis=0)

    @property
    def fine(self) -> Bins:
        return self._fine

    def gather(self, densities: Array) -> Array:
        return densities @ self._total

    def gather_sides(self, densities: Array) -> Array:
        same, other = (np.tensordot(densities, shares, 1) for shares in self._leakage)
        return same + other[..., ::-1, :]


class Densities(NamedTuple):
    """A spectrum in factors: Σ over k of (w[k, 0] c c^H + w[k, 1] conj(c) c') / 2 + diag(noise)."""

    w: Array  # (n_components, 2, n_bins)
    loadings: Array  # (n_components, n_channels)
    noise: Array  # (n_channels,)

    def vectors(self) -> Array:
        """Each loading and its conjugate, as columns."""
        return np.stack([self.loadings, self.loadings.conj()], 1).reshape(-1, len(self.noise)).T

    def matrix(self) -> Array:
        """The cross-spectral matrix in each bin, with scipy.signal.csd's sign of phase."""
        V, m = self.vectors(), len(self.noise)
        outer = (V.T[:, :, None] * V.T[:, None].conj() / 2).reshape(-1, m * m)
        weights = self.w.reshape(-1, self.w.shape[-1]).T
        return (weights @ outer.view(float)).view(complex).reshape(-1, m, m) + np.diag(self.noise)


class Differentiable(Protocol):
    """A model as a function of a vector, with the derivatives that the likelihoods need."""

    m: int  # channels

    def system(self, vector: Array) -> Compiled: ...
    def pull_back(self, vector: Array, totals: Totals) -> Array:
        """The gradient in the vector, from that in the system's matrices."""

    def spectrum(self, vector: Array, bins: Bins) -> tuple[Array, Array]:
        """For one channel: the density in each bin, and its derivative in each entry."""

    def differentiated(self, vector: Array, bins: Bins) -> tuple[Densities, Sequence[Array]]:
        """The densities, and for each the derivatives in its values: (n_values, 2, n_bins)."""

    def from_factors(self, vector: Array, derivatives: Array) -> Array:
        """From rows for the values, loadings and each channel's noise, to rows for the vector."""
