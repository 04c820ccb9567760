"""The default summary speaks up where its answer may mislead, and the advice helps."""

import re

import numpy as np
import pandas as pd
import pytest

import dsss

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


def fit(formula, data, **options):
    return dsss.fit(formula, data, **{"seed": 1, "tol": 0.03, "chains": 2} | options)


def assert_speaks(results, *words, lines=2):
    """One note of the printed summary has all the words, in at most so many lines."""
    notes = re.split(r"^\[\d+\] ", str(results.summary()), flags=re.M)[1:]
    (note,) = (note for note in notes if all(word in " ".join(note.split()) for word in words))
    assert len(note.splitlines()) <= lines


def normal_table(rows, effects):
    generator = np.random.default_rng(0)
    data = pd.DataFrame(generator.normal(size=(rows, len(effects))))
    data.columns = list("abcdefgh"[: len(effects)])
    noise = generator.normal(size=rows)
    # Least squares then gives exactly these effects.
    noise -= data @ np.linalg.lstsq(data - data.mean(), noise)[0]
    return data.assign(y=data @ np.array(effects) + noise)


def groups(shift):
    data = pd.DataFrame({"g": np.repeat(list("abcdefghijkl"), 10)})
    return data.assign(y=shift * (data.g == "a") + np.random.default_rng(0).normal(size=120))


def test_a_factor_that_its_reference_level_hides():
    hidden = fit("y ~ g", groups(2))
    assert hidden.term_inclusion.loc["g", 0] < 0.3
    assert_speaks(hidden, "'g' is clearly related", "by='term'")
    assert_speaks(fit("y ~ C(g, Treatment('b'))", groups(2)), "Only part of", "by='term'")
    whole = fit("y ~ g", groups(2), by="term")
    assert whole.selected == ["g"]
    assert not any("by='term'" in note for note in whole.notes)


def test_a_factor_with_no_effect_gets_no_note():
    assert len(fit("y ~ g", groups(0)).notes) == 1


def test_an_answer_that_depends_on_the_origin(ozone):
    tables = ozone, ozone.assign(x7=(ozone.x7 - 32) / 1.8)
    formula = "y ~ x6*x7 + I(x7**2)"
    for table in tables:
        assert_speaks(fit(formula, table), "'x6', 'x7'", "zero", "by='term'")
    fahrenheit, celsius = (fit(formula, table, by="term") for table in tables)
    assert fahrenheit.selected == celsius.selected
    assert not any("by='term'" in note for note in celsius.notes)


def test_every_column_kept(crime):
    results = fit("y ~ .", crime, tol=0.01)
    assert len(results.selected) == 15
    assert_speaks(results, "Every column", repr(results.inclusion[0].idxmin()), "'search'")


def test_no_model_within_the_limit(sdm):
    assert_speaks(fit("y ~ .", sdm), "No model is within the limit", "candidates='search'")


@pytest.mark.parametrize(("a", "kept", "named"), [(0.16, ["a"], "'b'"), (0.145, [], "'a', 'b'")])
def test_sure_effects_that_explain_little(a, kept, named):
    results = fit("y ~ .", normal_table(50_000, [a, 0.12, 0]))
    assert results.selected == kept
    assert_speaks(results, "Left out", named, "keep=0.5 ", "preset='auto'", lines=3)
    assert fit("y ~ .", normal_table(50_000, [a, 0.12, 0]), keep=0.5).selected == ["a", "b"]


@pytest.mark.parametrize("preset", ["paper", "adaptive", "auto"])
def test_every_sure_term_left_out_is_named_with_the_delta_that_it_reaches(preset):
    data = normal_table(50_000, [1, 0.1, 0.035, 0.035, 0.035, 0.035, 0.035, 0])
    results = fit("y ~ .", data, preset=preset)
    (note,) = (note for note in results.notes if note.startswith("Left out"))
    sure = results.inclusion[results.inclusion[0] >= 0.95].drop(results.selected)
    assert len(sure) >= 5
    for name, row in sure.iterrows():
        delta = row.index[row >= 0.95].max()
        assert re.search(rf"'{name}'[^(]*\(sure\w* (at )?delta {delta:g} ", note)
    keep = float(re.search(r"keep=([\d.]*\d)", note)[1])
    assert set(sure.index) <= set(fit("y ~ .", data, preset=preset, keep=keep).selected)


def test_a_note_on_counts_speaks_of_no_variance():
    generator = np.random.default_rng(0)
    data = pd.DataFrame(generator.normal(size=(40, 30))).add_prefix("x")
    data["y"] = generator.poisson(np.exp(1 + 0.1 * data.sum(axis=1)))
    results = fit("y ~ .", data, family="poisson", preset="adaptive", deltas=1.5, draws=100)
    (note,) = (note for note in results.notes if "together carry" in note)
    assert "variance" not in note and "noise" not in note


def test_a_mistyped_response():
    data = normal_table(200, [1, 1, 1, 0, 0])
    data["y"] += 20
    data.loc[17, "y"] *= 10
    results = fit("y ~ .", data)
    assert results.selected == []
    assert_speaks(results, "Row 17 ", "family='student'")


def test_a_coefficient_pressed_against_its_cut_is_marked():
    data = normal_table(3000, [1, 0.205, 0])
    results = fit(
        "y ~ .", data, deltas=0.8, prior=dsss.Prior(inclusion=0.99), max_mse_increase=0.02
    )
    assert results.params["b"] > 0.205 + results.bse["b"]
    assert_speaks(results, "overstated", "'b'", "candidates='search'")
    summary = results.summary()
    assert re.findall(r"^(\w+) +[\d.]+!", summary.as_text(), re.M) == ["b"]
    assert summary.as_html().count(">!</span>") == summary.as_latex().count(r"\rlap{!}") == 1
    assert f'"b",{results.params["b"]},' in summary.as_csv()

    uncut = fit("y ~ .", data, deltas=0.8, candidates="search", max_mse_increase=0.02)
    assert uncut.params["b"] == pytest.approx(0.205, abs=0.1 * uncut.bse["b"])
    assert "!" not in uncut.summary().as_text()


@pytest.mark.parametrize("effects", [[1, 1, 1], [3, 1.5, 0, 0, 2, 0, 0, 0], [0, 0, 0]])
def test_a_clean_fit_only_explains_delta(effects):
    (note,) = fit("y ~ .", normal_table(200, effects)).notes
    assert "counts if" in note


def test_a_searched_model_is_not_shown_as_improbable(crime):
    results = fit("y ~ .", crime, candidates="search", deltas=1.5)
    lines = [" ".join(line.split()) for line in str(results.summary()).splitlines()]
    (selected,) = (line for line in lines if line.startswith(">"))
    assert selected.startswith(f"> selected {results.mse_increase:.1%} ")
    assert f'">",{results.delta},{len(results.selected)},' in results.summary().as_csv()


def test_delta_and_thresholds_are_stated_in_words():
    data = groups(2).assign(x=np.arange(120.0), z=np.arange(120) % 7, flag=["on", "off"] * 60)
    formula, given = "y ~ g + x + flag + z", {"x": 0.02, "flag": 0.3}
    results = fit(formula, data, by="term", thresholds=given, deltas=0.8)
    size = 0.8 * data.y.std(ddof=0) / 30**0.5
    assert_speaks(results, "'x' counts if one unit of it moves y by at least 0.02.")
    assert_speaks(results, "'flag' counts if its two groups differ in y by at least 0.3.")
    assert_speaks(
        results, "a term with no threshold", f"adds to y has an s.d. of at least {size:.3}"
    )
    assert "olumn" not in " ".join(results.notes)

    data["y"] = data.y > 0
    odds = fit(
        formula, data, family="binomial", by="term", thresholds=given | {"g": 0.5}, deltas=0.8
    )
    assert_speaks(odds, "'x'", "the log odds by at least 0.02 (an odds ratio of 1.020)")
    assert_speaks(odds, "'g'", "s.d. of at least 0.5 (an odds ratio of 1.65 per s.d.)")


def test_an_effect_past_its_threshold_is_not_dropped_in_silence():
    data = normal_table(5000, [1, 0.15, 0])
    results = fit("y ~ .", data, thresholds={"b": 0.05, "c": 0.05}, candidates="search", deltas=0.5)
    assert results.selected == ["a"] and results[0.5].median_model == ["a", "b"]
    assert_speaks(results, "each of 'b', 'c' counts")
    assert_speaks(results, "'b' (surely past the threshold)", "keep=0.5 ", lines=3)
    stricter = fit("y ~ .", data, candidates="search", deltas=0.5, max_mse_increase=0.01)
    assert stricter.selected == ["a", "b"] and len(stricter.notes) == 1
    searched = fit("y ~ .", data, candidates="search", deltas=0.25)
    assert_speaks(searched, "'b' (surely delta 0.25 or more)", lines=3)


def test_neighbouring_deltas_that_agree_are_folded():
    results = fit("y ~ .", normal_table(200, [1, 1, 0]))
    assert str(results.summary()).count("a, b") == 2  # the answer, and one row
    assert "0 to 0.8 " in str(results.summary())
    assert str(results.summary(top=None)).count("a, b") == 7
    assert results.summary().as_csv().count("a, b") == 6


@pytest.mark.long
def test_a_toss_up_at_keep_is_named():
    results = dsss.fit("y ~ .", dsss.datasets.load("pima"), preset="auto", seed=1)
    assert results.inclusion.loc["age", 0.25] == pytest.approx(0.5, abs=0.025)
    assert_speaks(results, "toss-up: the probability of 'age' at delta 0.25", "another seed")
