"""Weights that are a survey's: the warning, and the fit at Kish's effective size."""

import json

import numpy as np
import pandas as pd
import pytest

import dsss
from dsss import DSSSError, DSSSWarning
from dsss.cli import main
from dsss.data import sources
from dsss.data.weights import weigh

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

QUICK = {"deltas": 0.5, "draws": 100, "chains": 2, "seed": 1, "n_jobs": 1}
SAMPLING = {"weights": "w", "weight_type": "sampling", **QUICK}
RESPONSES = {
    "binomial": "y",
    "poisson": "count",
    "negative_binomial": "count",
    "ordinal": "grade",
    "cox": "Surv(time, y)",
}


def people(count=300, seed=1):
    generator = np.random.default_rng(seed)
    return pd.DataFrame(generator.standard_normal((count, 4)), columns=list("abcd")).assign(
        g=generator.integers(3, size=count),
        h=generator.integers(4, size=count),
        y=generator.integers(2, size=count),
        count=generator.poisson(2, count),
        grade=generator.integers(4, size=count),
        time=generator.exponential(size=count),
        w=generator.integers(500, 3001, count),
    )


def kish(weights):
    return weights.sum() ** 2 / (weights**2).sum()


def weighting(formula, data, family, weight_type=None):
    observed = sources.observe_data(formula, data, weights="w", family=family)
    return weigh(observed, True, weight_type).weighting


def test_survey_weights_are_warned_of_and_the_remedy_works():
    data = people()
    with pytest.warns(DSSSWarning, match=f"300 rows stand for {data['w'].sum():,} observations"):
        plain = dsss.fit("y ~ a + b + c + d", data, family="binomial", weights="w", **QUICK)
    mended = dsss.fit("y ~ a + b + c + d", data, family="binomial", **SAMPLING)
    assert plain.inclusion[0.0].max() > 0.99 and mended.inclusion[0.0].max() < 0.5
    assert f"stand for {kish(data['w']):.0f} observations" in str(mended.notes)
    assert "look like" not in str(mended.notes)


@pytest.mark.long_cases("poisson|negative|ordinal")
@pytest.mark.parametrize("family", RESPONSES)
def test_sampling_weights_give_the_fit_of_weights_scaled_by_hand(family):
    data, formula = people(80), f"{RESPONSES[family]} ~ a + b"
    scaled = data["w"] * (kish(data["w"]) / data["w"].sum())
    ours = dsss.fit(formula, data, family=family, **SAMPLING)
    theirs = dsss.fit(formula, data, family=family, weights=scaled, **QUICK)
    np.testing.assert_allclose(ours[0].params, theirs[0].params, atol=1e-6)
    np.testing.assert_allclose(ours.residuals(data, "w"), theirs.residuals(data, scaled), atol=1e-5)


@pytest.mark.parametrize("family", RESPONSES)
@pytest.mark.parametrize("terms", ["a + b", "g + h"])
def test_people_are_told_from_the_cells_of_a_table(family, terms):
    formula = f"{RESPONSES[family]} ~ {terms}"
    assert all(weighting(formula, people(n), family).look_sampled for n in (60, 1000))
    assert weighting(formula, people().eval("w = w / 70"), family).look_sampled
    assert not weighting(formula, people(), family, "frequency").look_sampled
    for seed in range(3):
        rounded = people(3000, seed).round()
        used = [
            name
            for name in rounded
            if name in formula.replace("Surv(", "").replace(",", " ").replace(")", "").split()
        ]
        table = rounded.groupby(used).size().reset_index(name="w")
        assert not weighting(formula, table, family).look_sampled


def test_a_crossed_table_may_have_factors_that_the_formula_omits():
    cells = people(20_000).groupby(["y", "g", "h", "grade"]).size().reset_index(name="w")
    assert not weighting("y ~ g", cells, "binomial").look_sampled


def test_trials_count_singly():
    data = people(60).assign(won=lambda d: d["count"], lost=lambda d: d["grade"] + 1)
    single = np.repeat(data["w"], data["won"] + data["lost"])
    found = weighting("cbind(won, lost) ~ a", data, "binomial")
    assert (found.total, found.effective) == pytest.approx((single.sum(), kish(single)))
    y = data[["won", "lost"]].to_numpy()
    options = SAMPLING | {"weights": data["w"], "family": "binomial"}
    assert f"for {kish(single):.0f} obs" in str(dsss.fit_arrays(data[["a"]], y, **options).notes)
    shares = data.eval("share = won / (won + lost)")
    assert not weighting("share ~ a", shares, "binomial").look_sampled
    with pytest.raises(DSSSError, match=r"numbers of trials.* cbind"):
        weighting("share ~ a", shares, "binomial", "sampling")


def test_a_linear_fit_has_the_standard_errors_of_its_effective_size():
    data = people(2000).eval("z = a + b + c").assign(w=lambda d: np.exp(d["d"]))
    options = {"always": "a", "draws": 1000}
    plain = dsss.fit("z ~ b", data, weights="w", **QUICK | options)
    ours = dsss.fit("z ~ b", data, **SAMPLING | options)
    np.testing.assert_allclose(ours.bse / plain.bse, (2000 / kish(data["w"])) ** 0.5, rtol=0.1)
    np.testing.assert_allclose(ours.params, plain.params, atol=0.01)
    assert ours.rsquared == pytest.approx(plain.rsquared, abs=0.002)


def test_a_file_in_chunks_the_command_and_the_saved_fit_agree(tmp_path, monkeypatch, capsys):
    data, path, saved = people(3000), tmp_path / "people.csv", tmp_path / "fit.dsss"
    data.to_csv(path, index=False)
    monkeypatch.setattr(sources, "STREAM_ABOVE", 0)
    assert sources.observe_data("y ~ a", path, weights="w", family="binomial").is_streamed
    flags = "--family binomial --weights w --weight-type sampling --deltas 0.5 --draws 200 --seed 1"
    main(["fit", str(path), "y ~ a", *flags.split(), "--format", "json", "--save", str(saved)])
    assert json.loads(capsys.readouterr().out)["weighted_nobs"] == pytest.approx(kish(data["w"]))
    loaded = dsss.load(saved)
    assert loaded.options.weight_type == "sampling" and "Kish" in str(loaded.summary())
    spread = loaded[0].draws["Intercept"].std()
    assert spread == pytest.approx(2 / kish(data["w"]) ** 0.5, rel=0.15)


@pytest.mark.long
def test_a_loaded_fit_scales_the_weights_of_a_bayes_factor(tmp_path):
    data = people(80)
    results = dsss.fit("y ~ a + b", data, family="binomial", **SAMPLING)
    results.save(tmp_path / "fit.dsss")
    again = dsss.load(tmp_path / "fit.dsss")[0].log_bayes_factor(["a"], [], data=data, weights="w")
    assert again.value == pytest.approx(results[0].log_bayes_factor(["a"], []).value, abs=0.05)


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("y ~ a", {"weights": None}, "none are given"),
        ("y ~ a", {"weight_type": "survey"}, "weight_type must be one of"),
        ("b ~ a", {"weight_type": "frequency"}, "precisions"),
        ("b ~ a", {"family": "student"}, "not available with family='student'"),
        ("b ~ a + (1 | g)", {}, "not available in a linear model with random terms"),
        ("b ~ a", {"weights": np.r_[1e9, np.ones(299)]}, "so uneven"),
    ],
)
def test_what_sampling_weights_cannot_do_is_refused(formula, options, cause):
    with pytest.raises(DSSSError, match=cause):
        dsss.fit(formula, people(), **SAMPLING | options)
