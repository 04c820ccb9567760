/* Vector loops for the short vectors of a sweep, where a BLAS call costs more than its work. */
#ifndef DSSS_VECTOR_H
#define DSSS_VECTOR_H

#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && __has_attribute(target_clones)
#define VECTOR_LOOP __attribute__((target_clones("fma", "default"), unused)) static
#else
#define VECTOR_LOOP static inline
#endif

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
#define QUAD(pointer) (*(quad *)(pointer))
#define TOTAL(q) (((q)[0] + (q)[2]) + ((q)[1] + (q)[3]))

/* x @ y */
VECTOR_LOOP double dsss_dot(const double *x, const double *y, ptrdiff_t n) {
    quad a = {0}, b = {0}, c = {0}, d = {0};
    ptrdiff_t i = 0;
    for (; i + 16 <= n; i += 16) {
        a += QUAD(x + i) * QUAD(y + i);
        b += QUAD(x + i + 4) * QUAD(y + i + 4);
        c += QUAD(x + i + 8) * QUAD(y + i + 8);
        d += QUAD(x + i + 12) * QUAD(y + i + 12);
    }
    for (; i + 4 <= n; i += 4) a += QUAD(x + i) * QUAD(y + i);
    a = (a + b) + (c + d);
    double sum = TOTAL(a);
    for (; i < n; i++) sum += x[i] * y[i];
    return sum;
}

/* y += a * x */
VECTOR_LOOP void dsss_axpy(double a, const double *x, double *y, ptrdiff_t n) {
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8) {
        QUAD(y + i) += a * QUAD(x + i);
        QUAD(y + i + 4) += a * QUAD(x + i + 4);
    }
    for (; i < n; i++) y[i] += a * x[i];
}

/* Below, Q is s x s. Its rows and all vectors are followed by zeros up to a multiple of 8. */

/* u = Q.T @ rows[:, j]; sums = (u @ u, u @ t) */
VECTOR_LOOP void dsss_project(const double *Q, ptrdiff_t stride, ptrdiff_t s,
                              const double **rows, ptrdiff_t j, const double *t, double *u,
                              double *sums) {
    quad uu = {0}, ut = {0};
    for (ptrdiff_t k = 0; k < s; k += 8) {
        quad low = {0}, high = {0};
        for (ptrdiff_t a = 0; a < s; a++) {
            low += rows[a][j] * QUAD(Q + a * stride + k);
            high += rows[a][j] * QUAD(Q + a * stride + k + 4);
        }
        QUAD(u + k) = low;
        QUAD(u + k + 4) = high;
        uu += low * low + high * high;
        ut += low * QUAD(t + k) + high * QUAD(t + k + 4);
    }
    sums[0] = TOTAL(uu);
    sums[1] = TOTAL(ut);
}

/* w = Q @ u */
VECTOR_LOOP void dsss_apply(const double *Q, ptrdiff_t stride, ptrdiff_t s, const double *u,
                            double *w) {
    for (ptrdiff_t a = 0; a < s; a++) {
        quad sum = {0};
        for (ptrdiff_t k = 0; k < s; k += 8)
            sum += QUAD(Q + a * stride + k) * QUAD(u + k)
                 + QUAD(Q + a * stride + k + 4) * QUAD(u + k + 4);
        w[a] = TOTAL(sum);
    }
}

/* Q[:count] -= scale * outer(Q[:count] @ v, v) */
VECTOR_LOOP void dsss_reflect(double *Q, ptrdiff_t stride, ptrdiff_t count, ptrdiff_t s,
                              const double *v, double scale) {
    for (double *row = Q; row < Q + count * stride; row += stride) {
        quad sum = {0};
        for (ptrdiff_t k = 0; k < s; k += 4) sum += QUAD(row + k) * QUAD(v + k);
        double step = scale * TOTAL(sum);
        for (ptrdiff_t k = 0; k < s; k += 4) QUAD(row + k) -= step * QUAD(v + k);
    }
}

#endif
