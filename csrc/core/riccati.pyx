"""The steady state of the filter, and long stretches of it, by doubling.

The steady predicted covariance solves the Riccati equation

    P = F (P - P H' S⁻¹ H P) F' + Q,   S = H P H' + R.

Each doubling joins two equal stretches of time, so k of them stand for 2ᵏ steps of the filter.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport isfinite
from libc.stddef cimport ptrdiff_t

from oscss.statespace._kernels.core.matrix cimport (
    Matrix, diagonal, from_array, identity, negligible, sandwich, solve, symmetric, whitener,
)
from oscss.statespace._kernels.core.messages cimport System

cdef int MAX_DOUBLINGS = 64  # 2⁶⁴ steps outlast any decay that a double can tell from none
cdef int MAX_NEWTON_STEPS = 4  # each doubles the correct digits, so one digit becomes sixteen
# A power of Φ below this is set to zero, before products of it become subnormal, which is slow.
cdef double VANISHED = 1e-100


cdef Matrix stein(Matrix A, Matrix Q):
    """The sum of Aᵗ Q Aᵗ' over t >= 0."""
    cdef Matrix increment, total = Q
    cdef int k
    for k in range(MAX_DOUBLINGS):
        increment = sandwich(A, total)
        total, A = total + increment, A @ A
        if k >= 30 or 1 << k >= A.rows:
            if negligible(increment, total, DBL_EPSILON / 8) and isfinite(total.largest()):
                return total
    raise FloatingPointError("the transition is not stable")


def stationary_covariance(F, Q):
    """The P, (n, n), with P = F P F' + Q. Raises FloatingPointError if there is none.

    F, Q  in  (n, n)
    """
    return stein(from_array(F), from_array(Q)).array()


cdef Matrix riccati(System system):
    """The predicted covariance that the filter leaves unchanged, to rounding."""
    cdef Matrix F = system.F, Q = system.Q, unit = identity(system.n)
    # Each step conditions on the *next* sample, so that R itself need not be invertible.
    cdef Matrix H = whitened(system, Q), K = Q @ H.T, HF = H @ F
    cdef Matrix A = F - K @ HF, C = Q - K @ K.T, J = HF.T @ HF, E, EA, increment, P, residual
    cdef int k
    for _ in range(MAX_DOUBLINGS):
        E = solve(unit + C @ J, unit, NULL, J)
        EA, increment = E @ A, sandwich(A, E @ C)
        A, C, J = A @ EA, C + increment, symmetric(J + A.T @ J @ EA)
        if not isfinite(C.largest()) or negligible(increment, C + Q, DBL_EPSILON):
            break
    P = sandwich(F, C) + Q
    for k in range(MAX_NEWTON_STEPS):  # Newton steps mend what an ill-conditioned doubling lost
        H = whitened(system, P)
        K = P @ H.T
        residual = sandwich(F, P - K @ K.T) + Q - P
        if negligible(residual, P, (8 << 2 * k) * DBL_EPSILON):
            return P
        P = P + stein(F - F @ K @ H, residual)
    raise FloatingPointError("the filter has no steady state")


cdef Matrix innovation_whitener(System system, Matrix P):
    return whitener(sandwich(system.H, P) + diagonal(system.R))


cdef Matrix whitened(System system, Matrix P):
    return innovation_whitener(system, P) @ system.H


@cython.final
cdef class Stretch:
    """T steps of the steady filter: A = Φᵀ, and W = Σ (HΦᵗ)'S⁻¹HΦᵗ.

    Over each use of the stretch, N sums the information about its end, U the posterior
    covariance of the offset at its start, and X their coupling. Handed down to the two halves,
    and so to single steps, they become the sums over time that the gradient needs.
    """

    cdef add(self, double uses, Matrix N, Matrix U, Matrix X):
        if self.uses:
            N, U, X = self.N + N, self.U + U, self.X + X
        self.uses, self.N, self.U, self.X = self.uses + uses, N, U, X

    cdef hand_down(self):
        cdef Matrix A = self.first.A, later = self.second.A.T, WA = self.second.W @ A
        cdef Matrix X = later @ self.X, cross = X @ WA.T
        cdef Matrix N = sandwich(later, self.N) - sandwich(WA, self.U) - cross - cross.T
        self.first.add(self.uses, N.add(self.second.W, self.uses), self.U, X + WA @ self.U)
        self.second.add(self.uses, self.N, sandwich(A, self.U), self.X @ A.T)


@cython.final
cdef class Stretches:
    """Those of every length, from the A and W of one step. Each is made once."""

    def __init__(self, Matrix A, Matrix W):
        cdef Stretch step = Stretch()
        step.A, step.W = A, W
        self.by_length = {1: step}

    cdef Stretch of(self, ptrdiff_t length):
        cdef ptrdiff_t half = 1
        if length not in self.by_length:
            while 2 * half < length:
                half *= 2
            self.by_length[length] = join(self.of(half), self.of(length - half))
        return self.by_length[length]


cdef Stretch join(Stretch first, Stretch second):
    cdef Stretch out = Stretch.__new__(Stretch)
    out.first, out.second = first, second
    out.A, out.W = second.A @ first.A, first.W + sandwich(first.A.T, second.W)
    if out.A.largest() < VANISHED:
        out.A.clear()
    return out
