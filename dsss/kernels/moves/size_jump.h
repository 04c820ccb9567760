/* The n × n algebra of a size jump. A `stride` is n rounded up to a multiple of 8. */
#ifndef DSSS_SIZE_JUMP_H
#define DSSS_SIZE_JUMP_H

#include <math.h>

#include "vector.h"

/* Where row i starts in a packed lower triangle, whose rows run on to a multiple of 8 */
static inline ptrdiff_t dsss_packed_row(ptrdiff_t i) { return 8 * (i / 8 + 1) * (i - i / 8 * 4); }

/* Add x x' to the packed `sum`, for `count` vectors x that lie `stride` apart. */
VECTOR_LOOP void dsss_add_outer(const double *xs, ptrdiff_t count, ptrdiff_t stride, double *sum) {
    for (ptrdiff_t i = 0; i < stride; i += 4)
        for (ptrdiff_t j = 0; j <= i; j += 8) {
            quad low[4], high[4];
            for (int r = 0; r < 4; r++) {
                low[r] = LOAD(sum + dsss_packed_row(i + r) + j);
                high[r] = LOAD(sum + dsss_packed_row(i + r) + j + 4);
            }
            for (const double *x = xs; x < xs + count * stride; x += stride)
                for (int r = 0; r < 4; r++) {
                    low[r] = ADD(low[r], SCALE(x[i + r], LOAD(x + j)));
                    high[r] = ADD(high[r], SCALE(x[i + r], LOAD(x + j + 4)));
                }
            for (int r = 0; r < 4; r++) {
                STORE(sum + dsss_packed_row(i + r) + j, low[r]);
                STORE(sum + dsss_packed_row(i + r) + j + 4, high[r]);
            }
        }
}

/* out[k] = start[k] + columns[k] @ x for k in range(count); out may be start */
VECTOR_LOOP void dsss_add_products(const double *start, const double **columns, const double *x,
                                   ptrdiff_t count, double *out, ptrdiff_t n) {
    ptrdiff_t k = 0;
    for (; k + 4 <= count; k += 4) {
        quad sums[4] = {{0}};
        ptrdiff_t whole = n & ~3;
        for (ptrdiff_t i = 0; i < whole; i += 4)
            for (int r = 0; r < 4; r++) sums[r] = ADD(sums[r], PRODUCT(columns[k + r] + i, x + i));
        for (int r = 0; r < 4; r++) {
            double sum = TOTAL(sums[r]);
            for (ptrdiff_t i = whole; i < n; i++) sum += columns[k + r][i] * x[i];
            out[k + r] = start[k + r] + sum;
        }
    }
    for (; k < count; k++) out[k] = start[k] + dsss_dot(columns[k], x, n);
}

/* Find the upper triangular U with U'U = matrix + ridge I, for a packed matrix.
 * Its rows lie `stride` apart. Return 0 unless it is positive definite. */
VECTOR_LOOP int dsss_factor(const double *matrix, double ridge, ptrdiff_t n, ptrdiff_t stride,
                            double *U) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double *row = U + i * stride;
        for (ptrdiff_t j = i; j < n; j++) row[j] = matrix[dsss_packed_row(j) + i];
        row[i] += ridge;
        for (ptrdiff_t j = i & ~7; j < stride; j += 8) {
            quad a = LOAD(row + j), b = LOAD(row + j + 4), c = {0}, d = {0};
            const double *above = U;
            for (; above + stride < row; above += 2 * stride) {
                a = SUB(a, SCALE(above[i], LOAD(above + j)));
                b = SUB(b, SCALE(above[i], LOAD(above + j + 4)));
                c = SUB(c, SCALE(above[stride + i], LOAD(above + stride + j)));
                d = SUB(d, SCALE(above[stride + i], LOAD(above + stride + j + 4)));
            }
            if (above < row) {
                a = SUB(a, SCALE(above[i], LOAD(above + j)));
                b = SUB(b, SCALE(above[i], LOAD(above + j + 4)));
            }
            STORE(row + j, ADD(a, c));
            STORE(row + j + 4, ADD(b, d));
        }
        if (!(row[i] > 0)) return 0;
        double scale = 1 / sqrt(row[i]);
        for (ptrdiff_t j = i & ~7; j < i; j++) row[j] = 0;
        for (ptrdiff_t j = i; j < n; j++) row[j] *= scale;
    }
    return 1;
}

#endif
