/* The elementary functions of a vector, to within 1e-14 or better. */
#ifndef OSCSS_ELEMENTARY_H
#define OSCSS_ELEMENTARY_H

#include "vector.h"

/* Adding this rounds to an integer, and leaves that integer in the low bits. */
#define ROUNDER 0x1.8p52

INLINE vec choose(bits condition, vec yes, vec no) {
    return (vec)((condition & (bits)yes) | (~condition & (bits)no));
}

INLINE vec at_most(vec x, double limit) { return choose(x < limit, x, ZERO + limit); }

/* c[0] + c[stride] x + c[2 stride] x^2 + ..., as two chains that run side by side. */
INLINE vec polynomial(vec x, const double *c, const int terms, const int stride) {
    vec sum[2] = {ZERO, ZERO};
    FOR(i, terms) {
        const int k = terms - 1 - i;
        sum[k % 2] = i < 2 ? ZERO + c[k * stride] : sum[k % 2] * (x * x) + c[k * stride];
    }
    return sum[0] + x * sum[1];
}

static const double INVERSE_FACTORIALS[] = {
    1., 1., 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880,
    1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800, 1. / 87178291200,
    1. / 1307674368000, 1. / 20922789888000};

/* exp(x) as 2^k (1 + excess), for |x| < 700. Returns 2^k. */
INLINE vec exponential_parts(vec x, vec *excess) {
    const vec rounded = x * 0x1.71547652b82fep0 + ROUNDER, k = rounded - ROUNDER;
    const vec r = (x - k * 0x1.62e42feep-1) - k * 0x1.a39ef35793c76p-33;
    *excess = r * polynomial(r, INVERSE_FACTORIALS + 1, 13, 1);
    return (vec)(((bits)rounded + 1023) << 52);
}

/* exp(-x) for x >= 0, and 1 - exp(-x) without cancellation. Below 1e-60 it is zero, which keeps
 * slow subnormal numbers out of the filter. */
INLINE vec decay(vec x, vec *lost) {
    vec excess, power = exponential_parts(-x, &excess);
    excess = choose(x < 138, excess, ZERO), power = choose(x < 138, power, ZERO);
    *lost = (1 - power) - power * excess;
    return power + power * excess;
}

/* The sine and cosine of 2 pi turns. Past 2^48 turns no digit of the angle is left. */
INLINE vec sine_cosine(vec turns, vec *cosine) {
    const vec quarters = 4 * at_most(turns, 0x1p48), rounded = quarters + ROUNDER;
    const vec r = (quarters - (rounded - ROUNDER)) * 0x1.921fb54442d18p0;
    const vec s = r * polynomial(-r * r, INVERSE_FACTORIALS + 1, 8, 2);
    const vec c = polynomial(-r * r, INVERSE_FACTORIALS, 9, 2);
    const bits quadrant = (bits)rounded, odd = -(quadrant & 1);
    *cosine = (vec)((bits)choose(odd, s, c) ^ (((quadrant + 1) & 2) << 62));
    return (vec)((bits)choose(odd, c, s) ^ ((quadrant & 2) << 62));
}

INLINE vec root(vec x) {
    FOR(l, LANES) x[l] = __builtin_sqrt(x[l]);
    return x;
}

static const double INVERSE_ODDS[] = {
    1.,      1. / 3,  1. / 5,  1. / 7,  1. / 9,  1. / 11, 1. / 13, 1. / 15, 1. / 17,
    1. / 19, 1. / 21, 1. / 23, 1. / 25, 1. / 27, 1. / 29, 1. / 31};

/* That of the point (x, y), in [-pi, pi): folded to within pi / 8 of zero, and then by series. */
INLINE vec angle(vec x, vec y) {
    const double pi = 0x1.921fb54442d18p1;
    const vec a = choose(x < 0, -x, x), b = choose(y < 0, -y, y);
    const vec less = choose(b > a, a, b), more = choose(b > a, b, a) + 0x1p-1022;
    const bits far = less > 0.41421356237309503 * more;
    const vec t = choose(far, less - more, less) / choose(far, less + more, more);
    vec turn = t * polynomial(-t * t, INVERSE_ODDS, 16, 1) + choose(far, ZERO + pi / 4, ZERO);
    turn = choose(b > a, pi / 2 - turn, turn);
    turn = choose(x < 0, pi - turn, turn);
    return choose((y < 0) | (turn >= pi), -turn, turn);
}

#endif
