"""A total that can stand in for its parts: finding them, and crossing between the two."""

from itertools import product

import numpy as np
from support.geweke import LIMIT

import dsss
from dsss.kernels.moves.cluster_search import find_clusters
from dsss.kernels.target import Target
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.sampling.threads import Effort, sample

ROWS = 400


def parts_and_total(others):
    generator = np.random.default_rng(1)
    X = generator.standard_normal((ROWS, 5 + others))
    X[:, 4] = X[:, :4].sum(axis=1) + 0.05 * generator.standard_normal(ROWS)
    return X


def test_a_total_and_its_parts_are_one_cluster_and_independent_columns_are_none():
    X = parts_and_total(25)
    assert find_clusters(X.T @ X) == [(0, 1, 2, 3, 4)]
    assert find_clusters(X[:, 1:].T @ X[:, 1:]) == []


def test_zero_and_repeated_columns_do_no_harm():
    X = parts_and_total(3)[:, 4:]
    X = np.column_stack([X, X[:, 1], np.zeros(ROWS)])
    assert find_clusters(X.T @ X) == [(1, 4)]


def exact_inclusion(data, prior):
    """Sum over all models at δ = 0, and over σ²/σ₁², given which σ² integrates exactly."""
    models, logs = np.array(list(product([False, True], repeat=data.width))), []
    ridges = np.exp(np.arange(-16, 4, 0.25))
    power = (data.df + prior.noise_df + prior.slab_df) / 2
    for model in map(np.flatnonzero, models):
        values, axes = np.linalg.eigh(data.gram(model))
        inverse = 1 / (values + ridges[:, None])
        squares = data.total - inverse @ (data.cross[model] @ axes) ** 2
        squares += prior.noise_df * prior.noise_scale + ridges * prior.slab_df * prior.slab_scale
        terms = np.log(inverse).sum(axis=1) + (len(model) + prior.slab_df) * np.log(ridges)
        evidence = np.logaddexp.reduce(terms / 2 - power * np.log(squares))
        logs.append(evidence + ModelPrior().log_weight(tuple(model), data.width))
    return np.exp(logs - np.logaddexp.reduce(logs)) @ models


def test_chains_cross_between_a_total_and_its_parts():
    X = parts_and_total(1)
    y = 5 * X[:, :4].sum(axis=1) + np.random.default_rng(2).standard_normal(ROWS)
    data = Likelihood.from_gram(X.T @ X, y @ X, y @ y, ROWS)
    target = Target(data, dsss.Prior().densities(0), ModelPrior())
    exact = exact_inclusion(data, target.densities)
    assert 0.1 < exact[0] < 0.9
    (found,) = sample([target], [np.random.SeedSequence(1)], Effort(tol=0.02, n_jobs=1))
    assert found.converged
    assert (np.abs(found.inclusion - exact) <= LIMIT * found.inclusion_se + 0.001).all()
