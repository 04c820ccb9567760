"""The log likelihood of a linear model with one random intercept, which is integrated out."""

from libc.math cimport exp, log

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.correction cimport Correction
from dsss.kernels.core.log_likelihood cimport LogLikelihood, Reference
from dsss.kernels.core.move cimport Move


cdef class GroupMeansLikelihood(LogLikelihood):
    """A row of weight s has variance σ² + s τ². The other parameters are log σ² and log τ.

    A group's mean times √s is such a row, where s is its total weight; contrasts within groups
    have s = 0. The rows given have the cross products of `counts` rows of each of the `sizes`.
    The prior on σ² is scaled inverse χ², and that on τ / `unit` exponential with mean `sd_mean`.
    """

    cdef const double* sizes
    cdef const double* counts
    cdef Py_ssize_t size_count
    cdef double prior_df, prior_squares, sd_mean, unit

    def __init__(
        self, y, weights, sizes, counts, double prior_df, double prior_scale, double sd_mean,
        double unit,
    ):
        LogLikelihood.__init__(self, y, weights)
        self.parameter_count, self.size_count = 2, len(sizes)
        self.sd_mean, self.unit = sd_mean * unit, unit
        self.sizes = <double*> self.arena.borrow(sizes, float, self.size_count)
        self.counts = <double*> self.arena.borrow(counts, float, self.size_count)
        self.prior_df, self.prior_squares = prior_df, prior_df * prior_scale

    cdef double value(self, const double* eta, const double* parameters) noexcept nogil:
        cdef Py_ssize_t first = 0, end
        cdef double noise = exp(parameters[0]), between = exp(2 * parameters[1]), total = 0
        cdef double squares
        while first < self.count:  # rows of one weight come together, and share a division
            end, squares = first, 0
            while end < self.count and self.weights[end] == self.weights[first]:
                squares += (self.y[end] - eta[end]) * (self.y[end] - eta[end])
                end += 1
            total += squares / (noise + self.weights[first] * between)
            first = end
        return -0.5 * total

    cdef void derivatives(
        self, const double* eta, const double* parameters, double* slopes, double* curvatures
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double noise = exp(parameters[0]), between = exp(2 * parameters[1])
        for i in range(self.count):
            curvatures[i] = 1 / (noise + self.weights[i] * between)
            slopes[i] = curvatures[i] * (self.y[i] - eta[i])

    cdef double normaliser(self, const double* parameters) noexcept nogil:
        cdef Py_ssize_t k
        cdef double noise = exp(parameters[0]), between = exp(2 * parameters[1]), total = 0
        for k in range(self.size_count):
            total += self.counts[k] * log(noise + self.sizes[k] * between)
        return -0.5 * total

    cdef double log_prior(self, const double* parameters) noexcept nogil:
        return (
            parameters[1] - exp(parameters[1]) / self.sd_mean
            - 0.5 * (self.prior_df * parameters[0] + self.prior_squares * exp(-parameters[0]))
        )

    cdef double noise_scale(self, const double* parameters) noexcept nogil:
        return exp(parameters[0])

    cdef double loss(
        self, const double* eta, const double* parameters, double value, const Reference* reference
    ) noexcept nogil:
        return exp(parameters[0])


cdef class GroupSd(Move):
    """Changes nothing, but records τ under the name that R-hat checks, on the standard scale."""

    parameters = {"random_sd": (1,), "random_correlation": (0,)}
    cdef Correction correction
    cdef double unit

    def __init__(self, ChainState owner, Correction correction not None):
        Move.__init__(self, owner)
        self.correction, self.unit = correction, (<GroupMeansLikelihood?> correction.exact).unit

    @staticmethod
    def applies(ChainState owner):
        return isinstance(owner.target.rows.log_likelihood, GroupMeansLikelihood)

    cdef void record(self, double* out) noexcept nogil:
        out[0] = exp(self.correction.family[1]) / self.unit
