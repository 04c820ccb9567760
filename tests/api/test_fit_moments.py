"""Fits from a covariance matrix, means and a count of rows."""

import numpy as np
import pandas as pd
import pytest

import dsss

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
QUICK = {"seed": 1, "draws": 100, "deltas": 0.5, "n_jobs": 1}

DATA = pd.DataFrame(np.random.default_rng(0).normal(5, 2, (40, 4)), columns=["a", "y", "b", "c d"])
DATA["y"] += 3 * DATA.a
COV, MEANS = DATA.cov(), DATA.mean()


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ .", {}), ("y ~ .", {"always": "b", "scale": "none"}), ("y ~ . - 1", {})],
)
@pytest.mark.parametrize("ddof", [0, 1])
def test_the_fit_is_that_of_the_rows(formula, options, ddof):
    rows = dsss.fit(formula, DATA, **options, **QUICK)
    cov, means, intercept = DATA.cov(ddof=ddof)[::-1], MEANS.sort_values(), "- 1" not in formula
    ours = dsss.fit_moments(
        cov, means, 40, response="y", ddof=ddof, intercept=intercept, **options, **QUICK
    )
    assert ours.nobs == 40
    pd.testing.assert_frame_equal(ours.inclusion, rows.inclusion, atol=1e-8)
    pd.testing.assert_frame_equal(
        ours.predict(DATA, interval="prediction"), rows.predict(DATA, interval="prediction")
    )


def test_arrays_are_named_and_the_fit_is_saved(tmp_path):
    cov, means = COV.to_numpy(), list(MEANS)
    named = dsss.fit_moments(cov, means, 40.0, response="y", names=DATA.columns, **QUICK)
    numbered = dsss.fit_moments(cov, means, 40, response=1, **QUICK)
    assert (named.selected, numbered.selected) == (["a"], ["x0"])
    named.save(tmp_path / "fit.dsss")
    saved = dsss.load(tmp_path / "fit.dsss")
    assert np.array_equal(saved.predict(DATA), numbered.predict(DATA.drop(columns="y").to_numpy()))
    assert str(saved.summary()) == str(named.summary())


@pytest.mark.parametrize("rows", [3, 40])
def test_a_singular_matrix_from_real_rows_is_accepted(rows):
    data = DATA.assign(total=DATA.a + DATA.b, constant=1.0).head(rows)
    results = dsss.fit_moments(data.cov(), data.mean(), rows, response="y", **QUICK)
    assert list(results.inclusion.index) == ["a", "b", "c d", "total"]


@pytest.mark.parametrize("rows", [12, 200])
def test_single_precision_gives_the_fit_of_double_precision(rows):
    X = np.random.default_rng(1).normal(size=(rows, 20))
    X[:, 0] += 3 * X[:, 1]
    single = np.corrcoef(X.T, dtype=np.float32)
    assert (single != single.T).any()
    fits = [
        dsss.fit_moments(each, np.zeros(20), rows, response=0, **QUICK)
        for each in (single, np.corrcoef(X.T))
    ]
    pd.testing.assert_frame_equal(fits[0].inclusion, fits[1].inclusion, atol=1e-3)
    single[0, 1] += 1e-4
    with pytest.raises(dsss.DSSSError, match="not symmetric"):
        dsss.fit_moments(single, np.zeros(20), rows, response=0)


def changed(*entries):
    cov = COV.copy()
    for row, column, value in entries:
        cov.loc[row, column] = value
    return cov


ROUNDED = [[1, 0.71, 0.71, 0], [0.71, 1, 0, 0], [0.71, 0, 1, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cov": COV.iloc[:3]}, "square"),
        ({"cov": "cov.csv"}, "only real numbers"),
        ({"cov": COV * 1j}, "only real numbers"),
        ({"cov": changed(("a", "b", np.nan))}, "nan for 'a' and 'b'"),
        ({"cov": changed(("a", "b", 0))}, "not symmetric.*'a' and 'b'"),
        ({"cov": changed(("b", "b", -1))}, "'b' the negative variance"),
        ({"cov": changed(("b", "b", 0))}, "correlation past"),
        ({"cov": ROUNDED}, "not positive semi-definite.*from 'a', .*rounded for publication"),
        ({"cov": COV.rename(index={"a": "A"})}, "'a', but its rows do not"),
        ({"cov": COV.rename(columns={"a": "b"})}, "repeated in cov: 'b'"),
        ({"means": MEANS.drop("b")}, "'b', but the means do not"),
        ({"means": [1, 2]}, "means must be 4 numbers"),
        ({"means": {**MEANS, "b": np.inf}}, "mean of 'b' is inf"),
        ({"n": 40.5}, "whole number"),
        ({"n": np.nan}, "whole number"),
        ({"n": 2}, "Too few rows"),
        ({"n": 4}, "rank 4.*n is 4"),
        ({"response": "Y"}, "Did you mean 'y'"),
        ({"response": 4}, "name or position"),
        ({"cov": COV.to_numpy(), "means": list(MEANS)}, "pass names"),
        ({"names": ["a", "b"]}, "names must list 4"),
        ({"names": ["y", "a", "b", "c d"]}, "names differs"),
        ({"ddof": 2}, "ddof"),
        ({"weights": np.ones(40)}, "no rows to weigh"),
        ({"always": "e"}, "always names 'e'"),
    ],
)
def test_bad_statistics_are_refused(changes, message):
    with pytest.raises(dsss.DSSSError, match=message):
        dsss.fit_moments(**{"cov": COV, "means": MEANS, "n": 40, "response": "y", **changes})
