/* The likelihood of one channel, with a stretch of time in each lane.
 *
 * With few states the filter is one chain of dependent operations, and leaves most lanes idle. So
 * each lane filters its own stretch, from a guessed start. A filter forgets its start: once each
 * stretch's true start is known, its head is run from both until they agree to rounding, and the
 * difference in their sums mends the guess. */
#include <math.h>

#include "elementary.h"
#include "transitions.h"

enum { STEPS_BETWEEN_CHECKS = 128 };
#define FORGOTTEN 1e-11 /* of a standard deviation, or of a variance */

/* Of P, only the 2x2 blocks on and above the diagonal are kept. */
typedef struct {
    vec a[MOST_IN_LANES], P[MOST_IN_LANES][MOST_IN_LANES];
    vec squares, mantissa, least, most; /* the last three are of the innovations' variances */
    bits exponent;
} Lanes;

#define EACH_ENTRY(n) for (int i = 0; i < (n); i++) for (int j = i & ~1; j < (n); j++)

INLINE vec strided(const double *x, ptrdiff_t step) {
#define STRIDED(lane) x[lane * step]
    return (vec){EVERY_LANE(STRIDED)};
#undef STRIDED
}

/* Samples `first` to `last` of each stretch. */
INLINE void lane_steps(const int n, Lanes *restrict s, const FilterInput p,
                       const ContinuousBlock *blocks, const double *times, ptrdiff_t length,
                       ptrdiff_t first, ptrdiff_t last) {
    vec F[MOST_IN_LANES][2], Q[MOST_IN_LANES][2], Ph[MOST_IN_LANES], k[MOST_IN_LANES];
    for (int i = 0; i < n && !blocks; i++) FOR(j, 2) {
        const ptrdiff_t at = (i % 2 != j) * p.pitch + i;
        F[i][j] = ZERO + p.F[at], Q[i][j] = ZERO + p.Q[at];
    }
    for (ptrdiff_t t = first; t < last; t++) {
        for (int i = 0; blocks && i < n; i += 2) {
            const vec step = strided(times + t + 1, length) - strided(times + t, length);
            const ContinuousBlock *d = blocks + i / 2;
            Move m;
            if (d->kind == ROTATION) rotation(d, step, &m); else harmonic(d, step, &m);
            FOR(u, 2) FOR(v, 2)
                F[i + u][v] = m.F[0][u][v], Q[i + u][v] = d->variance * m.Q[0][u][v];
        }
        const vec y = strided(p.y + t, length);
        vec variance = p.R[0] + (p.noise_step ? strided(p.extra_noise + t, length) : ZERO);
        vec error = y - p.offset[0];
        FOR(i, n) Ph[i] = ZERO;
        FOR(j, n) if (p.H[j] != 0) {
            FOR(i, n) Ph[i] += p.H[j] * (i / 2 <= j / 2 ? s->P[i][j] : s->P[j][i]);
            error -= p.H[j] * s->a[j];
        }
        FOR(j, n) if (p.H[j] != 0) variance += p.H[j] * Ph[j];
        const bits seen = y == y;
        const vec precision = choose(seen, 1 / variance, ZERO);
        const bits product = (bits)(s->mantissa * choose(seen, variance, ZERO + 1));
        error = choose(seen, error, ZERO);
        s->squares += error * error * precision;
        s->exponent += (product >> 52) - 1023;
        s->mantissa = (vec)((product & 0xFFFFFFFFFFFFF) | 0x3FF0000000000000);
        s->least = choose(seen & (variance < s->least), variance, s->least);
        s->most = choose(seen & (variance > s->most), variance, s->most);
        FOR(i, n) k[i] = precision * Ph[i];
        FOR(I, n / 2) {
            const int i = 2 * I;
            const vec a[] = {s->a[i] + k[i] * error, s->a[i + 1] + k[i + 1] * error};
            FOR(u, 2) s->a[i + u] = F[i + u][0] * a[0] + F[i + u][1] * a[1];
            FOR(J, n / 2) if (J >= I) {
                const int j = 2 * J;
                vec B[2][2], FB[2][2];
                FOR(u, 2) FOR(v, 2) B[u][v] = s->P[i + u][j + v] - k[i + u] * Ph[j + v];
                if (I == J) B[1][0] = B[0][1];
                FOR(u, 2) FOR(v, 2) FB[u][v] = F[i + u][0] * B[0][v] + F[i + u][1] * B[1][v];
                FOR(u, 2) FOR(v, 2) B[u][v] = FB[u][0] * F[j + v][0] + FB[u][1] * F[j + v][1];
                if (I == J)
                    B[0][0] += Q[i][0], B[1][1] += Q[i + 1][1], B[1][0] = B[0][1] += Q[i][1];
                FOR(u, 2) FOR(v, 2) s->P[i + u][j + v] = B[u][v];
            }
        }
    }
}

static __attribute__((noinline)) void run_lanes(Lanes *s, const FilterInput *p,
                                                const ContinuousBlock *blocks, const double *times,
                                                ptrdiff_t length, ptrdiff_t first, ptrdiff_t last) {
#define LANES_CASE(n) case n: lane_steps(n, s, *p, blocks, times, length, first, last); break;
    switch (p->n) { LANES_CASE(2) LANES_CASE(4) LANES_CASE(6) LANES_CASE(8) }
#undef LANES_CASE
}

static int lanes_agree(int n, const Lanes *x, const Lanes *y) {
    bits same = ZERO == ZERO;
    EACH_ENTRY(n) {
        const vec a = x->a[i] - y->a[i], P = x->P[i][j] - y->P[i][j];
        same &= a * a <= FORGOTTEN * FORGOTTEN * x->P[i][i];
        same &= P / x->P[i][i] * (P / x->P[j][j]) <= FORGOTTEN * FORGOTTEN;
    }
    FOR(lane, LANES) if (!same[lane]) return 0;
    return 1;
}

static ptrdiff_t filter_lanes(const FilterInput *p, const ContinuousBlock *blocks,
                              const double *times, double *a, double *P, double *sums) {
    /* An odd number of cache lines apart, the lanes do not crowd the same sets. */
    const ptrdiff_t n = p->n, length = (((p->n_times - 1) / LANES / 8 - 1) | 1) * 8;
    Lanes guess = {.mantissa = ZERO + 1, .least = ZERO + INFINITY};
    EACH_ENTRY(n) guess.a[i] = ZERO + a[i], guess.P[i][j] = ZERO + P[i * p->pitch + j];
    Lanes whole = guess, truth = guess;
    run_lanes(&whole, p, blocks, times, length, 0, length);
    for (int lane = 1; lane < LANES; lane++) EACH_ENTRY(n) {
        truth.a[i][lane] = whole.a[i][lane - 1], truth.P[i][j][lane] = whole.P[i][j][lane - 1];
    }
    for (ptrdiff_t t = 0; !lanes_agree(n, &truth, &guess); t += STEPS_BETWEEN_CHECKS) {
        if (t + STEPS_BETWEEN_CHECKS > length / 2) return 0;
        FOR(f, 2)
            run_lanes(f ? &truth : &guess, p, blocks, times, length, t, t + STEPS_BETWEEN_CHECKS);
    }
    double least = INFINITY, most = 0, log_determinant = 0;
    const double squares = total(whole.squares + (truth.squares - guess.squares), LANES);
    for (int lane = 0; lane < LANES; lane++) {
        least = fmin(least, fmin(whole.least[lane], truth.least[lane]));
        most = fmax(most, fmax(whole.most[lane], truth.most[lane]));
        log_determinant += log(whole.mantissa[lane] * truth.mantissa[lane] / guess.mantissa[lane]) +
                           (whole.exponent + truth.exponent - guess.exponent)[lane] * log(2);
    }
    if (!(least > 0 && most < INFINITY && isfinite(squares))) return 0;
    if (p->peaks) {
        p->peaks[0] = fmax(p->peaks[0], most);
        p->peaks[1] = fmax(p->peaks[1], p->peaks[0] / least);
    }
    EACH_ENTRY(n) {
        a[i] = whole.a[i][LANES - 1];
        P[i * p->pitch + j] = P[j * p->pitch + i] = whole.P[i][j][LANES - 1];
    }
    sums[0] += log_determinant, sums[1] += squares;
    return LANES * length;
}
