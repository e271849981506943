# Averages and extremes of neighbouring bins.

cdef double SLIVER = 1e-9  # of a bin: what rounding leaves between edges that are meant to be one


def rebin(const double[::1] old, const double[:, :] power, const double[::1] counts,
          const double[::1] new):
    """Share each old bin's count among the new bins that it overlaps, and average its power.

    The edges are (n + 1,) and (m + 1,), and `power` is (n_rows, n). The result is the means,
    (n_rows, m), and the counts, (m,). A bin with no count gets 1e-30 of the largest mean.
    """
    cdef Py_ssize_t i, j, row, first, n = counts.shape[0], m = new.shape[0] - 1
    result = np.empty((power.shape[0], m)), np.empty(m)
    cdef double[:, ::1] means = result[0]
    cdef double[::1] totals = result[1]
    cdef double share, total, weighted, largest = 0
    with nogil:
        for row in range(power.shape[0]):
            first = 0
            for j in range(m):
                while first < n and old[first + 1] <= new[j]:
                    first += 1
                i, total, weighted = first, 0, 0
                while i < n and old[i] < new[j + 1]:
                    share = 1
                    if old[i] < new[j] or old[i + 1] > new[j + 1]:
                        share = min(old[i + 1], new[j + 1]) - max(old[i], new[j])
                        share /= old[i + 1] - old[i]
                    if share > SLIVER:
                        total += share * counts[i]
                        weighted += share * counts[i] * power[row, i]
                    i += 1
                totals[j], means[row, j] = total, weighted / total if total > 0 else 0
                largest = max(largest, means[row, j])
        for row in range(power.shape[0]):
            for j in range(m):
                means[row, j] = max(means[row, j], 1e-30 * largest)
    return result


cdef void bridge(double *values, const double[::1] counts) noexcept nogil:
    """Give the bins with no count a straight line between their neighbours, level at the ends."""
    cdef Py_ssize_t i, j, last = -1, n = counts.shape[0]
    for i in range(n):
        if counts[i] > 0:
            for j in range(last + 1, i):
                values[j] = values[i] if last < 0 else (
                    values[last] + (values[i] - values[last]) / (i - last) * (j - last))
            last = i
    for j in range(last + 1, n if last >= 0 else 0):
        values[j] = values[last]


def levels(const double[:] power, const double[::1] counts, double fewest, int widest):
    """The log of the mean power about each bin, and 1 / √(the values in that mean): (2, n).

    The mean reaches `fewest` / (2 count) bins to each side, from 1 to `widest`. Gaps are bridged.
    """
    cdef Py_ssize_t i, j, reach, n = counts.shape[0]
    cdef double total, weighted
    result = np.zeros((2, n))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(n):
            if counts[i] > 0:
                reach = <Py_ssize_t> min(ceil(fewest / 2 / (counts[i] + 1e-9)), widest)
                total = weighted = 0
                for j in range(max(i - reach, 0), min(i + reach + 1, n)):
                    total += counts[j]
                    weighted += counts[j] * power[j]
                out[0, i], out[1, i] = log(weighted / total), 1 / sqrt(total)
        bridge(&out[0, 0], counts)
        bridge(&out[1, 0], counts)
    return result


def least(const double[:] values, Py_ssize_t before, Py_ssize_t after):
    """For each i, the least of the values from i - `before` to i + `after` that exist: (n,)."""
    cdef Py_ssize_t i, shift, size = 1, n = values.shape[0], whole = before + 1 + after
    result = np.empty(n + whole)
    cdef double[::1] out = result
    with nogil:
        for i in range(n + whole):
            out[i] = values[i - before] if before <= i < before + n else INFINITY
        while size < whole:  # out[i] is the least of so many, and they double
            shift = min(size, whole - size)
            size += shift
            for i in range(n + whole - size):
                out[i] = min(out[i], out[i + shift])
    return result[:n]


cdef void convolve(const double *x, const double *kernel, int reach, int n,
                   double *out) noexcept nogil:
    """out[i] = Σ kernel[j] x[i + j], for i up to n padded, with a kernel that is even in j.

    It is zero for PAD places beyond ±reach, so each PAD sums are a row times one Toeplitz matrix.
    """
    loops.matmul(padded(n) // PAD, 2 * reach + PAD, PAD, x - reach, PAD, 1, kernel + reach, -1,
                 out, PAD, False)


def smooth(const double[:] power, const double[::1] counts, const double[::1] kernel, double error):
    """The weighted mean of the power about each bin, and the independent values in it: each (n,).

    `kernel` is the weight k at each distance from zero. With counts c, the mean is
    Σ k c power / Σ k c, and 1 / values = Σ k² c / (Σ k c)² + error². Gaps are bridged.
    """
    cdef int i, n = counts.shape[0], reach = kernel.shape[0] - 1, margin = reach + PAD
    result = np.zeros((7, n + 2 * margin))
    cdef double[:, ::1] work = result
    cdef double *means = &work[0, 0]
    cdef double *values = &work[1, 0]
    cdef double *totals = &work[2, 0]
    with nogil:
        for i in range(n):
            work[3, margin + i], work[4, margin + i] = counts[i], counts[i] * power[i]
        for i in range(-reach, reach + 1):
            work[5, margin + i], work[6, margin + i] = kernel[abs(i)], kernel[abs(i)] ** 2
        convolve(&work[3, margin], &work[5, margin], reach, n, totals)
        convolve(&work[3, margin], &work[6, margin], reach, n, values)
        convolve(&work[4, margin], &work[5, margin], reach, n, means)
        for i in range(n):
            means[i] /= totals[i]
            values[i] = totals[i] ** 2 / (values[i] + (error * totals[i]) ** 2)
        bridge(means, counts)
        bridge(values, counts)
    return result[0, :n], result[1, :n]
