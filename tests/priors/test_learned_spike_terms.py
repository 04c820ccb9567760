"""The learned spike on whole terms, in every family, against quadrature over f.

The design is a factor of two columns and one number, with no intercept. The variances are all but
known, which leaves f, three coefficients and a negative binomial's r to integrate over.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support.learned_spike import DELTA, KNOWN, legendre

import dsss

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

PRIOR = replace(KNOWN, noise_df=1e4)
GROUP = np.repeat([0, 1], 4)
X = np.array([-1.0, 1, 1, 1, -1, -1, -1, 1])
MEASURED = np.array([0.7, 0.1, 0.5, 1.2, -1.5, -0.9, -2.0, -0.4])
COUNTS = np.array([1, 7, 4, 6, 0, 0, 1, 1])
RESPONSES = {
    "gaussian": MEASURED,
    "student": MEASURED,
    "binomial": np.array([1, 1, 1, 1, 0, 0, 0, 1]),
    "poisson": COUNTS,
    "negative_binomial": COUNTS,
}


def radial_weights(width, factors):
    """Return radii, and their prior weights in the spike, by f, and in the slab."""
    edges = DELTA * np.r_[0, 3.0 ** np.arange(-4, 1), 2, 4, 10]
    radii, weights = (each.T.ravel() for each in legendre(edges[:-1], edges[1:], 6))
    sds = factors[:, None] * np.sqrt(KNOWN.densities(DELTA, width).spike_variance / width)
    spike = weights * stats.chi.pdf(radii, width, scale=sds) * (radii < DELTA)
    slab = weights * stats.chi.pdf(radii, width, scale=2 / np.sqrt(width)) * (radii > DELTA)
    return radii, np.array([spike / spike.sum(axis=1)[:, None], 0 * spike + slab / slab.sum()])


def group_likelihoods(family, y, eta):
    """Yield the likelihood of the rows on the last axis, with the root of its weight in r."""
    if family == "negative_binomial":
        for share, weight in zip(*legendre(0, 1, 8), strict=True):
            r = np.log(share) ** -2
            logs = y * eta - (r + y) * np.logaddexp(eta, np.log(r)) + r * np.log(r)
            logs += special.gammaln(y + r) - special.gammaln(r)
            yield np.sqrt(weight) * np.exp(logs.sum(axis=-1))
        return
    logs = {
        "gaussian": lambda: -2 * (y - eta) ** 2,
        "student": lambda: -2.5 * np.log1p((y - eta) ** 2),
        "binomial": lambda: y * eta - np.logaddexp(0, eta),
        "poisson": lambda: y * eta - np.exp(eta),
    }
    yield np.exp(logs[family]().sum(axis=-1))


def quadrature(family):
    """Return the posterior of the factor's indicator, the number's and f, and the nodes in f."""
    factors, factor_weights = legendre(0, 1, 16)
    (sizes, for_term), (slopes, for_column) = (radial_weights(k, factors) for k in (2, 1))
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    # Each level has half the rows, so means of √2 (cos, sin) make a term of size 1.
    means = np.sqrt(2) * np.array([np.cos(angles), np.sin(angles)])[..., None] * sizes
    slopes = np.multiply.outer(np.array([slopes, -slopes]), X)
    first, second = (
        group_likelihoods(
            family,
            RESPONSES[family][level == GROUP],
            np.add.outer(means[level], slopes[..., level == GROUP]),
        )
        for level in (0, 1)
    )
    likelihood = sum(a * b for a, b in zip(first, second, strict=True)).sum(axis=(0, 2))
    joint = np.einsum("afi,ij,bfj,f->abf", for_term, likelihood, for_column, factor_weights)
    joint *= np.array([[2, 1], [1, 2]])[..., None]
    return joint / joint.sum(), factors


@pytest.mark.parametrize("family", RESPONSES)
@pytest.mark.long_cases("student|poisson|negative_binomial")
def test_the_posterior_is_that_of_quadrature(family):
    joint, factors = quadrature(family)
    table = pd.DataFrame({"g": np.array(["a", "b"])[GROUP], "x": X, "y": RESPONSES[family]})
    fit = dsss.fit(
        "y ~ 0 + g + x", table, family=family, by="term", scale="none", deltas=DELTA, prior=PRIOR,
        draws=10_000, seed=1, n_jobs=1,
    )  # fmt: skip
    found, error = fit.inclusion[DELTA], fit.inclusion_se[DELTA]
    assert (np.abs(found - [joint[1].sum(), joint[:, 1].sum()]) < 4 * error).all()
    at_one = joint[..., -1] / joint[..., -1].sum()
    assert (np.abs(found - [at_one[1].sum(), at_one[:, 1].sum()]) > 6 * error).any()
    drawn = fit[DELTA].draws["spike_factor"]
    assert abs(drawn.mean() - joint.sum(axis=(0, 1)) @ factors) < 4 * drawn.sem()
