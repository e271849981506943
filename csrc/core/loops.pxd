# The vectorised loops of simd/loops.h, which every module calls through the one pointer `loops`.

from libc.stddef cimport ptrdiff_t

cdef extern from "simd/loops.h" nogil:
    enum:
        PAD, BLOCK_VALUES, BLOCK_ROW, MOST_IN_LANES
        EXPONENTIAL, ROTATION, HARMONIC, MATERN52, SERIES_TERMS
        WAVE_TILE, REAL, IMAGINARY, HALF_VARIANCE, AMPLITUDE, PHASE, PHASE_ERROR

    ctypedef struct FilterInput:
        int n, m, pitch, paired
        const int *first
        const int *last
        const double *F
        const double *Q
        const double *H
        const double *R
        const double *extra_noise
        const double *offset
        const double *y
        ptrdiff_t transition_step, observation_step, noise_step, channel_step, n_times
        double *scratch
        double *peaks

    ctypedef struct Adjoints:
        double weight
        double *dF
        double *dQ
        double *dH
        double *dR
        double *doffset
        double *means
        double *informations

    ctypedef struct ContinuousBlock:
        int kind, state
        double rate, shape, variance, root
        double series[2][SERIES_TERMS]

    ctypedef struct Regime:
        int n, m
        const double *F
        const double *Ft
        const double *Q
        const double *H
        const double *R
        const double *offset
        const double *start
        double *dF
        double *dQ
        double *dH
        double *dR
        double *dcov
        double *scratch

    ctypedef struct Wave:
        int step, pitch, table_size
        double stretch
        const double *taps
        const double *mean
        const double *variance
        const double *table
        double *scratch

    ctypedef struct Loops:
        void (*matmul)(ptrdiff_t, int, int, const double *, ptrdiff_t, ptrdiff_t, const double *,
                       ptrdiff_t, double *, ptrdiff_t, int) noexcept nogil
        void (*scan)(ptrdiff_t, int, const double *, int, double *, ptrdiff_t) noexcept nogil
        void (*centre)(ptrdiff_t, int, const double *, double, double *, ptrdiff_t) noexcept nogil
        double (*sum_of_squares)(ptrdiff_t, int, const double *, ptrdiff_t) noexcept nogil
        double (*block_squares)(ptrdiff_t, int, int, const double *, ptrdiff_t, const double *,
                                const double *, double *) noexcept nogil
        ptrdiff_t (*filter)(const FilterInput *, double *, double *, double *,
                            double *) noexcept nogil
        ptrdiff_t (*filter_lanes)(const FilterInput *, const ContinuousBlock *, const double *,
                                  double *, double *, double *) noexcept nogil
        void (*smooth)(const FilterInput *, const double *, double *, double *,
                       const Adjoints *) noexcept nogil
        void (*lorentzian)(ptrdiff_t, const double *, double, double, double, double, double *,
                           ptrdiff_t) noexcept nogil
        void (*transitions)(const ContinuousBlock *, const FilterInput *, const double *, double *,
                            double *, double *) noexcept nogil
        double (*edge_forward)(const Regime *, const double *, const double *, ptrdiff_t,
                               double *) noexcept nogil
        void (*edge_mix)(int, double *, double, const double *, double *) noexcept nogil
        double (*edge_transfer)(int, const double *, const double *, const double *, double *,
                                double *) noexcept nogil
        void (*edge_backward)(const Regime *, const double *, double *, double *, double,
                              double *) noexcept nogil
        void (*wave)(const Wave *, int, ptrdiff_t, ptrdiff_t, double *) noexcept nogil

    ptrdiff_t record_size(const FilterInput *)


cdef enum:
    TILE = 64  # rows taken at a time: 64 rows of 64 values fill a first-level cache of 32 KiB

cdef const Loops *loops


cdef inline int padded(int size) noexcept nogil:
    return (size + PAD - 1) // PAD * PAD
