"""The general kernel at irregular times: F and Q are worked out afresh for every step.

A block with drift A and stationary covariance P has, over a step d,

    F = exp(A d),   Q = P - F P F'.

simd/transitions.h has each kind's closed form. There are n states and m channels.
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport calloc, free

from oscss.statespace._kernels.passes.general cimport GeneralKernel, fits_lanes
from oscss.statespace._kernels.core.loops cimport (
    EXPONENTIAL, HARMONIC, MATERN52, PAD, ROTATION, SERIES_TERMS, ContinuousBlock, FilterInput,
    loops, padded,
)
from oscss.statespace._kernels.core.matrix cimport Matrix, at_least, from_array, zeros
from oscss.statespace._kernels.core.messages cimport System, Totals

import numpy as np

# A critically damped block has a root of zero. This one can divide, and its cube is still normal.
cdef double SMALLEST_ROOT = 1e-100

# Each kind's code in the loops, and its number of states.
KINDS = {
    "exponential": (EXPONENTIAL, 1),
    "rotation": (ROTATION, 2),
    "harmonic": (HARMONIC, 2),
    "matern52": (MATERN52, 3),
}


@cython.final
cdef class IrregularKernel(GeneralKernel):
    """The general kernel, with F and Q from `dynamics` in place of the system's.

    dynamics   in  each block's (kind, rate, shape, variance)
    times      in  (length of the recording,), sorted
    variances  in  (length of the recording, m): extra noise at each sample, or None
    """

    cdef int n_blocks
    cdef Matrix steps, F_steps, Q_steps, gradient

    def __init__(self, System system, dynamics, times, variances):
        cdef int k, size, state = 0
        cdef Matrix pattern = zeros(system.n, system.n)
        self.times, self.n_blocks = times, len(dynamics)
        self.dynamics = <ContinuousBlock *> calloc(self.n_blocks, sizeof(ContinuousBlock))
        if self.dynamics == NULL:
            raise MemoryError
        for k in range(self.n_blocks):
            size = describe(self.dynamics + k, dynamics[k], state)
            pattern.place(from_array(np.ones((size, size))), state, state)
            state += size
        self.system, self.variances, self.gradient = system, variances, zeros(self.n_blocks, 3)
        self.lay_out(pattern, pattern, False)
        self.input.transition_step = self.F.rows * self.F.pitch
        pairs = all([KINDS[block[0]][1] == 2 for block in dynamics])
        self.splits_time = pairs and fits_lanes(system)

    def __dealloc__(self):
        free(self.dynamics)

    @property
    def dynamics_gradient(self):
        """What the backward pass has summed: (n_blocks, 3), for rate, shape and variance."""
        return self.gradient.array()

    cdef aim(self, const double *y, ptrdiff_t channel_step, ptrdiff_t start, ptrdiff_t n_times):
        GeneralKernel.aim(self, y, channel_step, start, n_times)
        cdef FilterInput *p = &self.input
        cdef ptrdiff_t t, count = min(p.n_times, self.times.shape[0] - 1 - start)
        cdef int k
        self.steps = at_least(self.steps, 1, padded(p.n_times))
        self.F_steps = at_least(self.F_steps, padded(p.n_times), p.transition_step)
        self.Q_steps = at_least(self.Q_steps, padded(p.n_times), p.transition_step)
        p.F, p.Q = self.F_steps.data, self.Q_steps.data
        cdef double *steps = self.steps.data
        cdef const double *times = &self.times[start]
        with nogil:
            for t in range(count):
                steps[t] = times[t + 1] - times[t]
            for t in range(count, padded(p.n_times)):
                steps[t] = 0
            for k in range(self.n_blocks):
                loops.transitions(self.dynamics + k, p, steps, self.F_steps.data,
                                  self.Q_steps.data, NULL)

    cdef collect(self, Totals _totals, Matrix dF, Matrix dQ):
        cdef int k
        with nogil:
            for k in range(self.n_blocks):
                loops.transitions(self.dynamics + k, &self.input, self.steps.data, dF.data,
                                  dQ.data, self.gradient.row(k))


cdef int describe(ContinuousBlock *d, block, int state) except -1:
    """Fill in a block's description, and return how many states it has."""
    kind, d.rate, d.shape, d.variance = block
    d.kind, size = KINDS[kind]
    d.state = state
    if d.kind != HARMONIC:
        return size
    # Over a short step Q[0, 0] is 4z ∫ s², where s'' + 2z s' + s = 0. These are its Taylor
    # coefficients in (1 + 2z) x, after a factor x³, and those of its derivative in z.
    cdef double z = d.shape, unit = 1 / (1 + 2 * z), square, d_square
    cdef double[SERIES_TERMS + 1] s, ds  # s[k + 1] multiplies x^(k + 1)
    cdef int j, k
    d.root = max(sqrt(fabs((1 - z) * (1 + z))), SMALLEST_ROOT)
    s[0], ds[0], s[1], ds[1] = 0, 0, 1, 0
    for k in range(1, SERIES_TERMS):
        s[k + 1] = -unit * (2 * z * k * s[k] + unit * s[k - 1]) / (k * (k + 1))
        ds[k + 1] = -unit * (2 * k * (s[k] + z * ds[k]) + unit * ds[k - 1]) / (k * (k + 1))
    for k in range(SERIES_TERMS):
        square = d_square = 0
        for j in range(k + 1):
            square += s[j + 1] * s[k - j + 1]
            d_square += 2 * s[j + 1] * ds[k - j + 1]
        d.series[0][k] = 4 * z * square / (k + 3)
        d.series[1][k] = 4 * (square + z * d_square) / (k + 3)
    return size


def transitions(dynamics, const double[::1] steps):
    """F and Q over each step, as arrays of shape (n_steps, n, n).

    dynamics  in  each block's (kind, rate, shape, variance)
    steps     in  (n_steps,)
    """
    cdef int state = 0, n = sum([KINDS[block[0]][1] for block in dynamics])
    cdef FilterInput p
    cdef ContinuousBlock d
    p.paired, p.pitch, p.transition_step, p.n_times = False, n, n * n, steps.shape[0]
    cdef double[::1] whole = np.pad(steps, (0, PAD))
    result = np.zeros((2, whole.shape[0], n, n))
    cdef double[:, :, :, ::1] out = result
    for block in dynamics:
        state += describe(&d, block, state)
        loops.transitions(&d, &p, &whole[0], &out[0, 0, 0, 0], &out[1, 0, 0, 0], NULL)
    return result[0, :p.n_times], result[1, :p.n_times]


def propagate_varying(const double[:, :, ::1] F, double[:, ::1] x):
    """x[t + 1] += F[t] x[t] for each t in turn.

    F  in      (n_steps, n, n)
    x  in out  (n_steps + 1, n)
    """
    cdef ptrdiff_t t, i, j
    with nogil:
        for t in range(F.shape[0]):
            for i in range(F.shape[1]):
                for j in range(F.shape[1]):
                    x[t + 1, i] += F[t, i, j] * x[t, j]
