"""Small matrices in the padded layout of the loops, with enough algebra to write formulas in.

An operation costs a tenth of numpy's. They serve set-up, joins and the smoother's rare RTS steps.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, isnan, log, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemm
from scipy.linalg.cython_lapack cimport dpotrf

from oscss.statespace._kernels.core.loops cimport padded

import numpy as np

# Freed memory is kept, by powers of two and under the GIL, since malloc would cost as much as the
# arithmetic. Each size holds up to POOL_BYTES, about a second-level cache. With -DPOOL_BYTES=0
# nothing is kept and no allocation has a byte to spare, so that a sanitiser sees every overrun.
cdef extern from *:
    """
    #include <stdlib.h>
    #ifndef POOL_BYTES
    #define POOL_BYTES (1 << 20)
    #endif

    /* Memory that holds `size` bytes from its first multiple of `alignment` on. */
    static void *allocate(size_t size, size_t alignment) {
    #if POOL_BYTES
        return malloc(size + alignment);
    #else
        void *memory;
        return posix_memalign(&memory, alignment, size) ? NULL : memory;
    #endif
    }
    """
    const size_t POOL_BYTES
    void *allocate(size_t size, size_t alignment)

cdef enum:
    BLAS_CROSSOVER = 96 * 96 * 96  # multiply-adds above which BLAS repays its packing
    CACHE_LINE = 64  # bytes; vectors load fastest from the start of one
    SMALLEST_SIZE_CLASS = 8  # 2⁸ bytes are four short rows, so small matrices share one size
    POOL_DEPTH = 256  # allocations kept of each size: a bound on the table below

cdef void *pool[32][POOL_DEPTH]
cdef int pooled[64]


@cython.final
@cython.freelist(64)
cdef class Matrix:
    def __dealloc__(self):
        cdef int k = self.size_class
        if self.memory != NULL and pooled[k] < min(<size_t> POOL_DEPTH, <size_t> POOL_BYTES >> k):
            pool[k][pooled[k]] = self.memory
            pooled[k] += 1
        else:
            free(self.memory)

    def __matmul__(self, Matrix other):
        cdef Matrix out = zeros(self.rows, other.columns)
        cdef double one = 1, zero = 0
        if <ptrdiff_t> self.rows * self.columns * other.columns > BLAS_CROSSOVER:
            with nogil:
                dgemm("N", "N", &out.columns, &out.rows, &self.columns, &one, other.data,
                      &other.pitch, self.data, &self.pitch, &zero, out.data, &out.pitch)
            PyErr_CheckSignals()
        else:
            multiply(out, self, other.data, False)
        return out

    def __add__(self, Matrix other):
        return self.copy().add(other, 1)

    def __sub__(self, Matrix other):
        return self.copy().add(other, -1)

    def __mul__(self, double factor):
        return zeros(self.rows, self.columns).add(self, factor)

    @property
    def T(self):
        cdef Matrix out = zeros(self.columns, self.rows)
        cdef int i, j
        for i in range(self.rows):
            for j in range(self.columns):
                out.row(j)[i] = self.row(i)[j]
        return out

    cdef Matrix add(self, Matrix other, double factor):
        """Add factor * other in place."""
        add_scaled(self.data, other.data, factor, <ptrdiff_t> self.rows * self.pitch)
        return self

    cdef Matrix copy(self):
        return from_rows(self.data, self.rows, self.columns)

    cdef Matrix block(self, int top, int rows, int left, int columns):
        cdef Matrix out = zeros(rows, columns)
        cdef int i
        for i in range(rows):
            memcpy(out.row(i), self.row(top + i) + left, sizeof(double) * columns)
        return out

    cdef void place(self, Matrix part, int top, int left, int row_step=1) noexcept:
        cdef int i
        for i in range(part.rows):
            memcpy(self.row(top + i * row_step) + left, part.row(i), sizeof(double) * part.columns)

    cdef double largest(self) noexcept:
        """The largest magnitude of an entry; infinity if one is NaN."""
        cdef double result = 0
        cdef ptrdiff_t i
        for i in range(<ptrdiff_t> self.rows * self.pitch):
            if not fabs(self.data[i]) <= result:
                result = INFINITY if isnan(self.data[i]) else fabs(self.data[i])
        return result

    cdef object array(self):
        out = np.empty((self.rows, self.columns))
        cdef double[:, ::1] view = out
        cdef int i
        for i in range(self.rows):
            memcpy(&view[i, 0], self.row(i), sizeof(double) * self.columns)
        return out


cdef Matrix zeros(int rows, int columns):
    cdef Matrix out = Matrix.__new__(Matrix)
    out.rows, out.columns, out.pitch = rows, columns, padded(columns)
    cdef size_t size = sizeof(double) * rows * out.pitch, spare = CACHE_LINE - 1
    cdef int k = SMALLEST_SIZE_CLASS
    while <size_t> 1 << k < size:
        k += 1
    if pooled[k]:
        pooled[k] -= 1
        out.memory = pool[k][pooled[k]]
    else:
        out.memory = allocate(size if size > POOL_BYTES else <size_t> 1 << k, CACHE_LINE)
        if out.memory == NULL:
            raise MemoryError
    out.data, out.size_class = <double *> ((<size_t> out.memory + spare) & ~spare), k
    memset(out.data, 0, size)
    return out


cdef Matrix at_least(Matrix buffer, int rows, int columns):
    """`buffer` if it is large enough, or else a new one."""
    if buffer is None or buffer.rows < rows or buffer.columns < columns:
        return zeros(rows, columns)
    return buffer


cdef Matrix for_scan(Matrix A):
    """A copy of A, followed in memory by the rows of zeros that `loops.scan` reads."""
    cdef Matrix out = zeros((A.rows + 3) // 4 * 4, A.columns)
    out.place(A, 0, 0)
    out.rows = A.rows
    return out


cdef Matrix from_rows(const double *data, int rows, int columns):
    cdef Matrix out = zeros(rows, columns)
    memcpy(out.data, data, sizeof(double) * rows * out.pitch)
    return out


cdef Matrix from_array(const double[:, :] array):
    cdef Matrix out = zeros(array.shape[0], array.shape[1])
    cdef int i, j
    for i in range(out.rows):
        for j in range(out.columns):
            out.row(i)[j] = array[i, j]
    return out


cdef Matrix from_vector(const double[:] vector):
    return from_array(vector[None, :])


cdef Matrix selector(int rows, int columns, int first, int step=1):
    """The matrix that picks entries first, first + step, ... of a vector."""
    cdef Matrix out = zeros(rows, columns)
    cdef int i
    for i in range(rows):
        out.row(i)[first + i * step] = 1
    return out


cdef Matrix identity(int n):
    return selector(n, n, 0)


cdef Matrix diagonal(Matrix entries):
    cdef Matrix out = zeros(entries.columns, entries.columns)
    cdef int i
    for i in range(out.rows):
        out.row(i)[i] = entries.data[i]
    return out


cdef Matrix symmetric(Matrix A):
    cdef Matrix out = zeros(A.rows, A.rows)
    cdef int i, j
    for i in range(A.rows):
        for j in range(i + 1):
            out.row(i)[j] = out.row(j)[i] = (A.row(i)[j] + A.row(j)[i]) / 2
    return out


cdef Matrix sandwich(Matrix A, Matrix S):
    """A S A' for symmetric S."""
    return symmetric(A @ (A @ S).T)


cdef double inner(Matrix A, Matrix B) noexcept:
    """The sum of the entrywise products."""
    cdef double result = 0
    cdef ptrdiff_t i
    for i in range(<ptrdiff_t> A.rows * A.pitch):
        result += A.data[i] * B.data[i]
    return result


cdef bint negligible(Matrix A, Matrix covariance, double tolerance) noexcept:
    """Whether each entry of A is small on the scale that the covariance gives it."""
    cdef int i, j
    for i in range(A.rows):
        for j in range(i + 1):
            if not fabs(A.row(i)[j]) <= (
                tolerance * sqrt(fabs(covariance.row(i)[i])) * sqrt(fabs(covariance.row(j)[j]))
            ):
                return False
    return True


cdef Matrix solve(Matrix A, Matrix B, double *log_determinant=NULL, Matrix information=None):
    """A⁻¹ B by elimination with pivoting; log |det A| is added to `log_determinant`.

    If A is I + covariance × `information`, pivots are weighed by the root of the latter's diagonal,
    so that the states' units do not choose them.
    """
    cdef int i, n = A.rows
    cdef Matrix rows = zeros(n, n + B.columns), weights = zeros(1, n)
    for i in range(n):
        weights.data[i] = 1 if information is None else sqrt(max(information.row(i)[i], 0))
    rows.place(A, 0, 0)
    rows.place(B, 0, n)
    if <ptrdiff_t> n * n * rows.columns > LONG_OPERATION:
        with nogil:
            eliminate(rows, weights.data, log_determinant)
        PyErr_CheckSignals()
    else:
        eliminate(rows, weights.data, log_determinant)
    return rows.block(0, n, n, B.columns)


cdef void eliminate(Matrix rows, double *weights, double *log_determinant) noexcept nogil:
    """Replace the B of [A | B] by A⁻¹ B."""
    cdef int i, j, k, best, n = rows.rows
    cdef double pivot
    for k in range(n):
        best = k
        for i in range(k + 1, n if weights[k] else 0):  # an unseen state's column is the identity's
            if fabs(rows.row(i)[k]) * weights[i] > fabs(rows.row(best)[k]) * weights[best]:
                best = i
        pivot, weights[best] = rows.row(best)[k], weights[k]
        if log_determinant != NULL:
            log_determinant[0] += log(fabs(pivot))
        for j in range(k, rows.columns):
            rows.row(best)[j], rows.row(k)[j] = rows.row(k)[j], rows.row(best)[j] / pivot
        for i in range(k + 1, n):
            add_scaled(rows.row(i) + k, rows.row(k) + k, -rows.row(i)[k], rows.columns - k)
    for k in range(n - 1, 0, -1):
        for i in range(k):
            add_scaled(rows.row(i) + n, rows.row(k) + n, -rows.row(i)[k], rows.columns - n)


cdef bint factorise(Matrix S) except -1:
    """Replace the lower triangle of S by its Cholesky factor, if S is positive definite."""
    cdef int info
    if <ptrdiff_t> S.rows * S.rows * S.rows > LONG_OPERATION:
        with nogil:  # Fortran's upper triangle is our lower
            dpotrf("U", &S.rows, S.data, &S.pitch, &info)
    else:
        dpotrf("U", &S.rows, S.data, &S.pitch, &info)
    return info == 0


cdef Matrix whitener(Matrix S):
    """L⁻¹ for the lower Cholesky factor L of S."""
    cdef Matrix L = S.copy(), inverse = identity(S.rows)
    if not factorise(L):
        raise FloatingPointError("a covariance is not positive definite")
    if <ptrdiff_t> S.rows * S.rows * S.rows > LONG_OPERATION:
        with nogil:
            substitute(L, inverse)
    else:
        substitute(L, inverse)
    return inverse


cdef void substitute(Matrix L, Matrix B) noexcept nogil:
    """Replace B by L⁻¹ B, where both are lower triangular."""
    cdef int i, j
    for i in range(L.rows):
        for j in range(i):
            add_scaled(B.row(i), B.row(j), -L.row(i)[j], i)
        for j in range(i + 1):
            B.row(i)[j] /= L.row(i)[i]
