"""The general kernel: a covariance update at every sample, so any gaps and any noise levels.

This is the Kalman filter with the channels taken one at a time. For each row h of H,

    e = y - offset - h a,   s = h P h' + R,   k = P h' / s,   a += k e,   P -= k s k',

and then a = F a and P = F P F' + Q. The backward pass is Bryson and Frazier's smoother:
r = F' r and N = F' N F, and then for each channel in reverse, with L = I - k h,

    r = h' e / s + L' r,   N = h' h / s + L' N L.

There are n states and m channels. A piece y is contiguous in time and NaN where missing, and
`start` is the index of its first sample in the recording.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs, sqrt
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy, memset

from oscss.statespace._kernels.core.loops cimport (
    TILE, Adjoints, FilterInput, loops, padded, record_size,
)
from oscss.statespace._kernels.core.matrix cimport (
    Matrix, add_scaled, at_least, for_scan, from_array, identity, multiply, sandwich, solve, zeros,
)
from oscss.statespace._kernels.core.messages cimport (
    BackwardMessage, ForwardMessage, System, Totals, backward_message, following,
)

import numpy as np

cdef double CANCELLATION = 1e3  # P N above this costs P - P N P more than three digits
cdef double INDIRECT_CANCELLATION = 1e6  # the same for a state that is not asked about
cdef int SHORTEST_SPLIT = 1 << 14  # samples; in fewer, most filters have no time to forget
cdef int MANY_STATES = 12  # from which a few columns cost clearly less than all


cdef class GeneralKernel:
    """Runs the sequential filter over one piece of a recording at a time.

    variances  in  (length of the recording, m): extra noise at each sample, or None
    dense      in  whether to give up the layout of 2x2 blocks, whose adjoints are block diagonal
    """

    def __init__(self, System system, variances=None, bint dense=False):
        self.system, self.variances = system, variances
        self.lay_out(system.F, system.Q, dense)
        self.splits_time = self.input.paired and fits_lanes(system)

    cdef lay_out(self, Matrix F, Matrix Q, bint dense):
        cdef System system = self.system
        cdef int n = system.n
        cdef FilterInput *p = &self.input
        self.scratch = zeros(4 * (n + 2), n)
        p.n, p.m, p.pitch, p.scratch = n, system.m, padded(n), self.scratch.data
        p.paired = not dense and is_paired(F) and is_paired(Q)
        if p.paired:
            self.F, self.Q = pack_pairs(F), pack_pairs(Q)
        else:
            self.F, self.Q, self.envelope = F, Q, find_envelope(F)
            p.first, p.last = &self.envelope[0, 0], &self.envelope[1, 0]
        p.F, p.Q, p.H = self.F.data, self.Q.data, system.H.data
        self.no_noise = zeros(1, system.m)
        p.R, p.extra_noise, p.offset = system.R.data, self.no_noise.data, system.offset.data

    cdef aim(self, const double *y, ptrdiff_t channel_step, ptrdiff_t start, ptrdiff_t n_times):
        """Point the input at a piece that begins at sample `start`."""
        cdef FilterInput *p = &self.input
        p.y, p.channel_step, p.n_times = y, channel_step, n_times
        if self.variances is not None:
            p.extra_noise, p.noise_step = &self.variances[start, 0], p.m

    cpdef ForwardMessage forward(self, const double[:, :] y, ptrdiff_t start, ForwardMessage before,
                                 bint keep=False):
        """Filter across y. `keep` saves the backward pass from doing so again.

        y  in  (m, n_times)
        """
        cdef Matrix a = before.a.copy(), P = before.P.copy()
        cdef double[2] sums = [0, 0]
        cdef double *records = NULL
        cdef ptrdiff_t failure, done = 0, n_times = y.shape[1]
        # Transitions that are not to be kept are made a few at a time, and stay in the cache.
        cdef ptrdiff_t length = 2 * TILE if self.input.transition_step and not keep else n_times
        cdef Matrix peaks = None if before.peaks is None else before.peaks.copy()
        self.input.peaks = NULL if peaks is None else peaks.data
        if keep:
            self.records = at_least(self.records, n_times, record_size(&self.input))
            records = self.records.data
        elif self.splits_time and n_times >= SHORTEST_SPLIT:
            done = self.in_lanes(y, start, a, P, sums)
        while done < n_times:
            self.aim(&y[0, done], y.strides[0] // 8, start + done, min(length, n_times - done))
            with nogil:
                failure = loops.filter(&self.input, a.data, P.data, sums, records)
            if failure >= 0:
                failure += start + done
                raise FloatingPointError(f"sample {failure} has no finite, positive variance")
            done += length
        if peaks is not None and self.variances is None and not self.input.transition_step:
            self.watch_differences(P, peaks.data + self.input.m)
        after = following(before, a, P, sums[0], sums[1])
        after.peaks, self.recorded = peaks, after if keep else None
        return after

    cdef ptrdiff_t in_lanes(self, const double[:, :] y, ptrdiff_t start, Matrix a, Matrix P,
                            double *sums) except -1:
        """Filter across nearly all of y, or none if the filter forgets too slowly: how much."""
        cdef ptrdiff_t done
        cdef const double *times = &self.times[start] if self.dynamics != NULL else NULL
        GeneralKernel.aim(self, &y[0, 0], 0, start, y.shape[1])
        with nogil:
            done = loops.filter_lanes(&self.input, self.dynamics, times, a.data, P.data, sums)
        self.splits_time = done > 0
        return done

    cdef void watch_differences(self, Matrix P, double *cancellation) noexcept:
        """A channel's variance also cancels if it sees a small difference of uncertain states."""
        cdef Matrix H = self.system.H, HP = H @ P
        cdef double spread, variance
        cdef int c, i
        for c in range(H.rows):
            spread, variance = 0, self.system.R.data[c]
            for i in range(H.columns):
                spread += fabs(H.row(c)[i]) * sqrt(fabs(P.row(i)[i]))
                variance += HP.row(c)[i] * H.row(c)[i]
            if spread * spread > cancellation[0] * fabs(variance):
                cancellation[0] = spread * spread / fabs(variance)

    def filter(self, const double[:, :] y, ptrdiff_t start, ForwardMessage before,
               double[:, :] means, double[:, :] innovations):
        """`forward`, writing the filtered means and the standardised innovations.

        y            in   (m, n_times)
        means        out  (n, n_times), or None
        innovations  out  (m, n_times)
        """
        after = self.forward(y, start, before, True)
        cdef int i, n = self.input.n, pitch = self.input.pitch
        cdef const double *error
        cdef ptrdiff_t t
        with nogil:
            for t in range(y.shape[1]):
                for i in range(0 if means is None else n):
                    means[i, t] = self.records.row(t)[i]
                for i in range(self.input.m):
                    error = self.records.row(t) + (2 + n + 2 * i) * pitch
                    innovations[i, t] = error[0] * sqrt(error[1]) if error[1] > 0 else NAN
        return after

    def filter_covariances(self, const double[:, :] y, ptrdiff_t start, ForwardMessage before,
                           const Py_ssize_t[:, ::1] entries, double[:, :] out):
        """`forward`, writing the chosen (row, column) entries of the filtered covariances.

        y        in   (m, n_times)
        entries  in   (k, 2): rows and columns
        out      out  (k, n_times)
        """
        after = self.forward(y, start, before, True)
        cdef Matrix P = zeros(self.input.n, self.input.n)
        cdef ptrdiff_t t
        with nogil:
            for t in range(y.shape[1]):
                self.filtered_covariance(t, P)
                tidy(P)
                write_entries(P, entries, out, t)
        return after

    def backward(self, const double[:, :] y, ptrdiff_t start, ForwardMessage before,
                 ForwardMessage after, BackwardMessage future, Totals totals=None,
                 tuple states=None, double[:, :] means=None):
        """Carry `future` back across y, adding to the gradient or writing some states' means.

        y              in      (m, n_times)
        before, after  in      what `forward` took and gave for this piece
        totals         in out  or None
        states         in      k indices of states, or None
        means          out     (k, n_times), or None
        """
        cdef int i, k, n = self.input.n
        cdef ptrdiff_t t, n_times = y.shape[1]
        cdef bint moments = totals is not None and totals.moments
        cdef Matrix x = zeros(n_times, n) if moments or means is not None else None
        cdef Matrix informations = zeros(n_times * n, n) if moments else None
        if after is not self.recorded:
            self.forward(y, start, before, True)
        cdef BackwardMessage past = self.sweep_back(future, totals, x, informations)
        if moments:
            totals.xx.add(x.T @ x, 1)
            totals.xx.add(self.covariances(informations, future, past, None, None, False), 1)
        if means is not None:
            for k, i in enumerate(states):
                for t in range(n_times):
                    means[k, t] = x.row(t)[i]
        return past

    def smooth_covariances(self, const double[:, :] y, ptrdiff_t start, ForwardMessage before,
                           BackwardMessage future, const Py_ssize_t[:, ::1] entries,
                           double[:, :] out, bint lag_one):
        """`backward`, writing entries of Cov(x[t]) or, if `lag_one`, of Cov(x[t + 1], x[t]).

        y        in   (m, n_times)
        entries  in   (k, 2): rows and columns
        out      out  (k, n_times)
        """
        cdef Matrix informations = zeros(y.shape[1] * self.input.n, self.input.n)
        self.forward(y, start, before, True)
        cdef BackwardMessage past = self.sweep_back(future, None, None, informations)
        self.covariances(informations, future, past, entries, out, lag_one)
        return past

    cdef BackwardMessage sweep_back(self, BackwardMessage future, Totals totals, Matrix means,
                                    Matrix informations):
        """Run the adjoint over the recorded piece."""
        cdef BackwardMessage past = backward_message(future.r.copy(), future.N.copy())
        cdef Adjoints out
        cdef Matrix dF, dQ
        cdef FilterInput *p = &self.input
        memset(&out, 0, sizeof(out))
        if means is not None:
            out.means = means.data
        if informations is not None:
            out.informations = informations.data
        if totals is not None:
            dF = zeros(self.F.rows * (padded(p.n_times) if p.transition_step else 1), p.n)
            dQ = zeros(dF.rows, p.n)
            out.weight, out.dF, out.dQ = totals.weight, dF.data, dQ.data
            out.dH, out.dR, out.doffset = totals.dH.data, totals.dR.data, totals.doffset.data
        with nogil:
            loops.smooth(p, self.records.data, past.r.data, past.N.data, &out)
        if totals is not None:
            self.collect(totals, dF, dQ)
        return past

    cdef collect(self, Totals totals, Matrix dF, Matrix dQ):
        """Add a piece's adjoints of F and Q, in the loops' layout, to the totals."""
        cdef Matrix full = zeros(self.input.n, self.input.n)
        self.unpack(dF.data, full)
        totals.dF.add(full, 1)
        self.unpack(dQ.data, full)
        totals.dQ.add(full, 1)

    cdef void unpack(self, const double *stored, Matrix out) noexcept nogil:
        cdef int i
        if not self.input.paired:
            memcpy(out.data, stored, sizeof(double) * out.rows * out.pitch)
            return
        for i in range(out.rows):
            out.row(i)[i], out.row(i)[i ^ 1] = stored[i], stored[out.pitch + i]

    cdef void filtered_covariance(self, ptrdiff_t t, Matrix out) noexcept nogil:
        memcpy(out.data, self.records.row(t) + out.pitch, sizeof(double) * out.rows * out.pitch)

    cdef Matrix covariances(self, Matrix informations, BackwardMessage future, BackwardMessage past,
                            const Py_ssize_t[:, ::1] entries, double[:, :] out, bint lag_one):
        """Form each smoothed covariance of the recorded piece, and return their sum.

        P - P N P inverts nothing, so it suits a singular Q. It cancels where the filter knows far
        less than it will later, after a vague start or a long gap; those steps use the RTS form.
        If few states' entries are wanted, the rest are formed only where that form needs them.
        """
        cdef FilterInput *p = &self.input
        cdef int i, n = p.n
        cdef ptrdiff_t t, size = n * p.pitch
        cdef Matrix F = zeros(n, n), Q = zeros(n, n), P = zeros(n, n), FP = zeros(n, n)
        cdef Matrix NFP = zeros(n, n), work = zeros(n, n), lag = zeros(n, n), total = zeros(n, n)
        cdef bint known = future.V is not None, wanted = out is not None
        cdef Matrix V = future.V.copy() if known else zeros(n, n)
        cdef Matrix peak = future.peak.copy() if known else zeros(1, n)
        cdef const double *N
        cdef const Py_ssize_t[::1] states = np.unique(entries) if wanted else None
        cdef bint few = wanted and not lag_one and n >= MANY_STATES and 2 * states.shape[0] <= n
        cdef Matrix limits = zeros(1, n)
        for i in range(n):
            limits.data[i] = INDIRECT_CANCELLATION if few else CANCELLATION
        for i in range(states.shape[0] if few else 0):
            limits.data[states[i]] = CANCELLATION
        with nogil:
            for t in range(p.n_times - 1, -1, -1):
                N = informations.row(t * n)
                if p.transition_step or t == p.n_times - 1:
                    self.unpack(p.F + t * p.transition_step, F)
                    self.unpack(p.Q + t * p.transition_step, Q)
                self.filtered_covariance(t, P)
                for i in range(n):
                    peak.data[i] = max(peak.data[i], N[i * p.pitch + i])
                if few and t > 0 and not cancels(P.data, peak, limits, 0.5) and not cancels(
                    self.records.row(t - 1) + p.pitch, peak, limits, 0.5
                ):
                    smooth_some(F, P, N, states, FP, NFP, V)
                    write_entries(V, entries, out, t)
                    known = False
                    continue
                if known and cancels(P.data, peak, limits, 1):
                    with gil:
                        rts_step(F, Q, P, V, lag)
                else:
                    multiply(FP, F, P.data, False)
                    loops.matmul(n, n, n, N, p.pitch, 1, FP.data, p.pitch, NFP.data, p.pitch, False)
                    multiply(work, FP, NFP.data, True)
                    self.filtered_covariance(t, V)
                    add_scaled(V.data, work.data, -1, size)
                    if lag_one:  # FP - (FP F' + Q) NFP
                        multiply(work, F, NFP.data, True)
                        multiply(lag, FP, work.data, False)
                        multiply(work, Q, NFP.data, False)
                        for i in range(size):
                            lag.data[i] = FP.data[i] - lag.data[i] - work.data[i]
                tidy(V)
                known = True
                add_scaled(total.data, V.data, 1, size)
                if wanted and lag_one:
                    write_entries(lag, entries, out, t)
                elif wanted:
                    write_entries(V, entries, out, t)
        past.V, past.peak = V, peak
        return total


cdef bint cancels(const double *P, Matrix peak, Matrix limits, double share) noexcept nogil:
    """Whether some variance, times the information about it, is over this share of its limit."""
    cdef int i
    for i in range(peak.columns):
        if P[i * (peak.pitch + 1)] * peak.data[i] > share * limits.data[i]:
            return True
    return False


cdef void smooth_some(Matrix F, Matrix P, const double *N, const Py_ssize_t[::1] states,
                      Matrix FP, Matrix NFP, Matrix V) noexcept nogil:
    """The entries of V = P - P F' N F P among some states. FP and NFP are for its own use."""
    cdef int a, b, i, n = P.rows, k = states.shape[0], pitch = P.pitch
    cdef double value
    for a in range(k):
        for i in range(n):
            NFP.row(i)[a] = P.row(states[a])[i]
    loops.matmul(n, n, k, F.data, pitch, 1, NFP.data, pitch, FP.data, pitch, False)
    loops.matmul(n, n, k, N, pitch, 1, FP.data, pitch, NFP.data, pitch, False)
    for a in range(k):
        for b in range(a + 1):
            value = P.row(states[a])[states[b]]
            for i in range(n):
                value -= FP.row(i)[a] * NFP.row(i)[b]
            value = max(value, 0) if a == b else value
            V.row(states[a])[states[b]] = V.row(states[b])[states[a]] = value


cdef rts_step(Matrix F, Matrix Q, Matrix P, Matrix V, Matrix lag):
    """Step V back, as a sum of non-negative terms, and set the lag-one covariance."""
    cdef Matrix predicted = sandwich(F, P) + Q
    cdef int i
    for i in range(P.rows):  # a ridge at the level of rounding, for states known exactly
        predicted.row(i)[i] += DBL_EPSILON * predicted.row(i)[i] or 1
    cdef Matrix J = solve(predicted, F @ P).T
    lag.place(V @ J.T, 0, 0)
    V.place(sandwich(identity(P.rows) - J @ F, P) + sandwich(J, Q + V), 0, 0)


cdef void tidy(Matrix V) noexcept nogil:
    """Undo what rounding does to a covariance: asymmetry, and a zero variance turned negative."""
    cdef int i, j
    for i in range(V.rows):
        V.row(i)[i] = max(V.row(i)[i], 0)
        for j in range(i):
            V.row(i)[j] = V.row(j)[i] = (V.row(i)[j] + V.row(j)[i]) / 2


cdef inline void write_entries(Matrix V, const Py_ssize_t[:, ::1] entries, double[:, :] out,
                               ptrdiff_t t) noexcept nogil:
    cdef ptrdiff_t k
    for k in range(entries.shape[0]):
        out[k, t] = V.row(entries[k, 0])[entries[k, 1]]


cdef bint is_paired(Matrix A) noexcept:
    cdef int i, j
    for i in range(A.rows):
        for j in range(A.rows):
            if A.row(i)[j] != 0 and i // 2 != j // 2:
                return False
    return A.rows % 2 == 0


cdef Matrix pack_pairs(Matrix A):
    cdef Matrix out = zeros(2, A.rows)
    cdef int i
    for i in range(A.rows):
        out.row(0)[i], out.row(1)[i] = A.row(i)[i], A.row(i)[i ^ 1]
    return out


cdef find_envelope(Matrix F):
    """For each state, the first state that F couples it to, either way, and one past the last."""
    envelope = np.empty((2, F.rows), np.intc)
    cdef int[:, ::1] view = envelope
    cdef int i, j
    for i in range(F.rows):
        view[0, i], view[1, i] = i, i + 1
        for j in range(F.rows):
            if F.row(i)[j] != 0 or F.row(j)[i] != 0:
                view[0, i], view[1, i] = min(view[0, i], j), max(view[1, i], j + 1)
    return envelope


def propagate(F, double[:, ::1] x):
    """x[t + 1] += F x[t] for each t in turn.

    F  in      (n, n)
    x  in out  (n_times, n)
    """
    cdef Matrix rows = from_array(x), transposed = for_scan(from_array(F).T)
    cdef ptrdiff_t t
    with nogil:
        loops.scan(rows.rows - 1, rows.columns, transposed.data, rows.pitch, rows.data, rows.pitch)
        for t in range(rows.rows):
            memcpy(&x[t, 0], rows.row(t), sizeof(double) * rows.columns)
