"""Which combinations of a band's sources the data determines.

Sources that share a band span a subspace, and any rotation within it fits as well. They are parted
by how their power differs over frequency and time, but only those that both halves of the
recording part alike. The rest are left as principal patterns, which need no such difference.
"""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.montage.search.coefficients import Coefficients
from oscss.rhythms.montage.search.diagonalise import joint_diagonaliser
from oscss.rhythms.montage.search.scan import Scan, Window

CYCLES_A_BLOCK = 6  # values of the envelope over which a source's power is taken as steady
ALIKE = 0.9  # the correlation between what two halves take as one source
MOST_PARTED = 5  # more in one band are never all told apart


class Subspace(NamedTuple):
    """Signals of unit power above their backgrounds, and uncorrelated in that.

    `excess` is each one's ratio of that power to its background's.
    """

    coefficients: Coefficients
    filters: Array  # (n_channels, d)
    values: Array  # held out: (n_segments, n_ordinates, d)
    excess: Array


class Parting(NamedTuple):
    axes: Array  # orthonormal columns
    patterns: list[Array]  # in each of the two halves: (n_channels, d)
    repeats: Array  # the cosine between each one's patterns in the two halves
    is_whole: bool  # whether every axis is a source of its own


def parted(subspace: Subspace, weights: Array, near: Window, scan: Scan) -> Parting:
    """Into axes, strongest first.

    `weights` of the ordinates give the power above the background.
    """
    coefficients, filters, values, excess = subspace
    halves = halves_of(values[..., :1], weights)
    each = [coefficients.crossed(filters, weights, half) for half in halves]
    patterns, d = each[0] + each[1], len(excess)
    own = np.zeros((d, 0))
    if 1 < d <= MOST_PARTED and len(values) > 1:
        whole, *each_half = (
            joint_diagonaliser(_variations(part, near, scan, np.diag(1 / excess)))
            for part in (values, values[halves[0]], values[halves[1]])
        )
        own = whole[:, cosines(*(matched(axes, whole) for axes in each_half)) > ALIKE]
    rest = np.linalg.svd(own)[0][:, own.shape[1] :] if own.size else np.eye(d)
    principal = rest @ np.linalg.svd(patterns @ rest, full_matrices=False)[2].conj().T
    axes = np.hstack([own, principal])

    def in_half(crossed: Array) -> Array:
        """What that half alone would have given."""
        values, vectors = np.linalg.eigh(
            principal.conj().T @ filters.conj().T @ crossed @ principal
        )
        roots = np.sqrt(np.maximum(values, 0.05))
        left = np.linalg.svd(crossed @ principal @ vectors / roots, full_matrices=False)[0]
        return np.hstack([crossed @ own, left])

    repeats = cosines(*map(in_half, each))
    order = np.argsort(-np.linalg.norm(patterns @ axes, axis=0))
    axes = axes[:, order]
    return Parting(axes, [half @ axes for half in each], repeats[order], own.shape[1] >= d - 1)


def halves_of(values: Array, weights: Array) -> list[Array]:
    """The earlier and the later segments, with equal shares of the power in a band.

    So a rhythm that is there for only a part of the recording is in both.
    """
    powers = np.cumsum(np.sum(np.abs(values[:, weights > 0]) ** 2, axis=2) @ weights[weights > 0])
    cut = 1 + np.argmin(np.abs(powers[:-1] - powers[-1] / 2)) if len(powers) > 1 else 1
    return np.split(np.arange(len(values)), [cut])


def cosines(a: Array, b: Array) -> Array:
    sizes = np.linalg.norm(a, axis=0) * np.linalg.norm(b, axis=0)
    return np.abs(np.vecdot(a.T, b.T)) / (sizes + np.finfo(float).tiny)


def matched(axes: Array, others: Array) -> Array:
    """In the order of the others that they are most like."""
    from scipy.optimize import linear_sum_assignment

    return axes[:, linear_sum_assignment(np.abs(others.conj().T @ axes), maximize=True)[1]]


def _variations(values: Array, window: Window, scan: Scan, background: Array) -> Array:
    """How the sources' cross-spectrum differs from bin to bin, and from moment to moment.

    Each matrix is weighted by the root of its number of values. Those over time count half, since
    for a steady rhythm they are only noise.
    """
    ordinates = np.flatnonzero((scan.bin_of >= window.start) & (scan.bin_of < window.stop))
    band = values[:, ordinates] * np.sqrt(len(values) * scan.weights[ordinates, None])
    d = band.shape[-1]
    products = np.einsum("sfi,sfj->fij", band, band.conj()) - len(band) * background
    parts = np.array_split(products, min(len(products), 12))
    by_frequency = np.array([part.sum(axis=0) / np.sqrt(len(part) * len(band)) for part in parts])
    envelopes = np.fft.ifft(band, axis=1, norm="ortho").reshape(-1, d)
    blocks = envelopes[: len(envelopes) // CYCLES_A_BLOCK * CYCLES_A_BLOCK].reshape(
        -1, CYCLES_A_BLOCK, d
    )
    by_time = (blocks.mT @ blocks.conj() - CYCLES_A_BLOCK * background) / np.sqrt(CYCLES_A_BLOCK)
    return np.concatenate([by_frequency, by_time / 2])
