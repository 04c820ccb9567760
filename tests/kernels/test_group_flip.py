"""Under by="column", a reference level that stands apart needs all of a factor's columns."""

import numpy as np
import pandas as pd
import pytest

import dsss
from dsss.kernels.moves.groups import find_groups
from dsss.model.likelihood import Likelihood

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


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
    assert find_groups(likelihood, numbers, None).firsts.tolist() == [0, 5, 9]
    parents = [()] * 9 + [(1,), (), (), ()]
    assert find_groups(likelihood, numbers, parents).firsts.tolist() == [5]
