"""A scaling step on the true likelihood, for classes that are all but separated."""

from libc.math cimport exp, log, sqrt
from libc.string cimport memcpy

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.coordinate cimport SpikeSlab
from dsss.kernels.core.correction cimport ACCEPTED, Correction
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.raw_slabs cimport same_quantile, slab_mass
from dsss.kernels.core.state cimport (
    State, hold_slabs, in_slabs, log_mass_change, prior_of, set_slab_variance,
)
from dsss.kernels.core.vector cimport axpy
from dsss.kernels.draws.rng cimport normal, uniform


cdef class Scaling(Move):
    """Multiplies the members, the unpenalised coordinates and any cutpoints by one factor.

    Under separation the posterior reaches far along that ray. In two tries
    of three the slab's s.d. goes along, so that the prior hardly resists. Single
    columns then keep their quantiles, or among thousands some would always cross ±δ.
    """

    name = "scaling"
    cdef Correction correction
    cdef Py_ssize_t lengths  # how many of the family's parameters go along
    cdef double* old_lengths

    def __init__(self, ChainState owner, Correction correction not None):
        Move.__init__(self, owner)
        self.correction = correction
        if owner.target.rows.samples_parameters and correction.exact.has_log_lengths():
            self.lengths = correction.exact.parameter_count
        self.old_lengths = self.arena.floats(self.lengths)

    @staticmethod
    def applies(ChainState owner):
        return owner.target.rows.log_likelihood.can_separate

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t k
        if self.correction.needs_exact_moves():
            hold_slabs(self.state, False)
            self.correction.mark()
            for k in range(3):
                # The best step differs widely between separated classes and others, so draw it.
                self.scale(2 * exp(-4 * uniform(self.state.rng)) * normal(self.state.rng), k > 0)

    cdef void scale(self, double log_factor, bint with_slab) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t j, known = self.correction.unpenalised
        cdef double* errors = self.correction.trial.errors
        cdef double gain = exp(log_factor) - 1, log_ratio = known * log_factor
        cdef double new, sd = sqrt(state.slab_variance), masses = 1, log_masses = 0
        cdef const SpikeSlab* prior
        cdef const SpikeSlab* mapped = NULL
        self.correction.unpenalised_coordinates(self.correction.work)
        axpy(gain, self.correction.work, errors, known)
        for j in state.members[:state.size]:
            prior, new = prior_of(state, j), (1 + gain) * state.beta[j]
            if with_slab and prior.width == 1 and prior.slab_bound:
                if prior != mapped:
                    mapped, masses = prior, slab_mass((1 + gain) * sd, prior.slab_bound)
                    masses /= slab_mass(sd, prior.slab_bound)
                    log_masses = log(masses)
                new = (1 + gain) * sd * same_quantile(state.beta[j] / sd, masses)
                log_ratio += log_masses  # at the same quantile, the slab's mass does not count
            axpy(new - state.beta[j], self.correction.slopes + j * known, errors, known)
            state.beta[j] = new
        if not self.correction.locate(0, 0):
            return
        if with_slab:
            log_ratio += widen_slab(state, state.slab_variance * exp(2 * log_factor))
        else:
            log_ratio += state.size * log_factor + self.correction.log_slab_change()
        self.tried += 1
        if not in_slabs(state):
            self.correction.undo()
        elif self.correction.metropolis(log_ratio + self.stretch(log_factor), 0) == ACCEPTED:
            self.accepted += 1
        else:
            memcpy(self.correction.family, self.old_lengths, self.lengths * sizeof(double))

    cdef double stretch(self, double log_factor) noexcept nogil:
        """Scale the family's lengths, and return the log ratio of their prior."""
        if not self.lengths:
            return 0
        cdef Py_ssize_t k
        cdef double* logs = self.correction.family
        for k in range(self.lengths):
            self.old_lengths[k], logs[k] = logs[k], logs[k] + log_factor
        return (
            self.correction.exact.log_prior(logs)
            - self.correction.exact.log_prior(self.old_lengths)
        )


cdef double widen_slab(State* state, double new) noexcept nogil:
    """Set the slab's variance. Return the log ratio of its prior, and of the slabs' masses."""
    cdef double old = state.slab_variance, masses = log_mass_change(state, new, -1)
    set_slab_variance(state, new)
    return 0.5 * (
        state.priors.slab_squares * (1 / old - 1 / new) - state.priors.slab_df * log(new / old)
    ) - masses
