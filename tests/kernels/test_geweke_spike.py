"""Joint-distribution tests of the learned spike, and of the sweep that integrates spikes out.

The scheme is that of test_geweke.py. The spikes here are wide beside their cuts, so that the
masses, the bending and the Metropolis correction all matter.
"""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats
from test_geweke import HYPERPRIORS, LIMIT, correlated_columns, largest_score

from dsss.kernels.chain import Chain, Flag
from dsss.kernels.odds import odds_on_leads, pack_odds
from dsss.kernels.tally import Tally
from dsss.kernels.target import Target
from dsss.model.blocks import BlockPriors
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.priors.prior import Densities
from dsss.sampling.rotation import rotated

REPLICATES = 3_000
WIDTH = 6

COLUMN = Densities(0.6, 0.6, 0.25, **HYPERPRIORS, learns_spike=True)
FIXED = replace(COLUMN, learns_spike=False)
FULL = replace(COLUMN, slab_bound=0, spike_bound=np.inf)
TERMS = (
    Densities(1.3, 1.3, 0.5, **HYPERPRIORS, width=3, learns_spike=True),
    COLUMN,
    replace(COLUMN, slab_bound=1, spike_bound=1, spike_variance=0.1),
    COLUMN,
)
POOLED = ModelPrior((1.5, 3))
HEREDITY = ModelPrior((2, 2), np.array([np.nan, 0.6, np.nan, 0.7]), ((1,), (), (), (1, 2)))


@dataclass(frozen=True)
class Case:
    densities: tuple[Densities, ...] = (COLUMN,) * WIDTH
    rows: int = 9
    prior: ModelPrior = POOLED
    capacity: int = WIDTH
    collapses: bool = False
    gain: float = 1  # on the columns: how closely the data watch the spikes
    rounds: int = 0
    sweeps: int = 6


CASES = {
    "gibbs": Case(capacity=0),
    "rows": Case(rows=4, gain=3),
    "full support": Case((FULL,) * WIDTH),
    "terms": Case(TERMS, gain=2),
    "collapsed": Case(rows=4, collapses=True),
    "collapsed, watched": Case(rows=4, collapses=True, gain=5, rounds=3),
    "collapsed, f = 1": Case((FIXED,) * WIDTH, rows=4, collapses=True, gain=3),
    "collapsed, full support": Case((FULL,) * WIDTH, rows=4, collapses=True, gain=3),
    "collapsed, terms": Case(TERMS, rows=4, collapses=True, gain=2),
    "collapsed, heredity": Case(TERMS, rows=4, collapses=True, prior=HEREDITY, rounds=3),
}


def draw_models(generator, count, prior):
    chance = generator.beta(*prior.beta_shapes, (10 * REPLICATES, 1))
    if prior.own is not None:
        chance = np.where(np.isnan(prior.own), chance, prior.own)
    models = generator.random((len(chance), count)) < chance
    for child, parents in enumerate(prior.parents or ()):
        models = models[~models[:, child] | models[:, list(parents)].all(axis=1)]
    return models[:REPLICATES]


def draw_prior(generator, case, factor_shape=1):
    """Return coefficients, indicators by coordinate, both variances and f, a row a replicate."""
    shared = case.densities[0]
    models = draw_models(generator, len(case.densities), case.prior)
    noise = shared.noise_df * shared.noise_scale / generator.chisquare(shared.noise_df, REPLICATES)
    slab = shared.slab_df * shared.slab_scale / generator.chisquare(shared.slab_df, REPLICATES)
    factor = generator.beta(factor_shape, 1, REPLICATES) ** shared.learns_spike
    blocks = []
    for each, is_in in zip(case.densities, models.T, strict=True):
        law, share = stats.chi2(each.width), generator.random(REPLICATES)
        spike = factor**2 * each.spike_variance
        squares = np.where(
            is_in,
            slab * law.isf(share * law.sf(each.slab_bound**2 / slab)),
            spike * law.ppf(share * law.cdf(each.spike_bound**2 / spike)),
        )
        way = generator.standard_normal((REPLICATES, each.width))
        blocks.append(way * np.sqrt(squares / (way**2).sum(axis=1))[:, None])
    included = models.repeat([each.width for each in case.densities], axis=1)
    return np.hstack(blocks), included, noise, slab, factor


def summaries(X, y, beta, included, noise, slab, factor):
    residual, size, spikes = y - beta @ X.T, included.sum(axis=1), beta * ~included
    return np.column_stack([
        included, size**2, np.log(noise), np.log(slab), np.abs(beta), beta * (y @ X),
        factor, factor**4, np.log(factor), factor * size, factor * np.log(noise),
        (spikes / factor[:, None]) ** 2, (spikes**4).sum(axis=1), ((spikes @ X.T) ** 2),
        spikes * (residual @ X), (beta**2 * included).sum(axis=1) / slab,
        residual**2 / noise[:, None],
    ])  # fmt: skip


def design(generator, case):
    """Return the columns, rotated if the case collapses, and a target that holds them."""
    X = case.gain * correlated_columns(generator, case.rows, WIDTH)
    X[-1] = X[0]  # so that one direction of the rows has no spikes in it
    blocks = BlockPriors(case.densities) if len(set(case.densities)) > 1 else None
    data = Likelihood.from_rows(X, np.zeros(case.rows), case.rows)
    target = Target(data, case.densities[-1], case.prior, blocks=blocks)
    target = rotated(target) if case.collapses else target
    return target.likelihood.matrix.T, target


def scores(case, factor_shape=1, spread_error=1):
    """Return the worst drift of a summary and the worst bias of an estimate, in standard errors."""
    generator, prior = np.random.default_rng(1), case.prior
    X, target = design(generator, case)
    before = beta, included, noise, _, factor = draw_prior(generator, case, factor_shape)
    y = beta @ X.T + np.sqrt(noise)[:, None] * generator.standard_normal((REPLICATES, case.rows))
    kinds = BlockPriors(case.densities)
    odds = pack_odds(len(case.densities), prior.beta_shapes, prior.own, prior.parents)
    odds = odds_on_leads(odds, kinds.widths) if target.blocks else odds
    spreads = spread_error * target.spreads if case.collapses else None
    positions, estimates = [], []
    for response, *start in zip(y, *before, strict=True):
        if case.rows < WIDTH:
            data = Likelihood.from_rows(X, response, case.rows)
        else:
            data = Likelihood.from_gram(X.T @ X, response @ X, response @ response, case.rows)
        chain = Chain(
            data, target.densities, odds, generator, case.capacity, target.layout, spreads
        )
        chain.move_to(*start[:-1])
        chain.spike_factor = start[-1]
        if case.collapses:  # alone, so that no other sweep washes an error out
            chain.collapsed_run = case.sweeps
        if case.rounds:
            chain.shortlist(np.array([0, 2, 3, 5]), case.rounds)
        tally = Tally(np.arange(WIDTH), chain.scalar_names, 2, 2, 2, 1)
        chain.run(case.sweeps, tally, Flag())
        positions.append((*chain.position(), chain.spike_factor))
        estimates.append(tally.batch_sums().sum(axis=0)[:2, kinds.leads] / case.sweeps)

    after = [np.array(each) for each in zip(*positions, strict=True)]
    lengths = np.sqrt(np.add.reduceat(after[0] ** 2, kinds.leads, axis=1))
    cuts = np.array([(each.slab_bound, each.spike_bound) for each in case.densities]).T
    assert np.where(after[1][:, kinds.leads], lengths >= cuts[0], lengths <= cuts[1]).all()
    assert np.mean(after[4] != factor) > 0.9 or not target.densities.learns_spike
    chance, share = np.swapaxes(estimates, 0, 1)
    errors = [chance - included[:, kinds.leads], chance - share]
    errors.append((chance - share) * np.abs(y @ X)[:, kinds.leads])
    drift = summaries(X, y, *after) - summaries(X, y, *before)
    return largest_score(drift), largest_score(np.column_stack(errors))


@pytest.mark.parametrize("name", CASES)
def test_sweeps_keep_the_joint_distribution_and_estimates_are_unbiased(name):
    drift, bias = scores(CASES[name])
    assert drift < LIMIT
    assert bias < LIMIT


@pytest.mark.parametrize(
    ("name", "planted"),
    [
        ("terms", {"factor_shape": 1.25}),
        ("collapsed", {"factor_shape": 1.25}),
        ("collapsed, f = 1", {"spread_error": 1.25}),
    ],
)
def test_a_slightly_wrong_update_is_caught(name, planted):
    drift, _ = scores(CASES[name], **planted)
    assert drift > LIMIT
