"""The unitary matrix that makes several Hermitian ones most nearly diagonal.

By Jacobi rotations, each in closed form (Cardoso and Souloumiac 1996).
"""

from itertools import combinations

import numpy as np
from scipy.linalg import qr

from oscss.common.checks import Array

SWEEPS, SETTLED = 30, 1e-3  # the sine of the largest rotation in a sweep


def joint_diagonaliser(matrices: Array) -> Array:
    """`matrices` is (n, d, d). The new axes are the columns of the result."""
    d = matrices.shape[-1]
    matrices, axes = _fewest(matrices), np.eye(d, dtype=complex)
    for _ in range(SWEEPS):
        largest = 0.0
        for i, j in combinations(range(d), 2):
            off = 2 * matrices[:, i, j]
            parts = np.array([(matrices[:, i, i] - matrices[:, j, j]).real, off.real, off.imag])
            direction = np.linalg.eigh(parts @ parts.T)[1][:, -1]
            x, y, z = direction * np.copysign(1, direction[0])
            cosine = np.sqrt((1 + x) / 2)
            sine = (y - 1j * z) / (2 * cosine)
            rotation, pair = np.array([[cosine, -sine.conjugate()], [sine, cosine]]), [i, j]
            matrices[:, pair] = rotation.conj().T @ matrices[:, pair]
            matrices[:, :, pair] = matrices[:, :, pair] @ rotation
            axes[:, pair], largest = axes[:, pair] @ rotation, max(largest, abs(sine))
        if largest < SETTLED:
            break
    return axes


def _fewest(matrices: Array) -> Array:
    """At most d² matrices with the same sums of products of entries, and so the same answer."""
    packed = (matrices.real + matrices.imag).reshape(len(matrices), -1)
    packed = qr(packed, mode="r")[0][: packed.shape[1]].reshape(-1, *matrices.shape[1:])
    return (packed + packed.mT) / 2 + 1j * (packed - packed.mT) / 2
