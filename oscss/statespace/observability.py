"""What the channels can see of the states."""

import numpy as np
from scipy.linalg import qr

from oscss.common.checks import Array
from oscss.statespace.matrices import spectral_radius

ROUNDING = 1e-12  # a direction that shows less than this, relative to the rest, does not show


def power_sum(A: Array, M: Array) -> Array:
    """The mean of Aᵗ M Aᵗ' over the first n powers or more, with any growth of A taken out."""
    A = A / max(spectral_radius(A), 1)
    for _ in range((len(A) - 1).bit_length()):
        M, A = (M + A @ M @ A.T) / 2, A @ A
    return M


def information(F: Array, Q: Array, H: Array, R: Array) -> Array:
    """Roughly what one of the first few samples says of the starting state."""
    noise = (R if R.ndim == 1 else R.diagonal()) + np.vecdot(H @ power_sum(F, Q), H)
    return power_sum(F.T, H.T / np.where(noise > 0, noise, np.inf) @ H)


def split_unobservable(F: Array, H: Array) -> tuple[Array, Array]:
    """An order of the states, and M, such that the channels see x[first] + M x[rest] alone.

    M is (n_first, n_rest), and has exact zeros wherever it can.
    """
    rows = H / np.maximum(np.abs(H).max(axis=1, keepdims=True), np.finfo(float).tiny)
    unit = np.sqrt(np.abs(power_sum(F.T, rows.T @ rows).diagonal()))
    seen = np.flatnonzero(unit)  # the others reach no channel by any path
    unit, rest = unit[seen], np.flatnonzero(unit == 0)
    A = F[np.ix_(seen, seen)] * unit[:, None] / unit

    # An orthonormal basis for the rows of H, HF, HF², ...
    basis, new = np.zeros((0, len(seen))), rows[:, seen] / unit
    size = np.abs(new).max(initial=0)
    while len(new) and len(basis) < len(seen):
        for _ in range(2):
            new = new - new @ basis.T @ basis
        _, lengths, directions = np.linalg.svd(new, full_matrices=False)
        new = directions[lengths > ROUNDING * size]
        basis, new, size = np.vstack([basis, new]), new @ A, np.abs(A).max()
    r = len(basis)
    if r == len(seen):
        return np.r_[seen, rest], np.zeros((r, len(rest)))
    order = qr(basis, mode="r", pivoting=True)[1]
    M = np.linalg.solve(basis[:, order[:r]], basis[:, order[r:]])
    M = np.where(np.abs(M) > ROUNDING, M, 0) / unit[order[:r], None] * unit[order[r:]]
    return np.r_[seen[order], rest], np.pad(M, ((0, 0), (0, len(rest))))
