"""Responses that a family must refuse by name, and hard ones that it must fit."""

import re

import numpy as np
import pandas as pd
import pytest

import dsss
from dsss import DSSSError, DSSSWarning

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

QUICK = {"deltas": 0.5, "draws": 200, "seed": 1}


@pytest.fixture(scope="module")
def table():
    generator = np.random.default_rng(1)
    data = pd.DataFrame(generator.standard_normal((80, 2)), columns=["a", "b"])
    return data.assign(
        event=1 * (data["a"] + generator.logistic(size=80) > 0),
        count=generator.poisson(np.exp(1 + 0.5 * data["a"])),
    )


def assert_finite(results, data):
    tables = [results.inclusion, results.inclusion_se, results.params, results.conf_int()]
    tables += [results.path["mse_increase"], results[0].predict(data.head(), interval="mean")]
    assert all(np.isfinite(each.to_numpy()).all() for each in tables)


@pytest.mark.parametrize(
    ("family", "y", "cause"),
    [
        ("binomial", [1, 1, 1, 1], "one class only"),
        ("binomial", ["no"] * 4, "one class only"),
        ("binomial", ["low", "mid", "high", "low"], "3 classes"),
        ("binomial", [0, 1, 2, 0], "3 classes"),
        ("binomial", [0, 1, 0.5, 0], "fractional: 0.5 in .*row.* trials as weights"),
        ("poisson", [0, 0, 0, 0], "All counts .* are zero"),
        ("negative_binomial", [0, 0, 0, 0], "All counts .* are zero"),
        ("poisson", [3, 1, -2, 0], "negative: -2 in .*row"),
        ("negative_binomial", [3, 1, 2.5, 0], "fractional: 2.5 in .*row.* offset"),
        ("gaussian", ["no", "yes", "yes", "no"], "family=.binomial."),
    ],
)
def test_a_response_that_the_family_cannot_have_is_refused(table, family, y, cause):
    with pytest.raises(DSSSError, match=cause):
        dsss.fit("y ~ a + b", table.assign(y=y * 20), family=family)


@pytest.mark.parametrize(
    ("response", "weights"), [("cbind(count, trials - count)", None), ("I(count/trials)", "trials")]
)
def test_more_successes_than_trials_are_refused(table, response, weights):
    with pytest.raises(DSSSError, match="more successes than trials"):
        dsss.fit(f"{response} ~ a", table.assign(trials=4), family="binomial", weights=weights)


def test_separation_by_a_candidate_is_fitted_and_by_an_always_column_refused(table):
    data = table.assign(y=table["a"] > 0)
    results = dsss.fit("y ~ a + b", data, family="binomial", **QUICK)
    assert_finite(results, data)
    assert "a" in results.selected
    assert any(note.startswith("Perfect separation: 'a' separates") for note in results.notes)
    with pytest.raises(DSSSError, match="the always column 'a' separates"):
        dsss.fit("y ~ a + b", data, family="binomial", always="a")


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_counts_in_the_millions_give_their_rate_ratio(table, family):
    data = table.assign(y=np.random.default_rng(2).poisson(5e6 * np.exp(0.3 * table["a"])))
    results = dsss.fit("y ~ a + b", data, family=family, **QUICK)
    assert_finite(results, data)
    assert abs(results.params["a"] - 0.3) < 4 * results.bse["a"] < 0.01


@pytest.mark.long
def test_three_events_in_ten_thousand_rows_give_their_rate():
    data = pd.DataFrame(np.random.default_rng(3).standard_normal((10_000, 2)), columns=["a", "b"])
    results = dsss.fit("y ~ .", data.assign(y=data.index < 3), family="binomial", **QUICK)
    assert_finite(results, data)
    # Under a flat prior on the log odds, the expected number of events is the number seen.
    assert results[0].predict(data).sum() == pytest.approx(3, abs=0.6)


def test_only_overdispersed_counts_are_sent_to_the_negative_binomial(table):
    spread = table.assign(count=table["count"] * 5)
    with pytest.warns(DSSSWarning, match="overdispersed.* family='negative_binomial'"):
        dsss.fit("count ~ a", spread, family="poisson", **QUICK)
    assert "overdispersed" not in str(dsss.fit("count ~ a", table, family="poisson", **QUICK).notes)


def test_a_linear_fit_of_zeros_and_ones_names_the_binomial(table):
    with pytest.warns(DSSSWarning, match="family=.binomial."):
        dsss.fit("event ~ a + b", table, **QUICK)


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial", "student"])
def test_moments_are_refused_by_the_familys_name(family):
    with pytest.raises(DSSSError, match=f"cannot fit family='{family}'"):
        dsss.fit_moments(np.eye(2), np.ones(2), 10, response=0, family=family)


def test_dense_models_have_the_sizes_that_importance_sampling_finds_and_the_summary_says_so():
    generator = np.random.default_rng(4)
    X, y = generator.standard_normal((5, 48)), np.array([0, 1, 0, 1, 1])
    options = {"preset": "auto", "family": "binomial", "deltas": 0, "seed": 1}
    with pytest.warns(DSSSWarning, match=r"cannot tell which terms.*inclusion=\(1, 48\)"):
        results = dsss.fit_arrays(X, y, **options)
    assert results.converged
    text = " ".join(str(results.summary()).split())
    assert "(48 of 48 terms)" in text
    assert "neither this selection nor the figures below are evidence" in text

    # Sizes from the prior, the slab's s.d. even in logs, and the intercept from a wide normal.
    draws = 100_000
    included = generator.random((draws, 48)) < generator.random((draws, 1))
    sd, sizes = np.exp(generator.uniform(np.log(2), np.log(1000), draws)), included.sum(axis=1)
    X = (X - X.mean(axis=0)) / X.std(axis=0) * np.pi / np.sqrt(90)
    eta = sd[:, None] * (included * generator.standard_normal(included.shape)) @ X.T
    spread, z = 2 + eta.std(axis=1), generator.standard_normal(draws)
    fit = -np.logaddexp(0, (1 - 2 * y) * (eta + (spread * z)[:, None])).sum(axis=1)
    weights = np.exp(fit - 50 / sd**2 + z**2 / 2) * spread / sd
    weights /= weights.sum()
    share = weights @ sizes / 48
    error = np.hypot(np.linalg.norm(weights * (sizes / 48 - share)), 0.01)
    assert abs(results[0].inclusion.mean() - share) < 3 * error
    assert share - 0.5 > 6 * error  # far from the prior's


def test_wide_binary_data_that_do_not_converge_are_told_of_a_prior_that_helps():
    X = np.random.default_rng(4).standard_normal((20, 60))
    options = {"family": "binomial", "deltas": 0, "draws": 20, "seed": 1}
    with pytest.warns(DSSSWarning, match=r"converge.*Prior\(inclusion=\(1, 60\), slab_df=30"):
        dsss.fit_arrays(X, X[:, 0] > 0, **options)
    prior = dsss.Prior(inclusion=(1, 60), slab_df=30, slab_scale=30)
    with pytest.warns(DSSSWarning, match="converge.*Raise draws"):
        dsss.fit_arrays(X, X[:, 0] > 0, prior=prior, **options)


@pytest.mark.long
def test_ordinal_chains_that_hold_more_columns_than_rows_stop_early_with_advice():
    generator = np.random.default_rng(0)
    X, y = generator.standard_normal((12, 1500)), np.arange(12) % 3
    with pytest.warns(dsss.DSSSWarning) as caught:
        results = dsss.fit_arrays(X, y, family="ordinal", deltas=[0], candidates="search", seed=1)
    advice = r"after 256 sweeps.*small ones from huge ones.*inclusion=\(1, 1500\)"
    assert not results.converged and any(re.search(advice, str(each.message)) for each in caught)
