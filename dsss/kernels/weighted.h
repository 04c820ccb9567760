/* A column's two products under unequal row variances, from one reading of it. */
#ifndef DSSS_WEIGHTED_H
#define DSSS_WEIGHTED_H

#include <stddef.h>

#include "quad.h"

#if defined(__GNUC__) && !defined(DSSS_PLAIN_C)
#define FETCH_AHEAD(x, way) __builtin_prefetch((const void *)((size_t)(x) + 4096 * (way)))
#else
#define FETCH_AHEAD(x, way)
#endif

/* sums = (x @ v, x**2 @ w). `way` is 1 if the columns are read forwards, and -1 if backwards. */
VECTOR_LOOP void dsss_weigh(const double *x, const double *v, const double *w, ptrdiff_t n,
                            ptrdiff_t way, double *sums) {
    quad a = {0}, b = {0}, c = {0}, d = {0};
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8) {
        FETCH_AHEAD(x + i, way); /* the next columns arrive while this one is weighed */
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
