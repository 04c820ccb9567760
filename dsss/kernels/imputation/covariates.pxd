from dsss.kernels.core.arena cimport Arena
from dsss.kernels.draws.rng cimport bitgen_t
from dsss.kernels.imputation.changing_rows cimport ChangingRows

ctypedef struct Variable:
    Py_ssize_t first  # its first feature; those before it are its predictors
    Py_ssize_t width  # in features; two levels have one, which marks the second
    Py_ssize_t levels  # 0 for a number
    Py_ssize_t start  # of its missing cells
    Py_ssize_t stop


cdef class Covariates:
    cdef Arena arena
    cdef object generator
    cdef bitgen_t* rng
    cdef readonly Py_ssize_t count, cell_count
    cdef const Variable* variables
    cdef Py_ssize_t first_changing, last_factor  # a feature, and a variable
    cdef const Py_ssize_t* row_of  # by cell
    cdef double* values  # by cell: a standardised number, or a level's position
    cdef ChangingRows features
    cdef double* coefficients  # features × features: row f has those of f's regression
    cdef double* variances  # of the numbers' noise, by feature
    cdef double* precision  # of the features, under the numbers' regressions
    cdef double* logits
    cdef double* trial

    cdef void follow_parameters(self) noexcept nogil
    cdef Py_ssize_t draw_level(self, const Variable* variable, Py_ssize_t cell) noexcept nogil
    cdef double later_factors_gain(self, Py_ssize_t v, Py_ssize_t cell, double value) noexcept nogil
    cdef double factor_fit(self, const Variable* variable, const double* row) noexcept nogil
    cdef void put(self, const Variable* variable, Py_ssize_t cell, double value) noexcept nogil


cdef inline Py_ssize_t feature_of(const Variable* variable, double level) noexcept nogil:
    """Return the feature that marks a level, or -1 for the first of two."""
    if variable.width == 1:
        return variable.first if level else -1
    return variable.first + <Py_ssize_t> level
