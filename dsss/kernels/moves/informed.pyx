"""Swapping, adding or dropping a column, with every outsider weighed at once.

The *base* is the model less a random member, or now and then the model itself. Rough weights
propose one column to add to it, or none, and exact ones decide. The base's coefficients absorb
the change, as in a compensated move. Both ends of a step have the same base, and so the same
rough weights, which makes the step reversible.
"""

from libc.math cimport M_LN2, exp, fabs, log, log2, sqrt
from libc.string cimport memset

from dsss.kernels.arena cimport Arena
from dsss.kernels.coordinate cimport Conditional, SpikeSlab, draw_piece, evidence, log_evidence
from dsss.kernels.draws.rng cimport exponential, uniform
from dsss.kernels.inverse_root cimport InverseRoot, Line, gram_row
from dsss.kernels.residual cimport shift, spikeless_cross
from dsss.kernels.state cimport State, clears_cuts, may_swap, may_toggle, prior_of, toggle


cdef extern from "weights.h" nogil:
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

cdef enum:
    NONE = -1
    TRIANGLE = LARGEST_BASE * (LARGEST_BASE + 1) // 2

cdef double WHOLE_BASE = 0.2  # the chance that the base is the model itself
cdef float RULED_OUT = -1e30

ctypedef struct Base:
    Py_ssize_t size
    Py_ssize_t[LARGEST_BASE] columns  # ascending, so that rounding does not depend on the past
    const double* rows[LARGEST_BASE]
    double[TRIANGLE] whitening  # inv(chol(G[A, A] + λI)), its lower triangle by rows
    double[LARGEST_BASE] whitened
    double ridge
    double pooled_odds

ctypedef struct Choice:  # a column added to the base, or NONE
    Py_ssize_t column
    double[LARGEST_BASE] projection
    Conditional conditional
    double log_weight


cdef inline double product(const State* state, Py_ssize_t j) noexcept nogil:
    return spikeless_cross(&state.residual, j, state.prior.point_mass)


cdef inline float* narrow_zeros(Arena arena, Py_ssize_t count) except NULL:
    return <float*> arena.zeros(count, sizeof(float))


cdef int init_informed(Informed* informed, const State* state, Arena arena) except -1:
    cdef Py_ssize_t j, padded = (state.width + STRIP - 1) // STRIP * STRIP
    informed.padded = padded
    informed.squares, informed.spikes = narrow_zeros(arena, padded), narrow_zeros(arena, padded)
    informed.products = narrow_zeros(arena, padded)
    informed.log_odds, informed.weights = narrow_zeros(arena, padded), narrow_zeros(arena, padded)
    informed.base_products = narrow_zeros(arena, padded)
    informed.strip_sums = narrow_zeros(arena, padded // STRIP)
    informed.panel = narrow_zeros(arena, PANEL_ROWS * (padded + STRIP))
    informed.visits = arena.floats(state.width)
    # Rough odds are over the pooled ones, which are here taken at a typical size of model.
    for j in range(state.width):
        informed.pooled_count += not state.odds.own[j]
    cdef double pooled = (
        state.odds.pooled[min(informed.pooled_count - 1, 4)] if informed.pooled_count else 1
    )
    for j in range(padded):
        if j >= state.width or prior_of(state, j).width > 1:
            informed.log_odds[j] = RULED_OUT
        elif state.odds.own[j]:
            informed.log_odds[j] = log2(state.odds.own[j] / pooled)
    return 0


cdef void begin_informed(Informed* informed, const State* state) noexcept nogil:
    """Copy what the steps read, given a residual without slabs. Again if a spike moves."""
    cdef Py_ssize_t j
    narrow(state.residual.squares, informed.squares, state.width)
    for j in range(state.width):
        informed.products[j] = product(state, j)
        informed.spikes[j] = 0 if state.included[j] else state.beta[j]
    for j in range(PANEL_ROWS):
        informed.owner[j] = NONE
    memset(informed.visits, 0, state.width * sizeof(double))
    informed.steps = informed.swaps = 0


cdef const float* narrow_row(
    Informed* informed, const State* state, InverseRoot* inverse, Py_ssize_t j
) noexcept nogil:
    # The spacing keeps the rows from sharing sets of the processor's cache.
    cdef Py_ssize_t slot, spacing = informed.padded + STRIP
    for slot in range(PANEL_ROWS):
        if informed.owner[slot] == j:
            return informed.panel + slot * spacing
    cdef Py_ssize_t slots = min(state.size + 4, <Py_ssize_t> PANEL_ROWS)
    while True:
        slot = informed.next_slot = (informed.next_slot + 1) % slots
        if informed.owner[slot] == NONE or not state.included[informed.owner[slot]]:
            break
    informed.owner[slot] = j
    narrow(gram_row(inverse, state, j), informed.panel + slot * spacing, state.width)
    return informed.panel + slot * spacing


cdef inline bint find_line(
    const Base* base, const State* state, Py_ssize_t j, double cross, double* projection, Line* line
) noexcept nogil:
    """Fill in column j's line against the base, and tell whether it stands clear of rounding."""
    cdef Py_ssize_t a, b
    cdef const double* factor = base.whitening
    cdef double total, square = state.residual.squares[j]
    line.p, line.g = square, cross
    for a in range(base.size):
        total = 0
        for b in range(a + 1):
            total += factor[b] * base.rows[b][j]
        factor += a + 1
        projection[a] = total
        line.p -= total * total
        line.g -= total * base.whitened[a]
    line.p = line.p if line.p > 0 else 0
    return line.p + base.ridge > 1e-12 * square


cdef inline void add_weights(
    const Base* base, const double* projection, double scale, double* out
) noexcept nogil:
    """Add `scale` times how far each of the base moves back when this column moves by one."""
    cdef Py_ssize_t a, b
    cdef const double* factor = base.whitening
    for a in range(base.size):
        for b in range(a + 1):
            out[b] += scale * projection[a] * factor[b]
        factor += a + 1


cdef bint factor_base(
    Base* base, const State* state, InverseRoot* inverse, Py_ssize_t leaver
) noexcept nogil:
    cdef Py_ssize_t a, j, size = 0
    cdef double[LARGEST_BASE] projection
    cdef double* row
    cdef double scale
    cdef Line line
    for j in state.members[:state.size]:
        if j != leaver:
            a, size = size, size + 1
            while a and base.columns[a - 1] > j:
                base.columns[a] = base.columns[a - 1]
                a -= 1
            base.columns[a] = j
    base.size, base.ridge = 0, state.noise_variance / state.slab_variance
    for a in range(size):
        j = base.columns[a]
        if not find_line(base, state, j, product(state, j), projection, &line):
            return False
        row, scale = base.whitening + a * (a + 1) // 2, 1 / sqrt(line.p + base.ridge)
        memset(row, 0, a * sizeof(double))
        add_weights(base, projection, -scale, row)
        row[a], base.whitened[a] = scale, line.g * scale
        base.rows[a] = gram_row(inverse, state, j)
        base.size += 1
    return True


cdef bint weigh_exactly(
    const Base* base, const State* state, Choice* choice, double cross, double spike
) noexcept nogil:
    """Fill in a column's posterior odds against the base alone."""
    cdef Line line
    cdef Py_ssize_t j = choice.column
    cdef const SpikeSlab* prior = prior_of(state, j)
    if not find_line(base, state, j, cross, choice.projection, &line):
        return False
    cdef double h = (line.g + line.p * spike) / state.noise_variance
    cdef double odds = evidence(prior, h, line.p / state.noise_variance, &choice.conditional)
    choice.log_weight = log(state.odds.own[j] or base.pooled_odds) + (
        log(odds) if 1e-20 < odds < 1e20 else log_evidence(prior, h, &choice.conditional)
    )
    return True


cdef double weigh_roughly(
    Informed* informed, const State* state, InverseRoot* inverse, const Base* base,
    const float* products, double log_none,
) noexcept nogil:
    """Fill in every column's rough weight. Return that of adding none, on the same scale."""
    cdef Py_ssize_t a
    cdef const float* rows[LARGEST_BASE]
    cdef float[TRIANGLE] whitening
    cdef float[LARGEST_BASE] whitened, own_odds
    for a in range(base.size):
        rows[a] = narrow_row(informed, state, inverse, base.columns[a])
        whitened[a] = base.whitened[a]
        own_odds[a] = informed.log_odds[base.columns[a]]
        informed.log_odds[base.columns[a]] = RULED_OUT
    narrow(base.whitening, whitening, base.size * (base.size + 1) // 2)
    cdef double spike_variance = 0 if state.prior.point_mass else 1 / state.prior.spike_precision
    cdef RoughBase rough = RoughBase(
        informed.padded, base.size, &rows[0], &whitening[0], &whitened[0], informed.squares,
        products, informed.spikes, informed.log_odds, 1 / state.noise_variance,
        state.prior.slab_precision, spike_variance,
    )
    cdef double top = log_weights(&rough, informed.weights)
    for a in range(base.size):
        informed.log_odds[base.columns[a]] = own_odds[a]

    # The rough weights leave out the factors that all columns share.
    log_none -= state.prior.log_balance + log(base.pooled_odds / sqrt(spike_variance or 1))
    top = max(top, log_none / M_LN2)
    exponentiate(informed.weights, informed.padded, top, informed.strip_sums)
    return exp(max(log_none - top * M_LN2, -69.0))


cdef Py_ssize_t propose(
    Informed* informed, const State* state, Py_ssize_t current, double none, double* log_ratio
) noexcept nogil:
    """Draw a choice other than the current one, and set the log of the proposals' ratio."""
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


cdef void informed_step(Informed* informed, State* state, InverseRoot* inverse) noexcept nogil:
    """Take one step, given a residual without slabs. The root is left stale."""
    cdef Py_ssize_t j = NONE
    cdef double pick = (uniform(state.rng) - WHOLE_BASE) / (1 - WHOLE_BASE)
    if pick >= 0 and state.size:
        j = state.members[min(<Py_ssize_t> (pick * state.size), state.size - 1)]
    cdef Py_ssize_t size = state.size - (j != NONE)
    if (pick < 0 or state.size) and size <= LARGEST_BASE and size < inverse.capacity:
        if j == NONE or may_toggle(state, j) and prior_of(state, j).width == 1:
            if try_from_base(informed, state, inverse, j):
                informed.swaps += state.size == size + (j != NONE)
    informed.steps += 1
    for j in state.members[:state.size]:
        informed.visits[j] += 1


cdef bint try_from_base(
    Informed* informed, State* state, InverseRoot* inverse, Py_ssize_t j
) noexcept nogil:
    """Offer member j's place, or with NONE a new place, to another column or to none."""
    cdef Py_ssize_t a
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
        products, informed.spikes[j] = informed.base_products, spike
        add_narrow(
            -spike, narrow_row(informed, state, inverse, j), informed.products,
            informed.base_products, informed.padded,
        )
        for a in range(base.size):
            base.whitened[a] -= spike * old.projection[a]
    none = weigh_roughly(informed, state, inverse, &base, products, log_none)
    if spike:
        informed.spikes[j] = 0

    cdef Py_ssize_t k = propose(informed, state, j, none, &log_ratio)
    new.column = k
    if k != NONE:
        if k >= state.width or state.included[k] or prior_of(state, k).width > 1:
            return False
        if not (may_toggle(state, k) if j == NONE else may_swap(state, j, k)):
            return False
        cross = product(state, k) - (spike and spike * gram_row(inverse, state, j)[k])
        if not weigh_exactly(&base, state, &new, cross, state.beta[k]):
            return False
    if not exponential(state.rng) > old.log_weight - new.log_weight - log_ratio:
        return False
    return exchange(informed, state, inverse, &base, &old, &new, spike)


cdef inline bint respects_cuts(
    const State* state, const Base* base, const double* beta, Py_ssize_t leaver
) noexcept nogil:
    cdef Py_ssize_t a
    cdef double[LARGEST_BASE + 1] by_place
    if state.blocks.kind_count:
        for a in range(base.size):
            by_place[state.place[base.columns[a]]] = beta[a]
        return clears_cuts(state, 0, 1, by_place, leaver)
    for a in range(base.size):
        if not fabs(beta[a]) >= state.prior.slab_cut:
            return False
    return True


cdef bint exchange(
    Informed* informed, State* state, InverseRoot* inverse, const Base* base, const Choice* old,
    const Choice* new, double spike,
) noexcept nogil:
    """Make the move, unless it would carry one of the base inside the cut."""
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
    if not respects_cuts(state, base, beta, j):
        return False

    for a in range(base.size):
        state.beta[base.columns[a]] = beta[a]
    if j != NONE:
        toggle(state, j)
        shift(&state.residual, j, spike)
        state.beta[j] = informed.spikes[j] = spike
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
        state.beta[k], informed.spikes[k] = slab, 0
    return True
