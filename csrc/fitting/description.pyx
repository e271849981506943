"""The loops that describe a spectrum: its bins, its background, and its peaks.

The two fits are on Whittle's likelihood. With r = power / expected in a bin of weight w, the loss
is w (r - 1 - log r), its derivative in log(expected) is -w (r - 1), and the information is w.
"""

cimport cython
from cython cimport view
from libc.math cimport INFINITY, M_PI, ceil, cos, exp, fabs, isfinite, log, log1p, sin, sqrt
from libc.string cimport memcpy
from scipy.linalg.cython_lapack cimport dposv

from oscss.statespace._kernels.core.loops cimport PAD, loops, padded

import numpy as np

cdef enum:
    MOST_STEPS = 200

include "description/bins.pxi"
include "description/curves.pxi"
include "description/background.pxi"
include "description/detection.pxi"
include "description/shapes.pxi"
include "description/peaks.pxi"
