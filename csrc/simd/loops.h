/* The inner loops, compiled once for each instruction set and reached through one table.
 *
 * Matrices are row-major with rows zero-padded to a multiple of PAD doubles, so that no loop
 * needs a tail. Nothing here allocates, and nothing checks its input. */
#ifndef OSCSS_LOOPS_H
#define OSCSS_LOOPS_H

#include <stddef.h>

enum { PAD = 8 };
/* The samples times channels of a steady block: two AVX-512 vectors. Then with up to PAD states. */
enum { BLOCK_VALUES = 16, BLOCK_ROW = BLOCK_VALUES + PAD };
enum { MOST_IN_LANES = 8 }; /* states */

/* A system whose channels have independent noise, and the data it is to run on.
 *
 * If `paired`, F and Q consist of 2x2 diagonal blocks and are stored as two rows: entries
 * (j, j), then entries (j, j ^ 1). Otherwise they are stored in full, and row i of F is zero
 * outside columns first[i] to last[i] - 1. A step of zero means "the same at every time". */
typedef struct {
    int n, m, pitch, paired;
    const int *first, *last;
    const double *F, *Q, *H, *R, *extra_noise, *offset, *y;
    ptrdiff_t transition_step, observation_step, noise_step, channel_step, n_times;
    double *scratch; /* 4 * (n + 2) rows */
    double *peaks;   /* null, or each channel's largest variance so far, then the largest fall */
} FilterInput;

/* What the filter leaves for the backward pass at each time, in rows: the filtered mean, the
 * filtered covariance, and for each channel its gain and (innovation, 1 / variance). */
static inline ptrdiff_t record_size(const FilterInput *p) {
    return (1 + p->n + 2 * p->m) * p->pitch;
}

/* Where the backward pass puts its results; a null pointer skips that part. */
typedef struct {
    double weight;             /* multiplies the terms that are quadratic in the data */
    double *dF, *dQ;           /* laid out and stepped like F and Q */
    double *dH, *dR, *doffset; /* summed over time */
    double *means;             /* a row for each time */
    double *informations;      /* N after each time: n rows each */
} Adjoints;

/* A block in continuous time. simd/transitions.h says what each kind makes of the fields. */
enum { EXPONENTIAL, ROTATION, HARMONIC, MATERN52, SERIES_TERMS = 12 };
#define SERIES_REACH 0.125
typedef struct {
    int kind, state;
    double rate, shape, variance, root, series[2][SERIES_TERMS];
} ContinuousBlock;

/* One regime of a switching system. `start` is its first mean, with its covariance below. */
typedef struct {
    int n, m;
    const double *F, *Ft, *Q, *H, *R, *offset, *start; /* Ft is F' */
    double *dF, *dQ, *dH, *dR, *dcov;                  /* summed, unless dF is null */
    double *scratch;                                   /* 3 * (n + 1) rows */
} Regime;

/* A complex state that is given once in each `step` samples, from WAVE_TAPS / 2 steps before the
 * first. `taps` has rows of `pitch`: the real and the imaginary weights of each neighbour in turn,
 * and then the times within a step. `table` is that of model/phase.py. */
enum { WAVE_TAPS = 8, WAVE_TILE = 512 };
enum { REAL, IMAGINARY, HALF_VARIANCE, AMPLITUDE, PHASE, PHASE_ERROR };
typedef struct {
    int step, pitch, table_size;
    double stretch;
    const double *taps, *mean, *variance, *table;
    double *scratch; /* 3 * (WAVE_TILE + step + PAD) zeros */
} Wave;

typedef struct {
    /* C = A B, or C += A B. A has any strides; B and C have padded rows. */
    void (*matmul)(ptrdiff_t rows, int inner, int columns, const double *A, ptrdiff_t A_row,
                   ptrdiff_t A_column, const double *B, ptrdiff_t B_row, double *C,
                   ptrdiff_t C_row, int accumulate);
    /* x[i + 1] += x[i] M for `count` steps, with rows `step` apart. M is read four rows at a time,
     * so rows of zeros must follow it up to a multiple of four. */
    void (*scan)(ptrdiff_t count, int n, const double *M, int pitch, double *x, ptrdiff_t step);
    /* out[j, i] = y[i * phases + j] - offset, for i < count. */
    void (*centre)(ptrdiff_t count, int phases, const double *y, double offset, double *out,
                   ptrdiff_t out_row);
    double (*sum_of_squares)(ptrdiff_t rows, int columns, const double *x, ptrdiff_t x_row);
    /* Carry x across `count` steady blocks of `length` samples, and return the sum of their squared
     * innovations. The square `table` takes a block's [values | x] to [innovations | next x]. */
    double (*block_squares)(ptrdiff_t count, int length, int m, const double *y, ptrdiff_t y_row,
                            const double *offset, const double *table, double *x);
    /* Carry the predicted (a, P) across the data, adding to sums = (log det, squares).
     * Returns -1, or the time at which an innovation variance was not positive. */
    ptrdiff_t (*filter)(const FilterInput *p, double *a, double *P, double *sums, double *records);
    /* The same without records, for one channel and 2x2 blocks: those of p, or else `blocks` at
     * `times`. Returns how many samples it took: never the last, and none if it forgets slowly. */
    ptrdiff_t (*filter_lanes)(const FilterInput *p, const ContinuousBlock *blocks,
                              const double *times, double *a, double *P, double *sums);
    /* Carry the score r and information N of the predicted state back across the data. */
    void (*smooth)(const FilterInput *p, const double *records, double *r, double *N,
                   const Adjoints *out);
    /* An oscillator's density on one side of zero: see `oscillator_densities`. */
    void (*lorentzian)(ptrdiff_t count, const double *bins, double gap, double angle, double sign,
                       double drive, double *out, ptrdiff_t step);
    /* One block's F and Q for each of p->n_times steps or, with `gradient`, the chain rule from
     * their adjoints. The three arrays must have room for a multiple of PAD steps. */
    void (*transitions)(const ContinuousBlock *d, const FilterInput *p, const double *steps,
                        double *F, double *Q, double *gradient);
    /* Predict from `parent`, or start if that is null, and take in y. Writes the record that the
     * filter would. Returns the log density less its constant, or NaN if there is none. */
    double (*edge_forward)(const Regime *g, const double *parent, const double *y, ptrdiff_t step,
                           double *edge);
    /* Add a part's spread about the mean of `sum`, with this weight, to the covariance of `sum`. */
    void (*edge_mix)(int n, double *sum, double weight, const double *part, double *work);
    /* A node's message as one for an edge that was merged into it. Returns the log of how much
     * likelier the future is from that edge. `work` has 3 * (n + 1) rows. */
    double (*edge_transfer)(int n, const double *node, const double *message, const double *edge,
                            double *out, double *work);
    /* Carry an edge's message back, and add it to its parent's `sum` with M less r r'. The edge and
     * the message are spoilt. */
    void (*edge_backward)(const Regime *g, const double *parent, double *edge, double *message,
                          double weight, double *sum);
    /* One part of a wave, at the samples from `first` to `last`. */
    void (*wave)(const Wave *w, int part, ptrdiff_t first, ptrdiff_t last, double *out);
} Loops;

/* The table for "avx512", "avx2" or "portable"; null if this processor or build lacks it. */
const Loops *find_loops(const char *name);

#endif
