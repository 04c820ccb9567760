"""A prior and a quadrature rule for the tests of the learned spike."""

import numpy as np

import dsss

DELTA = 1.0
# Variances that are all but known leave only f and the coefficients to integrate over.
KNOWN = dsss.Prior(1e7, 0.25, 1e7, 4, spike_variance="learn")


def legendre(low, high, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + np.multiply.outer((nodes + 1) / 2, high - low), np.multiply.outer(
        weights / 2, high - low
    )
