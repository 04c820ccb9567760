/* The ordinal family's loops over the rows. Class k lies between bounds[k] and bounds[k + 1]. */
#ifndef DSSS_ORDINAL_H
#define DSSS_ORDINAL_H

#include "rows.h"

/* The sum of w (log expit(eta - lower bound) + log expit(upper bound - eta)). */
DENSITY_LOOP double ordinal_value(
    const int *classes, const double *ws, const double *etas, ptrdiff_t count,
    const double *bounds, int is_unweighted) {
    double below[DSSS_BLOCK], above[DSSS_BLOCK], terms[DSSS_BLOCK], total = 0;
    for (ptrdiff_t start = 0; start < count; start += DSSS_BLOCK) {
        ptrdiff_t n = count - start < DSSS_BLOCK ? count - start : DSSS_BLOCK;
        const double *w = ws + start, *eta = etas + start;
        const int *k = classes + start;
        for (ptrdiff_t i = 0; i < n; i++) {
            below[i] = bounds[k[i]] - eta[i];
            above[i] = eta[i] - bounds[k[i] + 1];
        }
        for (ptrdiff_t i = 0; i < n; i++) {
            double low = dsss_exp(-fabs(below[i])), high = dsss_exp(-fabs(above[i]));
            terms[i] = low + high + low * high;
            below[i] = DSSS_ABOVE_ZERO(below[i]) + DSSS_ABOVE_ZERO(above[i]);
        }
        if (is_unweighted) { /* terms up to 4 have a finite product too */
            for (ptrdiff_t i = 0; i < n; i++) terms[i] += 1;
            total -= dsss_log_product(terms, n);
        } else {
            for (ptrdiff_t i = 0; i < n; i++) below[i] += dsss_log1p(terms[i]);
        }
        total -= dsss_dot(below, w, n);
    }
    return total;
}

DENSITY_LOOP void ordinal_derivatives(
    const int *k, const double *w, const double *eta, ptrdiff_t count, const double *bounds,
    double *__restrict slopes, double *__restrict curvatures) {
    for (ptrdiff_t i = 0; i < count; i++) {
        slopes[i] = bounds[k[i]] - eta[i];
        curvatures[i] = eta[i] - bounds[k[i] + 1];
    }
    for (ptrdiff_t i = 0; i < count; i++) {
        double low = dsss_exp(slopes[i]), high = dsss_exp(curvatures[i]);
        double not_lower = 1 / (1 + low), not_higher = 1 / (1 + high);
        double lower = low * not_lower, higher = high * not_higher;
        slopes[i] = w[i] * (lower - higher);
        curvatures[i] = w[i] * (lower * not_lower + higher * not_higher);
    }
}

#endif
