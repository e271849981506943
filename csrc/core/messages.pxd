# The fields of the system, the messages and the gradient. messages.pyx says what they mean.

cimport cython

from oscss.statespace._kernels.core.matrix cimport Matrix


@cython.final
cdef class System:
    cdef Matrix F, Q, H, R, offset
    cdef readonly int n, m


@cython.final
cdef class ForwardMessage:
    cdef Matrix a, P
    cdef Matrix score  # the steady kernel's note to its own backward pass
    cdef Matrix peaks  # as in `FilterInput`, or None
    cdef readonly double log_determinant, squares


@cython.final
cdef class BackwardMessage:
    cdef Matrix r, N
    cdef Matrix V, peak  # the smoothed covariance, and the largest diagonal N has had, if known


@cython.final
cdef class Totals:
    cdef Matrix dF, dQ, dH, dR, doffset, dmean, dcov, xx
    cdef double weight
    cdef bint moments


cdef ForwardMessage following(ForwardMessage before, Matrix a, Matrix P, double log_determinant,
                              double squares)
cdef BackwardMessage backward_message(Matrix r, Matrix N)
