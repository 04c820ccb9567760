cimport cython

from dsss.kernels.imputation.changing_rows cimport ChangingRows
from dsss.kernels.imputation.covariates cimport Covariates

ctypedef struct Lists:  # list k is items[starts[k]:starts[k + 1]]
    const Py_ssize_t* starts
    const Py_ssize_t* items

ctypedef struct Route:  # how one variable reaches the design
    Py_ssize_t first_part  # of those that depend on it alone, which are in its table
    Py_ssize_t part_count
    const double* table  # points × parts
    Py_ssize_t points
    double origin  # the value at the first point
    double density  # points for each unit
    bint is_linear  # whether η is linear in it; the table is then the parts' intercepts and slopes


@cython.final
cdef class Cells:
    cdef readonly Covariates covariates
    cdef readonly Py_ssize_t tried, accepted
    cdef Route* routes
    cdef Py_ssize_t part_count, column_count
    cdef Lists recipes  # by column: the parts whose product it is
    cdef Lists columns_of, joint_parts_of  # by variable
    cdef Lists coordinates_of  # by column
    cdef const double* loadings  # beside `coordinates_of`
    cdef double* parts  # rows × parts
    cdef double* columns  # rows × the design's columns that can change
    cdef ChangingRows design  # the same rows, as coordinates and last the response
    cdef double* coefficients  # by column
    cdef double* errors  # by row: the response less η
    cdef double precision  # of a response of weight 1; 0 where there is none
    cdef unsigned char* passes  # by row: the pass that updates it
    cdef double* proposals  # by cell
    cdef double* joint  # the values of joint parts at one variable's proposals
    cdef double* old_parts
    cdef object evaluate
    cdef readonly object failure

    cdef void aim(self, const double* theta, double precision) noexcept nogil
    cdef void sweep(self, unsigned char backwards) noexcept nogil
    cdef void draw_linear(self, Py_ssize_t v, unsigned char which) noexcept nogil
    cdef double slope(self, Py_ssize_t v, Py_ssize_t cell) noexcept nogil
    cdef void propose(self, Py_ssize_t v, unsigned char which) noexcept nogil
    cdef bint evaluate_joint(self, Py_ssize_t v) noexcept nogil
    cdef void decide(self, Py_ssize_t v, Py_ssize_t cell) noexcept nogil
    cdef bint look_up(self, Py_ssize_t v, double value, double* parts) noexcept nogil
    cdef void settle(self, Py_ssize_t v, Py_ssize_t cell, double value) noexcept nogil
