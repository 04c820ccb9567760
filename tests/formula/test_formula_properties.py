"""Any text gives a design or a short error; text past a limit is refused."""

import random
from collections import Counter

import numpy as np
import pytest
from support.fuzz_formula import SCRAPS, TABLE, check, formula

from dsss import DSSSError
from dsss.data.build import build_design


def test_generated_formulas_give_a_design_or_an_error():
    outcomes = Counter(check(formula(seed)) for seed in range(500))
    assert min(outcomes["design"], outcomes["refused"]) > 100


def test_scraps_of_text_give_a_design_or_an_error():
    rng, pieces = random.Random(0), [*SCRAPS, *"xzgk+-*I" * 4]
    texts = ("y ~ " + "".join(rng.choices(pieces, k=rng.randint(1, 6))) for _ in range(1_000))
    assert set(map(check, texts)) == {"design", "refused"}


def nested(opening, inner, closing, count):
    return opening * count + inner + closing * count


PAST_A_LIMIT = {
    "brackets in I": (nested("I(", nested("(", "x", ")", 5000), ")", 1), "nested too deeply"),
    "square brackets": ("I(" + nested("[", "x", "]", 5000) + ")", "nested too deeply"),
    "calls": (nested("abs(", "x", ")", 5000), "nested too deeply"),
    "signs": ("I(" + "-" * 5000 + "x)", "nested too deeply"),
    "sum": ("I(" + "x + " * 5000 + "x)", "nested too deeply"),
    "powers": ("I(" + "x^" * 5000 + "x)", "nested too deeply"),
    "methods": ("x" + ".abs()" * 5000, "nested too deeply"),
    "doubling comparisons": ("I(" + nested("(0 < ", "x", " < 1)", 60) + ")", "nested too deeply"),
    "doubling bounds": (nested("bs(x, Boundary.knots=", "z", ")", 60), "nested too deeply"),
    "comparisons": ("I(" + "g == " * 3000 + "g)", "nested too deeply"),
    "length": ("x + " * 600_000 + "x", "limit of 2,000,000"),
    "terms": ("x+" * 200_000 + "x", "limit of 300,000"),
    "arguments": ("pmax(" + "x, " * 20_000 + "x)", "limit of 30,000"),
    "sequences": ("I(k %in% c(" + "1:99999, " * 5000 + "1))", "limit of 100,000"),
    "long name": ("q" * 100_000, "no column"),
    "long function": ("q." * 100_000 + "q(x)", "neither built in"),
    "long number": ("I(x + " + "9" * 100_000 + ")", "Cannot read"),
    "long digits": ("9" * 100_000 + "q", "no column"),
    "long text": ("C(g, Treatment('" + "q" * 100_000 + "'))", "not among the levels"),
    "sequence": ("I(k %in% 1:1e12)", "limit of 100,000"),
    "breaks": ("cut(x, 1e9)", "limit of 200"),
    "knots": ("ns(x, 1e9)", "limit of 200"),
    "products": ("poly(x, z, k, x, z, degree=50, raw=TRUE)", "limit of 200"),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
@pytest.mark.long_cases("^(terms|sequences|methods)$")
def test_text_past_a_limit_gets_a_short_error(case):
    right, message = PAST_A_LIMIT[case]
    for formula_, always in [(f"y ~ {right}", None), ("y ~ x", right)]:
        with pytest.raises(DSSSError, match=message) as error:
            build_design(formula_, TABLE, always=always)
        assert len(str(error.value)) <= 1000


def test_endless_expansion_is_refused(monkeypatch):
    monkeypatch.setattr("dsss.formula.parser.MAX_EXPANSION", 10_000)
    with pytest.raises(DSSSError, match="limit of 10,000 steps"):
        build_design("y ~ x" + " + .^3 - .^3" * 1_000, TABLE)


def test_text_within_the_limits_is_read():
    deep = nested("(", "x", ")", 150)
    right = f"{deep} + I({deep} + 1) + I({'x + ' * 199}x) + (x + z)^{'9' * 5000}"
    X = build_design(f"y ~ {right}", TABLE)[1].X
    x, z = TABLE.x, TABLE.z
    np.testing.assert_allclose(X.T, [x, x + 1, 200 * x, z, x * z])
