from libc.math cimport exp, fabs, sqrt

from dsss.kernels.draws.normal cimport scaled_tail, tail
from dsss.kernels.draws.rng cimport bitgen_t
from dsss.kernels.draws.truncated cimport draw_inside, draw_outside

ctypedef struct SpikeSlab:  # the spike and the slab, given the slab's variance
    Py_ssize_t width  # of the block that it is for; truncation bounds the block's length
    bint point_mass
    double slab_bound
    double spike_bound
    double slab_precision
    double spike_precision
    double full_spike_sd  # before a learned factor
    double log_slab_mass  # log Pr[‖N(0, slab variance)‖ ≥ bound]
    double log_spike_constant
    double log_balance  # the log ratio of the two normalising constants
    const double* table

ctypedef struct Conditional:  # a coefficient under each piece, before truncation
    double slab_mean
    double slab_sd
    double spike_mean
    double spike_sd

cdef int init_spike_slab(SpikeSlab* prior, densities) except -1
cdef double log_spike_mass(const SpikeSlab* prior, double sd) noexcept nogil
cdef void set_spike(SpikeSlab* prior, double sd) noexcept nogil
cdef double log_slab_mass(const SpikeSlab* prior, double variance) noexcept nogil
cdef void set_slab(SpikeSlab* prior, double variance, double log_mass) noexcept nogil
cdef double log_evidence(const SpikeSlab* prior, double h, const Conditional* c) noexcept nogil


cdef inline double bounded_exp(double x) noexcept nogil:
    x = x if x < 300 else 300
    return exp(x if x > -300 else -300)


cdef inline void fit_slab(
    const SpikeSlab* prior, double h, double q, Conditional* c
) noexcept nogil:
    cdef double variance = 1 / (q + prior.slab_precision)
    c.slab_mean = h * variance
    c.slab_sd = sqrt(variance)


cdef inline double evidence(
    const SpikeSlab* prior, double h, double q, Conditional* c
) noexcept nogil:
    """Return the slab's weight over the spike's under the likelihood exp(hβ - qβ²/2).

    It levels off near exp(±300), where no uniform draw could tell the difference.
    """
    if prior.point_mass:
        fit_slab(prior, h, q, c)
        return c.slab_sd * bounded_exp(prior.log_balance + 0.5 * h * c.slab_mean)
    cdef double slab_root = sqrt(q + prior.slab_precision)
    cdef double spike_root = sqrt(q + prior.spike_precision)
    c.slab_sd = 1 / slab_root
    c.spike_sd = 1 / spike_root
    c.slab_mean = h * c.slab_sd * c.slab_sd
    c.spike_mean = h * c.spike_sd * c.spike_sd
    cdef double base = prior.log_balance + 0.5 * h * (c.slab_mean - c.spike_mean)
    cdef double slab_at = fabs(h) * c.slab_sd, slab_bound = prior.slab_bound * slab_root
    cdef double spike_at = fabs(h) * c.spike_sd, spike_bound = prior.spike_bound * spike_root
    if spike_at - spike_bound > 6 or spike_bound < 1e-2:
        return bounded_exp(log_evidence(prior, h, c))
    cdef const double* table = prior.table
    cdef double inside = tail(table, spike_at - spike_bound) - tail(table, spike_at + spike_bound)
    cdef double outside, near = slab_bound - slab_at, far = slab_bound + slab_at
    if near > 6:  # where most columns are when the rows are many
        base -= 0.5 * near * near
        outside = scaled_tail(near) + scaled_tail(far) * bounded_exp(-2 * slab_bound * slab_at)
    else:
        outside = tail(table, near) + tail(table, far)
    return c.slab_sd * spike_root * outside / inside * bounded_exp(base)


cdef inline double draw_piece(
    bitgen_t* rng, const SpikeSlab* prior, const Conditional* c, bint in_slab
) noexcept nogil:
    if in_slab:
        return draw_outside(rng, c.slab_mean, c.slab_sd, prior.slab_bound)
    if prior.point_mass:
        return 0
    return draw_inside(rng, c.spike_mean, c.spike_sd, prior.spike_bound)
