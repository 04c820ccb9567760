from dsss.kernels.imputation.covariates cimport Covariates, Variable

ctypedef struct RegressionPrior:  # variances are scaled inverse χ², as in `VariancePriors`
    double intercept_variance
    double noise_df
    double noise_squares
    double slope_df
    double slope_squares


cdef class Regressions:
    cdef Covariates covariates
    cdef RegressionPrior prior
    cdef Py_ssize_t complete_count, turns
    cdef readonly Py_ssize_t factor_period
    cdef const double* complete  # the features of the complete rows
    cdef double* slope_variances  # by feature
    cdef const double** roots  # by a level's feature: R, with R @ R.T about its covariance
    cdef double* products
    cdef double* square
    cdef double* work  # four rows of features
    cdef double* odds  # levels × rows

    cdef void draw(self) noexcept nogil
    cdef void draw_normal(self, Py_ssize_t own) noexcept nogil
    cdef void draw_factor(self, const Variable* variable) noexcept nogil
    cdef void draw_level(self, const Variable* variable, Py_ssize_t k) noexcept nogil
    cdef double level_fit(
        self, const Variable* variable, Py_ssize_t k, const double* slopes, double* odds,
        double* whitened,
    ) noexcept nogil
    cdef const double* row(self, Py_ssize_t i) noexcept nogil
