"""Swapping, adding and dropping columns, with every listed outsider weighed at once.

Each listed member has a slot, and a Poisson number of slots are empty. A scan visits the slots in
random order, and redraws each given the *base* that the others hold: any listed column, or none.
Rough weights propose, and exact ones decide. The base's coefficients absorb the change, as in a
compensated move. Each visit is reversible, and so is a scan.
"""

from libc.math cimport INFINITY, M_LN2, exp, log, log2, sqrt
from libc.string cimport memcpy

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.column_list cimport NONE, init_column_list, padded
from dsss.kernels.core.coordinate cimport (
    Conditional, SpikeSlab, draw_piece, evidence, fit_slab, log_evidence,
)
from dsss.kernels.core.inverse_root cimport InverseRoot, Line
from dsss.kernels.core.state cimport State, clears_bounds, may_swap, may_toggle, prior_of
from dsss.kernels.core.tableau cimport Tableau, init_tableau, pivot_in, pivot_out, tabulate
from dsss.kernels.draws.rng cimport exponential, uniform


cdef extern from "informed.h" nogil:
    enum:
        STRIP "DSSS_STRIP"

    ctypedef struct Lines "dsss_lines":
        Py_ssize_t count
        const double* p
        const double* g
        const double* slopes
        const double* spikes
        double to_p, to_g, p_unit, g_unit
        const float* log_odds
        float spike_variance, bound

    float rough_weights "dsss_rough_weights"(const Lines* lines, float* exponents, float* factors)
    void exponentiate "dsss_exponentiate"(
        const float* exponents, float top, float* weights, Py_ssize_t count, float* sums
    )
    void add_floats "dsss_add_floats"(float a, const float* x, float* y, Py_ssize_t count)

cdef enum:
    MOST_EMPTY = 64

cdef float RULED_OUT = -1e30

ctypedef struct Choice:  # what a slot holds: a column, or NONE
    Py_ssize_t column
    Line line  # against the base
    Conditional conditional
    double rough, weight, exponent  # its exact weight is `weight` × exp(`exponent`)

ctypedef struct Base:  # the model less a slot's column, whose place that column's spike takes
    Py_ssize_t place  # among the members, or NONE
    double pivot, spike, pooled_odds


cdef inline float* narrow_zeros(Arena arena, Py_ssize_t count) except NULL:
    return <float*> arena.zeros(count, sizeof(float))


cdef int init_scan(
    Scan* scan, columns, const State* state, InverseRoot* inverse, double size, Arena arena
) except -1:
    """List these columns, distinct and ascending, for models of about this size."""
    cdef Py_ssize_t i, j, count = len(columns), length = (count + STRIP - 1) // STRIP * STRIP
    # Far larger models are left to the sweeps, which shrink them faster.
    cdef Py_ssize_t capacity = min(inverse.capacity, <Py_ssize_t> (2 * size + 10))
    init_column_list(&scan.table.listed, columns, state, inverse, capacity, arena)
    init_tableau(&scan.table, capacity, arena)
    scan.empty_slots = min(max(size / 2, 2.0), MOST_EMPTY / 4.0)
    scan.slots = arena.indices(capacity + MOST_EMPTY)
    scan.own_odds = narrow_zeros(arena, 5 * length + length // STRIP)
    scan.log_odds, scan.exponents = scan.own_odds + length, scan.own_odds + 2 * length
    scan.weights, scan.estimates = scan.own_odds + 3 * length, scan.own_odds + 4 * length
    scan.strip_sums = scan.own_odds + 5 * length
    # Rough odds are over the pooled ones, which are here taken at a typical size of model.
    scan.pooled_count = 0
    for j in range(state.width):
        scan.pooled_count += not state.odds.own[j]
    cdef double pooled = 1
    if scan.pooled_count:
        pooled = state.odds.pooled[min(scan.pooled_count - 1, 4)]
    for i in range(count, length):
        scan.exponents[i] = scan.log_odds[i] = RULED_OUT
    for i in range(count):
        j = scan.table.listed.columns[i]
        if prior_of(state, j).width > 1:
            scan.own_odds[i] = RULED_OUT
        elif state.odds.own[j]:
            scan.own_odds[i] = log2(state.odds.own[j] / pooled)
    return 0


cdef bint is_scanned(const Scan* scan, const State* state, Py_ssize_t j) noexcept nogil:
    """Tell whether the scans move column j, and estimate its inclusion."""
    return scan.table.listed.places[j] != NONE and prior_of(state, j).width == 1


cdef Py_ssize_t take_scan(Scan* scan, State* state, bint is_factored) noexcept nogil:
    """Visit every slot, if `factor_members` has succeeded. Return how many changed."""
    cdef Py_ssize_t j, slot, changes = 0
    if not is_factored:
        for j in state.members[:state.size]:
            if is_scanned(scan, state, j):
                scan.estimates[scan.table.listed.places[j]] += 1
        return 0
    draw_slots(scan, state)
    resume(scan, state)
    for slot in range(scan.slot_count):
        changes += update_slot(scan, state, slot)
    return changes


cdef void draw_slots(Scan* scan, State* state) noexcept nogil:
    """Shuffle the members among some empty slots. The model must fit the tableau."""
    cdef Py_ssize_t j, at, other, count = 0
    cdef double time = exponential(state.rng)
    while time < scan.empty_slots and count < MOST_EMPTY:
        scan.slots[count], time = NONE, time + exponential(state.rng)
        count += 1
    for j in state.members[:state.size]:
        if is_scanned(scan, state, j):
            scan.slots[count] = j
            count += 1
    for at in range(1, count):
        other = <Py_ssize_t> (uniform(state.rng) * (at + 1))
        scan.slots[at], scan.slots[other] = scan.slots[other], scan.slots[at]
    scan.slot_count = count


cdef void resume(Scan* scan, const State* state) noexcept nogil:
    """Prepare to visit slots, after `factor_members`."""
    cdef Py_ssize_t j
    tabulate(&scan.table, state)
    memcpy(scan.log_odds, scan.own_odds, scan.table.listed.count * sizeof(float))
    for j in state.members[:state.size]:
        if scan.table.listed.places[j] != NONE:
            scan.log_odds[scan.table.listed.places[j]] = RULED_OUT


cdef inline bint has_spikes(const Scan* scan, const State* state) noexcept nogil:
    return not (state.prior.point_mass or scan.table.listed.is_weighted)


cdef bint weigh_exactly(
    const Scan* scan, const State* state, const Base* base, Choice* choice
) noexcept nogil:
    """Fill in a column's posterior odds against the base. False if rounding hides its line."""
    cdef Py_ssize_t j = choice.column
    cdef const Tableau* table = &scan.table
    cdef const SpikeSlab* prior = prior_of(state, j)
    cdef double h = choice.line.g / state.noise_variance
    cdef double q = max(choice.line.p, 0.0) / state.noise_variance
    if not choice.line.p + table.ridge > 1e-11 * table.listed.squares[table.listed.places[j]]:
        return False
    if has_spikes(scan, state):
        choice.weight, choice.exponent = evidence(prior, h, q, &choice.conditional), 0
        if not 1e-20 < choice.weight < 1e20:
            choice.weight, choice.exponent = 1, log_evidence(prior, h, &choice.conditional)
    else:
        fit_slab(prior, h, q, &choice.conditional)
        choice.weight = slab_weight(prior, &choice.conditional, &choice.exponent)
    choice.weight *= state.odds.own[j] or base.pooled_odds
    return True


cdef double weigh_roughly(
    Scan* scan, const State* state, const Base* base, Py_ssize_t j
) noexcept nogil:
    """Fill in the rough weights, for the slot that holds j. Return that of none, on their scale."""
    cdef Tableau* table = &scan.table
    cdef Py_ssize_t place = NONE if j == NONE else table.listed.places[j]
    cdef double sd = sqrt(state.slab_variance), precision = 1 / state.noise_variance
    cdef double spike_variance = 0
    if has_spikes(scan, state):
        spike_variance = state.prior.slab_precision / state.prior.spike_precision
    cdef Lines lines = Lines(
        padded(table.listed.count), table.p, table.g, table.listed.zeros, table.listed.spikes,
        0, 0, sd * sd * precision, sd * precision, scan.log_odds, spike_variance,
        state.prior.slab_bound / sd,
    )
    if j != NONE:
        lines.slopes, lines.to_p = table.slopes[base.place], base.pivot
        lines.to_g = base.pivot * (table.fitted[base.place] - base.spike)
        table.listed.spikes[place], scan.log_odds[place] = base.spike, scan.own_odds[place]
    cdef double top = rough_weights(&lines, scan.exponents, scan.weights)
    if j != NONE:
        table.listed.spikes[place], scan.log_odds[place] = 0, RULED_OUT

    # The rough weights leave out the factors that all columns share.
    cdef double log_none = log(
        scan.empty_slots / base.pooled_odds * (sqrt(spike_variance) or 1 / sd)
    ) - state.prior.log_balance + (0 if spike_variance else state.prior.log_spike_constant)
    top = max(top, log_none / M_LN2)
    exponentiate(scan.exponents, top, scan.weights, table.listed.count, scan.strip_sums)
    return exp(max(log_none - top * M_LN2, -60.0))


cdef Py_ssize_t draw_place(const Scan* scan, double pick) noexcept nogil:
    """Return the place at which the weights' running sum passes `pick`, or NONE."""
    cdef Py_ssize_t place = 0, count = scan.table.listed.count
    while place < count and pick >= scan.strip_sums[place // STRIP]:
        pick -= scan.strip_sums[place // STRIP]
        place += STRIP
    if place >= count:
        return NONE
    cdef Py_ssize_t last = min(place + STRIP, count) - 1
    while place < last and pick >= scan.weights[place]:
        pick -= scan.weights[place]
        place += 1
    return place


cdef bint update_slot(Scan* scan, State* state, Py_ssize_t slot) noexcept nogil:
    """Redraw a slot, given a residual without slabs, and tell whether it changed.

    The estimates gain the proposals' chances, and the outcome less the proposal.
    """
    cdef Py_ssize_t before = scan.slots[slot]
    cdef Py_ssize_t after = redraw_slot(scan, state, before)
    if after != NONE:
        scan.estimates[scan.table.listed.places[after]] += 1
    scan.slots[slot] = after
    return after != before


cdef Py_ssize_t redraw_slot(Scan* scan, State* state, Py_ssize_t j) noexcept nogil:
    """Return what the slot that holds j, or NONE, comes to hold."""
    cdef Tableau* table = &scan.table
    cdef Py_ssize_t strip, place, pooled_in = state.odds.pooled_in
    cdef Base base = Base(NONE, 0, 0, 1)
    cdef Choice old, new
    old.column, old.weight, old.exponent = j, scan.empty_slots, 0
    new = old
    if j != NONE:
        pooled_in -= not state.odds.own[j]
    elif state.size == table.capacity:
        return j
    # The pooled odds do not exist once every pooled column is in; nor are they then used.
    if pooled_in < scan.pooled_count:
        base.pooled_odds = state.odds.pooled[pooled_in]
    if j != NONE:
        base.place = state.place[j]
        base.pivot = 1 / table.inverse[base.place * (table.capacity + 1)]
        old.line = Line(table.fitted[base.place] * base.pivot, base.pivot - table.ridge)
        if not (may_toggle(state, j) and weigh_exactly(scan, state, &base, &old)):
            return j
        if has_spikes(scan, state):
            base.spike = draw_piece(state.rng, prior_of(state, j), &old.conditional, False)

    cdef double total = weigh_roughly(scan, state, &base, j)
    old.rough = new.rough = total
    for strip in range((table.listed.count + STRIP - 1) // STRIP):
        total += scan.strip_sums[strip]
    if not 1e-30 < total < INFINITY:
        return j
    add_floats(1 / total, scan.weights, scan.estimates, table.listed.count)
    place = draw_place(scan, uniform(state.rng) * total)
    new.column = NONE
    if place != NONE:
        scan.estimates[place] -= 1
        new.column, new.rough = table.listed.columns[place], scan.weights[place]
    if new.column == j or (place != NONE and not weigh_entrant(scan, state, &base, j, &new)):
        return j
    if j != NONE:
        old.rough = scan.weights[table.listed.places[j]]
    cdef double ratio = (new.weight * old.rough) / (old.weight * new.rough)
    if not uniform(state.rng) < ratio * exp(new.exponent - old.exponent):
        return j
    return new.column if exchange(scan, state, &base, j, &new) else j


cdef bint weigh_entrant(
    const Scan* scan, const State* state, const Base* base, Py_ssize_t j, Choice* new
) noexcept nogil:
    """Weigh a proposed column. False if it may not have j's slot."""
    cdef const Tableau* table = &scan.table
    cdef Py_ssize_t k = new.column, place = table.listed.places[k]
    cdef double slope
    if state.included[k] or prior_of(state, k).width > 1:
        return False
    if not (may_toggle(state, k) if j == NONE else may_swap(state, j, k)):
        return False
    new.line = Line(table.g[place], table.p[place])
    if j != NONE:
        slope = table.slopes[base.place][place]
        new.line.p += base.pivot * slope * slope
        new.line.g += base.pivot * slope * (table.fitted[base.place] - base.spike)
    new.line.g += new.line.p * table.listed.spikes[place]
    return weigh_exactly(scan, state, base, new)


cdef bint exchange(
    Scan* scan, State* state, const Base* base, Py_ssize_t j, const Choice* new
) noexcept nogil:
    """Make the move, unless it would carry one of the base inside the bound."""
    cdef Tableau* table = &scan.table
    cdef Py_ssize_t a, k = new.column, place = NONE if k == NONE else table.listed.places[k]
    cdef double* moves = table.work
    cdef double slab = 0, change = 0, along = 0
    if k != NONE:
        slab = draw_piece(state.rng, prior_of(state, k), &new.conditional, True)
        change = slab - state.beta[k]
    for a in range(state.size):
        moves[a] = 0 if k == NONE else change * table.slopes[a][place]
    if j != NONE:
        along = base.pivot * (state.beta[j] - base.spike - moves[base.place])
        for a in range(state.size):
            moves[a] += along * table.inverse[base.place * table.capacity + a]
    if state.prior.slab_bound and not clears_bounds(state, 1, 1, moves, j):
        return False
    for a in range(state.size):
        state.beta[state.members[a]] -= moves[a]
    if j != NONE:
        pivot_out(table, state, j, base.spike)
        scan.log_odds[table.listed.places[j]] = scan.own_odds[table.listed.places[j]]
    if k != NONE:
        pivot_in(table, state, k)
        state.beta[k], scan.log_odds[place] = slab, RULED_OUT
    return True
