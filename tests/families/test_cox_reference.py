"""Cox fits against importance sampling of every model, and against R's coxph and survfit."""

import json

import numpy as np
import pandas as pd
import pytest
from support.cohorts import cohort
from support.paths import REFERENCE

import dsss
from dsss.data.build import build_design
from dsss.families.cox import Cox
from dsss.families.risk_sets import RiskSets
from dsss.results.survival import baselines
from dsss.results.survival.cohort import Cohort
from dsss.results.survival.proportionality import trend_tests
from dsss.sampling.surrogates import leverage, source

STRUCTURED = json.loads((REFERENCE / "structured.json").read_text())
VETERAN, HEART = CASES = [case for case in STRUCTURED if case["family"] == "cox"]
R = json.loads((REFERENCE / "cox" / "answers.json").read_text())
NEW = pd.DataFrame({"x": [40, 65], "z": [1, 0], "g": [*"ab"], "site": [*"vu"], "o": [0, 0.1]})
TIMES = [1, 2.5, 6, 12]
TIED = "Surv(start, stop, status) ~ x + z + g + strata(site) + offset(o)"


def fit_case(case, **options):
    data = dsss.datasets.load("veteran")
    if case is HEART:
        data = pd.read_csv(REFERENCE / "cox" / "heart.csv")
    return dsss.fit(case["formula"], data, by="term", deltas=0.5, seed=1, n_jobs=1, **options)


def largest_error(results, case):
    """Return that of an inclusion probability, in Monte Carlo errors."""
    errors = []
    for delta, expected in case["deltas"].items():
        found, se = (each[float(delta)] for each in (results.inclusion, results.inclusion_se))
        missed = (found - pd.Series(expected["inclusion"])).abs()
        errors.append((missed / (np.hypot(se, expected["largest_se"]) + 2e-4)).max(skipna=False))
    return max(errors)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["data"])
def test_inclusion_models_and_bayes_factors_match_the_reference(case):
    results = fit_case(case, tol=0.004)
    assert results.converged
    assert largest_error(results, case) < 4
    for delta, expected in case["deltas"].items():
        posterior, (first, second, _) = results[float(delta)], expected["models"]
        assert {*posterior.models(1)["model"][0]} == {*first["model"]}
        assert posterior.models(1)["probability"][0] == pytest.approx(
            first["probability"], abs=0.02
        )
        found = posterior.log_bayes_factor(second["model"], first["model"])
        assert abs(found.value - second["log_bayes_factor_vs_first"]) < 4 * found.se + 0.005


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["data"])
def test_importance_weights_match_the_reference(case, monkeypatch):
    monkeypatch.setattr(source, "LONG_FROM", 0)
    monkeypatch.setattr(source, "ROWS_PER_COLUMN", 0)
    monkeypatch.setattr(leverage, "_VERY_HIGH", 1)
    results = fit_case(case, tol=0.01)
    assert not results._path.rows.source.is_held
    assert largest_error(results, case) < 4


@pytest.mark.parametrize(
    ("case", "plant"),
    [
        (HEART, lambda times: times * [0, 1, 1]),
        (HEART, lambda times: times * [1, 1, 0]),
        (VETERAN, lambda times: np.ceil(times / [1, 60, 1])),
    ],
    ids=["no late entry", "no strata", "false ties"],
)
@pytest.mark.filterwarnings("ignore:No model is within")
def test_the_reference_finds_planted_errors(case, plant, monkeypatch):
    of = RiskSets.of
    monkeypatch.setattr(RiskSets, "of", lambda y, weights, times: of(y, weights, plant(times)))
    assert largest_error(fit_case(case, tol=0.004), case) > 6


@pytest.mark.parametrize("is_long", [False, True], ids=["each draw", "linear in the draws"])
@pytest.mark.parametrize("case", [pytest.param("plain", marks=pytest.mark.long), "tied"])
def test_with_every_column_in_the_fit_matches_coxph_and_survfit(case, is_long, monkeypatch):
    if is_long:
        monkeypatch.setattr(baselines, "_LONG", 0)
    formula, weights = (TIED, "w") if case == "tied" else ("Surv(time, status) ~ x + z + g", None)
    counted = {"weights": weights, "weight_type": "frequency"} if weights else {}
    results = dsss.fit(formula, cohort(), always="z + g", deltas=0, seed=1, **counted)
    theirs, names = R[case], ["x", "z", "g[T.b]", "g[T.c]"]
    assert np.abs((results.params[names] - theirs["coef"]) / theirs["se"]).max() < 0.15
    np.testing.assert_allclose(results.bse[names], theirs["se"], rtol=0.08)
    assert results.concordance == pytest.approx(theirs["concordance"], abs=2e-4)
    curves = results.predict_survival(NEW, TIMES, interval="mean")
    width = np.subtract(theirs["upper"], theirs["lower"])
    clear = np.array(theirs["mean"]) > 0.01  # nearer 0, a mean is well above the value at the mode
    for part, share in ("mean", 0.04), ("lower", 0.12), ("upper", 0.12):
        assert (abs(curves[part].to_numpy() - theirs[part]) < share * width)[clear].all(), part
    assert (abs(curves["mean"].to_numpy() - theirs["mean"]) < 1e-3)[~clear].all()


def test_at_coxphs_estimate_the_likelihood_residuals_and_concordance_are_its_own():
    design, rows = build_design(TIED, cohort(), weights="w")
    coefficients = pd.Series(R["tied"]["coef"], ["x", "z", "g[T.b]", "g[T.c]"])
    linear = rows.X @ coefficients[list(design.columns)].to_numpy() + rows.offset
    found = Cohort(Cox(), rows.y, rows.weights, rows.times)
    value = found.kernel.values(linear[None], np.empty((1, 0)))[0]
    assert value == pytest.approx(R["exact"]["loglik"], abs=1e-5)
    assert found.concordance(linear) == pytest.approx(R["tied"]["concordance"], abs=1e-8)
    residuals = Cox().with_times(rows.times).residuals(rows.y, linear, rows.weights)
    # As in the other families, a residual has the root of its weight. R's has none.
    np.testing.assert_allclose(
        (residuals / np.sqrt(rows.weights))[:8], R["exact"]["residuals"], 1e-6
    )


def test_the_trend_tests_are_a_little_more_cautious_than_cox_zph():
    design, rows = build_design(
        "Surv(time, status) ~ karno + age + celltype", dsss.datasets.load("veteran")
    )
    found, Z = Cohort(Cox(), rows.y, None, rows.times), (rows.X - rows.X.mean(axis=0)).T.copy()
    tests = trend_tests(found, np.array(R["exact"]["linear"]), Z, design.terms)
    for term, theirs in R["exact"]["trends"].items():
        assert 0.5 < np.log(tests[term][0]) / np.log(theirs) < 1.15, (tests, R["exact"]["trends"])


@pytest.mark.long
def test_a_level_with_no_events_in_a_long_cohort_has_the_exact_routes_posterior(monkeypatch):
    data = cohort(3000)
    data["rare"] = (data["status"] == 0) & (data["time"] < 3) & (data.index % 30 == 0)
    fits = []
    for long_from in 0, np.inf:
        monkeypatch.setattr(source, "LONG_FROM", long_from)
        fits.append(dsss.fit("Surv(time, status) ~ x + rare", data, deltas=0, seed=1, tol=0.01))
    assert [each._path.rows.source.is_held for each in fits] == [False, True]
    (ours, theirs), errors = (each.inclusion[0] for each in fits), [x.inclusion_se[0] for x in fits]
    assert 0.2 < theirs["rare[T.True]"] < 0.98
    assert (abs(ours - theirs) < 4 * np.hypot(*errors) + 1e-3).all()
