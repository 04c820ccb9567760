"""Joint-distribution tests of the sweeps (Geweke 2004, "Getting it right").

Parameters drawn from the prior are a posterior draw for the data that they generate, so correct
sweeps leave the joint distribution of parameters and data as it is. Every replicate starts afresh
from the prior: the replicates are independent, and their standard errors need no mixing.
"""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from dsss.kernels.chain import Chain, Flag
from dsss.kernels.jumps import Jumps
from dsss.kernels.odds import pack_odds
from dsss.kernels.shared_rows import SharedRows
from dsss.kernels.tally import Tally
from dsss.kernels.target import Target
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.priors.prior import Densities
from dsss.sampling.threads import Effort, sample

REPLICATES = 4_000
LIMIT = 4.7  # standard errors; about 1,000 comparisons share a false alarm rate of 1 in 400
WIDTH = 5

HYPERPRIORS = {"noise_df": 12, "noise_scale": 1, "slab_df": 10, "slab_scale": 1.5}
POINT_MASS = Densities(0, 0, 0, **HYPERPRIORS)
DISJUNCT = Densities(0.6, 0.6, 0.15, **HYPERPRIORS)
FULL = Densities(0, np.inf, 0.05, **HYPERPRIORS)
PINNED = Densities(2, 2, 1, **HYPERPRIORS)  # the slab is mostly cut away
POOLED = ModelPrior((2, 1.5))
HEREDITY = ModelPrior(
    (2, 1.5), np.array([0.7, np.nan, 0.6, np.nan, 0.8]), ((), (), (0, 1), (), (3,))
)


@dataclass(frozen=True)
class Case:
    densities: Densities
    capacity: int = WIDTH
    rows: int = 9
    prior: ModelPrior | None = POOLED
    # With no plain sweeps, an error in the compensated ones is not washed out.
    plain_run: int = 0
    compensated_run: int = 1
    spike_period: int = 1
    swap_rate: float = 0
    informed_steps: int = 0
    shortlist: tuple = ()
    clusters: tuple = ()
    glides: bool = False
    shares_rows: bool = False
    sweeps: int = 12


INFORMED = {"informed_steps": 30, "sweeps": 2}
CLUSTERS = {"clusters": ((0, 1, 2), (1, 3), (0, 2, 3, 4)), "sweeps": 2}
CASES = {
    "gibbs, point mass": Case(POINT_MASS, capacity=0),
    "gibbs, disjunct": Case(DISJUNCT, capacity=0),
    "gibbs, full support": Case(FULL, capacity=0),
    "gibbs, rows": Case(DISJUNCT, capacity=0, rows=3),
    "gibbs, heredity": Case(DISJUNCT, capacity=0, prior=HEREDITY),
    "compensated, point mass": Case(POINT_MASS),
    "compensated, disjunct": Case(DISJUNCT),
    "compensated, pinned": Case(PINNED),
    "compensated, one sweep": Case(PINNED, sweeps=1),
    "compensated, full support": Case(FULL),
    "compensated, rows": Case(DISJUNCT, rows=3),
    "compensated, capacity 2": Case(DISJUNCT, capacity=2),
    "compensated, heredity": Case(DISJUNCT, prior=HEREDITY),
    "compensated, refit": Case(PINNED, prior=None),
    "swaps, point mass, rows": Case(POINT_MASS, rows=3, swap_rate=5),
    "swaps, disjunct": Case(DISJUNCT, swap_rate=5),
    "swaps, pinned, capacity 2": Case(PINNED, capacity=2, swap_rate=5),
    "swaps, heredity": Case(DISJUNCT, prior=HEREDITY, swap_rate=5),
    "swaps, overwhelming evidence": Case(POINT_MASS, rows=3000, swap_rate=5),
    "mixed, point mass, rows, capacity 3": Case(POINT_MASS, capacity=3, rows=3, plain_run=1),
    "mixed, lazy spikes": Case(DISJUNCT, plain_run=1, compensated_run=4, spike_period=3),
    "informed, point mass, shared rows": Case(POINT_MASS, rows=3, shares_rows=True, **INFORMED),
    "informed, disjunct": Case(DISJUNCT, **INFORMED),
    "informed, pinned, rows, capacity 2": Case(PINNED, capacity=2, rows=3, **INFORMED),
    "informed, full support, heredity": Case(FULL, prior=HEREDITY, **INFORMED),
    "informed, overwhelming evidence": Case(DISJUNCT, rows=3000, **INFORMED),
    "shortlist, disjunct, rows": Case(
        DISJUNCT, rows=3, informed_steps=1, shortlist=(1, 2, 4), sweeps=2
    ),
    "glides, disjunct, heredity": Case(DISJUNCT, prior=HEREDITY, glides=True, sweeps=1),
    "glides, pinned": Case(PINNED, glides=True, sweeps=1),
    "clusters, point mass, own odds": Case(
        POINT_MASS, prior=replace(HEREDITY, parents=None), **CLUSTERS
    ),
    "clusters, disjunct": Case(DISJUNCT, **CLUSTERS),
    "clusters, pinned, capacity 3": Case(PINNED, capacity=3, **CLUSTERS),
}


def correlated_columns(generator, rows, width=WIDTH, correlation=0.8):
    shared, own = generator.standard_normal((rows, 1)), generator.standard_normal((rows, width))
    return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own


def draw_models(generator, prior):
    if prior is None:
        return np.ones((REPLICATES, WIDTH), bool)
    chance = generator.beta(*prior.beta_shapes, (10 * REPLICATES, 1))
    if prior.own is not None:
        chance = np.where(np.isnan(prior.own), chance, prior.own)
    models = generator.random((len(chance), WIDTH)) < chance
    for child, parents in enumerate(prior.parents or ()):
        models = models[~models[:, child] | models[:, list(parents)].all(axis=1)]
    return models[:REPLICATES]


def draw_prior(generator, densities, prior):
    included = draw_models(generator, prior)
    noise, slab = (
        df * scale / generator.chisquare(df, REPLICATES)
        for df, scale in [
            (densities.noise_df, densities.noise_scale),
            (densities.slab_df, densities.slab_scale),
        ]
    )
    slab_sd, spike_sd = np.sqrt(slab)[:, None], np.sqrt(densities.spike_variance)
    tails = stats.norm.sf(densities.slab_bound / slab_sd) * generator.random(included.shape)
    slabs = slab_sd * stats.norm.isf(tails) * generator.choice([-1, 1], included.shape)
    spikes = 0
    if spike_sd:
        bound = densities.spike_bound / spike_sd
        spikes = spike_sd * stats.truncnorm(-bound, bound).rvs(included.shape, generator)
    return np.where(included, slabs, spikes), included, noise, slab


def summaries(X, y, beta, included, noise, slab):
    """Return functions of the parameters and the data, with one row for each replicate."""
    residual, size = y - beta @ X.T, included.sum(axis=1)
    return np.column_stack([
        included, size, size**2, np.log(noise), np.log(slab), np.log(slab) * size,
        np.abs(beta), beta * np.roll(beta, 1, axis=1), beta * (y @ X),
        (beta**2 * included).sum(axis=1) / slab, (beta**2 * ~included).sum(axis=1),
        (residual**2).sum(axis=1) / noise, (residual @ X) ** 2 / noise[:, None],
    ])  # fmt: skip


def largest_score(differences):
    error = differences.std(axis=0, ddof=1) / np.sqrt(len(differences))
    return np.max(np.abs(differences.mean(axis=0)) / np.maximum(error, 1e-12))


def add_jumps(chain, informed_steps, clusters, rows=None):
    if informed_steps or clusters:
        jumps = Jumps(clusters, rows or None)
        jumps.informed_steps, jumps.informed_share, jumps.cluster_rate = informed_steps, 0.5, 12
        chain.add_jumps(jumps)


def scores(case, told=None, extra_df=0):
    """Return the worst drift of a summary and the worst bias of an estimate, in standard errors.

    The data come from `case`, and the chain is given `told` if that is not None.
    """
    generator, told = np.random.default_rng(1), told or case
    X = correlated_columns(generator, case.rows)
    before = beta, included, noise, _ = draw_prior(generator, case.densities, case.prior)
    y = beta @ X.T + np.sqrt(noise)[:, None] * generator.standard_normal((REPLICATES, case.rows))
    prior = told.prior or ModelPrior()
    odds = pack_odds(WIDTH, prior.beta_shapes, prior.own, prior.parents, told.prior is not None)
    df, positions, estimates = case.rows + extra_df, [], []
    for response, *start in zip(y, *before, strict=True):
        if case.rows < WIDTH:
            likelihood = Likelihood.from_rows(X, response, df)
        else:
            likelihood = Likelihood.from_gram(X.T @ X, response @ X, response @ response, df)
        chain = Chain(likelihood, told.densities, odds, generator, case.capacity)
        chain.plain_run, chain.compensated_run = case.plain_run, case.compensated_run
        chain.spike_period, chain.swap_rate = case.spike_period, case.swap_rate
        add_jumps(chain, case.informed_steps, case.clusters, case.shares_rows and SharedRows(WIDTH))
        if case.glides:  # before the chain knows its start
            chain.add_jumps(Jumps())
            chain.jumps.fix_glides([0, 1, 2, 4], np.arange(WIDTH) > 2)
            chain.jumps.glide_rounds = 8
        if case.shortlist:
            chain.jumps.shortlist(case.shortlist, 30)
        chain.move_to(*start)
        tally = Tally(np.arange(WIDTH), chain.scalar_names, 2, 2, 2, 1)
        chain.run(case.sweeps, tally, Flag())
        positions.append(chain.position())
        sums = tally.batch_sums().sum(axis=0) / case.sweeps
        estimates.append([*sums[0, :-1], sums[2, -1] + tally.origin[-1], *sums[1, :-1]])

    after = [np.array(each) for each in zip(*positions, strict=True)]
    assert (np.abs(after[0][after[1]]) >= told.densities.slab_bound).all()
    assert (np.abs(after[0][~after[1]]) <= told.densities.spike_bound).all()
    chance, noise_mean, share = np.split(np.array(estimates), [WIDTH, WIDTH + 1], axis=1)
    errors = [chance - included, chance - share, noise_mean - noise[:, None]]
    errors.append((chance - share) * np.abs(y @ X))
    drift = summaries(X, y, *after) - summaries(X, y, *before)
    assert np.mean(after[2] != noise) == 1 and np.mean(after[0] != beta) > 0.3
    return largest_score(drift), largest_score(np.column_stack(errors))


@pytest.mark.parametrize("name", CASES)
def test_sweeps_keep_the_joint_distribution_and_estimates_are_unbiased(name):
    drift, bias = scores(CASES[name])
    assert drift < LIMIT
    assert bias < LIMIT


@pytest.mark.parametrize(
    ("name", "changes", "extra_df"),
    [
        ("gibbs, point mass", {}, 1),
        ("compensated, disjunct", {"prior": ModelPrior((2, 2))}, 0),
        ("compensated, disjunct", {"densities": replace(DISJUNCT, spike_variance=0.1)}, 0),
        ("compensated, pinned", {"densities": replace(PINNED, slab_scale=1.7)}, 0),
    ],
    ids=["df", "odds", "spike variance", "slab scale"],
)
def test_a_slightly_wrong_update_is_caught(name, changes, extra_df):
    drift, _ = scores(CASES[name], replace(CASES[name], **changes), extra_df)
    assert drift > LIMIT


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


def test_samplers_agree_where_cuts_block_compensated_moves():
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
