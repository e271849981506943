"""Sums of plain oscillators, in compiled code: the inner step of every search.

A row is one oscillator: the angle that it turns in a sample, atanh(2 damping - 1), the log of its
drive variance and, for several channels, its real and then its imaginary loadings.
"""

import numpy as np

from oscss.common.checks import Array
from oscss.statespace import kernels
from oscss.statespace.matrices import Compiled, Totals


def system(rows: Array, noise: Array, mean: Array) -> Compiled:
    return kernels.oscillator_system(rows, noise, mean)


def gradient(rows: Array, noise: Array, totals: Totals, n_noise: int) -> Array:
    """In the rows, and then in the logs of `n_noise` noise variances: one, or one per channel."""
    out = np.empty(rows.size + n_noise)
    kernels.oscillator_gradient(rows, noise, totals, out)
    return out


def densities(rows: Array, bins: Array) -> Array:
    """Each oscillator's derivatives in its first three entries: (n_rows, 3, 2, n_bins).

    The last is also the density itself. The third axis is the sign of the frequency.
    """
    return kernels.oscillator_densities(rows, bins)


def spectrum(vector: Array, bins: Array) -> tuple[Array, Array]:
    """For one channel: the density of the rows and log noise in `vector`, and its derivatives."""
    return kernels.oscillator_spectrum(vector, bins)
