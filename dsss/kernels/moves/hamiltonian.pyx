"""Moves within one model that read the true likelihood, for where its surrogate is poor."""

from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memset

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.correction cimport ACCEPTED, Correction
from dsss.kernels.core.inverse_root cimport refresh
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.state cimport (
    State, hold_slabs, in_slabs, log_mass_change, set_slab_variance,
)
from dsss.kernels.core.vector cimport apply, axpy, dot
from dsss.kernels.draws.rng cimport normal, uniform


cdef double log_slab_change(const State* state, Correction correction) noexcept nogil:
    cdef Py_ssize_t j
    cdef double change = 0
    for j in state.members[:state.size]:
        change += correction.kept_beta[j] * correction.kept_beta[j] - state.beta[j] * state.beta[j]
    return change / (2 * state.slab_variance)


cdef class Hamiltonian(Move):
    """HMC on the members and the unpenalised coordinates, whitened by the surrogate's roots."""

    name = "HMC"
    cdef public double step_size
    cdef Correction correction
    cdef double* momentum  # the members', padded as the inverse root's vectors are
    cdef double* unpenalised_momentum
    cdef double* velocity
    cdef double* unpenalised_gradient
    cdef double* slopes  # by row
    cdef double* curvatures

    def __init__(self, ChainState owner, Correction correction not None):
        Move.__init__(self, owner)
        self.correction, self.step_size, self.keeps_root = correction, 0.7, True
        self.momentum = self.arena.floats(self.inverse.stride)
        self.velocity = self.arena.floats(self.inverse.stride)
        self.unpenalised_momentum = self.arena.floats(correction.unpenalised)
        self.unpenalised_gradient = self.arena.floats(correction.unpenalised)
        self.slopes = self.arena.floats(correction.count)
        self.curvatures = self.arena.floats(correction.count)

    cdef void step(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t period = 1 + min(state.gibbs_run // 4, 7)  # it needs a root too
        if state.sweeps % period or not self.correction.needs_exact_moves():
            return
        if not refresh(self.inverse, state):
            return
        cdef double size = self.step_size * (0.3 + uniform(state.rng))
        cdef double steps = 1 + uniform(state.rng) * min(3 / self.step_size, 8.0)
        self.correction.mark()
        cdef double chance = self.leapfrog(size * sqrt(state.noise_variance), <Py_ssize_t> steps)
        self.step_size = min(self.step_size * exp(self.correction.gain() * (chance - 0.7)), 1e3)

    cdef double leapfrog(self, double size, Py_ssize_t steps) noexcept nogil:
        """Propose and decide. Return the chance of acceptance, truncation apart."""
        cdef State* state = self.state
        cdef Py_ssize_t a, done
        memset(self.momentum, 0, ((state.size + 7) & ~7) * sizeof(double))
        for a in range(state.size):
            self.momentum[a] = normal(state.rng)
        for a in range(self.correction.unpenalised):
            self.unpenalised_momentum[a] = normal(state.rng)
        cdef double log_ratio = self.kinetic_energy(), before = self.correction.kept.fit
        self.add_gradient(self.correction.kept.eta, size / 2)
        for done in range(1, steps + 1):
            apply(self.inverse.root, self.inverse.stride, state.size, self.momentum, self.velocity)
            for a in range(state.size):
                state.beta[state.members[a]] += size * self.velocity[a]
            self.correction.shift_errors(self.unpenalised_momentum, size)
            if not self.correction.locate(0, 0):
                return 1
            self.add_gradient(self.correction.trial.eta, size if done < steps else size / 2)
        log_ratio += log_slab_change(state, self.correction) - self.kinetic_energy()
        self.tried += 1
        self.accepted += (
            self.correction.metropolis(log_ratio if in_slabs(state) else -INFINITY, 0) == ACCEPTED
        )
        log_ratio += self.correction.trial.fit - before
        return 1 if log_ratio >= 0 else exp(log_ratio) if log_ratio > -50 else 0

    cdef double kinetic_energy(self) noexcept nogil:
        return 0.5 * (
            dot(self.momentum, self.momentum, self.state.size)
            + dot(self.unpenalised_momentum, self.unpenalised_momentum, self.correction.unpenalised)
        )

    cdef void add_gradient(self, const double* eta, double size) noexcept nogil:
        """Add the log posterior's whitened gradient to the momentum."""
        cdef State* state = self.state
        cdef Py_ssize_t a, j, count = self.correction.count, known = self.correction.unpenalised
        cdef const double* columns = self.correction.columns
        cdef const double* root = self.inverse.root
        cdef double force
        self.correction.exact.derivatives(eta, self.correction.family, self.slopes, self.curvatures)
        for a in range(known):
            force = self.unpenalised_gradient[a] = dot(columns + a * count, self.slopes, count)
            axpy(size * force, self.correction.root + a * known, self.unpenalised_momentum, known)
        for a in range(state.size):
            j = state.members[a]
            force = (
                dot(columns + (known + j) * count, self.slopes, count)
                - dot(self.correction.slopes + j * known, self.unpenalised_gradient, known)
                - state.beta[j] / state.slab_variance
            )
            axpy(size * force, root + a * self.inverse.stride, self.momentum, state.size)


cdef class Scaling(Move):
    """Multiplies the members and the unpenalised coordinates by one factor.

    Where the classes are all but separated, the posterior reaches far along that ray. In two tries
    of three the slab's s.d. goes along, so that the prior hardly resists.
    """

    name = "scaling"
    cdef Correction correction

    def __init__(self, ChainState owner, Correction correction not None):
        Move.__init__(self, owner)
        self.correction = correction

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
        self.correction.unpenalised_coordinates(self.correction.work)
        axpy(gain, self.correction.work, errors, known)
        for j in state.members[:state.size]:
            axpy(gain * state.beta[j], self.correction.slopes + j * known, errors, known)
            state.beta[j] += gain * state.beta[j]
        if not self.correction.locate(0, 0):
            return
        if with_slab:
            log_ratio += widen_slab(state, state.slab_variance * exp(2 * log_factor))
        else:
            log_ratio += state.size * log_factor + log_slab_change(state, self.correction)
        self.tried += 1
        if in_slabs(state):
            self.accepted += self.correction.metropolis(log_ratio, 0) == ACCEPTED
        else:
            self.correction.undo()


cdef double widen_slab(State* state, double new) noexcept nogil:
    """Set the slab's variance. Return the log ratio of its prior, and of the slabs' masses."""
    cdef double old = state.slab_variance, masses = log_mass_change(state, new, -1)
    set_slab_variance(state, new)
    return 0.5 * (
        state.priors.slab_squares * (1 / old - 1 / new) - state.priors.slab_df * log(new / old)
    ) - masses
