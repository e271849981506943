# The steady state of the filter, and long stretches of it.

cimport cython
from libc.stddef cimport ptrdiff_t

from oscss.statespace._kernels.core.matrix cimport Matrix
from oscss.statespace._kernels.core.messages cimport System


@cython.final
cdef class Stretch:
    cdef Matrix A, W, N, U, X
    cdef Stretch first, second
    cdef double uses

    cdef add(self, double uses, Matrix N, Matrix U, Matrix X)
    cdef hand_down(self)


@cython.final
cdef class Stretches:
    cdef dict by_length

    cdef Stretch of(self, ptrdiff_t length)


cdef Matrix stein(Matrix A, Matrix Q)
cdef Matrix riccati(System system)
cdef Matrix innovation_whitener(System system, Matrix P)
