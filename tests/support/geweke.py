"""Joint-distribution tests of moves (Geweke 2004, "Getting it right").

Parameters drawn from the prior are a posterior draw for the data that they generate, so correct
moves leave the joint distribution of parameters and data as it is. Every replicate starts afresh
from the prior: the replicates are independent, and their standard errors need no mixing.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from dsss.kernels.chain import Chain, Flag
from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.tally import Tally
from dsss.kernels.target import Rotation, Target
from dsss.model.blocks import BlockPriors
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.priors.prior import Densities
from dsss.sampling.rotation import rotated

REPLICATES = 4_000
LIMIT = 4.7  # standard errors; about 1,000 comparisons share a false alarm rate of 1 in 400
WIDTH = 5

HYPERPRIORS = {"noise_df": 12, "noise_scale": 1, "slab_df": 10, "slab_scale": 1.5}
POINT_MASS = Densities(0, 0, 0, **HYPERPRIORS)
DISJUNCT = Densities(0.6, 0.6, 0.15, **HYPERPRIORS)
FULL = Densities(0, np.inf, 0.05, **HYPERPRIORS)
PINNED = Densities(2, 2, 1, **HYPERPRIORS)  # the slab is mostly truncated
# These spikes are wide beside their bounds, so that the masses and the corrections all matter.
LEARNED = Densities(0.6, 0.6, 0.25, **HYPERPRIORS, learns_spike=True)
LEARNED_TERMS = (
    Densities(1.3, 1.3, 0.5, **HYPERPRIORS, width=3, learns_spike=True),
    LEARNED,
    replace(LEARNED, slab_bound=1, spike_bound=1, spike_variance=0.1),
    LEARNED,
)
POOLED, SPARSE = ModelPrior((2, 1.5)), ModelPrior((1.5, 3))
HEREDITY = ModelPrior(
    (2, 1.5), np.array([0.7, np.nan, 0.6, np.nan, 0.8]), ((), (), (0, 1), (), (3,))
)
TERMS_HEREDITY = ModelPrior((2, 2), np.array([np.nan, 0.6, np.nan, 0.7]), ((1,), (), (), (1, 2)))


@dataclass(frozen=True)
class Case:
    """A linear model, and the moves to run on it.

    `moves` lists them for a state that knows nothing of the start. `densities` are each block's,
    or one for `WIDTH` columns. `gain` on the columns sets how closely the data watch the spikes.
    """

    moves: Callable
    densities: Densities | tuple[Densities, ...] = DISJUNCT
    prior: ModelPrior | None = POOLED
    rows: int = 9
    capacity: int = 20
    sweeps: int = 12
    gain: float = 1
    correlation: float = 0.8
    is_rotated: bool = False
    samples_noise: bool = True
    shared: Callable = dict

    @property
    def blocks(self):
        is_one = isinstance(self.densities, Densities)
        return BlockPriors((self.densities,) * WIDTH if is_one else self.densities)


def cases(quick, slow):
    """Return both sets of cases by name as parameters, the slow ones marked as long."""
    return [
        pytest.param(case, id=name, marks=[pytest.mark.long] * (name in slow))
        for name, case in (quick | slow).items()
    ]


def correlated_columns(generator, rows, width=WIDTH, correlation=0.8):
    shared, own = generator.standard_normal((rows, 1)), generator.standard_normal((rows, width))
    return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own


def likelihood_of(X, y, df):
    if len(X) < X.shape[1]:
        return Likelihood.from_rows(X, y, df)
    return Likelihood.from_gram(X.T @ X, y @ X, y @ y, df)


def target_of(likelihood, blocks, prior, **more):
    """Return a target, with blocks only if they are not all one kind of column."""
    own = blocks if len(set(blocks.densities)) > 1 else None
    return Target(likelihood, replace(blocks.densities[-1], width=1), prior, blocks=own, **more)


def with_layout_of(first, target):
    """Spare a replicate the work that its response does not change."""
    vars(target).update(layout=first.layout, odds=first.odds)
    return target


def draw_models(generator, count, prior):
    if prior is None:
        return np.ones((REPLICATES, count), bool)
    chance = generator.beta(*prior.beta_shapes, (10 * REPLICATES, 1))
    if prior.own is not None:
        chance = np.where(np.isnan(prior.own), chance, prior.own)
    models = generator.random((len(chance), count)) < chance
    for child, parents in enumerate(prior.parents or ()):
        models = models[~models[:, child] | models[:, list(parents)].all(axis=1)]
    return models[:REPLICATES]


def draw_prior(generator, blocks, prior, factor_shape=1):
    """Return coefficients, indicators by coordinate, both variances and f, a row a replicate.

    A block is a uniform direction times a length from the truncated χ² distribution.
    """
    shared = blocks.densities[0]
    models = draw_models(generator, len(blocks.densities), prior)
    noise = shared.noise_df * shared.noise_scale / generator.chisquare(shared.noise_df, REPLICATES)
    slab = shared.slab_df * shared.slab_scale / generator.chisquare(shared.slab_df, REPLICATES)
    factor = generator.beta(factor_shape, 1, REPLICATES) ** shared.learns_spike
    parts = []
    for each, is_in in zip(blocks.densities, models.T, strict=True):
        law, share = stats.chi2(each.width), generator.random(REPLICATES)
        squares = slab * law.isf(share * law.sf(each.slab_bound**2 / slab)) * is_in
        if each.spike_variance:
            spike = factor**2 * each.spike_variance
            squares += spike * law.ppf(share * law.cdf(each.spike_bound**2 / spike)) * ~is_in
        way = generator.standard_normal((REPLICATES, each.width))
        parts.append(way * np.sqrt(squares / (way**2).sum(axis=1))[:, None])
    return np.hstack(parts), models.repeat(blocks.widths, axis=1), noise, slab, factor


def summaries(X, y, leads, beta, included, noise, slab, factor):
    """Return functions of the parameters and the data, with one row for each replicate."""

    def by_block(values):
        return np.add.reduceat(values, leads, axis=1)

    residual, models, spikes = y - beta @ X.T, included[:, leads], beta * ~included
    squares, size, some = by_block(beta**2), models.sum(axis=1), slice(0, 9)
    return np.column_stack([
        models, size, size**2, np.log(noise), np.log(slab), np.log(slab) * size,
        np.log(slab)[:, None] * models, np.sqrt(squares), squares * models / slab[:, None],
        (squares * models).sum(axis=1) / slab, by_block(spikes**2) / factor[:, None] ** 2,
        (spikes**2).sum(axis=1), (spikes**4).sum(axis=1), (spikes @ X[some].T) ** 2,
        factor, factor**4, np.log(factor), factor * size, factor * np.log(noise),
        by_block(beta * np.roll(beta, 1, axis=1)), by_block(beta * (y @ X)),
        by_block(spikes * (residual @ X)), (residual**2).sum(axis=1) / noise,
        residual[:, some] ** 2 / noise[:, None], by_block((residual @ X) ** 2) / noise[:, None],
    ])  # fmt: skip


def largest_score(differences):
    error = differences.std(axis=0, ddof=1) / np.sqrt(len(differences))
    return np.max(np.abs(differences.mean(axis=0)) / np.maximum(error, 1e-9))


def run_once(chain, sweeps):
    """Return the means of a short run's estimates of inclusion, its indicators and its loss."""
    tally = Tally(np.arange(chain.state.target.likelihood.width), chain.parameters, 2, 2, 2, 1)
    chain.run(sweeps, tally, Flag())
    sums = tally.batch_sums().sum(axis=0) / sweeps
    return sums[0, :-1], sums[1, :-1], sums[2, -1] + tally.origin[-1]


def scores(case, extra_df=0, factor_shape=1, spread_error=1, **told):
    """Return the worst drift of a summary and the worst bias of an estimate, in standard errors.

    The other arguments plant errors: `told` is what the chain is given in place of the truth.
    """
    generator, told = np.random.default_rng(1), replace(case, **told)
    blocks, leads, width = told.blocks, told.blocks.leads, told.blocks.widths.sum()
    X = case.gain * correlated_columns(generator, case.rows, width, case.correlation)
    first = target_of(
        Likelihood.from_rows(X, X[:, 0], case.rows),
        blocks,
        told.prior,
        samples_noise=case.samples_noise,
    )
    if case.is_rotated:
        X[-1] = X[0]  # so that one direction of the rows has no spikes in it
        first = rotated(replace(first, likelihood=Likelihood.from_rows(X, X[:, 0], case.rows)))
        X, spreads = first.likelihood.matrix.T, spread_error * first.rotation.spreads
    before = draw_prior(generator, case.blocks, case.prior, factor_shape)
    beta, included, noise, _, _ = before
    noise **= case.samples_noise
    y = beta @ X.T + np.sqrt(noise)[:, None] * generator.standard_normal((REPLICATES, case.rows))
    positions, estimates, counts = [], [], {}
    for response, *start, factor in zip(y, *before, strict=True):
        target = replace(first, likelihood=likelihood_of(X, response, case.rows + extra_df))
        if case.is_rotated and target.likelihood.holds_rows:
            target = replace(target, rotation=Rotation(target.likelihood, spreads))
        elif case.is_rotated:
            target = rotated(target)
        capacity = min(case.capacity, width)
        state = ChainState(with_layout_of(first, target), generator, capacity, case.shared())
        chain = Chain(state, told.moves(state))
        chain.move_to(*start)
        state.spike_factor = factor
        estimates.append(run_once(chain, case.sweeps))
        positions.append((*state.position(), state.spike_factor))
        for name, _, accepted in chain.counts():
            counts[name] = counts.get(name, 0) + accepted

    after = [np.array(each) for each in zip(*positions, strict=True)]
    lengths, models = np.sqrt(np.add.reduceat(after[0] ** 2, leads, axis=1)), after[1][:, leads]
    bounds = np.array([(each.slab_bound, each.spike_bound) for each in blocks.densities]).T
    assert (after[1] == models.repeat(blocks.widths, axis=1)).all()
    assert np.where(models, lengths >= bounds[0] * (1 - 1e-9), lengths <= bounds[1] + 1e-9).all()
    assert (after[0] != beta).any(axis=1).mean() > 0.03
    assert (after[2] != noise).any() == case.samples_noise
    assert case.prior is None or min(v for k, v in counts.items() if k != "Gibbs sweep" or v) > 40
    chance, share, loss = (np.array(each) for each in zip(*estimates, strict=True))
    errors = [(chance - included)[:, leads], (chance - share)[:, leads]]
    errors.append(errors[-1] * np.add.reduceat(np.abs(y @ X), leads, axis=1))
    if "noise_variance" in chain.parameters:
        errors.append(loss - noise)
    drift = summaries(X, y, leads, *after) - summaries(X, y, leads, *before)
    return largest_score(drift), largest_score(np.column_stack(errors))
