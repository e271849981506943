# The general kernel, which the irregular and varying kernels extend and the tracker runs.

from libc.stddef cimport ptrdiff_t

from oscss.statespace._kernels.core.loops cimport MOST_IN_LANES, ContinuousBlock, FilterInput
from oscss.statespace._kernels.core.matrix cimport Matrix
from oscss.statespace._kernels.core.messages cimport BackwardMessage, ForwardMessage, System, Totals


cdef class GeneralKernel:
    cdef System system
    cdef FilterInput input
    cdef Matrix F, Q, scratch, records, no_noise
    cdef ForwardMessage recorded  # the end of the piece that `records` describes
    cdef const double[:, ::1] variances
    cdef int[:, ::1] envelope
    cdef readonly bint splits_time  # whether `forward` may give each lane a stretch of a long piece
    cdef ContinuousBlock *dynamics  # these two are the irregular kernel's
    cdef const double[::1] times

    cdef lay_out(self, Matrix F, Matrix Q, bint dense)
    cdef aim(self, const double *y, ptrdiff_t channel_step, ptrdiff_t start, ptrdiff_t n_times)
    cpdef ForwardMessage forward(self, const double[:, :] y, ptrdiff_t start, ForwardMessage before,
                                 bint keep=*)
    cdef ptrdiff_t in_lanes(self, const double[:, :] y, ptrdiff_t start, Matrix a, Matrix P,
                            double *sums) except -1
    cdef void watch_differences(self, Matrix P, double *cancellation) noexcept
    cdef BackwardMessage sweep_back(self, BackwardMessage future, Totals totals, Matrix means,
                                    Matrix informations)
    cdef collect(self, Totals totals, Matrix dF, Matrix dQ)
    cdef void unpack(self, const double *stored, Matrix out) noexcept nogil
    cdef void filtered_covariance(self, ptrdiff_t t, Matrix out) noexcept nogil
    cdef Matrix covariances(self, Matrix informations, BackwardMessage future, BackwardMessage past,
                            const Py_ssize_t[:, ::1] entries, double[:, :] out, bint lag_one)


cdef inline bint fits_lanes(System system) noexcept:
    return system.m == 1 and system.n <= MOST_IN_LANES
