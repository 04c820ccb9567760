"""The likelihood of some rows under one family, at many linear predictors."""

from libc.math cimport exp, log, log1p

from dsss.kernels.arena cimport Arena

import numpy as np

KINDS = {
    "binomial": BINOMIAL,
    "poisson": POISSON,
    "negative_binomial": NEGATIVE_BINOMIAL,
    "student": STUDENT,
}


cdef inline double stirling_error(double x) noexcept nogil:
    cdef double t = 1 / (x * x)
    return (1.0 / 12 - t * (1.0 / 360 - t * (1.0 / 1260 - t * (1.0 / 1680 - t / 1188)))) / x


cdef double log_rising(double count, double size) noexcept nogil:
    """Return log Γ(count + size) - log Γ(size) - count log(size), for any size.

    libm's lgamma writes to a global, and its difference is lost to rounding when size is large.
    """
    cdef double factors = 1, start = size
    while count > 0 and start < 12:
        factors *= start / size
        start, count = start + 1, count - 1
    if count <= 0:
        return log(factors)
    return (
        log(factors) + count * log(start / size)
        + (count + start - 0.5) * log1p(count / start) - count
        + stirling_error(count + start) - stirling_error(start)
    )


cdef class Responses:
    """The responses of some rows and their weights, under the family of this name.

    A `shape` is log r for the negative binomial, and the log of the squared scale for Student
    noise. Log likelihoods leave out what depends on no parameter. The last `normal` rows are not
    of the family, but have standard normal noise.
    """

    def __init__(self, str family, double df, y, weights, Py_ssize_t normal=0):
        cdef Py_ssize_t count = len(y), own = count - normal
        if not 0 <= own <= count:
            raise ValueError("There are not so many rows.")
        self.arena = Arena()
        self.rows = Response(
            KINDS[family], df, count, own,
            <double*> self.arena.borrow(y, float, count),
            <double*> self.arena.borrow(weights, float, count),
            (weights == 1).all(),
        )
        if self.rows.kind == NEGATIVE_BINOMIAL:
            counts, places = np.unique(np.rint(y[:own]), return_inverse=True)
            self.distinct = len(counts)
            self.counts = <double*> self.arena.borrow(counts, float, self.distinct)
            self.count_weights = <double*> self.arena.borrow(
                np.bincount(places, weights[:own]).astype(float), float, self.distinct
            )

    cdef double shape_part(self, double shape) noexcept nogil:
        """Return the part of the log likelihood that does not depend on the linear predictor."""
        cdef Py_ssize_t k
        cdef double total = 0, size = exp(shape)
        if self.rows.kind == STUDENT:
            return -0.5 * self.rows.own * shape
        for k in range(self.distinct):
            total += self.count_weights[k] * log_rising(self.counts[k], size)
        return total

    def shape_parts(self, const double[::1] shapes):
        """Return the part of the log likelihood that depends on the shape alone."""
        return np.array([self.shape_part(shape) for shape in shapes])

    def fit_parts(self, const double[:, ::1] eta, const double[::1] shapes):
        """Return the rest of it for each shape, with a row of `eta` each or one for all."""
        cdef Py_ssize_t k, count = shapes.shape[0], step = eta.shape[0] > 1
        if eta.shape[1] != self.rows.count or eta.shape[0] not in (1, count):
            raise ValueError("The linear predictors do not match the rows and the shapes.")
        found = np.empty(count)
        cdef double[::1] out = found
        with nogil:
            for k in range(count):
                out[k] = log_likelihood(&self.rows, &eta[k * step, 0], shapes[k])
        return found

    def expansion(self, const double[:, ::1] eta, const double[::1] shapes):
        """Return each row's slope and curvature, averaged over the draws."""
        cdef Py_ssize_t k, count = self.rows.count
        if eta.shape[1] != count or eta.shape[0] != shapes.shape[0]:
            raise ValueError("The linear predictors do not match the rows and the shapes.")
        found = np.zeros((4, count))
        cdef double[:, ::1] sums = found
        with nogil:
            for k in range(eta.shape[0]):
                expand(&self.rows, &eta[k, 0], shapes[k], &sums[0, 0], &sums[2, 0])
        return found[:2] / eta.shape[0]
