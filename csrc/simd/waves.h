/* A rhythm at the recording's rate, from its complex state at a lower one: see `Wave`. */
#ifndef OSCSS_WAVES_H
#define OSCSS_WAVES_H

#include <float.h>
#include <string.h>

#include "elementary.h"
#include "loops.h"

#define BELOW_ONE (1 - 1e-12)

/* What `angle_error` in tracker.pyx gives, for a covariance of half * (1 ± stretch). */
INLINE vec phase_error(const Wave *w, vec x, vec y, vec half) {
    typedef int indices __attribute__((vector_size(4 * LANES)));
    const vec square = x * x + y * y;
    const vec across = root(half * (square + w->stretch * (y * y - x * x)));
    const vec u = (across + DBL_MIN) / (across + square + DBL_MIN);
    const vec place = at_most(u, BELOW_ONE) * (w->table_size - 1.);
    const indices i = __builtin_convertvector(place, indices);
    vec low = ZERO, high = ZERO;
    FOR(l, LANES) low[l] = w->table[i[l]], high[l] = w->table[i[l] + 1];
    return u * (low + (place - __builtin_convertvector(i, vec)) * (high - low));
}

/* The samples of `count` steps from step n. A step's last vectors spill into the next one's. */
INLINE void interpolate(const Wave *w, ptrdiff_t n, int count, double *xs, double *ys) {
    for (int r = 0; r < count; r++)
        for (int j = 0; j < w->step; j += PAD) {
            const double *z = w->mean + 2 * (n + r + 1), *taps = w->taps + j;
            vec rr[PAD / LANES] = {0}, ii[PAD / LANES] = {0};
            vec ri[PAD / LANES] = {0}, ir[PAD / LANES] = {0};
            _Pragma("GCC unroll 2") for (int i = 0; i < WAVE_TAPS; i++) {
                FOR(k, PAD / LANES) {
                    const vec a = ROW(taps)[k], b = ROW(taps + w->pitch)[k];
                    rr[k] += a * z[0], ii[k] += b * z[1], ri[k] += a * z[1], ir[k] += b * z[0];
                }
                z += 2, taps += 2 * w->pitch;
            }
            FOR(k, PAD / LANES) ROW(xs + r * w->step + j)[k] = rr[k] - ii[k];
            FOR(k, PAD / LANES) ROW(ys + r * w->step + j)[k] = ri[k] + ir[k];
        }
}

/* The same of half the variance, along straight lines. */
INLINE void interpolate_variance(const Wave *w, ptrdiff_t n, int count, double *halves) {
    const double *v = w->variance + n + WAVE_TAPS / 2, *times = w->taps + 2 * WAVE_TAPS * w->pitch;
    for (int r = 0; r < count; r++)
        for (int j = 0; j < w->step; j += LANES)
            *ROW(halves + r * w->step + j) = (v[r] + (v[r + 1] - v[r]) * *ROW(times + j)) / 2;
}

static void wave(const Wave *given, int part, ptrdiff_t first, ptrdiff_t last, double *out) {
    const Wave own = *given, *w = &own; /* a copy, which no store can alias */
    const ptrdiff_t step = w->step, room = WAVE_TILE + step + PAD, end = (last + step - 1) / step;
    double *xs = w->scratch, *ys = xs + room, *halves = ys + room;
    const int most = WAVE_TILE / step + 1;
    for (ptrdiff_t n = first / step; n < end; n += most) {
        const int count = end - n < most ? end - n : most, size = count * step;
        if (part != HALF_VARIANCE) interpolate(w, n, count, xs, ys);
        if (part == HALF_VARIANCE || part == PHASE_ERROR) interpolate_variance(w, n, count, halves);
        vec *x = ROW(xs), *y = ROW(ys);
        if (part == AMPLITUDE)
            for (int i = 0; i < VECTORS(size); i++) x[i] = root(x[i] * x[i] + y[i] * y[i]);
        if (part == PHASE)
            for (int i = 0; i < VECTORS(size); i++) x[i] = angle(x[i], y[i]);
        if (part == PHASE_ERROR)
            for (int i = 0; i < VECTORS(size); i++) x[i] = phase_error(w, x[i], y[i], ROW(halves)[i]);
        const double *result = part == IMAGINARY ? ys : part == HALF_VARIANCE ? halves : xs;
        const ptrdiff_t low = n * step < first ? first : n * step;
        const ptrdiff_t high = n * step + size > last ? last : n * step + size;
        memcpy(out + low - first, result + low - n * step, sizeof(double) * (high - low));
    }
}

#endif
