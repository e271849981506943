"""The filter as samples arrive."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from oscss.common.checks import Array
from oscss.statespace import kernels
from oscss.statespace.matrices import Matrices

FlatRuns: TypeAlias = kernels.FlatRuns


def angle_errors(point: Sequence[Array], spreads: Array) -> Array:
    """What the filter below gives as the angle's error, for means and covariances of any shape."""
    x, y, xx, xy, yy = (each.reshape(-1, each.shape[-1]) for each in point)
    return kernels.angle_errors(x, y, xx, xy, yy, spreads).reshape(point[0].shape)


class LiveFilter:
    """Gives the angle and length of points whose coordinates are the pairs of states in `planes`.

    `spreads` is a table from which the angle's error is read: see `model.phase.spread_table`.
    """

    def __init__(self, matrices: Matrices, planes: Array, spreads: Array) -> None:
        self.matrices, self.planes, self.spreads = matrices, planes.astype(np.intp), spreads
        self._resume(matrices.mean0, matrices.cov0, None)

    def _resume(
        self,
        mean: Array,
        cov: Array,
        latest: tuple[Array, Array] | None,
        memory: tuple[FlatRuns, Array] | None = None,
    ) -> None:
        plain, levelled = None, _with_levels(self.matrices)
        if len(mean) == len(self.matrices.F):
            plain = self.matrices._replace(mean0=mean, cov0=cov).compiled()
        else:
            levelled = levelled._replace(mean0=mean, cov0=cov)
        self._kernel = kernels.Tracker(
            plain, levelled.compiled(), self.planes, self.spreads, memory
        )
        self._earlier = latest
        # (3, n_planes, n_times); or None, having changed nothing, for a chunk that needs checking
        self.update = self._kernel.update

    @property
    def latest(self) -> tuple[Array, Array] | None:
        """The mean and covariance of the state at the last sample seen."""
        return self._kernel.latest if self._kernel.started else self._earlier

    def __getstate__(self) -> tuple[object, ...]:
        progress = *self._kernel.next, self.latest, self._kernel.memory
        return self.matrices, self.planes, self.spreads, *progress

    def __setstate__(self, state: tuple) -> None:
        self.matrices, self.planes, self.spreads = state[:3]
        self._resume(*state[3:])


def _with_levels(matrices: Matrices) -> Matrices:
    """With two more states for each channel, which start at zero: a level and its slope."""
    F, Q, H, R, offset, mean0, cov0 = matrices
    m, n = H.shape
    F, Q, mean0, cov0 = (np.pad(each, (0, 2 * m)) for each in (F, Q, mean0, cov0))
    F[n:, n:] = np.kron(np.eye(m), [[1, 1], [0, 1]])
    return Matrices(F, Q, np.hstack([H, np.kron(np.eye(m), [1, 0])]), R, offset, mean0, cov0)
