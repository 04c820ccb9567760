"""Swapping, adding or dropping a column, with every listed outsider weighed at once.

The *base* is the model less a random member, or now and then the model itself. Rough weights
propose one column to add to it, or none, and exact ones decide. The base's coefficients absorb
the change, as in a compensated move. Both ends of a step have the same base, and so the same
rough weights, which makes the step reversible.
"""

from libc.math cimport M_LN2, exp, log, log2, sqrt

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.small_model cimport (
    LARGEST_BASE, NONE, TRIANGLE, Base, Choice, add_weights, factor_base, gram_entry, kept_row,
    product, respects_bounds, weigh_exactly,
)
from dsss.kernels.core.coordinate cimport draw_piece
from dsss.kernels.draws.rng cimport exponential, uniform
from dsss.kernels.core.inverse_root cimport InverseRoot, gram_row
from dsss.kernels.core.residual cimport shift
from dsss.kernels.core.state cimport State, may_swap, may_toggle, prior_of, toggle

import numpy as np


cdef extern from "informed.h" nogil:
    enum:
        STRIP "DSSS_STRIP"

    ctypedef struct RoughBase "dsss_base":
        Py_ssize_t padded, size
        const float** rows
        const float* whitening
        const float* whitened
        const float* squares
        const float* products
        const float* spikes
        const float* log_odds
        float precision, slab_precision, spike_variance

    float log_weights "dsss_log_weights"(const RoughBase* base, float* out)
    void exponentiate "dsss_exponentiate"(float* values, Py_ssize_t padded, float top, float* sums)
    void narrow "dsss_narrow"(const double* x, float* y, Py_ssize_t n)
    void add_narrow "dsss_add_narrow"(
        float a, const float* x, const float* y, float* out, Py_ssize_t padded
    )

cdef double WHOLE_BASE = 0.2  # the chance that the base is the model itself
cdef float RULED_OUT = -1e30


cdef inline float* narrow_zeros(Arena arena, Py_ssize_t count) except NULL:
    return <float*> arena.zeros(count, sizeof(float))


cdef int init_informed(Informed* informed, columns, const State* state, Arena arena) except -1:
    """List these columns, which must be distinct and ascending."""
    cdef Py_ssize_t i, j, count = len(columns), padded = (count + STRIP - 1) // STRIP * STRIP
    places = np.full(state.width, NONE, np.intp)
    places[columns] = np.arange(count)
    informed.count, informed.padded = count, padded
    informed.columns = <Py_ssize_t*> arena.borrow(columns, np.intp, count)
    informed.places = <Py_ssize_t*> arena.borrow(places, np.intp, state.width)
    informed.squares, informed.spikes = narrow_zeros(arena, padded), narrow_zeros(arena, padded)
    informed.products = narrow_zeros(arena, padded)
    informed.log_odds, informed.weights = narrow_zeros(arena, padded), narrow_zeros(arena, padded)
    informed.base_products = narrow_zeros(arena, padded)
    informed.strip_sums = narrow_zeros(arena, padded // STRIP)
    informed.own_rows = count if count < state.width else 0
    informed.panel = narrow_zeros(arena, (PANEL_ROWS + informed.own_rows) * (padded + STRIP))
    informed.owner = arena.indices(PANEL_ROWS + informed.own_rows)
    for i in range(PANEL_ROWS + informed.own_rows):
        informed.owner[i] = NONE
    # Rough odds are over the pooled ones, which are here taken at a typical size of model.
    informed.pooled_count = 0
    for j in range(state.width):
        informed.pooled_count += not state.odds.own[j]
    cdef double pooled = (
        state.odds.pooled[min(informed.pooled_count - 1, 4)] if informed.pooled_count else 1
    )
    for i in range(count, padded):
        informed.log_odds[i] = RULED_OUT
    for i in range(count):
        j = informed.columns[i]
        informed.squares[i] = state.residual.squares[j]
        if prior_of(state, j).width > 1:
            informed.log_odds[i] = RULED_OUT
        elif state.odds.own[j]:
            informed.log_odds[i] = log2(state.odds.own[j] / pooled)
    return 0


cdef void begin_informed(Informed* informed, const State* state) noexcept nogil:
    """Copy what the steps read, given a residual without slabs. Again if a spike moves."""
    cdef Py_ssize_t i, j
    for i in range(informed.count):
        j = informed.columns[i]
        informed.products[i] = product(state, j)
        informed.spikes[i] = 0 if state.included[j] else state.beta[j]


cdef Py_ssize_t find_slot(Informed* informed, const State* state, Py_ssize_t j) noexcept nogil:
    """Return where column j's row is in the panel, or else a place that no member has."""
    cdef Py_ssize_t slot
    if informed.own_rows and informed.places[j] != NONE:
        return PANEL_ROWS + informed.places[j]
    for slot in range(PANEL_ROWS):
        if informed.owner[slot] == j:
            return slot
    cdef Py_ssize_t slots = min(state.size + 4, <Py_ssize_t> PANEL_ROWS)
    while True:
        slot = informed.next_slot = (informed.next_slot + 1) % slots
        if informed.owner[slot] == NONE or not state.included[informed.owner[slot]]:
            return slot


cdef const float* narrow_row(
    Informed* informed, const State* state, InverseRoot* inverse, Py_ssize_t j
) noexcept nogil:
    cdef Py_ssize_t i, slot = find_slot(informed, state, j)
    # The spacing keeps the rows from sharing sets of the processor's cache.
    cdef float* row = informed.panel + slot * (informed.padded + STRIP)
    cdef const double* whole
    if informed.owner[slot] != j:
        informed.owner[slot] = j
        if informed.own_rows:
            whole = kept_row(inverse, state, j)
            for i in range(informed.count):
                row[i] = gram_entry(state, whole, j, informed.columns[i])
        else:
            narrow(gram_row(inverse, state, j), row, state.width)
    return row


cdef double weigh_roughly(
    Informed* informed, const State* state, InverseRoot* inverse, const Base* base,
    const float* products, double log_none,
) noexcept nogil:
    """Fill in every column's rough weight. Return that of adding none, on the same scale."""
    cdef Py_ssize_t a, place
    cdef const float* rows[LARGEST_BASE]
    cdef float[TRIANGLE] whitening
    cdef float[LARGEST_BASE] whitened, own_odds
    for a in range(base.size):
        rows[a] = narrow_row(informed, state, inverse, base.columns[a])
        whitened[a] = base.whitened[a]
        place = informed.places[base.columns[a]]
        if place != NONE:
            own_odds[a], informed.log_odds[place] = informed.log_odds[place], RULED_OUT
    narrow(base.whitening, whitening, base.size * (base.size + 1) // 2)
    cdef double spike_variance = 0 if state.prior.point_mass else 1 / state.prior.spike_precision
    cdef RoughBase rough = RoughBase(
        informed.padded, base.size, &rows[0], &whitening[0], &whitened[0], informed.squares,
        products, informed.spikes, informed.log_odds, 1 / state.noise_variance,
        state.prior.slab_precision, spike_variance,
    )
    cdef double top = log_weights(&rough, informed.weights)
    for a in range(base.size):
        place = informed.places[base.columns[a]]
        if place != NONE:
            informed.log_odds[place] = own_odds[a]

    # The rough weights leave out the factors that all columns share.
    log_none -= state.prior.log_balance + log(base.pooled_odds / sqrt(spike_variance or 1))
    top = max(top, log_none / M_LN2)
    exponentiate(informed.weights, informed.padded, top, informed.strip_sums)
    return exp(max(log_none - top * M_LN2, -69.0))


cdef Py_ssize_t propose(
    Informed* informed, const State* state, Py_ssize_t current, double none, double* log_ratio
) noexcept nogil:
    """Draw a place other than the current one, and set the log of the proposals' ratio."""
    cdef Py_ssize_t j, strip, last = informed.padded // STRIP - 1
    cdef float* weights = informed.weights
    cdef double held = none, rest = 0
    if current != NONE:
        strip = current // STRIP
        held, weights[current], informed.strip_sums[strip] = weights[current], 0, 0
        for j in range(strip * STRIP, (strip + 1) * STRIP):
            informed.strip_sums[strip] += weights[j]
        rest = none
    for strip in range(last + 1):
        rest += informed.strip_sums[strip]

    cdef double pick = uniform(state.rng) * rest, drawn = none
    strip, j = 0, NONE
    if current == NONE or pick < rest - none:
        while strip < last and pick >= informed.strip_sums[strip]:
            pick -= informed.strip_sums[strip]
            strip += 1
        j = strip * STRIP
        while j < (strip + 1) * STRIP - 1 and pick >= weights[j]:
            pick -= weights[j]
            j += 1
        drawn = weights[j]
    log_ratio[0] = log(held * rest / (drawn * (held + max(rest - drawn, 0.0))))
    return j


cdef bint informed_step(Informed* informed, State* state, InverseRoot* inverse) noexcept nogil:
    """Take one step, given a residual without slabs, and tell whether it moved.

    The root is left stale.
    """
    cdef Py_ssize_t j = NONE, size = state.size
    cdef double pick = (uniform(state.rng) - WHOLE_BASE) / (1 - WHOLE_BASE)
    if pick >= 0:
        if not size:
            return False
        j = state.members[min(<Py_ssize_t> (pick * size), size - 1)]
        if informed.places[j] == NONE or not may_toggle(state, j) or prior_of(state, j).width > 1:
            return False
    if size - (j != NONE) > min(<Py_ssize_t> LARGEST_BASE, inverse.capacity - 1):
        return False
    return try_from_base(informed, state, inverse, j)


cdef bint try_from_base(
    Informed* informed, State* state, InverseRoot* inverse, Py_ssize_t j
) noexcept nogil:
    """Proposal member j's place, or with NONE a new place, to another column or to none."""
    cdef Py_ssize_t a, place = NONE if j == NONE else informed.places[j]
    cdef Base base
    cdef Choice old, new
    cdef double spike = 0, log_ratio, none, cross
    cdef const float* products = informed.products
    if not factor_base(&base, state, inverse, j):
        return False
    # The pooled odds do not exist once every pooled column is in; nor are they then used.
    a = state.odds.pooled_in - (j != NONE and not state.odds.own[j])
    base.pooled_odds = state.odds.pooled[a] if a < informed.pooled_count else 1
    # Each choice counts by the chance that a step from it has this base.
    cdef double log_none = log(WHOLE_BASE / (1 - WHOLE_BASE) * (base.size + 1))
    old.column, old.log_weight, new.log_weight = j, log_none, log_none
    if j != NONE:
        if not weigh_exactly(&base, state, &old, product(state, j), 0):
            return False
        spike = draw_piece(state.rng, prior_of(state, j), &old.conditional, False)
    if spike:
        products, informed.spikes[place] = informed.base_products, spike
        add_narrow(
            -spike, narrow_row(informed, state, inverse, j), informed.products,
            informed.base_products, informed.padded,
        )
        for a in range(base.size):
            base.whitened[a] -= spike * old.projection[a]
    none = weigh_roughly(informed, state, inverse, &base, products, log_none)
    if spike:
        informed.spikes[place] = 0

    cdef Py_ssize_t k = propose(informed, state, place, none, &log_ratio)
    if k >= informed.count:
        return False
    k = new.column = NONE if k == NONE else informed.columns[k]
    if k != NONE:
        if state.included[k] or prior_of(state, k).width > 1:
            return False
        if not (may_toggle(state, k) if j == NONE else may_swap(state, j, k)):
            return False
        cross = product(state, k)
        if spike:
            cross -= spike * gram_entry(state, kept_row(inverse, state, j), j, k)
        if not weigh_exactly(&base, state, &new, cross, state.beta[k]):
            return False
    if not exponential(state.rng) > old.log_weight - new.log_weight - log_ratio:
        return False
    return exchange(informed, state, inverse, &base, &old, &new, spike)


cdef bint exchange(
    Informed* informed, State* state, InverseRoot* inverse, const Base* base, const Choice* old,
    const Choice* new, double spike,
) noexcept nogil:
    """Make the move, unless it would carry one of the base inside the bound."""
    cdef Py_ssize_t a, j = old.column, k = new.column
    cdef double[LARGEST_BASE] beta
    cdef double slab = 0
    for a in range(base.size):
        beta[a] = state.beta[base.columns[a]]
    if j != NONE:
        add_weights(base, old.projection, state.beta[j] - spike, beta)
    if k != NONE:
        slab = draw_piece(state.rng, prior_of(state, k), &new.conditional, True)
        add_weights(base, new.projection, state.beta[k] - slab, beta)
    if not respects_bounds(state, base, beta, j):
        return False

    for a in range(base.size):
        state.beta[base.columns[a]] = beta[a]
    if j != NONE:
        toggle(state, j)
        shift(&state.residual, j, spike)
        state.beta[j] = informed.spikes[informed.places[j]] = spike
    if spike:
        informed.products, informed.base_products = informed.base_products, informed.products
    if k != NONE:
        toggle(state, k)
        if state.beta[k]:
            shift(&state.residual, k, -state.beta[k])
            add_narrow(
                state.beta[k], narrow_row(informed, state, inverse, k), informed.products,
                informed.products, informed.padded,
            )
        state.beta[k], informed.spikes[informed.places[k]] = slab, 0
    return True
