"""Hamiltonian Monte Carlo on the true likelihood, for tails that a Gaussian surrogate misses."""

from libc.math cimport INFINITY, exp, sqrt
from libc.string cimport memset

from dsss.kernels.core.chain_state cimport ChainState
from dsss.kernels.core.correction cimport ACCEPTED, Correction
from dsss.kernels.core.inverse_root cimport refresh
from dsss.kernels.core.move cimport Move
from dsss.kernels.core.state cimport State, in_slabs
from dsss.kernels.core.vector cimport apply, axpy, dot
from dsss.kernels.draws.rng cimport normal, uniform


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
        log_ratio += self.correction.log_slab_change() - self.kinetic_energy()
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
