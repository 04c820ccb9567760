"""Steps that look at neighbouring rows see the whole table, before any row is dropped."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dsss
from dsss import DSSSError, DSSSWarning
from dsss.data.build import build_design

pytestmark = pytest.mark.filterwarnings("ignore:The value of .* depends on the other rows")
QUICK = {"seed": 1, "draws": 100, "deltas": 0, "n_jobs": 1}


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 90
    table = pd.DataFrame({"x": rng.uniform(1, 3, n), "id": np.tile(["a", "b", "c"], n // 3)})
    table["y"] = 2 * table.x.shift(1, fill_value=0) + 0.01 * rng.normal(size=n)
    table["gappy"] = table.x.mask(rng.random(n) < 0.1)
    table.loc[rng.random(n) < 0.3, "y"] = np.nan
    return table.set_axis(np.arange(n)[::-1] + 100)


def lag(x, k=1):
    return x.shift(k)


def two_lags(x):
    return np.column_stack([x.shift(1), x.shift(2)])


def truth(test, source):
    return test.astype(float).where(source.notna())


CASES = {
    "x.shift(1, fill_value=0)": lambda t: t.x.shift(1, fill_value=0),
    "x.shift(-2)": lambda t: t.x.shift(-2),
    "gappy.shift(1)": lambda t: t.gappy.shift(1),
    "x.rolling(3).mean()": lambda t: t.x.rolling(3).mean(),
    "gappy.rolling(4, min_periods=2).std()": lambda t: t.gappy.rolling(4, 2).std(),
    "x.ewm(span=3).mean().shift(1)": lambda t: t.x.ewm(span=3).mean().shift(1),
    "log(gappy).diff()": lambda t: np.log(t.gappy).diff(),
    "cumsum(x)": lambda t: t.x.cumsum(),
    "gappy.ffill()": lambda t: t.gappy.ffill(),
    "(x - x.shift(1)).fillna(0)": lambda t: t.x.diff().fillna(0),
    "I(gappy.diff() > 0)": lambda t: truth(t.gappy.diff() > 0, t.gappy.diff()),
    "(gappy > 2).shift(1)": lambda t: truth(t.gappy > 2, t.gappy).shift(1),
    "ifelse(x.diff() > 0, 1, 0)": lambda t: truth(t.x.diff() > 0, t.x.diff()),
    "ifelse(x > 2, x.shift(5), 0)": lambda t: t.x.shift(5).where(t.x > 2, 0),
    "ifelse(x > 2, log(x - 2), x.shift(1))": lambda t: np.log((t.x - 2).abs()).where(
        t.x > 2, t.x.shift(1)
    ),
    "I(x / median(x.diff()))": lambda t: t.x / t.x.diff().median(),
    "center(x).shift(1)": lambda t: (t.x - t.x.mean()).shift(1),
    "I(id.shift(1) == 'a')": lambda t: truth(t.id.shift(1) == "a", t.id.shift(1)),
    "x.groupby(id).shift(1)": lambda t: t.x.groupby(t.id).shift(1),
    "x.groupby(id).rolling(2).sum()": lambda t: t.x + t.x.shift(3),
    "lag(x, 2)": lambda t: t.x.shift(2),
    "two_lags(x)": lambda t: two_lags(t.x),
}


@pytest.mark.parametrize("term", CASES)
def test_a_window_equals_the_column_computed_beforehand(data, term):
    expected = pd.DataFrame(CASES[term](data), index=data.index)
    design, rows = build_design(f"y ~ {term}", data, namespace={"lag": lag, "two_lags": two_lags})
    used = expected.notna().all(axis=1) & data.y.notna()
    assert_array_equal(rows.labels, data.index[used])
    assert rows.missing == np.sum(~used)
    assert_allclose(rows.X, expected[used])
    assert_allclose(design.matrix(data)[used], rows.X)


def test_a_lag_finds_its_slope_and_is_saved(data, tmp_path):
    res = dsss.fit("y ~ x.shift(1, fill_value=0) + x.groupby(id).rolling(2).mean()", data, **QUICK)
    assert res.params["x.shift(1, fill_value=0)"] == pytest.approx(2, abs=0.01)
    assert res.residuals(data).abs().max() < 0.05
    res.save(tmp_path / "fit")
    with pytest.warns(DSSSWarning, match="computed from these alone, in their order"):
        assert_array_equal(dsss.load(tmp_path / "fit")[0].predict(data), res[0].predict(data))


def test_the_response_and_weights(data):
    weights = np.arange(90) % 2
    _, rows = build_design("x.diff() ~ id + offset(x.shift(1))", data, weights=weights)
    assert_allclose(rows.y, (data.x.diff() - data.x.shift(1))[weights > 0])


def test_what_ignores_order_still_sees_only_the_rows_used(data):
    _, rows = build_design("y ~ x.rank() + x.groupby(id).transform('mean')", data)
    used = data[data.y.notna()]
    assert_allclose(rows.X.T, [used.x.rank(), used.x.groupby(used.id).transform("mean")])


@pytest.mark.parametrize("term", ["log(x - 2).shift(1)", "log(x.diff())", "sqrt(x - 2).cumsum()"])
def test_a_bad_value_does_not_pass_for_a_gap(data, term):
    with pytest.raises(DSSSError, match="is not a number in row"):
        build_design(f"y ~ {term}", data)


def test_filling_a_dropped_row_warns(data):
    with pytest.warns(DSSSWarning, match="never sees a missing value"):
        build_design("y ~ gappy.fillna(0)", data)


@pytest.mark.parametrize("term", ["x.shift(1)", "x.rolling(3).mean()", "lag(x)", "scale(x.diff())"])
def test_chunks_refuse_a_window_by_name(data, term, tmp_path):
    data.to_csv(tmp_path / "data.csv", index=False)
    with pytest.raises(DSSSError, match=r"cannot be computed a chunk.*other rows") as error:
        dsss.fit(f"y ~ {term}", dsss.read_table(tmp_path / "data.csv", chunked=True), **QUICK)
    assert str(error.value).startswith(term)
