"""The filter as samples arrive. A call on one sample must take about a microsecond.

Each sample takes one step of the general kernel. A component's filtered states (x, y) then give

    phase = atan2(y, x),   amplitude = hypot(x, y),   error = u table(u),   u = s / (s + amplitude),

where s is their standard deviation at right angles to (x, y).
"""

cimport cython
from cpython.buffer cimport PyBUF_RECORDS_RO, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.float cimport DBL_MIN
from libc.math cimport M_PI, atan2, fabs, hypot, sqrt
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy

from oscss.statespace._kernels.general cimport GeneralKernel
from oscss.statespace._kernels.loops cimport TILE, FilterInput, loops, record_size
from oscss.statespace._kernels.matrix cimport Matrix, from_rows, zeros
from oscss.statespace._kernels.messages cimport ForwardMessage, System

import numpy as np

cdef double LARGEST_SAMPLE = 1e140  # its square leaves 28 decades before a double overflows

cdef object empty = np.empty


@cython.final
cdef class Tracker:
    """Filters from `start`, and describes each component at each sample.

    planes  in  (n_components, 2): each component's two states, or its one state twice
    table   in  (n_entries,): `phase.spread_table()`
    """

    cdef GeneralKernel kernel
    cdef Matrix a, P, records
    cdef const Py_ssize_t[:, ::1] planes
    cdef const double[::1] table
    cdef readonly bint started

    def __init__(self, System system, ForwardMessage start, planes, table):
        self.kernel, self.planes, self.table = GeneralKernel(system), planes, table
        self.records = zeros(TILE + 1, record_size(&self.kernel.input))
        self.a, self.P = start.a.copy(), start.P.copy()

    @property
    def next(self):
        """The mean and covariance of the state at the next sample."""
        return self.a.array()[0], self.P.array()

    @property
    def latest(self):
        """The same at the last sample seen."""
        cdef double *record = self.records.row(TILE)
        cdef int n = self.P.rows
        return from_rows(record, 1, n).array()[0], from_rows(record + self.P.pitch, n, n).array()

    def update(self, chunk):
        """Phase, amplitude and phase error as (3, n_components, n_times).

        Returns None, having changed nothing, unless the chunk is finite or NaN and is a float or a
        float64 array, contiguous in time, of shape (n_channels, n_times) or, for one, (n_times,).
        """
        cdef double value
        cdef Py_buffer view
        cdef int last, m = self.kernel.input.m
        if isinstance(chunk, float):
            value = chunk
            return self.run(&value, 0, 1) if m == 1 else None
        PyObject_GetBuffer(chunk, &view, PyBUF_RECORDS_RO)
        try:
            last = view.ndim - 1
            if (view.format[0] != b"d" or not 0 <= last <= 1 or (view.shape[0] if last else 1) != m
                    or view.strides[0] % 8 or view.shape[last] > 1 and view.strides[last] != 8):
                return None
            return self.run(<const double *> view.buf, view.strides[0] // 8, view.shape[last])
        finally:
            PyBuffer_Release(&view)

    cdef run(self, const double *y, ptrdiff_t channel_step, ptrdiff_t n_times):
        cdef FilterInput *p = &self.kernel.input
        cdef ptrdiff_t c, t, done = 0, failure = -1, stride = self.planes.shape[0] * n_times
        cdef double[2] sums = [0, 0]
        cdef Py_buffer out
        for c in range(p.m):
            for t in range(n_times):
                if fabs(y[c * channel_step + t]) > LARGEST_SAMPLE:
                    return None
        result = empty((3, self.planes.shape[0], n_times))
        PyObject_GetBuffer(result, &out, PyBUF_WRITABLE)
        while done < n_times and failure < 0:
            p.y, p.channel_step = y + done, channel_step
            p.n_times = min(<ptrdiff_t> TILE, n_times - done)
            if p.n_times == TILE:  # a live chunk is shorter, and must not wait to get the GIL back
                with nogil:
                    failure = loops.filter(p, self.a.data, self.P.data, sums, self.records.data)
            else:
                failure = loops.filter(p, self.a.data, self.P.data, sums, self.records.data)
            for t in range(p.n_times if failure < 0 else 0):
                for c in range(self.planes.shape[0]):
                    self.describe(self.records.row(t), c,
                                  <double *> out.buf + c * n_times + done + t, stride)
            done, self.started = done + p.n_times, True
            memcpy(self.records.row(TILE), self.records.row(p.n_times - 1), 8 * self.records.pitch)
        PyBuffer_Release(&out)
        if failure >= 0:
            raise FloatingPointError("a sample has no positive variance")
        return result

    cdef inline void describe(self, const double *record, int k, double *out,
                              ptrdiff_t stride) noexcept nogil:
        """What `phase.angle`, `hypot` and `phase.spread` give."""
        cdef Py_ssize_t i = self.planes[k, 0], j = self.planes[k, 1], pitch = self.P.pitch
        cdef const double *P = record + pitch
        cdef double x = record[i], y = record[j] if j != i else 0, phase = atan2(y, x)
        out[0], out[stride] = -M_PI if phase == M_PI else phase, hypot(x, y)
        out[2 * stride] = angle_error(x, y, P[i * pitch + i], P[i * pitch + j] * (j != i),
                                      P[j * pitch + j] * (j != i), &self.table[0],
                                      self.table.shape[0])


cdef inline double angle_error(double x, double y, double xx, double xy, double yy,
                               const double *table, int size) noexcept nogil:
    cdef double u = 1, inverse, across, place, square = x * x + y * y
    if square > DBL_MIN:
        inverse = 1 / square
        across = (y * y * inverse) * xx - 2 * (x * y * inverse) * xy + (x * x * inverse) * yy
        u = sqrt(min(max(across, 0) * inverse, 1e300))
        u /= 1 + u
    place = u * (size - 1)
    cdef int i = <int> place if place < size - 2 else size - 2
    return u * (table[i] + (place - i) * (table[i + 1] - table[i]))


def angle_errors(const double[:, :] x, const double[:, :] y, const double[:, :] xx,
                 const double[:, :] xy, const double[:, :] yy, const double[::1] table):
    """The error of many points' phases. All but the table have one shape."""
    cdef double[:, ::1] out = empty((x.shape[0], x.shape[1]))
    cdef ptrdiff_t k, t
    with nogil:
        for k in range(x.shape[0]):
            for t in range(x.shape[1]):
                out[k, t] = angle_error(x[k, t], y[k, t], xx[k, t], xy[k, t], yy[k, t], &table[0],
                                        table.shape[0])
    return out.base
