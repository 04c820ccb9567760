import csv
import io
import shutil
import subprocess
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import wcwidth
from hypothesis import given, settings
from hypothesis import strategies as st

from dsss import DSSSError
from dsss.model.blocks import Blocks
from dsss.model.families.gaussian import Gaussian
from dsss.options import Options
from dsss.report.summary import summarize

AWKWARD = [
    "<script>alert(1)</script>", "a_b & 5%", "=1+1", "two\nlines", "-2+3", "@SUM(A1)", " +1",
    "\t=1", "＝1", "[x]", "*", "$a^b$ #{~}", r"\input{x}", 'say "hi", it\'s', "größe", "体重" * 30,
    "δ≥þ🙂", "\x1b[31mred", "W" * 90, "àçďğőşůźžÅŸßŒł°±×÷µ²£€§–“…",
]  # fmt: skip


@pytest.fixture(autouse=True)
def no_draws(monkeypatch):
    """The stand-in has none; test_credible_sets.py and test_notes.py cover what needs them."""
    monkeypatch.setattr("dsss.report.sections.coefficients.pressed_columns", lambda record: set())
    monkeypatch.setattr("dsss.report.sections.credible.sets_to_show", lambda record: None)


def fitted(names=("a", "b", "c"), size=2, deltas=(0.5, 0.05, 0.0), coef=-1.5, **changes):
    """A stand-in for Results. Inclusion falls along `names`; the first `size` are selected."""
    names, deltas = list(names), list(deltas)
    chosen = len(deltas) // 2
    models = [tuple(names[: max(size + i - chosen, 0)]) for i in range(len(deltas))]
    inclusion = pd.DataFrame(dict.fromkeys(deltas, np.linspace(0.9, 0.1, len(names))), names)
    params = pd.Series(coef, ["Intercept", *names[:size]])
    bse = params.abs() / 10
    path = {"model": models, "size": list(map(len, models)), "probability": 0.25}
    attributes = {
        "response": "y",
        "nobs": 178,
        "dropped": 3,
        "delta": deltas[chosen],
        "selected": names[:size],
        "inclusion": inclusion,
        "inclusion_se": inclusion / 100,
        "path": pd.DataFrame(path, deltas).assign(mse_increase=-0.021),
        "candidates": pd.DataFrame({"delta": [0.05], "model": [("c",)], "probability": [0.125]}),
        "mse_increase": -0.021,
        "rsquared": 0.5,
        "params": params,
        "bse": bse,
        "conf_int": lambda alpha: pd.concat([params - 2 * bse, params + 2 * bse], axis=1),
        "converged": True,
        "diagnostics": pd.DataFrame({"rhat": 1.002}, deltas),
        "options": Options(),
        "_record": SimpleNamespace(
            problem=SimpleNamespace(
                design=SimpleNamespace(terms={}, outcome=SimpleNamespace(levels=None)),
                candidates=(),
                fixed=(),
                family=Gaussian(),
                blocks=Blocks.of_columns(tuple(names)),
            ),
            limit=0.05,
        ),
        "notes": ("A first note.", "A second, longer note. " * 6),
    }
    return SimpleNamespace(**attributes | changes)


def awkward():
    return fitted(AWKWARD, len(AWKWARD) - 2, response="=<b>y_1\n" * 9, notes=tuple(AWKWARD))


def lines_of(results, **options):
    return [" ".join(line.split()) for line in str(summarize(results, **options)).splitlines()]


def widest(summary):
    return max(map(wcwidth.width, str(summary).splitlines()))


def test_text_states_the_fit():
    lines = lines_of(fitted())
    for expected in [
        "Dep. Variable: y No. Observations: 178 (3 dropped)",
        "Candidate columns: 3 Sampler: 4 chains, converged",
        "Selected delta: 0.05 Largest Monte Carlo s.e.: 0.009",
        "Scale of delta: standard MSE increase: -2.1% (limit 5.0%)",
        "P(|coef| >= delta) 0.5 0.05 0",
        "b 0.50 0.50* 0.50*",
        "0.5 1 0.250 -2.1% a",
        "> 0.05 2 0.250 -2.1% a, b",
        "Intercept -1.5000 0.1500 -1.8000 -1.2000",
        "[1] A first note.",
    ]:
        assert expected in lines


def test_a_prompt_and_a_notebook_show_the_summary():
    summary = summarize(fitted())
    assert repr(summary) == str(summary) == summary.as_text()
    assert summary._repr_html_() == summary.as_html()


def test_failure_to_converge_is_plain():
    lines = lines_of(fitted(converged=False, diagnostics=pd.DataFrame({"rhat": [np.nan]})))
    assert "Candidate columns: 3 Sampler: 4 chains, NOT converged" in lines
    assert "Selected columns: 2 Largest R-hat: n/a" in lines


def test_a_selected_runner_up_gets_its_own_row():
    lines = lines_of(fitted(selected=["c"], mse_increase=0.04))
    assert [line for line in lines if line.startswith(">")] == ["> 0.05 1 0.125 4.0% c"]
    assert "0.05 2 0.250 -2.1% a, b" in lines


def test_the_empty_model_without_an_intercept():
    nothing = pd.Series(dtype=float)
    results = fitted(
        size=0, params=nothing, bse=nothing, conf_int=lambda alpha: pd.DataFrame(columns=[0, 1])
    )
    assert "> 0.05 0 0.250 -2.1% (no columns)" in lines_of(results)


def test_long_tables_fold_and_unfold():
    names = [f"v{i}" for i in range(500)]
    results = fitted(names, 300)
    folded = " ".join(lines_of(results))
    assert "Not shown: 480 more, none above 0.87" in folded
    assert "v19 and 280 more" in folded
    assert "Not shown: 280 more" in folded
    assert "v20" not in folded
    whole = lines_of(results, top=None)
    assert {line.split()[0] for line in whole if line} >= set(names)
    assert "Not shown" not in " ".join(whole)
    assert widest(summarize(results, top=None)) <= 80


def test_folding_keeps_the_selected_columns():
    assert "c 0.10 0.10 0.10*" in lines_of(fitted(selected=["c"]), top=1)


@pytest.mark.parametrize("top", [0, -1, 2.5, "all", True])
def test_bad_top_is_refused(top):
    with pytest.raises(DSSSError, match="top must be"):
        summarize(fitted(), top=top)


def test_many_deltas_are_all_shown_and_told_apart():
    deltas = [*np.geomspace(3, 1e-3, 30), 1.00000002e-4, 1.00000001e-4, 0.0]
    results = fitted(deltas=deltas)
    headers = [line.split()[3:] for line in lines_of(results) if line.startswith("P(|coef|")]
    shown = [float(text) for header in headers for text in header]
    np.testing.assert_allclose(shown, deltas, rtol=1e-8)
    assert len(set(shown)) == len(deltas)
    assert widest(summarize(results)) <= 80


@pytest.mark.parametrize("coef", [-1.234567e-200, 1.234567e-5, 0.0, 98765.4321, -1.234567e200])
def test_coefficients_of_any_size_keep_their_digits(coef):
    line = next(line for line in lines_of(fitted(coef=coef)) if line.startswith("Intercept"))
    assert float(line.split()[1]) == pytest.approx(coef, rel=1e-3, abs=0)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    names=st.lists(st.text(max_size=90), min_size=1, max_size=5, unique=True),
    coef=st.floats(-1e300, 1e300),
    deltas=st.sets(st.floats(1e-300, 1e300), max_size=9),
)
def test_any_fit_keeps_to_80_columns(names, coef, deltas):
    deltas = [*sorted(deltas, reverse=True), 0.0]
    results = fitted(
        names, 1, deltas, coef, response=names[0], notes=names, mse_increase=coef, nobs=10**12
    )
    assert widest(summarize(results)) <= 80


def test_awkward_names_stay_whole_in_text():
    summary = summarize(awkward())
    assert widest(summary) <= 80
    assert r"two\nlines" in str(summary)
    assert "\x1b" not in str(summary)
    assert str(summarize(fitted(["体重" * 30], 1, [0.0]))).count("体") == 3 * 30


def test_html_holds_names_as_text():
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(summarize(awkward()).as_html())
    assert not tags & {"script", "b"}
    assert {name for name in AWKWARD if name.isprintable()} | {r"two\nlines"} <= set(texts)


def test_csv_keeps_numbers_and_disarms_formulas():
    written = summarize(awkward()).as_csv()
    rows = list(csv.reader(io.StringIO(written), quoting=csv.QUOTE_NONNUMERIC))
    texts = [field for row in rows for field in row if isinstance(field, str)]
    assert not [text for text in texts if text.lstrip().startswith(tuple("=+-@＝"))]
    assert ["'=1+1", -1.5, 0.15, -1.8, -1.2] in rows
    assert ["MSE increase", -0.021, "(limit 5.0%)"] in rows
    assert 'say "hi", it\'s' in texts


def test_latex_escapes_names():
    written = summarize(awkward()).as_latex()
    assert r"a\_b \& 5\%" in written
    assert r"\textbackslash{}input\{x\}" in written
    assert "$-$1.5000" in written


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")
def test_latex_compiles_without_packages(tmp_path):
    long = fitted([f"v{i}" for i in range(150)], 120, np.linspace(1, 0, 12))
    body = "".join(summarize(results, top=None).as_latex() for results in (awkward(), long))
    document = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "summary.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "summary.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
    assert r"Overfull \vbox" not in run.stdout
