"""One coefficient given the rest: the weights of spike and slab, and a draw from either."""

from libc.math cimport M_LN2, log, sqrt

from dsss.kernels.draws.ball cimport log_chi2_head, log_chi2_tail
from dsss.kernels.draws.normal cimport log_inside, log_outside, log_tail, tail_table


cdef int init_spike_slab(SpikeSlab* prior, densities) except -1:
    cdef double spike_sd = sqrt(densities.spike_variance)
    prior.point_mass, prior.full_spike_sd = spike_sd == 0, spike_sd
    prior.slab_bound = densities.slab_bound
    prior.spike_bound = densities.spike_bound
    prior.table = tail_table()
    prior.width = densities.width
    prior.spike_precision = prior.log_spike_constant = 0
    if not prior.point_mass:
        set_spike(prior, spike_sd)
    return 0


cdef double log_spike_mass(const SpikeSlab* prior, double sd) noexcept nogil:
    if prior.width == 1:
        return log_inside(0, sd, prior.spike_bound)
    return log_chi2_head(prior.width, prior.spike_bound * prior.spike_bound / (sd * sd))


cdef void set_spike(SpikeSlab* prior, double sd) noexcept nogil:
    """Give the spike this s.d. before truncation. Call `set_slab` next."""
    prior.spike_precision = 1 / (sd * sd)
    prior.log_spike_constant = prior.width * log(sd) + log_spike_mass(prior, sd)


cdef double log_slab_mass(const SpikeSlab* prior, double variance) noexcept nogil:
    if not prior.slab_bound:
        return 0
    if prior.width == 1:
        return M_LN2 + log_tail(prior.slab_bound / sqrt(variance))
    return log_chi2_tail(prior.width, prior.slab_bound * prior.slab_bound / variance)


cdef void set_slab(SpikeSlab* prior, double variance, double log_mass) noexcept nogil:
    prior.slab_precision = 1 / variance
    prior.log_slab_mass = log_mass
    prior.log_balance = prior.log_spike_constant - 0.5 * prior.width * log(variance) - log_mass


cdef double log_evidence(const SpikeSlab* prior, double h, const Conditional* c) noexcept nogil:
    """Return the log of `evidence`, however large, from the conditional that it filled in."""
    if prior.point_mass:
        return prior.log_balance + 0.5 * h * c.slab_mean + log(c.slab_sd)
    return (
        prior.log_balance + 0.5 * h * (c.slab_mean - c.spike_mean) + log(c.slab_sd / c.spike_sd)
        + log_outside(c.slab_mean, c.slab_sd, prior.slab_bound)
        - log_inside(c.spike_mean, c.spike_sd, prior.spike_bound)
    )


def slab_evidence(densities, double slab_variance, double h, double q):
    """Return the slab's weight over the spike's under the likelihood exp(hβ - qβ²/2)."""
    cdef SpikeSlab prior
    cdef Conditional conditional
    init_spike_slab(&prior, densities)
    set_slab(&prior, slab_variance, log_slab_mass(&prior, slab_variance))
    return evidence(&prior, h, q, &conditional)
