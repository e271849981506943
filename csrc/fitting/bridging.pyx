"""Filling gaps before a signal is filtered.

At a distance d from a gap's edge, the prediction is a mean of the d samples on the other side of
that edge, with weights that fall away from it in a straight line. So the fill is continuous with
the data, and yet carries none of its fast part far.
"""

from libc.math cimport isnan
from libc.stddef cimport ptrdiff_t

import numpy as np


cdef void predict(double[::1] y, ptrdiff_t edge, ptrdiff_t way, ptrdiff_t length, bint alone,
                  double[::1] out) noexcept nogil:
    """Add the prediction from the sample `edge`, with a weight that falls unless it is `alone`."""
    cdef ptrdiff_t d, source
    cdef double weight, total = 0, count = 0, totals = 0, counts = 0
    for d in range(length):
        source = edge - way * d
        if 0 <= source < y.shape[0] and not isnan(y[source]):
            total, count = total + y[source], count + 1
        totals, counts = totals + total, counts + count
        weight = 1 if alone else (length - d) / (length + 1.0)
        out[edge + way * (d + 1)] += weight * totals / counts


def filled(double[::1] y):
    """A copy with no NaN, and the start and stop of each gap: (n_gaps, 2)."""
    cdef ptrdiff_t start, t = 0, n_gaps = 0, n = y.shape[0]
    cdef double[::1] out = np.empty(n)
    cdef ptrdiff_t[:, ::1] gaps = np.empty((n // 2 + 1, 2), np.intp)
    with nogil:
        while t < n:
            while t < n and not isnan(y[t]):
                out[t], t = y[t], t + 1
            start = t
            while t < n and isnan(y[t]):
                out[t], t = 0, t + 1
            if t > start:
                gaps[n_gaps, 0], gaps[n_gaps, 1] = start, t
                n_gaps += 1
                if start > 0:
                    predict(y, start - 1, 1, t - start, t == n, out)
                if t < n:
                    predict(y, t, -1, t - start, start == 0, out)
    return out.base, gaps.base[:n_gaps].copy()
