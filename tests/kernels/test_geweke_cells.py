"""The moves on missing cells keep the joint distribution; see support/geweke.py.

Each replicate draws the regressions, a whole table and its response from the prior. The chain then
takes some cells as unknown.
"""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special
from support.geweke import (
    LEARNED_TERMS,
    LIMIT,
    POOLED,
    REPLICATES,
    draw_prior,
    largest_score,
    likelihood_of,
    run_once,
    target_of,
)

from dsss.data.build import build_design
from dsss.data.imputation.gaps import Gaps
from dsss.data.imputation.variables import Variable, features_of
from dsss.families.binomial_kernel import BinomialLikelihood
from dsss.kernels.chain import Chain
from dsss.kernels.core.chain_state import ChainState
from dsss.kernels.target import ExactRows
from dsss.model.blocks import BlockPriors
from dsss.sampling.imputation.chains import CellSampler
from dsss.sampling.imputation.regressions import CellTable, Position, RegressionPrior
from dsss.sampling.imputation.terms import Terms
from dsss.sampling.moves import list_moves
from dsss.tables.table import Frame

ROWS, FEATURES, LOGIT_VARIANCE = 10, 9, 1.0
PRIOR = RegressionPrior(0.5, 10, 6, 10, 3)
BLOCKS = BlockPriors(LEARNED_TERMS)
VARIABLES = (
    Variable("z", "number"),
    Variable("b", "labelled", levels=(False, True), shares=(0.5, 0.5)),
    Variable("g", "labelled", levels=tuple("pqrs"), shares=(0.25,) * 4),
    Variable("x", "number"),
    Variable("w", "number"),
)
MISSING = np.zeros((ROWS, 5), bool)
MISSING[:8, 1:] = [
    [*map(int, row)] for row in ["1111", "1100", "0011", "1010", "0101", "0010", "1001", "0110"]
]
# The last term: w is read from a table, or it and x go through Python.
TABLED, JOINT = "I(np.abs(w))", "I(np.tanh(x * w))"
LAST = {TABLED: lambda x, w: np.abs(w), JOINT: lambda x, w: np.tanh(x * w)}


def draw_table(generator):
    """Return the regressions' parameters, and the codes of a complete table drawn from them."""
    slopes, noise = np.full(FEATURES, LOGIT_VARIANCE), np.ones(FEATURES)
    slopes[7:] = PRIOR.slope_squares / generator.chisquare(PRIOR.slope_df, 2)
    noise[7:] = PRIOR.noise_squares / generator.chisquare(PRIOR.noise_df, 2)
    sd = np.sqrt(np.where(np.arange(FEATURES), slopes[:, None], PRIOR.intercept_variance))
    predictors = np.arange(FEATURES) < np.array([0, 0, 2, 3, 3, 3, 3, 7, 8])[:, None]
    coefficients = sd * generator.standard_normal(sd.shape) * predictors
    features = np.zeros((ROWS, FEATURES))
    features[:, 0], features[:, 1] = 1, np.linspace(-1.5, 1.5, ROWS)
    features[:, 2] = generator.random(ROWS) < special.expit(features @ coefficients[2])
    g = (features @ coefficients[3:7].T + generator.gumbel(size=(ROWS, 4))).argmax(axis=1)
    features[np.arange(ROWS), 3 + g] = 1
    for f in (7, 8):
        features[:, f] = generator.normal(features @ coefficients[f], noise[f] ** 0.5)
    return (coefficients, noise, slopes), np.column_stack([features[:, 1:3], g, features[:, 7:]])


def columns_of(codes, last):
    _, b, g, x, w = codes.T
    return np.column_stack([g == 1, g == 2, g == 3, x, x * b, LAST[last](x, w)])


def gaps_of(design, codes):
    z, b, g, x, w = (holes := np.where(MISSING, np.nan, codes)).T
    columns = {"z": z, "x": x, "w": w}
    for variable, own in zip(VARIABLES[1:3], (b, g), strict=True):
        positions = np.nan_to_num(own, nan=-1).astype(int)
        columns[variable.name] = pd.Categorical.from_codes(positions, variable.levels)
    frame = Frame(columns, pd.RangeIndex(ROWS))
    return Gaps(design, VARIABLES, frame, holes, codes.T[MISSING.T])


def summaries(codes, last, y, regressions, beta, included, noise, is_binomial):
    coefficients, variances, slopes = regressions
    features, eta = features_of(VARIABLES, codes), columns_of(codes, last) @ beta
    error = y - special.expit(eta) if is_binomial else (y - eta - np.mean(y - eta)) / noise**0.5
    own = (features[:, 7:] - features @ coefficients[7:].T) / np.sqrt(variances[7:])
    logits = features @ coefficients[2:7].T
    logs = special.log_softmax(logits[:, 1:], axis=1)
    by_row = np.column_stack([
        error**2, error * eta, own**2, own * error[:, None], own[:, 0] * own[:, 1],
        np.abs(features[:, 7:]), features[:, 2:7], (features[:, 2] - 0.5) * logits[:, 0],
        np.sum(features[:, 3:7] * logs, axis=1),
    ])  # fmt: skip
    squares = coefficients[2:] ** 2
    return np.r_[
        by_row[:8].sum(axis=0), by_row[0], included[2:], np.abs(beta), np.log(noise),
        np.log(variances[7:]), np.log(slopes[7:]), squares[:, 0], squares[:, 1:].sum(axis=1),
    ]  # fmt: skip


def score(is_binomial, last=TABLED, replicates=1500, prior=PRIOR, gain=1.0):
    """Return the worst drift, in standard errors. `prior` and `gain` plant errors."""
    generator = np.random.default_rng(1)
    table = pd.DataFrame({"g": list("pqrs") * 2, "b": [False, True] * 4, "x": np.arange(8.0)})
    design, _ = build_design(f"y ~ g + x + x:b + {last}", table.assign(y=table.x, w=-table.x))
    terms = Terms(gaps_of(design, draw_table(generator)[1]), range(6))
    # A linear model has a flat intercept, which none of the summaries depends on.
    known, drifts, moved = int(not is_binomial), [], 0
    roots = {f: 0.7 * np.eye(2 if f == 2 else 3) for f in range(2, 7)}
    starts = zip(*draw_prior(generator, BLOCKS, POOLED), strict=True)
    for _, (beta, included, noise, slab, factor) in zip(range(replicates), starts, strict=False):
        regressions, codes = draw_table(generator)
        X, gaps = columns_of(codes, last), gaps_of(design, codes)
        if is_binomial:
            noise, y = 1.0, (generator.random(ROWS) < special.expit(X @ beta)).astype(float)
        else:
            y = generator.normal(X @ beta, noise**0.5)
        features, Z = features_of(VARIABLES, codes), np.vstack([np.ones((known, ROWS)), X.T])

        shared = CellSampler.__new__(CellSampler)
        terms._gaps = shared.gaps = gaps
        shared.terms, shared.known = terms, known
        shared.parts, shared.columns = terms.start()
        assert np.allclose(shared.columns, X[:8])
        owners = np.array([v for v in (3, 4) if terms.routes[v].is_linear] * 2, np.intp)
        shared.directions = owners, np.cos(np.outer(1 + np.arange(len(owners)), range(FEATURES)))
        shared._loadings = sparse.csc_array(gain * np.eye(known + 6, 6, -known))
        shared._linear = shared._outcome(Z, y, np.ones(ROWS), shared._loadings)
        shared.model = SimpleNamespace(
            table=CellTable.of(gaps, features[8:]),
            start=Position(gaps.values, *regressions),
            incomplete=features[:8],
            complete=features[8:],
            roots=roots,
            prior=prior,
        )
        target = target_of(likelihood_of(X, y, ROWS - known), BLOCKS, POOLED)
        if is_binomial:  # the surrogate is a poor one, so that the second stage has work to do
            none, weights = np.empty(0), np.full(ROWS, 0.3)
            rows = ExactRows(
                *(BinomialLikelihood(y, np.ones(ROWS)), Z, np.zeros(ROWS), weights, 3 * y - 1),
                *(none, np.empty((6, 0)), np.empty((0, 0)), none, False, none, 0.0, np.inf),
            )
            target = replace(target, rows=rows, samples_noise=False)
        target = shared.for_chain(target, generator)
        target.cells.period = 1
        state = ChainState(target, generator, 6)
        chain = Chain(state, list_moves(state))
        chain.move_to(beta, included, noise, slab)
        state.spike_factor = factor
        run_once(chain, 8)

        values, *drawn = target.cells.position
        after = replace(gaps, values=values).filled_codes(), last, y, drawn, *state.position()[:3]
        before = codes, last, y, regressions, beta, included, noise
        drifts.append(summaries(*after, is_binomial) - summaries(*before, is_binomial))
        moved += np.mean(values != gaps.values) / replicates
    assert moved > 0.5
    return largest_score(np.array(drifts))


@pytest.mark.parametrize("is_binomial", [False, pytest.param(True, marks=pytest.mark.long)])
def test_cells_keep_the_joint_distribution(is_binomial):
    assert score(is_binomial, replicates=REPLICATES if is_binomial else 600) < LIMIT


@pytest.mark.long
@pytest.mark.parametrize(("is_binomial", "last"), [(False, TABLED), (False, JOINT), (True, JOINT)])
def test_further_cases_keep_it(is_binomial, last):
    assert score(is_binomial, last, REPLICATES if last == TABLED else 1000) < LIMIT


@pytest.mark.long
@pytest.mark.parametrize(
    ("is_binomial", "error"),
    [
        (False, {"gain": 0.7}),
        (True, {"gain": 0.5}),
        (False, {"prior": PRIOR._replace(noise_df=13)}),
    ],
)
def test_planted_errors_are_caught(is_binomial, error):
    assert score(is_binomial, **error) > LIMIT
