"""A few smoothed covariances near gaps, in closed form, without an update of P at each sample.

Take a steady piece of T samples, and let W be the information of a run without end. At time t,

    V[t] = P - P W P + [g B] M [g B]',   g = (I - P W) Φᵗ,   B = P Φ^(T - t)'.

M is the piece's own: it comes from the offset at its start and the information at its end. The
wanted rows of g and B are the same for every piece, and soon fall in size and in rank.

In a gap that starts from Σ + D, where Σ is stationary, and ends with the information N,

    V[t] = Σ + g D g' - J N J',   g = Fᵗ,   J = g D F^T' + Σ F^(T - t)'.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.data.epochs import Epoch
from oscss.statespace import kernels
from oscss.statespace.smoothing.checkpoints import Checkpoints, Piece

NEGLIGIBLE = 1e-11  # of a smoothed variance
MOST_SHRINKAGE = 1e5  # a state's stationary variance over its smoothed one: leaves eleven digits
FIRST_SEGMENT = 256  # samples; each later segment is as long as all before it


def powers(rows: Array, A: Array, length: int) -> Array:
    """rows Aᵗ for each t below `length`, by doubling: (n_rows, n, length)."""
    table, power = rows[..., None], A.T
    while table.shape[-1] < length:
        table, power = np.concatenate([table, power @ table], axis=-1), power @ power
    return table[..., :length]


class Segment(NamedTuple):
    """From `start` on, row i at time t is coefficients[i, :, t - start] @ basis."""

    start: int
    coefficients: Array
    basis: Array
    sizes: Array  # the singular value of each row of the basis


class Response:
    """rows Aᵗ, in segments of low rank. `scale` is the usual size of what the rows multiply."""

    def __init__(self, rows: Array, A: Array, scale: Array) -> None:
        self.scale, A = scale, A * scale / scale[:, None]
        table = powers(rows * scale, A, FIRST_SEGMENT)
        self.length, self.power = FIRST_SEGMENT, np.linalg.matrix_power(A, FIRST_SEGMENT)
        # Its rows have the same Gram matrix as all the rows so far.
        self.root = np.linalg.qr(table.mT.reshape(-1, len(A)))[1]
        basis, sizes = self._basis(self.root)
        self.segments = [Segment(0, basis @ table, basis, sizes)]
        self.size = np.abs(table).sum(axis=1).max()

    @staticmethod
    def _basis(root: Array) -> tuple[Array, Array]:
        _, values, vectors = np.linalg.svd(root, full_matrices=False)
        kept = values > NEGLIGIBLE / MOST_SHRINKAGE**0.5
        return vectors[kept], values[kept]

    def up_to(self, length: int) -> list[Segment]:
        while self.length < length:
            later = self.root @ self.power
            basis, sizes = self._basis(later)
            parts = [
                basis @ (each.basis @ self.power).T @ each.coefficients for each in self.segments
            ]
            self.segments.append(Segment(self.length, np.concatenate(parts, axis=-1), basis, sizes))
            self.root = np.linalg.qr(np.vstack([self.root, later]))[1]
            self.length, self.power = 2 * self.length, self.power @ self.power
        return [each for each in self.segments if each.start < length]

    def between(self, first: int, last: int, partner: float) -> tuple[Array, Array]:
        """The coefficients and the basis for times that lie within one segment.

        They keep what matters when they multiply themselves, or something as large as `partner`.
        """
        index = bisect_right(self.segments, first, key=lambda each: each.start) - 1
        start, coefficients, basis, sizes = self.segments[index]
        rank = np.count_nonzero(sizes * sizes.max(initial=partner) > NEGLIGIBLE)
        return coefficients[:, :rank, first - start : last - start], basis[:rank]


class Transients:
    """`entries` are (row, column) pairs. Use it only if it is `precise`."""

    def __init__(
        self,
        general: kernels.GeneralKernel,
        steady: kernels.SteadyKernel,
        gap: kernels.GapKernel,
        entries: Array,
    ) -> None:
        self.general, self.steady, self.gap, self.entries = general, steady, gap, entries
        (P, Phi, W), (self.F, self.stationary) = steady.constants(), gap.constants()
        self.P, self.W, self.states = P, W, np.unique(entries)
        self.pairs = np.searchsorted(self.states, entries).tolist()
        kept = np.eye(len(P)) - P @ W
        V = kept @ P
        variances, widest = V.diagonal()[self.states], self.stationary.diagonal()
        self.precise = bool(np.all(widest[self.states] < MOST_SHRINKAGE * variances))
        if not self.precise:
            return
        self.middle, unit = V[tuple(entries.T)][:, None], np.sqrt(variances)[:, None]
        self.units = np.array([unit[i] * unit[j] for i, j in self.pairs])
        sizes = (np.sqrt(np.where(each > 0, each, each.max())) for each in (widest, W.diagonal()))
        self.head, self.tail = (
            Response(rows[self.states] / unit, A, scale)
            for rows, A, scale in zip((kept, P @ Phi.T), (Phi, Phi.T), sizes, strict=True)
        )
        self.in_gap = np.empty((2, 0, 0, 0))

    def backwards(self, epoch: Epoch, pieces: Checkpoints, last: int) -> Iterator[Array]:
        """The entries over each piece, from the end: one column if they are constant.

        They are right only before the sample `last`.
        """
        future = kernels.terminal_message(len(self.P))
        # In the middle of a long run, each piece is the same as the one after it.
        length, cov, settled = 0, b"", False
        for piece in reversed(pieces):
            kernel, start, stop, before, _ = piece
            if kernel is self.general:
                settled = False
                y, values = epoch.read(start, stop), np.empty((len(self.entries), stop - start))
                future = self.general.smooth_covariances(
                    y, start, before, future, self.entries, values, False
                )
            elif not (
                settled
                and kernel is self.steady
                and (stop - start, before.cov.tobytes()) == (length, cov)
            ):
                length, cov, later = stop - start, before.cov.tobytes(), future.information
                across = self._across_run if kernel is self.steady else self._across_gap
                values, N = across(piece, later, start < last)
                future = kernels.informed_message((N + N.T) / 2)
                settled = (
                    start < last
                    and kernel is self.steady
                    and np.array_equal(later, future.information)
                )
            yield values

    def _products(self, left: Array, right: Array) -> Array:
        return np.array([np.einsum("rt,rt->t", left[i], right[j]) for i, j in self.pairs])

    def _across_run(self, piece: Piece, N: Array, wanted: bool) -> tuple[Array, Array]:
        """The entries at each time, and the information at the start."""
        length, n, head, tail = piece.stop - piece.start, len(N), self.head, self.tail
        (A, W), D = self.steady.stretch(length), piece.before.cov - self.P
        units = head.scale[:, None] / head.scale  # so that no state's unit decides a pivot
        E = np.linalg.inv(np.eye(n) + D @ W / units) * units if D.any() else np.eye(n)
        C, AE, Z = E @ D, A @ E, self.W @ A
        earlier = W @ E + AE.T @ N @ AE
        if not wanted:
            return self.middle, earlier
        X = N @ A @ C
        U = C - (A @ C).T @ X  # the offset's covariance, given all the data
        cross = Z @ U - X
        M = np.block([[U, cross.T], [cross, self.W - N + cross @ Z.T - Z @ X.T]])
        scale = np.r_[head.scale, tail.scale]
        M /= np.outer(scale, scale)
        if np.abs(M).max() * (head.size + tail.size) ** 2 < NEGLIGIBLE:
            return self.middle, earlier
        cuts = {each.start for each in head.up_to(length)}
        cuts |= {length - each.start for each in tail.up_to(length)}
        values, coupling = np.repeat(self.middle, length, axis=1), np.abs(M[n:, :n]).max()
        for first, last in pairwise(sorted(cuts)):
            g, of_g = head.between(first, last, coupling * tail.size)
            B, of_B = tail.between(length - last, length - first, coupling * head.size)
            if len(of_g) + len(of_B):
                both = np.concatenate([g, B[..., ::-1]], axis=1)
                half = np.vstack([of_g @ M[:n], of_B @ M[n:]])
                reduced = np.hstack([half[:, :n] @ of_g.T, half[:, n:] @ of_B.T])
                values[:, first:last] += self.units * self._products(reduced @ both, both)
        return values, earlier

    def _across_gap(self, piece: Piece, N: Array, wanted: bool) -> tuple[Array, Array]:
        length, F, stationary = piece.stop - piece.start, self.F, self.stationary
        if self.in_gap.shape[-1] < length:
            starts = (np.eye(len(F)), F), (stationary @ F.T, F.T)
            self.in_gap = np.array([powers(rows[self.states], A, length) for rows, A in starts])
        (g, B), A = self.in_gap[..., :length], self.gap.power(length)
        if not wanted:
            return self.middle, A.T @ N @ A
        Dg = (piece.before.cov - stationary) @ g
        J = A @ Dg + B[..., ::-1]
        values = self._products(Dg, g) - self._products(N @ J, J)
        return stationary[tuple(self.entries.T)][:, None] + values, A.T @ N @ A
