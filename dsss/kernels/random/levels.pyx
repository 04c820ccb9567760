"""A Metropolis step for every level's effects, from a Newton step on its own rows (Gamerman 1997).

Given the other terms, a term's levels are independent, so two passes over the rows serve them all.
Under normal noise the proposal is the exact conditional, and one pass does.
"""

from libc.math cimport log
from libc.string cimport memcpy, memset

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.correction cimport Correction
from dsss.kernels.draws.rng cimport exponential, normal, uniform
from dsss.kernels.random.covariance cimport (
    cholesky, inner, multiply, solve_lower, solve_upper,
)
from dsss.kernels.random.effects_move cimport EffectsMove, add_effects
from dsss.kernels.random.mixed_likelihood cimport Term

# Far out in a tail Newton's step overshoots, so this share of the proposals is a random walk.
cdef double WALKS = 0.2


cdef class LevelSteps(EffectsMove):
    """Each term in turn."""

    name = "random effects"
    cdef bint is_quadratic
    cdef double* values  # by row
    cdef double* slopes
    cdef double* curvatures
    cdef double* old  # by level: its log posterior, whitened gradient and curvature's factor
    cdef double* new
    cdef double* changes  # by effect

    def __init__(self, ChainState owner, Correction correction):
        EffectsMove.__init__(self, owner, correction)
        self.is_quadratic = self.mixed.family.is_quadratic
        self.values, self.slopes = self.arena.floats(self.rows), self.arena.floats(self.rows)
        self.curvatures = self.arena.floats(self.rows)
        size = max(term.levels * stride_of(len(term.basis)) for term in self.mixed.term_rows)
        self.old, self.new = self.arena.floats(size), self.arena.floats(size)
        self.changes = self.arena.floats(size)

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t t
        self.mixed.family.decouple(self.correction.kept.eta, self.correction.family, self.state.rng)
        for t in range(self.mixed.term_count):
            self.update(self.mixed.terms + t)

    cdef void update(self, const Term* term) noexcept nogil:
        cdef Py_ssize_t a, level, width = term.width, stride = stride_of(width)
        cdef double* eta = self.correction.kept.eta
        cdef double* trial = self.correction.trial.eta
        cdef double* change
        cdef double* old
        cdef double* new
        cdef double pull = self.is_quadratic or uniform(self.state.rng) > WALKS
        self.expand(term, eta, self.old)
        for level in range(term.levels):
            old, change = self.old + level * stride, self.changes + level * width
            for a in range(width):
                change[a] = pull * old[1 + a] + normal(self.state.rng)
            solve_upper(old + 1 + width, change, width)
        self.tried += term.levels
        if self.is_quadratic:
            self.accepted += term.levels
        else:
            add_effects(term, self.changes, eta, trial, self.rows)
            for a in range(term.levels * width):
                trial[term.start + a] = eta[term.start + a] + self.changes[a]
            self.expand(term, trial, self.new)
            for level in range(term.levels):
                old, new = self.old + level * stride, self.new + level * stride
                change = self.changes + level * width
                if exponential(self.state.rng) > old[0] - new[0] + log_proposal_ratio(
                    old, new, change, pull, width
                ):
                    self.accepted += 1
                else:
                    memset(change, 0, width * sizeof(double))
        add_effects(term, self.changes, eta, eta, self.rows)
        for a in range(term.levels * width):
            eta[term.start + a] += self.changes[a]

    cdef void expand(self, const Term* term, const double* eta, double* sums) noexcept nogil:
        """Write for each level its log posterior, then L⁻¹g and L, where LL' is its curvature."""
        cdef Py_ssize_t i, a, b, level, width = term.width, stride = stride_of(width)
        cdef const Py_ssize_t* codes = term.codes
        cdef const double* values = self.values
        cdef const double* slopes = self.slopes
        cdef const double* curvatures = self.curvatures
        cdef const double* z = term.values
        cdef double* own
        self.mixed.family.row_terms(
            eta, self.correction.family, self.values, self.slopes, self.curvatures
        )
        for level in range(term.levels):
            own = sums + level * stride
            multiply(term.covariance.precision, eta + term.start + level * width, own + 1, width)
            own[0] = -0.5 * inner(own + 1, eta + term.start + level * width, width)
            for a in range(width):
                own[1 + a] *= -1
            memcpy(own + 1 + width, term.covariance.precision, width * width * sizeof(double))
        if width == 1:
            add_rows(codes, z, values, slopes, curvatures, sums, self.rows)
        for i in range(self.rows if width > 1 else 0):
            own = sums + codes[i] * stride
            own[0] += values[i]
            for a in range(width):
                own[1 + a] += slopes[i] * z[i * width + a]
                for b in range(a + 1):
                    own[1 + width + a * width + b] += (
                        curvatures[i] * z[i * width + a] * z[i * width + b]
                    )
        for level in range(term.levels):
            own = sums + level * stride
            if cholesky(own + 1 + width, width):
                solve_lower(own + 1 + width, own + 1, width)
            else:  # only rounding or an overflow can do that; the step is then a walk in the prior
                memset(own + 1, 0, (width + width * width) * sizeof(double))
                for a in range(width):
                    own[1 + width + a * width + a] = term.covariance.whitening[a * width + a]


cdef inline Py_ssize_t stride_of(Py_ssize_t width) noexcept nogil:
    return 1 + width + width * width


cdef void add_rows(
    const Py_ssize_t* codes, const double* z, const double* values, const double* slopes,
    const double* curvatures, double* sums, Py_ssize_t rows,
) noexcept nogil:
    """Add up the rows for a term of one effect."""
    cdef Py_ssize_t i
    cdef double* own
    for i in range(rows):
        own = sums + 3 * codes[i]
        own[0] += values[i]
        own[1] += slopes[i] * z[i]
        own[2] += curvatures[i] * z[i] * z[i]


cdef inline double log_proposal_ratio(
    const double* old, const double* new, const double* change, double pull, Py_ssize_t width
) noexcept nogil:
    """Return the log density of proposing this change from `old`, less that of its reverse."""
    cdef Py_ssize_t a, b
    cdef const double* here = old + 1 + width
    cdef const double* there = new + 1 + width
    cdef double forth, back, total = 0, determinants = 1
    for a in range(width):
        forth, back = -pull * old[1 + a], -pull * new[1 + a]
        for b in range(a, width):
            forth += here[b * width + a] * change[b]
            back -= there[b * width + a] * change[b]
        total += 0.5 * (back * back - forth * forth)
        determinants *= here[a * width + a] / there[a * width + a]
    return total + log(determinants)
