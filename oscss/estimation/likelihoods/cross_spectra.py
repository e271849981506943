"""The algebra of spectral matrices that are a few loadings plus independent noise."""

from collections.abc import Sequence

import numpy as np

from oscss.common.checks import Array
from oscss.estimation._hermitian import invert_hermitian
from oscss.model.densities import Densities


class Span:
    """The spectral matrix's inverse, which is costly only within the span of the loadings.

    With each channel in units of its noise, f⁻¹ = rest + Q inverse Q', where the columns of Q
    are a real orthonormal basis of that span, and `rest` projects off it. V is in that basis.
    """

    def __init__(self, densities: Densities) -> None:
        w, loadings, noise = densities
        if noise.all():
            self.unit = np.sqrt(noise)
            self.Q = np.linalg.qr(np.vstack([loadings.real, loadings.imag]).T / self.unit[:, None])[
                0
            ]
        else:  # a channel with no noise has no such unit
            self.unit, self.Q = np.ones(len(noise)), np.eye(len(noise))
        size = self.Q.shape[1]
        within = Densities(
            w, loadings / self.unit @ self.Q, np.ones(size) if noise.all() else noise
        )
        self.rest = (np.eye(len(noise)) - self.Q @ self.Q.T) * (size < len(noise))
        self.V, self.inverse = within.vectors(), within.matrix()
        self.log_determinants = invert_hermitian(self.inverse.view(float))


def times(stack: Array, matrix: Array) -> Array:
    """`stack @ matrix` as one product rather than many."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(len(stack), -1, matrix.shape[1])


def factor_information(densities: Densities, slopes: Sequence[Array], counts: Array) -> Array:
    """The information in each component's values and loading, and each channel's noise.

    A change of f is a sum of terms u u^H and e v^H + v e^H, where v is a loading or its conjugate,
    e is a unit vector and u is either. So all traces are products of entries of G = U^H f⁻¹ U.
    """
    span, (K, _, B), m = Span(densities), densities.w.shape, len(densities.noise)
    S, w = 2 * K, densities.w.reshape(-1, B).T
    U = np.hstack([span.V, span.Q.T / span.unit])
    G = times(times(span.inverse, U).conj().mT, U)
    G[:, S:, S:] += span.rest / span.unit / span.unit[:, None]
    to_vectors, to_units = G[:, :S].mT * w[:, None], G[:, :, S:]

    # Values and noise scale terms u u^H: each a component's two, or one channel's.
    scalers = [(slope / 2, slice(2 * k, 2 * k + 2)) for k, slope in enumerate(slopes)]
    squares = (G.real**2 + G.imag**2) * counts[:, None, None]
    stacked = np.concatenate(
        [(slope.transpose(2, 0, 1) @ squares[:, own]) for slope, own in scalers], axis=1
    )
    among_values = np.hstack(
        [np.tensordot(stacked[..., own], slope, ([2, 0], [1, 2])) for slope, own in scalers]
    )
    with_noise = stacked[..., S:].sum(axis=0)
    scales = np.block([[among_values, with_noise], [with_noise.T, squares[:, S:, S:].sum(axis=0)]])

    mixed = [
        np.tensordot(
            (slope * counts).mT[..., None] * to_vectors[:, own], to_units[:, own], ([1, 2], [0, 1])
        )
        for slope, own in scalers
    ]
    mixed.append((to_vectors[:, S:].transpose(1, 2, 0) * counts) @ to_units[:, S:].swapaxes(0, 1))
    mixed_block = _to_parts(np.concatenate(mixed).reshape(len(scales), -1), m).real

    across = to_vectors[:, S:].reshape(B, -1)
    same = ((across.T * counts) @ across).reshape(m, S, m, S).transpose(1, 2, 3, 0)
    among = (G[:, :S, :S] * w[:, None] * w[:, :, None]).reshape(B, -1)
    crossed = (
        ((among.T * counts) @ G[:, S:, S:].reshape(B, -1)).reshape(S, S, m, m).transpose(0, 3, 1, 2)
    )
    half = (
        _to_parts(same.reshape(S * m, -1), m)
        + _to_parts(crossed.reshape(S * m, -1).conj(), m).conj()
    )
    loadings = _to_parts(half.T, m).real / 2

    n, values = (
        len(scales),
        np.split(np.arange(len(scales) - m), np.cumsum([len(s) for s in slopes])[:-1]),
    )
    order = [
        np.concatenate([own, n + 2 * m * k + np.arange(2 * m)]) for k, own in enumerate(values)
    ]
    entries = np.concatenate([*order, np.arange(n - m, n)])
    return np.block([[scales, mixed_block], [mixed_block.T, loadings]])[entries][:, entries]


def _to_parts(rows: Array, m: int) -> Array:
    """From columns for each loading and its conjugate, to columns for its two real parts."""
    own, conjugate = rows.reshape(len(rows), -1, 2, m).transpose(2, 0, 1, 3)
    return np.stack([own + conjugate, 1j * (own - conjugate)], axis=2).reshape(rows.shape)
