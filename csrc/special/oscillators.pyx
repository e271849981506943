"""Plain oscillators in the optimiser's coordinates: the inner step of every search.

A row of `rows` is one oscillator: the angle turned in one sample, atanh(2 damping - 1), the log
of the drive variance and, for several channels, the real and then the imaginary loadings.

The model is Matsuda and Komaki's (Neural Computation 29, 2017). With damping a, angle θ and drive
variance q, an oscillator's block has

    F = a [cos θ, -sin θ; sin θ, cos θ],   Q = q I,   stationary covariance q I / (1 - a²).

There are K oscillators and m channels. A row's width is 3 for one channel, and else 3 + 2 m.
"""

from libc.math cimport cos, exp, sin
from libc.stddef cimport ptrdiff_t

from oscss.statespace._kernels.core.loops cimport loops
from oscss.statespace._kernels.core.matrix cimport Matrix, add_scaled, from_vector, zeros
from oscss.statespace._kernels.core.messages cimport ForwardMessage, System, Totals, following

import numpy as np


cdef struct Pole:
    double a, gap, cosine, sine, drive  # gap = 1 - a, to full precision


cdef inline Pole pole(const double *row) noexcept nogil:
    cdef double gap = 1 / (1 + exp(2 * row[1]))
    return Pole(1 - gap, gap, cos(row[0]), sin(row[0]), exp(row[2]))


def oscillator_system(const double[:, ::1] rows, const double[:] noise, const double[:] mean):
    """The system, and its stationary distribution.

    rows         in  (K, width)
    noise, mean  in  (m,): each channel's noise variance and offset
    """
    cdef int c, i, k, m = noise.shape[0], n = 2 * rows.shape[0]
    cdef System system = System.__new__(System)
    cdef Matrix P = zeros(n, n)
    cdef Pole p
    system.n, system.m, system.R, system.offset = n, m, from_vector(noise), from_vector(mean)
    system.F, system.Q, system.H = zeros(n, n), zeros(n, n), zeros(m, n)
    for k in range(rows.shape[0]):
        p, i = pole(&rows[k, 0]), 2 * k
        system.F.row(i)[i] = system.F.row(i + 1)[i + 1] = p.a * p.cosine
        system.F.row(i)[i + 1], system.F.row(i + 1)[i] = -p.a * p.sine, p.a * p.sine
        system.Q.row(i)[i] = system.Q.row(i + 1)[i + 1] = p.drive
        P.row(i)[i] = P.row(i + 1)[i + 1] = p.drive / (p.gap * (1 + p.a))
        system.H.data[i] = 1
        for c in range(m if m > 1 else 0):
            system.H.row(c)[i], system.H.row(c)[i + 1] = rows[k, 3 + c], rows[k, 3 + m + c]
    return system, following(ForwardMessage(), zeros(1, n), P, 0, 0)


def oscillator_gradient(const double[:, ::1] rows, const double[:] noise, Totals totals,
                        double[::1] out):
    """The gradient with respect to `rows` and then the log of each channel's noise variance.

    rows    in   (K, width)
    noise   in   (m,)
    totals  in   the gradient in the matrices of `oscillator_system`
    out     out  (K width + m,), or (K width + 1,) if the channels share one noise variance
    """
    cdef int c, i, k, m = noise.shape[0], size = rows.shape[0] * rows.shape[1]
    cdef double along, across, start
    cdef double *row
    cdef Pole p
    out[:] = 0
    for k in range(rows.shape[0]):
        p, i, row = pole(&rows[k, 0]), 2 * k, &out[k * rows.shape[1]]
        along = totals.dF.row(i)[i] + totals.dF.row(i + 1)[i + 1]
        across = totals.dF.row(i + 1)[i] - totals.dF.row(i)[i + 1]
        start = totals.dcov.row(i)[i] + totals.dcov.row(i + 1)[i + 1]
        start *= p.drive / (p.gap * (1 + p.a))
        row[0] = p.a * (across * p.cosine - along * p.sine)
        row[1] = 2 * p.a * (
            p.gap * (along * p.cosine + across * p.sine) + start * 2 * p.a / (1 + p.a)
        )
        row[2] = start + p.drive * (totals.dQ.row(i)[i] + totals.dQ.row(i + 1)[i + 1])
        for c in range(m if m > 1 else 0):
            row[3 + c], row[3 + m + c] = totals.dH.row(c)[i], totals.dH.row(c)[i + 1]
    for c in range(m):
        out[min(size + c, out.shape[0] - 1)] += noise[c] * totals.dR.data[c]


def oscillator_densities(const double[:, ::1] rows, const double[:, ::1] bins):
    """Each oscillator's density, averaged over each bin, and its derivatives.

    The rows of `bins` are the sine and cosine of half the lower edge, the same for the upper
    edge, the sine of half the width, and that sine over half the width. The result is indexed by
    oscillator, coordinate, sign of the frequency and bin; the derivative in the log drive
    variance is the density itself.

    rows     in   (K, width)
    bins     in   (6, n_bins)
    returns  out  (K, 3, 2, n_bins)
    """
    result = np.empty((rows.shape[0], 3, 2, bins.shape[1]))
    cdef double[:, :, :, ::1] out = result
    cdef int k, side
    cdef Pole p
    with nogil:
        for k in range(rows.shape[0]):
            p = pole(&rows[k, 0])
            for side in range(2):
                loops.lorentzian(bins.shape[1], &bins[0, 0], p.gap, rows[k, 0], 1 - 2 * side,
                                 p.drive, &out[k, 0, side, 0], 2 * bins.shape[1])
    return result


def oscillator_spectrum(const double[::1] vector, const double[:, ::1] bins):
    """For one channel: the density of the rows and log noise in `vector`, and its derivatives.

    vector   in   (3 K + 1,)
    bins     in   (6, n_bins), as for `oscillator_densities`
    returns  out  (n_bins,) and (3 K + 1, n_bins)
    """
    cdef ptrdiff_t b, count = bins.shape[1]
    cdef int j, k, side, size = vector.shape[0]
    result = np.empty((size + 4, count))
    cdef double[:, ::1] out = result
    cdef double *total = &out[size, 0]
    cdef double noise = exp(vector[size - 1])
    cdef Pole p
    with nogil:
        for b in range(count):
            total[b] = out[size - 1, b] = noise
        for k in range(size // 3):
            p = pole(&vector[3 * k])
            for side in range(2):
                loops.lorentzian(count, &bins[0, 0], p.gap, vector[3 * k], 1 - 2 * side,
                                 p.drive / 2, &out[size + 1 if side else 3 * k, 0], count)
            for j in range(3):
                add_scaled(&out[3 * k + j, 0], &out[size + 1 + j, 0], 1, count)
            add_scaled(total, &out[3 * k + 2, 0], 1, count)
    return result[size], result[:size]
