"""Many channels taken onto a few combinations of them, in one read of the data."""

from libc.stddef cimport ptrdiff_t

from oscss.statespace._kernels.core.loops cimport PAD, loops
from oscss.statespace._kernels.core.matrix cimport Matrix, from_array, zeros

import numpy as np

cdef extern from * nogil:
    void __builtin_prefetch(const void *, int, int)

cdef enum:
    TIMES = 128  # taken at once: with 32 channels they fill a first-level cache


def collapse(const double[:, :] y, const double[::1] offset, const double[::1] weights, projection):
    """projection @ (y - offset), and the sum of weights * (y - offset)².

    y                in  (m, n_times), contiguous in time
    offset, weights  in  (m,)
    projection       in  (k, m)
    """
    cdef Matrix A = from_array(projection), tile = zeros(y.shape[0], TIMES + PAD)
    cdef double[:, ::1] out = np.empty((A.rows, y.shape[1] + PAD))
    cdef ptrdiff_t line, count, done = 0
    cdef double squares = 0
    cdef int c
    with nogil:
        while done < y.shape[1]:
            count = min(<ptrdiff_t> TIMES, y.shape[1] - done)
            if count < TIMES:
                tile.clear()
            for c in range(tile.rows):
                # A processor follows fewer streams by itself than there are channels.
                for line in range(min(<ptrdiff_t> TIMES, y.shape[1] - done - count) // 8):
                    __builtin_prefetch(&y[c, done + count + 8 * line], 0, 2)
                loops.centre(count, 1, &y[c, done], offset[c], tile.row(c), 0)
                squares += weights[c] * loops.sum_of_squares(1, count, tile.row(c), 0)
            loops.matmul(A.rows, A.columns, count, A.data, A.pitch, 1, tile.data, tile.pitch,
                         &out[0, done], out.shape[1], False)
            done += count
    return out.base[:, :y.shape[1]], squares
