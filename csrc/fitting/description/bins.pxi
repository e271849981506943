# Averages and extremes of neighbouring bins.

cdef enum:
    BLOCK = 8  # sums of a convolution that are kept in registers together

cdef double SLIVER = 1e-9  # of a bin: what rounding leaves between edges that are meant to be one


def rebin(const double[::1] old, const double[:, :] power, const double[::1] counts,
          const double[::1] new, double[:, ::1] means, double[::1] totals):
    """Share each old bin's count among the new bins that it overlaps, and average its power.

    old, new       in   (n + 1,) and (m + 1,): the edges
    power, counts  in   (n_rows, n) and (n,)
    means, totals  out  (n_rows, m) and (m,). A bin with no count gets 1e-30 of the largest mean.
    """
    cdef Py_ssize_t i, j, row, first, n = counts.shape[0], m = totals.shape[0]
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


cdef void convolve(const double *x, const double *kernel, Py_ssize_t reach, Py_ssize_t n,
                   double *out) noexcept nogil:
    """out[i] = Σ kernel[|j|] x[i + j] for |j| ≤ reach, with n rounded up to whole blocks."""
    cdef Py_ssize_t block, i, j, k
    cdef double sums[BLOCK]
    for block in range((n + BLOCK - 1) // BLOCK):
        i = BLOCK * block
        for k in range(BLOCK):
            sums[k] = kernel[0] * x[i + k]
        for j in range(1, reach + 1):
            for k in range(BLOCK):
                sums[k] += kernel[j] * (x[i + k - j] + x[i + k + j])
        for k in range(BLOCK):
            out[i + k] = sums[k]


def smooth(const double[:] power, const double[::1] counts, const double[:, ::1] kernel,
           double error):
    """The weighted mean of the power about each bin, and the independent values in it: each (n,).

    `kernel` is (2, reach + 1): the weight k at each distance, and k². With counts c, the mean is
    Σ k c power / Σ k c, and 1 / values = Σ k² c / (Σ k c)² + error². Gaps are bridged.
    """
    cdef Py_ssize_t i, n = counts.shape[0], reach = kernel.shape[1] - 1
    result = np.zeros((5, n + 2 * reach + BLOCK))
    cdef double[:, ::1] work = result
    cdef double *means = &work[0, 0]
    cdef double *values = &work[1, 0]
    cdef double *totals = &work[2, 0]
    with nogil:
        for i in range(n):
            work[3, reach + i], work[4, reach + i] = counts[i], counts[i] * power[i]
        convolve(&work[3, reach], &kernel[0, 0], reach, n, totals)
        convolve(&work[3, reach], &kernel[1, 0], reach, n, values)
        convolve(&work[4, reach], &kernel[0, 0], reach, n, means)
        for i in range(n):
            means[i] /= totals[i]
            values[i] = totals[i] ** 2 / (values[i] + (error * totals[i]) ** 2)
        bridge(means, counts)
        bridge(values, counts)
    return result[0, :n], result[1, :n]
