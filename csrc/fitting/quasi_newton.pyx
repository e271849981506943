"""The arithmetic of a quasi-Newton step, which in numpy would cost more than a short likelihood."""

from libc.math cimport fabs
from libc.stddef cimport ptrdiff_t
from scipy.linalg.cython_lapack cimport dposv

from oscss.statespace._kernels.core.matrix cimport LONG_OPERATION, Matrix, add_scaled, zeros

import numpy as np

cdef double LONGEST_STEP = 3  # in units of `reach`: the damping holds most steps near 1
# Shares of its diagonal added to a curvature until it factorises. They start a little above
# rounding, and five tries take them to 1, the size of the diagonal itself.
cdef double FIRST_RIDGE = 1e-12, RIDGE_GROWTH = 1e3, RIDGE_LIMIT = 1e3
cdef double LEAST_CURVATURE = 0.2  # the share of s'B s that an update keeps: Powell's value


def damped_step(const double[:, ::1] B, const double[::1] gradient, const double[::1] x,
                const double[::1] lower, const double[::1] upper, const double[::1] reach,
                double floor, double ceiling):
    """An uphill step for curvature B, and the gain it promises. Entries at a bound stay there.

    What each entry would gain over its reach, kept between floor and ceiling, is added to the
    diagonal. That holds it near its reach however flat the curvature, without slowing the others.

        (B + diag(damping / reach²)) step = gradient,   gain = gradient' step / 2,
        damping = floor + min(|gradient| reach / 2, ceiling).

    B                                 in   (n, n)
    gradient, x, lower, upper, reach  in   (n,)
    returns                           out  the step, (n,), and the gain
    """
    cdef int i, j, info = 1, one = 1, n = 0, size = x.shape[0]
    cdef double damping, longest = 0, gain = 0, ridge = FIRST_RIDGE
    result = np.zeros(size)
    cdef double[::1] step = result
    cdef Matrix work = zeros(size + 2, size)
    cdef double *solution = work.row(size)
    cdef int *free_entries = <int *> work.row(size + 1)
    for i in range(size):
        if not (x[i] <= lower[i] and gradient[i] <= 0 or x[i] >= upper[i] and gradient[i] >= 0):
            free_entries[n] = i
            n += 1
    while n and info and ridge < RIDGE_LIMIT:
        for i in range(n):
            for j in range(i + 1):
                work.row(i)[j] = B[free_entries[i], free_entries[j]]
            j = free_entries[i]
            damping = floor + min(fabs(gradient[j]) * reach[j] / 2, ceiling)
            work.row(i)[i] += ridge * B[j, j] + damping / (reach[j] * reach[j])
            solution[i] = gradient[j]
        if <ptrdiff_t> n * n * n > LONG_OPERATION:
            with nogil:
                dposv("U", &n, &one, work.data, &work.pitch, solution, &n, &info)
        else:
            dposv("U", &n, &one, work.data, &work.pitch, solution, &n, &info)
        ridge *= RIDGE_GROWTH
    for i in range(n):
        j = free_entries[i]
        if not (x[j] <= lower[j] and solution[i] < 0 or x[j] >= upper[j] and solution[i] > 0):
            step[j] = solution[i]
            longest = max(longest, fabs(solution[i]) / reach[j])
            gain += gradient[j] * solution[i] / 2
    if longest > LONGEST_STEP:
        result *= LONGEST_STEP / longest
    return result, gain


def update_curvature(double[:, ::1] B, const double[::1] step, const double[::1] change):
    """The BFGS update for a fall `change` in the gradient, damped as Powell's to stay definite.

        B += y y' / s'y - B s s'B / s'B s,   y = share change + (1 - share) B s,

    for the step s, and the largest share up to 1 with s'y >= LEAST_CURVATURE s'B s.

    B             in out  (n, n)
    step, change  in      (n,)
    """
    cdef int i, j, n = step.shape[0]
    cdef Matrix work = zeros(2, n)
    cdef double *Bs = work.row(0)
    cdef double *y = work.row(1)
    cdef double expected = 0, found = 0, share = 1
    for i in range(n):
        for j in range(n):
            Bs[i] += B[i, j] * step[j]
        expected += step[i] * Bs[i]
        found += step[i] * change[i]
    if found < LEAST_CURVATURE * expected:
        share = (1 - LEAST_CURVATURE) * expected / (expected - found)
    found = share * found + (1 - share) * expected
    if not (found > 0 and expected > 0):
        return
    for i in range(n):
        y[i] = share * change[i] + (1 - share) * Bs[i]
    for i in range(n):
        add_scaled(&B[i, 0], y, y[i] / found, n)
        add_scaled(&B[i, 0], Bs, -Bs[i] / expected, n)
