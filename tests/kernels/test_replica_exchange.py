"""Chains at neighbouring δ that exchange models keep their own posteriors."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import special
from support.geweke import (
    DISJUNCT,
    HEREDITY,
    LEARNED,
    LIMIT,
    POINT_MASS,
    POOLED,
    WIDTH,
    correlated_columns,
    largest_score,
)

import dsss
from dsss.kernels.chain import Chain, Flag, run_together
from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.tally import Tally
from dsss.kernels.moves.replica_exchange import ReplicaExchange
from dsss.kernels.target import Target
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.sampling.moves import list_moves
from dsss.sampling.replicas import form_ladders
from dsss.sampling.threads import Effort, sample

PATH = [POINT_MASS, DISJUNCT, replace(DISJUNCT, slab_bound=1, spike_bound=1, spike_variance=0.4)]
BATCHES, BATCH = 50, 1_000


def likelihood_of(rows):
    generator = np.random.default_rng(1)
    X = correlated_columns(generator, rows)
    y = 1.5 * X[:, 0] + generator.standard_normal(rows)
    if rows < WIDTH:
        return Likelihood.from_rows(X, y, rows)
    return Likelihood.from_gram(X.T @ X, y @ X, y @ y, rows)


def start(likelihood, densities, prior, seed):
    state = ChainState(Target(likelihood, densities, prior), np.random.default_rng(seed), WIDTH)
    chain = Chain(state, list_moves(state))
    chain.warm_up(100, Flag())
    draws = 2 * BATCHES * BATCH
    return chain, Tally(np.arange(WIDTH), chain.parameters, 2, draws, 2, 1)


def batch_means(tally):
    beta, included, scalars = tally.draws()
    values = [
        included,
        np.abs(beta) * included,
        np.abs(beta) * ~included,
        np.log([*scalars.values()]).T,
    ]
    return np.hstack(values).reshape(BATCHES, BATCH, -1).mean(axis=1)


def largest_shift(rows, prior, path):
    """Return how far exchanging moves a chain's means from those it has alone, in s.e."""
    likelihood, scores = likelihood_of(rows), []
    ladder = [start(likelihood, each, prior, seed) for seed, each in enumerate(path)]
    chains, tallies = map(list, zip(*ladder, strict=True))
    exchanges = [ReplicaExchange(one.state, other.state) for one, other in pairwise(chains)]
    run_together(chains, tallies, BATCHES * BATCH, Flag(), exchanges)
    assert min(each.accepted for each in exchanges) > 0.05 * BATCHES * BATCH
    for seed, (densities, tally) in enumerate(zip(path, tallies, strict=True)):
        chain, own = start(likelihood, densities, prior, 10 + seed)
        chain.run(BATCHES * BATCH, own, Flag())
        scores.append(largest_score(batch_means(tally) - batch_means(own)))
    return max(scores)


@pytest.mark.parametrize(("rows", "prior"), [(9, HEREDITY), (4, POOLED)], ids=["tall", "wide"])
def test_exchanging_leaves_each_posterior_as_it_is_alone(rows, prior):
    assert largest_shift(rows, prior, PATH) < LIMIT


@pytest.mark.parametrize("rows", [9, 4], ids=["tall", "wide"])
def test_exchanging_learned_spikes_too_leaves_each_posterior_as_it_is_alone(rows):
    path = [POINT_MASS, LEARNED, replace(LEARNED, slab_bound=1, spike_bound=1, spike_variance=0.4)]
    assert largest_shift(rows, POOLED, path) < LIMIT


def test_a_slightly_wrong_exchange_is_caught():
    assert largest_shift(9, POOLED, [POINT_MASS, replace(DISJUNCT, slab_scale=2.5)]) > LIMIT


def test_chains_over_other_data_cannot_exchange():
    ladder = [start(likelihood_of(rows), DISJUNCT, POOLED, 0) for rows in (9, 3)]
    with pytest.raises(ValueError, match="same single columns"):
        ReplicaExchange(*(chain.state for chain, _ in ladder))


def wide_targets(width, deltas, prior=None):
    """Return posteriors where the signal has 15 near-copies."""
    generator = np.random.default_rng(2)
    X = generator.standard_normal((30, width))
    X[:, ::40] = X[:, :1] + 0.25 * X[:, ::40]
    y = 5 * X[:, 0] + 3 * generator.standard_normal(30)
    likelihood, prior = Likelihood.from_rows(X, y, 30), prior or ModelPrior()
    return [Target(likelihood, dsss.Prior().densities(delta), prior) for delta in deltas]


def test_only_small_deltas_among_many_columns_form_a_ladder():
    deltas = (0.5, 0.01, 0.001, 0)
    assert form_ladders(wide_targets(600, deltas), Effort()) == [[3, 2, 1], [0]]
    assert len(form_ladders(wide_targets(20, deltas), Effort())) == 4
    assert len(form_ladders(wide_targets(600, deltas), Effort("gibbs"))) == 4
    others = [*wide_targets(600, [0]), *wide_targets(600, [0.001])]
    assert form_ladders(others, Effort()) == [[0], [1]]


def inclusion_among_small_models(target):
    """Sum over all models of up to two columns at δ = 0, and by quadrature over both variances."""
    data, prior = target.likelihood, target.densities
    gram, width = data.gram(np.arange(data.width)), data.width
    first, second = np.triu_indices(width, 1)
    a, b, c = data.squares[first], data.squares[second], gram[first, second]
    u, v = data.cross[first], data.cross[second]
    shapes = target.model_prior.beta_shapes
    sizes = np.repeat([0, 1, 2], [1, width, len(first)])
    weights = np.exp(special.betaln(shapes[0] + sizes, shapes[1] + width - sizes))
    total = np.zeros(len(sizes))
    for ridge in np.exp(np.arange(-14, 3, 0.5)):  # σ²/σ₁², given which σ² integrates exactly
        one, two = data.squares + ridge, (a + ridge) * (b + ridge) - c**2
        pair = (u**2 * (b + ridge) + v**2 * (a + ridge) - 2 * u * v * c) / two
        explained = np.concatenate([[0], data.cross**2 / one, pair])
        shrink = np.concatenate([[1], ridge / one, ridge**2 / two])
        squares = data.total - explained + prior.noise_df * prior.noise_scale
        squares += ridge * prior.slab_df * prior.slab_scale
        power = (data.df + prior.noise_df + prior.slab_df) / 2
        total += np.sqrt(shrink * ridge**prior.slab_df) * (squares / data.total) ** -power
    chance = total * weights / (total @ weights)
    pairs = chance[1 + width :]
    return chance[1 : 1 + width] + np.bincount(first, pairs, width) + np.bincount(second, pairs)


def test_a_ladder_among_many_columns_agrees_with_a_sum_over_models():
    targets = wide_targets(600, (0.001, 0), ModelPrior((1, 12_000)))
    seeds = np.random.SeedSequence(1).spawn(2)
    found = sample(targets, seeds, Effort(draws=1500, n_jobs=1, progress=False))
    exact = inclusion_among_small_models(targets[1])
    assert ((exact > 0.03) & (exact < 0.9)).sum() >= 4
    for each in found:
        left_out = np.mean(each.draws.included.sum(axis=-1) > 2)
        assert left_out < 0.003
        assert (np.abs(each.inclusion - exact) <= LIMIT * each.inclusion_se + 0.001).all()


def test_threads_change_nothing_in_a_ladder():
    targets, seeds = wide_targets(600, (0.01, 0)), np.random.SeedSequence(1).spawn(2)
    one, two = (sample(targets, seeds, Effort(draws=100, n_jobs=n, progress=False)) for n in (1, 2))
    for ours, theirs in zip(one, two, strict=True):
        np.testing.assert_array_equal(ours.inclusion, theirs.inclusion)
