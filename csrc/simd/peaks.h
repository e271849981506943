/* The spectrum that `find_rhythms` fits, and its derivatives. oscss/rhythms/spectrum.py gives the
 * formula and the meaning of each entry of x. */
#include <math.h>

#include "elementary.h"

/* Multiplies `gain` by a filter's, and gives the derivatives of its log in the three entries. */
INLINE void pass_filter(const double *x, double side, double order, double passes, vec logs,
                        vec *gain, vec *slopes) {
    const vec beyond = side * order * (x[0] - logs), over = choose(beyond > 0, beyond, ZERO);
    const vec small = bounded_exp(beyond - 2 * over), loss = over + logarithm(1 + small);
    const vec share = choose(beyond > 0, ZERO + 1, small) / (1 + small);
    *gain *= bounded_exp(-passes * loss);
    slopes[0] = -passes * side * order * share;
    slopes[1] = -passes * beyond * share;
    slopes[2] = -passes * loss;
}

/* Adds one peak, q^-order on each side of zero with q = 1 + k sin^2(distance / 2), to `density`. */
INLINE void add_peak(const PeakedSpectrum *p, const double *x, int order, double *slopes) {
    const double centre = exp(x[0]), quarter = exp(x[0] + x[1]) / 4, height = exp(x[2]);
    const double k = (exp2(1. / order) - 1) / (sin(quarter) * sin(quarter));
    const double s = sin(centre / 2), c = cos(centre / 2), stretch = 2 * quarter / tan(quarter);
    for (ptrdiff_t i = 0, n = p->pitch; i < p->count; i += LANES) {
        const vec sine = *ROW(p->grid + 2 * n + i), cosine = *ROW(p->grid + 3 * n + i);
        vec peak = ZERO, widening = ZERO, turning = ZERO;
        FOR(side, 2) {
            const double sign = 1 - 2 * side;
            const vec distance = s * cosine - sign * c * sine;
            const vec rise = k * distance * distance, inverse = 1 / (1 + rise);
            vec half = inverse;
            for (int power = 1; power < order; power *= 2) half *= half;
            const vec pull = (double)order * half * inverse;
            peak += half, widening += pull * rise;
            turning += pull * distance * (c * cosine + sign * s * sine);
        }
        const vec size = height * *ROW(p->gain + i);
        *ROW(slopes + i) = size * (stretch * widening - centre * k * turning);
        *ROW(slopes + n + i) = size * stretch * widening;
        *ROW(slopes + 2 * n + i) = size * peak;
        *ROW(p->density + i) += size * peak;
    }
}

static void peaked_spectrum(const PeakedSpectrum *p, const double *x) {
    const ptrdiff_t n = p->pitch;
    const double pivot = p->pivot * p->pivot, knee = exp(2 * x[KNEE]), bend = exp(2 * x[BEND]);
    const double floor = p->low_pass ? exp(x[FLOOR]) : 0;
    double e[N_BACKGROUND];
    for (int j = 0; j < N_BACKGROUND; j++) e[j] = exp(x[j]);
#define SLOPE(entry) *ROW(p->slopes + (entry) * n + i)
    for (ptrdiff_t i = 0; i < p->count; i += LANES) {
        const vec logs = *ROW(p->grid + i), squares = *ROW(p->grid + n + i);
        vec gain = ZERO + 1, further = ZERO, drift = ZERO;
        FOR(f, 2) {
            const int first = f ? LOW_PASS : HIGH_PASS;
            vec slopes[3];
            if (!(f ? p->low_pass : p->high_pass)) continue;
            pass_filter(x + first, 1 - 2 * f, e[first + 1], e[first + 2], logs, &gain, slopes);
            FOR(j, 3) SLOPE(first + j) = slopes[j];
        }
        const vec rise = logarithm((knee + squares) * (1 / (knee + pivot))) / 2;
        if (p->bend) further = logarithm((bend + squares) * (1 / (bend + pivot))) / 2;
        const vec law = gain * bounded_exp(x[LEVEL] - x[EXPONENT] * rise - x[STEEPENING] * further);
        SLOPE(LEVEL) = law, SLOPE(EXPONENT) = -rise * law, SLOPE(NOISE) = gain * e[NOISE];
        SLOPE(KNEE) = x[EXPONENT] * law * (knee / (knee + pivot) - knee / (knee + squares));
        if (p->bend) {
            SLOPE(BEND) = x[STEEPENING] * law * (bend / (bend + pivot) - bend / (bend + squares));
            SLOPE(STEEPENING) = -further * law;
        }
        if (p->drift) {
            const vec ratio = *ROW(p->grid + 2 * n + i) * (2 / e[DRIFT_KNEE]);
            const vec flatness = 1 / (1 + ratio * ratio);
            SLOPE(DRIFT) = drift = gain * e[DRIFT] * flatness;
            SLOPE(DRIFT_KNEE) = 2 * drift * (1 - flatness);
        }
        *ROW(p->gain + i) = gain, *ROW(p->density + i) = law + drift + gain * e[NOISE];
    }
    for (int k = 0; k < p->n_peaks; k++)
        add_peak(p, x + N_BACKGROUND + 3 * k, p->orders[k], p->slopes + (N_BACKGROUND + 3 * k) * n);
    for (ptrdiff_t i = 0; i < p->count && (p->high_pass || p->low_pass); i += LANES) {
        FOR(j, 3) {
            if (p->high_pass) SLOPE(HIGH_PASS + j) *= *ROW(p->density + i);
            if (p->low_pass) SLOPE(LOW_PASS + j) *= *ROW(p->density + i);
        }
        SLOPE(FLOOR) = ZERO + floor, *ROW(p->density + i) += floor;
    }
#undef SLOPE
}

static double whittle_deviance(ptrdiff_t count, const double *expected, const double *power,
                               const double *roots, double *scales, double *errors) {
    vec sum = ZERO;
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        const vec root = *ROW(roots + i);
        const vec inverse = 1 / choose(root > 0, *ROW(expected + i), ZERO + 1);
        const vec ratio = choose(root > 0, *ROW(power + i) * inverse, ZERO + 1);
        sum += root * root * (ratio - 1 - logarithm(ratio));
        *ROW(scales + i) = root * inverse, *ROW(errors + i) = root * (ratio - 1);
    }
    return 2 * total(sum, LANES);
}
