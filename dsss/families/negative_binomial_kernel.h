/* The negative binomial's loops. It is a binomial of y + r trials, at log odds eta - log r. */
#ifndef DSSS_NEGATIVE_BINOMIAL_H
#define DSSS_NEGATIVE_BINOMIAL_H

#include "rows.h"

DENSITY_LOOP double negative_binomial_value(
    const double *ys, const double *ws, const double *etas, ptrdiff_t count, double log_r) {
    double terms[DSSS_BLOCK], total = 0, r = exp(log_r);
    for (ptrdiff_t start = 0; start < count; start += DSSS_BLOCK) {
        ptrdiff_t n = count - start < DSSS_BLOCK ? count - start : DSSS_BLOCK;
        const double *y = ys + start, *w = ws + start, *eta = etas + start;
        for (ptrdiff_t i = 0; i < n; i++) terms[i] = dsss_exp(eta[i] - log_r);
        for (ptrdiff_t i = 0; i < n; i++) {
            double beyond = DSSS_ABOVE_ZERO(eta[i] - log_r - 300);
            terms[i] = y[i] * eta[i] - (y[i] + r) * (dsss_log1p(terms[i]) + beyond);
        }
        total += dsss_dot(terms, w, n);
    }
    return total;
}

DENSITY_LOOP void negative_binomial_derivatives(
    const double *y, const double *w, const double *eta, ptrdiff_t count, double log_r,
    double *__restrict slopes, double *__restrict curvatures) {
    double r = exp(log_r);
    for (ptrdiff_t i = 0; i < count; i++) {
        double odds = dsss_exp(eta[i] - log_r), miss = 1 / (1 + odds), hit = odds * miss;
        slopes[i] = w[i] * (y[i] * miss - r * hit);
        curvatures[i] = w[i] * (y[i] + r) * hit * miss;
    }
}

DENSITY_LOOP void negative_binomial_rows(
    const double *y, const double *w, const double *eta, ptrdiff_t count, double log_r,
    double *__restrict values) {
    double r = exp(log_r);
    for (ptrdiff_t i = 0; i < count; i++) values[i] = dsss_exp(eta[i] - log_r);
    for (ptrdiff_t i = 0; i < count; i++) {
        double beyond = DSSS_ABOVE_ZERO(eta[i] - log_r - 300);
        values[i] = w[i] * (y[i] * eta[i] - (y[i] + r) * (dsss_log1p(values[i]) + beyond));
    }
}

#endif
