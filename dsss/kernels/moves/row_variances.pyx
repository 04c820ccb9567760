"""Reversible updates of σ² and f given the slabs, on rotated rows with the spikes integrated out.

The data mostly fix σ² + f²λ better than either part. So the main update is of the *gain* f²/σ², by
slice sampling (Neal 2003) with the common scale integrated out.
"""

from libc.math cimport INFINITY, exp, log, sqrt

from dsss.kernels.core.state cimport SMALLEST_FACTOR, State
from dsss.kernels.draws.rng cimport chisquare, exponential, uniform

cdef enum Way:
    NOISE_ALONE, FACTOR_ALONE, GAIN

cdef enum:
    MOST_SHRINKS = 50

cdef double SLICE_WIDTH = 6  # in the log of a variance


cdef double log_determinant(
    const State* state, const RowVariances* rows, double gain, double* rss
) noexcept nogil:
    """Return that of the rows' variances over σ², and set the squares that they weight."""
    cdef Py_ssize_t i, count = state.residual.length
    cdef const double* r = state.residual.values
    cdef const double* spreads = rows.spreads
    cdef double a, b, c, d, product = 1, logs = 0, squares = 0
    for i in range(count & ~3, count):
        a = 1 + gain * spreads[i]
        squares, product = squares + r[i] * r[i] / a, product * a
    for i in range(0, count & ~3, 4):  # one division serves four rows
        a, b = 1 + gain * spreads[i], 1 + gain * spreads[i + 1]
        c, d = 1 + gain * spreads[i + 2], 1 + gain * spreads[i + 3]
        squares += (
            (r[i] * r[i] * b + r[i + 1] * r[i + 1] * a) * (c * d)
            + (r[i + 2] * r[i + 2] * d + r[i + 3] * r[i + 3] * c) * (a * b)
        ) / ((a * b) * (c * d))
        product *= (a * b) * (c * d)
        if product > 1e100:  # one logarithm serves many rows
            logs, product = logs + log(product), 1
    rss[0] = squares
    return logs + log(product)


cdef double log_density(
    const State* state, const RowVariances* rows, Way way, double ratio, double* rss
) noexcept nogil:
    """Return that of the log of the variance that `way` moves, at `ratio` times its value."""
    cdef double noise = state.noise_variance * (ratio if way == NOISE_ALONE else 1)
    cdef double squared = rows.factor * rows.factor * (1 if way == NOISE_ALONE else ratio)
    if way == FACTOR_ALONE and not SMALLEST_FACTOR * SMALLEST_FACTOR < squared <= 1:
        return -INFINITY
    cdef double total = log(squared) - log_determinant(state, rows, squared / noise, rss)
    cdef double squares = state.priors.noise_squares + rss[0]
    if way == GAIN:
        return (total - (state.priors.noise_df - 1) * log(squares)) / 2
    return (total - state.priors.noise_df * log(noise) - squares / noise) / 2


cdef void slice_variances(State* state, RowVariances* rows) noexcept nogil:
    """Move σ², f or their gain, given a residual without spikes."""
    cdef double step, rss, pick = 6 * uniform(state.rng) * rows.learns
    cdef Way way = NOISE_ALONE if pick < 1 else FACTOR_ALONE if pick < 2 else GAIN
    cdef double level = log_density(state, rows, way, 1, &rss) - exponential(state.rng)
    cdef double low = -SLICE_WIDTH * uniform(state.rng), high = low + SLICE_WIDTH
    cdef Py_ssize_t _
    for _ in range(MOST_SHRINKS):
        step = low + (high - low) * uniform(state.rng)
        if log_density(state, rows, way, exp(step), &rss) > level:
            if way == NOISE_ALONE:
                state.noise_variance *= exp(step)
            elif way == FACTOR_ALONE:
                rows.factor *= exp(step / 2)
            else:
                draw_scale(state, rows, rows.factor * exp(step / 2), rss)
            return
        low, high = (step, high) if step < 0 else (low, step)


cdef void rescale_variances(State* state, RowVariances* rows, double rss) noexcept nogil:
    """Draw σ² with a learned f² in step. That keeps the gain, which weights the squares `rss`."""
    if rows.learns:
        draw_scale(state, rows, rows.factor, max(rss, 0.0))


cdef void draw_scale(State* state, RowVariances* rows, double factor, double rss) noexcept nogil:
    """Draw σ² at the gain that `factor` now has, unless f would leave its range."""
    cdef double squares = state.priors.noise_squares + rss
    cdef double noise = squares / chisquare(state.rng, state.priors.noise_df - 1)
    factor *= sqrt(noise / state.noise_variance)
    if SMALLEST_FACTOR < factor <= 1:
        state.noise_variance, rows.factor = noise, factor
