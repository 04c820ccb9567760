"""The default sweep: move one coefficient while the included ones absorb the change.

Each move runs along a line that depends only on the other indicators and the variances, and is
undone if it carries an included coefficient inside the bound, so the posterior stays exact.
"""

from libc.math cimport sqrt

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.move cimport Sequence, Sweep, take
from dsss.kernels.core.coordinate cimport Conditional, SpikeSlab, draw_piece, evidence, fit_slab
from dsss.kernels.draws.rng cimport normal, uniform
from dsss.kernels.core.inverse_root cimport (
    InverseRoot, Line, append, is_resolved, member_line, member_weights, members_product,
    outsider_line, outsider_weights, refresh, remove, shift_spike,
)
from dsss.kernels.moves.compensated_block cimport BLOCKED, FLIPPED, Outcome, compensate_block
from dsss.kernels.core.residual cimport cross, slabless_cross
from dsss.kernels.core.state cimport (
    State, clears_bounds, is_lead, may_toggle, prior_odds, prior_of, toggle,
)
from dsss.kernels.core.vector cimport apply

cdef enum:
    JOINT_TRIES = 3
    LONGEST_RUN = 62  # with one Gibbs sweep, thinning by powers of two never keeps step

ctypedef struct Counts:
    Py_ssize_t slides
    Py_ssize_t blocked  # by the other members' truncation
    Py_ssize_t flips

# A flip is accepted with Metropolis's probability at 0 and Gibbs's at 1. The first flips more
# often, which mixes faster, but at even odds it would alternate for ever.
cdef double GIBBS_SHARE = 0.1


cdef inline bint slide(
    State* state, const InverseRoot* inverse, Counts* counts, Py_ssize_t j, double new
) noexcept nogil:
    """Move β[j] to `new` along `inverse.weights`, unless another column's bound forbids it."""
    cdef Py_ssize_t a
    cdef double change = new - state.beta[j]
    if state.prior.slab_bound:
        counts.slides += 1
        if not clears_bounds(state, 1, change, inverse.weights, j):
            counts.blocked += 1
            return False
    for a in range(inverse.size):
        state.beta[state.members[a]] -= change * inverse.weights[a]
    state.beta[j] = new
    return True


cdef bint move_outsider(
    State* state, InverseRoot* inverse, Counts* counts, Py_ssize_t j, Line line, double new,
    bint enters,
) noexcept nogil:
    cdef double old = state.beta[j]
    outsider_weights(inverse)
    if not slide(state, inverse, counts, j, new):
        return False
    shift_spike(state, inverse, j, -old if enters else new - old)
    if enters:
        append(inverse, state, j, line)
        toggle(state, j)
    return True


cdef bint drop_member(
    State* state, InverseRoot* inverse, Counts* counts, Py_ssize_t j, double new
) noexcept nogil:
    member_weights(inverse, state.place[j])
    if not slide(state, inverse, counts, j, new):
        return False
    remove(inverse, state.place[j])
    toggle(state, j)
    if new:
        outsider_line(inverse, j, 0, 0, 0)
        shift_spike(state, inverse, j, new)
    return True


cdef inline void visit(
    State* state, InverseRoot* inverse, Counts* counts, Py_ssize_t j, double precision,
    bint move_spikes,
) noexcept nogil:
    """Proposal column j the other piece; failing that, redraw it if it is a spike."""
    cdef bint is_in = state.included[j]
    cdef double square = state.residual.squares[j]
    cdef const SpikeSlab* prior = prior_of(state, j)
    cdef Line line
    cdef Conditional conditional
    if is_in:
        line = member_line(inverse, state.place[j])
    else:
        line = outsider_line(
            inverse, j, square, slabless_cross(&state.residual, j, prior.point_mass), state.beta[j]
        )
    state.inclusion_estimate[j] = is_in
    if not is_resolved(inverse, line, square):
        return
    cdef double odds = evidence(prior, line.g * precision, line.p * precision, &conditional)
    cdef double bar, new
    if inverse.size - is_in < inverse.capacity and may_toggle(state, j):
        odds *= prior_odds(state, j)
        state.inclusion_estimate[j] = odds / (1 + odds)
        bar = GIBBS_SHARE * (1 + odds) + (1 - GIBBS_SHARE) * (odds if odds > 1 else 1)
        if uniform(state.rng) * bar < (1 if is_in else odds):
            new = draw_piece(state.rng, prior, &conditional, not is_in)
            if (
                drop_member(state, inverse, counts, j, new) if is_in
                else move_outsider(state, inverse, counts, j, line, new, True)
            ):
                counts.flips += 1
                return
            # The estimate counted on a move that the truncation forbids. Taking it back, weighted
            # by how seldom it is tried, leaves the estimate unbiased.
            state.inclusion_estimate[j] += (bar if is_in else -bar) / (1 + odds)
    if move_spikes and not is_in:
        new = draw_piece(state.rng, prior, &conditional, False)
        move_outsider(state, inverse, counts, j, line, new, False)


cdef inline void visit_wide(
    State* state, InverseRoot* inverse, Counts* counts, Py_ssize_t lead
) noexcept nogil:
    cdef bint fits = (
        state.included[lead] or inverse.size + prior_of(state, lead).width <= inverse.capacity
    )
    cdef Outcome outcome = compensate_block(state, inverse, lead, fits and may_toggle(state, lead))
    counts.slides += 1
    counts.blocked += outcome == BLOCKED
    counts.flips += outcome == FLIPPED


cdef bint redraw_slabs_jointly(State* state, InverseRoot* inverse) noexcept nogil:
    """Draw the members from their untruncated normal, and keep a draw that clears the bounds."""
    cdef Py_ssize_t a
    cdef double sd = sqrt(state.noise_variance)
    for a in range(inverse.size):
        inverse.projection[a] = inverse.whitened[a] + sd * normal(state.rng)
    apply(inverse.root, inverse.stride, inverse.size, inverse.projection, inverse.weights)
    if not clears_bounds(state, 0, 1, inverse.weights, -1):
        return False
    for a in range(inverse.size):
        state.beta[state.members[a]] = inverse.weights[a]
    return True


cdef inline void redraw_member(
    State* state, InverseRoot* inverse, Counts* counts, Py_ssize_t a, bint alone
) noexcept nogil:
    """Redraw a member along its line, or alone, which no other bound can forbid."""
    cdef Py_ssize_t j = state.members[a]
    cdef double h, q, precision = 1 / state.noise_variance
    cdef Line line
    cdef Conditional conditional
    cdef const SpikeSlab* prior = prior_of(state, j)
    if prior.width > 1:
        # While selecting, the sweep has just redrawn it.
        if not (alone or state.selecting) and is_lead(state, j):
            visit_wide(state, inverse, counts, j)
    elif alone:
        q = state.residual.squares[j] * precision
        h = (cross(&state.residual, j) - members_product(state, inverse, a)) * precision
        fit_slab(prior, h + q * state.beta[j], q, &conditional)
        state.beta[j] = draw_piece(state.rng, prior, &conditional, True)
    else:
        line = member_line(inverse, a)
        member_weights(inverse, a)
        fit_slab(prior, line.g * precision, line.p * precision, &conditional)
        slide(state, inverse, counts, j, draw_piece(state.rng, prior, &conditional, True))


cdef class CompensatedSweep(Sweep):
    """The moves `before` it share its root. Spikes are redrawn every `spike_period` sweeps."""

    name = "compensated sweep"
    cdef Sequence before
    cdef Counts counts
    cdef Py_ssize_t spike_wait
    cdef double block_cost

    def __init__(self, ChainState owner, before=()):
        self.before = Sequence(owner, before)
        Sweep.__init__(self, owner, self.before)
        self.keeps_root, self.has_visits = True, self.state.selecting
        if owner.target.layout is not None:
            self.block_cost = owner.target.layout.cost / self.state.width

    @staticmethod
    def applies(ChainState owner):
        return owner.capacity > 0

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t a, j
        take(self.before)
        if not self.prepare():
            return
        self.begin()
        for j in range(self.state.width * self.has_visits):
            CompensatedSweep.visit(self, j)
        if not self.redraw_jointly():
            for a in range(self.inverse.size):
                redraw_member(self.state, self.inverse, &self.counts, a, False)
                redraw_member(self.state, self.inverse, &self.counts, a, True)

    cdef void begin(self) noexcept nogil:
        self.spike_wait = (self.spike_wait or self.state.spike_period) - 1
        self.moves_spikes = self.has_visits and not (self.spike_wait or self.state.prior.point_mass)

    cdef bint prepare(self) noexcept nogil:
        return refresh(self.inverse, self.state)

    cdef void visit(self, Py_ssize_t j) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t flips = self.counts.flips
        if state.blocks.widest < 2 or prior_of(state, j).width == 1:
            visit(state, self.inverse, &self.counts, j, 1 / state.noise_variance, self.moves_spikes)
        elif is_lead(state, j):
            visit_wide(state, self.inverse, &self.counts, j)
        self.tried += is_lead(state, j)
        self.accepted += self.counts.flips - flips

    cdef void redraw(self) noexcept nogil:
        cdef Py_ssize_t _, pick, size = self.inverse.size
        for _ in range(0 if self.redraw_jointly() else 2 * size):
            pick = <Py_ssize_t> (uniform(self.state.rng) * 2 * size)
            redraw_member(self.state, self.inverse, &self.counts, pick // 2, pick % 2)

    cdef bint redraw_jointly(self) noexcept nogil:
        # Whether the joint draws fail does not depend on the coefficients they would replace.
        cdef Py_ssize_t _
        for _ in range(JOINT_TRIES):
            if redraw_slabs_jointly(self.state, self.inverse):
                return True
        return False

    cdef void adapt(self) noexcept nogil:
        self.state.warm_up.flips = self.counts.flips

    cdef double cost(self) noexcept nogil:
        return self.state.warm_up.size * self.state.warm_up.size + self.block_cost

    cdef Py_ssize_t run_length(self) noexcept nogil:
        cdef State* state = self.state
        cdef bint needs_gibbs = (
            state.warm_up.done < state.warm_up.length
            or state.blocks.widest > 1  # only Gibbs sweeps move the slab's variance with a block
            or self.inverse.capacity < min(<double> state.width, 1.5 * state.warm_up.size)
            or 2 * self.counts.blocked > self.counts.slides
        )
        return 1 if needs_gibbs else <Py_ssize_t> LONGEST_RUN
