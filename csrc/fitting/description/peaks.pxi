# The fit of the peaks.

cdef enum:
    SIZE = 1 + 2 * N_POLES  # of a peak's vector
    TILE = 3  # rows whose products are summed in registers together. It divides SIZE

cdef extern from "simd/vector.h" nogil:
    enum: LANES
    ctypedef double vec
    double sum_of_lanes "total"(vec, int)

cdef double PEAK_TOLERANCE = 1e-3  # a gain in log-likelihood


cdef void gram(const double[:, ::1] rows, double[:, ::1] products) noexcept nogil:
    """The lower triangle of `rows` times its transpose. It is whole tiles of whole vectors."""
    cdef Py_ssize_t a, b, i, j, k, n = rows.shape[1] // LANES
    cdef const vec *left
    cdef const vec *right
    cdef vec sums[TILE][TILE]
    for a in range(rows.shape[0] // TILE):
        for b in range(a + 1):
            left, right = <const vec *> &rows[TILE * a, 0], <const vec *> &rows[TILE * b, 0]
            memset(sums, 0, sizeof(sums))
            for i in range(n):
                for j in range(TILE):
                    for k in range(TILE):
                        sums[j][k] += left[j * n + i] * right[k * n + i]
            for j in range(TILE):
                for k in range(TILE):
                    products[TILE * a + j, TILE * b + k] = sum_of_lanes(sums[j][k], LANES)


@cython.final
cdef class PeakLoss:
    """Whittle's loss and the prior's. A peak's vector is its level, centres and log widths."""

    cdef const double[::1] references
    cdef const double[:, ::1] bins
    cdef const double *usual
    cdef const double *scatter
    cdef double *expected
    cdef double[:, ::1] slopes  # a row for each parameter, one for the residuals, and zeros

    cdef double value(self, const double *x) noexcept nogil:
        """Leaves the `expected` power, and each peak's density in its first row of `slopes`."""
        cdef Py_ssize_t i, k, n = self.bins.shape[1]
        cdef double ratio, total = 0
        memcpy(self.expected, &self.bins[4, 0], n * sizeof(double))
        for k in range(self.references.shape[0]):
            self.add_peak(k, x + SIZE * k)
        for i in range(n):
            ratio = self.bins[3, i] / self.expected[i]
            total += self.bins[2, i] ** 2 * (ratio - 1 - log(ratio))
        for i in range(SIZE * self.references.shape[0]):
            total += ((x[i] - self.usual[i]) / self.scatter[i]) ** 2 / 2
        return total if isfinite(total) else INFINITY

    cdef void add_peak(self, Py_ssize_t k, const double *x) noexcept nogil:
        cdef Py_ssize_t i
        cdef double widths[N_POLES]
        for i in range(N_POLES):
            widths[i] = exp(x[1 + N_POLES + i])
        cdef Shape shape = shape_of(self.references[k], x[0], x + 1, widths)
        cdef double *peak = &self.slopes[SIZE * k, 0]
        for i in range(self.bins.shape[1]):
            peak[i] = density_at(&shape, self.bins[0, i], self.bins[1, i])
            self.expected[i] += peak[i]

    cdef void differentiate(self, int k, const double *x, const double *scales) noexcept nogil:
        """From a peak's density to its derivatives, times `scales`."""
        cdef Py_ssize_t i, j, n = self.bins.shape[1]
        cdef const double *sines = &self.bins[0, 0]
        cdef const double *cosines = &self.bins[1, 0]
        cdef double *peak = &self.slopes[SIZE * k, 0]
        cdef double *turning
        cdef double *widening
        cdef double sine, cosine, square, own, own_turn, distance, inverse
        for i in range(n):
            peak[i] *= scales[i]
        for j in range(1, 1 + N_POLES):
            turning = &self.slopes[SIZE * k + j, 0]
            widening = &self.slopes[SIZE * k + N_POLES + j, 0]
            sine, cosine, square = sin(x[j]), cos(x[j]), exp(2 * x[N_POLES + j])
            own = 2 / (square + sin(self.references[k] - x[j]) ** 2)
            own_turn = sin(2 * (self.references[k] - x[j])) * own / 2
            for i in range(n):
                distance = sines[i] * cosine - cosines[i] * sine
                inverse = 2 / (square + distance * distance)
                turning[i] = peak[i] * (
                    distance * (cosines[i] * cosine + sines[i] * sine) * inverse - own_turn)
                widening[i] = peak[i] * square * (own - inverse)

    cdef void inform(self, const double *x, double[:, ::1] products) noexcept nogil:
        """After `value`: the information's lower triangle, and below it minus the gradient.

        Both are in units of `scatter`.
        """
        cdef Py_ssize_t i, j, size = SIZE * self.references.shape[0]
        cdef double *scales = self.expected
        for i in range(self.bins.shape[1]):
            scales[i] = self.bins[2, i] / self.expected[i]
            self.slopes[size, i] = scales[i] * self.bins[3, i] - self.bins[2, i]
        for j in range(self.references.shape[0]):
            self.differentiate(j, x + SIZE * j, scales)
        gram(self.slopes, products)
        for j in range(size):
            for i in range(j + 1):
                products[j, i] *= self.scatter[j] * self.scatter[i]
            products[j, j] += 1
            products[size, j] *= self.scatter[j]
            products[size, j] -= (x[j] - self.usual[j]) / self.scatter[j]


def fit_peaks(double[:, ::1] peaks, const double[::1] references, const double[:, :, ::1] prior,
              const double[:, ::1] bins):
    """Minimise a `PeakLoss` by Levenberg and Marquardt's steps, and say whether that converged.

    peaks       in out  (n_peaks, SIZE)
    references  in      (n_peaks,): the half angles at which the levels hold
    prior       in      (4, n_peaks, SIZE): the mean, the deviation, and lower and upper limits
    bins        in      (5, n_bins): sin φ, cos φ, the weight's root, the power, and the background
    """
    cdef int a, b, i, n_free, info, one = 1, size = SIZE * peaks.shape[0]
    cdef double[:, ::1] products = np.empty((size + TILE, size + TILE))
    cdef double[::1] expected = np.empty(bins.shape[1])
    cdef double[:, ::1] system = np.empty((size + 2, size))
    cdef int[::1] free = np.empty(size, np.intc)
    cdef double *x = &peaks[0, 0]
    cdef double *step = &system[size, 0]
    cdef double *trial = &system[size + 1, 0]
    cdef const double *gradient = &products[size, 0]
    cdef const double *lower = &prior[2, 0, 0]
    cdef const double *upper = &prior[3, 0, 0]
    cdef double value, after, promise = INFINITY, damping = 1
    cdef PeakLoss loss = PeakLoss()
    loss.references, loss.bins, loss.expected = references, bins, &expected[0]
    loss.slopes = np.zeros((size + TILE, (bins.shape[1] + LANES - 1) // LANES * LANES))
    loss.usual, loss.scatter = &prior[0, 0, 0], &prior[1, 0, 0]
    with nogil:
        value = loss.value(x)
        loss.inform(x, products)
        for _ in range(MOST_STEPS):
            n_free, promise = 0, 0
            for i in range(size):
                trial[i] = x[i]
                if x[i] > lower[i] if gradient[i] < 0 else x[i] < upper[i]:
                    free[n_free], n_free = i, n_free + 1
            for a in range(n_free):
                for b in range(a + 1):
                    system[a, b] = products[free[a], free[b]]
                system[a, a] += damping
                step[a] = gradient[free[a]]
            if n_free:
                dposv("U", &n_free, &one, &system[0, 0], &size, step, &n_free, &info)
            for a in range(n_free):
                i, promise = free[a], promise + step[a] * gradient[free[a]] / 2
                trial[i] = min(max(x[i] + step[a] * loss.scatter[i], lower[i]), upper[i])
            if promise < PEAK_TOLERANCE:
                break
            after = loss.value(trial)
            if after < value:
                damping *= 0.3 if value - after > promise / 2 else 2
                value = after
                for i in range(size):
                    x[i] = trial[i]
                loss.inform(x, products)
            else:
                damping = 5 * max(damping, 1, promise / 5)
    return promise < 100 * PEAK_TOLERANCE and isfinite(value)
