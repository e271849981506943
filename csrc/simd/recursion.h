/* The Kalman filter, one channel at a time, and its adjoint, the Bryson-Frazier smoother.
 *
 * A matrix is n rows of nv vectors. Each routine is written once, for any n; the entry points
 * at the end instantiate it with n constant for a few 2x2 blocks. */
#include <math.h>
#include <string.h>

#include "vector.h"

typedef struct {
    int n, nv, paired, pitch;
    const int *first, *last;
} Shape;

INLINE void load(Shape s, int rows, vec *out, const double *in) {
    FOR(i, rows) FOR(v, s.nv) out[i * s.nv + v] = ROW(in + i * s.pitch)[v];
}

INLINE void store(Shape s, int rows, double *out, const vec *in) {
    FOR(i, rows) FOR(v, s.nv) ROW(out + i * s.pitch)[v] = in[i * s.nv + v];
}

INLINE double dot(Shape s, const vec *x, const vec *y) {
    vec sum = x[0] * y[0];
    FOR(v, s.nv - 1) sum += x[v + 1] * y[v + 1];
    return total(sum, s.n);
}

/* out = x' M */
INLINE void combine_rows(Shape s, vec *out, const vec *x, const vec *M) {
    FOR(v, s.nv) {
        vec sum[2] = {AT(x, 0) * M[v], s.n > 1 ? AT(x, 1) * M[s.nv + v] : ZERO};
        FOR(i, s.n - 2) sum[i % 2] += AT(x, i + 2) * M[(i + 2) * s.nv + v];
        out[v] = sum[0] + sum[1];
    }
}

/* M += scale x y' */
INLINE void add_outer(Shape s, vec *M, double scale, const vec *x, const vec *y) {
    FOR(v, s.nv) FOR(i, s.n) {
        /* A small matrix waits on `scale`, a quotient, so that comes last; a large one on sums. */
        M[i * s.nv + v] += s.n <= 4 ? scale * (AT(x, i) * y[v]) : AT(x, i) * (scale * y[v]);
    }
}

/* x = F x, or F' x */
INLINE void advance(Shape s, const double *F, const int transposed, vec *x, vec *scratch) {
    if (s.paired) {
        const vec *off = ROW(F + s.pitch);
        FOR(v, s.nv) {
            x[v] = x[v] * ROW(F)[v] + swap_pairs(x[v]) * (transposed ? swap_pairs(off[v]) : off[v]);
        }
        return;
    }
    FOR(v, s.nv) scratch[v] = ZERO;
    for (int i = 0; i < s.n; i++) {
        double sum = 0;
        for (int j = s.first[i]; j < s.last[i]; j++)
            sum += F[transposed ? j * s.pitch + i : i * s.pitch + j] * ((const double *)x)[j];
        ((double *)scratch)[i] = sum;
    }
    FOR(v, s.nv) x[v] = scratch[v];
}

/* out = F M, or F' M */
INLINE void multiply(Shape s, vec *out, const double *F, const int transposed, const vec *M) {
    if (s.paired) {
        FOR(i, s.n) FOR(v, s.nv) {
            out[i * s.nv + v] =
                F[i] * M[i * s.nv + v] + F[s.pitch + (i ^ transposed)] * M[(i ^ 1) * s.nv + v];
        }
        return;
    }
    for (int i = 0; i < s.n; i++) {
        vec *restrict row = out + i * s.nv;
        for (int v = 0; v < s.nv; v++) row[v] = ZERO;
        for (int j = s.first[i]; j < s.last[i]; j++) {
            const double entry = F[transposed ? j * s.pitch + i : i * s.pitch + j];
            if (entry == 0) continue;
            for (int v = 0; v < s.nv; v++) row[v] += entry * M[j * s.nv + v];
        }
    }
}

/* out = M'. As doubles, since writing one lane of a vector rewrites all of it. */
static void transpose(int n, int pitch, double *restrict out, const double *restrict M) {
    for (int top = 0; top < n; top += PAD)
        for (int j = 0; j < n; j++) {
            const int bottom = top + PAD < n ? top + PAD : n;
            for (int i = top; i < bottom; i++) out[i * pitch + j] = M[j * pitch + i];
        }
}

/* M = F M F', or F' M F, for symmetric M */
INLINE void sandwich(Shape s, const double *F, const int transposed, vec *M, vec *scratch) {
    multiply(s, scratch, F, transposed, M);
    if (s.paired) {
        FOR(i, s.n) advance(s, F, transposed, scratch + i * s.nv, NULL);
    } else {
        transpose(s.n, s.nv * LANES, (double *)M, (const double *)scratch);
        multiply(s, scratch, F, transposed, M);
    }
    FOR(i, s.n) FOR(v, s.nv) M[i * s.nv + v] = scratch[i * s.nv + v];
}

/* P = F P F' + Q for one 2x2 block, arranged so that little has to wait for P. */
INLINE void predict_pair(Shape s, const double *F, const double *Q, vec *P) {
    const vec on = *ROW(F), off = *ROW(F + s.pitch), rows[] = {P[0], P[1]};
    FOR(i, 2) {
        const vec noise = only_lane(*ROW(Q), i) + only_lane(*ROW(Q + s.pitch), i ^ 1);
        const double own = F[i], other = F[s.pitch + i];
        P[i] = (noise + own * on * rows[i] + other * on * rows[i ^ 1]) +
               (own * off * swap_pairs(rows[i]) + other * off * swap_pairs(rows[i ^ 1]));
    }
}

INLINE void add_noise(Shape s, vec *P, const double *Q) {
    FOR(i, s.n) {
        const int v = i / LANES, lane = i % LANES;
        if (s.paired)
            P[i * s.nv + v] +=
                only_lane(ROW(Q)[v], lane) + only_lane(ROW(Q + s.pitch)[v], lane ^ 1);
        else
            FOR(w, s.nv) P[i * s.nv + w] += ROW(Q + i * s.pitch)[w];
    }
}

/* The update cannot damp an asymmetry left by rounding, so it is removed now and then. */
enum { STEPS_BETWEEN_SYMMETRISING = 64 };

static void symmetrise(double *M, int n, int pitch) {
    for (int i = 0; i < n; i++)
        for (int j = 0; j < i; j++)
            M[i * pitch + j] = M[j * pitch + i] = (M[i * pitch + j] + M[j * pitch + i]) / 2;
}

/* A product kept as mantissa and exponent: a sum of logarithms at the price of one. */
typedef struct {
    double mantissa;
    int64_t exponent;
} Product;

INLINE void multiply_into(Product *product, double factor) {
    int64_t raw;
    factor *= product->mantissa;
    memcpy(&raw, &factor, 8);
    product->exponent += (raw >> 52) - 1023;
    raw = (raw & 0xFFFFFFFFFFFFF) | 0x3FF0000000000000;
    memcpy(&product->mantissa, &raw, 8);
}

INLINE ptrdiff_t filter_steps(Shape s, vec *restrict work, const FilterInput p, double *mean,
                              double *cov, double *sums, double *record) {
    vec *a = work, *Ph = a + s.nv, *P = Ph + s.nv, *scratch = P + s.n * s.nv;
    Product determinant = {1, 0};
    double squares = 0;
    load(s, 1, a, mean);
    for (ptrdiff_t t = 0; t < p.n_times;) {
        const ptrdiff_t pause = t + STEPS_BETWEEN_SYMMETRISING;
        load(s, s.n, P, cov);
        for (; t < p.n_times && t < pause; t++) {
            for (int c = 0; c < p.m; c++) {
                const vec *h = ROW(p.H + t * p.observation_step + c * s.pitch);
                const double y = p.y[c * p.channel_step + t];
                double *gain = record ? record + (1 + s.n + 2 * c) * s.pitch : NULL;
                if (isnan(y)) {
                    if (gain) gain[s.pitch] = gain[s.pitch + 1] = 0;
                    continue;
                }
                combine_rows(s, Ph, h, P);
                const double noise = p.R[c] + p.extra_noise[t * p.noise_step + c];
                const double variance = dot(s, h, Ph) + noise;
                if (!(variance > 0 && variance < INFINITY)) return t;
                const double precision = 1 / variance, error = y - p.offset[c] - dot(s, h, a);
                FOR(v, s.nv) a[v] += error * (precision * Ph[v]);
                add_outer(s, P, -precision, Ph, Ph);
                multiply_into(&determinant, variance);
                squares += error * error * precision;
                if (p.peaks) {
                    if (variance > p.peaks[c]) p.peaks[c] = variance;
                    const double fall = p.peaks[c] * precision;
                    if (fall > p.peaks[p.m]) p.peaks[p.m] = fall;
                }
                if (gain) {
                    FOR(v, s.nv) ROW(gain)[v] = precision * Ph[v];
                    gain[s.pitch] = error, gain[s.pitch + 1] = precision;
                }
            }
            if (record) {
                store(s, 1, record, a);
                store(s, s.n, record + s.pitch, P);
                record += record_size(&p);
            }
            const double *F = p.F + t * p.transition_step;
            advance(s, F, 0, a, scratch);
            if (s.paired && s.n == 2) {
                predict_pair(s, F, p.Q + t * p.transition_step, P);
            } else {
                sandwich(s, F, 0, P, scratch);
                add_noise(s, P, p.Q + t * p.transition_step);
            }
        }
        store(s, s.n, cov, P);
        symmetrise(cov, s.n, s.pitch);
    }
    store(s, 1, mean, a);
    sums[0] += log(determinant.mantissa) + determinant.exponent * log(2);
    sums[1] += squares;
    return -1;
}

/* dQ += (weight r r' - N) / 2 and dF += weight r x' - N F P, on the entries that F stores. */
INLINE void transition_adjoints(Shape s, double *dF, double *dQ, double weight, const vec *r,
                                const vec *x, const vec *N, const vec *FP, vec *scratch) {
    if (!s.paired) {
        for (int i = 0; i < s.n; i++) {
            combine_rows(s, scratch, N + i * s.nv, FP);
            FOR(v, s.nv) {
                ROW(dF + i * s.pitch)[v] += weight * AT(r, i) * x[v] - scratch[v];
                ROW(dQ + i * s.pitch)[v] += (weight * AT(r, i) * r[v] - N[i * s.nv + v]) / 2;
            }
        }
        return;
    }
    FOR(v, s.nv) {
        const vec wr = weight * r[v];
        vec F_on = wr * x[v], F_off = wr * swap_pairs(x[v]);
        vec Q_on = wr * r[v], Q_off = wr * swap_pairs(r[v]);
        FOR(i, s.n) {
            const vec row = N[i * s.nv + v];
            F_on -= row * FP[i * s.nv + v];
            F_off -= row * swap_pairs(FP[i * s.nv + v]);
            if (i / LANES == v) {
                Q_on -= only_lane(row, i % LANES);
                Q_off -= only_lane(row, (i ^ 1) % LANES);
            }
        }
        ROW(dF)[v] += F_on, ROW(dF + s.pitch)[v] += F_off;
        ROW(dQ)[v] += Q_on / 2, ROW(dQ + s.pitch)[v] += Q_off / 2;
    }
}

INLINE void smooth_steps(Shape s, vec *restrict work, const FilterInput p, const double *records,
                         double *score, double *information, const Adjoints out) {
    vec *r = work, *later = r + s.nv, *x = later + s.nv, *k = x + s.nv, *Nk = k + s.nv;
    vec *row = Nk + s.nv, *N = row + s.nv, *P = N + s.n * s.nv, *scratch = P + s.n * s.nv;
    load(s, 1, r, score);
    for (ptrdiff_t t = p.n_times - 1; t >= 0;) {
        const ptrdiff_t pause = t - STEPS_BETWEEN_SYMMETRISING;
        load(s, s.n, N, information);
        for (; t >= 0 && t > pause; t--) {
            const double *record = records + t * record_size(&p);
            const ptrdiff_t now = t * p.transition_step;
            load(s, s.n, P, record + s.pitch);
            FOR(v, s.nv) later[v] = r[v];
            advance(s, p.F + now, 1, r, row);
            combine_rows(s, x, r, P);
            FOR(v, s.nv) x[v] += ROW(record)[v];
            if (out.means) store(s, 1, out.means + t * s.pitch, x);
            if (out.informations) store(s, s.n, out.informations + t * s.n * s.pitch, N);
            if (out.dF) {
                multiply(s, scratch, p.F + now, 0, P);
                transition_adjoints(s, out.dF + now, out.dQ + now, out.weight, later, x, N, scratch,
                                    row);
            }
            sandwich(s, p.F + now, 1, N, scratch);
            for (int c = p.m - 1; c >= 0; c--) {
                const vec *h = ROW(p.H + t * p.observation_step + c * s.pitch);
                const double *gain = record + (1 + s.n + 2 * c) * s.pitch;
                const double error = gain[s.pitch], precision = gain[s.pitch + 1];
                if (precision == 0) continue;
                load(s, 1, k, gain);
                combine_rows(s, Nk, k, N);
                const double u = error * precision - dot(s, k, r), d = precision + dot(s, k, Nk);
                if (out.dR) {
                    out.dR[c] += (out.weight * u * u - d) / 2;
                    out.doffset[c] += out.weight * u;
                }
                if (out.dH) {
                    combine_rows(s, row, Nk, P);
                    FOR(v, s.nv) {
                        ROW(out.dH + c * s.pitch)[v] += out.weight * u * x[v] - k[v] + row[v];
                    }
                    if (c > 0) add_outer(s, P, 1 / precision, k, k); /* undo this channel */
                }
                FOR(v, s.nv) r[v] += u * h[v], row[v] = d * h[v] - Nk[v];
                add_outer(s, N, -1, Nk, h);
                add_outer(s, N, 1, h, row);
            }
        }
        store(s, s.n, information, N);
        symmetrise(information, s.n, s.pitch);
    }
    store(s, 1, score, r);
}

/* With two lanes, a larger matrix is far beyond the registers, and takes a minute to compile. */
enum { MOST_SPECIALISED = LANES > 2 ? 16 : 8 };

#define PAIRS_CASE(size, steps, ...)                                                 \
    case size: {                                                                     \
        if (size > MOST_SPECIALISED) __builtin_unreachable();                        \
        vec work[(3 * size + 6) * VECTORS(size)];                                    \
        const Shape s = {size, VECTORS(size), 1, (size + PAD - 1) / PAD * PAD, 0, 0}; \
        steps(s, work, *p, __VA_ARGS__);                                             \
        break;                                                                       \
    }
#define SPECIALISED(steps, ...)                                                              \
    switch (p->paired && p->n <= MOST_SPECIALISED ? p->n : 0) {                              \
        PAIRS_CASE(2, steps, __VA_ARGS__) PAIRS_CASE(4, steps, __VA_ARGS__)                  \
        PAIRS_CASE(6, steps, __VA_ARGS__) PAIRS_CASE(8, steps, __VA_ARGS__)                  \
        PAIRS_CASE(10, steps, __VA_ARGS__) PAIRS_CASE(12, steps, __VA_ARGS__)                \
        PAIRS_CASE(14, steps, __VA_ARGS__) PAIRS_CASE(16, steps, __VA_ARGS__)                \
    default:                                                                                 \
        steps((Shape){p->n, VECTORS(p->n), p->paired, p->pitch, p->first, p->last},          \
              ROW(p->scratch), *p, __VA_ARGS__);                                             \
    }

static ptrdiff_t filter(const FilterInput *p, double *a, double *P, double *sums, double *records) {
    ptrdiff_t status;
    SPECIALISED(status = filter_steps, a, P, sums, records)
    return status;
}

static void smooth(const FilterInput *p, const double *records, double *r, double *N,
                   const Adjoints *out) {
    SPECIALISED(smooth_steps, records, r, N, *out)
}
