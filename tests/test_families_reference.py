"""Fits of the other families against importance sampling of every model, and statsmodels."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import dsss
from dsss.inference.families import source

REFERENCE = Path(__file__).parent / "reference"
CASES = [
    *json.loads((REFERENCE / "families.json").read_text()),
    *json.loads((REFERENCE / "terms.json").read_text())["cases"],
]
CASES = [case for case in CASES if case["family"] != "gaussian"]


def table(name):
    if name in ("pima", "quine"):
        return dsss.datasets.load(name).rename(columns={"y": "type" if name == "pima" else "Days"})
    return pd.read_csv(REFERENCE / f"{name}.csv")


def fit_case(case, **options):
    options = {"deltas": list(map(float, case["deltas"])), "seed": 1} | options
    options |= {name: case.get(name) for name in ("family", "by", "thresholds")}
    return dsss.fit(case["formula"], table(case["data"]), **options)


def assert_inclusion_matches(results, case):
    assert results.converged
    for delta, expected in case["deltas"].items():
        wanted = pd.Series(expected["inclusion"])
        found, se = (each[float(delta)] for each in (results.inclusion, results.inclusion_se))
        error = np.hypot(se, expected["largest_se"])
        assert ((found - wanted).abs() < 4 * error + 1e-3).all(), delta


def case_name(case):
    return f"{case['data']} by {case['by']}{' with thresholds' * ('thresholds' in case)}"


@pytest.mark.filterwarnings("ignore:The counts of")
@pytest.mark.parametrize("case", CASES, ids=case_name)
def test_inclusion_and_models_match_the_reference(case):
    results = fit_case(case, tol=0.006)
    assert_inclusion_matches(results, case)
    for delta, expected in case["deltas"].items():
        models = results[float(delta)].models(None)
        visited = dict(zip(map(frozenset, models["model"]), models["probability"], strict=True))
        for model in expected["models"]:
            assert abs(visited.get(frozenset(model["model"]), 0) - model["probability"]) < 0.025


@pytest.mark.filterwarnings("ignore:The counts of")
@pytest.mark.parametrize("case", CASES[:3], ids=case_name)
def test_the_route_for_long_data_matches_the_reference(case, monkeypatch):
    monkeypatch.setattr(source, "LONG_FROM", 0)
    monkeypatch.setattr(source.Source, "batch", None)
    assert_inclusion_matches(fit_case(case), case)


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial"])
def test_with_every_column_in_coefficients_match_statsmodels(family):
    generator, n = np.random.default_rng(2), 3000
    data = pd.DataFrame({"a": generator.normal(50, 10, n), "b": generator.exponential(size=n)})
    data["g"], data["o"] = generator.choice(["u", "v"], n), generator.normal(0, 0.3, n)
    mean = np.exp(-2 + 0.04 * data.a - 0.5 * data.b + 0.6 * (data.g == "v") + data.o)
    data["y"] = {
        "binomial": generator.random(n) < mean / (1 + mean),
        "poisson": generator.poisson(mean),
        "negative_binomial": generator.negative_binomial(2, 2 / (2 + mean)),
    }[family].astype(int)
    X = np.column_stack([np.ones(n), data.g == "v", data.a, data.b])
    model = {"binomial": sm.Logit, "poisson": sm.Poisson, "negative_binomial": sm.NegativeBinomial}
    theirs = model[family](data.y.to_numpy(), X, offset=data.o.to_numpy()).fit(disp=0)

    ours = dsss.fit("y ~ g + a + b + offset(o)", data, family=family, deltas=[0], seed=1)
    names = ["Intercept", "g[T.v]", "a", "b"]
    assert np.abs((ours.params[names] - theirs.params[:4]) / theirs.bse[:4]).max() < 0.15
    np.testing.assert_allclose(ours.bse[names], theirs.bse[:4], rtol=0.08)
    if family == "negative_binomial":
        assert abs(1 / ours[0].dispersion - theirs.params[4]) < 0.25 * theirs.bse[4]
    else:
        link = sm.families.Binomial() if family == "binomial" else sm.families.Poisson()
        glm = sm.GLM(data.y, X, link, offset=data.o).fit()
        assert ours.rsquared == pytest.approx(1 - glm.deviance / glm.null_deviance, abs=1e-3)
        np.testing.assert_allclose(ours.residuals(data), glm.resid_deviance, atol=0.03)
        np.testing.assert_allclose(ours.predict(data), glm.fittedvalues, rtol=0.03)
