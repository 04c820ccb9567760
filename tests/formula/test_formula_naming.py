import numpy as np
import pandas as pd
import pytest

from dsss import DSSSError
from dsss.data.build import build_design
from dsss.formula.naming import resolve_keys, resolve_names


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        rng.uniform(1, 2, (40, 6)), columns=["y", "x", "z", "w", "leaf size", "w:x"]
    )
    return table.assign(g=["a", "b:c"] * 20, k=[1, 1, 2, 3] * 10)


@pytest.fixture(scope="module")
def design(data):
    formula = "y ~ x*z + x*g + I(x^2):`leaf size` + factor(k) + `w:x` + poly(z, 2):I(g == 'a')"
    return build_design(formula, data)[0]


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("x:z", "x:z"),
        ("z:x", "x:z"),
        (" `z` : x ", "x:z"),
        ("g:x", "x:g"),
        ("g[T.b:c]:x", "x:g[T.b:c]"),
        ("`leaf size`:I(x^2)", "I(x ** 2):leaf size"),
        ("leaf size : I( x**2 )", "I(x ** 2):leaf size"),
        ("C(k)", "factor(k)"),
        ("as.factor(`k`)[T.2]", "factor(k)[T.2]"),
        ("`w:x`", "w:x"),
        ('I(g=="a"):poly(z,2)', "poly(z, 2):I(g == 'a')"),
        ('I(g=="a")[True]:poly(z,2)[1]', "poly(z, 2)[1]:I(g == 'a')[True]"),
    ],
)
def test_any_spelling_finds_the_term(design, typed, name):
    assert name in {*design.terms, *design.columns}
    assert resolve_names(design, [typed]) == [name]


def test_other_names_come_back_unchanged(design):
    names = ["x:w", "x:z:g", "I(x^3):`leaf size`", "g[T.a]", "", "((", "`", "x +"]
    assert resolve_names(design, names) == names


def test_a_term_is_given_one_value(design):
    assert resolve_keys(design, {"z:x": 1, "g": 2}, "it") == {"x:z": 1, "g": 2}
    with pytest.raises(DSSSError, match="twice, as 'z:x' and 'x:z'"):
        resolve_keys(design, {"z:x": 1, "x:z": 2}, "it")


def test_always_takes_any_spelling(data):
    design, _ = build_design("y ~ x*z + I(x^2)", data, always="`z` : x + I(x ** 2)")
    assert (design.columns, design.always) == (("x", "z", "x:z", "I(x ** 2)"), (2, 3))
