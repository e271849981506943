"""Many small Hermitian matrices, on which LAPACK would spend its time in overhead."""

from libc.math cimport INFINITY, log
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy

from oscss.statespace._kernels.core.matrix cimport Matrix, zeros

import numpy as np


def invert_hermitian(double[:, :, ::1] stack):
    """Invert positive definite matrices in place, by Gauss-Jordan elimination.

    stack    in out  (n_matrices, n, 2 n): complex entries, seen as real pairs
    returns  out     (n_matrices,): the log determinants, each the sum of the logs of the pivots
    """
    cdef int i, j, k, n = stack.shape[1]
    cdef ptrdiff_t b
    cdef double pivot, real, imaginary
    cdef Matrix work = zeros(2, 2 * n)
    cdef double *row = work.row(0)
    cdef double *turned = work.row(1)  # the row times i
    result = np.zeros(stack.shape[0])
    cdef double[::1] log_determinants = result
    with nogil:
        for b in range(stack.shape[0]):
            for k in range(n):
                pivot = stack[b, k, 2 * k]
                if not 0 < pivot < INFINITY:
                    with gil:
                        raise FloatingPointError("a spectral matrix is singular")
                log_determinants[b] += log(pivot)
                stack[b, k, 2 * k], stack[b, k, 2 * k + 1], pivot = 1, 0, 1 / pivot
                for j in range(0, 2 * n, 2):
                    row[j], row[j + 1] = stack[b, k, j] * pivot, stack[b, k, j + 1] * pivot
                    turned[j], turned[j + 1] = -row[j + 1], row[j]
                for i in range(n):
                    real, imaginary = stack[b, i, 2 * k], stack[b, i, 2 * k + 1]
                    stack[b, i, 2 * k] = stack[b, i, 2 * k + 1] = 0
                    for j in range(2 * n):
                        stack[b, i, j] -= real * row[j] + imaginary * turned[j]
                memcpy(&stack[b, k, 0], row, sizeof(double) * 2 * n)
    return result
