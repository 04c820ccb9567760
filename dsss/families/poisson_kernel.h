/* The Poisson's loops over the rows. */
#ifndef DSSS_POISSON_H
#define DSSS_POISSON_H

#include "rows.h"

DENSITY_LOOP double poisson_value(
    const double *ys, const double *ws, const double *etas, ptrdiff_t count) {
    double terms[DSSS_BLOCK], total = 0;
    for (ptrdiff_t start = 0; start < count; start += DSSS_BLOCK) {
        ptrdiff_t n = count - start < DSSS_BLOCK ? count - start : DSSS_BLOCK;
        const double *y = ys + start, *w = ws + start, *eta = etas + start;
        for (ptrdiff_t i = 0; i < n; i++) terms[i] = y[i] * eta[i] - dsss_exp(eta[i]);
        total += dsss_dot(terms, w, n);
    }
    return total;
}

DENSITY_LOOP void poisson_derivatives(
    const double *y, const double *w, const double *eta, ptrdiff_t count,
    double *__restrict slopes, double *__restrict curvatures) {
    for (ptrdiff_t i = 0; i < count; i++) {
        curvatures[i] = w[i] * dsss_exp(eta[i]);
        slopes[i] = w[i] * y[i] - curvatures[i];
    }
}

DENSITY_LOOP void poisson_rows(
    const double *y, const double *w, const double *eta, ptrdiff_t count,
    double *__restrict values) {
    for (ptrdiff_t i = 0; i < count; i++) values[i] = w[i] * (y[i] * eta[i] - dsss_exp(eta[i]));
}

#endif
