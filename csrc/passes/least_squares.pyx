"""Recursive least squares by Givens rotations, which stay accurate however little a row weighs.

The innovations are e + E d for an unknown offset d of the start. U = [T | z] is triangular, with
T'T the information about d and T d = z at its estimate.
"""

from libc.math cimport fabs, hypot, isnan
from libc.stddef cimport ptrdiff_t
from libc.string cimport memset

from oscss.statespace._kernels.core.matrix cimport add_scaled

import numpy as np

# Less than this share of a direction's largest effect so far is rounding, and determines nothing.
cdef double UNSEEN = 1e-11


def regress_innovations(const double[:, :, :] E, double[:, :] e, double[:, ::1] U,
                        double[:, :, ::1] solutions=None):
    """Take the samples in turn, replacing e by the innovations that allow for d being unknown.

    E          in      (k, n_channels, n_times)
    e          in out  (n_channels, n_times), NaN where a sample is missing
    U          in out  (k, k + 1)
    solutions  out     (n_times, k, k + 1): [T⁻¹ | d] after each time
    """
    cdef int c, i, j, k = U.shape[0]
    cdef ptrdiff_t t
    cdef double weight, radius, cosine, sine
    cdef double[::1] largest = np.zeros(k)
    cdef double[::1] row = np.empty(k + 1)
    with nogil:
        for t in range(e.shape[1]):
            for c in range(e.shape[0]):
                if isnan(e[c, t]):
                    continue
                for j in range(k):
                    row[j], largest[j] = E[j, c, t], max(largest[j], fabs(E[j, c, t]))
                row[k], weight = -e[c, t], 1
                for i in range(k):
                    if max(U[i, i] * weight, fabs(row[i])) < UNSEEN * largest[i] * weight:
                        continue
                    radius = hypot(U[i, i], row[i])
                    cosine, sine = U[i, i] / radius, row[i] / radius
                    weight *= cosine
                    for j in range(i, k + 1):
                        U[i, j], row[j] = (
                            cosine * U[i, j] + sine * row[j], cosine * row[j] - sine * U[i, j]
                        )
                e[c, t] = -row[k]
            if solutions is not None:
                back_substitute(U, &solutions[t, 0, 0])


cdef void back_substitute(double[:, ::1] U, double *out) noexcept nogil:
    """out = T⁻¹ [I | z]"""
    cdef int i, j, k = U.shape[0]
    for i in range(k - 1, -1, -1):
        memset(out + i * (k + 1), 0, sizeof(double) * k)
        out[i * (k + 2)], out[i * (k + 1) + k] = 1 / U[i, i], U[i, k] / U[i, i]
        for j in range(i + 1, k):
            add_scaled(out + i * (k + 1), out + j * (k + 1), -U[i, j] / U[i, i], k + 1)
