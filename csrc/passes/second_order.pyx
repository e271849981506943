"""The Kalman filter with its first- and second-order derivatives in p parameters.

These are the gradient and Hessian recursions of the OSC-DECOMP implementation note. Each number
is stored as d = 1 + p + p (p + 1) / 2 values: itself, its gradient, and the lower triangle of its
Hessian. The product and chain rules carry them through the filter: for each row h of H,

    e = y - offset - h a,   S = h P h' + R,   a += P h' e / S,   P -= P h' h P / S,

and then a = F a and P = F P F' + Q.
"""

from libc.math cimport isnan, log
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy, memset

from oscss.statespace._kernels.core.matrix cimport add_scaled

import numpy as np


cdef void add_product(int p, double *out, double sign, const double *x,
                      const double *y) noexcept nogil:
    """out += sign x y"""
    cdef int i, j, k = 1 + p
    cdef double x0 = sign * x[0], y0 = sign * y[0], xi, yi
    out[0] += x0 * y[0]
    for i in range(1, 1 + p + p * (p + 1) // 2):
        out[i] += x0 * y[i] + y0 * x[i]
    for i in range(p):
        xi, yi = sign * x[1 + i], sign * y[1 + i]
        if xi != 0 or yi != 0:
            for j in range(i + 1):
                out[k + j] += xi * y[1 + j] + yi * x[1 + j]
        k += i + 1


cdef void add_function(int p, double *out, const double *x, double value, double slope,
                       double curvature) noexcept nogil:
    """out += f(x), given f and its two derivatives there."""
    cdef int i, j, k = 1 + p
    out[0] += value
    for i in range(p):
        out[1 + i] += slope * x[1 + i]
        for j in range(i + 1):
            out[k + j] += slope * x[k + j] + curvature * x[1 + i] * x[1 + j]
        k += i + 1


def filter_second_order(int p, const double[:, :, ::1] F, const double[:, :, ::1] Q,
                        const double[:, :, ::1] H, const double[:, ::1] R,
                        const double[:, ::1] offset, const double[:, :] y, double[:, ::1] a,
                        double[:, :, ::1] P, double[::1] deviance):
    """Carry the predicted (a, P) across y, adding log S + e² / S of each sample to `deviance`.

    F, Q       in      (n, n, d), for n states
    H          in      (m, n, d), for m channels
    R, offset  in      (m, d)
    y          in      (m, n_times), NaN where a sample is missing
    a          in out  (n, d)
    P          in out  (n, n, d)
    deviance   in out  (d,)
    """
    cdef int c, i, j, k, n = F.shape[0], size = F.shape[2]
    cdef ptrdiff_t t
    cdef double s
    cdef const unsigned char[:, ::1] in_F = np.any(F, axis=2).view(np.uint8)
    cdef const unsigned char[:, ::1] in_H = np.any(H, axis=2).view(np.uint8)
    cdef double[:, :, ::1] FP = np.empty((n, n + 1, size))  # and F a, as a last column
    cdef double[:, ::1] work = np.empty((n + 5, size))
    cdef double *S = &work[n, 0]
    cdef double *error = S + size
    cdef double *precision = error + size
    cdef double *weighted = precision + size
    cdef double *gain = weighted + size
    with nogil:
        for t in range(y.shape[1]):
            for c in range(y.shape[0]):
                if isnan(y[c, t]):
                    continue
                memset(&work[0, 0], 0, sizeof(double) * (n + 5) * size)
                error[0] = y[c, t]
                add_scaled(error, &offset[c, 0], -1, size)
                add_scaled(S, &R[c, 0], 1, size)
                for j in range(n):  # the first n rows of `work` are P h
                    for i in range(n if in_H[c, j] else 0):
                        add_product(p, &work[i, 0], 1, &H[c, j, 0], &P[j, i, 0])
                for j in range(n):
                    if in_H[c, j]:
                        add_product(p, S, 1, &H[c, j, 0], &work[j, 0])
                        add_product(p, error, -1, &H[c, j, 0], &a[j, 0])
                s = S[0]
                if not s > 0:
                    with gil:
                        raise FloatingPointError("a sample has no positive variance")
                add_function(p, precision, S, 1 / s, -1 / s / s, 2 / s / s / s)
                add_function(p, &deviance[0], S, log(s), 1 / s, -1 / s / s)
                add_product(p, weighted, 1, error, precision)
                add_product(p, &deviance[0], 1, error, weighted)
                for i in range(n):
                    add_product(p, &a[i, 0], 1, &work[i, 0], weighted)
                    memset(gain, 0, sizeof(double) * size)
                    add_product(p, gain, 1, &work[i, 0], precision)
                    for j in range(i + 1):
                        add_product(p, &P[i, j, 0], -1, gain, &work[j, 0])
                mirror(P)

            memset(&FP[0, 0, 0], 0, sizeof(double) * n * (n + 1) * size)
            for i in range(n):
                for k in range(n):
                    if in_F[i, k]:
                        add_product(p, &FP[i, n, 0], 1, &F[i, k, 0], &a[k, 0])
                        for j in range(n):
                            add_product(p, &FP[i, j, 0], 1, &F[i, k, 0], &P[k, j, 0])
            memcpy(&P[0, 0, 0], &Q[0, 0, 0], sizeof(double) * n * n * size)
            for i in range(n):
                memcpy(&a[i, 0], &FP[i, n, 0], sizeof(double) * size)
                for k in range(n):
                    for j in range(i + 1 if in_F[i, k] else 0):
                        add_product(p, &P[i, j, 0], 1, &F[i, k, 0], &FP[j, k, 0])
            mirror(P)


cdef void mirror(double[:, :, ::1] P) noexcept nogil:
    cdef int i, j
    for i in range(P.shape[0]):
        for j in range(i):
            memcpy(&P[j, i, 0], &P[i, j, 0], sizeof(double) * P.shape[2])
