"""Residuals, R², their plots, and the note on outlying rows."""

import base64
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dsss
from dsss.cli import main

QUICK = {"seed": 1, "n_jobs": 1, "deltas": [0.5], "draws": 300, "tol": 0.5, "chains": 2}


def clean(rows=200, seed=0):
    generator = np.random.default_rng(seed)
    table = pd.DataFrame(generator.normal(size=(rows, 5)), columns=list("abcde"))
    table["w"] = generator.uniform(0.2, 5, rows)
    return table.assign(y=10 + table.a + table.b - table.c + generator.normal(size=rows))


def mistyped(*rows, table=None):
    table = clean() if table is None else table
    table.loc[list(rows), "y"] *= 10
    return table


def on_rows(results):
    return [note for note in results.notes if note.startswith("Row")]


@pytest.fixture(scope="module")
def fitted():
    return dsss.fit("y ~ . - w", clean(), **QUICK)


@pytest.fixture
def pyplot():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    yield pyplot
    pyplot.close("all")


@pytest.mark.parametrize("rows", [200, 7], ids=["long", "wide"])
@pytest.mark.parametrize("always", [None, "d"])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("ending", ["", " - 1"])
@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
def test_residuals_and_rsquared_match_plain_algebra(rows, always, weights, ending):
    table = clean(rows)
    formula = f"log(y) ~ a*b*c + d + offset(e / 50){ending}"
    results = dsss.fit(formula, table, always=always, weights=weights, **QUICK)
    errors = np.log(table.y) - results.predict(table)
    w = table.w / table.w.mean() if weights else np.ones(rows)
    np.testing.assert_allclose(results.residuals(table), errors)
    np.testing.assert_allclose(results.residuals(table, weights), errors * np.sqrt(w))
    target = np.log(table.y) - table.e / 50
    null = target - (0 if ending else np.average(target, weights=w))
    assert results.rsquared == pytest.approx(1 - (w @ errors**2) / (w @ null**2), abs=1e-9)


def test_residuals_keep_the_index_and_mark_unusable_rows(fitted):
    table = clean(5).set_axis(list("vwxyz"))
    table.loc["w", "y"] = table.loc["x", "a"] = table.loc["y", "e"] = np.nan
    table.loc["z", "w"] = 0
    assert fitted.residuals(table, "w").dropna().index.tolist() == ["v", "y"]
    assert fitted.residuals(table.head(0)).empty


def test_arrays_moments_and_saved_fits_have_the_same_checks(fitted, tmp_path):
    table = clean().drop(columns="w")
    X, y = table.drop(columns="y").to_numpy(), table.y.to_numpy()
    arrays = dsss.fit_arrays(X, y, **QUICK)
    np.testing.assert_allclose(arrays.residuals((X, y)), y - arrays.predict(X))
    with pytest.raises(dsss.DSSSError, match=r"pair \(X, y\)"):
        arrays.residuals(X)
    moments = dsss.fit_moments(table.cov(), table.mean(), len(table), response="y", **QUICK)
    assert moments.rsquared == pytest.approx(fitted.rsquared, abs=1e-3)
    fitted.save(tmp_path / "fit.dsss")
    again = dsss.load(tmp_path / "fit.dsss")
    assert again.rsquared == fitted.rsquared
    assert again.residuals(table).equals(fitted.residuals(table))


def test_bad_data_for_residuals_are_named(fitted, pyplot):
    for call, message in [
        (lambda: fitted.residuals(clean().rename(columns={"y": "Y"})), "lack 'y'. Did you mean"),
        (lambda: fitted.residuals(clean().assign(y=np.inf)), "infinite"),
        (lambda: fitted.plot("residuals"), "keeps no rows"),
        (lambda: fitted.plot("residuals", data=clean().assign(y=np.nan)), "No row"),
        (lambda: fitted.plot("path", data=clean()), "Only the 'residuals' plot"),
    ]:
        with pytest.raises(dsss.DSSSError, match=message):
            call()


@pytest.mark.parametrize("given", [False, True])
def test_the_plot_shows_residuals_against_fit_and_normal_quantiles(fitted, pyplot, given):
    table, ax = mistyped(17), pyplot.subplots()[1] if given else None
    left = fitted.plot("residuals", data=table, ax=ax)
    assert ax in (left, None)
    residuals = fitted.residuals(table).sort_values()
    expected = np.c_[fitted.predict(table)[residuals.index], residuals]
    np.testing.assert_allclose(left.lines[0].get_xydata(), expected)
    quantiles = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    np.testing.assert_allclose(left.figure.axes[1].lines[0].get_xydata().T, [quantiles, residuals])
    assert left.texts[0].get_text() == "17"


def test_the_trend_of_rare_events_is_level_under_the_true_model(pyplot):
    generator = np.random.default_rng(0)
    table = pd.DataFrame({"a": generator.normal(size=3000)})
    table["y"] = generator.random(3000) < stats.logistic.cdf(0.5 * table.a - 2)
    results = dsss.fit("y ~ a", table, family="binomial", **QUICK)
    trend = results.plot("residuals", data=table).lines[2].get_ydata()
    assert results.residuals(table).mean() < -0.15
    assert abs(trend.mean()) < 3 / 3000**0.5 and np.ptp(trend) > 0


def test_a_long_table_is_thinned_but_keeps_its_tails(fitted, pyplot):
    table = clean(30_000)
    shown = fitted.plot("residuals", data=table).lines[0].get_ydata()
    assert len(shown) == 10_000
    np.testing.assert_allclose(shown[-500:], np.sort(fitted.residuals(table))[-500:])


def test_the_page_of_a_fit_has_the_residual_plots(tmp_path, pyplot):
    table = clean().assign(g=["p", "q"] * 99 + ["dropped", "p"])
    table.loc[198, "e"] = np.nan
    table.loc[table.g == "q", "y"] += 3
    table.to_csv(data := tmp_path / "data.csv", index=False)
    flags = ["--weights", "w", "--seed", "1", "--deltas", "0.5", "-o", str(tmp_path / "fit.html")]
    assert main(["fit", str(data), "y ~ .", *flags]) == 0
    page = (tmp_path / "fit.html").read_text()
    drawing = re.search(r'residuals plot" src="[^,]*,([^"]*)', page)[1]
    assert b"Residuals against fit" in base64.b64decode(drawing)
    assert "R-squared" in page and "These are the first" not in page


def test_a_mistyped_response_is_named_and_saved_without_its_row(tmp_path):
    with pytest.warns(dsss.DSSSWarning, match="Row 17 lies .* family='student'"):
        results = dsss.fit("y ~ . - w", mistyped(17), **QUICK)
    results.save(tmp_path / "fit.dsss")
    assert on_rows(dsss.load(tmp_path / "fit.dsss")) == on_rows(results)
    with np.load(tmp_path / "fit.dsss") as archive:
        arrays = [archive[name] for name in archive if not name.endswith(".json")]
    assert arrays and all(200 not in each.shape for each in arrays)


@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
def test_outliers_do_not_mask_each_other():
    (note,) = on_rows(dsss.fit("y ~ . - w", mistyped(*range(0, 200, 20)), **QUICK))
    assert re.match(r"Rows (\d*0, ){2}\d*0 and 7 more ", note)


@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
@pytest.mark.parametrize("weights", [None, "w"])
def test_chunks_name_the_same_rows_as_memory(weights):
    dd = pytest.importorskip("dask.dataframe")
    table = mistyped(17, 2500, table=clean(3000))
    sources = (table, dd.from_pandas(table, npartitions=5))
    whole, parts = (on_rows(dsss.fit("y ~ a+b+c", s, weights=weights, **QUICK)) for s in sources)
    assert whole == parts and set(re.findall(r"\d+", whole[0])) >= {"17", "2500"}


def test_light_rows_and_rare_events_are_no_outliers():
    table = clean()
    table.loc[17, ["y", "w"]] = 50, 1e-3
    assert not on_rows(dsss.fit("y ~ .", table, weights="w", **QUICK))
    with pytest.warns(dsss.DSSSWarning, match="0/1"):
        assert not on_rows(dsss.fit("I(1.0 * (y > 40)) ~ a + b", table, **QUICK))


@pytest.mark.long
def test_normal_tables_seldom_get_the_note():
    generator, alarms = np.random.default_rng(5), 0
    for rows, width in [(10, 3), (20, 8), (50, 8), (200, 8), (30, 60), (2000, 4)] * 30:
        X = generator.normal(size=(rows, width))
        y = X[:, :3] @ [3, 1.5, 2] + 2 * generator.normal(size=rows)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dsss.DSSSWarning)
            options = QUICK | {"deltas": 0, "draws": 100, "chains": 1}
            alarms += len(on_rows(dsss.fit_arrays(X, y, **options)))
    assert alarms < 0.02 * 180
