"""The gap kernel, for stretches in which every channel is missing.

Across n such samples nothing is learned, so the messages move in one step:

    a = Fⁿ a,   P = Fⁿ P Fⁿ' + Σ Fᵗ Q Fᵗ',   r = Fⁿ' r,   N = Fⁿ' N Fⁿ.

The smoothed means inside follow from x[0] = a + P r[0] and x[t + 1] = F x[t] + Q r[t + 1].
"""

cimport cython
from libc.stddef cimport ptrdiff_t

from oscss.statespace._kernels.core.loops cimport loops
from oscss.statespace._kernels.core.matrix cimport Matrix, for_scan, sandwich, zeros
from oscss.statespace._kernels.core.messages cimport (
    BackwardMessage, ForwardMessage, System, backward_message, following,
)
from oscss.statespace._kernels.core.riccati cimport Stretch, Stretches, stein


@cython.final
cdef class GapKernel:
    """It has no gradient. Raises FloatingPointError unless F is stable."""

    cdef Matrix Q, stationary, onward, back
    cdef Stretches stretches  # with A = F', their W is the noise that a gap adds

    def __init__(self, System system):
        self.Q, self.stationary = system.Q, stein(system.F, system.Q)
        self.onward, self.back = for_scan(system.F.T), for_scan(system.F)
        self.stretches = Stretches(system.F.T, system.Q)

    def constants(self):
        """F and the stationary covariance."""
        return self.power(1), self.stationary.array()

    def power(self, ptrdiff_t length):
        return self.stretches.of(length).A.array().T

    def forward(self, const double[:, :] y, ptrdiff_t _start, ForwardMessage before,
                bint _keep=False):
        """Predict across y, of which only the length matters."""
        cdef Stretch stretch = self.stretches.of(y.shape[1])
        P = sandwich(stretch.A.T, before.P) + stretch.W
        return following(before, before.a @ stretch.A, P, 0, 0)

    def backward(self, const double[:, :] y, ptrdiff_t _start, ForwardMessage before,
                 ForwardMessage _after, BackwardMessage future, _totals=None,
                 tuple states=None, double[:, :] means=None):
        """Carry `future` back across y, writing some states' means.

        states  in   k indices of states
        means   out  (k, n_times)
        """
        cdef int i, k, n = self.Q.rows, pitch = self.Q.pitch
        cdef ptrdiff_t t, length = y.shape[1]
        cdef Matrix x, first, r = zeros(length + 1, n)
        r.place(future.r, length, 0)
        loops.scan(length, n, self.back.data, pitch, r.row(length), -pitch)
        x, first = r @ self.Q, r.block(0, 1, 0, n)
        x.place(before.a + first @ before.P, 0, 0)
        loops.scan(length - 1, n, self.onward.data, pitch, x.data, pitch)
        for k, i in enumerate(states or ()):
            for t in range(length):
                means[k, t] = x.row(t)[i]
        return backward_message(first, sandwich(self.stretches.of(length).A, future.N))
