/* Rough weights of every listed column as an addition to a model, in single precision.
 *
 * They only propose moves, so an error of a few per cent costs no exactness. The loops have no
 * branches, so that the compiler can take eight columns at a time.
 */
#ifndef DSSS_INFORMED_H
#define DSSS_INFORMED_H

#include <math.h>
#include <stddef.h>

#include "floats.h"

enum { DSSS_STRIP = 32 }; /* columns that share a sum; float arrays are padded to a multiple */

/* Column j's line is p + to_p slopes², g + to_g slopes. The unit of β is the slab's s.d. */
typedef struct {
    ptrdiff_t count;
    const double *p, *g, *slopes, *spikes;
    double to_p, to_g, p_unit, g_unit;
    const float *log_odds; /* to base 2; far below 0 rules a column out */
    float spike_variance, bound;
} dsss_lines;

ELEMENTWISE void dsss_weigh_lines(dsss_lines b, int has_spikes, int has_bound,
                                  float *restrict exponents, float *restrict factors) {
    const float half_log2e = 0.72134752f;
    for (ptrdiff_t j = 0; j < b.count; j++) {
        double p = b.p[j] + b.to_p * b.slopes[j] * b.slopes[j], g = b.g[j] + b.to_g * b.slopes[j];
        if (has_spikes) g += p * b.spikes[j];
        float q = (float)(p * b.p_unit), h = (float)(g * b.g_unit);
        q = q > 0 ? q : 0;
        float root = sqrtf(q + 1), factor = 1 / root, at = fabsf(h) * factor, squares = at * at;
        if (has_spikes) {
            float spike = 1 + b.spike_variance * q;
            squares *= (1 - b.spike_variance) / spike;
            factor *= sqrtf(spike);
        }
        if (has_bound) { /* rational fits to the normal tails beyond the nearer bound, and both */
            float bound = b.bound * root, x = fabsf(bound - at), far = 1.6f * at * (1 + bound);
            x = x < 1e4f ? x : 1e4f, far = far < 1e4f ? far : 1e4f;
            float inner = 1 + x * (0.8f + x * (0.45f + 0.9f * x)), both = 1 + far * (1 + far);
            float above = bound > at ? 1 + 0.3f * x : inner - 0.5f;
            float below = bound > at ? 2 + x * (2.2f + 0.75f * x) : inner;
            squares -= bound > at ? (bound - at) * (bound - at) : 0;
            factor *= above * (both + 1) / (below * both);
        }
        exponents[j] = half_log2e * squares + b.log_odds[j], factors[j] = factor;
    }
}

/* Each weight is factor 2^exponent. Return the largest exponent. */
VECTOR_LOOP float dsss_rough_weights(const dsss_lines *lines, float *exponents, float *factors) {
    if (lines->spike_variance > 0)
        dsss_weigh_lines(*lines, 1, 1, exponents, factors);
    else if (lines->bound > 0)
        dsss_weigh_lines(*lines, 0, 1, exponents, factors);
    else
        dsss_weigh_lines(*lines, 0, 0, exponents, factors);
    const floats zero = {0};
    floats top = zero - 1e30f, other = top;
    for (ptrdiff_t j = 0; j < lines->count; j += 2 * FLOAT_LANES) {
        top = LARGER(FLOATS(exponents + j), top);
        other = LARGER(FLOATS(exponents + j + FLOAT_LANES), other);
    }
    top = LARGER(other, top);
    float largest = FLOAT_LANE(top, 0);
    for (int i = 1; i < FLOAT_LANES; i++)
        if (FLOAT_LANE(top, i) > largest) largest = FLOAT_LANE(top, i);
    return largest;
}

/* weights *= 2^(exponents - top), or 2^-60 if that is more; sums = those of each strip */
VECTOR_LOOP void dsss_exponentiate(const float *exponents, float top, float *weights,
                                   ptrdiff_t count, float *sums) {
    const floats zero = {0}, lowest = zero - 60;
    for (ptrdiff_t j = 0; j < count; j += DSSS_STRIP) {
        floats sum = zero;
        for (int i = 0; i < DSSS_STRIP; i += FLOAT_LANES) {
            floats value = FLOATS(exponents + j + i) - top;
            value = LARGER(value, lowest) + 127;
            floats whole = WHOLE_PART(value), rest = value - whole;
            value = NUMBER_AS_BITS(whole * LOG_UNIT) * (1 + rest * (0.66f + 0.34f * rest));
            value *= FLOATS(weights + j + i);
            FLOATS(weights + j + i) = value;
            sum += value;
        }
        float total = 0;
        UNROLLED for (int i = 0; i < FLOAT_LANES; i++) total += FLOAT_LANE(sum, i);
        sums[j / DSSS_STRIP] = total;
    }
}

/* y += a * x */
VECTOR_LOOP void dsss_add_floats(float a, const float *x, float *y, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += FLOAT_LANES) FLOATS(y + i) += a * FLOATS(x + i);
}

#endif
