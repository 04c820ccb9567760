"""Designs against R's model.matrix. tests/reference/model_matrix/make.R wrote the answers."""

import os
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.paths import REFERENCE, ROOT

from dsss import DSSSError
from dsss.data.build import build_design
from dsss.formula.naming import resolve_names

FOLDER = Path(os.environ.get("DSSS_R_ANSWERS", REFERENCE / "model_matrix"))
ANSWERS = pd.read_csv(FOLDER / "answers.csv", keep_default_na=False, dtype={"fitted": str})
# New rows are plain text, as from a file: the order of o and the type of d come from the fit.
NEW = pd.read_csv(FOLDER / "new.csv")
OLD = pd.read_csv(FOLDER / "old.csv", parse_dates=["d", "t"])
OLD["f"] = OLD.f.astype("category")
OLD["o"] = pd.Categorical(OLD.o, ["low", "mid", "high"], ordered=True)
FACTORS = {name: pd.get_dummies(OLD[name]).to_numpy(float) for name in "ghb"}
FACTORS |= {"factor(k)": pd.get_dummies(OLD.k).to_numpy(float), "log(w)": np.log(OLD[["w"]].values)}
FACTORS |= {name: OLD[[name]].to_numpy() for name in "xz"}


def answers(kind):
    return list(ANSWERS[ANSWERS.kind == kind].itertuples())


def numbers(text):
    return np.array(text.split(";"), dtype=float)


def in_r_order(design):
    """R lists the terms by their number of factors."""
    spans = design.terms.values()
    size = lambda span: len({part.factor for j in span for part in design.recipes[j]})  # noqa: E731
    return [j for span in sorted(spans, key=size) for j in span]


@pytest.mark.parametrize("answer", answers("chosen"), ids=lambda answer: answer.right)
def test_chosen_formulas(answer):
    design, rows = build_design(f"y ~ {answer.right}", OLD)
    order = in_r_order(design)
    found, expected = OLD.probe[rows.labels] @ rows.X[:, order], numbers(answer.fitted)
    if answer.right.startswith("(x + z)"):  # R's columns follow its own order of the factors
        found, expected = np.sort(found), np.sort(expected)
    assert_allclose(found, expected, rtol=1e-8, atol=1e-9)
    if answer.predicted and not answer.right.startswith("(x + z)"):
        found = NEW.probe @ np.nan_to_num(design.matrix(NEW, order))
        assert_allclose(found, numbers(answer.predicted), rtol=1e-8, atol=1e-9)
    if re.fullmatch(r"(cut|interaction|factor\(k,|poly\(x, [zl]).*\)", answer.right):
        for j, name in zip(order, answer.names.split(";"), strict=True):
            if label := re.search(r"\)\[(?:T\.)?(.*)\]$", design.columns[j]):
                assert name.replace(" ", "").endswith(label[1])


MANUAL = (ROOT / "docs/guide/formulas.md").read_text("utf-8")
AS_IN_R = {
    "o": "ordered(o)",
    "s": "C(s, levels=c('a', 'B', 'c'))",
    "relevel(factor(k + 1), ref=2)": "relevel(factor(k + 1), ref='3')",
    "as.numeric(o)": "I(o.cat.codes + 1)",
    "as.numeric(t)": "as.numeric(t, units='secs')",
    "d": "as.numeric(d)",
}


def agrees(right, answer):
    try:
        rows = build_design(f"y ~ {right}", OLD)[1]
    except DSSSError:
        return False
    found, expected = np.sort(OLD.probe[rows.labels] @ rows.X), np.sort(numbers(answer.fitted))
    return found.shape == expected.shape and np.allclose(found, expected, rtol=1e-8)


@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
@pytest.mark.parametrize("answer", answers("different"), ids=lambda answer: answer.right)
def test_the_manual_lists_what_differs(answer):
    table = MANUAL.partition("## Differences from R")[2]
    assert f"`{answer.right}`" in table
    assert not agrees(answer.right, answer)
    if instead := AS_IN_R.get(answer.right):
        assert f"`{instead}`" in table
        assert agrees(instead, answer)


def test_generated_arithmetic():
    cases = [answer for answer in answers("values") if re.search(r"\b[xzwkb]\b", answer.right)]
    wrong, refused = [], []
    for answer in cases:
        try:
            found = OLD.probe @ build_design(f"y ~ {answer.right}", OLD)[1].X
        except DSSSError as error:  # R can lose a NaN on the way, as in NaN | TRUE
            refused.append(str(error))
            continue
        if not np.allclose(found, numbers(answer.fitted), rtol=1e-8, atol=1e-8):
            wrong.append(answer.right)
    assert len(cases) > 100
    assert wrong == []
    assert len(refused) < 0.05 * len(cases)
    assert all(re.search("is not a number|is infinite", message) for message in refused)


def has_all_margins(answer):
    terms = {frozenset(term.split(":")) for term in answer.terms.split(";")}
    terms |= {frozenset()} if answer.intercept else set()
    return all(term - {factor} in terms for term in terms for factor in term)


def full_indicators(answer):
    """Every product of every level, which spans all that the terms can mean."""
    blocks = [np.ones((len(OLD), 1))] * answer.intercept
    for term in answer.terms.split(";"):
        block = np.ones((len(OLD), 1))
        for factor in term.split(":"):
            part = FACTORS[factor]
            block = (block[:, :, None] * part[:, None, :]).reshape(len(OLD), -1)
        blocks.append(block)
    return np.hstack(blocks)


def span(X):
    solution, _, rank, _ = np.linalg.lstsq(X, OLD.probe, rcond=1e-10)
    return rank, np.sum((X @ solution) ** 2) / np.sum(OLD.probe**2)


@pytest.mark.filterwarnings("ignore:.*in a formula is just")
def test_generated_terms():
    kinds = Counter()
    for answer in answers("terms"):
        design, rows = build_design(f"y ~ {answer.right}", OLD)
        assert set(resolve_names(design, answer.terms.split(";"))) == set(design.terms), answer
        assert design.intercept == answer.intercept, answer
        found = span(np.column_stack([rows.X, *[np.ones(len(OLD))] * design.intercept]))
        if has_all_margins(answer):
            kinds["same columns"] += 1
            products = np.sort(OLD.probe @ rows.X), np.sort(numbers(answer.fitted))
            assert_allclose(*products, rtol=1e-8, atol=1e-9, err_msg=answer.right)
        elif found[0] <= answer.rank:
            kinds["same span"] += 1
            assert found == pytest.approx((answer.rank, answer.explained)), answer
        else:  # R takes x:h for the margin h of h:g, and so leaves columns out
            kinds["wider span"] += 1
            assert found == pytest.approx(span(full_indicators(answer))), answer
    assert len(kinds) == 3
    assert kinds["wider span"] < 0.1 * kinds.total()
