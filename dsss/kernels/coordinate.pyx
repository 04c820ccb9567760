"""One coefficient given the rest: the weights of spike and slab, and a draw from either."""

from libc.math cimport M_LN2, log, sqrt

from dsss.kernels.normal cimport log_inside, log_outside, log_tail, tail_table


cdef int init_pieces(Pieces* pieces, densities) except -1:
    cdef double spike_sd = sqrt(densities.spike_variance)
    pieces.point_mass = spike_sd == 0
    pieces.slab_cut = densities.slab_cut
    pieces.spike_cut = densities.spike_cut
    pieces.table = tail_table()
    pieces.spike_precision = pieces.log_spike_constant = 0
    if not pieces.point_mass:
        pieces.spike_precision = 1 / (spike_sd * spike_sd)
        pieces.log_spike_constant = log(spike_sd) + log_inside(0, spike_sd, pieces.spike_cut)
    return 0


cdef double log_slab_mass(const Pieces* pieces, double variance) noexcept nogil:
    return M_LN2 + log_tail(pieces.slab_cut / sqrt(variance)) if pieces.slab_cut else 0


cdef void set_slab(Pieces* pieces, double variance, double log_mass) noexcept nogil:
    pieces.slab_precision = 1 / variance
    pieces.log_slab_mass = log_mass
    pieces.log_balance = pieces.log_spike_constant - 0.5 * log(variance) - log_mass


cdef double log_evidence(const Pieces* pieces, double h, const Conditional* c) noexcept nogil:
    """Return the log of `evidence`, however large, from the conditional that it filled in."""
    if pieces.point_mass:
        return pieces.log_balance + 0.5 * h * c.slab_mean + log(c.slab_sd)
    return (
        pieces.log_balance + 0.5 * h * (c.slab_mean - c.spike_mean) + log(c.slab_sd / c.spike_sd)
        + log_outside(c.slab_mean, c.slab_sd, pieces.slab_cut)
        - log_inside(c.spike_mean, c.spike_sd, pieces.spike_cut)
    )


def slab_evidence(densities, double slab_variance, double h, double q):
    """Return the slab's weight over the spike's under the likelihood exp(hβ - qβ²/2)."""
    cdef Pieces pieces
    cdef Conditional conditional
    init_pieces(&pieces, densities)
    set_slab(&pieces, slab_variance, log_slab_mass(&pieces, slab_variance))
    return evidence(&pieces, h, q, &conditional)
