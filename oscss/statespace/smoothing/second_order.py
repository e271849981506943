"""The gradient and Hessian of a general system's log-likelihood, by forward recursions."""

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.statespace import kernels
from oscss.statespace.matrices import Matrices


def recursion_cost(n_states: int, n_channels: int, n_parameters: int, n_times: int) -> float:
    """Roughly how many multiply-adds `forward_derivatives` takes."""
    return 2.0 * n_parameters**2 * n_states**2 * (3 + 2 * n_channels) * n_times


def forward_derivatives(
    matrices: Matrices, first: Array, second: Array, dataset: Dataset
) -> tuple[Array, Array]:
    """The gradient and Hessian, given the derivatives of the matrices laid end to end.

    `first` is (n_parameters, n_entries) and `second` is (n_parameters, n_parameters, n_entries).
    """
    p, lower = len(first), np.tril_indices(len(first))
    values = np.concatenate([matrix.ravel() for matrix in matrices])
    parts = np.split(
        np.vstack([values, first, second[lower]]).T.copy(),
        np.cumsum([matrix.size for matrix in matrices[:-1]]),
    )
    F, Q, H, R, offset, mean0, cov0 = (
        part.reshape(*matrix.shape, -1) for part, matrix in zip(parts, matrices, strict=True)
    )
    deviance = np.zeros(R.shape[-1])
    for epoch in dataset.epochs:
        a, P = mean0.copy(), cov0.copy()
        for start in range(0, epoch.n_times, 64):
            kernels.filter_second_order(
                p, F, Q, H, R, offset, epoch.read(start, start + 64), a, P, deviance
            )
    hessian = np.empty((p, p))
    hessian[lower] = hessian.T[lower] = -deviance[1 + p :] / 2
    return -deviance[1 : 1 + p] / 2, hessian
