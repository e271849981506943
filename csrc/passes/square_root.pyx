"""The square-root filter and smoother, by orthogonal transformations alone.

The predicted state is a + S ξ for a standard normal ξ. One triangularisation a sample,

    | R½  H S  0  |      | E   0   0  |     the observed channels
    | 0   F S  Q½ |  ->  | G   S⁺  0  |     the next state
    | 0   I    0  |      | Te  Tx  Tz |     ξ

writes ξ through the standardised innovation, the next ξ, and a part that no later sample sees.
Smoothing follows that map backwards, so it inverts nothing.

There are n states and m channels.
"""

from libc.math cimport NAN, fabs, isnan, log
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dgeqr2

from oscss.statespace._kernels.core.loops cimport loops
from oscss.statespace._kernels.core.matrix cimport Matrix, identity, multiply, zeros


cdef void triangularise(Matrix A, int rows, int columns, double *work) noexcept nogil:
    """Make the top left of A lower triangular, with a non-negative diagonal, keeping A A'."""
    cdef int i, j, info
    dgeqr2(&columns, &rows, A.data, &A.pitch, work, work + rows, &info)  # QR of the transpose
    for j in range(rows):
        if A.row(j)[j] < 0:
            for i in range(j, rows):
                A.row(i)[j] = -A.row(i)[j]
        memset(A.row(j) + j + 1, 0, sizeof(double) * (columns - j - 1))


cdef void place(Matrix out, const double[:, :, :] stack, ptrdiff_t t, int top,
                int left) noexcept nogil:
    """Entry t of a stack, unless all its entries are one and that is there already."""
    cdef int i, j
    for i in range(stack.shape[1] if t == 0 or stack.strides[0] else 0):
        for j in range(stack.shape[2]):
            out.row(top + i)[left + j] = stack[t, i, j]


def root_filter(const double[:, :, :] F, const double[:, :, :] H, const double[:, :, :] Q_root,
                const double[:, :, :] R_root, const double[:, :] y, double[:, ::1] a,
                double[:, :, ::1] S, double[:, :, ::1] links, double[:, :] innovations,
                double[::1] peaks):
    """Fill a and S from their first entries on, and links with [Te e | Tx | Tz].

    Returns the log determinant plus the sum of squares. `peaks` holds the largest terms that each
    channel's deviation has had, and then the largest factor by which it has fallen below them.

    F, Q_root    in      (n_times, n, n), with Q = Q_root Q_root'
    H            in      (n_times, m, n)
    R_root       in      (n_times, m, m), with R = R_root R_root'
    y            in      (m, n_times), NaN where a sample is missing
    a            in out  (n_times + 1, n)
    S            in out  (n_times + 1, n, n)
    links        out     (n_times, n, 2 n + 1)
    innovations  out     (m, n_times), standardised
    peaks        in out  (m + 1,)

    All but y may be longer in time than this.
    """
    cdef int c, i, j, seen, n = a.shape[1], m = y.shape[0], width = m + 2 * n
    cdef Matrix maps = zeros(width, n), root = zeros(n, n)
    cdef Matrix blank = zeros(width, width), A = zeros(width, width), mapped = zeros(width, n)
    cdef Matrix work = zeros(3, width)
    cdef double *e = work.row(2)
    cdef double deviance = 0, spread
    cdef ptrdiff_t t
    maps.place(identity(n), m + n, 0)
    with nogil:
        for t in range(y.shape[1]):
            place(maps, H, t, 0, 0)
            place(maps, F, t, m, 0)
            place(blank, R_root, t, 0, 0)
            place(blank, Q_root, t, m, m + n)
            for i in range(n):
                memcpy(root.row(i), &S[t, i, 0], sizeof(double) * n)
            multiply(mapped, maps, root.data, False)
            seen = 0
            for c in range(width):
                if c >= m or not isnan(y[c, t]):
                    memcpy(A.row(seen), blank.row(c), sizeof(double) * width)
                    memcpy(A.row(seen) + m, mapped.row(c) if c < m + n else maps.row(c),
                           sizeof(double) * n)
                    e[seen] = y[c, t] if c < m else 0
                    for j in range(n if c < m + n else 0):
                        e[seen] -= maps.row(c)[j] * a[t, j]
                    seen += 1
            triangularise(A, seen, width, work.data)
            seen -= 2 * n
            for i in range(seen + 2 * n):
                for j in range(min(i, seen)):
                    e[i] -= A.row(i)[j] * e[j]
                if i < seen:
                    e[i] /= A.row(i)[i]
                    deviance += 2 * log(A.row(i)[i]) + e[i] * e[i]
            for i in range(n):
                a[t + 1, i], links[t, i, 0] = -e[seen + i], -e[seen + n + i]
                memcpy(&S[t + 1, i, 0], A.row(seen + i) + seen, sizeof(double) * n)
                memcpy(&links[t, i, 1], A.row(seen + n + i) + seen, sizeof(double) * 2 * n)
            for c in range(m - 1, -1, -1):
                seen -= not isnan(y[c, t])
                innovations[c, t] = NAN if isnan(y[c, t]) else e[seen]
                if not isnan(y[c, t]):
                    spread = 0
                    for i in range(n):
                        for j in range(n):
                            spread += fabs(maps.row(c)[i] * root.row(i)[j])
                    peaks[c] = max(peaks[c], spread)
                    peaks[m] = max(peaks[m], peaks[c] / A.row(seen)[seen])
    return deviance


def root_smoother(const double[:, :, ::1] links, double[:, :, ::1] xi):
    """Fill xi, each [mean | root of the covariance], from its last entry back.

    links  in      (n_times, n, 2 n + 1), from `root_filter`
    xi     in out  (n_times + 1, n, n + 1), or longer: entry n_times is the one given
    """
    cdef int i, n = links.shape[1]
    cdef Matrix A = zeros(n, 2 * n), later = zeros(n, n + 1), moved = zeros(n, n + 1)
    cdef Matrix work = zeros(2, n)
    cdef ptrdiff_t t
    with nogil:
        for t in range(links.shape[0] - 1, -1, -1):
            for i in range(n):
                memcpy(later.row(i), &xi[t + 1, i, 0], sizeof(double) * (n + 1))
            loops.matmul(n, n, n + 1, &links[t, 0, 1], 2 * n + 1, 1, later.data, later.pitch,
                         moved.data, moved.pitch, False)
            for i in range(n):
                xi[t, i, 0] = links[t, i, 0] + moved.row(i)[0]
                memcpy(A.row(i), moved.row(i) + 1, sizeof(double) * n)
                memcpy(A.row(i) + n, &links[t, i, 1 + n], sizeof(double) * n)
            triangularise(A, n, 2 * n, work.data)
            for i in range(n):
                memcpy(&xi[t, i, 1], A.row(i), sizeof(double) * n)
