"""The filter as samples arrive."""

from collections.abc import Sequence

import numpy as np

from oscss._checks import Array
from oscss.statespace import kernels
from oscss.statespace.matrices import Matrices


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

    def _resume(self, mean: Array, cov: Array, latest: tuple[Array, Array] | None) -> None:
        compiled = self.matrices._replace(mean0=mean, cov0=cov).compiled()
        self._kernel, self._earlier = kernels.Tracker(*compiled, self.planes, self.spreads), latest
        # (3, n_planes, n_times); or None, having changed nothing, for a chunk that needs checking
        self.update = self._kernel.update

    @property
    def latest(self) -> tuple[Array, Array] | None:
        """The mean and covariance of the state at the last sample seen."""
        return self._kernel.latest if self._kernel.started else self._earlier

    def __getstate__(self) -> tuple[object, ...]:
        return self.matrices, self.planes, self.spreads, *self._kernel.next, self.latest

    def __setstate__(self, state: tuple) -> None:
        self.matrices, self.planes, self.spreads = state[:3]
        self._resume(*state[3:])
