"""The square-root filter and smoother. csrc/square_root.pxi explains the factors."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from oscss._checks import Array, result_array
from oscss.statespace.kernels import core
from oscss.statespace.passes import gaussian_loglik
from oscss.statespace.recording import Epoch

BLOCK = 1024


class Factors(NamedTuple):
    F: Array
    H: Array
    mean0: Array
    Q_root: Array
    R_root: Array
    cov0_root: Array


class SquareRootFilter:
    """The fields of `Filtered`."""

    def __init__(self, factors: Factors, epoch: Epoch) -> None:
        F, H, mean0, Q_root, R_root, cov0_root = factors
        n, T = len(F), epoch.n_times
        self._links = links = result_array((T, n, 2 * n + 1), "leave out square_root")
        self._a, self._S = a, S = np.empty((T + 1, n)), np.empty((T + 1, n, n))
        a[0], S[0], self.innovations, deviance = mean0, cov0_root, np.empty(epoch.data.shape), 0.0
        for t in range(0, T, BLOCK):
            outputs = a[t:], S[t:], links[t:], self.innovations[:, t:]
            deviance += core.root_filter(F, H, Q_root, R_root, epoch.read(t, t + BLOCK), *outputs)
        self.loglik = gaussian_loglik(epoch.census[0].sum(), deviance)
        self.mean = (a[:-1] + (S[:-1] @ links[:, :, :1])[..., 0]).T

    @cached_property
    def cov(self) -> Array:
        return _squared(self._S[:-1] @ self._links[:, :, 1:])


class SquareRootSmoother:
    """The fields of `Smoothed`."""

    def __init__(self, filtered: SquareRootFilter) -> None:
        links, S = filtered._links, filtered._S[:-1]
        T, n, _ = links.shape
        xi = np.empty((T + 1, n, n + 1))
        xi[T] = np.eye(n, n + 1, k=1)
        for stop in range(T, 0, -BLOCK):
            start = max(stop - BLOCK, 0)
            core.root_smoother(links[start:stop], xi[start:])
        self.loglik, states = filtered.loglik, S @ xi[:-1]
        self.mean, roots = (filtered._a[:-1] + states[:, :, 0]).T, states[:, :, 1:]
        self.cov = _squared(roots)
        through_next = S[:-1] @ links[:-1, :, 1 : n + 1] @ xi[1:-1, :, 1:]
        self.lag_one_cov = np.moveaxis(roots[1:] @ through_next.mT, 0, -1)


def _squared(roots: Array) -> Array:
    products = roots @ roots.mT
    return np.moveaxis(products + products.mT, 0, -1) / 2
