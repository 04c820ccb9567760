import csv
import io
import json
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import wcwidth
from hypothesis import given, settings
from hypothesis import strategies as st

import dsss
from dsss import DSSSError
from dsss.report import figures
from dsss.report import json as json_report
from dsss.results.view import record_of

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

QUICK = {"seed": 1, "chains": 2, "tol": 0.03}
AWKWARD = [
    "<script>alert(1)</script>", "a_b & 5%", "=1+1", "two\nlines", "-2+3", "@SUM(A1)", " +1",
    "\t=1", "＝1", "[x]", "*", "$a^b$ #{~}", r"\input{x}", 'say "hi", it\'s', "größe", "体重" * 30,
    "δ≥þ🙂", "\x1b[31mred", "W" * 90, "àçďğőşůźžÅŸßŒł°±×÷µ²£€§–“…",
]  # fmt: skip


def fitted(names=("a", "b", "c"), size=2, unit=1.0, **options):
    """A fit in which the first `size` of `names` have a clear effect of -1.5 `unit`."""
    generator = np.random.default_rng(0)
    X = generator.normal(size=(200 + 3 * len(names), len(names)))
    y = unit * (generator.normal(size=len(X)) - 1.5 * X[:, :size].sum(axis=1))
    options = {"deltas": (0.05,), "draws": 40, "seed": 1, "chains": 2} | options
    return dsss.fit_arrays(X, y, names=list(names), **options)


@pytest.fixture(scope="module")
def awkward():
    return fitted(AWKWARD, len(AWKWARD) - 2)


@pytest.fixture(scope="module")
def trial():
    generator = np.random.default_rng(1)
    x, z = generator.normal(size=(2, 900))
    arm = generator.choice(["low", "mid", "top"], 900)
    linear = 0.8 * x + 1.0 * (arm == "mid") + 2.0 * (arm == "top") - 1
    table = pd.DataFrame({"x": 10 * x + 50, "z": z, "arm": arm})
    return table.assign(
        y=linear + generator.normal(size=900),
        ill=np.where(generator.logistic(size=900) < linear, "yes", "no"),
        count=generator.negative_binomial(2, 2 / (2 + np.exp(linear))),
    )


def lines_of(results, **options):
    return [" ".join(line.split()) for line in str(results.summary(**options)).splitlines()]


def text_of(results, **options):
    return " ".join(lines_of(results, **options))


def numbers_after(label, results):
    line = next(line for line in lines_of(results) if line.startswith(f"{label} "))
    return [float(text) for text in re.findall(r"-?[\d.]+(?:e[-+]\d+)?", line[len(label) :])]


def rows_of(results, **options):
    written = io.StringIO(results.summary(**options).as_csv())
    return list(csv.reader(written, quoting=csv.QUOTE_NONNUMERIC))


def widest(summary):
    return max(map(wcwidth.width, str(summary).splitlines()))


def test_the_answer_comes_first_in_odds_ratios(trial):
    results = dsss.fit("ill ~ x + z + arm", trial, preset="auto", **QUICK)
    lines, text = lines_of(results), text_of(results)
    assert lines[2] == "Selected for ill (2 of 3 terms): x, arm"
    assert lines[4].startswith("Likely terms odds ratio")
    assert [line.split()[0] for line in lines[6:10]] == ["x", "arm", "mid", "top"]
    assert lines[7] == "arm (vs low) 1.00 > 1.64x"
    average = pd.concat([results[0].params, results[0].conf_int()], axis=1)
    for label, column in ("x", "x"), ("top", "arm[T.top]"):
        shown = numbers_after(label, results)[:3]
        np.testing.assert_allclose(shown, np.exp(average.loc[column]), rtol=0.006)
    for words in ("binomial, event 'yes'", "Preset: auto", "Keep: delta 0.25 (1.09x per s.d.)"):
        assert words in text
    assert "every term with probability 0.5 or more at delta 0.25" in text
    assert not re.search("Offered|size|the cut", text)


@pytest.mark.parametrize("coding", ["Sum", "Poly", "Helmert"])
def test_levels_are_set_against_a_reference_under_any_coding(trial, coding):
    results = dsss.fit(f"y ~ x + C(arm, {coding})", trial, by="term", **QUICK)
    rows = pd.DataFrame({"x": 50.0, "arm": ["low", "mid", "top"]})
    means = results[0].predict(rows).to_numpy()
    shown = [numbers_after(level, results)[0] for level in ("mid", "top")]
    np.testing.assert_allclose(shown, means[1:] - means[0], atol=0.006)
    assert "(vs low)" in text_of(results)


def test_a_parent_is_read_across_its_interaction_not_at_zero(trial):
    table = trial.assign(y=trial.y + 0.05 * (trial.x - 50) * trial.z + trial.z)
    results = dsss.fit("y ~ x*z + arm", table, preset="auto", **QUICK)
    assert results.params["z"] < -1
    assert numbers_after("z (overall)", results)[0] == pytest.approx(1, abs=0.12)


def test_a_curve_is_shown_by_its_spread_and_always_terms_by_their_effect(trial):
    results = dsss.fit("y ~ bs(x, df=4)", trial, always="arm", preset="auto", **QUICK)
    assert numbers_after("bs(x, df=4) (spread)", results)[0] == pytest.approx(0.8, abs=0.12)
    assert "arm (vs low) always" in lines_of(results)
    wanted = results[0].params["arm[T.top]"]
    assert numbers_after("top", results)[0] == pytest.approx(wanted, abs=0.006)


@pytest.mark.parametrize("by", ["term", "column"])
def test_no_table_shows_part_of_a_factor(trial, by):
    table = trial.assign(y=trial.y + 5 * (trial.arm == "top") - (trial.arm == "mid"))
    results = dsss.fit("y ~ x + z + arm", table, by=by, **QUICK)
    assert by == "term" or "arm (1 of its 2 columns)" in lines_of(results)[2]
    for top in (1, 20):
        starts = [line.partition(" ")[0] for line in lines_of(results, top=top)]
        assert starts.count("mid") == starts.count("top")
        assert starts.count("arm[T.mid]") == starts.count("arm[T.top]") > 0


def test_a_factor_too_long_to_list_is_folded_whole():
    generator = np.random.default_rng(0)
    site = np.arange(600) % 60
    table = pd.DataFrame({"site": [f"s{j}" for j in site]})
    table["y"] = 3 * generator.normal(size=60)[site] + generator.normal(size=600)
    results = dsss.fit("y ~ site", table, by="term", deltas=0.5, draws=40, seed=1)
    assert "site (vs s0; 59 effects)" in text_of(results) and "s59" not in text_of(results)
    assert text_of(results, top=None).count("s59") == 2


def test_the_negative_binomial_gives_its_dispersion(trial):
    results = dsss.fit("count ~ x + arm", trial, family="negative_binomial", deltas=0.5, **QUICK)
    mean, lower, upper = numbers_after("Dispersion:", results)[:3]
    assert mean == pytest.approx(results[0].dispersion, abs=0.006) and lower < 2 < upper


def test_diffuse_evidence_is_called_so_and_ranges_are_ranges():
    generator = np.random.default_rng(0)
    X = np.linalg.qr((raw := generator.normal(size=(400, 7))) - raw.mean(axis=0))[0] * 20
    results = dsss.fit_arrays(X[:, :6], 0.117 * X[:, :6].sum(axis=1) + X[:, 6], seed=1, keep=0.8)
    assert results.selected == []
    empty = results.path["probability"]
    text = text_of(results)
    assert f"diffuse: the probability that some term has an effect is {1 - empty[0]:.2f}" in text
    assert f"0 to 0.8 {empty.min():.2f} to {empty.max():.2f}" in text
    assert "diffuse" not in text_of(dsss.fit_arrays(X[:, :6], X[:, 6], seed=1))


def test_only_the_delta_that_failed_is_marked():
    record = record_of(fitted(deltas=(0.5, 0.05), draws=2000))
    samples = record.path.samples | {0.5: replace(record.path.samples[0.5], converged=False)}
    results = dsss.Results(record._replace(path=replace(record.path, samples=samples)))
    headers = [line.split() for line in lines_of(results) if " 0.05 " in line and "delta" in line]
    assert len(headers) >= 2 and all(each[-3:] == ["0.5?", "0.05", "0"] for each in headers)
    assert "A ? marks each delta that failed." in text_of(results)
    assert '"Not converged at delta","0.5"' in results.summary().as_csv()
    ticks = results.plot("inclusion").get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["0.5?", "0.05", "0"]
    assert "0.5 (not converged)" in results.plot("models", delta=0.5).get_title()


def test_the_opening_points_to_trouble(trial):
    assert "have NOT converged" in lines_of(fitted(draws=4))[3]
    results = dsss.fit("count ~ x + arm", trial, family="poisson", deltas=0.5, **QUICK)
    (number,) = (j for j, note in enumerate(results.notes, 1) if "overdispersed" in note)
    assert lines_of(results)[3] == f"Before you use this, read note [{number}]."


def test_the_csv_and_json_keep_their_keys(trial):
    results = dsss.fit("ill ~ x + z + arm", trial, family="binomial", preset="adaptive", **QUICK)
    rows = rows_of(results)
    assert [row[0] for row in rows[1:15]] == [
        "Dep. Variable", "No. Observations", "Candidate terms", "Sampler", "Selected terms",
        "Largest R-hat", "Offered at delta", "Largest Monte Carlo s.e.", "Scale of delta",
        "Deviance increase", "Family", "Deviance explained", "Preset", "Overridden",
    ]  # fmt: skip
    headers = [rows[j + 1] for j, row in enumerate(rows) if not row]
    assert headers[:5] == [
        ["P(size >= delta)", 1.5, 0.8, 0.5, 0.25, 0.1, 0],
        ["Learned spike f, at delta", 1.5, 0.8, 0.5, 0.25, 0.1],
        ["", "delta", "size", "prob", "Deviance incr.", "most probable model"],
        ["Selected model", "coef", "std dev", "[0.025", "0.975]"],
        ["Per unit of", "odds ratio", "[0.025", "0.975]"],
    ]
    inclusion, coefficient, ratio = (row[1:] for row in rows if row[:1] == ["x"])
    assert inclusion == list(results.inclusion.loc["x"])
    assert coefficient == [results.params["x"], results.bse["x"], *results.conf_int().loc["x"]]
    assert ratio == pytest.approx(np.exp(coefficient)[[0, 2, 3]])
    effect = json.loads(json_report.render(results, [], 1))["effects"][-1]
    assert (effect["term"], effect["effect"], effect["reference"]) == ("arm", "top", "low")
    assert effect["mean"] == pytest.approx(results[0].params["arm[T.top]"])


def test_a_prompt_and_a_notebook_show_the_summary():
    summary = fitted().summary()
    assert repr(summary) == str(summary) == summary.as_text()
    assert summary._repr_html_() == summary.as_html()


def test_the_empty_model_without_an_intercept():
    lines = lines_of(fitted(size=0, intercept=False, draws=400))
    assert lines[2] == "Selected for y (0 of 3 terms): none"
    assert any(line.startswith(">") and line.endswith("(no columns)") for line in lines)


def test_long_tables_fold_and_unfold():
    names = [f"v{i}" for i in range(60)]
    results = fitted(names, 30)
    folded = text_of(results)
    assert "Not shown: 40 more, none above 1.00" in folded
    assert f"v19 and {len(results.selected) - 20} more" in folded
    whole = lines_of(results, top=None)
    assert {line.split()[0] for line in whole if line} >= set(names)
    assert "Not shown" not in " ".join(whole)
    assert widest(results.summary(top=None)) <= 80


@pytest.mark.parametrize("top", [0, -1, 2.5, "all", True])
def test_bad_top_is_refused(awkward, top):
    with pytest.raises(DSSSError, match="top must be"):
        awkward.summary(top=top)


def test_many_deltas_are_all_shown_and_told_apart():
    deltas = [*np.geomspace(3, 1e-3, 30), 1.00000002e-4, 1.00000001e-4, 0.0]
    results = fitted(deltas=deltas)
    headers = [line.split()[3:] for line in lines_of(results) if line.startswith("P(effect")]
    shown = [float(text.rstrip("?")) for header in headers for text in header]
    np.testing.assert_allclose(shown, deltas, rtol=1e-8)
    assert len(set(shown)) == len(deltas)
    assert widest(results.summary()) <= 80


@pytest.mark.parametrize("unit", [1e-100, 1e-5, 98765.4321, 1e100])
def test_coefficients_of_any_size_keep_their_digits(unit):
    results = fitted(unit=unit)
    firsts = [line.split()[1] for line in lines_of(results) if line.startswith("a ")]
    shown = [float(text.replace(",", "")) for text in firsts]
    assert shown[0] == pytest.approx(results[0].params["a"], rel=5e-3, abs=0)
    assert shown[-1] == pytest.approx(results.params["a"], rel=1e-3, abs=0)
    assert widest(results.summary()) <= 80


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(values=st.lists(st.floats(-1e300, 1e300), min_size=3, max_size=3))
def test_any_effect_is_shown_briefly(values):
    lower, mean, upper = sorted(values)
    cells = [*figures.interval(mean, lower, upper), *figures.ratios(mean, lower, upper)]
    assert max(len(cell.text) for cell in cells) <= 16


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(names=st.lists(st.text(min_size=1, max_size=90), min_size=1, max_size=5, unique=True))
@pytest.mark.long
def test_any_names_keep_to_80_columns(names):
    assert widest(fitted(names, 1).summary()) <= 80


def test_awkward_names_stay_whole_in_text(awkward):
    summary = awkward.summary()
    assert widest(summary) <= 80
    assert r"two\nlines" in str(summary)
    assert "\x1b" not in str(summary)
    assert str(fitted(["体重" * 30], 1).summary()).count("体") == 5 * 30


def test_html_holds_names_and_levels_as_text(awkward, trial):
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(awkward.summary().as_html())
    table = trial.assign(arm="<b>" + trial.arm, **{"<b>y": trial.y})
    parser.feed(dsss.fit("`<b>y` ~ arm", table, **QUICK).summary().as_html())
    assert not tags & {"script", "b"}
    assert {name for name in AWKWARD if name.isprintable()} | {r"two\nlines"} <= set(texts)
    assert "<b>top" in texts


def test_csv_keeps_numbers_and_disarms_formulas(awkward):
    rows = rows_of(awkward)
    texts = [field for row in rows for field in row if isinstance(field, str)]
    assert not [text for text in texts if text.lstrip().startswith(tuple("=+-@＝"))]
    figures = [awkward.params["=1+1"], awkward.bse["=1+1"], *awkward.conf_int().loc["=1+1"]]
    assert ["'=1+1", *figures] in rows
    assert ["MSE increase", awkward.mse_increase, "(limit 5.0%)"] in rows
    assert 'say "hi", it\'s' in texts


def test_latex_escapes_names(awkward):
    written = awkward.summary().as_latex()
    assert r"a\_b \& 5\%" in written
    assert r"\textbackslash{}input\{x\}" in written
    assert f"$-${-awkward.params['*']:.4f}" in written


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")
def test_latex_compiles_without_packages(tmp_path, awkward, trial):
    long = fitted([f"v{i}" for i in range(150)], 120, deltas=np.linspace(0.2, 0, 12))
    fits = awkward, long, dsss.fit("ill ~ x + arm", trial, preset="auto", **QUICK)
    body = "".join(results.summary(top=None).as_latex() for results in fits)
    document = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "summary.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "summary.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
    assert r"Overfull \vbox" not in run.stdout
