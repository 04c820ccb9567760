"""Under by="column", a reference level that stands apart needs all of a factor's columns."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import test_geweke as geweke

import dsss
from dsss.kernels.chain import Chain
from dsss.kernels.mirrored import mirrored_terms
from dsss.kernels.moves.mirror import Mirrors
from dsss.kernels.odds import pack_odds
from dsss.model.likelihood import Likelihood

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


def drift(densities, rows, prior, holds_noise, gram_factor=1):
    """Return the largest change that the move alone makes to the joint distribution, in s.e."""
    generator = np.random.default_rng(1)
    X = geweke.correlated_columns(generator, rows)
    before = beta, included, noise, _ = geweke.draw_prior(generator, densities, prior)
    y = beta @ X.T + np.sqrt(noise)[:, None] * generator.standard_normal((len(beta), rows))
    odds, positions = pack_odds(geweke.WIDTH, prior.beta_shapes, prior.own), []
    terms = mirrored_terms(Likelihood.from_rows(X, y[0], rows), np.array([0, 1, 1, 1, 2]), None)
    mirrors = Mirrors(terms._replace(tries=30, rates=np.ones(1), grams=gram_factor * terms.grams))
    for response, *start in zip(y, *before, strict=True):
        if rows < geweke.WIDTH:
            likelihood = Likelihood.from_rows(X, response, rows)
        else:
            likelihood = Likelihood.from_gram(X.T @ X, response @ X, response @ response, rows)
        chain = Chain(likelihood, densities, odds, generator, 0)
        chain.mirrors = mirrors
        chain.move_to(*start)
        chain.try_mirrors(holds_noise)
        positions.append(chain.position())
    after = [np.array(each) for each in zip(*positions, strict=True)]
    assert (after[1] != included).any(axis=1).mean() > 0.03
    assert (after[2] == noise).all() == holds_noise
    return geweke.largest_score(geweke.summaries(X, y, *after) - geweke.summaries(X, y, *before))


@pytest.mark.parametrize(
    ("densities", "rows", "prior", "holds_noise"),
    [
        (geweke.POINT_MASS, 9, geweke.POOLED, False),
        (geweke.DISJUNCT, 3, replace(geweke.HEREDITY, parents=None), False),
        (geweke.DISJUNCT, 9, geweke.POOLED, True),
    ],
    ids=["point mass", "rows, own odds", "a family's fixed noise"],
)
def test_the_move_keeps_the_joint_distribution(densities, rows, prior, holds_noise):
    assert drift(densities, rows, prior, holds_noise) < geweke.LIMIT


def test_a_wrong_move_is_caught():
    assert drift(geweke.POINT_MASS, 9, geweke.POOLED, False, gram_factor=1.3) > geweke.LIMIT


def groups(levels, rows, shift):
    data = pd.DataFrame({"g": np.repeat(np.arange(levels), rows)})
    return data.assign(y=shift * (data.g == 0) + np.random.default_rng(1).normal(size=len(data)))


def test_chains_weigh_all_columns_against_none_as_the_bayes_factor_does():
    results = dsss.fit("y ~ C(g)", groups(12, 10, 2), deltas=0.5, seed=1)
    assert results.converged
    every = list(results.inclusion.index)
    for delta in results:
        shares = results[delta].models(None).groupby("size")["probability"].sum()
        assert min(shares[0], shares[11]) > 0.05
        # The prior gives both models one weight. An error of `tol` moves their odds by this much.
        error = 0.01 * (1 / shares[0] + 1 / shares[11])
        exact = results[delta].log_bayes_factor(every, []).value
        assert np.log(shares[11] / shares[0]) == pytest.approx(exact, abs=3 * error)


@pytest.mark.parametrize("family", ["gaussian", "student"])
def test_chains_find_all_columns_from_a_start_with_few(family):
    results = dsss.fit("y ~ C(g)", groups(40, 20, 12), family=family, deltas=0, seed=1)
    assert results.converged and results.inclusion[0].min() > 0.99


def test_narrow_terms_and_those_that_heredity_binds_are_left_alone():
    numbers = np.repeat([0, 1, 2, 3, 4], [3, 2, 4, 3, 1])
    likelihood = Likelihood.from_gram(np.eye(13), np.zeros(13), 1.0, 20)
    assert mirrored_terms(likelihood, numbers, None).firsts.tolist() == [0, 5, 9]
    parents = [()] * 9 + [(1,), (), (), ()]
    assert mirrored_terms(likelihood, numbers, parents).firsts.tolist() == [5]
