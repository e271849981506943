"""The steady-state kernel, for stretches with nothing missing. docs/architecture.md derives it.

Let P solve the Riccati equation, with innovation covariance S, gain G and Φ = F - G H. Then
e[t] = y[t] - offset - H x[t] and x[t + 1] = F x[t] + G e[t], and from a covariance of P + D,

    loglik = steady loglik - ½ log det(I + D W) + ½ b' (I + D W)⁻¹ D b,
    W = Σ (H Φᵗ)' S⁻¹ H Φᵗ,   b = Σ (H Φᵗ)' S⁻¹ e[t].

With a constant gain the filter is a linear system, so a block of samples is one matrix product
and only the states between blocks form a chain. A block is one row [x | e | r]:
the predicted state at its start, its whitened innovations, and the score at its end.

There are n states and m channels. A piece y is contiguous in time.
"""

cimport cython
from libc.math cimport fabs, log
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy

from oscss.statespace._kernels.core.loops cimport BLOCK_ROW, BLOCK_VALUES, PAD, TILE, loops, padded
from oscss.statespace._kernels.core.matrix cimport (
    Matrix, at_least, factorise, for_scan, identity, inner, negligible, sandwich, selector, solve,
    symmetric, zeros,
)
from oscss.statespace._kernels.core.messages cimport (
    BackwardMessage, ForwardMessage, System, Totals, backward_message, following,
)
from oscss.statespace._kernels.core.riccati cimport (
    Stretch, Stretches, innovation_whitener, riccati, stein,
)

cdef enum:
    STRIP = 16  # columns of a triangular product taken at a time: two AVX-512 vectors
    SHORTENING = 4  # the factor by which an unsafe piece is cut: a few tries reach any length

# Rounding cannot make a unit root decay within this many samples, and a damping of 1 - 1e-9 does.
cdef ptrdiff_t LONGEST_HORIZON = <ptrdiff_t> 1 << 40
# An offset from the steady state is corrected by subtraction. These limits on how far the
# covariance may lie above and below the steady one keep ten digits.
cdef double WIDEST_OFFSET = 1e6  # the sum of squares that it is expected to add
cdef double NARROWEST_START = 1e-3  # of the steady covariance
cdef double RIDGE = 1e-10  # of a variance: what lies beyond those ten digits
cdef double SETTLED = 1e-13  # of the steady covariance: a few hundred roundings
cdef double DECAYED = 1e-30  # a power of Φ this small adds nothing to W in double precision


@cython.final
cdef class SteadyKernel:
    """Runs the constant-gain filter, and corrects exactly for not starting in the steady state.

    Pieces must be whole blocks. Raises FloatingPointError if the system has no stable steady state.
    """

    cdef readonly int block
    cdef System system
    cdef Matrix P, whiten, H, K, G, Phi  # H, K and G act on whitened innovations
    cdef double log_determinant
    cdef Stretches stretches
    cdef int e_at, r_at, width  # the layout of a row
    cdef Matrix rows, data, to_state, state_step, data_to_errors, state_to_errors
    cdef Matrix fused  # the same four as one, if the system is small
    cdef Matrix to_score, score_step
    cdef list positions  # for each sample of a block, the map from [x | e | r] to its own x, e, r
    cdef dict tables
    cdef Matrix gram, sums

    def __init__(self, System system):
        cdef int c, n = system.n, m = system.m
        self.system, self.P = system, riccati(system)
        self.whiten = innovation_whitener(system, self.P)
        self.H = self.whiten @ system.H
        self.K = self.P @ self.H.T
        self.G = system.F @ self.K
        self.Phi = system.F - self.G @ self.H
        for c in range(m):
            self.log_determinant -= 2 * log(self.whiten.row(c)[c])
        self.stretches = Stretches(self.Phi, self.H.T @ self.H)
        if self.decay_time(0.5 / n) > LONGEST_HORIZON:
            raise FloatingPointError("the steady filter never forgets its start")

        self.block = BLOCK_VALUES
        while self.block > 1 and self.block * m > BLOCK_VALUES:
            self.block //= 2
        self.e_at = padded(n)
        self.r_at = self.e_at + padded(self.block * m)
        self.width, self.tables = self.r_at + padded(n), {}
        self.data = zeros(self.block * m, TILE + PAD)  # a pitch of 2^k would crowd the cache
        self.lift_forward()

    cdef ptrdiff_t decay_time(self, double level) except -1:
        """A power of Φ with no entry above `level`; beyond LONGEST_HORIZON if there is none."""
        cdef ptrdiff_t length = 1
        while length <= LONGEST_HORIZON and self.stretches.of(length).A.largest() > level:
            length *= 2
        return length

    cdef lift_forward(self):
        """Express a block's innovations and its end state through its data and its start."""
        cdef int t, n = self.system.n, m = self.system.m, values = self.block * m
        cdef Matrix e, x = selector(n, values + n, values), errors = zeros(values, values + n)
        for t in range(self.block):
            e = self.whiten @ selector(m, values + n, t * m) - self.H @ x
            errors.place(e, t * m, 0)
            x = self.system.F @ x + self.G @ e
        self.data_to_errors = errors.block(0, values, 0, values).T
        self.state_to_errors = errors.block(0, values, values, n).T
        self.to_state = x.block(0, n, 0, values).T
        self.state_step = for_scan(x.block(0, n, values, n).T)
        if n <= PAD and values <= BLOCK_VALUES:
            self.fused = zeros(BLOCK_ROW, BLOCK_ROW)
            self.fused.place(self.data_to_errors, 0, 0)
            self.fused.place(self.to_state, 0, BLOCK_VALUES)
            self.fused.place(self.state_to_errors, BLOCK_VALUES, 0)
            self.fused.place(self.state_step, BLOCK_VALUES, BLOCK_VALUES)

    cdef lift_backward(self):
        """Express what happens within a block, and the score at its start, through [x | e | r]."""
        if self.positions is not None:
            return
        cdef int t, n = self.system.n, m = self.system.m, B = self.block
        cdef int width = self.width, e_at = self.e_at
        cdef Matrix x = selector(n, width, 0), r = selector(n, width, self.r_at), e, position
        cdef Matrix back = self.Phi.T, observe = self.H.T
        self.positions = [zeros(2 * n + m, width) for _ in range(B)]
        for t in range(B):
            position, e = self.positions[t], selector(m, width, e_at + t * m)
            position.place(x, 0, 0)
            position.place(e, n, 0)
            x = self.system.F @ x + self.G @ e
        for t in range(B - 1, -1, -1):
            position = self.positions[t]
            position.place(r, n + m, 0)
            r = back @ r + observe @ position.block(n, m, 0, width)
        self.to_score = r.block(0, n, e_at, B * m).T
        self.score_step = for_scan(r.block(0, n, self.r_at, n).T)

    cdef Matrix combination(self, Matrix of_x, Matrix of_e, Matrix of_r):
        """The map from a sample's (x, e, r) to of_x x + of_e e + of_r r."""
        cdef Matrix out = zeros(of_x.rows, 2 * self.system.n + self.system.m)
        out.place(of_x, 0, 0)
        out.place(of_e, 0, self.system.n)
        out.place(of_r, 0, self.system.n + self.system.m)
        return out

    cdef Matrix smoothed_state(self):
        return self.combination(identity(self.system.n), self.K, self.P @ self.Phi.T)

    cdef Matrix tabulate(self, Matrix combination):
        """The map from a block's [x | e | r] to a combination at each of its samples."""
        cdef Matrix table = zeros(combination.rows * self.block, self.width)
        cdef int t
        for t in range(self.block):
            table.place(combination @ self.positions[t], t, 0, self.block)
        return table.T

    cdef Matrix sweep(self, const double[:, :] y, Matrix start, bint keep, double *squares):
        """Filter from the state `start` and return the last state; `keep` leaves all the rows."""
        cdef int c, j, strip, n = self.system.n, m = self.system.m, B = self.block, values = B * m
        cdef ptrdiff_t count, done = 0, blocks = y.shape[1] // B, step = self.width
        # A tile of data has the layout that is quickest to fill: by block, or else by value.
        cdef ptrdiff_t by_block = B if m == 1 else 1, by_value = 1 if m == 1 else self.data.pitch
        cdef Matrix state = start.copy()
        if self.fused is not None and not keep:
            with nogil:
                squares[0] += loops.block_squares(blocks, B, m, &y[0, 0], y.strides[0] // 8,
                                                  self.system.offset.data, self.fused.data,
                                                  state.data)
            return state
        self.rows = at_least(self.rows, (blocks if keep else TILE) + 1, self.width)
        cdef double *rows = self.rows.data
        cdef double *data = self.data.data
        with nogil:
            while done < blocks:
                count = min(<ptrdiff_t> TILE, blocks - done)
                for c in range(m):
                    loops.centre(count * by_block, B // by_block, &y[c, done * B],
                                 self.system.offset.data[c], data + c * by_value, m * by_value)
                memcpy(rows, state.data, sizeof(double) * n)
                loops.matmul(count, values, n, data, by_block, by_value, self.to_state.data,
                             state.pitch, rows + step, step, False)
                loops.scan(count, n, self.state_step.data, state.pitch, rows, step)
                loops.matmul(count, n, values, rows, step, 1, self.state_to_errors.data,
                             self.state_to_errors.pitch, rows + self.e_at, step, False)
                for strip in range((values + STRIP - 1) // STRIP):
                    j = strip * STRIP  # an innovation depends on no later value
                    loops.matmul(count, min(j + STRIP, values), min(STRIP, values - j), data,
                                 by_block, by_value, self.data_to_errors.data + j,
                                 self.data_to_errors.pitch, rows + self.e_at + j, step, True)
                if squares != NULL:
                    squares[0] += loops.sum_of_squares(count, values, rows + self.e_at, step)
                memcpy(state.data, rows + count * step, sizeof(double) * n)
                done += count
                if keep:
                    rows += count * step
        return state

    cdef Matrix sweep_back(self, ptrdiff_t blocks, Matrix end):
        """Fill in the scores of the kept rows from the one at the end, and return the first."""
        cdef int n = self.system.n, values = self.block * self.system.m
        cdef ptrdiff_t step = self.width
        cdef double *scores = self.rows.data + self.r_at
        cdef Matrix first = zeros(1, n)
        self.lift_backward()
        with nogil:
            loops.matmul(blocks - 1, values, n, self.rows.row(1) + self.e_at, step, 1,
                         self.to_score.data, end.pitch, scores, step, False)
            memcpy(scores + (blocks - 1) * step, end.data, sizeof(double) * n)
            loops.scan(blocks - 1, n, self.score_step.data, end.pitch,
                       scores + (blocks - 1) * step, -step)
        first.place(self.rows.block(0, 1, self.e_at, values) @ self.to_score, 0, 0)
        return first + self.rows.block(0, 1, self.r_at, n) @ self.score_step

    cdef write(self, key, Matrix combination, double[:, :] out):
        """Apply a combination at every sample of the kept rows. `key` names it for next time."""
        if key not in self.tables:
            self.tables[key] = self.tabulate(combination)
        cdef int i, B = self.block
        cdef ptrdiff_t b, t, count, done = 0, blocks = out.shape[1] // B
        cdef Matrix table = self.tables[key], tile = zeros(TILE, table.columns)
        cdef double *rows
        with nogil:
            while done < blocks:
                count, rows = min(<ptrdiff_t> TILE, blocks - done), self.rows.row(done)
                if B % PAD:
                    loops.matmul(count, table.rows, table.columns, rows, self.width, 1,
                                 table.data, table.pitch, tile.data, tile.pitch, False)
                for i in range(out.shape[0]):
                    if B % PAD:
                        for b in range(count):
                            for t in range(B):
                                out[i, (done + b) * B + t] = tile.row(b)[i * B + t]
                    else:  # a block fills whole vectors, so can go straight to its place
                        loops.matmul(count, table.rows, B, rows, self.width, 1, table.data + i * B,
                                     table.pitch, &out[i, done * B], B, False)
                done += count

    def forward(self, const double[:, :] y, ptrdiff_t _start, ForwardMessage before,
                bint _keep=False):
        """Filter across y. The start differs from the steady state by an offset of covariance D.

        y  in  (m, n_times)
        """
        cdef int n = self.system.n
        cdef Stretch stretch = self.stretches.of(y.shape[1])
        cdef Matrix D = before.P - self.P, DW = D @ stretch.W, score = None, offset
        cdef double squares = 0, log_determinant = y.shape[1] * self.log_determinant
        cdef bint informative = DW.largest() > 0
        cdef Matrix a = self.sweep(y, before.a, informative, &squares)
        if informative:
            score = self.sweep_back(y.shape[1] // self.block, zeros(1, n))
            D = symmetric(solve(identity(n) + DW, D, &log_determinant, stretch.W))
            offset = score @ D
            squares -= inner(score, offset)
            a = a + offset @ stretch.A.T
        cdef ForwardMessage after = following(
            before, a, self.P + sandwich(stretch.A, D), log_determinant, squares
        )
        after.score = score
        return after

    def filter(self, const double[:, :] y, ptrdiff_t _start, ForwardMessage before,
               double[:, :] means, double[:, :] innovations):
        """`forward` for a filter that has settled, writing its means and innovations.

        y            in   (m, n_times)
        means        out  (n, n_times), or None
        innovations  out  (m, n_times)
        """
        cdef int n = self.system.n, m = self.system.m
        cdef double squares = 0
        cdef Matrix a = self.sweep(y, before.a, True, &squares)
        self.lift_backward()
        if means is not None:
            self.write("means", self.combination(identity(n), self.K, zeros(n, n)), means)
        self.write("innovations", selector(m, 2 * n + m, n), innovations)
        return following(before, a, before.P, y.shape[1] * self.log_determinant, squares)

    def backward(self, const double[:, :] y, ptrdiff_t _start, ForwardMessage before,
                 ForwardMessage after, BackwardMessage future, Totals totals=None,
                 tuple states=None, double[:, :] means=None):
        """Carry `future` back across y, adding to the gradient or writing some states' means.

        y              in      (m, n_times)
        before, after  in      what `forward` took and gave for this piece
        totals         in out  or None
        states         in      k indices of states, or None
        means          out     (k, n_times), or None
        """
        cdef int i, k, n = self.system.n
        cdef ptrdiff_t blocks = y.shape[1] // self.block
        cdef Stretch stretch = self.stretches.of(y.shape[1])
        cdef Matrix D = before.P - self.P, E = identity(n)
        if after.score is not None:
            E = solve(E + D @ stretch.W, E, NULL, stretch.W)
        cdef Matrix score = future.r @ stretch.A, C = symmetric(E @ D), AC = stretch.A @ C
        if after.score is not None:
            score = score + after.score
        # From the most likely start, the constant-gain filter has the exact smoothed means.
        self.sweep(y, before.a + score @ C, True, NULL)
        cdef Matrix r = self.sweep_back(blocks, future.r)
        if means is not None:
            chosen = zeros(len(states), n)
            for k, i in enumerate(states):
                chosen.row(k)[i] = 1
            self.write(states, chosen @ self.smoothed_state(), means)
        if totals is not None:
            self.add_products(blocks)
            stretch.add(1, future.N, C - sandwich(AC.T, future.N), future.N @ AC)
        return backward_message(r, symmetric(stretch.W @ E) + sandwich((stretch.A @ E).T, future.N))

    cdef add_products(self, ptrdiff_t blocks):
        """Add the kept rows to their sum and to the lower triangle of their Gram matrix."""
        cdef int i, width = self.width
        cdef ptrdiff_t count, done = 0, step = self.width
        cdef double one = 1
        cdef double *rows
        if self.gram is None:
            self.gram, self.sums = zeros(width, width), zeros(1, width)
        with nogil:
            while done < blocks:
                count, rows = min(<ptrdiff_t> TILE, blocks - done), self.rows.row(done)
                for i in range(width // PAD):
                    loops.matmul(PAD, count, (i + 1) * PAD, rows + i * PAD, 1, step, rows, step,
                                 self.gram.row(i * PAD), width, True)
                loops.matmul(1, count, width, &one, 0, 0, rows, step, self.sums.data, width, True)
                done += count

    def finish(self, Totals totals):
        """Add to the gradient what `backward` has gathered."""
        if self.gram is None:
            return
        cdef int i, j, n = self.system.n, m = self.system.m
        cdef Stretch stretch
        cdef Matrix position, products = zeros(2 * n + m, 2 * n + m), sums = zeros(1, 2 * n + m)
        for i in range(self.gram.rows):
            for j in range(i):
                self.gram.row(j)[i] = self.gram.row(i)[j]
        for position in self.positions:
            transposed = position.T
            products.add(position @ self.gram @ transposed, totals.weight)
            sums.add(self.sums @ transposed, totals.weight)

        for length in sorted(self.stretches.by_length, reverse=True):
            stretch = self.stretches.of(length)
            if stretch.uses and length > 1:
                stretch.hand_down()
        # The offset moves x by itself and e by -H times itself; r enters with covariance -N.
        cdef Matrix offset = self.combination(identity(n), self.H.T * -1, zeros(n, n))
        cdef Matrix r = selector(n, 2 * n + m, n + m), cross = r.T @ stretch.X @ offset
        products = products + sandwich(offset.T, stretch.U) - sandwich(r.T, stretch.N)
        products = products - cross - cross.T

        cdef double T = stretch.uses
        cdef Matrix x = self.smoothed_state(), with_x = products @ x.T
        cdef Matrix u = self.whiten.T @ self.combination(zeros(m, n), identity(m), self.G.T * -1)
        cdef Matrix dR = sandwich(u, products) - self.whiten.T @ self.whiten * T
        totals.dF.add(r @ with_x, 1)
        totals.dQ.add(sandwich(r, products), 0.5)
        totals.dH.add(u @ with_x, 1).add((self.K @ self.whiten).T, -T)
        totals.xx.add(symmetric(x @ with_x), 1).add(self.P - self.K @ self.K.T, T)
        totals.doffset.add(sums @ u.T, 1)
        for i in range(m):
            totals.dR.data[i] += dR.row(i)[i] / 2

    @property
    def settled(self):
        """A message with the steady covariance and a mean of zero."""
        return following(ForwardMessage(), zeros(1, self.system.n), self.P, 0, 0)

    def constants(self):
        """P, Φ, and the W of a stretch without end."""
        cdef Matrix W = self.stretches.of(self.decay_time(DECAYED)).W
        return self.P.array(), self.Phi.array(), W.array()

    def stretch(self, ptrdiff_t length):
        """Its power of Φ, and its W."""
        cdef Stretch stretch = self.stretches.of(length)
        return stretch.A.array(), stretch.W.array()

    def offset_size(self, ForwardMessage start, ptrdiff_t length):
        """The sum of squares that the offset of `start` is expected to add over so many samples."""
        return fabs(inner(start.P - self.P, self.stretches.of(length).W))

    def safe_length(self, ForwardMessage start, ptrdiff_t longest):
        """How many of `longest` samples one piece may take from `start`: whole blocks, or none."""
        cdef Matrix spare = start.P - self.P * NARROWEST_START
        cdef int i
        for i in range(spare.rows):  # a ridge, for what both know exactly
            spare.row(i)[i] += RIDGE * (fabs(start.P.row(i)[i]) + fabs(self.P.row(i)[i])) or 1
        if not factorise(spare):
            return 0
        while longest and not self.offset_size(start, longest) <= WIDEST_OFFSET:
            longest = longest // (SHORTENING * self.block) * self.block
        return longest

    def settling_time(self, ForwardMessage start):
        """Samples after which the covariance is the steady one, to rounding."""
        cdef Matrix D = start.P - self.P
        cdef ptrdiff_t length = 1
        while length < LONGEST_HORIZON:
            if negligible(sandwich(self.stretches.of(length).A, D), self.P, SETTLED):
                break
            length *= 2
        return length

    def memory(self, ForwardMessage start, double tolerance):
        """Samples after which a state as uncertain as `start` no longer shows in the innovations.

        What still shows has a sum of squares below `tolerance`.
        """
        cdef Matrix W = self.stretches.of(self.decay_time(DECAYED)).W
        cdef ptrdiff_t length = 1
        while length < LONGEST_HORIZON:
            if inner(W, sandwich(self.stretches.of(length).A, start.P)) <= tolerance:
                break
            length *= 2
        return length

    def log_determinant_gradient(self, Totals totals, double n_times):
        """log det S; the gradient of -n_times / 2 log det S is added to the totals."""
        cdef Matrix N = stein(self.Phi.T, self.H.T @ self.H), K = self.K @ self.whiten
        cdef Matrix G = self.system.F @ K, NLP = N @ self.Phi @ self.P
        cdef Matrix dR = self.whiten.T @ self.whiten + sandwich(G.T, N)
        cdef int i
        totals.dF.add(NLP, -n_times)
        totals.dQ.add(N, -n_times / 2)
        totals.dH.add(K.T - G.T @ NLP, -n_times)
        for i in range(dR.rows):
            totals.dR.data[i] -= n_times / 2 * dR.row(i)[i]
        return self.log_determinant
