"""Fisher scoring of a background with peaks, on Whittle's likelihood of binned power.

With r = power / expected in each bin, weights w, and J the derivatives of log(expected),

    deviance = 2 Σ w (r - 1 - log r),   gradient = Σ w (r - 1) J,   information = Σ w J J'.

Steps are damped as Levenberg and Marquardt's, in units of each entry's natural scale.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, isfinite, log
from scipy.linalg.cython_blas cimport dsyrk
from scipy.linalg.cython_lapack cimport dposv

from oscss.statespace._kernels.loops cimport (
    EXPONENT, HIGH_ORDER, HIGH_PASS, LOW_ORDER, LOW_PASS, N_BACKGROUND, PeakedSpectrum, loops,
)
from oscss.statespace._kernels.matrix cimport Matrix, from_array, from_vector, zeros

import numpy as np

cdef double LONGEST_STEP = 2  # natural scales
cdef double NARROWEST_PEAK = 1.5  # of the bins where it lies, so that it cannot hide between them


cdef double natural_scale(const double *x, int i) noexcept nogil:
    """A change of the entry over which the spectrum is roughly linear in it."""
    if i >= N_BACKGROUND:
        return exp(x[i + 1]) / 2 if (i - N_BACKGROUND) % 3 == 0 else 1
    if i == HIGH_PASS or i == LOW_PASS:
        return exp(-x[i + 1])
    return 0.5 if i == HIGH_ORDER or i == LOW_ORDER or i == EXPONENT else 1


def natural_scales(const double[::1] x):
    return np.array([natural_scale(&x[0], i) for i in range(x.shape[0])])


@cython.final
cdef class Scorer:
    """A `spectrum` is a `rhythms.spectrum.Spectrum`. One caller at a time.

    grid     in  (4, n_fine): the rows that `PeakedSpectrum` names
    leakage  in  (n_fine, n_bins), or None if the grid is the bins' centres
    bins     in  (4, n_bins): their centres, widths, power, and the roots of their weights
    """

    cdef Matrix grid, leakage, bins, orders, fine, relative, work
    cdef PeakedSpectrum p

    def __init__(self, grid, leakage, bins, double pivot):
        self.grid, self.bins = from_array(grid), from_array(bins)
        self.leakage = None if leakage is None else from_array(leakage)
        self.work, self.fine = zeros(3, self.bins.columns), zeros(1, self.grid.columns)
        self.p.pivot, self.p.grid = pivot, self.grid.data
        self.p.count, self.p.pitch = self.grid.columns, self.grid.pitch

    cdef Matrix prepare(self, spectrum):
        """Take its terms and orders, and return its vector."""
        cdef Matrix x = from_vector(spectrum.x)
        cdef int *orders
        terms, self.orders = spectrum.terms, zeros(1, x.columns)
        self.p.orders = orders = <int *> self.orders.data
        self.p.n_peaks = len(spectrum.orders)
        for k, order in enumerate(spectrum.orders):
            orders[<int> k] = order
        self.p.drift, self.p.bend = "drift" in terms, "bend" in terms
        self.p.high_pass, self.p.low_pass = "high-pass" in terms, "low-pass" in terms
        if self.fine.rows < x.columns + 2:
            self.fine = zeros(x.columns + 14, self.grid.columns)
            self.relative = zeros(x.columns + 14, self.bins.columns)
        self.p.gain, self.p.density = self.fine.row(0), self.fine.row(1)
        self.p.slopes = self.fine.row(2)
        return x

    cdef inline const double *gathered(self, const double *fine, double *out) noexcept nogil:
        if self.leakage is None:
            return fine
        loops.matmul(1, self.leakage.rows, self.leakage.columns, fine, 0, 1, self.leakage.data,
                     self.leakage.pitch, out, 0, False)
        return out

    cdef double deviance(self, const double *x) noexcept nogil:
        """Leaves the scales and errors of `whittle_deviance` in `work`."""
        loops.peaked_spectrum(&self.p, x)
        cdef double value = loops.whittle_deviance(
            self.bins.columns, self.gathered(self.p.density, self.work.row(2)), self.bins.row(2),
            self.bins.row(3), self.work.row(0), self.work.row(1))
        return value if isfinite(value) else INFINITY

    cdef void differentiate(self, const int *entries, int n) noexcept nogil:
        """After `deviance`: √w J for each entry, and then √w (r - 1), as rows of `relative`."""
        cdef int i, j
        cdef double *row
        cdef const double *slopes
        cdef const double *scales = self.work.row(0)
        if self.leakage is not None:
            for i in range(n):  # side by side, for one product; no entry comes before its place
                row, slopes = self.fine.row(2 + i), self.fine.row(2 + entries[i])
                for j in range(self.fine.columns):
                    row[j] = slopes[j]
            loops.matmul(n, self.leakage.rows, self.leakage.columns, self.p.slopes,
                         self.fine.pitch, 1, self.leakage.data, self.leakage.pitch,
                         self.relative.data, self.relative.pitch, False)
        for i in range(n):
            row = self.relative.row(i)
            slopes = self.fine.row(2 + entries[i]) if self.leakage is None else row
            for j in range(self.bins.columns):
                row[j] = slopes[j] * scales[j]
        for j in range(self.bins.columns):
            self.relative.row(n)[j] = self.work.row(1)[j]

    cdef void inform(self, const int *entries, int n, Matrix products) noexcept nogil:
        """The information in the lower triangle, and the gradient in the row below it."""
        cdef double one = 1, zero = 0
        cdef int size = n + 1
        self.differentiate(entries, n)
        dsyrk("U", "T", &size, &self.bins.columns, &one, self.relative.data, &self.relative.pitch,
              &zero, products.data, &products.pitch)

    def linearised(self, spectrum, const int[::1] entries):
        """√w J for these entries, which must ascend, and √w (r - 1) as a last row."""
        cdef Matrix x = self.prepare(spectrum)
        self.deviance(x.data)
        self.differentiate(&entries[0] if len(entries) else NULL, len(entries))
        return self.relative.array()[:len(entries) + 1]

    def evaluate(self, spectrum):
        """The expected power in each bin, and the filters' gain on the grid."""
        cdef Matrix x = self.prepare(spectrum)
        self.deviance(x.data)
        gain, density = self.fine.block(0, 2, 0, self.fine.columns).array()
        return density if self.leakage is None else self.work.array()[2], gain

    cdef double bin_width(self, double angle) noexcept nogil:
        cdef const double *angles = self.bins.row(0)
        cdef const double *widths = self.bins.row(1)
        cdef int middle, low = 0, high = self.bins.columns - 1
        if not angles[low] < angle < angles[high]:
            return widths[low if angle <= angles[low] else high]
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if angles[middle] <= angle else (low, middle)
        return widths[low] + (widths[high] - widths[low]) * (
            (angle - angles[low]) / (angles[high] - angles[low]))

    cdef void confine(self, double *x, double *floors, int size, const double *lower,
                      const double *upper) noexcept nogil:
        """Move x to the nearest point that is allowed, and write the lower bounds there."""
        cdef int i
        for i in range(size):
            floors[i] = lower[i]
            if i > N_BACKGROUND and (i - N_BACKGROUND) % 3 == 1 and self.leakage is None:
                floors[i] = log(NARROWEST_PEAK * self.bin_width(exp(x[i - 1]))) - x[i - 1]
                floors[i] = min(max(floors[i], lower[i]), upper[i])
            x[i] = max(min(max(x[i], lower[i]), upper[i]), floors[i])

    def fit(self, spectrum, const unsigned char[::1] used, const double[::1] lower,
            const double[::1] upper, int iterations, double tolerance):
        """The best vector within the bounds, and its deviance."""
        cdef Matrix start = self.prepare(spectrum)
        cdef int a, b, i, n_free, info, one = 1, n = 0, size = start.columns
        cdef Matrix rows = zeros(8, size), products = zeros(size + 1, size + 1)
        cdef Matrix system = zeros(size, size)
        cdef double *x = start.data
        cdef double *floors = rows.row(0)
        cdef double *trial = rows.row(1)
        cdef double *trial_floors = rows.row(2)
        cdef double *step = rows.row(3)
        cdef double *unit = rows.row(4)
        cdef int *entries = <int *> rows.row(5)
        cdef int *free = <int *> rows.row(6)
        cdef const double *gradient
        cdef double deviance, value, longest, promise, damping = 1
        with nogil:
            for i in range(size):
                if used[i] and lower[i] < upper[i]:
                    entries[n], n = i, n + 1
            self.confine(x, floors, size, &lower[0], &upper[0])
            deviance, gradient = self.deviance(x), products.row(n)
            self.inform(entries, n, products)
            for _ in range(iterations):
                n_free, longest, promise = 0, 1e-300, 0
                for a in range(n):
                    i = entries[a]
                    if not (x[i] <= floors[i] and gradient[a] < 0
                            or x[i] >= upper[i] and gradient[a] > 0):
                        free[n_free], unit[n_free], n_free = a, natural_scale(x, i), n_free + 1
                for a in range(n_free):
                    for b in range(a + 1):
                        system.row(a)[b] = products.row(free[a])[free[b]] * unit[a] * unit[b]
                    system.row(a)[a] += damping
                    step[a] = gradient[free[a]] * unit[a]
                if n_free:
                    dposv("U", &n_free, &one, system.data, &system.pitch, step, &n_free, &info)
                for a in range(n_free):
                    longest = max(longest, fabs(step[a]))
                for i in range(size):
                    trial[i] = x[i]
                for a in range(n_free):
                    step[a] *= unit[a] * min(LONGEST_STEP / longest, 1)
                    promise += step[a] * gradient[free[a]]
                    trial[entries[free[a]]] += step[a]
                if not promise > tolerance / 2 and damping <= 1:
                    break
                self.confine(trial, trial_floors, size, &lower[0], &upper[0])
                value = self.deviance(trial)
                if value < deviance:
                    damping = max(damping * (0.3 if deviance - value > promise / 2 else 2), 0.05)
                    deviance = value
                    for i in range(size):
                        x[i], floors[i] = trial[i], trial_floors[i]
                    self.inform(entries, n, products)
                elif promise > tolerance:
                    damping = 6 * max(damping, promise / 10)
                else:
                    break
        return start.array()[0], deviance
