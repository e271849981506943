"""The Whittle likelihood of a binned periodogram, its gradient and its Fisher information."""

from math import log, pi
from typing import Any

import numpy as np

from oscss._checks import Array
from oscss.fitting.periodogram import Binned
from oscss.model.layout import Densities


class Whittle:
    """-Σ count (log det f + tr f⁻¹ I), with the constant of a Gaussian density in time."""

    def __init__(self, layout: Any, data: Binned) -> None:
        self.layout, (self.bins, self.counts, self.power) = layout, data
        self.constant = -layout.m * self.counts.sum() * log(2 * pi)

    def value(self, vector: Array) -> float:
        return self.value_and_gradient(vector)[0]

    def value_and_gradient(self, vector: Array) -> tuple[float, Array]:
        log_determinant, squares, gradient, _ = self.terms(vector)
        return self.constant - log_determinant - squares, gradient

    def terms(self, vector: Array, determinant: float = 1.0) -> tuple[float, float, Array, float]:
        """The two sums, the gradient of -(determinant * first + second), and the least density."""
        if self.layout.m == 1:
            f, slopes = self.layout.spectrum(vector, self.bins)
            ratio = self.power / f
            gradient = slopes @ (self.counts * (ratio - determinant) / f)
            return self.counts @ np.log(f), self.counts @ ratio, gradient, f.min()

        densities, slopes = self.layout.differentiated(vector, self.bins)
        inverse, log_determinants = _invert(densities)
        ratio = inverse @ self.power
        pull = (ratio @ inverse - determinant * inverse) * self.counts[:, None, None]
        V, (K, _, B) = densities.vectors(), densities.w.shape
        pulled = (pull.reshape(-1, len(V)) @ V).reshape(B, *V.shape)
        d_w = np.einsum("cs,bcs->sb", V.conj(), pulled).real.reshape(K, 2, B) / 2
        d_V = np.einsum("sb,bcs->sc", densities.w.reshape(-1, B), pulled)
        d_loadings = d_V[::2] + d_V[1::2].conj()
        parts = [
            part
            for slope, d, c in zip(slopes, d_w, d_loadings, strict=True)
            for part in (slope.reshape(-1, 2 * B) @ d.ravel(), c.real, c.imag)
        ]
        gradient = np.concatenate([*parts, np.einsum("bcc->c", pull).real])
        return (
            self.counts @ log_determinants,
            self.counts @ np.einsum("bcc->b", ratio).real,
            self.layout.from_factors(vector, gradient),
            1 / np.einsum("bcc->b", inverse).real.max(),
        )

    def information(self, vector: Array) -> Array:
        """Σ count tr(f⁻¹ ∂f f⁻¹ ∂f), which is also close to the exact likelihood's curvature."""
        if self.layout.m == 1:
            f, slopes = self.layout.spectrum(vector, self.bins)
            scaled = slopes * (np.sqrt(self.counts) / f)
            return scaled @ scaled.T
        information = _factor_information(*self.layout.differentiated(vector, self.bins), self.counts)
        half = self.layout.from_factors(vector, information)
        return self.layout.from_factors(vector, half.T)


def _invert(densities: Densities) -> tuple[Array, Array]:
    f = densities.matrix()
    try:
        roots = np.einsum("bcc->bc", np.linalg.cholesky(f)).real
        return np.linalg.inv(f), 2 * np.log(roots).sum(axis=1)
    except np.linalg.LinAlgError:
        raise FloatingPointError("the spectral matrix is singular") from None


def _factor_information(densities: Densities, slopes: list[Array], counts: Array) -> Array:
    """The information in each component's values and loading, and each channel's noise.

    A change of f is a sum of terms u u^H and e v^H + v e^H, where u and v are loadings or unit
    vectors and e is a unit vector. So all traces are products of entries of U^H f⁻¹ U.
    """
    V, (K, _, B), m = densities.vectors(), densities.w.shape, len(densities.noise)
    S, w = 2 * K, densities.w.reshape(-1, B).T
    U = np.hstack([V, np.eye(m)])
    G = U.conj().T @ _invert(densities)[0] @ U

    # Values and noise scale the terms u u^H.
    sizes = [len(slope) for slope in slopes]
    n = sum(sizes) + m
    D = np.zeros((B, n, S + m))
    for k, first in enumerate(np.cumsum(sizes) - sizes):
        D[:, first : first + sizes[k], 2 * k : 2 * k + 2] = slopes[k].transpose(2, 0, 1) / 2
    D[:, n - m :, S:] = np.eye(m)
    weighted = D * counts[:, None, None]
    scales = np.tensordot(weighted @ np.abs(G) ** 2, D, axes=([0, 2], [0, 2]))

    # Entry c of vector s moves by 1 or, with opposite signs for a loading's two vectors, by i.
    moves = np.kron(np.kron(np.eye(K), [[1, 1], [1j, -1j]]), np.eye(m))
    to_vectors = G[:, :S].mT * w[:, None]
    mixed = np.einsum("bpu,bus,buc->psc", weighted, to_vectors, G[:, :, S:], optimize=_PATH)
    mixed = (mixed.reshape(n, -1) @ moves.T).real
    across = to_vectors[:, S:].reshape(B, -1)
    same = ((across.T * counts) @ across).reshape(m, S, m, S).transpose(1, 2, 3, 0)
    among = (G[:, :S, :S] * w[:, None] * w[:, :, None]).reshape(B, -1)
    crossed = ((among.T * counts) @ G[:, S:, S:].reshape(B, -1)).reshape(S, S, m, m)
    loadings = moves @ same.reshape(S * m, -1) @ moves.T
    loadings += moves @ crossed.transpose(0, 3, 1, 2).reshape(S * m, -1) @ moves.conj().T

    values = np.split(np.arange(n - m), np.cumsum(sizes)[:-1])
    order = [np.r_[own, n + 2 * m * k + np.arange(2 * m)] for k, own in enumerate(values)]
    entries = np.concatenate([*order, np.arange(n - m, n)])
    return np.block([[scales, mixed], [mixed.T, loadings.real / 2]])[np.ix_(entries, entries)]


_PATH = ["einsum_path", (0, 2), (0, 1)]
