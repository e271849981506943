"""The Kalman smoother of a complex autoregression with four states, in information form.

The process is stationary, with Σ a[l] x[t - l] as white noise of unit variance. Its precision is
then banded, Q[t, t - k] = Σ conj(a[l]) a[l + k], with the sum cut short near either end. Each
sample adds its information to the diagonal. The forward pass factors the result as L D L', and the
backward pass gives the means, and the variances by Takahashi's recursion.
"""

from libc.stddef cimport ptrdiff_t

from oscss.statespace._kernels.core.loops cimport (
    AMPLITUDE, HALF_VARIANCE, IMAGINARY, PAD, PHASE, PHASE_ERROR, REAL, WAVE_TILE, Wave, loops,
)

import numpy as np

cdef enum:
    P = 4


cdef inline double real_product(double complex a, double complex b) noexcept nogil:
    """That of conj(a) b."""
    return a.real * b.real + a.imag * b.imag


def smooth_narrowband(const double complex[::1] a, const double[::1] information,
                      const double complex[::1] score):
    """The posterior means and variances.

    a            in   (5,)
    information  in   (n,), with n >= 8: |h|² / r, for a sample h x + noise of variance r
    score        in   (n,): conj(h) / r times that sample
    returns      out  (n,) and (n,)
    """
    cdef ptrdiff_t t, n = information.shape[0]
    cdef int j, k
    # Each has P entries of padding at both ends. Row t of `factor` is L[t, t - 1 - k].
    cdef double complex[:, ::1] factor = np.zeros((n + 2 * P, P), complex)
    cdef double complex[::1] x = np.zeros(n + 2 * P, complex)
    cdef double[::1] v = np.zeros(n + 2 * P)  # 1 / D, and then the variances
    cdef double complex sums[P + 1][P + 1]
    cdef double complex cov[P][P]
    cdef double complex scaled[P]
    cdef double complex column[P]
    cdef double complex entry, mean
    cdef double pivot
    with nogil:
        for k in range(P + 1):
            entry = 0
            for j in range(P + 1):
                if j + k <= P:
                    entry = entry + a[j].conjugate() * a[j + k]
                sums[k][j] = entry
        for t in range(P, n + P):
            pivot = sums[0][min(P, t - P, n + P - 1 - t)].real + information[t - P]
            mean = score[t - P]
            for k in range(P - 1, -1, -1):
                entry = sums[k + 1][max(min(P, t - P - k - 1, n + P - 1 - t), 0)]
                for j in range(k + 1, P):
                    entry = entry - scaled[j] * factor[t - 1 - k, j - k - 1].conjugate()
                scaled[k] = entry
                entry.real, entry.imag = entry.real * v[t - 1 - k], entry.imag * v[t - 1 - k]
                factor[t, k] = entry
                pivot -= real_product(entry, scaled[k])
                mean = mean - entry * x[t - 1 - k]
            x[t], v[t] = mean, 1 / pivot

        for j in range(P):
            for k in range(P):
                cov[j][k] = 0  # of the samples t + 1 + j and t + 1 + k
        for t in range(n + P - 1, P - 1, -1):
            mean.real, mean.imag = x[t].real * v[t], x[t].imag * v[t]
            for j in range(P):
                scaled[j], column[j] = factor[t + 1 + j, j], 0
            for j in range(P - 1, -1, -1):
                for k in range(P - 1, -1, -1):
                    column[j] = column[j] - cov[j][k] * scaled[k]
                mean = mean - scaled[j].conjugate() * x[t + 1 + j]
                v[t] -= real_product(scaled[j], column[j])
            for j in range(P - 1, 0, -1):
                for k in range(1, P):
                    cov[j][k] = cov[j - 1][k - 1]
            for j in range(1, P):
                cov[j][0], cov[0][j] = column[j - 1], column[j - 1].conjugate()
            x[t], cov[0][0] = mean, v[t]
    return x.base[P:n + P], v.base[P:n + P]


PARTS = {"real": REAL, "imaginary": IMAGINARY, "half variance": HALF_VARIANCE,
         "amplitude": AMPLITUDE, "phase": PHASE, "phase_std": PHASE_ERROR}


def write_wave(double[::1] out, str part, ptrdiff_t first, int step, const double[:, ::1] taps,
               const double complex[::1] mean, const double[::1] variance, double stretch,
               const double[::1] table):
    """One of PARTS at each sample from `first`. simd/loops.h describes the rest, under `Wave`."""
    cdef double[::1] scratch = np.zeros(3 * (WAVE_TILE + step + PAD))
    cdef int code = PARTS[part]
    cdef Wave wave = Wave(step, taps.shape[1], table.shape[0], stretch, &taps[0, 0],
                          <const double *> &mean[0], &variance[0], &table[0], &scratch[0])
    with nogil:
        loops.wave(&wave, code, first, first + out.shape[0], &out[0])
