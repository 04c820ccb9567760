"""A reversible run on the model whose spikes, taken as untruncated, are integrated into the noise.

The rows are rotated so that they stay independent, with variances σ² + f²λ. Outsiders are exactly
0, and the members keep their slab and its bound. What the run adds to `inclusion_estimate` has mean
0, whatever becomes of it: for each random choice, its expected outcome less its outcome.
"""

from libc.math cimport log, log1p, pow, sqrt
from libc.string cimport memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.column_list cimport set_weights
from dsss.kernels.core.coordinate cimport Conditional, SpikeSlab, bounded_exp, fit_slab
from dsss.kernels.core.residual cimport Residual, reset, row_of, shift
from dsss.kernels.core.state cimport (
    State, is_lead, may_toggle, prior_odds, prior_of, set_slab_variance, toggle,
)
from dsss.kernels.core.tableau cimport Tableau, factor_members, members_rss, redraw_members
from dsss.kernels.core.vector cimport weighted_products
from dsss.kernels.draws.rng cimport exponential, normal, uniform
from dsss.kernels.draws.truncated cimport draw_outside
from dsss.kernels.moves.informed_scan cimport is_scanned, slab_weight, take_scan
from dsss.kernels.moves.row_variances cimport RowVariances, rescale_variances, slice_variances
from dsss.kernels.moves.variances cimport draw_slab_variance


cdef int init_marginal(
    Marginal* model, const State* state, spreads, bint learns, Arena arena
) except -1:
    cdef Py_ssize_t rows = len(spreads)
    model.variances = RowVariances(<double*> arena.borrow(spreads, float, rows), learns, 1)
    model.birth_chance = state.residual.has_rows
    model.end.members, model.end.slabs = arena.indices(state.width), arena.floats(state.width)
    model.precisions, model.weighted = arena.floats(rows), arena.floats(rows)
    model.row_weights, model.before = arena.floats(rows), arena.floats(state.width)
    model.unlisted = arena.indices(state.width)
    list_the_rest(model, state)
    return 0


cdef void list_the_rest(Marginal* model, const State* state) noexcept nogil:
    """Leave to the sweep all the blocks that the scans do not move."""
    cdef Py_ssize_t j
    model.unlisted_count = 0
    for j in range(state.width * (model.birth_chance > 0)):
        if is_lead(state, j) and not (model.scans and is_scanned(&model.scan, state, j)):
            model.unlisted[model.unlisted_count] = j
            model.unlisted_count += 1


cdef void run_marginal(State* state, Marginal* model) noexcept nogil:
    """Sweep the unlisted blocks and scan the others, or on the toss of a coin, the reverse."""
    cdef bint backwards = uniform(state.rng) < 0.5
    if backwards:
        scan_listed(state, model)
    set_precisions(state, model)
    move_members(state, model, backwards)
    if model.unlisted_count:
        sweep(state, model, backwards)
        move_members(state, model, backwards)
    if not backwards:
        scan_listed(state, model)


cdef void scan_listed(State* state, Marginal* model) noexcept nogil:
    """Take a random number of scans, from a third of `scans` up.

    The scans after the last are taken too, and taken back: the mean over all the places where
    the run could have ended is a far better estimate than the one where it did.
    """
    cdef Tableau* table = &model.scan.table
    cdef Py_ssize_t done, j, first = model.scans // 3, ends = model.scans - first
    if not ends:
        return
    cdef Py_ssize_t last = first + <Py_ssize_t> (uniform(state.rng) * ends)
    weight_rows(state, model)
    for done in range(model.scans):
        if done:
            move_between_scans(state, model)
        if done == first:
            memset(model.scan.estimates, 0, table.listed.count * sizeof(float))
        take_scan(&model.scan, state, factor_members(table, state))
        if done == last:
            note_end(state, model)
    return_to_end(state, model)
    for done in range(table.listed.count):
        j = table.listed.columns[done]
        if is_scanned(&model.scan, state, j):
            state.inclusion_estimate[j] += model.scan.estimates[done] / ends - state.included[j]


cdef void weight_rows(State* state, Marginal* model) noexcept nogil:
    cdef Py_ssize_t i
    cdef double gain = model.variances.factor * model.variances.factor / state.noise_variance
    for i in range(state.residual.length):
        model.row_weights[i] = 1 / (1 + gain * model.variances.spreads[i])
    set_weights(&model.scan.table.listed, state, model.row_weights)


cdef void move_between_scans(State* state, Marginal* model) noexcept nogil:
    """Redraw the members, and before or after that, the variances."""
    cdef Tableau* table = &model.scan.table
    cdef bint backwards = uniform(state.rng) < 0.5
    if not factor_members(table, state):
        return
    if not backwards:
        redraw_members(table, state)
    draw_slab_variance(state)
    if uniform(state.rng) < model.walk_chance:
        subtract_members(state)
        slice_variances(state, &model.variances)
        slice_variances(state, &model.variances)
        weight_rows(state, model)
    else:
        rescale_variances(state, &model.variances, members_rss(table, state))
    if backwards and factor_members(table, state):
        redraw_members(table, state)


cdef void subtract_members(State* state) noexcept nogil:
    """Bring the residual up to date, which the scans do not."""
    cdef Py_ssize_t j
    reset(&state.residual)
    for j in state.members[:state.size]:
        shift(&state.residual, j, state.beta[j])


cdef void move_members(State* state, Marginal* model, bint backwards) noexcept nogil:
    if not backwards:
        redraw_singly(state, model)
    slice_variances(state, &model.variances)
    slice_variances(state, &model.variances)
    set_precisions(state, model)
    if backwards:
        redraw_singly(state, model)


cdef void note_end(const State* state, Marginal* model) noexcept nogil:
    cdef Py_ssize_t a
    cdef Position* end = &model.end
    end.size, end.factor = state.size, model.variances.factor
    end.noise_variance, end.slab_variance = state.noise_variance, state.slab_variance
    for a in range(state.size):
        end.members[a], end.slabs[a] = state.members[a], state.beta[state.members[a]]


cdef void return_to_end(State* state, Marginal* model) noexcept nogil:
    cdef Py_ssize_t a
    cdef const Position* end = &model.end
    while state.size:
        state.beta[state.members[0]] = 0
        toggle(state, state.members[0])
    for a in range(end.size):
        state.beta[end.members[a]] = end.slabs[a]
        toggle(state, end.members[a])
    state.noise_variance, model.variances.factor = end.noise_variance, end.factor
    set_slab_variance(state, end.slab_variance)
    subtract_members(state)


cdef void set_precisions(const State* state, Marginal* model) noexcept nogil:
    cdef Py_ssize_t i
    cdef double squared = model.variances.factor * model.variances.factor
    for i in range(state.residual.length):
        model.precisions[i] = 1 / (state.noise_variance + squared * model.variances.spreads[i])
        model.weighted[i] = model.precisions[i] * state.residual.values[i]


cdef void set_coefficient(State* state, Marginal* model, Py_ssize_t j, double new) noexcept nogil:
    cdef Py_ssize_t i
    shift(&state.residual, j, new - state.beta[j])
    state.beta[j] = new
    for i in range(state.residual.length):
        model.weighted[i] = model.precisions[i] * state.residual.values[i]


cdef inline void condition(
    const State* state, const Marginal* model, const SpikeSlab* prior, Py_ssize_t j,
    Conditional* c,
) noexcept nogil:
    cdef double[2] sums
    cdef const Residual* data = &state.residual
    weighted_products(row_of(data, j), model.weighted, model.precisions, data.length, 1, sums)
    fit_slab(prior, sums[0] + sums[1] * state.beta[j], sums[1], c)


cdef void sweep(State* state, Marginal* model, bint backwards) noexcept nogil:
    """Offer a flip to each unlisted member and wide block, and to other columns by chance."""
    cdef Py_ssize_t j, done
    cdef double rate = -log1p(-model.birth_chance), wait = exponential(state.rng)
    for done in range(model.unlisted_count):
        j = model.unlisted[model.unlisted_count - 1 - done if backwards else done]
        if prior_of(state, j).width > 1:
            if may_toggle(state, j):
                flip_block(state, model, j)
            continue
        if not state.included[j]:
            wait -= rate
            if wait > 0:
                continue
            wait = exponential(state.rng)
        if may_toggle(state, j):
            flip_column(state, model, j)


cdef inline void flip_column(State* state, Marginal* model, Py_ssize_t j) noexcept nogil:
    """Draw the indicator given the other coefficients, with odds that make up for the skipping."""
    cdef const SpikeSlab* prior = prior_of(state, j)
    cdef Conditional c
    cdef double exponent, new
    condition(state, model, prior, j, &c)
    cdef double odds = slab_weight(prior, &c, &exponent)
    odds *= bounded_exp(exponent) * prior_odds(state, j)
    cdef double chance = odds / (model.birth_chance + odds)
    cdef bint is_in = uniform(state.rng) < chance
    state.inclusion_estimate[j] += chance - is_in
    if is_in or state.included[j]:
        new = draw_outside(state.rng, c.slab_mean, c.slab_sd, prior.slab_bound) if is_in else 0
        set_coefficient(state, model, j, new)
        if is_in != state.included[j]:
            toggle(state, j)


cdef void flip_block(State* state, Marginal* model, Py_ssize_t lead) noexcept nogil:
    """Let a wide block enter a coordinate at a time, or leave in the opposite order."""
    cdef const SpikeSlab* prior = prior_of(state, lead)
    cdef Py_ssize_t j, done, end = lead + prior.width
    cdef bint leaves = state.included[lead]
    cdef Conditional c
    cdef double* before = model.before
    cdef double new, squares = 0
    cdef double log_odds = (
        log(prior_odds(state, lead)) + prior.log_balance - prior.log_spike_constant
    )
    for done in range(prior.width):
        j = end - 1 - done if leaves else lead + done
        condition(state, model, prior, j, &c)
        log_odds += log(c.slab_sd) + 0.5 * pow(c.slab_mean / c.slab_sd, 2)
        before[j] = state.beta[j]
        new = 0 if leaves else c.slab_mean + c.slab_sd * normal(state.rng)
        squares += new * new
        set_coefficient(state, model, j, new)
    cdef bint flips = (
        (leaves or squares >= prior.slab_bound * prior.slab_bound)
        and exponential(state.rng) > (log_odds if leaves else -log_odds)
    )
    for j in range(lead, end):
        if flips:
            toggle(state, j)
        else:
            set_coefficient(state, model, j, before[j])


cdef void redraw_singly(State* state, Marginal* model) noexcept nogil:
    """Redraw random members' coordinates, each given the rest of its block."""
    cdef Py_ssize_t j, k, lead, _
    cdef const SpikeSlab* prior
    cdef Conditional c
    cdef double lacking, bound
    for _ in range(2 * state.size):
        j = state.members[<Py_ssize_t> (uniform(state.rng) * state.size)]
        prior = prior_of(state, j)
        lead = state.blocks.lead_of[j] if prior.width > 1 else j
        lacking = prior.slab_bound * prior.slab_bound
        for k in range(lead, lead + prior.width):
            if k != j:
                lacking -= state.beta[k] * state.beta[k]
        condition(state, model, prior, j, &c)
        bound = sqrt(max(lacking, 0.0))
        set_coefficient(state, model, j, draw_outside(state.rng, c.slab_mean, c.slab_sd, bound))
