"""Both samplers, and both forms of the data, give one posterior."""

from dataclasses import replace

import numpy as np
import pytest
from support.geweke import DISJUNCT, LIMIT, POINT_MASS, correlated_columns

from dsss.kernels.target import Target
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.sampling.threads import Effort, sample


def run(likelihood, densities, sampler, seed):
    target = Target(likelihood, densities, ModelPrior())
    effort = Effort(sampler, draws=30_000, n_jobs=1)
    return sample([target], [np.random.SeedSequence(seed)], effort)[0]


def assert_agree(first, second):
    assert first.converged and second.converged
    assert ((first.inclusion > 0.1) & (first.inclusion < 0.9)).sum() >= 3
    error = np.hypot(first.inclusion_se, second.inclusion_se)
    assert (np.abs(first.inclusion - second.inclusion) <= LIMIT * error).all()
    assert abs(first.loss - second.loss) < LIMIT * np.hypot(first.loss_se, second.loss_se)


def test_samplers_agree_where_the_truncation_blocks_compensated_moves():
    generator = np.random.default_rng(2)
    X = correlated_columns(generator, 40, 6)
    y = X @ np.full(6, 0.6) + generator.standard_normal(40)
    likelihood = Likelihood.from_gram(X.T @ X, y @ X, y @ y, 40)
    narrow = replace(DISJUNCT, slab_scale=0.1)
    compensated = run(likelihood, narrow, "compensated", 1)
    slabs = compensated.draws.coefficients[compensated.draws.included]
    assert np.median(np.abs(slabs)) < 1.5 * DISJUNCT.slab_bound
    assert_agree(compensated, run(likelihood, narrow, "gibbs", 2))


@pytest.mark.parametrize("densities", [POINT_MASS, DISJUNCT], ids=["point mass", "disjunct"])
def test_rows_and_cross_products_agree(densities):
    generator = np.random.default_rng(3)
    X = correlated_columns(generator, 6, 8)
    y = 2 * X[:, 0] + generator.standard_normal(6)
    assert_agree(
        run(Likelihood.from_rows(X, y, 6), densities, "compensated", 1),
        run(Likelihood.from_gram(X.T @ X, y @ X, y @ y, 6), densities, "compensated", 2),
    )
