"""A time to an event as users meet it: formulas, errors, notes, curves, files and the command."""

import io
import json
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support.cohorts import cohort

import dsss
from dsss import DSSSError, DSSSWarning
from dsss.cli import main
from dsss.data.build import build_design
from dsss.families.cox import Cox
from dsss.results.survival import review
from dsss.results.survival.cohort import Cohort
from dsss.results.survival.proportionality import nonproportional_terms

QUICK = {"deltas": 0, "seed": 1, "tol": 0.05, "n_jobs": 1}
VETERAN = dsss.datasets.load("veteran")
DAY = pd.Timestamp("2001-02-03")


@pytest.fixture(scope="module")
def stratified():
    formula = "Surv(time, status) ~ . + strata(trt)"
    return dsss.fit(formula, VETERAN, preset="auto", **QUICK | {"deltas": 0.5})


def rows_of(formula, data=VETERAN, **options):
    return build_design(formula, data, **options)[1]


@pytest.mark.parametrize(
    "left",
    [
        "Surv(time, status + 1)",
        "Surv(time, status == 1)",
        "Surv(time, fate == 'dead')",
        "survival::Surv(event=status, time=time, type='right')",
        "Surv(end - began, status)",
    ],
)
def test_a_response_may_be_written_as_in_r(left):
    data = VETERAN.assign(began=DAY, end=DAY + pd.to_timedelta(VETERAN["time"], "D"))
    data["fate"] = np.where(data["status"], "dead", "alive")
    rows = rows_of(f"{left} ~ karno", data)
    np.testing.assert_array_equal(np.c_[rows.times[:, 1], rows.y], VETERAN[["time", "status"]])


def test_the_dot_leaves_out_the_response_and_strata_and_no_intercept_is_fitted(stratified):
    assert stratified.family == "cox"
    assert list(stratified.inclusion.index) == ["celltype", "karno", "diagtime", "age", "prior"]
    assert "Intercept" not in stratified.params
    columns = [
        build_design(f"Surv(time) ~ celltype{end}", VETERAN)[0].columns for end in ("", "-1")
    ]
    assert columns[0] == columns[1]
    assert len(columns[0]) == 3


def test_several_strata_cross_and_may_interact_with_a_term():
    design, rows = build_design("Surv(time, status) ~ age * strata(trt) + strata(prior)", VETERAN)
    assert list(design.terms) == ["age", "age:strata(trt)"]
    assert len(np.unique(rows.times[:, 2])) == 4


def test_a_callers_own_surv_and_strata_stay_theirs():
    own = {"Surv": lambda time, status: np.log(time) * status, "strata": lambda x: x // 10}
    design, rows = build_design("Surv(time, status) ~ strata(age)", VETERAN, namespace=own)
    assert design.family_name == "gaussian"
    np.testing.assert_array_equal(rows.X[:, 0], VETERAN["age"] // 10)


def test_arrays_give_the_formulas_fit_and_drop_incomplete_rows():
    data = VETERAN.assign(time=VETERAN["time"].where(VETERAN.index != 3))
    ours = dsss.fit_arrays(data[["karno", "age"]], data[["time", "status"]], family="cox", **QUICK)
    theirs = dsss.fit("Surv(time, status) ~ karno + age", data, **QUICK)
    assert ours.dropped == 1
    pd.testing.assert_frame_equal(
        ours.predict_survival(data, 90), theirs.predict_survival(data, 90)
    )


def test_no_origin_or_unit_of_a_column_changes_the_fit():
    moved = VETERAN.assign(karno=1e9 + 1e3 * VETERAN["karno"])
    fits = [
        dsss.fit("Surv(time, status) ~ karno + age", each, **QUICK) for each in (VETERAN, moved)
    ]
    np.testing.assert_allclose(fits[0].predict(VETERAN), fits[1].predict(moved), rtol=1e-5)
    assert fits[0].predict(VETERAN, type="link").mean() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("formula", "changes", "message"),
    [
        ("Surv(time, status) ~ age", {"status": 0}, "has no events"),
        ("Surv(time - 2, status) ~ age", {}, "negative: -1 in row 76"),
        ("Surv(start, time, status) ~ age", {"start": 1}, "not after its start in row 76"),
        ("Surv(time, status) ~ age", {"status": np.arange(137) % 3}, r"row 2 has 2.*status == 2\)"),
        ("Surv(status, time) ~ age", {}, "status comes last"),
        ("Surv(time, prior) ~ age", {}, "status == 'no'"),
        ("Surv(end, status) ~ age", {"end": DAY}, r"Subtract.*Surv\(end - start"),
        ("Surv(end, status) ~ age", {"end": "2001-02-03"}, r"Subtract.*as.Date\(end\) -"),
        ("Surv(time, status, type='left') ~ age", {}, "takes right-censored"),
        ("time ~ age + strata(trt)", {}, "needs a time to an event"),
        ("Surv(time, status) ~ strata(trt)", {}, "no predictors"),
        ("Surv(time, status) ~ trt + strata(trt)", {}, "constant within the risk sets"),
    ],
)
def test_bad_input_is_refused_by_its_cause(formula, changes, message):
    with pytest.raises(DSSSError, match=message):
        dsss.fit(formula, VETERAN.assign(**changes), **QUICK)


def test_the_family_and_the_response_must_agree():
    with pytest.raises(DSSSError, match="not for family='poisson'"):
        dsss.fit("Surv(time, status) ~ .", VETERAN, family="poisson")
    with pytest.raises(DSSSError, match=r"write Surv\(time, status\)"):
        dsss.fit("time ~ .", VETERAN, family="cox")


def test_chunks_are_refused(tmp_path):
    VETERAN.to_csv(tmp_path / "rows.csv", index=False)
    with pytest.raises(DSSSError, match="family='cox' needs all the rows at once"):
        dsss.fit("Surv(time, status) ~ .", dsss.read_table(tmp_path / "rows.csv", chunked=True))


@pytest.mark.parametrize("level", ["adeno", "large"])  # the reference, and another
def test_a_level_with_no_events_fits_with_a_note(level):
    data = VETERAN.assign(status=VETERAN["status"] * (VETERAN["celltype"] != level))
    results = dsss.fit("Surv(time, status) ~ celltype + karno", data, by="term", **QUICK)
    assert results.converged
    assert sum(level in note and "no events" in note for note in results.notes) == 1
    assert results.predict(data).groupby(data["celltype"]).mean().idxmin() == level


def test_a_column_that_is_constant_within_strata_is_left_out():
    data = VETERAN.assign(dose=np.where(VETERAN["trt"] == "test", 0.3, 0.1))
    with pytest.warns(DSSSWarning, match="like a stratum or a period: 'dose'"):
        results = dsss.fit("Surv(time, status) ~ karno + dose + strata(trt)", data, **QUICK)
    assert list(results.inclusion.index) == ["karno"]


def test_a_period_is_left_out_and_its_interaction_is_fitted():
    early = VETERAN.assign(start=0, stop=VETERAN["time"].clip(upper=90), late=0)
    early["status"] *= early["time"] <= 90
    later = VETERAN.assign(start=90, stop=VETERAN["time"], late=1).query("stop > 90")
    with pytest.warns(DSSSWarning, match="a period: 'late'"):
        results = dsss.fit(
            "Surv(start, stop, status) ~ karno * late", pd.concat([early, later]), **QUICK
        )
    assert results.selected == list(results.inclusion.index) == ["karno", "karno:late"]


def test_a_column_that_orders_the_events_gets_a_note():
    results = dsss.fit(
        "Surv(time, status) ~ log(time) + age", cohort(60).assign(age=range(60)), **QUICK
    )
    assert any("perfect order" in note for note in results.notes)


def test_more_columns_than_rows():
    generator = np.random.default_rng(1)
    X = generator.standard_normal((80, 120))
    y = np.c_[generator.exponential(np.exp(X[:, 1] - 1.2 * X[:, 0])), generator.random(80) < 0.85]
    results = dsss.fit_arrays(X, y, family="cox", **QUICK)
    assert results.selected == ["x0", "x1"]


def test_hazards_that_cross_are_named_though_the_term_is_not_selected():
    data = cohort(600)
    wait = np.random.default_rng(1).weibull(np.where(data["site"] == "u", 0.7, 2.5))
    data = data.assign(time=wait * np.exp(data["z"] / 5), status=1)
    results = dsss.fit("Surv(time, status) ~ site + x + z + g", data, **QUICK)
    (note,) = (note for note in results.notes if "proportional" in note)
    assert "proportional for 'site'." in note


def test_proportional_hazards_seldom_get_the_note():
    generator, alarms = np.random.default_rng(2), 0
    for _ in range(300):
        rare, skewed = generator.random((3, 150)) < 0.05, generator.lognormal(size=(3, 150))
        Z = np.vstack([rare, skewed, generator.standard_normal((4, 150))])
        Z -= Z.mean(axis=1, keepdims=True)
        linear = Z[0] + 0.3 * Z[3] - 0.7 * Z[6]
        wait, seen = generator.exponential(np.exp(-linear)), generator.exponential(2, 150)
        times = np.c_[np.full(150, -np.inf), np.minimum(wait, seen), np.zeros(150)]
        rows = Cohort(Cox(), 1.0 * (wait < seen), None, times)
        alarms += any(nonproportional_terms(rows, linear, Z, {f"x{j}": [j] for j in range(10)}))
    assert alarms < 6


def test_curves_start_at_one_fall_and_lie_within_their_bands(stratified):
    data = VETERAN.iloc[[0, 50, 100]].assign(karno=[60, 40, np.nan])
    for model in (stratified, stratified[0.5]):
        found = model.predict_survival(data, [0, 30, 90, 400], interval="mean")
        mean, lower, upper = (found[part].iloc[:2] for part in ("mean", "lower", "upper"))
        pd.testing.assert_frame_equal(found["mean"], model.predict_survival(data, [0, 30, 90, 400]))
        assert (mean[0] == 1).all()
        assert (np.diff(mean) < 0).all()
        assert ((lower < mean) & (mean < upper)).iloc[:, 1:].all(axis=None)
        assert found.iloc[2].isna().all()


def test_with_imputation_a_gap_widens_a_rows_band():
    data = VETERAN.assign(karno=VETERAN["karno"].where(VETERAN.index % 10 > 0))
    results = dsss.fit("Surv(time, status) ~ karno + age", data, missing="impute", **QUICK)
    rows = pd.DataFrame({"karno": [58, np.nan], "age": 58})
    found = results.predict_survival(rows, 90, "mean").droplevel("time", axis=1)
    assert found["mean"][1] == pytest.approx(found["mean"][0], abs=0.05)
    assert (found["upper"] - found["lower"])[1] > 2 * (found["upper"] - found["lower"])[0]


def test_prediction_says_what_it_cannot_do(stratified, monkeypatch):
    for call, message in [
        (lambda: stratified.predict_survival(VETERAN.drop(columns="trt"), 9), "need the strata"),
        (lambda: stratified.predict_survival(VETERAN.assign(trt="new"), 9), "never saw"),
        (lambda: stratified.predict_survival(VETERAN, [3, -1]), "not negative; got -1"),
        (lambda: stratified.predict_survival(VETERAN, "a year"), "times must be"),
        (lambda: stratified.predict(VETERAN, "prediction"), "no interval for a new observation"),
        (lambda: dsss.fit("karno ~ age", VETERAN, **QUICK).predict_survival(VETERAN, 9), "Surv"),
    ]:
        with pytest.raises(DSSSError, match=message):
            call()
    with pytest.warns(DSSSWarning, match="ends at time 553"):
        stratified.predict_survival(VETERAN, 600)
    monkeypatch.setattr(review, "MAX_STRATA", 3)
    many = dsss.fit("Surv(time, status) ~ karno + strata(celltype)", VETERAN, **QUICK)
    with pytest.raises(DSSSError, match="4 strata, and keeps no survival curves"):
        many.predict_survival(VETERAN, 9)


def test_a_saved_or_pickled_fit_keeps_its_curves_and_takes_rows_for_bayes_factors(
    stratified, tmp_path
):
    stratified.save(tmp_path / "fit.dsss")
    models = ["karno"], ["karno", "celltype"]
    for again in (dsss.load(tmp_path / "fit.dsss"), pickle.loads(pickle.dumps(stratified))):
        assert str(again.summary()) == str(stratified.summary())
        pd.testing.assert_frame_equal(
            again[0].predict_survival(VETERAN, 90, "mean"),
            stratified[0].predict_survival(VETERAN, 90, "mean"),
        )
    found = again[0].log_bayes_factor(*models, data=VETERAN)
    assert found.value == pytest.approx(stratified[0].log_bayes_factor(*models).value)


def test_the_plots_draw_the_predicted_curves_and_the_fit_over_time(stratified):
    ax = stratified.plot("survival", data=VETERAN.iloc[[0, 0, 100]])
    assert len(ax.lines) == 2
    times, drawn = ax.lines[1].get_data()
    np.testing.assert_allclose(
        drawn, stratified.predict_survival(VETERAN.iloc[[100]], times).iloc[0]
    )
    assert len(stratified.plot("survival", data=VETERAN, delta=0).lines) == 3
    left = stratified.plot("residuals", data=VETERAN)
    assert left.figure.axes[1].get_title() == "Proportional hazards"
    plt.close("all")


def test_the_command_fits_reports_and_predicts(tmp_path, capsys):
    model, page = str(tmp_path / "fit.dsss"), str(tmp_path / "page.html")
    formula = "Surv(time, status) ~ karno + strata(trt)"
    assert main(["fit", "veteran", formula, "--deltas", "0", "--save", model, "-o", page]) == 0
    assert "strength of its effects over time" in (tmp_path / "page.html").read_text()
    results = dsss.load(model)

    def output(*words):
        capsys.readouterr()
        assert main(list(words)) == 0
        return io.StringIO(capsys.readouterr().out)

    assert (
        json.load(output("summary", model, "--format", "json"))["concordance"]
        == results.concordance
    )
    assert f"{results.concordance!r}" in output("summary", model, "--format", "csv").read()
    hazards = pd.read_csv(output("predict", model, "veteran"))
    np.testing.assert_allclose(hazards, results.predict(VETERAN, "mean"))
    curves = pd.read_csv(output("predict", model, "veteran", "--times", "30,90.5"))
    assert list(curves.columns[:3]) == ["S(30)", "S(90.5)", "lower(30)"]
    np.testing.assert_allclose(curves, results.predict_survival(VETERAN, [30, 90.5], "mean"))


@pytest.mark.long
def test_compare_cross_validates_within_the_held_out_rows():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DSSSWarning)
        table = dsss.compare("Surv(time, status) ~ karno + age", VETERAN, cv=3, **QUICK)
    assert table.loc["dsss", "selected"] == ("karno",)
    assert 0 < table.loc["dsss", "cv_mse"] < 2 * np.log(137 / 3)
