"""Joint-distribution tests of the moves for wide blocks and own cuts; see test_geweke.py."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats
from test_geweke import LIMIT, add_jumps, correlated_columns, largest_score

from dsss.kernels.chain import Chain, Flag
from dsss.kernels.layout import lay_out
from dsss.kernels.odds import odds_on_leads, pack_odds
from dsss.kernels.tally import Tally
from dsss.model.blocks import BlockPriors
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.priors.prior import Densities

REPLICATES = 4_000
WIDTHS = (1, 6, 2, 1, 3)
WIDTH = sum(WIDTHS)
HYPERPRIORS = {"noise_df": 12, "noise_scale": 1, "slab_df": 6, "slab_scale": 1.5}
POOLED = ModelPrior((2, 1.5))
HEREDITY = ModelPrior(
    (2, 1.5), np.array([0.7, np.nan, 0.6, np.nan, 0.8]), ((), (), (0, 1), (), (3,))
)


def priors(cuts, spike=0.4, is_cut=True):
    """Return block priors with these sizes as cuts, and spikes this share of their squares."""
    bounds = [
        (cut * k**0.5,) * 2 if is_cut else (0, np.inf) for cut, k in zip(cuts, WIDTHS, strict=True)
    ]
    return BlockPriors(
        tuple(
            Densities(*bound, spike * cut**2, width=k, **HYPERPRIORS)
            for bound, cut, k in zip(bounds, cuts, WIDTHS, strict=True)
        )
    )


POINT_MASS = priors([0] * 5)
DISJUNCT = priors([0.6, 0.6, 0.6, 0.3, 0.9])
PINNED = priors([2, 1.8, 1.5, 1, 2], spike=1)
FULL = priors([0.4] * 5, is_cut=False)


@dataclass(frozen=True)
class Case:
    blocks: BlockPriors
    capacity: int = WIDTH
    rows: int = 16
    prior: ModelPrior | None = POOLED
    plain_run: int = 0
    swap_rate: float = 0
    block_swaps: bool = False
    planes: bool = False
    jumps: bool = False
    sweeps: int = 8


CASES = {
    "plain, point mass": Case(POINT_MASS, capacity=0),
    "plain, disjunct": Case(DISJUNCT, capacity=0),
    "plain, pinned, rows": Case(PINNED, capacity=0, rows=4),
    "plain, heredity": Case(DISJUNCT, capacity=0, prior=HEREDITY),
    "compensated, point mass, rows": Case(POINT_MASS, rows=4),
    "compensated, disjunct": Case(DISJUNCT),
    "compensated, pinned, one sweep": Case(PINNED, sweeps=1),
    "compensated, capacity 5": Case(DISJUNCT, capacity=5),
    "compensated, refit": Case(PINNED, prior=None),
    "swaps, disjunct": Case(DISJUNCT, swap_rate=5, block_swaps=True),
    "mixed, full support, heredity": Case(FULL, plain_run=1, prior=HEREDITY, block_swaps=True),
    "planes, disjunct, one sweep": Case(DISJUNCT, planes=True, sweeps=1),
    "planes, full support, heredity": Case(FULL, planes=True, prior=HEREDITY),
    "mixed, many rows": Case(DISJUNCT, rows=2000, plain_run=1, block_swaps=True),
    "jumps, disjunct": Case(DISJUNCT, jumps=True, sweeps=2),
}


def draw_models(generator, prior):
    if prior is None:
        return np.ones((REPLICATES, len(WIDTHS)), bool)
    share = generator.beta(*prior.beta_shapes, (10 * REPLICATES, 1))
    if prior.own is not None:
        share = np.where(np.isnan(prior.own), share, prior.own)
    models = generator.random((len(share), len(WIDTHS))) < share
    for child, parents in enumerate(prior.parents or ()):
        models = models[~models[:, child] | models[:, list(parents)].all(axis=1)]
    return models[:REPLICATES]


def draw_prior(generator, case):
    """Draw each block as a uniform direction times a length from the cut χ² distribution."""
    models, shared = draw_models(generator, case.prior), case.blocks.densities[0]
    noise = shared.noise_df * shared.noise_scale / generator.chisquare(shared.noise_df, REPLICATES)
    slab = shared.slab_df * shared.slab_scale / generator.chisquare(shared.slab_df, REPLICATES)
    parts = []
    for included, each in zip(models.T, case.blocks.densities, strict=True):
        law, uniform = stats.chi2(each.width), generator.random(REPLICATES)
        slabs, spikes = slab * law.isf(uniform * law.sf(each.slab_bound**2 / slab)), 0
        if variance := each.spike_variance:
            spikes = variance * law.ppf(uniform * law.cdf(each.spike_bound**2 / variance))
        direction = generator.standard_normal((REPLICATES, each.width))
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        parts.append(direction * np.sqrt(np.where(included, slabs, spikes))[:, None])
    return np.hstack(parts), models.repeat(WIDTHS, axis=1), noise, slab


def by_block(values):
    return np.add.reduceat(values, POINT_MASS.leads, axis=1)


def summaries(X, y, beta, included, noise, slab):
    residual, models = y - beta @ X.T, included[:, POINT_MASS.leads]
    squares, size = by_block(beta**2), models.sum(axis=1)
    return np.column_stack([
        models, size**2, np.log(noise), np.log(slab), np.log(slab)[:, None] * models,
        np.sqrt(squares), squares * ~models, squares * models / slab[:, None],
        by_block(beta * np.roll(beta, 1, axis=1)), by_block(beta * (y @ X)),
        (residual**2).sum(axis=1) / noise, by_block((residual @ X) ** 2) / noise[:, None],
    ])  # fmt: skip


def scores(case, told=None):
    """Return the worst drift of a summary and the worst bias of an estimate, in standard errors."""
    generator, told = np.random.default_rng(1), told or case
    X = 0.6 * correlated_columns(generator, case.rows, WIDTH, 0.7)
    before = beta, included, noise, _ = draw_prior(generator, case)
    y = beta @ X.T + np.sqrt(noise)[:, None] * generator.standard_normal((REPLICATES, case.rows))
    prior, gram = told.prior or ModelPrior(), X.T @ X
    odds = pack_odds(len(WIDTHS), prior.beta_shapes, prior.own, prior.parents, bool(told.prior))
    odds = odds_on_leads(odds, told.blocks.widths)
    layout = lay_out(Likelihood.from_rows(X, y[0], case.rows), told.blocks)
    assert len(layout.pairs) > 2
    if not case.block_swaps:
        layout = layout._replace(pairs=layout.pairs[:0])
    shared = replace(told.blocks.densities[0], width=1)
    positions, estimates = [], []
    for response, *start in zip(y, *before, strict=True):
        if case.rows < WIDTH:
            likelihood = Likelihood.from_rows(X, response, case.rows)
        else:
            likelihood = Likelihood.from_gram(gram, response @ X, response @ response, case.rows)
        chain = Chain(likelihood, shared, odds, generator, case.capacity, layout)
        chain.plain_run, chain.swap_rate = case.plain_run, case.swap_rate
        if case.jumps:
            add_jumps(chain, 20, [(0, 9), (0, 1, 7)])
        if case.planes:  # from a state that says nothing of the start
            chain.move_to(np.zeros(WIDTH), np.arange(WIDTH) > 6, 1, 0.5)
            chain.fix_planes()
        chain.move_to(*start)
        tally = Tally(np.arange(WIDTH), chain.scalar_names, 2, 2, 2, 1)
        chain.run(case.sweeps, tally, Flag())
        positions.append(chain.position())
        estimates.append(tally.batch_sums().sum(axis=0)[:2, told.blocks.leads] / case.sweeps)

    after = [np.array(each) for each in zip(*positions, strict=True)]
    lengths, models = np.sqrt(by_block(after[0] ** 2)), after[1][:, told.blocks.leads]
    assert (after[1] == models.repeat(WIDTHS, axis=1)).all()
    for length, is_in, each in zip(lengths.T, models.T, told.blocks.densities, strict=True):
        assert (length[is_in] >= each.slab_bound * (1 - 1e-9)).all()
        assert (length[~is_in] <= each.spike_bound * (1 + 1e-9)).all()
    assert np.mean(after[0] != beta) > 0.3
    estimate, share = np.array(estimates).swapaxes(0, 1)
    errors = [estimate - included[:, told.blocks.leads], estimate - share]
    errors.append((estimate - share) * by_block(np.abs(y @ X)))
    drift = summaries(X, y, *after) - summaries(X, y, *before)
    return largest_score(drift), largest_score(np.column_stack(errors))


@pytest.mark.parametrize("name", CASES)
def test_block_moves_keep_the_joint_distribution_and_estimates_are_unbiased(name):
    drift, bias = scores(CASES[name])
    assert drift < LIMIT
    assert bias < LIMIT


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("plain, disjunct", {"prior": ModelPrior((2, 2))}),
        ("compensated, disjunct", {"blocks": priors([0.6, 0.6, 0.6, 0.3, 0.9], spike=0.3)}),
    ],
    ids=["odds", "spike variance"],
)
def test_a_slightly_wrong_block_update_is_caught(name, changes):
    assert scores(CASES[name], replace(CASES[name], **changes))[0] > LIMIT
