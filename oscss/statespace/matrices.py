"""A system as the kernels take it."""

from typing import NamedTuple, TypeAlias

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array, Seed
from oscss.statespace import kernels

Compiled: TypeAlias = tuple[kernels.System, kernels.ForwardMessage]  # a system and its start
Totals: TypeAlias = kernels.Totals


class Matrices(NamedTuple):
    """A system whose noise is diagonal, R being a vector; or derivatives of the same shapes."""

    F: Array
    Q: Array
    H: Array
    R: Array
    offset: Array
    mean0: Array
    cov0: Array

    def compiled(self, watch: bool = False) -> Compiled:
        """With `watch`, each prediction that follows reports its `cancellation`."""
        return kernels.System(*self[:5]), kernels.prior(self.mean0, self.cov0, watch * len(self.H))

    def simulate(self, n_times: int, rng: Seed) -> tuple[Array, Array]:
        """Data of shape (n_channels, n_times), and the states behind it."""
        generator, n = np.random.default_rng(rng), len(self.F)
        states = checks.result_array((n, checks.count("n_times", n_times)), "simulate less")
        state = self.mean0 + matrix_root(self.cov0) @ generator.standard_normal(n)
        drive = matrix_root(self.Q).T
        for start in range(0, n_times, 2**14):
            length = min(2**14, n_times - start)
            block = np.vstack([state, generator.standard_normal((length, n)) @ drive])
            kernels.propagate(self.F, block)
            states[:, start : start + length], state = block[:-1].T, block[-1]
        return self.observe(states, generator), states

    def observe(self, states: Array, generator: np.random.Generator) -> Array:
        noise = generator.standard_normal((len(self.H), states.shape[1]))
        return self.offset[:, None] + self.H @ states + np.sqrt(self.R)[:, None] * noise


def kernel_form(F: Array, Q: Array, H: Array, R: Array, mean0: Array, cov0: Array) -> Matrices:
    """If R is a matrix, the noise becomes further states, which are observed exactly."""
    none = np.zeros(len(H))
    if R.ndim == 1:
        return Matrices(F, Q, H, R, none, mean0, cov0)
    F, Q, H, mean0, cov0 = with_noise_states(F, Q, H, R, mean0, cov0, R)
    return Matrices(F, Q, H, none, none, mean0, cov0)


def with_noise_states(
    F: Array, Q: Array, H: Array, R: Array, mean0: Array, cov0: Array, first_R: Array
) -> tuple[Array, ...]:
    """F, Q, H, mean0 and cov0 with the noise as further states. The first four may be stacks."""
    m, n = H.shape[-2:]

    def padded(M: Array, rows: int = m) -> Array:
        return np.pad(M, [(0, 0)] * (M.ndim - 2) + [(0, rows), (0, m)])

    F, Q, H, cov0 = padded(F), padded(Q), padded(H, 0), padded(cov0)
    Q[..., n:, n:], H[..., n:], cov0[n:, n:] = R, np.eye(m), first_R
    return F, Q, H, np.r_[mean0, np.zeros(m)], cov0


def matrix_root(covariance: Array) -> Array:
    """A with A A' = covariance, which may be singular or badly scaled. Takes stacks too."""
    scale = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))[..., None]
    values, vectors = np.linalg.eigh(correlation(covariance))
    return scale * (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.mT


def correlation(covariance: Array) -> Array:
    scale = np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1)))
    scale = np.where(scale > 0, scale, np.max(scale, initial=0) or 1)
    return covariance / scale[..., :, None] / scale[..., None, :]


def is_diagonal(matrix: Array) -> bool:
    return np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal(0, -2, -1))


def stationary_covariance(F: Array, Q: Array) -> Array:
    """P = F P F' + Q, analytic in both. Raises FloatingPointError if F is not stable."""
    n = len(F)
    if not (np.iscomplexobj(F) or np.iscomplexobj(Q)):
        return kernels.stationary_covariance(np.asarray(F, float), np.asarray(Q, float))
    P = np.linalg.solve(np.eye(n * n) - np.kron(F, F), Q.ravel()).reshape(n, n)
    return (P + P.T) / 2


def spectral_radius(F: Array) -> float:
    return float(np.abs(np.linalg.eigvals(F)).max(initial=0))
