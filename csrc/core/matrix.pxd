# Small matrices, row-major, with each row padded with zeros to `pitch` values.

cimport cython
from libc.stddef cimport ptrdiff_t
from libc.string cimport memset

from oscss.statespace._kernels.core.loops cimport loops

cdef enum:
    LONG_OPERATION = 1 << 18  # multiply-adds that repay releasing the GIL: those of a 64³ product


@cython.final
cdef class Matrix:
    cdef void *memory
    cdef double *data
    cdef int rows, columns, pitch, size_class

    cdef inline double *row(self, ptrdiff_t i) noexcept nogil:
        return self.data + i * self.pitch

    cdef inline void clear(self) noexcept nogil:
        memset(self.data, 0, sizeof(double) * self.rows * self.pitch)

    cdef Matrix add(self, Matrix other, double factor)
    cdef Matrix copy(self)
    cdef Matrix block(self, int top, int rows, int left, int columns)
    cdef void place(self, Matrix part, int top, int left, int row_step=*) noexcept
    cdef double largest(self) noexcept
    cdef object array(self)


cdef Matrix zeros(int rows, int columns)
cdef Matrix at_least(Matrix buffer, int rows, int columns)
cdef Matrix for_scan(Matrix A)
cdef Matrix from_rows(const double *data, int rows, int columns)
cdef Matrix from_array(const double[:, :] array)
cdef Matrix from_vector(const double[:] vector)
cdef Matrix selector(int rows, int columns, int first, int step=*)
cdef Matrix identity(int n)
cdef Matrix diagonal(Matrix entries)
cdef Matrix symmetric(Matrix A)
cdef Matrix sandwich(Matrix A, Matrix S)
cdef double inner(Matrix A, Matrix B) noexcept
cdef bint negligible(Matrix A, Matrix covariance, double tolerance) noexcept
cdef Matrix solve(Matrix A, Matrix B, double *log_determinant=*, Matrix information=*)
cdef bint factorise(Matrix S) except -1
cdef Matrix whitener(Matrix S)


cdef inline void add_scaled(double *x, const double *y, double factor,
                            ptrdiff_t size) noexcept nogil:
    cdef ptrdiff_t i
    for i in range(size):
        x[i] += factor * y[i]


cdef inline void multiply(Matrix out, Matrix A, const double *B, bint transposed) noexcept nogil:
    """out = A B or A' B, for B with rows like those of out."""
    if transposed:
        loops.matmul(A.columns, A.rows, out.columns, A.data, 1, A.pitch, B, out.pitch,
                     out.data, out.pitch, False)
    else:
        loops.matmul(A.rows, A.columns, out.columns, A.data, A.pitch, 1, B, out.pitch,
                     out.data, out.pitch, False)
