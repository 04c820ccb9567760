"""A reversible run on the model whose spikes, taken as untruncated, are integrated into the noise.

The rows are rotated so that they stay independent, with variances σ² + f²λ. Outsiders are exactly
0, and the members keep their slab and its bound. What the run adds to `inclusion_estimate` has mean
0, whatever becomes of it: for each random choice, its expected outcome less its outcome.
"""

from libc.math cimport INFINITY, exp, fabs, log, pow, sqrt

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.coordinate cimport Conditional, SpikeSlab, bounded_exp, fit_slab
from dsss.kernels.draws.normal cimport scaled_tail, tail
from dsss.kernels.draws.rng cimport exponential, normal, uniform
from dsss.kernels.draws.truncated cimport draw_outside
from dsss.kernels.core.vector cimport weighted_products
from dsss.kernels.core.residual cimport Residual, row_of, shift
from dsss.kernels.core.state cimport (
    SMALLEST_FACTOR, State, may_toggle, prior_odds, prior_of, toggle,
)


cdef int init_marginal(
    Marginal* model, const State* state, spreads, bint learns, Arena arena
) except -1:
    cdef Py_ssize_t rows = state.residual.length
    model.spreads = <double*> arena.borrow(spreads, float, rows)
    model.mean_spread, model.learns = spreads.mean(), learns
    model.exchange_chance = 1
    model.end.members, model.end.slabs = arena.indices(state.width), arena.floats(state.width)
    model.precisions, model.weighted = arena.floats(rows), arena.floats(rows)
    model.exponents, model.weights = arena.floats(state.width), arena.floats(state.width)
    model.everyone = Leads(0, arena.indices(state.width), <char*> arena.zeros(state.width, 1))
    model.shortlist = Leads(0, arena.indices(state.width), <char*> arena.zeros(state.width, 1))
    cdef Py_ssize_t lead = 0
    while lead < state.width:
        enlist(&model.everyone, lead)
        lead += prior_of(state, lead).width
    return 0


cdef void enlist(Leads* leads, Py_ssize_t lead) noexcept nogil:
    if not leads.holds[lead]:
        leads.at[leads.count], leads.holds[lead] = lead, True
        leads.count += 1


cdef void run_marginal(State* state, Marginal* model) noexcept nogil:
    """Pass over all blocks, between two random numbers of rounds among the shortlist.

    The rounds after the last are taken too, and taken back: the mean over all the places where
    the run could have ended is a far better estimate than the one where it did.
    """
    cdef Py_ssize_t _, done, j, ends = model.rounds + 1
    cdef Py_ssize_t last = <Py_ssize_t> (uniform(state.rng) * ends)
    set_precisions(state, model)
    for _ in range(<Py_ssize_t> (uniform(state.rng) * ends)):
        take_round(state, model)
    pass_over_all(state, model)
    for done in range(ends * (model.rounds > 0)):
        if done:
            take_round(state, model)
        if done == last:
            note_end(state, model)
        for j in state.members[:state.size]:
            state.inclusion_estimate[j] += 1.0 / ends - (done == last)
    if last < model.rounds:
        return_to_end(state, model)


cdef void pass_over_all(State* state, Marginal* model) noexcept nogil:
    """Take a sweep and perhaps an exchange, forwards or backwards on the toss of a coin."""
    cdef bint backwards = uniform(state.rng) < 0.5
    cdef Py_ssize_t stage, long_walk = 12 + state.width // 200  # cheap beside the pass
    for stage in range(5):
        if stage % 2 == 0:
            move_members(state, model, long_walk, backwards)
        elif (stage == 1) != backwards:
            sweep(state, model, &model.everyone, backwards)
        elif uniform(state.rng) < model.exchange_chance:
            exchange(state, model, &model.everyone)


cdef void take_round(State* state, Marginal* model) noexcept nogil:
    cdef bint backwards = uniform(state.rng) < 0.5
    if backwards:
        move_members(state, model, 4, True)
    if 3 * uniform(state.rng) < 1:
        sweep(state, model, &model.shortlist, backwards)
    else:
        exchange(state, model, &model.shortlist)
    if not backwards:
        move_members(state, model, 4, False)


cdef void move_members(
    State* state, Marginal* model, Py_ssize_t steps, bint backwards
) noexcept nogil:
    if not backwards:
        redraw_members(state, model)
    walk_variances(state, model, steps)
    if backwards:
        redraw_members(state, model)


cdef void note_end(const State* state, Marginal* model) noexcept nogil:
    cdef Py_ssize_t a
    cdef Position* end = &model.end
    end.size, end.noise_variance, end.factor = state.size, state.noise_variance, model.factor
    for a in range(state.size):
        end.members[a], end.slabs[a] = state.members[a], state.beta[state.members[a]]


cdef void return_to_end(State* state, Marginal* model) noexcept nogil:
    cdef Py_ssize_t a
    cdef const Position* end = &model.end
    while state.size:
        set_coefficient(state, model, state.members[0], 0)
        toggle(state, state.members[0])
    for a in range(end.size):
        set_coefficient(state, model, end.members[a], end.slabs[a])
        toggle(state, end.members[a])
    state.noise_variance, model.factor = end.noise_variance, end.factor


cdef void set_precisions(const State* state, Marginal* model) noexcept nogil:
    cdef Py_ssize_t i
    cdef double squared = model.factor * model.factor
    for i in range(state.residual.length):
        model.precisions[i] = 1 / (state.noise_variance + squared * model.spreads[i])
        model.weighted[i] = model.precisions[i] * state.residual.values[i]


cdef void set_coefficient(State* state, Marginal* model, Py_ssize_t j, double new) noexcept nogil:
    cdef Py_ssize_t i
    shift(&state.residual, j, new - state.beta[j])
    state.beta[j] = new
    for i in range(state.residual.length):
        model.weighted[i] = model.precisions[i] * state.residual.values[i]


cdef inline void condition(
    const State* state, const Marginal* model, const SpikeSlab* prior, Py_ssize_t j,
    Conditional* c, Py_ssize_t way=1,
) noexcept nogil:
    cdef double[2] sums
    cdef const Residual* data = &state.residual
    weighted_products(row_of(data, j), model.weighted, model.precisions, data.length, way, sums)
    fit_slab(prior, sums[0] + sums[1] * state.beta[j], sums[1], c)


cdef inline double slab_weight(
    const SpikeSlab* prior, const Conditional* c, double* exponent
) noexcept nogil:
    """Return w, where the slab's evidence against a coefficient of 0 is w × exp(exponent)."""
    cdef double root = 1 / c.slab_sd
    cdef double at = fabs(c.slab_mean) * root, bound = prior.slab_bound * root, near = bound - at
    exponent[0] = prior.log_balance - prior.log_spike_constant + 0.5 * at * at
    if near > 6:
        exponent[0] -= 0.5 * near * near
        return c.slab_sd * (
            scaled_tail(near) + scaled_tail(bound + at) * bounded_exp(-2 * bound * at)
        )
    return c.slab_sd * (tail(prior.table, near) + tail(prior.table, bound + at))


cdef void sweep(State* state, Marginal* model, const Leads* leads, bint backwards) noexcept nogil:
    """Draw each column's indicator given the other coefficients, and offer each block a flip."""
    cdef Py_ssize_t j, done
    cdef const SpikeSlab* prior
    cdef Conditional c
    cdef double odds, exponent, chance, new
    cdef bint is_in
    for done in range(leads.count):
        j = leads.at[leads.count - 1 - done if backwards else done]
        prior = prior_of(state, j)
        if not may_toggle(state, j):
            continue
        if prior.width > 1:
            flip_block(state, model, j)
            continue
        condition(state, model, prior, j, &c, -1 if backwards else 1)
        odds = slab_weight(prior, &c, &exponent)
        odds *= bounded_exp(exponent) * prior_odds(state, j)
        chance = odds / (1 + odds)
        is_in = uniform(state.rng) < chance
        if not model.shortlist.holds[j]:  # the rounds will forget the others' outcomes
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
    cdef double* before = model.weights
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


cdef void exchange(State* state, Marginal* model, const Leads* leads) noexcept nogil:
    """Take out a random member, and draw from all single columns the one to have its place."""
    if not state.size:
        return
    cdef Py_ssize_t j, leaver = state.members[<Py_ssize_t> (uniform(state.rng) * state.size)]
    if not (leads.holds[leaver] and prior_of(state, leaver).width == 1):
        return
    if not may_toggle(state, leaver):
        return
    cdef const SpikeSlab* prior
    cdef Conditional c
    cdef double* weights = model.weights
    cdef double total = 0, largest = -INFINITY
    set_coefficient(state, model, leaver, 0)
    toggle(state, leaver)
    for j in leads.at[:leads.count]:
        prior, weights[j] = prior_of(state, j), 0
        if prior.width == 1 and not state.included[j] and may_toggle(state, j):
            condition(state, model, prior, j, &c)
            weights[j] = slab_weight(prior, &c, model.exponents + j) * prior_odds(state, j)
            largest = max(largest, model.exponents[j])
    for j in leads.at[:leads.count]:
        if weights[j]:
            weights[j] *= bounded_exp(model.exponents[j] - largest)
            total += weights[j]

    cdef Py_ssize_t entrant = leaver
    cdef double left = uniform(state.rng) * total
    for j in leads.at[:leads.count]:
        if weights[j] > 0:
            if not model.shortlist.holds[j]:
                state.inclusion_estimate[j] += weights[j] / total
            if left >= 0:
                entrant, left = j, left - weights[j]
    state.inclusion_estimate[entrant] -= not model.shortlist.holds[entrant]
    model.exchanges += entrant != leaver
    prior = prior_of(state, entrant)
    condition(state, model, prior, entrant, &c)
    set_coefficient(
        state, model, entrant, draw_outside(state.rng, c.slab_mean, c.slab_sd, prior.slab_bound)
    )
    toggle(state, entrant)


cdef void redraw_members(State* state, Marginal* model) noexcept nogil:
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


cdef double log_density(
    const State* state, const Marginal* model, double noise,
    double factor,
) noexcept nogil:
    """Return that of log σ² and log f."""
    cdef Py_ssize_t i, rows = state.residual.length
    cdef const double* r = state.residual.values
    cdef const double* spreads = model.spreads
    cdef double a, b, c, d, gain = factor * factor / noise, product = 1, logs = 0, squares = 0
    for i in range(rows & ~3, rows):
        a = 1 + gain * spreads[i]
        squares, product = squares + r[i] * r[i] / a, product * a
    for i in range(0, rows & ~3, 4):  # one division serves four rows
        a, b = 1 + gain * spreads[i], 1 + gain * spreads[i + 1]
        c, d = 1 + gain * spreads[i + 2], 1 + gain * spreads[i + 3]
        squares += (
            (r[i] * r[i] * b + r[i + 1] * r[i + 1] * a) * (c * d)
            + (r[i + 2] * r[i + 2] * d + r[i + 3] * r[i + 3] * c) * (a * b)
        ) / ((a * b) * (c * d))
        product *= (a * b) * (c * d)
        if product > 1e100:  # one logarithm serves many rows
            logs, product = logs + log(product), 1
    return log(factor) - 0.5 * (
        state.priors.noise_df * log(noise) + (state.priors.noise_squares + squares) / noise
        + logs + log(product)
    )


cdef void walk_variances(
    State* state, Marginal* model, Py_ssize_t steps
) noexcept nogil:
    """Walk in logs: σ² alone, f alone, both in step, or along the ridge where their sum is held."""
    cdef Py_ssize_t way, _
    cdef double noise, factor, spikes, step, density, shortest = 2 / sqrt(state.priors.noise_df)
    cdef double current = log_density(state, model, state.noise_variance, model.factor)
    for _ in range(steps if model.learns else steps // 2):
        noise, factor = state.noise_variance, model.factor
        way = <Py_ssize_t> (5 * uniform(state.rng)) if model.learns else 0
        # The data may fix a direction to within 1/√n, or leave it to the prior.
        step = normal(state.rng) * 3 * pow(shortest / 3, uniform(state.rng) if way != 2 else 1)
        step = exp(step)
        if way == 0 or way == 2:
            noise *= step
        if way > 0:
            factor *= sqrt(step)
        if way > 2:
            spikes = model.factor * model.factor * model.mean_spread
            step = (noise + spikes) / (noise + step * spikes)
            noise, factor = noise * step, factor * sqrt(step)
        if SMALLEST_FACTOR < factor <= 1:
            density = log_density(state, model, noise, factor)
            if exponential(state.rng) > current - density:
                state.noise_variance, model.factor, current = noise, factor, density
    set_precisions(state, model)
