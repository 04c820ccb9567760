"""The vignettes, the README and the manual show what their examples print."""

import re
import runpy
from functools import cache
from types import SimpleNamespace

import pytest
from support import printed
from support.paths import ROOT

FOLDER = ROOT / "vignettes"
build = SimpleNamespace(**runpy.run_path(str(FOLDER / "build.py")))
PAGES = build.pages()
VIGNETTES = [name for name, page in PAGES.items() if page.parent.name == "vignettes"]
REFRESH = "If the change is meant, run `make vignettes ARGS={}`, and read the text around it."


@cache
def outputs(code, seeds):
    return [output for output, _ in build.run(printed.reseeded(code, seeds))]


def code_of(text):
    return "\n".join(example["block"] for example in build.EXAMPLE.finditer(text))


def example_with(name, words):
    """Return one example of a page, as an error is certain only after many runs."""
    examples = build.EXAMPLE.finditer(PAGES[name].read_text("utf-8"))
    return next(example[0] for example in examples if words in example["code"])


def faults(name, text, first_seeds=0):
    """Compare a page's output with runs. Only a vignette must show all that it prints."""
    shown = [example["shown"] for example in build.EXAMPLE.finditer(text)]
    places = [j for j, output in enumerate(shown) if output is not None or name in VIGNETTES]
    assert any(shown)
    return printed.faults(
        [shown[j] or "" for j in places],
        lambda run: [outputs(code_of(text), first_seeds + run)[j] for j in places],
    )


@pytest.mark.parametrize("name", VIGNETTES)
def test_a_vignette_has_the_text_and_code_of_its_script(name):
    page = build.EXAMPLE.sub(r"\g<block>", PAGES[name].read_text("utf-8"))
    page = re.sub(r"!\[Figure \d+\]\(figures/.*\)\n\n", "", page)
    assert page == build.outline(FOLDER / f"{name}.py"), REFRESH.format(name)


@pytest.mark.parametrize("name", PAGES)
@pytest.mark.long_cases("^(?!README|getting_started|odds_ratios)")
def test_a_page_shows_what_its_examples_print(name, request):
    if name == "sdm":
        request.getfixturevalue("sdm")
    lines = faults(name, PAGES[name].read_text("utf-8"))
    assert not lines, "\n".join([*lines, REFRESH.format(name)])


@pytest.mark.parametrize(("name", "words"), [("README", "summary"), ("odds_ratios", "logistic =")])
@pytest.mark.long_cases("README")
def test_other_draws_are_no_fault(name, words):
    text = example_with(name, words)
    assert outputs(code_of(text), 0) != outputs(code_of(text), 1)
    assert faults(name, text, first_seeds=1) == []


@pytest.mark.parametrize(
    ("name", "pattern", "wrong"),
    [
        ("README", r"^(bp +)0\.\d\d", r"\g<1>0.15"),
        ("README", r"^(glu +)1\.03\d", r"\g<1>1.045"),
        ("README", r"1[23]\.\d%", "17.5%"),
        ("README", r"532 \(", "531 ("),
        ("README", r"glu, bmi, ped", "glu, bmi, bp"),
        ("README", r"Posterior means", "Posterior modes"),
        ("README", r"^skin .*\n", ""),
        ("bayes_factors", r"(against adding x4: )68", r"\g<1>69"),
    ],
)
@pytest.mark.long_cases("README")
def test_a_planted_error_is_caught(name, pattern, wrong):
    text = example_with(name, "summary" if name == "README" else "log_bayes_factor")
    assert not faults(name, text)
    planted, count = re.subn(pattern, wrong, text, count=1, flags=re.M)
    assert count == 1
    assert faults(name, planted)


def test_a_rewrite_replaces_only_the_output_that_a_page_shows(tmp_path):
    page = tmp_path / "page.md"
    text = "```python\nprint(x := 6)\n```\n\n```python\nprint(7 * x)\n```\n\n```text\n{}\n```\n"
    page.write_text(text.format(41))
    build.rewrite(page)
    assert page.read_text() == text.format(42)
