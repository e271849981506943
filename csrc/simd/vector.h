/* A vector of as many doubles as the instruction set holds, in GCC's and Clang's notation. */
#ifndef OSCSS_VECTOR_H
#define OSCSS_VECTOR_H

#include <stdint.h>

#if defined(__AVX512F__)
#define LANES 8
#define EVERY_LANE(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#elif defined(__AVX2__)
#define LANES 4
#define EVERY_LANE(f) f(0), f(1), f(2), f(3)
#else
#define LANES 2
#define EVERY_LANE(f) f(0), f(1)
#endif

typedef double vec __attribute__((vector_size(8 * LANES), aligned(8)));
typedef int64_t bits __attribute__((vector_size(8 * LANES), aligned(8)));

#define INLINE static inline __attribute__((always_inline))
/* Loops over states unroll fully, and their arrays live in registers, when n is a constant. */
#define FOR(i, n) _Pragma("GCC unroll 16") for (int i = 0; i < (n); i++)
#define VECTORS(n) (((n) + LANES - 1) / LANES)
#define AT(row, i) (row)[(unsigned)(i) / LANES][(unsigned)(i) % LANES]
#define ROW(pointer) ((vec *)(pointer))
#define ZERO ((vec){0})

#define SAME(i) i
#define XOR_1(i) (i ^ 1)
#define XOR_2(i) ((i ^ 2) % LANES)
#define XOR_4(i) ((i ^ 4) % LANES)
#ifdef __clang__
#define SHUFFLE(x, f) __builtin_shufflevector(x, x, EVERY_LANE(f))
#else
#define SHUFFLE(x, f) __builtin_shuffle(x, (bits){EVERY_LANE(f)})
#endif

INLINE vec swap_pairs(vec x) { return SHUFFLE(x, XOR_1); }

/* x with all lanes but one set to zero. */
INLINE vec only_lane(vec x, int lane) {
    return (vec)((bits)x & ((bits){EVERY_LANE(SAME)} == (int64_t)lane));
}

/* The sum of the lanes, of which all but the first n are zero. */
INLINE double total(vec x, int n) {
    if (LANES > 4 && n > 4) x += SHUFFLE(x, XOR_4);
    if (LANES > 2 && n > 2) x += SHUFFLE(x, XOR_2);
    return (x + swap_pairs(x))[0];
}

#endif
