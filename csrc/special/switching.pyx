"""The filter and smoother of a system that a Markov chain switches among K regimes.

The filtered state is a mixture of Gaussians, the nodes, of which each regime keeps a few. From each
node an edge runs under each regime, by one step of the Kalman filter. Where a regime then has too
many edges, the most alike are merged into one node with their mean and covariance.

The smoother is Bryson and Frazier's, run back along the edges. A node (a, P) has a message
(r, N, M), and is smoothed to the mean a + P r and the covariance P - P M P. N is the mean of the
information along the paths that leave it, and M is N less the covariance of their r. An edge that
differs from its node by (d, D) takes that message as a Gaussian likelihood: with A = (I + N D)⁻¹
and u = r - N d, it has

    r = A u,   N = A N,   M = A N - A (N - M) A',
    log weight += ((r + u)'d + u'D A u + log det A) / 2.

Nothing else is inverted, so any matrix may be singular. If no edges are merged, all is exact.
"""

cimport cython
from libc.math cimport INFINITY, exp, isnan, log
from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from oscss.statespace._kernels.core.loops cimport Regime, loops, padded
from oscss.statespace._kernels.core.matrix cimport Matrix, add_scaled, from_array, zeros

import numpy as np

cdef extern from * nogil:
    void __builtin_prefetch(const void *)

# Probabilities that count as zero in the smoother: for its results, and for a step of EM.
cdef double NEGLIGIBLE = 1e-14, NEGLIGIBLE_FOR_EM = 1e-4

cdef struct Node:
    double weight  # the log of its filtered probability, or minus infinity if it is not in use
    double score  # the same for its likeliest path
    int best  # the last edge of that path

cdef struct Edge:
    double weight  # its log weight; after merging, its share of its node
    double score
    int node  # or -1


cdef inline void symmetrise(double *M, int n, int pitch) noexcept nogil:
    cdef int i, j
    for i in range(n):
        for j in range(i):
            M[i * pitch + j] = M[j * pitch + i] = (M[i * pitch + j] + M[j * pitch + i]) / 2


@cython.final
cdef class Trellis:
    """Room for a piece of `length` samples, with `width` nodes to a regime. One caller at a time.

    Node j width + i belongs to regime j, and edge j n_nodes + p leaves node p under regime j.
    """

    cdef int n, m, K, width, n_nodes, n_edges, pitch
    cdef ptrdiff_t filled
    cdef bint starts
    cdef double least
    cdef Regime *regimes
    cdef Node *nodes
    cdef Edge *edges
    cdef int *members
    cdef Matrix gaussians, records, messages, earlier, own, weights, work, systems, logs, totals
    cdef Matrix vectors, counts

    def __init__(self, int n, int m, int K, int width, ptrdiff_t length):
        self.n, self.m, self.K, self.width = n, m, K, width
        self.n_nodes, self.n_edges, self.pitch = K * width, K * K * width, padded(n)
        self.gaussians = zeros((length + 1) * self.n_nodes, (1 + n) * self.pitch)
        self.records = zeros(length * self.n_edges, (1 + n + 2 * m) * self.pitch)
        self.messages = zeros(self.n_nodes, (1 + 2 * n) * self.pitch)
        self.earlier, self.own = self.messages.copy(), self.messages.copy()
        self.weights, self.work = zeros(4, self.n_nodes), zeros(3 * (n + 1), n)
        self.regimes = <Regime *> calloc(K, sizeof(Regime))
        self.nodes = <Node *> calloc((length + 1) * self.n_nodes, sizeof(Node))
        self.edges = <Edge *> calloc(length * self.n_edges, sizeof(Edge))
        self.members = <int *> calloc(self.n_nodes, sizeof(int))
        if not (self.regimes and self.nodes and self.edges and self.members):
            raise MemoryError

    def __dealloc__(self):
        free(self.regimes)
        free(self.nodes)
        free(self.edges)
        free(self.members)

    def load(self, rows, vectors, logs, bint gradient):
        """Take a system, and clear the sums.

        rows     in  (K (4 n + m + 1), n): each regime's F, F', Q, H, first mean and covariance
        vectors  in  (2 K, m): each one's R and offset
        logs     in  (K + 1, K): of the transition probabilities, and last of the first regime's
        """
        cdef int j, n = self.n, m = self.m, size = 4 * n + m + 1
        cdef Regime *g
        self.least = NEGLIGIBLE_FOR_EM if gradient else NEGLIGIBLE
        self.systems, self.vectors = from_array(rows), from_array(vectors)
        self.logs = from_array(logs)
        self.totals, self.counts = zeros(self.K * (3 * n + 2 * m), n), zeros(self.K + 1, self.K)
        for j in range(self.K):
            g = self.regimes + j
            g.n, g.m, g.scratch, g.F = n, m, self.work.data, self.systems.row(j * size)
            g.Ft, g.Q = g.F + n * self.pitch, g.F + 2 * n * self.pitch
            g.H = g.Q + n * self.pitch
            g.start = g.H + m * self.pitch
            g.R, g.offset = self.vectors.row(2 * j), self.vectors.row(2 * j + 1)
            g.dQ = self.totals.row(j * (3 * n + 2 * m))
            g.dcov, g.dH = g.dQ + n * self.pitch, g.dQ + 3 * n * self.pitch
            g.dF, g.dR = g.dcov + n * self.pitch if gradient else NULL, g.dH + m * self.pitch

    def sums(self):
        """The gradients in F, Q, H, R and cov0 by regime, and the expected (K + 1, K) moves."""
        n, m = self.n, self.m
        parts = self.totals.array().reshape(self.K, -1, n)
        dR = np.array([[self.regimes[j].dR[c] for c in range(m)] for j in range(self.K)])
        dQ, dcov, dF, dH = np.split(parts[:, : 3 * n + m], [n, 2 * n, 3 * n], axis=1)
        return dF, dQ, dH, dR, dcov, self.counts.array()

    def checkpoint(self):
        """The nodes after the piece that was filtered last, from which `forward` can go on."""
        cdef ptrdiff_t first = self.filled * self.n_nodes
        return ((<char *> (self.nodes + first))[: self.n_nodes * sizeof(Node)],
                self.gaussians.block(first, self.n_nodes, 0, self.gaussians.columns))

    def forward(self, const double[:, :] y, before):
        """Filter a piece, from a checkpoint or None. Returns its log-likelihood less constants.

        y  in  (m, n_times), contiguous in time and NaN where missing
        """
        cdef double total = 0
        cdef ptrdiff_t t
        self.starts, self.filled = before is None, y.shape[1]
        if before is not None:
            memcpy(self.nodes, <const char *> before[0], self.n_nodes * sizeof(Node))
            self.gaussians.place(before[1], 0, 0)
        with nogil:
            for t in range(y.shape[1]):
                total += self.step(t, &y[0, t], y.strides[0] // 8)
        if not -INFINITY < total < INFINITY:
            raise FloatingPointError("a sample has no finite, positive variance")
        return total

    cdef inline const double *parent(self, ptrdiff_t t, int p) noexcept nogil:
        return NULL if self.starts and t == 0 else self.gaussians.row(t * self.n_nodes + p)

    cdef double step(self, ptrdiff_t t, const double *y, ptrdiff_t channel_step) noexcept nogil:
        cdef Node *parents = self.nodes + t * self.n_nodes
        cdef Node *nodes = parents + self.n_nodes
        cdef Edge *edge
        cdef int j, p, count
        cdef bint first = self.starts and t == 0
        cdef double move, fit, total = 0, top = -INFINITY
        for j in range(self.K):
            count = 0
            for p in range(self.n_nodes):
                edge = self.edges + t * self.n_edges + j * self.n_nodes + p
                edge.node, move = -1, self.logs.row(self.K if first else p // self.width)[j]
                if move == -INFINITY or (p > 0 if first else parents[p].weight == -INFINITY):
                    continue
                fit = move + loops.edge_forward(self.regimes + j, self.parent(t, p), y,
                                                channel_step, self.records.row(edge - self.edges))
                if isnan(fit):
                    return fit
                edge.weight = fit + (0 if first else parents[p].weight)
                edge.score = fit + (0 if first else parents[p].score)
                self.members[count], count = p, count + 1
            self.merge(t, j, count)
        for p in range(self.n_nodes):
            top = max(top, nodes[p].weight)
        for p in range(self.n_nodes):
            total += 1 if nodes[p].weight == top else exp(nodes[p].weight - top)
        total = top + log(total)
        for p in range(self.n_nodes):
            nodes[p].weight -= total
            nodes[p].score -= total
        return total

    cdef double distance(self, const double *a, const double *b) noexcept nogil:
        """Roughly the divergence between two Gaussians, from their means and variances."""
        cdef double total = 0, inverse, first, second
        cdef int i
        for i in range(self.n):
            first, second = a[(i + 1) * self.pitch + i], b[(i + 1) * self.pitch + i]
            if first + second > 0:
                inverse = 1 / (first + second)
                total += ((a[i] - b[i]) ** 2 + (first - second) ** 2 * inverse) * inverse
        return total

    cdef void merge(self, ptrdiff_t t, int j, int count) noexcept nogil:
        """Make regime j's nodes from the edges that leave the first `count` of `members`."""
        cdef ptrdiff_t first = t * self.n_edges + j * self.n_nodes
        cdef Edge *edges = self.edges + first
        cdef Node *node
        cdef int a, b, p, q, keep = 0, drop = 0, left = count
        cdef double *sums = self.weights.row(0)
        cdef double *out
        cdef double cost, least, top = -INFINITY
        for a in range(count):
            top = max(top, edges[self.members[a]].weight)
        for a in range(count):
            p = self.members[a]
            edges[p].node = p  # for now, the edge that stands for its group
            sums[p] = edges[p].weight = (
                1 if edges[p].weight == top else max(exp(edges[p].weight - top), 1e-300))
        while left > self.width:
            least = INFINITY
            for a in range(left if self.width > 1 else 0):
                for b in range(a):
                    p, q = self.members[a], self.members[b]
                    cost = sums[p] * sums[q] / (sums[p] + sums[q]) * self.distance(
                        self.records.row(first + p), self.records.row(first + q))
                    if cost < least:
                        least, keep, drop = cost, a, b
            if least == INFINITY:
                keep, drop = 0, left - 1
            if sums[self.members[keep]] < sums[self.members[drop]]:
                keep, drop = drop, keep
            p, q, left = self.members[keep], self.members[drop], left - 1
            sums[p] += sums[q]
            self.members[drop] = self.members[left]
            for a in range(self.n_nodes):
                if edges[a].node == q:
                    edges[a].node = p
        for a in range(self.width):
            node = self.nodes + (t + 1) * self.n_nodes + j * self.width + a
            node.weight = node.score = -INFINITY
            if a >= left:
                continue
            p, out = self.members[a], self.gaussians.row(node - self.nodes)
            node.weight, node.best = top + log(sums[p]), j * self.n_nodes + p
            memset(out, 0, 8 * self.gaussians.columns)
            for q in range(self.n_nodes):
                if edges[q].node == p:
                    edges[q].weight /= sums[p]
                    add_scaled(out, self.records.row(first + q), edges[q].weight, self.n)
                    if edges[q].score > node.score:
                        node.score, node.best = edges[q].score, j * self.n_nodes + q
            for q in range(self.n_nodes):
                if edges[q].node == p:
                    edges[q].node = self.n_nodes + j * self.width + a  # past any edge, for now
                    loops.edge_mix(self.n, out, edges[q].weight, self.records.row(first + q),
                                   self.work.data)
        for q in range(self.n_nodes):
            edges[q].node -= self.n_nodes if edges[q].node >= 0 else 0

    def filtered(self, double[:, :] probability, double[:, :, :] means, double[:, :, :] cov):
        """Describe the piece that was filtered last. The arguments are those of `backward`."""
        cdef ptrdiff_t t
        with nogil:
            for t in range(self.filled):
                self.begin(t)
                self.describe(t, probability, means, cov)

    cdef int begin(self, ptrdiff_t t) noexcept nogil:
        """Give the nodes at t no future, and return the one with the likeliest path."""
        cdef Node *nodes = self.nodes + (t + 1) * self.n_nodes
        cdef int p, best = 0
        self.messages.clear()
        for p in range(self.n_nodes):
            self.weights.row(1)[p] = exp(nodes[p].weight)
            best = p if nodes[p].score > nodes[best].score else best
        return best

    def backward(self, int last, double[:, :] probability=None, double[:, :, :] means=None,
                 double[:, :, :] cov=None, Py_ssize_t[:] path=None):
        """Smooth the piece that was filtered last, going on from the piece after it.

        `last` is the node at which the likeliest path leaves this piece, or -1 if none follows.
        Returns the same for the piece before. The outputs are added to, and may all be None.

        probability  out  (K, n_times)
        means        out  (K, n, n_times): each regime's, times its probability
        cov          out  (n, n, n_times), or None
        path         out  (n_times,)
        """
        cdef ptrdiff_t t
        cdef bint described = probability is not None
        with nogil:
            if last < 0:
                last = self.begin(self.filled - 1)
            for t in range(self.filled - 1, -1, -1):
                if described:
                    self.describe(t, probability, means, cov)
                    path[t] = last // self.width
                last = self.nodes[(t + 1) * self.n_nodes + last].best % self.n_nodes
                self.prefetch(max(t - 2, 0))
                self.retreat(t)
        return last

    cdef inline void prefetch(self, ptrdiff_t t) noexcept nogil:
        """The processor does not foresee a walk backwards."""
        cdef int i
        for i in range(0, min(self.n_edges * self.records.pitch, 1024), 8):
            __builtin_prefetch(self.records.row(t * self.n_edges) + i)
        for i in range(0, min(self.n_nodes * self.gaussians.pitch, 1024), 8):
            __builtin_prefetch(self.gaussians.row(t * self.n_nodes) + i)

    cdef void retreat(self, ptrdiff_t t) noexcept nogil:
        """From the messages and smoothed weights of the nodes at t, to those of their parents."""
        cdef double *weights = self.weights.row(1)
        cdef double *earlier = self.weights.row(2)
        cdef double *shares = self.weights.row(3)
        cdef double *message
        cdef int a, j, k, p, count, origin, n = self.n
        cdef ptrdiff_t first, size = self.messages.columns
        cdef double top, total
        cdef bint alone
        self.earlier.clear()
        memset(earlier, 0, 8 * self.n_nodes)
        for k in range(self.n_nodes):
            if weights[k] < self.least:
                continue
            j, count, top, total = k // self.width, 0, -INFINITY, 0
            first = t * self.n_edges + j * self.n_nodes
            for p in range(self.n_nodes):
                if self.edges[first + p].node == k:
                    self.members[count], count = p, count + 1
            for a in range(count):
                p, shares[a] = self.members[a], 0
                alone = self.edges[first + p].weight > 1 - self.least
                if not alone:
                    shares[a] = loops.edge_transfer(
                        n, self.gaussians.row((t + 1) * self.n_nodes + k), self.messages.row(k),
                        self.records.row(first + p), self.own.row(a), self.work.data)
                if alone or not -INFINITY < shares[a] < INFINITY:
                    shares[a] = 0
                    memcpy(self.own.row(a), self.messages.row(k), 8 * size)
                top = max(top, shares[a])
            for a in range(count):
                shares[a] = self.edges[first + self.members[a]].weight * (
                    1 if shares[a] == top else exp(shares[a] - top))
                total += shares[a]
            for a in range(count):
                p, top = self.members[a], weights[k] * shares[a] / total
                if top >= self.least * weights[k]:
                    earlier[p] += top
                    origin = self.K if self.parent(t, p) == NULL else p // self.width
                    self.counts.row(origin)[j] += top
                    loops.edge_backward(self.regimes + j, self.parent(t, p),
                                        self.records.row(first + p), self.own.row(a), top,
                                        self.earlier.row(p))
        total = 0
        for p in range(self.n_nodes):
            total += earlier[p]
        for p in range(self.n_nodes):
            weights[p], message = earlier[p] / total, self.messages.row(p)
            if earlier[p] > 0:
                memset(message, 0, 8 * size)
                add_scaled(message, self.earlier.row(p), 1 / earlier[p], size)
                for a in range(n):
                    add_scaled(message + (1 + n + a) * self.pitch, message, message[a], n)
                for a in range(2):  # merging amplifies any asymmetry that rounding leaves
                    symmetrise(message + (1 + a * n) * self.pitch, n, self.pitch)

    cdef void describe(self, ptrdiff_t t, double[:, :] probability, double[:, :, :] means,
                       double[:, :, :] cov) noexcept nogil:
        cdef int i, j, p, n = self.n, pitch = self.pitch
        cdef double *weights = self.weights.row(1)
        cdef double *mean = self.work.row(0)
        cdef double *MP = self.work.row(1)
        cdef double *PMP = self.work.row(1 + n)
        cdef double *x
        cdef const double *P
        memset(mean, 0, 8 * pitch)
        for p in range(self.n_nodes):
            x, P = self.own.row(p), self.gaussians.row((t + 1) * self.n_nodes + p) + pitch
            if weights[p] > 0:
                probability[p // self.width, t] += weights[p]
                memcpy(x, P - pitch, 8 * pitch)
                loops.matmul(1, n, n, self.messages.row(p), 0, 1, P, pitch, x, 0, True)
                add_scaled(mean, x, weights[p], n)
                for i in range(n):
                    means[p // self.width, i, t] += weights[p] * x[i]
        for p in range(self.n_nodes if cov is not None else 0):
            x, P = self.own.row(p), self.gaussians.row((t + 1) * self.n_nodes + p) + pitch
            if weights[p] > 0:
                loops.matmul(n, n, n, self.messages.row(p) + (1 + n) * pitch, pitch, 1, P, pitch,
                             MP, pitch, False)
                loops.matmul(n, n, n, P, pitch, 1, MP, pitch, PMP, pitch, False)
                for i in range(n):
                    for j in range(n):
                        cov[i, j, t] += weights[p] * ((x[i] - mean[i]) * (x[j] - mean[j])
                                                      + P[i * pitch + j] - PMP[i * pitch + j])
