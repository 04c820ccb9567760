cdef extern from "vector.h" nogil:
    double dot "dsss_dot"(const double* x, const double* y, Py_ssize_t n)
    void axpy "dsss_axpy"(double a, const double* x, double* y, Py_ssize_t n)
    void weighted_products "dsss_weighted_products"(
        const double* x, const double* v, const double* w, Py_ssize_t n, Py_ssize_t way,
        double* sums,
    )
    void project "dsss_project"(
        const double* Q, Py_ssize_t stride, Py_ssize_t s, const double** rows, Py_ssize_t j,
        const double* t, double* u, double* sums,
    )
    void apply "dsss_apply"(
        const double* Q, Py_ssize_t stride, Py_ssize_t s, const double* u, double* w
    )
    void reflect "dsss_reflect"(
        double* Q, Py_ssize_t stride, Py_ssize_t count, Py_ssize_t s, const double* v, double scale
    )
