"""Where in frequency some combination of the channels has more power than on either side.

The measure is the top generalised eigenvalue of a window's covariance against its flanks', as in
the spatio-spectral decomposition of Nikulin, Nolte and Curio (2011). With many channels it is
large by chance, so it is turned into the height that its filter would reach on new data.
"""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.montage.search.coefficients import Coefficients
from oscss.rhythms.montage.search.eigen import (
    NULL,
    eigenvalue_for,
    eigenvalues,
    eigenvalues_above,
    held_out_excess,
)

BINS_AN_OCTAVE = 16
WIDTHS = (2, 4, 7, 11)  # of windows, in bins: from 9% to 48% of their frequency
FLANK, WIDEST_FLANK = 8, 24  # bins on each side; more are taken while the channels outnumber them
VALUES_A_DIMENSION = 3  # that the flanks must have
FEWEST_DIMENSIONS, DIMENSION_STEP = 12, 2.5  # fewer principal components are tried, by this factor
LOOKED_AT = 6  # eigenvectors of a window
PEAKED = 1.3  # times the power just beside a window
PROMISING = 4.0  # the gain in log-likelihood that makes a window worth a test


class Window(NamedTuple):
    """The bins from `start` to `stop`, seen in the first `n_dimensions` principal components."""

    start: int
    stop: int
    n_dimensions: int = 0
    score: float = 0.0
    reach: slice = slice(0)  # the bins from one flank's end to the other's


class Contrast(NamedTuple):
    """Weights of the bins that give a mean over a window, and one over its flanks.

    The counts are of independent real values.
    """

    inside: Array
    flanks: Array
    n_inside: float
    n_flanks: float
    two_sided: bool


class Scan:
    """`weights` flatten the background, and are zero at the ordinates that are not to be used."""

    def __init__(self, coefficients: Coefficients, weights: Array, least_excess: float) -> None:
        self.weights, self.least_excess = weights, least_excess
        ordinates = np.flatnonzero(weights)
        steps = np.floor(BINS_AN_OCTAVE * np.log2(ordinates / ordinates[0]))
        places = np.unique(steps, return_inverse=True)[1]
        self.bin_of = np.full(len(weights), -1)
        self.bin_of[ordinates], self.sizes = places, np.bincount(places)
        self.logs = (
            np.bincount(places, np.log(coefficients.grid.frequencies[ordinates])) / self.sizes
        )
        self.counts = 2 * coefficients.grid.count * self.sizes
        self.free = np.ones(len(self.sizes), bool)  # of rhythms, and so fit to be a flank

        m = len(coefficients.scale)
        self.covariances = np.empty((len(self.sizes), m, m))
        for j, size in enumerate(self.sizes):
            self.covariances[j] = coefficients.products(weights * (self.bin_of == j) / size)
        self.powers = np.einsum("jcc->jc", self.covariances).copy()
        shares = np.minimum(self.counts, m)  # each octave alike, once it has enough values
        self.covariance = np.tensordot(shares / shares.sum(), self.covariances, 1)
        deviations = np.sqrt(self.covariance.diagonal())
        values, vectors = np.linalg.eigh(self.covariance / np.outer(deviations, deviations))
        kept = np.flatnonzero(values > NULL * values[-1])[::-1]
        self.basis, self.rank = (
            vectors[:, kept] / np.sqrt(values[kept]) / deviations[:, None],
            len(kept),
        )
        self.covariances = _in_place(self.covariances, self.basis)
        self.pending = {
            (start, start + width): self.scored(Window(start, start + width))
            for width in WIDTHS
            for start in range(1, len(self.sizes) - width, -(-width // 3))
        }

    def next(self) -> Window | None:
        """The most promising window that has not been given yet."""
        best = max(self.pending.values(), key=_score, default=None)
        if best is None or not best.score:
            return None
        return self.pending.pop(best[:2])

    def close(self, ordinates: Array) -> None:
        """Drop every window that holds any of these."""
        bins = set(self.bin_of[ordinates].tolist())
        self.pending = {k: w for k, w in self.pending.items() if bins.isdisjoint(range(*k))}

    def retire(self, window: Window, extents: list[Array]) -> None:
        """Drop the windows that are much the same. The ordinates of `extents` are no flank now."""
        before = self.free.copy()
        for extent in extents:
            self.free[self.bin_of[extent & (self.bin_of >= 0)]] = False
        changed = np.flatnonzero(before != self.free).tolist()
        for start, stop, *_, reach in list(self.pending.values()):
            shared = min(stop, window.stop) - max(start, window.start)
            if 2 * shared >= max(stop - start, 0 if extents else window.stop - window.start):
                del self.pending[start, stop]
            elif any(reach.start <= j < reach.stop for j in changed):
                self.pending[start, stop] = self.scored(Window(start, stop))

    def profile(self, power: Array) -> Array:
        """A spectrum's mean in each bin, with the typical background divided out."""
        kept = self.bin_of >= 0
        return np.bincount(self.bin_of[kept], (power * self.weights)[kept]) / self.sizes

    def edges(self, window: Window) -> Array:
        return np.exp(self.logs[[window.start, window.stop - 1]])

    def background(self, window: Window) -> Array:
        """Each channel's power in the flanks."""
        return self.contrast(window).flanks @ self.powers

    def covering(self, low: float, high: float) -> Window:
        start, stop = np.searchsorted(self.logs, np.log([max(low, 1e-300), high]))
        start = int(np.clip(start, 0, len(self.logs) - 1))
        return Window(start, max(int(stop), start + 1))

    def _sides(self, window: Window) -> list[Array]:
        free, gap = np.flatnonzero(self.free), (window.stop - window.start + 2) // 4
        sides = [free[free < window.start - gap][::-1], free[free >= window.stop + gap]]
        enough = [self.counts[side].cumsum().searchsorted(4 * self.rank) for side in sides]
        return [
            side[: min(max(n, FLANK), WIDEST_FLANK)] for side, n in zip(sides, enough, strict=True)
        ]

    def contrast(self, window: Window) -> Contrast:
        """By bins. The flanks are weighted to give a straight line's value at the window."""
        inside, flanks = np.zeros((2, len(self.counts)))
        own = slice(window.start, window.stop)
        inside[own] = self.counts[own] / self.counts[own].sum()
        sides = [side for side in self._sides(window) if len(side)] or [np.arange(len(flanks))]
        for side in sides:
            shares = self.counts[side] / self.counts[side].sum()
            flanks[side] = shares / (abs(shares @ self.logs[side] - inside @ self.logs) + 1e-3)
        flanks /= flanks.sum()
        return Contrast(
            inside,
            flanks,
            self.counts[own].sum(),
            1 / np.sum(flanks**2 / self.counts),
            len(sides) == 2,
        )

    def dispersion(self, window: Window) -> float:
        """How much more the flanks' bins differ in their patterns than steady noise's would.

        It is 1 in most simulations, and up to 4 on people, whose background is a poorer guide.
        """
        flanks, q = self.contrast(window).flanks, window.n_dimensions
        whitener = eigenvalues(np.eye(q), self._mean(flanks, q), q)[1]
        bins, counts = self.covariances[flanks > 0, :q, :q], self.counts[flanks > 0]
        white = whitener.T @ bins @ whitener
        white *= q / np.trace(white, axis1=1, axis2=2)[:, None, None]
        squares = np.sum((white - np.eye(q)) ** 2, axis=(1, 2)) * counts / (q * (q + 1))
        return max(float(np.average(squares, weights=counts)), 1.0)

    def by_ordinates(self, bins: Array) -> Array:
        return (bins / self.sizes)[self.bin_of] * self.weights

    def _mean(self, weights: Array, q: int) -> Array:
        first, last = np.flatnonzero(weights)[[0, -1]]
        chosen = slice(first, last + 1)
        rows = self.covariances[chosen, :q].reshape(last + 1 - first, -1)
        return (weights[chosen] @ rows).reshape(q, -1)[:, :q]

    def scored(self, window: Window) -> Window:
        """With the number of dimensions that suits it, and its best source's score."""
        from scipy.special import lambertw

        contrast, (start, stop) = self.contrast(window), window[:2]
        q = min(max(int(contrast.n_flanks / VALUES_A_DIMENSION), 1), self.rank)
        first, last = np.flatnonzero(contrast.flanks)[[0, -1]]
        best, n = Window(start, stop, q, 0, slice(first, last + 1)), contrast.n_inside
        if not contrast.two_sided:
            return best
        inside, flanks = self._mean(contrast.inside, q), self._mean(contrast.flanks, q)
        reach = max(stop - start, 2)
        beside = self.covariances[max(start - reach, 0) : start], self.covariances[stop:][:reach]
        near = np.array([side.sum(axis=0) / len(side) for side in beside])
        # A gain of n (e - log(1 + e)) / 2 in log-likelihood, solved for the excess e.
        least = max(-lambertw(-np.exp(-1 - 2 * PROMISING / n), -1).real - 1, self.least_excess)
        while True:
            shares = q / n, q / contrast.n_flanks
            values, vectors = eigenvalues_above(
                eigenvalue_for(least, *shares), inside[:q, :q], flanks[:q, :q]
            )
            for value, v in zip(values[:LOOKED_AT], vectors.T, strict=False):
                excess = held_out_excess(value, *shares)
                # The slope of a peak that lies elsewhere exceeds distant flanks too.
                if value > PEAKED * max(near[:, :q, :q] @ v @ v):
                    best = max(
                        best, best._replace(n_dimensions=q, score=excess * n**0.5), key=_score
                    )
                    break
            if (q := int(q / DIMENSION_STEP)) < FEWEST_DIMENSIONS:
                return best


def _score(window: Window) -> float:
    return window.score


def _in_place(covariances: Array, basis: Array) -> Array:
    rank = basis.shape[1]
    for covariance in covariances:
        covariance[:rank, :rank] = basis.T @ covariance @ basis
    return np.ascontiguousarray(covariances[:, :rank, :rank])
