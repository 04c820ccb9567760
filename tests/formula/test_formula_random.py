"""lme4's random terms: their meaning, and the rows and scales that the sampler gets."""

import json

import numpy as np
import pandas as pd
import pytest
from support.paths import REFERENCE

import dsss
from dsss.data.build import build_design
from dsss.data.observed import Observed
from dsss.model.options import Options
from dsss.model.prepare import prepare

LAYOUTS = json.loads((REFERENCE / "mixed" / "lme4.json").read_text())["layouts"]


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(1)
    n = 90
    return pd.DataFrame(
        {
            "y": rng.normal(size=n),
            "x": 50 + 3 * rng.normal(size=n),
            "z": rng.normal(size=n),
            "f": rng.choice(["p", "q", "r"], n),
            "a": rng.choice([10, 2, 33, 4], n),
            "b": rng.choice(["u", "v", "w"], n),
        }
    )


def problem_of(formula, table, **options):
    design, rows = build_design(formula, table, weights=options.pop("weights", None))
    return prepare(Observed.of_rows(design, rows), Options(**options)), rows


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("(1 | a)", ["(1 | a)"]),
        ("(x | a)", ["(1 + x | a)"]),
        ("(x - 1 | a)", ["(0 + x | a)"]),
        ("(x + z || a)", ["(1 | a)", "(0 + x | a)", "(0 + z | a)"]),
        ("(1 | a/b)", ["(1 | a)", "(1 | b:a)"]),
        ("(1 | a/b) + (1 | a)", ["(1 | a)", "(1 | b:a)"]),
        ("(1 | a:b) + (0 + z | b)", ["(1 | a:b)", "(0 + z | b)"]),
        ("(f | a)", ["(1 + f[T.q] + f[T.r] | a)"]),
        ("(0 + f | factor(a))", ["(0 + f[p] + f[q] + f[r] | factor(a))"]),
        ("(I(x > 50 | z > 0) | a)", ["(1 + I(x > 50 or z > 0)[T.True] | a)"]),
    ],
)
def test_bars_expand_as_in_lme4(table, terms, expected):
    for formula in (f"y ~ z + {terms}", f"y ~ {terms} + z"):
        design, _ = build_design(formula, table)
        assert [term.label for term in design.random] == expected
        assert design.columns == ("z",) and design.intercept


@pytest.mark.parametrize("case", LAYOUTS, ids=lambda case: case["terms"])
def test_z_is_that_of_lme4(case):
    table = pd.read_csv(REFERENCE / "mixed" / "layout.csv")
    design, rows = build_design(f"y ~ w + {case['terms']}", table)
    ours = [
        (term.group.name, len(term.names), {
            str(level): own.values * (own.codes == j)[:, None]
            for j, level in enumerate(term.group.levels)
        })
        for term, own in zip(design.random, rows.random, strict=True)
    ]  # fmt: skip
    for block in case["blocks"]:
        levels, width = block["levels"], len(block["effects"])
        Z = np.zeros((len(table), len(levels) * width))
        Z[block["rows"], block["columns"]] = block["values"]
        # lme4 sorts the terms by their numbers of levels, and brackets a nested group's name.
        group = block["group"].replace(":(b:a)", ":b:a")
        matches = [
            j
            for j, (name, count, columns) in enumerate(ours)
            if (name, count, set(columns)) == (group, width, set(levels))
            and np.allclose(np.hstack([columns[level] for level in levels]), Z, 1e-5, 1e-6)
        ]
        assert len(matches) == 1, block["group"]
        del ours[matches[0]]
    assert not ours


def test_the_dot_leaves_out_grouping_factors_but_not_slopes(table):
    design, _ = build_design("y ~ . - f + (x | a/b) - 1", table)
    assert design.columns == ("x", "z") and not design.intercept


def test_a_bar_inside_a_call_is_still_a_logical_or(table):
    design, rows = build_design("y ~ I(x > 50 | z > 0) + (x > 52 | z > 1).astype(int)", table)
    assert not design.random
    assert np.array_equal(rows.X[:, 1], (table.x > 52) | (table.z > 1))


def test_a_missing_group_drops_its_row(table):
    design, rows = build_design("y ~ x + (z | b)", table.assign(b=table.b.where(table.index > 4)))
    some = rows.take(slice(10, 20)).random[0]
    assert rows.missing == 5
    assert [design.random[0].group.levels[j] for j in some.codes] == list(table.b[15:25])
    assert np.array_equal(some.values, np.c_[np.ones(10), table.z[15:25]])


@pytest.mark.parametrize("scale", ["standard", "none"])
def test_slopes_are_centred_only_beside_their_intercept(table, scale):
    weights = np.linspace(1, 3, len(table))
    problem, rows = problem_of("y ~ z + (x | a) + (0 + x | b)", table, weights=weights, scale=scale)
    centred, divided = (
        own.values @ term.transform for own, term in zip(rows.random, problem.random, strict=True)
    )
    assert np.allclose((centred.T * weights) @ centred / weights.sum(), np.eye(2))
    assert np.allclose(divided[:, 0], table.x / np.sqrt(np.average(table.x**2, weights=weights)))
    assert [(term.levels, term.width) for term in problem.random] == [(4, 2), (3, 1)]
    variance = np.cov(table.y, aweights=weights, ddof=0)
    assert problem.random_unit == pytest.approx(np.sqrt(variance / 30))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("(1 | one)", "only one level"),
        ("(1 | row)", "a level for each of the 90 rows"),
        ("(I(2 * a) | a)", "constant within every level of 'a'"),
        ("(poly(z, 8) | a)", "limit of 8"),
        ("(1 | a) + (x | a)", "cannot tell them apart"),
        ("(0 | a)", "an intercept or slopes"),
        ("(offset(z) | a)", "no offset"),
        ("( | a)", "effects before the bar"),
        ("(x | 1)", "a grouping factor after it"),
        ("(1 | poly(z, 2))", "has 2 columns"),
        ("(1 | absent)", "no column 'absent'"),
        ("(y | a)", "also in a random term"),
        ("x:(1 | a)", "on its own"),
        ("x - (1 | a)", "on its own"),
        ("(1 | (a + b + f + x + z + row)^6)", "limit of 50 random terms"),
    ],
)
def test_a_bad_term_is_named(table, terms, message):
    with pytest.raises(dsss.DSSSError, match=message):
        problem_of(f"y ~ z + {terms}", table.assign(one="k", row=range(len(table))))
