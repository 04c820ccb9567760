/* The vector loops of the partial likelihood. */
#ifndef DSSS_COX_H
#define DSSS_COX_H

#include "rows.h"

/* Write w exp(eta - origin), and return the events' weighted sum of eta - origin. That is held
 * within the range of dsss_exp, so that the likelihood is never above its true bound. */
DENSITY_LOOP double cox_risks(
    const double *etas, double origin, const double *ws, const double *events, ptrdiff_t count,
    double *__restrict risks) {
    double terms[DSSS_BLOCK], total = 0;
    for (ptrdiff_t start = 0; start < count; start += DSSS_BLOCK) {
        ptrdiff_t n = count - start < DSSS_BLOCK ? count - start : DSSS_BLOCK;
        const double *w = ws + start, *eta = etas + start;
        double *risk = risks + start;
        for (ptrdiff_t i = 0; i < n; i++) {
            double x = eta[i] - origin;
            x = x < -300 ? -300 : x;
            terms[i] = x = x > 300 ? 300 : x;
            risk[i] = w[i] * dsss_exp(x);
        }
        total += dsss_dot(terms, events + start, n);
    }
    return total;
}

/* sum(ws * log(xs)), for positive xs */
DENSITY_LOOP double cox_weighted_logs(const double *xs, const double *ws, ptrdiff_t count) {
    double terms[DSSS_BLOCK], total = 0;
    for (ptrdiff_t start = 0; start < count; start += DSSS_BLOCK) {
        ptrdiff_t n = count - start < DSSS_BLOCK ? count - start : DSSS_BLOCK;
        const double *x = xs + start;
        for (ptrdiff_t i = 0; i < n; i++) {
            uint64_t bits = dsss_bits(x[i]);
            double k = dsss_number(bits >> 52 | 0x4330000000000000ULL) - (4503599627370496.0 + 1023);
            double mantissa = dsss_number((bits & 0xFFFFFFFFFFFFFULL) | 0x3FF0000000000000ULL);
            terms[i] = k * 0.6931471805599453 + dsss_log1p(mantissa - 1);
        }
        total += dsss_dot(terms, ws + start, n);
    }
    return total;
}

#endif
