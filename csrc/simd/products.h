/* Matrix products too small or too thin for BLAS, which would spend its time packing them. */
#include "vector.h"

enum { TILE_ROWS = LANES == 8 ? 8 : 6 };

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

/* Some vectors of the next row, from the `first`. Partial sums shorten the chain of each. */
INLINE void scan_step(const int vectors, const int parts, int n, const double *M, int pitch,
                      double *x, ptrdiff_t step, int first) {
    vec sum[8][4];
    FOR(v, vectors) FOR(k, 4) sum[v][k] = k ? ZERO : ROW(x + step)[first + v];
    for (int j = 0; j < n; j += parts)
        FOR(k, parts) FOR(v, vectors) sum[v][k] += x[j + k] * ROW(M + (j + k) * pitch)[first + v];
    FOR(v, vectors) ROW(x + step)[first + v] = (sum[v][0] + sum[v][1]) + (sum[v][2] + sum[v][3]);
}

static void scan(ptrdiff_t count, int n, const double *M, int pitch, double *x, ptrdiff_t step) {
    for (; count > 0; count--, x += step) {
        int v = 0;
        for (; v + 8 <= VECTORS(n); v += 8) scan_step(8, 1, n, M, pitch, x, step, v);
        for (; v + 4 <= VECTORS(n); v += 4) scan_step(4, 2, n, M, pitch, x, step, v);
        for (; v + 2 <= VECTORS(n); v += 2) scan_step(2, 4, n, M, pitch, x, step, v);
        if (v < VECTORS(n)) scan_step(1, 4, n, M, pitch, x, step, v);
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

/* Some blocks of `block_squares` side by side, which share their loads of the table. */
INLINE vec some_blocks(const int blocks, const double *data, const double *table, double *x) {
    enum { ERRORS = BLOCK_VALUES / LANES, ALL = BLOCK_ROW / LANES };
    vec sum[LANES / 2][ALL], squares = ZERO;
    FOR(b, blocks) FOR(v, ALL) sum[b][v] = ZERO;
    FOR(k, BLOCK_VALUES) FOR(v, ALL) if ((v + 1) * LANES > k) /* none depends on a later value */
        FOR(b, blocks) sum[b][v] += data[b * BLOCK_VALUES + k] * ROW(table + k * BLOCK_ROW)[v];
    FOR(b, blocks) {
        /* The next state comes first and in parts, since every later block waits for it. */
        const double *of_state = table + BLOCK_VALUES * BLOCK_ROW;
        FOR(v, ALL - ERRORS) {
            vec part[4] = {sum[b][ERRORS + v]};
            FOR(j, PAD) part[j % 4] += x[j] * ROW(of_state + j * BLOCK_ROW)[ERRORS + v];
            sum[b][ERRORS + v] = (part[0] + part[1]) + (part[2] + part[3]);
        }
        FOR(j, PAD) FOR(v, ERRORS) sum[b][v] += x[j] * ROW(of_state + j * BLOCK_ROW)[v];
        FOR(v, ALL - ERRORS) ROW(x)[v] = sum[b][ERRORS + v];
        __asm__ volatile("" : : "r"(x) : "memory");
        FOR(v, ERRORS) squares += sum[b][v] * sum[b][v];
    }
    return squares;
}

static double block_squares(ptrdiff_t count, int length, int m, const double *y, ptrdiff_t y_row,
                            const double *offset, const double *table, double *x) {
    enum { BLOCKS = LANES / 2 };
    vec buffer[BLOCKS * BLOCK_VALUES / LANES] = {ZERO}, squares = ZERO;
    double *data = (double *)buffer;
    for (; count > 0; count -= BLOCKS, y += BLOCKS * length) {
        const int blocks = count < BLOCKS ? count : BLOCKS;
        if (m == 1 && blocks == BLOCKS) {
            FOR(line, BLOCKS * BLOCK_VALUES / 8) __builtin_prefetch(y + 512 + 8 * line);
            FOR(v, BLOCKS * BLOCK_VALUES / LANES) buffer[v] = ROW(y)[v] - *offset;
        } else {
            for (int b = 0; b < blocks; b++)
                for (int t = 0; t < length; t++)
                    for (int c = 0; c < m; c++)
                        data[b * BLOCK_VALUES + t * m + c] =
                            y[c * y_row + b * length + t] - offset[c];
        }
        __asm__ volatile("" : : "r"(data) : "memory"); /* to broadcast by loads, not by shuffles */
        if (blocks == BLOCKS)
            squares += some_blocks(BLOCKS, data, table, x);
        else
            for (int b = 0; b < blocks; b++)
                squares += some_blocks(1, data + b * BLOCK_VALUES, table, x);
    }
    return total(squares, LANES);
}
