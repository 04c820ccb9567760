import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import dsss

QUICK = {"deltas": 0.5, "draws": 256, "seed": 1, "n_jobs": 1}
TABLES = [dict, pl.DataFrame, pa.table, pa.record_batch]
pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


@pytest.fixture
def columns():
    rng = np.random.default_rng(0)
    a, noise = rng.normal(size=(2, 60))
    return {
        "y": 2 * a + noise,
        "a": a,
        "count": [None, *rng.integers(9, size=59).tolist()],
        "g": ["w", None, *rng.choice(list("uvw"), 58).tolist()],
        "flag": [True, False, None, *(rng.random(57) < 0.5).tolist()],
    }


@pytest.mark.parametrize("table", TABLES)
def test_other_tables_give_what_pandas_gives(columns, table):
    expected = dsss.fit("y ~ .", pd.DataFrame(columns), **QUICK)
    results = dsss.fit("y ~ .", table(columns), **QUICK)
    assert results.dropped == 3
    pd.testing.assert_frame_equal(results.inclusion, expected.inclusion)
    pd.testing.assert_series_equal(
        results[0].predict(table(columns)), expected[0].predict(pd.DataFrame(columns))
    )


@pytest.mark.parametrize("table", TABLES)
def test_other_tables_as_arrays(columns, table):
    other = table(columns | {"w": np.linspace(1, 2, 60)})
    X = {name: columns[name] for name in ("a", "count", "flag")}
    expected = dsss.fit_arrays(pd.DataFrame(X), columns["y"], weights=np.array(other["w"]), **QUICK)
    results = dsss.fit_arrays(table(X), other["y"], weights=other["w"], **QUICK)
    pd.testing.assert_series_equal(results[0].params, expected[0].params)


def test_a_polars_enum_keeps_its_order(columns):
    data = pl.DataFrame(columns).cast({"g": pl.Enum(["w", "v", "u"])})
    assert list(dsss.fit("y ~ g", data, **QUICK).inclusion.index) == ["g[T.v]", "g[T.u]"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"y": [1, 2, 3], "a": [1, 2]}, "'a' has 2 values, but 'y' has 3"),
        ({"y": [1, 2], "a": np.eye(2)}, "'a' must be a list or a one-dimensional"),
        ({"y": pd.Series([1, 2]), "a": pd.Series([1, 2], [5, 6])}, "index of column 'a'"),
        (pl.LazyFrame({"y": [1]}), "collect"),
        (pl.DataFrame({"y": [1, 2], "a": [[1], [2]]}), "'a' is neither"),
    ],
)
def test_bad_tables_are_named(data, message):
    with pytest.raises(dsss.DSSSError, match=message):
        dsss.fit("y ~ a", data)


def test_term_inclusion_and_candidates(columns):
    results = dsss.fit("y ~ .", columns, candidates=3, **QUICK)
    terms, single = results.term_inclusion, results.inclusion
    pd.testing.assert_frame_equal(terms.loc[["a", "count"]], single.loc[["a", "count"]])
    for delta in results:
        models = results[delta].models(None)
        share = models.probability[[any(n[0] == "g" for n in m) for m in models.model]].sum()
        error = results.inclusion_se[delta].filter(like="g[T.").sum()
        assert terms.loc["g", delta] == pytest.approx(share, abs=4 * error + 4 / 1024**0.5 * share)
        assert terms.loc["g", delta] >= single.loc[["g[T.v]", "g[T.w]"], delta].max()
    best = results.candidates.drop_duplicates("delta").set_index("delta")
    pd.testing.assert_frame_equal(best, results.path)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_later_arviz_gets_a_tree(columns, monkeypatch):
    import xarray

    monkeypatch.setattr("arviz.__version__", "1.0.0")
    tree = dsss.fit("y ~ a", columns, **QUICK)[0].to_arviz()
    assert isinstance(tree, xarray.DataTree)
    assert tree["posterior"]["coef"].dims == ("chain", "draw", "coefficient")


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_arviz_reads_the_draws(columns):
    import arviz
    import matplotlib.pyplot as plt

    posterior = dsss.fit("y ~ .", columns, **QUICK)[0.5]
    tree, draws = posterior.to_arviz(), posterior.draws
    table = arviz.summary(tree, round_to="none")
    assert list(table.index) == [*(f"coef[{name}]" for name in posterior.params.index), "sigma2"]
    np.testing.assert_allclose(table["mean"], draws.mean())
    assert tree["sample_stats"]["included"].sel(candidate="a").all()
    plt.switch_backend("agg")
    for plot in (arviz.plot_trace, arviz.plot_forest):
        plot(tree)
        assert any(axes.lines for axes in plt.gcf().axes)
        plt.close("all")
    along = "column" if arviz.__version__.startswith("0.") else "coefficient"
    assert list(tree["posterior"]["coef"][along]) == list(posterior.params.index)
