"""Moves within one model that read the true likelihood, for where its stand-in is poor."""

from libc.math cimport exp, fabs, sqrt
from libc.string cimport memset

from dsss.kernels.coordinate cimport log_slab_mass
from dsss.kernels.correction cimport REFUSED, UNCHANGED, Correction, Verdict
from dsss.kernels.densities cimport derivatives, log_likelihood
from dsss.kernels.draws.rng cimport exponential, normal
from dsss.kernels.inverse_root cimport InverseRoot
from dsss.kernels.moves.variances cimport VariancePriors
from dsss.kernels.state cimport State, log_mass_change, prior_of, set_slab_variance
from dsss.kernels.vector cimport apply, axpy, dot

cdef double LARGEST_SHAPE = 250


cdef bint in_slabs(const State* state) noexcept nogil:
    cdef Py_ssize_t j, width
    cdef double cut
    for j in state.members[:state.size]:
        if state.blocks.kind_count and state.blocks.lead_of[j] != j:
            continue
        width = prior_of(state, j).width if state.blocks.kind_count else 1
        cut = prior_of(state, j).slab_bound
        if not dot(state.beta + j, state.beta + j, width) >= cut * cut:
            return False
    return True


cdef double log_slab_change(const State* state, Correction correction) noexcept nogil:
    cdef Py_ssize_t j
    cdef double change = 0
    for j in state.members[:state.size]:
        change += correction.kept_beta[j] * correction.kept_beta[j] - state.beta[j] * state.beta[j]
    return change / (2 * state.slab_variance)


cdef double kinetic(const Flight* flight, Py_ssize_t size, Py_ssize_t fixed) noexcept nogil:
    return 0.5 * (
        dot(flight.momentum, flight.momentum, size)
        + dot(flight.fixed_momentum, flight.fixed_momentum, fixed)
    )


cdef void kick(
    const State* state, const InverseRoot* inverse, Correction correction, Flight* flight,
    const double* eta, double step,
) noexcept nogil:
    """Add the log posterior's gradient, whitened by the stand-in's roots, to the momentum."""
    cdef Py_ssize_t a, j, count = correction.count, fixed = correction.fixed
    cdef double force
    derivatives(&correction.responses.rows, eta, correction.shape, flight.slopes, flight.curvatures)
    for a in range(fixed):
        force = flight.fixed_force[a] = dot(correction.columns + a * count, flight.slopes, count)
        axpy(step * force, correction.root + a * fixed, flight.fixed_momentum, fixed)
    for a in range(state.size):
        j = state.members[a]
        force = (
            dot(correction.columns + (fixed + j) * count, flight.slopes, count)
            - dot(correction.slopes + j * fixed, flight.fixed_force, fixed)
            - state.beta[j] / state.slab_variance
        )
        axpy(step * force, inverse.root + a * inverse.stride, flight.momentum, state.size)


cdef double fly(
    State* state, InverseRoot* inverse, Correction correction, Flight* flight, double step,
    Py_ssize_t leaps,
) noexcept nogil:
    """Move the members and the fixed coordinates by Hamiltonian Monte Carlo.

    The root must be fresh, and stays so. Return the chance of acceptance, cuts apart.
    """
    cdef Py_ssize_t a, leap, size = state.size, fixed = correction.fixed
    memset(flight.momentum, 0, ((size + 7) & ~7) * sizeof(double))
    for a in range(size):
        flight.momentum[a] = normal(state.rng)
    for a in range(fixed):
        flight.fixed_momentum[a] = normal(state.rng)
    cdef double log_ratio = kinetic(flight, size, fixed), before = correction.kept.fit
    step *= sqrt(state.noise_variance)
    kick(state, inverse, correction, flight, correction.kept.eta, step / 2)
    for leap in range(leaps):
        apply(inverse.root, inverse.stride, size, flight.momentum, flight.force)
        for a in range(size):
            state.beta[state.members[a]] += step * flight.force[a]
        correction.shift_errors(flight.fixed_momentum, step)
        if not correction.locate(state, 0, 0):
            return 1
        kick(
            state, inverse, correction, flight, correction.trial.eta,
            step if leap < leaps - 1 else step / 2,
        )
    log_ratio += log_slab_change(state, correction) - kinetic(flight, size, fixed)
    correction.decide(state, log_ratio if in_slabs(state) else -1e300)
    log_ratio += correction.trial.fit - before
    return 1 if log_ratio >= 0 else exp(log_ratio) if log_ratio > -50 else 0


cdef Verdict stretch(
    State* state, Correction correction, double spread, const VariancePriors* with_slab
) noexcept nogil:
    """Multiply the members and the fixed coordinates by one factor, given no slabs in the residual.

    Where the classes are all but separated, the posterior reaches far along that ray. Unless
    `with_slab` is NULL, the slab's s.d. goes along, so that the prior hardly resists.
    """
    cdef Py_ssize_t i, j, fixed = correction.fixed
    cdef double log_factor = spread * normal(state.rng), gain = exp(log_factor) - 1
    correction.fixed_coordinates(state, correction.work)
    axpy(gain, correction.work, correction.trial.errors, fixed)
    for j in state.members[:state.size]:
        for i in range(fixed):
            correction.trial.errors[i] += gain * state.beta[j] * correction.slopes[j * fixed + i]
        state.beta[j] += gain * state.beta[j]
    if not correction.locate(state, 0, 0):
        return UNCHANGED
    cdef double log_ratio = fixed * log_factor
    if with_slab == NULL:
        log_ratio += state.size * log_factor + log_slab_change(state, correction)
    else:
        log_ratio += widen_slab(state, with_slab, log_factor)
    if not in_slabs(state) or correction.is_too_wide(state):
        correction.undo(state)
        return REFUSED
    return correction.decide(state, log_ratio)


cdef double widen_slab(
    State* state, const VariancePriors* priors, double log_factor
) noexcept nogil:
    """Scale the slab's s.d. Return the log ratio of its prior, and of the cut slabs' constants."""
    cdef double old = state.slab_variance, new = old * exp(2 * log_factor), masses
    if state.blocks.kind_count:
        masses = log_mass_change(state, new, -1)
    else:
        masses = state.size * (log_slab_mass(&state.prior, new) - state.prior.log_slab_mass)
    set_slab_variance(state, new)
    return 0.5 * priors.slab_squares * (1 / old - 1 / new) - priors.slab_df * log_factor - masses


cdef bint update_shape(
    State* state, Correction correction, const ShapePrior* prior, double spread
) noexcept nogil:
    """Take a step of a random walk in the family's shape. Return whether it was accepted."""
    cdef double old = correction.shape, new = old + spread * normal(state.rng)
    if not fabs(new) < LARGEST_SHAPE:
        return False
    cdef double fit = log_likelihood(&correction.responses.rows, correction.kept.eta, new)
    cdef double log_ratio = (
        (fit - correction.kept.fit)
        + (correction.responses.shape_part(new) - correction.responses.shape_part(old))
        + prior.slope * (old - new) + prior.size * (exp(-prior.rate * old) - exp(-prior.rate * new))
    )
    if not exponential(state.rng) > -log_ratio:
        return False
    correction.shape, correction.kept.fit = new, fit
    return True
