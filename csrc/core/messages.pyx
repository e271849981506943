"""What the kernels share, and what they hand each other as they take turns along a recording.

There are n states and m channels. Vectors are matrices of one row.
"""

cimport cython

from oscss.statespace._kernels.core.matrix cimport Matrix, from_array, from_vector, zeros


@cython.final
cdef class System:
    """x' = F x + N(0, Q) and y = offset + H x + N(0, diag R).

    F, Q       in  (n, n)
    H          in  (m, n)
    R, offset  in  (m,)
    """

    def __init__(self, F, Q, H, R, offset):
        self.F, self.Q, self.H = from_array(F), from_array(Q), from_array(H)
        self.R, self.offset = from_vector(R), from_vector(offset)
        self.m, self.n = self.H.rows, self.H.columns


@cython.final
cdef class ForwardMessage:
    """The state's distribution given the past, and the past's sums for the likelihood."""

    @property
    def cov(self):
        return self.P.array()

    @property
    def cancellation(self):
        """The factor by which updates of the covariance have magnified rounding, if watched."""
        return 1.0 if self.peaks is None else self.peaks.data[self.peaks.columns - 1]


def prior(mean, cov, int watched_channels=0):
    """The message before the first sample.

    mean              in  (n,)
    cov               in  (n, n)
    watched_channels  in  m to keep track of `cancellation`, or else 0
    """
    cdef ForwardMessage start = following(
        ForwardMessage(), from_vector(mean), from_array(cov), 0, 0
    )
    if watched_channels:
        start.peaks = zeros(1, watched_channels + 1)
    return start


cdef ForwardMessage following(ForwardMessage before, Matrix a, Matrix P, double log_determinant,
                              double squares):
    cdef ForwardMessage after = ForwardMessage.__new__(ForwardMessage)
    after.a, after.P, after.peaks = a, P, before.peaks
    after.log_determinant = before.log_determinant + log_determinant
    after.squares = before.squares + squares
    return after


@cython.final
cdef class BackwardMessage:
    """What the future says of a prediction: smoothing gives a + P r and P - P N P."""

    @property
    def information(self):
        return self.N.array()


def informed_message(information):
    """One with this N, (n, n), and r = 0: all that covariances depend on."""
    return backward_message(zeros(1, len(information)), from_array(information))


def terminal_message(int n):
    """The message from beyond the last sample: r = 0 and N = 0."""
    return backward_message(zeros(1, n), zeros(n, n))


cdef BackwardMessage backward_message(Matrix r, Matrix N):
    cdef BackwardMessage out = BackwardMessage.__new__(BackwardMessage)
    out.r, out.N = r, N
    return out


@cython.final
cdef class Totals:
    """The gradient of the log-likelihood, summed as the backward pass goes.

    `weight` multiplies the terms quadratic in the data, which profiles out a common scale of the
    variances. With `moments`, dF and dQ are complete rather than block diagonal, and E[x x'] is
    summed too: all that an EM step needs.
    """

    def __init__(self, System system, double weight, bint moments):
        cdef int n = system.n, m = system.m
        self.dF, self.dQ, self.dcov, self.xx = zeros(n, n), zeros(n, n), zeros(n, n), zeros(n, n)
        self.dH, self.dR, self.doffset = zeros(m, n), zeros(1, m), zeros(1, m)
        self.dmean = zeros(1, n)
        self.weight, self.moments = weight, moments

    def add_start(self, BackwardMessage start):
        """Add the gradient in the prior's mean and covariance, from the first sample's message."""
        self.dmean.add(start.r, self.weight)
        self.dcov.add(start.r.T @ start.r, self.weight / 2).add(start.N, -0.5)

    def arrays(self):
        """The gradients in F, Q, H, R, offset and the prior's mean and cov; then Σ E[x x']."""
        return (
            self.dF.array(), self.dQ.array(), self.dH.array(), self.dR.array()[0],
            self.doffset.array()[0], self.dmean.array()[0], self.dcov.array(), self.xx.array(),
        )
