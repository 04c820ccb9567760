/* The binomial's loops over the rows. */
#ifndef DSSS_BINOMIAL_H
#define DSSS_BINOMIAL_H

#include "rows.h"

DENSITY_LOOP double binomial_value(
    const double *ys, const double *ws, const double *etas, ptrdiff_t count, int is_unweighted) {
    double terms[DSSS_BLOCK], total = 0;
    for (ptrdiff_t start = 0; start < count; start += DSSS_BLOCK) {
        ptrdiff_t n = count - start < DSSS_BLOCK ? count - start : DSSS_BLOCK;
        const double *y = ys + start, *w = ws + start, *eta = etas + start;
        if (is_unweighted) {
            for (ptrdiff_t i = 0; i < n; i++) terms[i] = 1 + dsss_exp(-fabs(eta[i]));
            total -= dsss_log_product(terms, n);
            for (ptrdiff_t i = 0; i < n; i++) terms[i] = y[i] * eta[i] - DSSS_ABOVE_ZERO(eta[i]);
        } else {
            for (ptrdiff_t i = 0; i < n; i++) terms[i] = dsss_exp(-fabs(eta[i]));
            for (ptrdiff_t i = 0; i < n; i++)
                terms[i] = y[i] * eta[i] - DSSS_ABOVE_ZERO(eta[i]) - dsss_log1p(terms[i]);
        }
        total += dsss_dot(terms, w, n);
    }
    return total;
}

DENSITY_LOOP void binomial_derivatives(
    const double *y, const double *w, const double *eta, ptrdiff_t count,
    double *__restrict slopes, double *__restrict curvatures) {
    for (ptrdiff_t i = 0; i < count; i++) {
        double odds = dsss_exp(eta[i]), miss = 1 / (1 + odds), hit = odds * miss;
        slopes[i] = w[i] * (y[i] * miss - (1 - y[i]) * hit);
        curvatures[i] = w[i] * hit * miss;
    }
}

DENSITY_LOOP void binomial_rows(
    const double *y, const double *w, const double *eta, ptrdiff_t count,
    double *__restrict values) {
    for (ptrdiff_t i = 0; i < count; i++) values[i] = dsss_exp(-fabs(eta[i]));
    for (ptrdiff_t i = 0; i < count; i++)
        values[i] = w[i] * (y[i] * eta[i] - DSSS_ABOVE_ZERO(eta[i]) - dsss_log1p(values[i]));
}

#endif
