"""The loops that describe a spectrum: its bins, its background, and its peaks.

The two fits are on Whittle's likelihood. With r = power / expected in a bin of weight w, the loss
is w (r - 1 - log r), its derivative in log(expected) is -w (r - 1), and the information is w.
"""

cimport cython
from libc.math cimport INFINITY, cos, exp, isfinite, log, log1p, sin, sqrt
from scipy.linalg.cython_blas cimport dsyrk
from scipy.linalg.cython_lapack cimport dposv

import numpy as np

cdef enum:
    N_POLES = 4
    SIZE = 1 + 2 * N_POLES  # of a peak's vector
    MOST_STEPS = 200

cdef double CURVE_TOLERANCE = 1e-5, PEAK_TOLERANCE = 1e-3  # gains in log-likelihood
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


def exceeds(const double[::1] power, const double[::1] values, int top, int first, int stop):
    """The most by which `top` exceeds a bin from `first` to `stop`, as a normal deviate.

    That is the root of the likelihood ratio for two means of so many exponential `values`.
    """
    cdef int i
    cdef double pooled, a = power[top], m = values[top], most = 0
    for i in range(first, stop):
        if power[i] < a:
            pooled = (m * a + values[i] * power[i]) / (m + values[i])
            most = max(most, m * log(pooled / a) + values[i] * log(pooled / power[i]))
    return sqrt(2 * most)


@cython.final
cdef class CurveLoss:
    """Whittle's loss, made linear where r exceeds 1 + cap, and the penalty on curvature."""

    cdef const double[::1] logs, weights, caps
    cdef double[::1] knees, ratios
    cdef double upwards, downwards

    cdef double value(self, const double *curve) noexcept nogil:
        """Leaves each r, as far as its cap, in `ratios`."""
        cdef int i, n = self.logs.shape[0]
        cdef double residual, bend, total = 0
        for i in range(n):
            residual = self.logs[i] - curve[i]
            if residual < self.knees[i]:
                self.ratios[i] = exp(residual)
                total += self.weights[i] * (self.ratios[i] - residual)
            else:
                self.ratios[i] = 1 + self.caps[i]
                total += self.weights[i] * (
                    self.ratios[i] * (1 + residual - self.knees[i]) - residual)
        for i in range(n - 2):
            bend = curve[i] - 2 * curve[i + 1] + curve[i + 2]
            total += (self.upwards if bend > 0 else self.downwards) * bend * bend / 2
        return total

    cdef void linearise(self, const double *curve, double[:, ::1] system) noexcept nogil:
        """After `value`: the Hessian's diagonal and the two below it, then minus the gradient.

        Where the loss is nearly straight it gets some curvature, which shortens the step.
        """
        cdef int i, n = self.logs.shape[0]
        cdef double residual, bend, penalty
        for i in range(n):
            residual = self.logs[i] - curve[i]
            system[0, i] = 1e-9 + self.weights[i] * (
                max(self.ratios[i], 0.5 / max(-residual, 1.5)) if residual < self.knees[i]
                else 0.1 * self.caps[i] / max(residual, self.caps[i]))
            system[1, i] = system[2, i] = 0
            system[3, i] = self.weights[i] * (self.ratios[i] - 1)
        for i in range(n - 2):
            bend = curve[i] - 2 * curve[i + 1] + curve[i + 2]
            penalty = self.upwards if bend > 0 else self.downwards
            system[0, i] += penalty
            system[0, i + 1] += 4 * penalty
            system[0, i + 2] += penalty
            system[1, i + 1] -= 2 * penalty
            system[1, i + 2] -= 2 * penalty
            system[2, i + 2] += penalty
            system[3, i] -= penalty * bend
            system[3, i + 1] += 2 * penalty * bend
            system[3, i + 2] -= penalty * bend


cdef double solve_banded(double[:, ::1] system) noexcept nogil:
    """By L D L'. The last row b becomes the solution x, and b'x is returned."""
    cdef int i, n = system.shape[1]
    cdef double *inverse = &system[0, 0]
    cdef double *first = &system[1, 0]
    cdef double *second = &system[2, 0]
    cdef double *x = &system[3, 0]
    cdef double entry, product = 0
    for i in range(n):
        if i > 1:
            entry, second[i] = second[i], second[i] * inverse[i - 2]
            first[i] -= entry * first[i - 1]
            inverse[i] -= entry * second[i]
            x[i] -= second[i] * x[i - 2]
        if i > 0:
            entry, first[i] = first[i], first[i] * inverse[i - 1]
            inverse[i] -= entry * first[i]
            x[i] -= first[i] * x[i - 1]
        inverse[i] = 1 / max(inverse[i], 1e-9)
        product += x[i] * x[i] * inverse[i]
    for i in range(n - 1, -1, -1):
        x[i] *= inverse[i]
        if i + 1 < n:
            x[i] -= first[i + 1] * x[i + 1]
        if i + 2 < n:
            x[i] -= second[i + 2] * x[i + 2]
    return product


def fit_curve(double[::1] curve, const double[::1] logs, const double[::1] weights,
              const double[::1] caps, double upwards, double downwards):
    """Minimise a `CurveLoss` by Newton's method, and say whether that converged.

    curve                in out  (n,): the log of the background
    logs, weights, caps  in      (n,): the first is the log of the power
    upwards, downwards   in      the penalties on squared second differences of each sign
    """
    cdef int i, n = curve.shape[0]
    cdef double[:, ::1] work = np.empty((7, n))
    cdef double[:, ::1] system = work[:4]
    cdef double *trial = &work[4, 0]
    cdef double value, after, promise = INFINITY, length
    cdef CurveLoss loss = CurveLoss()
    loss.logs, loss.weights, loss.caps, loss.knees, loss.ratios = (
        logs, weights, caps, work[5], work[6])
    loss.upwards, loss.downwards = upwards, downwards
    with nogil:
        for i in range(n):
            loss.knees[i] = log1p(caps[i])
        value = loss.value(&curve[0])
        for _ in range(MOST_STEPS):
            loss.linearise(&curve[0], system)
            promise, length, after = solve_banded(system), 1, INFINITY
            if promise < CURVE_TOLERANCE:
                break
            while length > 1e-9 and not after < value:
                for i in range(n):
                    trial[i] = curve[i] + length * system[3, i]
                after, length = loss.value(trial), length / 2
            if not after < value:
                break
            value = after
            for i in range(n):
                curve[i] = trial[i]
    return promise < 100 * CURVE_TOLERANCE


@cython.final
cdef class PeakLoss:
    """Whittle's loss and the prior's. A peak's vector is its level, centres and log widths.

    Its density is exp(level) Π q(reference) / q(φ), with q = width² + sin²(φ - centre).
    """

    cdef const double[::1] references
    cdef const double[:, ::1] bins
    cdef const double *usual
    cdef const double *scatter
    cdef double[:, ::1] slopes  # in units of `scatter`, and then a row for the expected power

    cdef double value(self, const double *x) noexcept nogil:
        """Leaves the derivatives of the expected power in `slopes`."""
        cdef int i, k, size = SIZE * self.references.shape[0], n = self.bins.shape[1]
        cdef double *expected = &self.slopes[size, 0]
        cdef double ratio, total = 0
        for i in range(n):
            expected[i] = self.bins[4, i]
        for k in range(self.references.shape[0]):
            self.add_peak(k, x + SIZE * k, expected)
        for i in range(n):
            ratio = self.bins[2, i] / expected[i]
            total += self.bins[3, i] * (ratio - 1 - log(ratio))
        for i in range(size):
            total += ((x[i] - self.usual[i]) / self.scatter[i]) ** 2 / 2
        return total if isfinite(total) else INFINITY

    cdef void add_peak(self, int k, const double *x, double *expected) noexcept nogil:
        cdef int i, j, n = self.bins.shape[1]
        cdef const double *sines = &self.bins[0, 0]
        cdef const double *cosines = &self.bins[1, 0]
        cdef double *peak = &self.slopes[SIZE * k, 0]
        cdef double *turning
        cdef double *widening
        cdef double sine, cosine, square, own, own_turn, distance, inverse, level = exp(x[0])
        for i in range(n):
            peak[i] = level
        for j in range(N_POLES):
            turning, widening = peak + (1 + j) * n, peak + (1 + N_POLES + j) * n
            sine, cosine, square = sin(x[1 + j]), cos(x[1 + j]), exp(2 * x[1 + N_POLES + j])
            own = square + sin(self.references[k] - x[1 + j]) ** 2
            own_turn = sin(2 * (self.references[k] - x[1 + j])) / own
            for i in range(n):
                distance = sines[i] * cosine - cosines[i] * sine
                inverse = 1 / (square + distance * distance)
                peak[i] *= own * inverse
                turning[i] = (
                    2 * distance * (cosines[i] * cosine + sines[i] * sine) * inverse - own_turn)
                widening[i] = 2 * square * (1 / own - inverse)
        for j in range(1, SIZE):
            for i in range(n):
                peak[j * n + i] *= peak[i]
        for i in range(n):
            expected[i] += peak[i]

    cdef void inform(self, const double *x, double[:, ::1] products) noexcept nogil:
        """After `value`: the information's lower triangle, and below it minus the gradient.

        Both are in units of `scatter`.
        """
        cdef int i, j, size = SIZE * self.references.shape[0], n = self.bins.shape[1]
        cdef int rows = size + 1
        cdef double one = 1, zero = 0
        cdef double *last = &self.slopes[size, 0]
        cdef double *scales = &self.slopes[rows, 0]
        for i in range(n):
            scales[i] = sqrt(self.bins[3, i]) / last[i]
            last[i] = scales[i] * (self.bins[2, i] - last[i])
        for j in range(size):
            for i in range(n):
                self.slopes[j, i] *= scales[i] * self.scatter[j]
        dsyrk("U", "T", &rows, &n, &one, &self.slopes[0, 0], &n, &zero, &products[0, 0], &rows)
        for j in range(size):
            products[j, j] += 1
            products[size, j] -= (x[j] - self.usual[j]) / self.scatter[j]


def fit_peaks(double[:, ::1] peaks, const double[::1] references, const double[:, :, ::1] prior,
              const double[:, ::1] bins):
    """Minimise a `PeakLoss` by Levenberg and Marquardt's steps, and say whether that converged.

    peaks       in out  (n_peaks, SIZE)
    references  in      (n_peaks,): the half angles at which the levels hold
    prior       in      (4, n_peaks, SIZE): the mean, the deviation, and lower and upper limits
    bins        in      (5, n_bins): sin φ, cos φ, the power, its weight, and the background
    """
    cdef int a, b, i, n_free, info, one = 1, size = SIZE * peaks.shape[0]
    cdef double[:, ::1] products = np.empty((size + 1, size + 1))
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
    loss.references, loss.bins, loss.slopes = references, bins, np.empty((size + 2, bins.shape[1]))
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
