"""Systems whose matrices change from sample to sample."""

import numpy as np

from oscss.common.checks import Array, Seed
from oscss.data.dataset import Dataset
from oscss.statespace import kernels
from oscss.statespace.matrices import Matrices, matrix_root, with_noise_states
from oscss.statespace.smoothing.passes import Passes
from oscss.statespace.smoothing.plain import PlainSystem
from oscss.statespace.smoothing.square_root import Factors

SAMPLED = 64  # times at which F is looked at for its growth


class VaryingSystem(PlainSystem):
    """F, Q, H and R have time as their first axis. Entry t of F and Q leads to sample t + 1.

    A constant one is broadcast, and so takes no memory.
    """

    @property
    def typical(self) -> PlainSystem:
        F, Q, H, R = map(_distinct, self[:4])
        F = F[:: -(-len(F) // SAMPLED)]
        F, H = F[np.abs(np.linalg.eigvals(F)).max(axis=1).argmax()], np.sqrt(np.mean(H**2, axis=0))
        return PlainSystem(F, Q.mean(axis=0), H, R.mean(axis=0), self.mean0, self.cov0)

    def passes(self, dataset: Dataset) -> Passes:
        F, Q, H, R, mean0, cov0 = self
        if R.ndim == 3:
            F, Q, H, mean0, cov0 = with_noise_states(F, Q, H, np.roll(R, -1, 0), mean0, cov0, R[0])
            R = np.zeros(R.shape[:2])
        none = np.zeros(H.shape[1])
        in_F, in_Q = (np.array(_distinct(M).any(axis=0), float) for M in (F, Q))
        system, prior = Matrices(in_F, in_Q, H[0], none, none, mean0, cov0).compiled(watch=True)
        return Passes(
            system, prior, dataset, kernels.VaryingKernel(system, F, Q, H, np.ascontiguousarray(R))
        )

    def _factors(self) -> Factors:
        R = _distinct(self.R)
        R = R if R.ndim == 3 else R[:, None] * np.eye(R.shape[1])
        return Factors(
            self.F, self.H, self.mean0, *map(matrix_root, (_distinct(self.Q), R, self.cov0))
        )

    def simulate(self, n_times: int, rng: Seed) -> Array:
        generator, (F, H, mean0, Q_root, R_root, cov0_root) = (
            np.random.default_rng(rng),
            self._factors(),
        )
        drives = generator.standard_normal((n_times, len(mean0), 1))
        x = np.roll(Q_root @ drives, 1, axis=0)[..., 0]
        x[0] = mean0 + cov0_root @ drives[-1, :, 0]
        kernels.propagate_varying(np.array(F[:-1], order="C"), x)
        return (H @ x[..., None] + R_root @ generator.standard_normal((*H.shape[:2], 1)))[..., 0].T


def _distinct(stack: Array) -> Array:
    """One entry, if it was broadcast."""
    return stack if stack.strides[0] else stack[:1]
