"""The regression of every listed column on the members, kept up by Gauss-Jordan pivots.

From it, the line of each column against the model, or the model less any one member, takes a few
operations. Pivots lose digits that a factorisation would keep, so it is made afresh for each scan.
"""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from dsss.kernels.core.arena cimport Arena
from dsss.kernels.core.column_list cimport (
    NONE, change_spike, listed_row, padded, response_product, unlisted_entry,
)
from dsss.kernels.core.coordinate cimport Conditional, SpikeSlab, fit_slab
from dsss.kernels.core.state cimport State, clears_bounds, prior_of, residual_squares, toggle
from dsss.kernels.draws.rng cimport normal, uniform
from dsss.kernels.draws.truncated cimport draw_outside
from dsss.kernels.core.vector cimport axpy


cdef extern from "tableau.h" nogil:
    void add_rows "dsss_add_rows"(
        const double* start, const double** rows, const double* amounts, Py_ssize_t count,
        double* out, Py_ssize_t n,
    )
    void update_lines "dsss_update_lines"(
        const double* row, double a, double b, double* p, double* g, Py_ssize_t n
    )


cdef int init_tableau(Tableau* table, Py_ssize_t capacity, Arena arena) except -1:
    """Make room for so many members, once `listed` is ready."""
    cdef Py_ssize_t a, count = padded(table.listed.count), stride = count | 8
    cdef double* slopes = arena.floats(capacity * stride + 3 * capacity * capacity + 5 * capacity)
    table.capacity, table.p, table.g = capacity, arena.floats(count), arena.floats(count)
    table.rows = <const double**> arena.zeros(capacity, sizeof(double*))
    table.slopes = <double**> arena.zeros(capacity, sizeof(double*))
    for a in range(capacity):
        table.slopes[a] = slopes + a * stride
    table.gram = slopes + capacity * stride
    table.whitening = table.gram + capacity * capacity
    table.inverse = table.whitening + capacity * capacity
    table.cross = table.inverse + capacity * capacity
    table.whitened, table.fitted = table.cross + capacity, table.cross + 2 * capacity
    table.work, table.more_work = table.cross + 3 * capacity, table.cross + 4 * capacity
    return 0


cdef inline double members_entry(
    Tableau* table, const State* state, Py_ssize_t a, Py_ssize_t b
) noexcept nogil:
    cdef Py_ssize_t j = state.members[a], k = state.members[b]
    if table.listed.places[k] != NONE:
        return table.rows[a][table.listed.places[k]]
    if table.listed.places[j] != NONE:
        return table.rows[b][table.listed.places[j]]
    return unlisted_entry(&table.listed, state, j, k)


cdef inline double short_dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(n):
        total += x[i] * y[i]
    return total


cdef inline void add_transposed(
    const Tableau* table, Py_ssize_t size, double scale, const double* x, double* out
) noexcept nogil:
    """Add scale × whitening.T @ x, for the first `size` members."""
    cdef Py_ssize_t a, b
    cdef double amount
    for a in range(size):
        amount = scale * x[a]
        for b in range(a + 1):
            out[b] += amount * table.whitening[a * table.capacity + b]


cdef bint factor_members(Tableau* table, const State* state) noexcept nogil:
    """Factor H at the present variances. False if it is too large, or rounding prevents it."""
    cdef Py_ssize_t a, b, stride = table.capacity
    cdef double* gram
    cdef double* row
    cdef double pivot
    if state.size > table.capacity:
        return False
    table.ridge = state.noise_variance / state.slab_variance
    for a in range(state.size):
        gram, row = table.gram + a * stride, table.whitening + a * stride
        table.rows[a] = listed_row(&table.listed, state, state.members[a])
        table.cross[a] = response_product(&table.listed, state, state.members[a])
        for b in range(a + 1):
            gram[b] = table.gram[b * stride + a] = members_entry(table, state, a, b)
        for b in range(a):
            table.work[b] = short_dot(table.whitening + b * stride, gram, b + 1)
        pivot = gram[a] + table.ridge - short_dot(table.work, table.work, a)
        if not pivot > 1e-12 * gram[a]:
            return False
        memset(row, 0, a * sizeof(double))
        row[a] = 1 / sqrt(pivot)
        add_transposed(table, a, -row[a], table.work, row)
        table.whitened[a] = row[a] * (table.cross[a] - short_dot(table.work, table.whitened, a))
    return True


cdef void tabulate(Tableau* table, const State* state) noexcept nogil:
    """Fill in the tableau, after `factor_members`."""
    cdef Py_ssize_t a, b, c, size = state.size, stride = table.capacity, count = table.listed.count
    cdef const double* zeros = table.listed.zeros
    cdef double* row
    memcpy(table.p, table.listed.squares, count * sizeof(double))
    memcpy(table.g, table.listed.cross, count * sizeof(double))
    for a in range(size):
        add_rows(zeros, table.rows, table.whitening + a * stride, a + 1, table.slopes[a], count)
        update_lines(table.slopes[a], -1, -table.whitened[a], table.p, table.g, count)
    for a in range(size):
        row = table.inverse + a * stride
        memset(row, 0, (a + 1) * sizeof(double))
        for b in range(a, size):
            table.work[b] = table.whitening[b * stride + a]
            for c in range(a + 1):
                row[c] += table.work[b] * table.whitening[b * stride + c]
        for c in range(a):
            table.inverse[c * stride + a] = row[c]
        table.fitted[a] = short_dot(table.work + a, table.whitened + a, size - a)
        add_rows(
            zeros, <const double**> table.slopes + a, table.work + a, size - a, table.slopes[a],
            count,
        )


cdef void pivot_out(Tableau* table, State* state, Py_ssize_t j, double spike) noexcept nogil:
    """Make a listed member a spike. The other coefficients are the caller's to move."""
    cdef Py_ssize_t b, c, a = state.place[j], last = state.size - 1, stride = table.capacity
    cdef double* inverse = table.inverse
    cdef double* own = table.work
    cdef double share, pivot = 1 / inverse[a * stride + a], fall = table.fitted[a] - spike
    memcpy(own, inverse + a * stride, state.size * sizeof(double))
    update_lines(table.slopes[a], pivot, pivot * fall, table.p, table.g, table.listed.count)
    for b in range(state.size):
        if b != a:
            share = own[b] * pivot
            axpy(-share, table.slopes[a], table.slopes[b], table.listed.count)
            table.fitted[b] -= share * fall
            for c in range(state.size):
                inverse[b * stride + c] -= share * own[c]
    for b in range(state.size):
        inverse[a * stride + b] = inverse[last * stride + b]
    for b in range(last):
        inverse[b * stride + a] = inverse[b * stride + last]
    table.slopes[a], table.slopes[last] = table.slopes[last], table.slopes[a]
    table.fitted[a], table.rows[a] = table.fitted[last], table.rows[last]
    change_spike(&table.listed, state, j, spike)
    toggle(state, j)
    state.beta[j] = spike


cdef void pivot_in(Tableau* table, State* state, Py_ssize_t j) noexcept nogil:
    """Make a listed outsider a member. Its coefficient is the caller's to set."""
    cdef Py_ssize_t b, c, last = state.size, stride = table.capacity, count = table.listed.count
    cdef Py_ssize_t place = table.listed.places[j]
    cdef double* inverse = table.inverse
    cdef double* new = table.slopes[last]
    cdef double* own = table.work
    cdef double spike = table.listed.spikes[place], scale = 1 / (table.p[place] + table.ridge)
    cdef double fitted = (table.g[place] + table.p[place] * spike) * scale
    table.rows[last] = listed_row(&table.listed, state, j)
    for b in range(last):
        own[b], table.more_work[b] = table.slopes[b][place], -table.rows[b][place]
    add_rows(table.rows[last], <const double**> table.slopes, table.more_work, last, new, count)
    new[place] = table.p[place]
    update_lines(new, -scale, spike - fitted, table.p, table.g, count)
    add_rows(table.listed.zeros, <const double**> &new, &scale, 1, new, count)
    for b in range(last):
        axpy(-own[b], new, table.slopes[b], count)
        table.fitted[b] -= own[b] * (fitted - spike)
        for c in range(last):
            inverse[b * stride + c] += own[b] * scale * own[c]
        inverse[b * stride + last] = inverse[last * stride + b] = -own[b] * scale
    inverse[last * stride + last], table.fitted[last] = scale, fitted
    change_spike(&table.listed, state, j, 0)
    toggle(state, j)


cdef void redraw_members(Tableau* table, State* state) noexcept nogil:
    """Draw all the slabs at once, after `factor_members`. If that crosses a bound, draw singly.

    Whether it does is independent of the coefficients, so this is reversible.
    """
    cdef Py_ssize_t a, _, size = state.size
    cdef double* beta = table.more_work
    cdef double h, q, sd = sqrt(state.noise_variance), precision = 1 / state.noise_variance
    cdef const SpikeSlab* prior
    cdef Conditional c
    for a in range(size):
        table.work[a], beta[a] = table.whitened[a] + sd * normal(state.rng), 0
    add_transposed(table, size, 1, table.work, beta)
    if not clears_bounds(state, 0, 1, beta, NONE):
        for a in range(size):
            beta[a] = state.beta[state.members[a]]
        for _ in range(size):
            a = <Py_ssize_t> (uniform(state.rng) * size)
            prior, q = prior_of(state, state.members[a]), table.gram[a * table.capacity + a]
            if prior.width == 1:
                h = table.cross[a] - short_dot(table.gram + a * table.capacity, beta, size)
                fit_slab(prior, (h + q * beta[a]) * precision, q * precision, &c)
                beta[a] = draw_outside(state.rng, c.slab_mean, c.slab_sd, prior.slab_bound)
    for a in range(size):
        state.beta[state.members[a]] = beta[a]


cdef double members_rss(const Tableau* table, const State* state) noexcept nogil:
    """Return the residual sum of squares, after `factor_members`."""
    cdef Py_ssize_t a
    cdef double* beta = table.more_work
    cdef double rss = table.listed.total if table.listed.is_weighted else residual_squares(state)
    for a in range(state.size):
        beta[a] = state.beta[state.members[a]]
    for a in range(state.size):
        rss += beta[a] * (
            short_dot(table.gram + a * table.capacity, beta, state.size) - 2 * table.cross[a]
        )
    return rss
