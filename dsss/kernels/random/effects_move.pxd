from dsss.kernels.core.correction cimport Correction
from dsss.kernels.core.move cimport Move
from dsss.kernels.random.mixed_likelihood cimport MixedLikelihood, Term


cdef class EffectsMove(Move):
    cdef Correction correction
    cdef MixedLikelihood mixed
    cdef Py_ssize_t rows


cdef inline void add_effects(
    const Term* term, const double* changes, const double* eta, double* out, Py_ssize_t rows
) noexcept nogil:
    """Set `out` to the rows' linear predictors once the term's effects have changed so."""
    cdef Py_ssize_t i, a, width = term.width
    cdef const Py_ssize_t* codes = term.codes
    cdef const double* values = term.values
    cdef double total
    if width == 1:
        for i in range(rows):
            out[i] = eta[i] + values[i] * changes[codes[i]]
        return
    for i in range(rows):
        total = eta[i]
        for a in range(width):
            total += values[i * width + a] * changes[codes[i] * width + a]
        out[i] = total
