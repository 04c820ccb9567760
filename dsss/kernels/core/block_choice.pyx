"""Choosing a wide block's piece and coefficients among a few weighted draws.

Each piece has two draws, one of which is where the block is now. Picking one by weight is a Gibbs
step in that larger space (conditional importance sampling), so it is exact and reversible.

A wide slab pins its variance to the block's size, and the prior may hold it far from there while
the block is out. So where a block outweighs the other members, each draw has a variance too.
"""

from libc.math cimport INFINITY, exp, lgamma, log
from libc.string cimport memcpy, memset

from dsss.kernels.core.coordinate cimport SpikeSlab, log_slab_mass
from dsss.kernels.draws.ball cimport Ball, Chord, aim, propose, settle, weigh
from dsss.kernels.draws.rng cimport chisquare, uniform
from dsss.kernels.core.state cimport State, log_mass_change, prior_odds, prior_of

cdef enum:
    DRAWS = 4
    PROPOSAL_ROWS = 5

ctypedef struct InverseChi2:
    double df
    double squares

ctypedef struct Draw:
    bint included
    double slab_variance
    double log_weight
    double* x
    Ball ball
    Chord chord


cdef Proposal new_proposal(const State* state, Py_ssize_t lead) noexcept nogil:
    cdef Py_ssize_t row = state.blocks.widest
    cdef double* free = state.blocks.scratch
    return Proposal(lead, free, free + row, free + 2 * row, free + 3 * row, False, False, 0, 0)


cdef inline double others_df(const State* state, Py_ssize_t lead) noexcept nogil:
    return state.priors.slab_df + state.size - state.included[lead] * prior_of(state, lead).width


cdef bint is_dominant(const State* state, Py_ssize_t lead) noexcept nogil:
    """Tell whether a block outweighs the other members in what they say of the slab's variance."""
    return prior_of(state, lead).width * prior_of(state, lead).width > 2 * others_df(state, lead)


cdef void fit_variances(const State* state, Proposal* block, InverseChi2* laws) noexcept nogil:
    """Set proposals for the slab's variance with the block out, then in; or rule them out."""
    cdef Py_ssize_t i, _, lead = block.lead, width = prior_of(state, lead).width
    cdef double df = others_df(state, lead)
    block.with_variance = block.with_variance and is_dominant(state, lead)
    if not block.with_variance:
        return
    cdef double squares = state.priors.slab_squares + block.more_squares
    for i in state.members[:state.size]:
        if state.blocks.lead_of[i] != lead:
            squares += state.beta[i] * state.beta[i]
    laws[0] = InverseChi2(df, squares)

    # MacKay's iteration for the mode. The spread is a little wider than the curvature suggests.
    cdef double variance = squares / df, spread, fitted, information = 0, length
    for _ in range(6):
        fitted = information = length = 0
        for i in range(width):
            spread = 1 / (block.q[i] + 1 / variance)
            length += block.h[i] * spread * block.h[i] * spread
            fitted += block.q[i] * spread
            information += block.q[i] * spread * block.q[i] * spread
        variance = (squares + length) / (df + fitted)
    df += 0.75 * information
    laws[1] = InverseChi2(df, df * variance)


cdef void make_draw(
    State* state, const Proposal* block, const InverseChi2* laws, Draw* draws, Py_ssize_t place,
    bint included,
) noexcept nogil:
    """Fill in a draw and its weight. The one in place 0 is where the block is now."""
    cdef const SpikeSlab* prior = prior_of(state, block.lead)
    cdef Draw* draw = draws + place
    cdef const InverseChi2* law = laws + included
    cdef double variance = state.slab_variance, log_mass = prior.log_slab_mass
    draw.x = state.blocks.scratch + (PROPOSAL_ROWS + 2 * place) * state.blocks.widest
    draw.included, draw.log_weight = included, 0
    if block.with_variance:
        if place:
            variance = law.squares / chisquare(state.rng, law.df)
        if not 1e-200 < variance < 1e200:
            draw.log_weight = -INFINITY
            return
        draw.log_weight = (
            lgamma(law.df / 2) - law.df / 2 * log(law.squares / 2)
            + ((law.df - laws.df) * log(variance) + (law.squares - laws.squares) / variance) / 2
        )
        if place:
            draw.log_weight -= log_mass_change(state, variance, block.lead)
            log_mass = log_slab_mass(prior, variance) if included else 0
    draw.slab_variance = variance
    if prior.point_mass and not included:
        return

    cdef Ball* ball = &draw.ball
    ball.width, ball.h, ball.q, ball.inside = prior.width, block.h, block.q, not included
    ball.axis = draw.x + state.blocks.widest
    if included:
        ball.ridge, ball.radius = 1 / variance, prior.slab_bound
        draw.log_weight -= 0.5 * prior.width * log(variance) + log_mass
    else:
        ball.ridge, ball.radius = prior.spike_precision, prior.spike_bound
        draw.log_weight -= prior.log_spike_constant
    if place and draws[place - 1].included == included and not block.with_variance:
        ball[0] = draws[place - 1].ball
    else:
        aim(ball)
    if place:
        propose(state.rng, ball, draw.x)
    else:
        memcpy(draw.x, block.x, prior.width * sizeof(double))
    draw.log_weight += weigh(ball, draw.x, &draw.chord)


cdef void take(State* state, Proposal* block, Draw* draw) noexcept nogil:
    cdef const SpikeSlab* prior = prior_of(state, block.lead)
    block.included, block.slab_variance = draw.included, draw.slab_variance
    if prior.point_mass and not draw.included:
        memset(block.x, 0, prior.width * sizeof(double))
    else:
        settle(state.rng, &draw.ball, &draw.chord, draw.x)
        memcpy(block.x, draw.x, prior.width * sizeof(double))


cdef double choose(State* state, Proposal* block, bint may_flip) noexcept nogil:
    """Choose where the block goes, and return the probability that this is the slab."""
    cdef Draw[DRAWS] draws
    cdef InverseChi2[2] laws
    cdef double[DRAWS] weights
    cdef Py_ssize_t place, count = DRAWS if may_flip else DRAWS // 2
    cdef bint is_in = state.included[block.lead]
    cdef double best = -INFINITY, total = 0, in_slab = 0
    block.included, block.slab_variance = is_in, state.slab_variance
    block.with_variance = block.with_variance and may_flip
    fit_variances(state, block, laws)
    for place in range(count):
        make_draw(state, block, laws, draws, place, is_in == (place < DRAWS // 2))
        best = max(best, draws[place].log_weight)
    cdef double odds = prior_odds(state, block.lead) if may_flip else 1
    for place in range(count):
        weights[place] = exp(draws[place].log_weight - best) * (
            odds if draws[place].included else 1
        )
        total += weights[place]
        in_slab += weights[place] * draws[place].included
    if not total > 0:
        return is_in
    cdef double pick = uniform(state.rng) * total
    for place in range(count):
        pick -= weights[place]
        if pick < 0:
            take(state, block, draws + place)
            break
    return in_slab / total


cdef double propose_flip(State* state, Proposal* block) noexcept nogil:
    """Draw from the other piece. Return the log Metropolis ratio, without the prior on models."""
    cdef Draw[2] draws
    cdef InverseChi2[2] laws
    cdef bint is_in = state.included[block.lead]
    block.included, block.slab_variance = not is_in, state.slab_variance
    fit_variances(state, block, laws)
    make_draw(state, block, laws, draws, 0, is_in)
    make_draw(state, block, laws, draws, 1, not is_in)
    if not draws[1].log_weight > -INFINITY:
        return -INFINITY
    take(state, block, draws + 1)
    return draws[1].log_weight - draws[0].log_weight
