"""The likelihood of long data in one read, on the presumption that nothing is missing.

A search for gaps would take a third as long as the filter. Without one, a NaN shows in the sums.

Channels beyond the number of states say nothing more of them. With R^(-1/2) H = U T and U'U = I,
z = U' R^(-1/2) y is T x plus unit noise, and the rest of R^(-1/2) y is unit noise alone.
"""

import numpy as np

from oscss.data.dataset import Dataset
from oscss.data.epochs import LARGEST_VALUE, Epoch
from oscss.statespace import kernels
from oscss.statespace.matrices import Matrices
from oscss.statespace.smoothing.passes import Passes, check_precision, gaussian_loglik

FEWEST_VALUES = 2**17  # in fewer, the search for gaps costs less than a wrong presumption
MOST_SIGNAL = 1e5  # the data's squares over its innovations', which are had by subtraction


def complete_loglik(matrices: Matrices, epoch: Epoch) -> float | None:
    """None if the epoch has gaps or bad values after all, or the usual way suits it better."""
    (m, n), reduced, projection = matrices.H.shape, matrices, None
    if epoch.data.size < FEWEST_VALUES:
        return None
    if m >= 2 * n and matrices.R.all():
        U, T = np.linalg.qr(matrices.H / np.sqrt(matrices.R)[:, None])
        reduced = matrices._replace(H=T, R=np.ones(n), offset=np.zeros(n))
        projection = U.T / np.sqrt(matrices.R)
    shape = Epoch.complete(len(reduced.H), epoch.n_times)
    passes, total, rest = Passes(*reduced.compiled(watch=True), Dataset.of(shape)), 0.0, 0.0

    def step(
        kernel: kernels.Kernel, start: int, stop: int, before: kernels.ForwardMessage
    ) -> kernels.ForwardMessage:
        nonlocal total, rest
        y = epoch.read(start, stop)
        if projection is not None:
            y, squares = kernels.collapse(y, matrices.offset.copy(), 1 / matrices.R, projection)
            total, rest = total + squares, rest + squares - np.vecdot(y, y).sum()
        after = kernel.forward(y, start, before)
        if not after.squares < LARGEST_VALUE or (kernel is passes.general and np.isnan(y).any()):
            raise FloatingPointError
        return after

    try:
        with np.errstate(over="ignore", invalid="ignore"):
            end = passes.final(shape, step) if passes.steady else None
    except FloatingPointError:
        return None
    if end is None or not total <= MOST_SIGNAL * (end.squares + rest) < LARGEST_VALUE:
        return None
    check_precision([end])
    scales = 0 if projection is None else epoch.n_times * np.log(matrices.R).sum()
    return gaussian_loglik(epoch.data.size, end.log_determinant + scales + end.squares + rest)
