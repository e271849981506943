"""Sums of plain oscillators, in compiled code: the inner step of every search.

A row is one oscillator: the angle that it turns in a sample, atanh(2 damping - 1), the log of its
drive variance and, for several channels, its real and then its imaginary loadings.
"""

import numpy as np

from oscss.common.checks import Array
from oscss.statespace import kernels
from oscss.statespace.matrices import Totals

system = kernels.oscillator_system
# Each row's derivatives in its first three entries, the last being also the density itself, at
# each sign of the frequency: (n_rows, 3, 2, n_bins).
densities = kernels.oscillator_densities
# For one channel: the density of the rows and log noise in a vector, and its derivatives.
spectrum = kernels.oscillator_spectrum


def gradient(rows: Array, noise: Array, totals: Totals, n_noise: int) -> Array:
    """In the rows, and then in the logs of `n_noise` noise variances: one, or one per channel."""
    out = np.empty(rows.size + n_noise)
    kernels.oscillator_gradient(rows, noise, totals, out)
    return out
