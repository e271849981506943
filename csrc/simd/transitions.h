/* F and Q of the continuous-time components over irregular steps, a vector of steps at a time.
 *
 * Q is never formed as P - F P F', which cancels over a short step. */
#ifndef OSCSS_TRANSITIONS_H
#define OSCSS_TRANSITIONS_H

#include <math.h>

#include "elementary.h"

/* F and Q for unit variance; then their derivatives in the rate, and in the shape. */
typedef struct {
    vec F[3][3][3], Q[3][3][3];
} Move;

INLINE void set_pair(vec M[3][3], vec top_left, vec top_right, vec bottom_left, vec bottom_right) {
    M[0][0] = top_left, M[0][1] = top_right, M[1][0] = bottom_left, M[1][1] = bottom_right;
}

INLINE void exponential(const ContinuousBlock *d, vec step, Move *m) {
    vec lost;
    const vec e = decay(d->rate * step, &lost);
    m->F[0][0][0] = e, m->F[1][0][0] = -step * e, m->F[2][0][0] = ZERO;
    m->Q[0][0][0] = lost * (1 + e), m->Q[1][0][0] = 2 * step * e * e, m->Q[2][0][0] = ZERO;
}

/* The shape is the frequency. */
INLINE void rotation(const ContinuousBlock *d, vec step, Move *m) {
    vec lost, c;
    const vec e = decay(d->rate * step, &lost), s = e * sine_cosine(d->shape * step, &c);
    const vec turn = 2 * M_PI * step;
    c *= e;
    set_pair(m->F[0], c, -s, s, c);
    set_pair(m->F[1], -step * c, step * s, -step * s, -step * c);
    set_pair(m->F[2], -turn * s, -turn * c, turn * c, -turn * s);
    set_pair(m->Q[0], lost * (1 + e), ZERO, ZERO, lost * (1 + e));
    set_pair(m->Q[1], 2 * step * e * e, ZERO, ZERO, 2 * step * e * e);
    set_pair(m->Q[2], ZERO, ZERO, ZERO, ZERO);
}

/* The shape z is 1 / 2Q. With b^2 = 1 - z^2 and x = rate * step, c = exp(-zx) cos(bx) and
 * s = exp(-zx) sin(bx) / b; both are smooth through b = 0 and stay finite for imaginary b. */
INLINE void harmonic(const ContinuousBlock *d, vec step, Move *m) {
    const double z = d->shape, b2 = (1 - z) * (1 + z), b = d->root;
    const vec x = d->rate * step;
    vec lost, c, s;
    const vec e = decay(z * x, &lost), both_lost = lost * (1 + e);
    if (b2 >= 0) {
        s = e * sine_cosine(b / (2 * M_PI) * x, &c) * (1 / b);
        c *= e;
    } else {
        const vec slow = decay(x * (1 / (z + b)), &lost);
        decay(2 * b * x, &lost);
        s = slow * lost * (0.5 / b), c = slow * (1 - lost / 2);
    }
    const vec upper = c + z * s, lower = c - z * s;
    const vec scaled = x * (1 + 2 * z), small = at_most(scaled, 1), cube = x * x * x;
    const bits is_short = scaled < SERIES_REACH;
    const vec Q00 = choose(is_short, cube * polynomial(small, d->series[0], SERIES_TERMS, 1),
                           both_lost - 2 * z * s * upper);
    set_pair(m->F[0], upper, -s, s, lower);
    set_pair(m->Q[0], Q00, -2 * z * s * s, -2 * z * s * s, both_lost + 2 * z * s * lower);

    const vec drive = 4 * z * step;
    set_pair(m->F[1], -step * s, -step * lower, step * lower, -step * (s + 2 * z * lower));
    set_pair(m->Q[1], drive * s * s, -drive * s * lower, -drive * s * lower, drive * lower * lower);

    /* (s - xc) / b^2, by its series where that would cancel. */
    static const double BEND[] = {1. / 3, 1. / 30, 1. / 840, 1. / 45360,
                                  1. / 3991680, 1. / 518918400};
    const bits is_flat = fabs(b2) * x * x < 0.05;
    const vec argument = choose(is_flat, -b2 * x * x, ZERO);
    const vec bend = choose(is_flat, e * cube * polynomial(argument, BEND, 6, 1),
                            (s - x * c) * (b2 != 0 ? 1 / b2 : 0));
    const vec ds = z * bend - x * s, dc = -x * lower, d_lost = 2 * x * e * e;
    const vec d_upper = dc + s + z * ds, d_lower = dc - s - z * ds, dzs = s + z * ds;
    const vec dQ00 = choose(is_short, cube * polynomial(small, d->series[1], SERIES_TERMS, 1),
                            d_lost - 2 * (dzs * upper + z * s * d_upper));
    const vec dQ01 = -2 * s * (s + 2 * z * ds);
    set_pair(m->F[2], d_upper, -ds, ds, d_lower);
    set_pair(m->Q[2], dQ00, dQ01, dQ01, d_lost + 2 * (dzs * lower + z * s * d_lower));
}

INLINE void matern52(const ContinuousBlock *d, vec step, Move *m) {
    /* F is exp(-x) times quadratics in x; these are their coefficients. */
    static const double POLYNOMIALS[3][3][3] = {{{1, 1, 0.5}, {0, 1, 1}, {0, 0, 0.5}},
                                                {{0, 0, -0.5}, {1, 1, -1}, {0, 1, -0.5}},
                                                {{0, -1, 0.5}, {0, -3, 1}, {1, -2, 0.5}}};
    vec lost, moments[5], series = ZERO + 1;
    const vec x = at_most(d->rate * step, 1e3), e = decay(x, &lost), small = 2 * at_most(x, 1);
    const vec powers[] = {ZERO + 1, x, x * x, x * x * x, x * x * x * x};
    FOR(i, 3) FOR(j, 3) m->F[0][i][j] = e * polynomial(x, POLYNOMIALS[i][j], 3, 1);

    /* The integrals of x^k exp(-2x): the highest first, for the others then only add to it. */
    for (int k = 24; k > 5; k--) series = 1 + series * small * (1. / k);
    moments[4] = choose(x < 1, e * e * powers[4] * x * series / 5,
                        0.75 * (1 - e * e * polynomial(2 * x, INVERSE_FACTORIALS, 5, 1)));
    FOR(i, 4) moments[3 - i] = (2 * moments[4 - i] + powers[4 - i] * e * e) / (4. - i);

    FOR(i, 3) FOR(j, 3) {
        vec sum = ZERO;
        FOR(k, 3) FOR(l, 3) sum += POLYNOMIALS[i][2][k] * POLYNOMIALS[j][2][l] * moments[k + l];
        m->Q[0][i][j] = 16. / 3 * sum;
        m->Q[1][i][j] = 16. / 3 * step * m->F[0][i][2] * m->F[0][j][2];
        m->F[1][i][j] = step * (i < 2 ? m->F[0][(i + 1) % 3][j]
                                      : -m->F[0][0][j] - 3 * (m->F[0][1][j] + m->F[0][2][j]));
        m->F[2][i][j] = m->Q[2][i][j] = ZERO;
    }
}

/* Write one component's F and Q at each step or, given `gradient`, read their adjoints from the
 * same places and add up the derivatives in its rate, shape and variance. */
INLINE void over_steps(void (*move)(const ContinuousBlock *, vec, Move *), const int size,
                       const ContinuousBlock d, const FilterInput p, const double *steps,
                       double *F, double *Q, double *gradient) {
    vec sums[3] = {ZERO, ZERO, ZERO};
    for (ptrdiff_t t = 0; t < p.n_times; t += LANES) {
        Move m;
        move(&d, *ROW(steps + t), &m);
        FOR(i, size) FOR(j, size) {
            const int row = d.state + i, column = d.state + j;
            const ptrdiff_t at = t * p.transition_step +
                                 (p.paired ? (i != j) * p.pitch + row : row * p.pitch + column);
            vec f = m.F[0][i][j], q = d.variance * m.Q[0][i][j];
            FOR(lane, LANES) {
                const ptrdiff_t place = at + lane * p.transition_step;
                if (gradient)
                    f[lane] = F[place], q[lane] = Q[place];
                else
                    F[place] = f[lane], Q[place] = q[lane];
            }
            FOR(k, 2) sums[k] += f * m.F[1 + k][i][j] + d.variance * q * m.Q[1 + k][i][j];
            sums[2] += q * m.Q[0][i][j];
        }
    }
    if (gradient) FOR(k, 3) gradient[k] += total(sums[k], LANES);
}

INLINE void by_kind(const ContinuousBlock *d, const FilterInput *p, const double *steps, double *F,
                    double *Q, double *gradient) {
    switch (d->kind) {
    case EXPONENTIAL: over_steps(exponential, 1, *d, *p, steps, F, Q, gradient); break;
    case ROTATION: over_steps(rotation, 2, *d, *p, steps, F, Q, gradient); break;
    case HARMONIC: over_steps(harmonic, 2, *d, *p, steps, F, Q, gradient); break;
    case MATERN52: over_steps(matern52, 3, *d, *p, steps, F, Q, gradient); break;
    }
}

static void transitions(const ContinuousBlock *d, const FilterInput *p, const double *steps,
                        double *F, double *Q, double *gradient) {
    /* Two copies, so that the one without a gradient sheds the derivatives. */
    if (gradient)
        by_kind(d, p, steps, F, Q, gradient);
    else
        by_kind(d, p, steps, F, Q, NULL);
}

#endif
