# A peak's density at the half angle φ = π f / fs is exp(level) Π q(reference) / q(φ), where each
# pole has q = width² + sin²(φ - centre). `references` and `levels` are (n_peaks,), and `centres`
# and `widths` are (n_peaks, N_POLES).

cdef enum:
    N_POLES = 4

cdef struct Shape:
    double scale
    double sines[N_POLES]
    double cosines[N_POLES]
    double squares[N_POLES]


cdef Shape shape_of(double reference, double level, const double *centres,
                    const double *widths) noexcept nogil:
    cdef int j
    cdef Shape shape
    shape.scale = exp(level)
    for j in range(N_POLES):
        shape.sines[j], shape.cosines[j] = sin(centres[j]), cos(centres[j])
        shape.squares[j] = widths[j] ** 2
        shape.scale *= shape.squares[j] + sin(reference - centres[j]) ** 2
    return shape


cdef inline double density_at(const Shape *shape, double sine, double cosine) noexcept nogil:
    cdef int j
    cdef double product = 1
    for j in range(N_POLES):
        product *= shape.squares[j] + (sine * shape.cosines[j] - cosine * shape.sines[j]) ** 2
    return shape.scale / product


def densities(double fs, const double[:] references, const double[:] levels,
              const double[:, ::view.contiguous] centres,
              const double[:, ::view.contiguous] widths, const double[:, :] frequencies):
    """Each peak's: (n_peaks, n). `frequencies` is (1, n), or has a row for each."""
    cdef Py_ssize_t i, k, n = frequencies.shape[1]
    cdef double angle
    cdef Shape shape
    result = np.empty((levels.shape[0] + 2, n))
    cdef double[:, ::1] out = result  # the first two rows are sin φ and cos φ
    with nogil:
        for k in range(levels.shape[0]):
            for i in range(n if k < frequencies.shape[0] else 0):
                angle = M_PI / fs * frequencies[k, i]
                out[0, i], out[1, i] = sin(angle), cos(angle)
            shape = shape_of(references[k], levels[k], &centres[k, 0], &widths[k, 0])
            for i in range(n):
                out[2 + k, i] = density_at(&shape, out[0, i], out[1, i])
    return result[2:]


cdef (double, double) extent(const double *centres, const double *widths) noexcept nogil:
    """The poles' mean centre, weighted by 1 / width², and half their range plus the least width."""
    cdef int j
    cdef double total = 0, weighted = 0, low = INFINITY, high = -INFINITY, narrowest = INFINITY
    for j in range(N_POLES):
        total += 1 / widths[j] ** 2
        weighted += centres[j] / widths[j] ** 2
        low, high = min(low, centres[j]), max(high, centres[j])
        narrowest = min(narrowest, widths[j])
    return weighted / total, (high - low) / 2 + narrowest


cdef double crossing(const double *grid, const double *power, int n, int way,
                     double level) noexcept nogil:
    """Where the power first passes `level`, going this `way` (±1), with any valley filled."""
    cdef int i = 0 if way > 0 else n - 1
    cdef double highest = power[i]
    while highest <= level and 0 <= i + way < n:
        i += way
        if power[i] > level:
            return grid[i] + (grid[i - way] - grid[i]) * (power[i] - level) / (power[i] - highest)
        highest = max(highest, power[i])
    return grid[i]


def measure(double fs, const double[:] references, const double[:] levels,
            const double[:, ::view.contiguous] centres,
            const double[:, ::view.contiguous] widths, const double[:, ::1] nodes):
    """Each peak's centre of power above a quarter of its top, width at half, and top: (3, n_peaks).

    `nodes` is (2, n): places about a peak in units of its `extent`, and their weights.
    """
    cdef int i, k, n = nodes.shape[1]
    cdef double middle, scale, angle, top, weight, total, weighted
    cdef Shape shape
    result = np.empty((3, levels.shape[0]))
    cdef double[:, ::1] out = result, work = np.empty((2, n))
    cdef double *grid = &work[0, 0]
    cdef double *power = &work[1, 0]
    with nogil:
        for k in range(levels.shape[0]):
            shape = shape_of(references[k], levels[k], &centres[k, 0], &widths[k, 0])
            middle, scale = extent(&centres[k, 0], &widths[k, 0])
            top = total = weighted = 0
            for i in range(n):
                angle = middle + min(max(scale * nodes[0, i], -M_PI / 2), M_PI / 2)  # one period
                grid[i], power[i] = fs / M_PI * angle, density_at(&shape, sin(angle), cos(angle))
                top = max(top, power[i])
            for i in range(n):  # a peak may reach either end, where it folds back
                weight = max(power[i] - top / 4, 0) * nodes[1, i]
                total += weight
                weighted += weight * fabs(min(fabs(grid[i]), fs - fabs(grid[i])))
            out[0, k], out[2, k] = weighted / total, top
            out[1, k] = crossing(grid, power, n, -1, top / 2) - crossing(grid, power, n, 1, top / 2)
    return result
