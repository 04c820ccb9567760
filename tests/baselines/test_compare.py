"""dsss.compare: its table, its folds, and what it does when a method fails."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import dsss
from dsss import comparison
from dsss.baselines import dsss_default
from dsss.baselines.methods import NAMES
from dsss.data.build import build_design
from dsss.model.options import Options

pytest.importorskip("sklearn")


@pytest.fixture(scope="module")
def data():
    return dsss.simulate("low", 200, seed=1).data


@pytest.fixture(scope="module")
def everything(data):
    return dsss.compare("y ~ .", data, seed=1)


def test_every_method_runs_and_finds_the_large_effects(everything):
    assert list(everything.index) == [*NAMES[:10], "ebic(gamma=0.5)", "ebic(gamma=1)", "stability"]
    assert list(everything) == ["selected", "size", "inclusion", "seconds", "details"]
    assert all({"x1", "x2", "x5"} <= set(model) for model in everything.selected)
    assert list(everything["size"]) == [len(model) for model in everything.selected]
    assert everything.loc["bic", "inclusion"] is None


def test_the_table_prints_in_80_columns_and_stays_a_data_frame(everything):
    lines = str(everything).splitlines()
    assert max(map(len, lines)) <= 80
    assert lines[1].startswith("dsss") and lines[1].endswith("x1, x2, x5")
    assert "x1, x2, x5" in str(everything.sort_values("seconds").head(12))
    assert "dsss" in str(everything.T) and "mean" in str(everything.describe())
    assert pd.DataFrame(dict(everything.inclusion.dropna())).loc["x1"].min() > 0.9


def test_names_stay_text_in_html(data):
    html = dsss.compare("y ~ .", data.rename(columns={"x1": "<b>"}), "bic")._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html


@pytest.mark.parametrize(("name", "support"), [("dsss", "disjunct"), ("full_support", "full")])
def test_the_dsss_rows_are_those_of_fit(data, everything, name, support):
    fit = dsss.fit("y ~ .", data, seed=1, prior=dsss.Prior(support=support))
    row = everything.loc[name]
    assert (list(row.selected), row.details["delta"]) == (fit.selected, fit.delta)
    assert row.inclusion.to_dict() == fit.inclusion[fit.delta].to_dict()


def test_a_row_depends_on_the_seed_but_not_on_the_other_methods(data, everything):
    def frequency(table):
        return table.loc["stability", "details"]["frequency"]

    assert frequency(dsss.compare("y ~ .", data, "stability", seed=1)).equals(frequency(everything))
    other = dsss.compare("y ~ .", data, "stability", seed=2)
    assert not frequency(other).equals(frequency(everything))


@pytest.mark.parametrize("formula", ["y ~ .", "y ~ . - 1"])
@pytest.mark.parametrize("rows", [7, 50])
def test_a_tasks_rows_have_the_cross_products_of_its_problem(data, formula, rows):
    weights = np.linspace(1, 9, rows)
    built = build_design(formula, data[:rows] + 5, always="x3", weights=weights)
    task = comparison._make_task(*built, Options(), has_weights=True)
    likelihood = task.problem.likelihood
    np.testing.assert_allclose(task.X.T @ task.X, likelihood.gram(range(7)), atol=1e-9)
    np.testing.assert_allclose(task.X.T @ task.y, likelihood.cross, atol=1e-9)
    assert task.y @ task.y == pytest.approx(likelihood.total)


def test_leave_one_out_errors_are_those_of_statsmodels(data):
    table = data[:30].assign(y=lambda t: 100 * (t.y + 9 * t.x1 + 9 * t.x2), w=np.linspace(1, 3, 30))
    found = dsss.compare("y ~ x1 + x2", table, "bic", cv=30, always="x5", weights="w").loc["bic"]
    fits = (smf.wls("y ~ x1 + x2 + x5", t, weights=t.w).fit() for t in map(table.drop, table.index))
    errors = np.array([(table.y - fit.predict(table))[i] ** 2 for i, fit in enumerate(fits)])
    mean = np.average(errors, weights=table.w)
    assert found.cv_mse == pytest.approx(mean)
    spread = np.average((errors - mean) ** 2, weights=table.w)
    assert found.cv_mse_se == pytest.approx(np.sqrt(spread / 29))


@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
def test_selection_does_not_see_the_held_out_rows():
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(60, 500))).add_prefix("x")
    assert dsss.compare("x0 ~ .", noise, "aic", cv=5, seed=1).cv_mse["aic"] > noise.x0.var()


def test_methods_share_folds_and_a_rare_level_does_not_break_them(data):
    table = data.assign(g=["a", *"bc" * 99, "d"], once=np.eye(200)[5])
    methods = ["dsss", "bic", ("ebic", {"gamma": 0})]
    found = dsss.compare("y ~ .", table, methods, cv=3, seed=1, deltas=0.5)
    assert found.cv_mse["bic"] == found.cv_mse["ebic(gamma=0)"]
    assert (abs(found.cv_mse - 9) < 3 * 9 * np.sqrt(2 / 200)).all()


def test_a_fold_that_cannot_be_fit_keeps_the_selections(data):
    with pytest.warns(dsss.DSSSWarning, match="no cv_mse.*Too few rows"):
        found = dsss.compare("y ~ x1", data[:4], "bic", cv=2)
    assert found.cv_mse.isna().all() and found["size"].notna().all()


def test_failures_and_warnings_name_their_method(data, monkeypatch):
    def broken(task):
        dsss._util.errors.warn("Take care.")
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr(dsss_default, "select", broken)
    with pytest.warns(dsss.DSSSWarning) as caught:
        found = dsss.compare("y ~ .", data, ["dsss", ("stability", {"q": 9}), "bic"], cv=2)
    assert [str(each.message)[:41] for each in caught] == [
        "dsss: Take care.",
        "dsss could not run: LinAlgError: singular",
        "stability(q=9) could not run: q must be a",
    ]
    assert list(found.selected) == [None, None, ("x1", "x2", "x5")]
    assert list(found.cv_mse.isna()) == [True, True, False]
    assert found.loc["dsss", "details"] == {"error": "LinAlgError: singular"}
    assert "could not run" in str(found)


def test_files_dicts_own_functions_and_missing_values(data, tmp_path):
    def twice(x):
        return 2 * x

    data.to_csv(path := tmp_path / "data.csv", index=False)
    for source in (path, str(path), dsss.read_table(path, chunked=True), data.to_dict("list")):
        found = dsss.compare("y ~ twice(x1) + x5", source, "bic")
        assert found.selected["bic"] == ("twice(x1)", "x5")
    with pytest.warns(dsss.DSSSWarning, match="dropped for every method: 3"):
        dsss.compare("y ~ .", data.assign(x1=data.x1[3:]), "bic")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"methods": ["horshoe"]}, "Did you mean 'horseshoe'"),
        ({"methods": []}, "one or more"),
        ({"methods": [3]}, "a name or a pair"),
        ({"methods": [("ebic", {"gama": 1})]}, "Did you mean 'gamma'"),
        ({"cv": 1}, "cv must"),
        ({"cv": 201}, "cv must"),
        ({"random_state": 1}, "Did you mean 'seed'"),
    ],
)
def test_bad_arguments(data, keywords, message):
    with pytest.raises(dsss.DSSSError, match=message):
        dsss.compare("y ~ .", data, **keywords)


def test_another_family_runs_dsss_and_calls_the_rivals_linear():
    pima = dsss.datasets.load("pima")
    options = {"family": "binomial", "deltas": 0.5, "tol": 0.05, "seed": 1}
    with pytest.warns(dsss.DSSSWarning, match="Linear only.*'bic'.*'mom'"):
        table = dsss.compare("y ~ .", pima, ["dsss", "bic", "mom"], cv=2, **options)
    assert "linear models only" in table.loc["bic", "details"]["error"]
    results = dsss.fit("y ~ .", pima, **options)
    assert list(table.loc["dsss", "selected"]) == results.selected
    fitted = (results.residuals(pima) ** 2).mean()
    assert fitted < table.loc["dsss", "cv_mse"] < 1.15 * fitted
