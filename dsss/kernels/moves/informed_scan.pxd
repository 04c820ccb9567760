from libc.math cimport fabs

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.coordinate cimport Conditional, SpikeSlab, bounded_exp
from dsss.kernels.core.inverse_root cimport InverseRoot
from dsss.kernels.core.state cimport State
from dsss.kernels.core.tableau cimport Tableau
from dsss.kernels.draws.normal cimport scaled_tail, tail

ctypedef struct Scan:  # the arrays of floats run over the places of the tableau's list
    Tableau table
    double empty_slots  # their mean number
    Py_ssize_t slot_count
    Py_ssize_t* slots  # a column each, or NONE
    Py_ssize_t pooled_count
    float* own_odds  # to base 2, and over the pooled odds
    float* log_odds  # the same, with the members ruled out
    float* exponents
    float* weights
    float* strip_sums
    float* estimates  # each scan adds an unbiased estimate of the indicators at its end

cdef int init_scan(
    Scan* scan, columns, const State* state, InverseRoot* inverse, double size, Arena arena
) except -1
cdef bint is_scanned(const Scan* scan, const State* state, Py_ssize_t j) noexcept nogil
cdef void draw_slots(Scan* scan, State* state) noexcept nogil
cdef void resume(Scan* scan, const State* state) noexcept nogil
cdef bint update_slot(Scan* scan, State* state, Py_ssize_t slot) noexcept nogil
cdef Py_ssize_t take_scan(Scan* scan, State* state, bint is_factored) noexcept nogil


cdef inline double slab_weight(
    const SpikeSlab* prior, const Conditional* c, double* exponent
) noexcept nogil:
    """Return w, where the slab's evidence against a coefficient of 0 is w × exp(exponent)."""
    cdef double root = 1 / c.slab_sd
    cdef double at = fabs(c.slab_mean) * root, bound = prior.slab_bound * root, near = bound - at
    exponent[0] = prior.log_balance - prior.log_spike_constant + 0.5 * at * at
    if not bound:
        return c.slab_sd
    if near > 6:
        exponent[0] -= 0.5 * near * near
        return c.slab_sd * (
            scaled_tail(near) + scaled_tail(bound + at) * bounded_exp(-2 * bound * at)
        )
    return c.slab_sd * (tail(prior.table, near) + tail(prior.table, bound + at))
