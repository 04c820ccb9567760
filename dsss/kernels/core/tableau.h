/* Loops along the rows of a tableau, which run over a list of columns. */
#ifndef DSSS_TABLEAU_H
#define DSSS_TABLEAU_H

#include "vector.h"

/* out = start + the sum of amounts[k] * TERM(rows[k]), with a stretch of it held in registers */
#define SUM_STRETCHES(quads, START, TERM)                                             \
    for (; i + 4 * quads <= n; i += 4 * quads) {                                      \
        quad sum[quads];                                                              \
        for (int q = 0; q < quads; q++) sum[q] = START;                               \
        for (ptrdiff_t k = 0; k < count; k++)                                         \
            for (int q = 0; q < quads; q++) {                                         \
                quad entry = LOAD(rows[k] + i + 4 * q);                               \
                sum[q] = ADD(sum[q], SCALE(amounts[k], TERM));                        \
            }                                                                         \
        for (int q = 0; q < quads; q++) STORE(out + i + 4 * q, sum[q]);               \
    }

/* out = start + amounts @ rows; out may be start, or one of the rows */
VECTOR_LOOP void dsss_add_rows(const double *start, const double **rows, const double *amounts,
                               ptrdiff_t count, double *out, ptrdiff_t n) {
    ptrdiff_t i = 0;
    SUM_STRETCHES(8, LOAD(start + i + 4 * q), entry)
    SUM_STRETCHES(1, LOAD(start + i + 4 * q), entry)
    for (; i < n; i++) {
        double sum = start[i];
        for (ptrdiff_t k = 0; k < count; k++) sum += amounts[k] * rows[k][i];
        out[i] = sum;
    }
}

/* out = amounts @ rows**2 */
VECTOR_LOOP void dsss_sum_squared_rows(const double **rows, const double *amounts, ptrdiff_t count,
                                       double *out, ptrdiff_t n) {
    const quad zero = {0};
    ptrdiff_t i = 0;
    SUM_STRETCHES(8, zero, MUL(entry, entry))
    SUM_STRETCHES(1, zero, MUL(entry, entry))
    for (; i < n; i++) {
        out[i] = 0;
        for (ptrdiff_t k = 0; k < count; k++) out[i] += amounts[k] * rows[k][i] * rows[k][i];
    }
}

/* p += a * row**2; g += b * row */
VECTOR_LOOP void dsss_update_lines(const double *row, double a, double b, double *p, double *g,
                                   ptrdiff_t n) {
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4) {
        quad entry = LOAD(row + i);
        STORE(p + i, ADD(LOAD(p + i), MUL(SCALE(a, entry), entry)));
        STORE(g + i, ADD(LOAD(g + i), SCALE(b, entry)));
    }
    for (; i < n; i++) p[i] += a * row[i] * row[i], g[i] += b * row[i];
}

#endif
