"""The forward and backward passes of a hidden Markov chain."""

from libc.stddef cimport ptrdiff_t

import numpy as np


def forward_backward(const double[:, ::1] densities, const double[:, ::1] transition,
                     const double[::1] initial):
    """Each state's probability given all the data, and the expected moves.

    densities   in   (n_times, K), none of them zero
    transition  in   (K, K)
    initial     in   (K,)
    returns     out  (n_times, K) and (K, K)
    """
    cdef ptrdiff_t t, i, j, n_times = densities.shape[0], K = densities.shape[1]
    probability, moves = np.empty((n_times, K)), np.zeros((K, K))
    cdef double[:, ::1] p = probability, counts = moves
    cdef double[:, ::1] predicted = np.zeros((n_times + 1, K))
    cdef double[::1] ratio = np.empty(K)
    cdef double total, share
    predicted[0] = initial
    with nogil:
        for t in range(n_times):
            total = 0
            for i in range(K):
                p[t, i] = predicted[t, i] * densities[t, i]
                total += p[t, i]
            for i in range(K):
                p[t, i] /= total
                for j in range(K):
                    predicted[t + 1, j] += p[t, i] * transition[i, j]
        for t in range(n_times - 2, -1, -1):
            for j in range(K):
                ratio[j] = p[t + 1, j] / predicted[t + 1, j] if p[t + 1, j] > 0 else 0
            for i in range(K):
                total = 0
                for j in range(K):
                    share = p[t, i] * transition[i, j] * ratio[j]
                    counts[i, j] += share
                    total += share
                p[t, i] = total
    return probability, moves
