"""The exact algebra of a small model, factored afresh, given a residual without slabs."""

from libc.math cimport log, sqrt
from libc.string cimport memset

from dsss.kernels.core.coordinate cimport SpikeSlab, evidence, log_evidence
from dsss.kernels.draws.rng cimport normal
from dsss.kernels.core.inverse_root cimport InverseRoot, Line, gram_row
from dsss.kernels.core.state cimport State, clears_bounds, prior_of, residual_squares


cdef const double* kept_row(InverseRoot* inverse, const State* state, Py_ssize_t j) noexcept nogil:
    """Return G[j], or NULL where it would be computed only to be dropped again."""
    if state.residual.has_rows and not inverse.shared.values:
        return NULL
    return gram_row(inverse, state, j)


cdef inline bint find_line(
    const Base* base, const State* state, Py_ssize_t j, double cross, double* projection, Line* line
) noexcept nogil:
    """Fill in column j's line against the base, and tell whether it stands clear of rounding."""
    cdef Py_ssize_t a, b
    cdef const double* factor = base.whitening
    cdef double total, square = state.residual.squares[j]
    cdef double[LARGEST_BASE] entries
    line.p, line.g = square, cross
    for a in range(base.size):
        entries[a] = gram_entry(state, base.rows[a], base.columns[a], j)
    for a in range(base.size):
        total = 0
        for b in range(a + 1):
            total += factor[b] * entries[b]
        factor += a + 1
        projection[a] = total
        line.p -= total * total
        line.g -= total * base.whitened[a]
    line.p = line.p if line.p > 0 else 0
    return line.p + base.ridge > 1e-12 * square


cdef bint factor_base(
    Base* base, const State* state, InverseRoot* inverse, Py_ssize_t leaver
) noexcept nogil:
    """Factor the model less `leaver`, which may be NONE. False if rounding prevents it."""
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
        base.rows[a] = kept_row(inverse, state, j)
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


cdef bint respects_bounds(
    const State* state, const Base* base, const double* beta, Py_ssize_t leaver
) noexcept nogil:
    cdef Py_ssize_t a
    cdef double[LARGEST_BASE + 1] by_place
    for a in range(base.size):
        by_place[state.place[base.columns[a]]] = beta[a]
    if leaver != NONE:
        by_place[state.place[leaver]] = 0
    return clears_bounds(state, 0, 1, by_place, leaver)


cdef double redraw_base(const Base* base, State* state) noexcept nogil:
    """Draw all the slabs at once, and keep them if they clear the bounds. Return the RSS."""
    cdef Py_ssize_t a, b, j
    cdef double[LARGEST_BASE] drawn, beta
    cdef double total, sd = sqrt(state.noise_variance), rss = residual_squares(state)
    for a in range(base.size):
        drawn[a], beta[a] = base.whitened[a] + sd * normal(state.rng), 0
    add_weights(base, drawn, 1, beta)
    if not respects_bounds(state, base, beta, NONE):
        for a in range(base.size):
            beta[a] = state.beta[base.columns[a]]
    for a in range(base.size):
        j = base.columns[a]
        state.beta[j] = beta[a]
        total = state.residual.squares[j] * beta[a] - 2 * product(state, j)
        for b in range(a):
            total += 2 * beta[b] * gram_entry(state, base.rows[a], j, base.columns[b])
        rss += beta[a] * total
    return rss
