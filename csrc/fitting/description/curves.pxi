# Curves between their points.


cdef inline double interpolate(double x, const double *xs, const double *ys, Py_ssize_t n,
                               Py_ssize_t *near) noexcept nogil:
    """Linearly, and level beyond the ends. The search starts from `near`, and moves it."""
    cdef Py_ssize_t i = near[0]
    if n < 2 or x <= xs[0]:
        return ys[0]
    if x >= xs[n - 1]:
        return ys[n - 1]
    while x < xs[i]:
        i -= 1
    while x >= xs[i + 1]:
        i += 1
    near[0] = i
    return ys[i] + (ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i]) * (x - xs[i])


def curves_at(const double[::1] places, const double[:, ::1] logs, const double[::1] frequencies):
    """exp(y(log f)), where y interpolates a row of `logs` at `places`: (n_rows, n_frequencies)."""
    cdef Py_ssize_t i, row, near = 0, n = places.shape[0]
    cdef double place
    result = np.empty((logs.shape[0], frequencies.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(frequencies.shape[0]):
            place = log(frequencies[i]) if n > 1 else 0
            for row in range(logs.shape[0]):
                out[row, i] = exp(interpolate(place, &places[0], &logs[row, 0], n, &near))
    return result


def subdivide(const double[:, ::1] coarse, const double[:] power, const double[:] counts,
              const double[:, ::1] fine):
    """The power at finer frequencies, from the bins that count: (m,).

    That is f^slope times the interpolation of power / f^slope, for the slope of least squares on
    logarithmic axes. It matters only where bins are wide, so each counts by 1 / f², and a stopband
    for little. `coarse` is (2, n) and `fine` is (2, m): frequencies, and their logs.
    """
    cdef Py_ssize_t i, near = 0, n = 0
    cdef double middle = 0, product = 0, square = 0, total = 0, slope
    result = np.empty(fine.shape[1])
    cdef double[::1] out = result
    cdef double[:, ::1] seen = np.empty((3, counts.shape[0]))  # f, log f, power
    with nogil:
        for i in range(counts.shape[0]):
            if counts[i] > 0:
                seen[0, n], seen[1, n], seen[2, n] = coarse[0, i], coarse[1, i], power[i]
                middle += coarse[1, i] / coarse[0, i] ** 2
                total, n = total + 1 / coarse[0, i] ** 2, n + 1
        middle /= total
        for i in range(n):
            product += (seen[1, i] - middle) * log(seen[2, i]) / seen[0, i] ** 2
            square += (seen[1, i] - middle) ** 2 / seen[0, i] ** 2
        slope = product / square
        for i in range(n):
            seen[2, i] *= exp(-slope * seen[1, i])
        for i in range(fine.shape[1]):
            out[i] = interpolate(fine[0, i], &seen[0, 0], &seen[2, 0], n, &near)
            out[i] *= exp(slope * fine[1, i])
    return result
