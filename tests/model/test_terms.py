"""Whole terms as the unit of selection, and thresholds in the user's units."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from support.paths import REFERENCE

import dsss
from dsss import DSSSError, DSSSWarning
from dsss.cli import main

CASES = [
    case
    for case in json.loads((REFERENCE / "terms.json").read_text())["cases"]
    if case["family"] == "gaussian"
]
QUICK = {"deltas": [0.5], "seed": 1, "n_jobs": 1}


@pytest.fixture(scope="module")
def tables(ozone):
    return {"ozone": ozone, "warpbreaks": pd.read_csv(REFERENCE / "warpbreaks.csv")}


@pytest.fixture(scope="module")
def survey():
    generator, n = np.random.default_rng(4), 150
    data = pd.DataFrame(
        {
            "g": generator.choice(list("abcde"), n),
            "h": generator.choice(list("uvw"), n, p=[0.6, 0.3, 0.1]),
            "x": generator.normal(20, 4, n),
            "z": generator.normal(size=n),
        }
    )
    signal = (data.g == "a") * (0.7 + 0.15 * (data.x - 20)) + 0.25 * np.sin(2 * data.z)
    return data.assign(y=signal + 0.4 * (data.h == "v") + generator.normal(size=n))


def assert_same_inclusion(first, second):
    error = np.hypot(first.inclusion_se.to_numpy(), second.inclusion_se.to_numpy())
    assert ((first.inclusion > 0.05) & (first.inclusion < 0.95)).any(axis=None)
    assert (
        np.abs(first.inclusion.to_numpy() - second.inclusion.to_numpy()) < 4 * error + 1e-3
    ).all()


@pytest.mark.parametrize("case", CASES, ids=[case["formula"] for case in CASES])
def test_inclusion_and_bayes_factors_match_the_reference(tables, case):
    options = {"by": case["by"], "thresholds": case.get("thresholds"), "seed": 1, "tol": 0.003}
    deltas = list(map(float, case["deltas"]))
    results = dsss.fit(case["formula"], tables[case["data"]], deltas=deltas, **options)
    assert results.converged
    for delta, expected in zip(deltas, case["deltas"].values(), strict=True):
        wanted = pd.Series(expected["inclusion"])
        error = np.hypot(results.inclusion_se[delta][wanted.index], expected["largest_se"])
        assert ((results.inclusion[delta][wanted.index] - wanted).abs() < 4 * error + 1e-4).all()
        first, second = expected["models"][:2]
        found = results[delta].log_bayes_factor(second["model"], first["model"])
        assert found.se < 0.02
        assert abs(found.value - second["log_bayes_factor_vs_first"]) < 4 * np.hypot(
            found.se, 0.004
        )


@pytest.mark.parametrize(
    "recoded",
    [
        "y ~ C(g, Treatment('d'))*x + C(h, Helmert) + poly(z, 3)",
        "y ~ C(g, Sum)*I(1.8*x + 32) + h + bs(z, df=3)",
    ],
)
def test_no_coding_changes_a_probability_or_a_prediction(survey, recoded):
    first = dsss.fit("y ~ g*x + h + poly(z, 3)", survey, by="term", **QUICK)
    second = dsss.fit(recoded, survey, by="term", **QUICK | {"seed": 2})
    assert_same_inclusion(first, second)
    np.testing.assert_allclose(first[0.5].predict(survey), second[0.5].predict(survey), atol=0.06)


def test_a_selected_interaction_brings_the_coefficients_that_it_implies():
    generator = np.random.default_rng(5)
    data = pd.DataFrame(generator.normal([5, -3, 0], size=(4000, 3)), columns=["a", "b", "c"])
    a, b = data.a - data.a.mean(), data.b - data.b.mean()
    data["y"] = a * b + generator.normal(size=4000)
    results = dsss.fit("y ~ a*b + c", data, by="term", **QUICK)
    assert results.selected == ["a:b"]
    assert list(results.params.index) == ["Intercept", "a", "b", "a:b"]
    np.testing.assert_allclose(results.params, [-15, 3, -5, 1], rtol=0.06)
    X = np.column_stack([np.ones(4000), data.a, data.b, data.a * data.b])
    np.testing.assert_allclose(results.predict(data), X @ results.params)


def test_with_strong_terms_the_coefficients_are_those_of_least_squares(survey):
    smf = pytest.importorskip("statsmodels.formula.api")
    data = survey.assign(y=survey.y + 4 * (survey.g > "b") * (survey.x - 18) + 9 * survey.z)
    data["w"] = np.linspace(0.5, 2, len(data))
    results = dsss.fit("y ~ g*x + z", data, by="term", always="h", weights="w", **QUICK)
    expected = smf.wls("y ~ g*x + z + h", data, weights=data.w).fit()
    assert set(results.params.index) == set(expected.params.index)
    assert (((results.params - expected.params) / expected.bse).abs() < 0.2).all()
    np.testing.assert_allclose(results.bse[expected.bse.index], expected.bse, rtol=0.1)


def test_one_column_terms_give_what_columns_give(crime):
    by_term, by_column = (dsss.fit("y ~ .", crime, by=by, **QUICK) for by in ("term", "column"))
    pd.testing.assert_frame_equal(by_term.inclusion, by_column.inclusion)


def test_heredity_and_the_prior_speak_of_terms(survey):
    prior = dsss.Prior(inclusion={"h": 0.999, "x : g": 0.9})
    results = dsss.fit("y ~ g*x + h", survey, by="term", heredity=True, prior=prior, **QUICK)
    models = [set(model) for model in results[0.5].models(None)["model"]]
    assert any("g:x" in model for model in models)
    assert all({"g", "x"} <= model for model in models if "g:x" in model)
    assert results.inclusion.loc["h"].min() > 0.95
    pd.testing.assert_frame_equal(results.term_inclusion, results.inclusion)
    with pytest.raises(DSSSError, match=r"'g\[T.b\]'.*whole of 'g'"):
        dsss.fit("y ~ g", survey, by="term", prior=dsss.Prior(inclusion={"g[T.b]": 0.5}))
    with pytest.raises(DSSSError, match="whole of 'g'"):
        results[0].log_bayes_factor(["g[T.b]"], [])


@pytest.mark.long
def test_chunks_and_dask_give_what_memory_gives(survey, tmp_path):
    frame = pytest.importorskip("dask.dataframe").from_pandas(survey, npartitions=3)
    survey.to_csv(tmp_path / "survey.csv", index=False)
    whole = dsss.fit("y ~ g*x + h", survey, by="term", **QUICK)
    for data in (frame, dsss.read_table(tmp_path / "survey.csv", chunked=True)):
        assert_same_inclusion(whole, dsss.fit("y ~ g*x + h", data, by="term", **QUICK))


def test_empty_cells_and_terms_that_repeat_others(survey):
    data = survey[(survey.g != "a") | (survey.h == "u")].assign(copy=survey.g, flag=survey.z > 0)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", DSSSWarning)
        results = dsss.fit("y ~ g*h + copy + flag + I(flag**2)", data, by="term", **QUICK)
    assert any("explained by parents" in str(each.message) for each in said)
    assert results.converged and set(results.inclusion.index) == {"g", "h", "copy", "flag", "g:h"}
    twins, errors = results.inclusion.loc[["g", "copy"]], results.inclusion_se.loc[["g", "copy"]]
    assert (twins.diff().abs().iloc[1] < 4 * errors.sum() + 1e-3).all()


def test_a_wide_term_at_its_cut_converges_with_many_rows():
    generator, n = np.random.default_rng(6), 100_000
    data = pd.DataFrame({"g": np.arange(n) % 11, "x": generator.normal(size=n)})
    effect = np.sin(data.g) - np.sin(data.g).mean()
    noise = generator.normal(size=n)
    noise -= pd.Series(noise).groupby(data.g).transform("mean")
    data["y"] = 0.525 * effect / effect.std() + 29.72**0.5 * noise / noise.std()
    results = dsss.fit("y ~ C(g) + x", data, by="term", **QUICK)
    assert results.converged and 0.1 < results.inclusion.loc["C(g)", 0.5] < 0.9
    evidence = results[0.5].log_bayes_factor(["C(g)"], [])
    models = results[0.5].models().set_index("model")["probability"]
    odds = models[[("C(g)",)]].item() / models[[()]].item()
    assert np.log(2 * odds) == pytest.approx(evidence.value, abs=0.15)  # the prior's odds are 1:2


@pytest.mark.long
def test_two_hundred_levels():
    generator, n = np.random.default_rng(7), 3000
    data = pd.DataFrame(generator.integers(200, size=(n, 2)), columns=["site", "batch"])
    data["y"] = generator.normal(size=200)[data.site] + generator.normal(size=n)
    results = dsss.fit("y ~ C(site) + C(batch)", data, by="term", **QUICK)
    assert results.converged and results.selected == ["C(site)"] and len(results.params) == 200


def test_a_threshold_equal_to_delta_in_the_users_units_changes_nothing(survey):
    unit = survey.y.std() / 30**0.5
    given = {"g": 0.5 * unit, "x": 0.5 * unit / survey.x.std()}
    plain = dsss.fit("y ~ g + x + h", survey, by="term", **QUICK)
    assert_same_inclusion(
        plain, dsss.fit("y ~ g + x + h", survey, by="term", thresholds=given, **QUICK)
    )


@pytest.mark.parametrize(
    ("by", "name", "columns"),
    [("term", "g:x", None), ("term", "x:z", ["x:z"]), ("column", "h", ["h[T.v]", "h[T.w]"])],
)
def test_draws_are_relevant_exactly_when_they_pass_the_threshold(survey, by, name, columns):
    threshold = {"g:x": 0.2, "x:z": 0.02, "h": 0.3}[name]
    prior = dsss.Prior(inclusion=0.9)
    results = dsss.fit(
        "y ~ g*x + h + z + x:z", survey, by=by, thresholds={name: threshold}, prior=prior, **QUICK
    )
    draws = results[0.5].draws
    if columns is None:
        parents = pd.get_dummies(survey.g, dtype=float).assign(x=survey.x).to_numpy()
        own = parents[:, 1:5] * survey.x.to_numpy()[:, None]
        own -= parents @ np.linalg.lstsq(parents, own)[0]
        sizes = (own @ draws.filter(like="]:x").to_numpy().T).std(axis=0)[:, None]
    else:
        sizes = draws[columns].abs().to_numpy()
    included = results[0.5].to_arviz().sample_stats["included"].sel(candidate=columns or [name])
    assert 0 < included.to_numpy().mean() < 1
    assert ((sizes >= threshold) == included.to_numpy().reshape(sizes.shape)).all()


@pytest.mark.parametrize(
    ("thresholds", "message"),
    [
        (0.2, "by name"),
        ({"x": 0}, "positive number"),
        ({"x": "0.2"}, "positive number"),
        ({"xx": 1}, "no term or column.*Did you mean 'x'"),
        ({"x": 1e6}, "threshold 1e.06 for 'x'.*units"),
    ],
)
def test_bad_thresholds(survey, thresholds, message):
    with pytest.raises(DSSSError, match=message):
        dsss.fit("y ~ x + g", survey, thresholds=thresholds)


def test_the_command_takes_terms_and_thresholds_and_saves_them(survey, tmp_path, capsys):
    survey.to_csv(table := tmp_path / "survey.csv", index=False)
    flags = ["--by", "term", "--threshold", "x=0.05", "--threshold", "g=0.2", "--deltas", "0.5"]
    saved = str(tmp_path / "fit.dsss")
    assert main(["fit", str(table), "y ~ g*x", *flags, "--seed", "1", "--save", saved]) == 0
    loaded = dsss.load(saved)
    assert loaded.options.thresholds == {"x": 0.05, "g": 0.2}
    assert loaded.summary().as_text().strip() == capsys.readouterr().out.strip()
    again = dsss.fit("y ~ g*x", table, by="term", thresholds={"x": 0.05, "g": 0.2}, **QUICK)
    pd.testing.assert_frame_equal(
        loaded[0.5].predict(survey, "mean"), again[0.5].predict(survey, "mean")
    )
