# The fit of the peaks.

cdef enum:
    SIZE = 1 + 2 * N_POLES  # of a peak's vector

cdef double PEAK_TOLERANCE = 1e-3  # a gain in log-likelihood


@cython.final
cdef class PeakLoss:
    """Whittle's loss and the prior's. A peak's vector is its level, centres and log widths."""

    cdef const double[::1] references
    cdef const double[:, ::1] bins
    cdef const double *usual
    cdef const double *scatter
    cdef double[:, ::1] powers  # each peak's density, and then the expected power
    cdef double[:, ::1] slopes  # a padded row for each bin: its derivatives, and then its residual

    cdef double value(self, const double *x) noexcept nogil:
        """Leaves `powers` for `inform`."""
        cdef Py_ssize_t i, k, n = self.bins.shape[1]
        cdef double ratio, total = 0
        cdef double *expected = &self.powers[self.references.shape[0], 0]
        memcpy(expected, &self.bins[4, 0], n * sizeof(double))
        for k in range(self.references.shape[0]):
            self.add_peak(k, x + SIZE * k, expected)
        for i in range(n):
            ratio = self.bins[3, i] / expected[i]
            total += self.bins[2, i] ** 2 * (ratio - 1 - log(ratio))
        for i in range(SIZE * self.references.shape[0]):
            total += ((x[i] - self.usual[i]) / self.scatter[i]) ** 2 / 2
        return total if isfinite(total) else INFINITY

    cdef void add_peak(self, Py_ssize_t k, const double *x, double *expected) noexcept nogil:
        cdef Py_ssize_t i
        cdef double widths[N_POLES]
        for i in range(N_POLES):
            widths[i] = exp(x[1 + N_POLES + i])
        cdef Shape shape = shape_of(self.references[k], x[0], x + 1, widths)
        cdef double *peak = &self.powers[k, 0]
        for i in range(self.bins.shape[1]):
            peak[i] = density_at(&shape, self.bins[0, i], self.bins[1, i])
            expected[i] += peak[i]

    cdef void differentiate(self, int k, const double *x, const double *scales) noexcept nogil:
        """Fill in `slopes` the derivatives of a peak's density, times `scales`."""
        cdef Py_ssize_t i, j
        cdef double[N_POLES] sines, cosines, squares, own, own_turn
        cdef double sine, cosine, peak, distance, inverse
        cdef double *row
        for j in range(N_POLES):
            sines[j], cosines[j] = sin(x[1 + j]), cos(x[1 + j])
            squares[j] = exp(2 * x[1 + N_POLES + j])
            own[j] = 2 / (squares[j] + sin(self.references[k] - x[1 + j]) ** 2)
            own_turn[j] = sin(2 * (self.references[k] - x[1 + j])) * own[j] / 2
        for i in range(self.bins.shape[1]):
            sine, cosine, row = self.bins[0, i], self.bins[1, i], &self.slopes[i, SIZE * k]
            row[0] = peak = self.powers[k, i] * scales[i]
            for j in range(N_POLES):
                distance = sine * cosines[j] - cosine * sines[j]
                inverse = 2 / (squares[j] + distance * distance)
                row[1 + j] = peak * (
                    distance * (cosine * cosines[j] + sine * sines[j]) * inverse - own_turn[j])
                row[1 + N_POLES + j] = peak * squares[j] * (own[j] - inverse)

    cdef void inform(self, const double *x, double[:, ::1] products) noexcept nogil:
        """After `value`: the information's lower triangle, and below it minus the gradient.

        Both are in units of `scatter`.
        """
        cdef int i, j, n = self.bins.shape[1], size = SIZE * self.references.shape[0]
        cdef int pitch = self.slopes.shape[1]
        cdef double *scales = &self.powers[self.references.shape[0], 0]
        for i in range(n):
            scales[i] = self.bins[2, i] / scales[i]
            self.slopes[i, size] = scales[i] * self.bins[3, i] - self.bins[2, i]
        for j in range(self.references.shape[0]):
            self.differentiate(j, x + SIZE * j, scales)
        for i in range(padded(size) // PAD):
            j = PAD * i
            loops.matmul(size + 1 - j, n, min(size - j, PAD), &self.slopes[0, j], 1, pitch,
                         &self.slopes[0, j], pitch, &products[j, j], pitch, False)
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
    cdef double[:, ::1] products = np.empty((size + 1, padded(size + 1)))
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
    loss.references, loss.bins = references, bins
    loss.powers = np.empty((peaks.shape[0] + 1, bins.shape[1]))
    loss.slopes = np.zeros((bins.shape[1], padded(size + 1)))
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
