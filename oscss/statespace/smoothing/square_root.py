"""The square-root filter and smoother. csrc/passes/square_root.pyx explains the factors."""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array, result_array
from oscss.common.lazy import lazy
from oscss.data.epochs import Epoch
from oscss.statespace import kernels
from oscss.statespace.smoothing.passes import gaussian_loglik

BLOCK = 1024


class Factors(NamedTuple):
    """A matrix that varies has time as its first axis."""

    F: Array
    H: Array
    mean0: Array
    Q_root: Array
    R_root: Array
    cov0_root: Array


def run_filter(
    factors: Factors, epoch: Epoch, keep: bool
) -> tuple[float, float, tuple[Array, Array, Array, Array]]:
    """The log-likelihood, the factor by which rounding was magnified, and the kernel's outputs.

    Those are of all the times if `keep`, and otherwise of one block.
    """
    F, H, mean0, Q_root, R_root, cov0_root = factors
    stacks = [np.broadcast_to(M, (epoch.n_times, *M.shape[-2:])) for M in (F, H, Q_root, R_root)]
    n, m, T = len(mean0), epoch.n_channels, epoch.n_times if keep else BLOCK
    links = result_array((T, n, 2 * n + 1), "filter or smooth a shorter stretch")
    a, S, innovations = np.empty((T + 1, n)), np.empty((T + 1, n, n)), np.empty((m, T))
    a[0], S[0], deviance, peaks = mean0, cov0_root, 0.0, np.zeros(m + 1)
    for start in range(0, epoch.n_times, BLOCK):
        t, y = start * keep, epoch.read(start, start + BLOCK)
        outputs = a[t:], S[t:], links[t:], innovations[:, t:]
        F, H, Q_root, R_root = (stack[start:] for stack in stacks)
        deviance += kernels.root_filter(F, H, Q_root, R_root, y, *outputs, peaks)
        if not keep:
            a[0], S[0] = a[y.shape[1]], S[y.shape[1]]
    return gaussian_loglik(epoch.n_observed, deviance), peaks[-1], (a, S, links, innovations)


class SquareRootFilter:
    """The fields of `Filtered`."""

    def __init__(self, factors: Factors, epoch: Epoch) -> None:
        self.loglik, self.cancellation, outputs = run_filter(factors, epoch, keep=True)
        self._a, self._S, self._links, self.innovations = outputs
        self.mean = (self._a[:-1] + (self._S[:-1] @ self._links[:, :, :1])[..., 0]).T

    @lazy
    def cov(self) -> Array:
        return _squared(self._S[:-1] @ self._links[:, :, 1:])

    def smoothed(self) -> "SquareRootSmoother":
        """The backward pass over what was filtered.

        :meta private:
        """
        return SquareRootSmoother(self.loglik, self._a[:-1], self._S[:-1], self._links)


class SquareRootSmoother:
    """The fields of `Smoothed`."""

    def __init__(self, loglik: float, a: Array, S: Array, links: Array) -> None:
        T, n, _ = links.shape
        xi = np.empty((T + 1, n, n + 1))
        xi[T] = np.eye(n, n + 1, k=1)
        for stop in range(T, 0, -BLOCK):
            start = max(stop - BLOCK, 0)
            kernels.root_smoother(links[start:stop], xi[start:])
        self.loglik, states = loglik, S @ xi[:-1]
        self.mean, roots = (a + states[:, :, 0]).T, states[:, :, 1:]
        self.cov = _squared(roots)
        through_next = S[:-1] @ links[:-1, :, 1 : n + 1] @ xi[1:-1, :, 1:]
        self.lag_one_cov = np.moveaxis(roots[1:] @ through_next.mT, 0, -1)


def _squared(roots: Array) -> Array:
    products = roots @ roots.mT
    return np.moveaxis(products + products.mT, 0, -1) / 2
