/* The loops over the rows for Student noise, of squared scale s. */
#ifndef DSSS_STUDENT_H
#define DSSS_STUDENT_H

#include "rows.h"

DENSITY_LOOP double student_value(
    const double *ys, const double *ws, const double *etas, ptrdiff_t count, double df, double s) {
    double terms[DSSS_BLOCK], total = 0, precision = 1 / (df * s);
    for (ptrdiff_t start = 0; start < count; start += DSSS_BLOCK) {
        ptrdiff_t n = count - start < DSSS_BLOCK ? count - start : DSSS_BLOCK;
        const double *y = ys + start, *w = ws + start, *eta = etas + start;
        for (ptrdiff_t i = 0; i < n; i++)
            terms[i] = dsss_log1p(w[i] * (y[i] - eta[i]) * (y[i] - eta[i]) * precision);
        quad sum = {0};
        ptrdiff_t i = 0;
        for (; i + 4 <= n; i += 4) sum = ADD(sum, LOAD(terms + i));
        for (; i < n; i++) LANE(sum, 0) += terms[i];
        total -= (df + 1) / 2 * TOTAL(sum);
    }
    return total;
}

DENSITY_LOOP void student_derivatives(
    const double *y, const double *w, const double *eta, ptrdiff_t count, double df, double s,
    double *__restrict slopes, double *__restrict curvatures) {
    for (ptrdiff_t i = 0; i < count; i++) {
        /* The weight of the EM algorithm, scaled so that its mean is the Fisher information. */
        double residual = y[i] - eta[i];
        double weight = (df + 1) * w[i] / (df * s + w[i] * residual * residual);
        slopes[i] = weight * residual;
        curvatures[i] = weight * ((df + 1) / (df + 3));
    }
}

DENSITY_LOOP void student_rows(
    const double *y, const double *w, const double *eta, ptrdiff_t count, double df, double s,
    double *__restrict values) {
    double precision = 1 / (df * s);
    for (ptrdiff_t i = 0; i < count; i++)
        values[i] = -(df + 1) / 2 * dsss_log1p(w[i] * (y[i] - eta[i]) * (y[i] - eta[i]) * precision);
}

#endif
