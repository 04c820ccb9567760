/* Loops over the rows, and the elementary functions for the families' log likelihoods.
 *
 * libm's exp and log take one value at a time. Those here have no branches, so that the compiler
 * can take four, and are good to about 15 digits.
 */
#ifndef DSSS_ROWS_H
#define DSSS_ROWS_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "vector.h"

/* exp and log work on a number's bits, which takes AVX2; GCC can ask for it with FMA from 12 on. */
#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(DSSS_PLAIN_C)
#define DENSITY_LOOP __attribute__((target_clones("arch=x86-64-v3", "default"), unused)) static
#else
#define DENSITY_LOOP VECTOR_LOOP
#endif

enum { DSSS_BLOCK = 256 }; /* rows at a time; a product of so many numbers up to 2 is finite */

#define DSSS_ABOVE_ZERO(x) (0.5 * ((x) + fabs(x))) /* max(x, 0), with no branch */

ELEMENTWISE uint64_t dsss_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

ELEMENTWISE double dsss_number(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* exp(x), level beyond ±300 so that its products stay finite */
ELEMENTWISE double dsss_exp(double x) {
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52 */
    x = x < -300 ? -300 : x;
    x = x > 300 ? 300 : x;
    double shifted = x * 1.4426950408889634 + rounder, k = shifted - rounder;
    double r = (x - k * 0.693147180369123816490) - k * 1.90821492927058770002e-10;
    double r2 = r * r, r4 = r2 * r2;
    double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    double high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600);
    double series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
    return series * dsss_number((dsss_bits(shifted) + 1023) << 52);
}

/* log(1 + x) for x >= 0, from the series of 2 atanh(s) */
ELEMENTWISE double dsss_log1p(double x) {
    uint64_t exponent = dsss_bits((1 + x) * 1.4142135623730951) >> 52;
    double power = dsss_number(exponent << 52);
    double k = dsss_number(exponent | 0x4330000000000000ULL) - (4503599627370496.0 + 1023);
    double s = (x + (1 - power)) / (x + (1 + power)), t = s * s, t2 = t * t, t4 = t2 * t2;
    double low = (2 + t * (2.0 / 3)) + t2 * (2.0 / 5 + t * (2.0 / 7));
    double middle = (2.0 / 9 + t * (2.0 / 11)) + t2 * (2.0 / 13 + t * (2.0 / 15));
    return k * 0.6931471805599453 + s * (low + t4 * (middle + t4 * (2.0 / 17 + t * (2.0 / 19))));
}

/* The log of the product of n terms between 1 and 2: one log serves them all. */
ELEMENTWISE double dsss_log_product(const double *terms, ptrdiff_t n) {
    quad low = {1, 1, 1, 1}, high = {1, 1, 1, 1};
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8) {
        low = MUL(low, LOAD(terms + i));
        high = MUL(high, LOAD(terms + i + 4));
    }
    low = MUL(low, high);
    double product = (LANE(low, 0) * LANE(low, 1)) * (LANE(low, 2) * LANE(low, 3));
    for (; i < n; i++) product *= terms[i];
    return log(product);
}

/* sum(weights * (x - y)**2) */
VECTOR_LOOP double dsss_weighted_squares(const double *x, const double *y, const double *weights,
                                         ptrdiff_t n) {
    quad a = {0}, b = {0};
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8) {
        quad low = SUB(LOAD(x + i), LOAD(y + i)), high = SUB(LOAD(x + i + 4), LOAD(y + i + 4));
        a = ADD(a, MUL(MUL(low, low), LOAD(weights + i)));
        b = ADD(b, MUL(MUL(high, high), LOAD(weights + i + 4)));
    }
    a = ADD(a, b);
    double sum = TOTAL(a);
    for (; i < n; i++) sum += weights[i] * (x[i] - y[i]) * (x[i] - y[i]);
    return sum;
}

/* out = start + sum(amounts[k] * columns[k] for k in range(count)); out may be start */
VECTOR_LOOP void dsss_combine(const double *start, const double **columns, const double *amounts,
                              ptrdiff_t count, double *out, ptrdiff_t n) {
    ptrdiff_t k = 0;
    for (; k + 4 <= count; k += 4, start = out) {
        const double *p = columns[k], *q = columns[k + 1], *r = columns[k + 2], *s = columns[k + 3];
        double a = amounts[k], b = amounts[k + 1], c = amounts[k + 2], d = amounts[k + 3];
        ptrdiff_t i = 0;
        for (; i + 4 <= n; i += 4) {
            quad low = ADD(ADD(LOAD(start + i), SCALE(a, LOAD(p + i))), SCALE(b, LOAD(q + i)));
            STORE(out + i, ADD(ADD(low, SCALE(c, LOAD(r + i))), SCALE(d, LOAD(s + i))));
        }
        for (; i < n; i++) out[i] = start[i] + a * p[i] + b * q[i] + c * r[i] + d * s[i];
    }
    if (start != out) memcpy(out, start, n * sizeof(double));
    for (; k < count; k++) dsss_axpy(amounts[k], columns[k], out, n);
}

#endif
