/* Vector loops for the short vectors of a sweep, where a BLAS call costs more than its work. */
#ifndef DSSS_VECTOR_H
#define DSSS_VECTOR_H

#include <stddef.h>

#include "quad.h"

#define PRODUCT(x, y) MUL(LOAD(x), LOAD(y))

/* x @ y */
VECTOR_LOOP double dsss_dot(const double *x, const double *y, ptrdiff_t n) {
    quad a = {0}, b = {0}, c = {0}, d = {0};
    ptrdiff_t i = 0;
    for (; i + 16 <= n; i += 16) {
        a = ADD(a, PRODUCT(x + i, y + i));
        b = ADD(b, PRODUCT(x + i + 4, y + i + 4));
        c = ADD(c, PRODUCT(x + i + 8, y + i + 8));
        d = ADD(d, PRODUCT(x + i + 12, y + i + 12));
    }
    for (; i + 4 <= n; i += 4) a = ADD(a, PRODUCT(x + i, y + i));
    a = ADD(ADD(a, b), ADD(c, d));
    double sum = TOTAL(a);
    for (; i < n; i++) sum += x[i] * y[i];
    return sum;
}

/* y += a * x */
VECTOR_LOOP void dsss_axpy(double a, const double *x, double *y, ptrdiff_t n) {
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8) {
        STORE(y + i, ADD(LOAD(y + i), SCALE(a, LOAD(x + i))));
        STORE(y + i + 4, ADD(LOAD(y + i + 4), SCALE(a, LOAD(x + i + 4))));
    }
    for (; i < n; i++) y[i] += a * x[i];
}

/* Below, Q is s x s. Its rows and all vectors are followed by zeros up to a multiple of 8. */

#define PROJECT_QUADS(count)                                                         \
    do {                                                                             \
        quad sum[count] = {{0}};                                                     \
        for (ptrdiff_t a = 0; a < s; a++) {                                          \
            double entry = rows[a][j];                                               \
            for (int i = 0; i < count; i++)                                          \
                sum[i] = ADD(sum[i], SCALE(entry, LOAD(Q + a * stride + k + 4 * i))); \
        }                                                                            \
        for (int i = 0; i < count; i++, k += 4) {                                    \
            STORE(u + k, sum[i]);                                                    \
            uu = ADD(uu, MUL(sum[i], sum[i]));                                       \
            ut = ADD(ut, MUL(sum[i], LOAD(t + k)));                                  \
        }                                                                            \
    } while (0)

/* u = Q.T @ rows[:, j]; sums = (u @ u, u @ t) */
VECTOR_LOOP void dsss_project(const double *Q, ptrdiff_t stride, ptrdiff_t s,
                              const double **rows, ptrdiff_t j, const double *t, double *u,
                              double *sums) {
    quad uu = {0}, ut = {0};
    ptrdiff_t k = 0;
    /* More sums at once hide the time that each addition takes. */
    while (s - k > 16) PROJECT_QUADS(6);
    if (s - k > 8) PROJECT_QUADS(4);
    if (s > k) PROJECT_QUADS(2);
    sums[0] = TOTAL(uu);
    sums[1] = TOTAL(ut);
}

/* w = Q @ u */
VECTOR_LOOP void dsss_apply(const double *Q, ptrdiff_t stride, ptrdiff_t s, const double *u,
                            double *w) {
    for (ptrdiff_t a = 0; a < s; a++) {
        quad sum = {0};
        for (ptrdiff_t k = 0; k < s; k += 8)
            sum = ADD(sum, ADD(PRODUCT(Q + a * stride + k, u + k),
                               PRODUCT(Q + a * stride + k + 4, u + k + 4)));
        w[a] = TOTAL(sum);
    }
}

/* Q[:count] -= scale * outer(Q[:count] @ v, v) */
VECTOR_LOOP void dsss_reflect(double *Q, ptrdiff_t stride, ptrdiff_t count, ptrdiff_t s,
                              const double *v, double scale) {
    for (double *row = Q; row < Q + count * stride; row += stride) {
        quad sum = {0};
        for (ptrdiff_t k = 0; k < s; k += 4) sum = ADD(sum, PRODUCT(row + k, v + k));
        double step = scale * TOTAL(sum);
        for (ptrdiff_t k = 0; k < s; k += 4)
            STORE(row + k, SUB(LOAD(row + k), SCALE(step, LOAD(v + k))));
    }
}

#if defined(__GNUC__) && !defined(DSSS_PLAIN_C)
#define FETCH_AHEAD(x, way) __builtin_prefetch((const void *)((size_t)(x) + 4096 * (way)))
#else
#define FETCH_AHEAD(x, way)
#endif

/* sums = (x @ v, x**2 @ w). `way` is 1 if the columns are read forwards, and -1 if backwards. */
VECTOR_LOOP void dsss_weighted_products(const double *x, const double *v, const double *w,
                                        ptrdiff_t n, ptrdiff_t way, double *sums) {
    quad a = {0}, b = {0}, c = {0}, d = {0};
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8) {
        FETCH_AHEAD(x + i, way); /* the next columns arrive while this one is read */
        quad low = LOAD(x + i), high = LOAD(x + i + 4);
        a = ADD(a, MUL(low, LOAD(v + i)));
        b = ADD(b, MUL(high, LOAD(v + i + 4)));
        c = ADD(c, MUL(MUL(low, low), LOAD(w + i)));
        d = ADD(d, MUL(MUL(high, high), LOAD(w + i + 4)));
    }
    a = ADD(a, b);
    c = ADD(c, d);
    double product = TOTAL(a), square = TOTAL(c);
    for (; i < n; i++) {
        product += x[i] * v[i];
        square += x[i] * x[i] * w[i];
    }
    sums[0] = product;
    sums[1] = square;
}

#endif
