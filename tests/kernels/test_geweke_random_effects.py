"""Joint-distribution tests of chains with random terms, as in support/geweke.py.

Classes are nested in schools, which have correlated slopes, and raters are crossed with both. One
column is constant within schools. The surrogate knows nothing of the responses.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from support.geweke import (
    DISJUNCT,
    LIMIT,
    SPARSE,
    cases,
    draw_prior,
    largest_score,
    run_once,
    target_of,
    with_layout_of,
)

from dsss.data.rows import GroupRows
from dsss.families.registry import FAMILIES
from dsss.kernels.chain import Chain, Flag
from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.core.tally import Tally
from dsss.kernels.random.effects_move import RandomEffects
from dsss.kernels.random.mixed_likelihood import MixedLikelihood
from dsss.model.blocks import BlockPriors
from dsss.priors.prior import Prior
from dsss.sampling.moves import list_moves
from dsss.sampling.random_effects.rows import MixedRows
from dsss.sampling.random_effects.surrogate import Expansion, MixedSurrogate
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.source import Held

REPLICATES, ROWS, WIDTH, SD_MEAN = 1500, 24, 3, 0.5
LEVELS = (3, 6, 4)
SCHOOL, CLASS, RATER = np.arange(ROWS) // 8, np.arange(ROWS) // 4, np.arange(ROWS) % 4


def respond(generator, name, linear, noise):
    if name == "binomial":
        return generator.binomial(1, special.expit(linear)) * 1.0
    if name == "poisson":
        return generator.poisson(np.exp(linear)) * 1.0
    shape = linear.shape
    errors = generator.standard_t(4, shape) if name == "student" else generator.normal(size=shape)
    return linear + np.sqrt(noise)[:, None] * errors


def covariances(sd, correlation):
    first = np.array([[1, correlation], [correlation, 1]]) * np.outer(sd[:2], sd[:2])
    return [first, sd[2:3, None] ** 2, sd[3:, None] ** 2]


def draw_effects(generator):
    sd = generator.exponential(SD_MEAN, (REPLICATES, 4))
    correlation = generator.uniform(-1, 1, (REPLICATES, 1))
    z = generator.standard_normal((REPLICATES, 16))
    z[:, 1:6:2] = correlation * z[:, 0:6:2] + np.sqrt(1 - correlation**2) * z[:, 1:6:2]
    return sd, correlation, z * sd[:, [0, 1] * 3 + [2] * 6 + [3] * 4]


def summaries(rows, y, beta, included, log_noise, sd, correlation, effects):
    X, Z = rows.batch.Z, rows.matrix.toarray()
    errors = np.tanh(y - rows.batch.family.link.mean(beta @ X + effects @ Z.T))
    z = effects / sd[:, [0, 1] * 3 + [2] * 6 + [3] * 4]
    squares = np.add.reduceat(z**2, [0, 6, 12], axis=1)
    sums = np.column_stack([z[:, 0:6:2].sum(1), z[:, 6:12].sum(1), z[:, 12:].sum(1)])
    return np.column_stack([
        included, abs(beta), log_noise, sd, np.log(sd), correlation, correlation**2, squares,
        sums**2, sums * np.roll(sums, 1, axis=1), sums * np.tanh(beta[:, :1]),
        correlation[:, 0] * (z[:, 0:6:2] * z[:, 1:6:2]).sum(1), (errors**2).sum(1),
        np.add.reduceat((errors @ Z) ** 2, [0, 6, 12], axis=1), (errors @ X.T) ** 2,
        np.add.reduceat(errors @ Z * z, [0, 6, 12], axis=1),
    ])  # fmt: skip


def drift(name, sd_mean=SD_MEAN, shift_error=1):
    """Return the worst change in a summary, in standard errors. The options plant errors."""
    generator, blocks = np.random.default_rng(1), BlockPriors((DISJUNCT,) * WIDTH)
    prior = Prior(noise_df=DISJUNCT.noise_df, noise_scale=DISJUNCT.noise_scale)
    family = FAMILIES[name]().as_rows(1.0).for_sampling(prior, 1)
    X, ones = 0.3 * generator.standard_normal((WIDTH, ROWS)), np.ones((ROWS, 1))
    X[0] = X[0, SCHOOL]
    slopes = np.c_[ones, np.sin(np.arange(ROWS))]
    terms = GroupRows(SCHOOL, slopes), GroupRows(CLASS, ones), GroupRows(RATER, ones)
    batch = Batch(family, X, np.zeros(ROWS), np.ones(ROWS), np.zeros(ROWS))
    zeros = np.zeros_like(family.start_parameters())
    rows = MixedRows(Held(batch, 0, np.inf, bool(zeros.size)), batch, terms, LEVELS)
    flat = np.stack([np.full(ROWS, 0.2), np.zeros(ROWS)])
    at = Expansion(flat, zeros, covariances(np.array([0.6, 0.4, 0.5, 0.7]), 0.3))
    surrogate = MixedSurrogate(rows, np.arange(WIDTH), at)
    first = surrogate.corrected(target_of(surrogate.gaussian.likelihood, blocks, SPARSE), zeros)
    exact, mixed = first.rows, first.rows.log_likelihood
    assert len(mixed.shifts) == 3
    shifts = [
        each._replace(directions=(each.directions[0] * shift_error, each.directions[1]))
        for each in mixed.shifts
    ]

    drawn = [each[:REPLICATES] for each in draw_prior(generator, blocks, SPARSE)]
    (beta, included, noise, slab, _), (sd, correlation, effects) = drawn, draw_effects(generator)
    linear, log_noise = beta @ X + effects @ rows.matrix.T, np.log(noise) * zeros.size
    y, after = respond(generator, name, linear, noise), []
    for k in range(REPLICATES):
        parts = zip(surrogate.bases, np.split(effects[k], [6, 12]), strict=True)
        whitened = [np.linalg.solve(L, b.reshape(-1, len(L)).T).T.ravel() for L, b in parts]
        offset = np.concatenate([linear[k], *whitened]) - beta[k] @ exact.Z
        own = exact._replace(
            log_likelihood=MixedLikelihood(
                family.kernel(y[k], batch.weights), mixed.term_rows, shifts, sd_mean
            ),
            offset=offset,
            surrogate_y=exact.surrogate_y + offset - exact.offset,
        )
        state = ChainState(with_layout_of(first, replace(first, rows=own)), generator, WIDTH)
        state.move_to(beta[k], included[k], 1, slab[k])
        moves = [move for move in list_moves(state) if move is not None]
        chain, correction = Chain(state, moves), moves[-1]
        correction.is_close = k % 2
        correction.move_to([], log_noise[k : k + 1])
        (on_effects,) = (move for move in moves if isinstance(move, RandomEffects))
        on_effects.set_covariances(covariances(sd[k], correlation[k, 0]))
        run_once(chain, 9)
        tally = Tally(np.arange(WIDTH), chain.parameters, 2, 2, 2, 1)
        chain.run(1, tally, Flag())
        (new_beta,), (new_included,), found = tally.draws()
        random = (found[f"random_{key}"][0] for key in ("sd", "correlation", "effects"))
        after.append((new_beta, new_included, found["family"].sum(), *random))
    after = [np.array(each) for each in zip(*after, strict=True)]
    assert np.mean(after[3] != sd) > 0.9 and np.mean(after[1] != included) > 0.05
    before = summaries(rows, y, beta, included, log_noise, sd, correlation, effects)
    return largest_score(summaries(rows, y, *after) - before)


@pytest.mark.parametrize(
    "family",
    cases({n: n for n in ("gaussian", "binomial")}, {n: n for n in ("poisson", "student")}),
)
def test_the_moves_keep_the_joint_distribution(family):
    assert drift(family) < LIMIT


@pytest.mark.parametrize(
    "planted", cases({"prior": {"sd_mean": 1.5 * SD_MEAN}}, {"shift": {"shift_error": 1.5}})
)
def test_a_planted_error_is_caught(planted):
    assert drift("gaussian", **planted) > LIMIT
