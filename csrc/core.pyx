"""The compiled kernels. They trust their input: `oscss.statespace` validates it."""

cimport cython
from cpython.buffer cimport PyBUF_RECORDS_RO, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport (
    INFINITY, M_PI, NAN, atan2, cos, exp, fabs, hypot, isfinite, isnan, log, sin, sqrt,
)
from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemm
from scipy.linalg.cython_lapack cimport dgeqr2, dposv, dpotrf

import numpy as np

include "loops.pxi"
include "matrix.pxi"
include "messages.pxi"
include "recursion.pxi"
include "irregular.pxi"
include "jets.pxi"
include "riccati.pxi"
include "steady.pxi"
include "square_root.pxi"
include "least_squares.pxi"
include "tracker.pxi"
include "oscillators.pxi"
include "hermitian.pxi"
include "quasi_newton.pxi"
