"""Under heredity: adding or dropping a column together with its parents, in one Metropolis step.

One at a time, a strong interaction could enter only while all its useless parents happened to be
in. Here each takes a plain step to the other piece, and the steps are judged together.
"""

from libc.math cimport M_LN2, log

from dsss.kernels.coordinate cimport Conditional, draw_piece, evidence, log_evidence
from dsss.kernels.residual cimport cross, shift
from dsss.kernels.draws.rng cimport exponential, uniform
from dsss.kernels.state cimport State, hold_slabs, may_toggle, prior_odds, toggle

cdef enum:
    LARGEST_GROUP = 32
    COLUMNS_PER_TRY = 8


cdef void try_with_parents(State* state) noexcept nogil:
    cdef Py_ssize_t _
    hold_slabs(state, True)
    for _ in range(1 + state.width // COLUMNS_PER_TRY):
        try_child(state, <Py_ssize_t> (uniform(state.rng) * state.width))


cdef void try_child(State* state, Py_ssize_t child) noexcept nogil:
    cdef Py_ssize_t[LARGEST_GROUP] group
    cdef double[LARGEST_GROUP] before
    cdef Py_ssize_t j, size = 0, done = 0
    cdef Py_ssize_t start = state.odds.parent_starts[child]
    cdef Py_ssize_t end = state.odds.parent_starts[child + 1]
    cdef bint leaves = state.included[child]
    if end - start >= LARGEST_GROUP:
        return
    # A child enters with every parent that is out, and leaves with each on the toss of a coin.
    for j in state.odds.parents[start:end]:
        if uniform(state.rng) < 0.5 if leaves else not state.included[j]:
            group[size] = j
            size += 1
    if not size:
        return
    group[size] = child
    size += 1

    cdef double log_ratio = -(end - start) * M_LN2
    while done < size:
        j = group[size - 1 - done if leaves else done]
        if not may_toggle(state, j):
            break
        before[done] = state.beta[j]
        log_ratio += cross_over(state, j)
        done += 1
    if done == size and exponential(state.rng) > (log_ratio if leaves else -log_ratio):
        return
    while done:
        done -= 1
        move(state, group[size - 1 - done if leaves else done], before[done])


cdef double cross_over(State* state, Py_ssize_t j) noexcept nogil:
    """Draw column j from the other piece, and return its log odds of being in."""
    cdef Conditional conditional
    cdef double q = state.residual.squares[j] / state.noise_variance
    cdef double h = cross(&state.residual, j) / state.noise_variance + q * state.beta[j]
    cdef double odds = evidence(&state.prior, h, q, &conditional)
    cdef double log_odds = log(prior_odds(state, j)) + (
        log(odds) if 1e-100 < odds < 1e100 else log_evidence(&state.prior, h, &conditional)
    )
    move(state, j, draw_piece(state.rng, &state.prior, &conditional, not state.included[j]))
    return log_odds


cdef void move(State* state, Py_ssize_t j, double new) noexcept nogil:
    shift(&state.residual, j, new - state.beta[j])
    state.beta[j] = new
    toggle(state, j)
