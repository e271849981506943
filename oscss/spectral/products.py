"""Sums of products of samples at each lag, by FFT."""

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset


def lagged_products(dataset: Dataset, centre: Array, n_lags: int) -> Array:
    """Σ y[i, t] y[j, t + lag], as (n_lags, i, j), with missing samples as zeros."""
    from scipy.fft import irfft, rfft

    m, shift = dataset.n_channels, (-1.0) ** np.arange(n_lags + 1)
    total, step = np.zeros((n_lags + 1, m, m), complex), n_lags * max(2**18 // (m * n_lags), 1)
    for epoch in dataset.epochs:
        previous = np.zeros((m, 1, n_lags + 1))
        for start in range(0, epoch.n_times, step):
            y = epoch.read(start, start + step) - centre[:, None]
            if epoch.has_gaps:
                y[np.isnan(y)] = 0
            y = np.pad(y, ((0, 0), (0, -y.shape[1] % n_lags)))
            blocks = rfft(y.reshape(m, -1, n_lags), 2 * n_lags)
            # Each block meets itself and the one before, which is half a transform away.
            earlier = np.concatenate([previous, blocks[:, :-1]], axis=1) * shift + blocks
            total += np.einsum("ibf,jbf->fij", earlier.conj(), blocks)
            previous = blocks[:, -1:]
    return irfft(total, axis=0)[:n_lags]
