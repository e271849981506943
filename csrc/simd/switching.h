/* The steps of a switching filter and smoother along one edge. special/switching.pyx has the whole.
 *
 * A Gaussian is 1 + n rows: its mean and covariance. A message is 1 + 2n rows: r, N and M. */
#include <math.h>

#include "vector.h"

#define EACH(i, n) for (int i = 0; i < (n); i++)
#define PITCH(n) (((n) + PAD - 1) / PAD * PAD)
#define V(pointer, i, v) ROW((pointer) + (i) * PITCH(n))[v]
#define S(pointer, i, j) (pointer)[(i) * PITCH(n) + (j)]

/* out = A B for `rows` rows, or A' B. */
INLINE void product(const int n, int rows, double *restrict out, const double *A, const int turned,
                    const double *B) {
    EACH(i, rows) EACH(v, VECTORS(n)) {
        vec sum = ZERO;
        EACH(j, n) sum += (turned ? S(A, j, i) : S(A, i, j)) * V(B, j, v);
        V(out, i, v) = sum;
    }
}

INLINE double inner(const int n, const double *x, const double *y) {
    vec sum = ZERO;
    EACH(v, VECTORS(n)) sum += V(x, 0, v) * V(y, 0, v);
    return total(sum, n);
}

/* M += scale x y' */
INLINE void outer(const int n, double *restrict M, double scale, const double *x, const double *y) {
    EACH(i, n) EACH(v, VECTORS(n)) V(M, i, v) += scale * x[i] * V(y, 0, v);
}

/* out += scale in, for `rows` rows */
INLINE void add(const int n, int rows, double *restrict out, double scale, const double *in) {
    EACH(i, rows) EACH(v, VECTORS(n)) V(out, i, v) += scale * V(in, i, v);
}

INLINE void copy(const int n, int rows, double *restrict out, const double *in) {
    EACH(i, rows) EACH(v, VECTORS(n)) V(out, i, v) = V(in, i, v);
}

INLINE double advance_edge(const int n, const Regime *g, const double *parent, const double *y,
                           ptrdiff_t step, double *restrict a) {
    double *P = &S(a, 1, 0), *work = g->scratch, determinant = 1, deviance = 0;
    if (parent) {
        product(n, 1, a, parent, 0, g->Ft);
        product(n, n, work, &S(parent, 1, 0), 0, g->Ft);
        product(n, n, P, work, 1, g->Ft); /* the transpose comes free, and keeps P symmetric */
        add(n, n, P, 1, g->Q);
    } else {
        copy(n, 1 + n, a, g->start);
    }
    EACH(c, g->m) {
        double *gain = &S(P, n + 2 * c, 0), *error = &S(gain, 1, 0);
        error[0] = error[1] = 0;
        if (isnan(y[c * step])) continue;
        product(n, 1, work, &S(g->H, c, 0), 0, P);
        const double variance = inner(n, &S(g->H, c, 0), work) + g->R[c];
        if (!(variance > 0 && variance < INFINITY)) return NAN;
        const double e = y[c * step] - g->offset[c] - inner(n, &S(g->H, c, 0), a);
        const double precision = 1 / variance;
        EACH(v, VECTORS(n)) V(gain, 0, v) = precision * V(work, 0, v);
        add(n, 1, a, e, gain);
        outer(n, P, -precision, work, work);
        error[0] = e, error[1] = precision, deviance += e * e * precision;
        if (!(determinant > 1e-100 && determinant < 1e100))
            deviance += log(determinant), determinant = 1;
        determinant *= variance;
    }
    return -(deviance + log(determinant)) / 2;
}

INLINE void mix_edge(const int n, double *restrict sum, double weight, const double *part,
                     double *restrict work) {
    EACH(v, VECTORS(n)) V(work, 0, v) = V(part, 0, v) - V(sum, 0, v);
    add(n, n, &S(sum, 1, 0), weight, &S(part, 1, 0));
    outer(n, &S(sum, 1, 0), weight, work, work);
}

/* X = A^-1 by Gauss and Jordan's method, which spoils A. Returns |det A|. */
INLINE double invert(const int n, double *restrict A, double *restrict X) {
    double determinant = 1;
    EACH(i, n) EACH(v, VECTORS(n)) V(X, i, v) = v == i / LANES ? only_lane(ZERO + 1, i % LANES) : ZERO;
    EACH(k, n) {
        int best = k;
        for (int i = k + 1; i < n; i++)
            if (fabs(S(A, i, k)) > fabs(S(A, best, k))) best = i;
        const double pivot = S(A, best, k), inverse = 1 / pivot;
        determinant *= fabs(pivot);
        EACH(v, VECTORS(n)) {
            const vec a = V(A, best, v) * inverse, x = V(X, best, v) * inverse;
            V(A, best, v) = V(A, k, v), V(X, best, v) = V(X, k, v);
            V(A, k, v) = a, V(X, k, v) = x;
        }
        EACH(i, n) if (i != k) {
            const double factor = S(A, i, k);
            EACH(v, VECTORS(n)) V(A, i, v) -= factor * V(A, k, v), V(X, i, v) -= factor * V(X, k, v);
        }
    }
    return determinant;
}

INLINE double transfer_message(const int n, const double *node, const double *message,
                               const double *edge, double *restrict out, double *restrict work) {
    const double *N = &S(message, 1, 0), *M = &S(N, n, 0);
    double *d = work, *u = &S(d, n + 1, 0), *Du = &S(u, 1, 0), *B = &S(Du, 1, 0), *X = &S(B, n, 0);
    double *D = &S(d, 1, 0), *own_N = &S(out, 1, 0), *own_M = &S(own_N, n, 0);
    EACH(i, n + 1) EACH(v, VECTORS(n)) V(d, i, v) = V(edge, i, v) - V(node, i, v);
    product(n, 1, u, d, 0, N);
    EACH(v, VECTORS(n)) V(u, 0, v) = V(message, 0, v) - V(u, 0, v);
    product(n, n, B, D, 0, N);
    EACH(i, n) V(B, i, i / LANES) += only_lane(ZERO + 1, i % LANES);
    const double determinant = invert(n, B, X); /* X = A' */
    product(n, 1, out, u, 0, X);
    product(n, 1, Du, u, 0, D);
    const double fit = inner(n, message, d) + inner(n, u, d) + inner(n, Du, out);
    product(n, n, own_N, N, 0, X);
    EACH(i, n) EACH(v, VECTORS(n)) V(D, i, v) = V(M, i, v) - V(N, i, v);
    product(n, n, B, D, 0, X);
    product(n, n, own_M, X, 1, B);
    add(n, n, own_M, 1, own_N);
    return (fit - log(determinant)) / 2;
}

INLINE void retreat_edge(const int n, const Regime *g, const double *parent, double *restrict edge,
                         double *restrict r, double weight, double *restrict sum) {
    double *P = &S(edge, 1, 0), *M = &S(r, 1 + n, 0);
    double *x = g->scratch, *Nk = &S(x, 1, 0), *row = &S(Nk, 1, 0), *work = &S(row, 1, 0);
    if (g->dF) {
        product(n, 1, x, r, 0, P);
        add(n, 1, x, 1, edge);
    }
    for (int c = g->m - 1; c >= 0; c--) {
        const double *h = &S(g->H, c, 0), *k = &S(P, n + 2 * c, 0), *error = &S(k, 1, 0);
        if (error[1] == 0) continue;
        const double u = error[0] * error[1] - inner(n, k, r);
        double d = 0;
        EACH(which, 2) { /* N and then M, whose products the gradient needs */
            double *N = &S(r, 1 + which * n, 0);
            product(n, 1, Nk, k, 0, N);
            d = error[1] + inner(n, k, Nk);
            EACH(v, VECTORS(n)) V(row, 0, v) = d * V(h, 0, v) - V(Nk, 0, v);
            outer(n, N, -1, Nk, h);
            outer(n, N, 1, h, row);
        }
        add(n, 1, r, u, h);
        if (!g->dF) continue;
        g->dR[c] += weight * (u * u - d) / 2;
        product(n, 1, row, Nk, 0, P);
        EACH(v, VECTORS(n)) V(g->dH, c, v) += weight * (u * V(x, 0, v) - V(k, 0, v) + V(row, 0, v));
        if (c > 0) outer(n, P, 1 / error[1], k, k); /* undo this channel */
    }
    if (g->dF) {
        double *dQ = parent ? g->dQ : g->dcov;
        outer(n, dQ, weight / 2, r, r);
        add(n, n, dQ, -weight / 2, M);
    }
    if (!parent) return;
    double *MF = &S(work, n, 0);
    product(n, 1, row, r, 0, g->F);
    add(n, 1, sum, weight, row);
    EACH(which, 2) {
        product(n, n, MF, &S(r, 1 + which * n, 0), 0, g->F);
        product(n, n, work, MF, 1, g->F);
        add(n, n, &S(sum, 1 + which * n, 0), weight, work);
    }
    outer(n, &S(sum, 1 + n, 0), -weight, row, row);
    if (!g->dF) return;
    product(n, 1, x, row, 0, &S(parent, 1, 0));
    add(n, 1, x, 1, parent);
    outer(n, g->dF, weight, r, x);
    product(n, n, work, MF, 0, &S(parent, 1, 0));
    add(n, n, g->dF, -weight, work);
}

/* One or two oscillators are worth a copy of their own. */
#define BY_SIZE(size, call, ...) \
    ((size) == 2 ? call(2, __VA_ARGS__) : (size) == 4 ? call(4, __VA_ARGS__) : call(size, __VA_ARGS__))

static double edge_forward(const Regime *g, const double *parent, const double *y, ptrdiff_t step,
                           double *edge) {
    return BY_SIZE(g->n, advance_edge, g, parent, y, step, edge);
}

static void edge_mix(int n, double *sum, double weight, const double *part, double *work) {
    BY_SIZE(n, mix_edge, sum, weight, part, work);
}

static double edge_transfer(int n, const double *node, const double *message, const double *edge,
                            double *out, double *work) {
    return BY_SIZE(n, transfer_message, node, message, edge, out, work);
}

static void edge_backward(const Regime *g, const double *parent, double *edge, double *message,
                          double weight, double *sum) {
    BY_SIZE(g->n, retreat_edge, g, parent, edge, message, weight, sum);
}

#undef V
#undef S
