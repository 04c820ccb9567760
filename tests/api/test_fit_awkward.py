"""Messy and extreme tables, all the way from fit to the summary."""

import numpy as np
import pandas as pd
import pytest

import dsss
from dsss import DSSSError, DSSSWarning


def table(n=60, noise=1.0):
    a, b, c, error = np.random.default_rng(0).normal(size=(4, n))
    return pd.DataFrame({"y": 2 * a - b + noise * error, "a": a, "b": b, "c": c})


def fit(data, formula="y ~ .", **options):
    """Fit, and check that every number a user can read is finite."""
    results = dsss.fit(formula, data, seed=1, **options)
    tables = [results.inclusion, results.inclusion_se, results.path.drop(columns="model")]
    tables += [results.params, results.bse, results.conf_int()]
    for delta in results:
        tables += [results[delta].params, results[delta].conf_int(), results[delta].sigma2]
    for numbers in tables:
        assert np.isfinite(np.asarray(numbers, dtype=float)).all(), numbers
    assert "nan" not in str(results.summary()).split()
    return results


def test_missing_rows_are_dropped_and_counted():
    data = table()
    data.loc[[1, 2], "a"] = data.loc[3, "y"] = data.loc[4, "c"] = np.nan
    assert "57 (3 dropped)" in str(fit(data, "y ~ a + b").summary())
    with pytest.raises(DSSSError, match="'a' is missing in row 1"):
        fit(data, missing="raise")


def test_constant_column_is_left_out():
    with pytest.warns(DSSSWarning, match="'flat'"):
        results = fit(table(10_000).assign(flat=0.01012876)[["y", "flat", "a", "b", "c"]])
    assert list(results.inclusion.index) == ["a", "b", "c"]
    assert results.params[["a", "b"]].to_numpy() == pytest.approx([2, -1], abs=0.05)
    assert any("flat" in note for note in results.notes)


def test_empty_interaction_cell_is_left_out():
    data = table().assign(g=list("uuv") * 20, h=list("pqp") * 20)
    with pytest.warns(DSSSWarning, match=r"g\[T.v\]:h\[T.q\]"):
        results = fit(data, "y ~ a + b + g*h")
    assert list(results.inclusion.index) == ["a", "b", "g[T.v]", "h[T.q]"]


def test_duplicate_columns_share_their_effect():
    data = table()
    with pytest.warns(DSSSWarning, match="'twin'"):
        results = fit(data.assign(twin=data["a"]))
    gap = results.inclusion.loc["a"] - results.inclusion.loc["twin"]
    assert (gap.abs() <= 4 * results.inclusion_se.loc[["a", "twin"]].sum()).all()


def test_one_predictor():
    assert fit(table(), "y ~ a").selected == ["a"]


@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
def test_four_rows_of_twelve_collinear_columns():
    data = table(4)
    columns = {f"x{j}": data["a"] + j * data["b"] for j in range(12)}
    assert fit(data[["y"]].assign(**columns)).inclusion.shape == (12, 6)


def test_empty_model_wins_on_noise():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 9)), columns=list("yabcdefgh"))
    results = fit(data)
    assert results.selected == []
    assert results.params.to_dict() == pytest.approx({"Intercept": data["y"].mean()})
    assert fit(data, "y ~ . - 1").params.empty


def test_perfect_fit():
    results = fit(table(noise=0))
    assert results.selected == ["a", "b"]
    assert results.params.to_numpy() == pytest.approx([0, 2, -1], abs=0.01)


def test_many_rows_with_little_noise():
    results = fit(table(100_000, noise=np.sqrt(5 / 99)))
    assert results.converged
    assert results.selected == ["a", "b"]
    assert results.params.to_numpy() == pytest.approx([0, 2, -1], abs=0.003)


def test_many_rows_with_two_near_identical_columns():
    data = table(100_000)
    results = fit(data.assign(twin=data["a"] + 1e-6 * data["c"]), "y ~ . - c")
    assert results.converged
    assert results[0].params[["a", "twin"]].sum() == pytest.approx(2, abs=0.015)


def test_column_far_from_zero():
    data = table()
    near, far = fit(data), fit(data.assign(a=data["a"] + 1e9))
    assert far.selected == near.selected == ["a", "b"]
    assert far.params["a"] == pytest.approx(near.params["a"], abs=0.2 * near.bse["a"])


def test_binary_response_warns():
    data = table()
    with pytest.warns(DSSSWarning, match="linear"):
        assert "a" in fit(data.assign(y=(data["y"] > 0).astype(int))).selected


@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
@pytest.mark.long
def test_five_thousand_columns():
    values = np.random.default_rng(0).normal(size=(60, 5001))
    data = pd.DataFrame(values[:, 1:]).add_prefix("x").assign(y=5 * values[:, 8] + values[:, 0])
    results = fit(data, deltas=0.05, draws=40, chains=2)
    assert results.inclusion.shape == (5000, 2)
    assert results.selected == ["x7"]
    assert len(str(results.summary()).splitlines()) < 80


@pytest.mark.parametrize(
    ("data", "formula", "message"),
    [
        (table().assign(a=[np.inf] + [1.0] * 59), "y ~ .", "'a' is infinite in row 0"),
        (table().assign(y=list("uv") * 30), "y ~ .", "response 'y' holds text"),
        (table().assign(y=0.1), "y ~ .", "response 'y'"),
        (table(1), "y ~ .", "row"),
        (table().assign(income=1.0), "y ~ incme", "Did you mean 'income'"),
        (table().assign(id=[f"p{i}" for i in range(60)]), "y ~ .", r"y ~ \. - id"),
        (pd.DataFrame(np.eye(200)).add_prefix("x"), "x0 ~ .^4", "limit of 20,000 columns"),
        (table()["y"], table(), "fit_arrays"),
    ],
)
def test_refused_by_name(data, formula, message):
    with pytest.raises(DSSSError, match=message):
        dsss.fit(formula, data)
