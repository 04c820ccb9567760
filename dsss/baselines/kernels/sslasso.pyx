"""Coordinate ascent for the spike-and-slab lasso, at one spike penalty."""

from libc.math cimport copysign, exp, fabs, fmax, log, sqrt

from dsss.kernels.core.vector cimport axpy, dot

cdef enum:
    REFRESH = 10  # coordinates between updates of θ and σ²


cdef inline double slab_share(double beta, double theta, double spike, double slab) noexcept nogil:
    return 1 / (1 + (1 - theta) * spike / (theta * slab) * exp(-fabs(beta) * (spike - slab)))


cdef double entry_threshold(
    double theta, double spike, double slab, double noise, double square
) noexcept nogil:
    """Return the size that a column's score must pass for its coefficient not to be 0."""
    cdef double share = slab_share(0, theta, spike, slab)
    cdef double excess = (1 - share) * (spike - slab)
    if excess * excess + 2 * square / noise * log(share) > 0:
        return sqrt(-2 * square * noise * log(share)) + noise * slab
    return noise * (slab + excess)


def climb(
    const double[:, ::1] columns,
    const Py_ssize_t[::1] lengths,
    double[::1] beta,
    double[::1] residual,
    double square,
    double spike,
    double slab,
    double a,
    double b,
    double noise,
    double noise_divisor,
    double least_noise,
    double tol,
    Py_ssize_t most_sweeps,
):
    """Move `beta` and `residual` to a mode. Return the sweeps used, σ², and whether it converged.

    Every column has the sum of squares `square`. σ² follows RSS / `noise_divisor` while that is
    above `least_noise`, so an infinite `least_noise` fixes it. Sweeps cover the nonzero
    coefficients until these settle, and then all.
    """
    cdef Py_ssize_t j, width = beta.shape[0], size = 0, visits, sweeps = 0
    cdef double theta = 0, threshold = 0, z, new, moved, penalty, estimate
    cdef bint everything = True, converged = False
    with nogil:
        for j in range(width):
            size += beta[j] != 0
        while sweeps < most_sweeps and not converged:
            sweeps += 1
            moved, visits = 0, 0
            for j in range(width):
                if beta[j] == 0 and not everything:
                    continue
                if visits % REFRESH == 0:
                    theta = (a + size) / (a + b + width)
                    estimate = dot(&residual[0], &residual[0], residual.shape[0]) / noise_divisor
                    if estimate > least_noise:
                        noise = estimate
                    threshold = entry_threshold(theta, spike, slab, noise, square)
                visits += 1
                z = dot(&columns[j, 0], &residual[0], lengths[j]) + square * beta[j]
                new = 0
                if fabs(z) > threshold:
                    penalty = spike - (spike - slab) * slab_share(beta[j], theta, spike, slab)
                    new = copysign(fmax(fabs(z) - noise * penalty, 0), z) / square
                if new != beta[j]:
                    axpy(beta[j] - new, &columns[j, 0], &residual[0], lengths[j])
                    moved += (new - beta[j]) * (new - beta[j])
                    size += <int> (new != 0) - <int> (beta[j] != 0)
                    beta[j] = new
            converged = everything and moved < tol * tol
            everything = moved < tol * tol
    return sweeps, noise, converged
