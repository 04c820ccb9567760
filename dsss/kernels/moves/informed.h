/* Rough weights of every column as an addition to a small model, in single precision.
 *
 * They only propose moves, so an error of a few per cent costs no exactness.
 */
#ifndef DSSS_INFORMED_H
#define DSSS_INFORMED_H

#include <stddef.h>

#include "floats.h"

enum { DSSS_STRIP = 64 }; /* columns taken at once; arrays are padded to a multiple */
enum { DSSS_IN_REGISTERS = 10 };
#define ALONG_STRIP for (int i = 0; i < DSSS_STRIP; i += FLOAT_LANES)
#define EACH_OF_STRIP UNROLLED for (int k = 0; k < DSSS_STRIP / FLOAT_LANES; k++)

typedef struct {
    ptrdiff_t padded, size;
    const float **rows;     /* G[A] */
    const float *whitening; /* inv(chol(G[A, A] + ridge)), its lower triangle by rows */
    const float *whitened;  /* that, times c[A] */
    const float *squares, *products, *spikes;
    const float *log_odds; /* to base 2; far below 0 rules a column out */
    float precision, slab_precision, spike_variance;
} dsss_base;

/* Take the first `count` members out of p and g. A fixed count keeps their rows in registers. */
#define PROJECT_FIRST(count)                                                                \
    case count:                                                                             \
        ALONG_STRIP {                                                                       \
            floats curvature = FLOATS(b.squares + j + i), slope = FLOATS(b.products + j + i); \
            floats row[DSSS_IN_REGISTERS];                                                  \
            UNROLLED for (int a = 0; a < count; a++) {                                      \
                const float *factor = b.whitening + a * (a + 1) / 2;                        \
                row[a] = FLOATS(b.rows[a] + j + i);                                         \
                floats sum = factor[0] * row[0];                                            \
                UNROLLED for (int c = 1; c < count; c++)                                    \
                    if (c <= a) sum += factor[c] * row[c];                                  \
                curvature -= sum * sum, slope -= b.whitened[a] * sum;                       \
            }                                                                               \
            FLOATS(p + i) = curvature, FLOATS(g + i) = slope;                               \
        }                                                                                   \
        break;

/* out = log2 of each column's weight. Return the largest. */
VECTOR_LOOP float dsss_log_weights(const dsss_base *base, float *out) {
    const dsss_base b = *base;
    const float gain = 0.72134752f * (1 - b.spike_variance * b.slab_precision); /* log2(e) / 2 */
    const ptrdiff_t first = b.size < DSSS_IN_REGISTERS ? b.size : DSSS_IN_REGISTERS;
    const floats zero = {0};
    floats top = zero - 1e30f;
    float p[DSSS_STRIP], g[DSSS_STRIP];
    for (ptrdiff_t j = 0; j < b.padded; j += DSSS_STRIP) {
        switch (first) {
            PROJECT_FIRST(1) PROJECT_FIRST(2) PROJECT_FIRST(3) PROJECT_FIRST(4) PROJECT_FIRST(5)
            PROJECT_FIRST(6) PROJECT_FIRST(7) PROJECT_FIRST(8) PROJECT_FIRST(9) PROJECT_FIRST(10)
        default:
            ALONG_STRIP {
                FLOATS(p + i) = FLOATS(b.squares + j + i);
                FLOATS(g + i) = FLOATS(b.products + j + i);
            }
        }
        for (ptrdiff_t a = first; a < b.size; a++) {
            const float *factor = b.whitening + a * (a + 1) / 2;
            floats u[DSSS_STRIP / FLOAT_LANES];
            EACH_OF_STRIP u[k] = zero;
            for (ptrdiff_t c = 0; c <= a; c++)
                EACH_OF_STRIP u[k] += factor[c] * FLOATS(b.rows[c] + j + k * FLOAT_LANES);
            EACH_OF_STRIP {
                FLOATS(p + k * FLOAT_LANES) -= u[k] * u[k];
                FLOATS(g + k * FLOAT_LANES) -= b.whitened[a] * u[k];
            }
        }
        floats strip_top = zero - 1e30f;
        ALONG_STRIP {
            floats least = 1e-6f * FLOATS(b.squares + j + i), curvature = FLOATS(p + i);
            floats q = b.precision * LARGER(curvature, least), h = b.precision * FLOATS(g + i);
            floats slab = q + b.slab_precision, both = slab;
            floats log_ratio = 127 * LOG_UNIT - BITS_AS_NUMBER(slab);
            if (b.spike_variance > 0) {
                floats spike = 1 + b.spike_variance * q;
                h += q * FLOATS(b.spikes + j + i);
                both *= spike;
                log_ratio = BITS_AS_NUMBER(spike) - BITS_AS_NUMBER(slab);
            }
            floats value = gain * h * h / both
                         + (FLOATS(b.log_odds + j + i) + 0.5f / LOG_UNIT * log_ratio);
            FLOATS(out + j + i) = value;
            strip_top = LARGER(value, strip_top);
        }
        top = LARGER(strip_top, top);
    }
    float largest = FLOAT_LANE(top, 0);
    for (int i = 1; i < FLOAT_LANES; i++)
        if (FLOAT_LANE(top, i) > largest) largest = FLOAT_LANE(top, i);
    return largest;
}

/* values = 2^(values - top), and at least 2^-100; sums = those of each strip. */
VECTOR_LOOP void dsss_exponentiate(float *values, ptrdiff_t padded, float top, float *sums) {
    const floats zero = {0}, lowest = zero - 100;
    for (ptrdiff_t j = 0; j < padded; j += DSSS_STRIP) {
        floats sum = zero;
        ALONG_STRIP {
            floats value = FLOATS(values + j + i) - top;
            value = NUMBER_AS_BITS(LARGER(value, lowest) * LOG_UNIT + 127 * LOG_UNIT);
            FLOATS(values + j + i) = value;
            sum += value;
        }
        float total = 0;
        UNROLLED for (int i = 0; i < FLOAT_LANES; i++) total += FLOAT_LANE(sum, i);
        sums[j / DSSS_STRIP] = total;
    }
}

/* y = x, in single precision */
VECTOR_LOOP void dsss_narrow(const double *x, float *y, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) y[i] = (float)x[i];
}

/* out = y + a * x */
VECTOR_LOOP void dsss_add_narrow(float a, const float *x, const float *y, float *out,
                                 ptrdiff_t padded) {
    for (ptrdiff_t i = 0; i < padded; i += FLOAT_LANES)
        FLOATS(out + i) = FLOATS(y + i) + a * FLOATS(x + i);
}

#endif
