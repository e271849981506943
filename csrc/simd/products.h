/* Matrix products too small or too thin for BLAS, which would spend its time packing them. */
#include "vector.h"

enum { TILE_ROWS = LANES == 8 ? 8 : 4 };

INLINE void tile(const int rows, const int vectors, int inner, const double *A, ptrdiff_t A_row,
                 ptrdiff_t A_column, const double *B, ptrdiff_t B_row, double *C, ptrdiff_t C_row,
                 int accumulate) {
    vec sum[TILE_ROWS][2];
    FOR(i, rows) FOR(v, vectors) sum[i][v] = accumulate ? ROW(C + i * C_row)[v] : ZERO;
    for (int k = 0; k < inner; k++, A += A_column, B += B_row)
        FOR(i, rows) FOR(v, vectors) sum[i][v] += A[i * A_row] * ROW(B)[v];
    FOR(i, rows) FOR(v, vectors) ROW(C + i * C_row)[v] = sum[i][v];
}

INLINE void strip(const int rows, int inner, int columns, const double *A, ptrdiff_t A_row,
                  ptrdiff_t A_column, const double *B, ptrdiff_t B_row, double *C, ptrdiff_t C_row,
                  int accumulate) {
    int j = 0;
    for (; j + LANES < columns; j += 2 * LANES)
        tile(rows, 2, inner, A, A_row, A_column, B + j, B_row, C + j, C_row, accumulate);
    if (j < columns)
        tile(rows, 1, inner, A, A_row, A_column, B + j, B_row, C + j, C_row, accumulate);
}

static void matmul(ptrdiff_t rows, int inner, int columns, const double *A, ptrdiff_t A_row,
                   ptrdiff_t A_column, const double *B, ptrdiff_t B_row, double *C,
                   ptrdiff_t C_row, int accumulate) {
#define STRIPS(height)                                                                \
    for (; rows >= height; rows -= height, A += height * A_row, C += height * C_row) \
    strip(height, inner, columns, A, A_row, A_column, B, B_row, C, C_row, accumulate)
    STRIPS(TILE_ROWS);
    STRIPS(2);
    STRIPS(1);
#undef STRIPS
}

static void scan(ptrdiff_t count, int n, const double *M, int pitch, double *x, ptrdiff_t step) {
    for (; count > 0; count--, x += step)
        for (int v = 0; v < VECTORS(n); v++) {
            /* Four partial sums shorten the chain that each step waits on. */
            vec sum[4] = {ROW(x + step)[v]};
            for (int j = 0; j < n; j += 4)
                FOR(k, 4) sum[k] += x[j + k] * ROW(M + (j + k) * pitch)[v];
            ROW(x + step)[v] = (sum[0] + sum[1]) + (sum[2] + sum[3]);
        }
}

static void centre(ptrdiff_t count, int phases, const double *restrict y, double offset,
                   double *restrict out, ptrdiff_t out_row) {
    /* The next tile can arrive from memory while this one is multiplied. */
    for (ptrdiff_t i = 0; i < count * phases; i += 8)
        __builtin_prefetch(y + count * phases + i, 0, 2);
    if (phases == 1)
        for (ptrdiff_t i = 0; i < count; i++) out[i] = y[i] - offset;
    else
        for (int j = 0; j < phases; j++)
            for (ptrdiff_t i = 0; i < count; i++) out[j * out_row + i] = y[i * phases + j] - offset;
}

static double sum_of_squares(ptrdiff_t rows, int columns, const double *x, ptrdiff_t x_row) {
    vec sum[PAD / LANES] = {ZERO};
    for (; rows > 0; rows--, x += x_row)
        for (int j = 0; j < columns; j += PAD)
            FOR(v, PAD / LANES) sum[v] += ROW(x + j)[v] * ROW(x + j)[v];
    FOR(v, PAD / LANES - 1) sum[0] += sum[v + 1];
    return total(sum[0], LANES);
}
