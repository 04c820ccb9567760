import copy
import dataclasses
import json
import math
import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dsss import DSSSWarning
from dsss.data.build import build_design
from dsss.formula.design import Design


@pytest.fixture
def data():
    rng, n = np.random.default_rng(0), 60
    numbers = {name: rng.uniform(1, 3, n) for name in "yabc"}
    labels = {"g": rng.choice(list("uvw"), n), "h": rng.choice(list("pq"), n)}
    return pd.DataFrame(numbers | labels | {"k": rng.integers(1, 4, n)})


def columns(formula, data, **options):
    return list(build_design(formula, data, **options)[0].columns)


def halve(x):
    return x / 2


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("y ~ .", "a b c"),
        ("y ~ . - b", "a c"),
        ("y ~ c + .", "c a b"),
        ("log(y) ~ .", "a b c"),
        ("y / a ~ .", "b c"),
        ("y ~ .^2", "a b c a:b a:c b:c"),
        ("y ~ (. - b)^2", "a c a:c"),
        ("y ~ (a + b + c)**2 - b:a", "a b c a:c b:c"),
        ("y ~ (a + b + c)^1000000000", "a b c a:b a:c b:c a:b:c"),
        ("y ~ a*b + b:a", "a b a:b"),
        ("y ~ a/b", "a a:b"),
        ("y ~ a + b %in% a", "a b:a"),
        ("y ~ a:(b + c)\n + a", "a:b a:c a"),
    ],
)
def test_operators_expand_as_in_r(data, formula, expected):
    assert columns(formula, data[list("yabc")]) == expected.split()


@pytest.mark.parametrize(
    ("right", "intercept"),
    [("a", True), ("1 + a", True), ("a - 1", False), ("-1 + a", False), ("a + 0", False)],
)
def test_intercept(data, right, intercept):
    design, _ = build_design(f"y ~ {right}", data)
    assert (design.intercept, design.columns) == (intercept, ("a",))


@pytest.mark.parametrize(
    "right",
    [
        "a*b + I(a**2) + np.log(c)",
        "g*h",
        "g:h",
        "g:h - 1",
        "h + g + a:g - 1",
        "a*g*h",
        "C(k) + C(g, Treatment('v'))",
        "C(g, Sum)*h + C(k, Helmert)",
        "C(g, Diff) + C(k, Poly) - 1",
        "C(g, Sum('u')) + C(k, levels=[3, 1, 2])",
        "I(a > 2) + I(g == 'u')",
        "center(a) + standardize(b)",
        "bs(a, df=5)*h + bs(b, knots=[1.5, 2], degree=2, include_intercept=True)",
        "cr(a, df=4) + cr(b, df=3, constraints='center')",
    ],
)
def test_names_and_numbers_match_patsy(data, right):
    design, rows = build_design(f"y ~ {right}", data)
    expected = patsy.dmatrix(right, data, return_type="dataframe")
    assert set(design.columns) == set(expected.columns) - {"Intercept"}
    assert_allclose(rows.X, expected[list(design.columns)], atol=1e-12)


def test_r_spellings(data):
    formula = (
        "y ~ I(a^2) + I(-a^2) + log(a, 2) + sqrt(b) + scale(c) + ifelse(a > 2 & b < 2, 1, 0)"
        " + I(g %in% c('u', 'v')) + I((a > 2) + (b > 2)) + I(k^50) + relevel(factor(h), ref='q')"
    )
    design, rows = build_design(formula, data)
    a, b, c = data.a, data.b, data.c
    expected = [a**2, -(a**2), np.log2(a), b**0.5, (c - c.mean()) / c.std(), (a > 2) & (b < 2)]
    expected += [data.g != "w", 1 * (a > 2) + 1 * (b > 2), data.k**50.0, data.h == "p"]
    assert design.columns[0] == "I(a ** 2)"
    assert_allclose(rows.X, np.column_stack(expected))


def test_poly_matches_r():
    table = pd.DataFrame({"y": np.arange(5.0), "x": [1, 2, 4, 8, 9]})
    design, rows = build_design("y ~ poly(x, 2) + poly(x, 2, raw=TRUE)", table)
    # R: predict(poly(c(1, 2, 4, 8, 9), 2), c(1, 12))
    expected = [[-0.5331528566, 0.5243096829], [1.0101843599, 3.0300518325]]
    assert_allclose(design.matrix(pd.DataFrame({"x": [1, 12]}), [0, 1]), expected, rtol=1e-8)
    assert_allclose(rows.X[:, 2:], np.column_stack([table.x, table.x**2]))


def test_poly_is_orthonormal_far_from_zero(data):
    X = build_design("y ~ poly(a, 6)", data.assign(a=data.a + 1e9))[1].X
    assert_allclose(X.T @ X, np.eye(6), atol=1e-9)


def test_bs_extrapolates_as_r_does():
    table = pd.DataFrame({"y": np.arange(5.0), "x": [1, 2, 4, 8, 9]})
    design, _ = build_design("y ~ bs(x, df=4)", table)
    # R: predict(splines::bs(c(1, 2, 4, 8, 9), df=4), 12)
    assert_allclose(
        design.matrix(pd.DataFrame({"x": [12]}))[0],
        [-0.0843750000, 0.9787500000, -3.9903750000, 4.0960000000],
        rtol=1e-8,
    )


NAMES = ["Plant height", "2B", "class", "C", "I", "größe", "it's", 'a"b', 7, "M.F", "1/0", "x`y"]
NAMES += ["ﬁ", "log", "in", "_0_", "(", "~", ".", ""]


@pytest.mark.parametrize("name", NAMES)
def test_any_name_is_a_column(data, name):
    table = data[["y", "a", "g"]].rename(columns={"a": name})
    typed = "`" + str(name).replace("`", "\\`") + "`"
    assert columns("y ~ .", table) == [str(name), "g[T.v]", "g[T.w]"]
    _, rows = build_design(f"y ~ {typed} + I(log({typed})) + C(g)", table)
    assert_allclose(rows.X[:, :2], np.column_stack([data.a, np.log(data.a)]))


def test_dotted_names_and_keywords_can_be_typed_bare(data):
    table = data.rename(columns={"a": "M.F", "b": "class", "c": "M"})
    assert columns("y ~ M.F + log(M.F) + I(class^2) + M.abs() + Q('M')", table) == [
        *("M.F", "log(M.F)", "I(class ** 2)", "M.abs()", "M")
    ]


def test_clashing_names_stay_apart(data):
    table = data.rename(columns={"c": "a:b", "k": "Intercept"})
    design, _ = build_design("y ~ a:b + `a:b` + Intercept", table)
    assert design.columns == tuple(design.terms) == ("a:b", "`a:b`", "`Intercept`")


def test_callers_functions_and_constants(data):
    namespace = {"halve": halve, "power": 3, "knots": np.array([2.0]), "a": 0, "log": math.log}
    formula = "y ~ halve(a) + I(a^power) + log(a) + bs(b, knots=knots)"
    design, rows = build_design(formula, data, namespace=namespace)
    assert_allclose(rows.X[:, :3], np.column_stack([data.a / 2, data.a**3, np.log(data.a)]))
    namespace["knots"][0] = 1.5
    for clone in (pickle.loads(pickle.dumps(design)), copy.deepcopy(design)):
        assert_array_equal(clone.matrix(data), rows.X)


def test_table_is_left_alone(data):
    def spoil(x):
        x[:] = 0
        return x

    before = data.copy(deep=True)
    _, rows = build_design("y ~ spoil(a) + .", data, weights="k", namespace={"spoil": spoil})
    rows.X[:] = rows.y[:] = rows.weights[:] = -1
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(
    ("values", "dtype", "names", "expected"),
    [
        ([1, 2, None, 4], "Int64", ["x"], [1, 2, 4]),
        ([1, 2, None, 4], "Float32", ["x"], [1, 2, 4]),
        ([1, 2.5, None, 4], object, ["x"], [1, 2.5, 4]),
        ([True, False, None, True], "boolean", ["x[T.True]"], [1, 0, 1]),
        ([True, False, None, True], object, ["x[T.True]"], [1, 0, 1]),
        (["b", "a", None, "b"], "string", ["x[T.b]"], [1, 0, 1]),
        (["b", "a", np.nan, "b"], object, ["x[T.b]"], [1, 0, 1]),
        (["b", "a", None, "b"], pd.CategoricalDtype(["z", "b", "a"]), ["x[T.a]"], [0, 1, 0]),
        ([5, 3, None, 5], "category", ["x[T.5]"], [1, 0, 1]),
        (["a", "a", None, "a"], object, ["x[a]"], [1, 1, 1]),
    ],
)
def test_column_types(values, dtype, names, expected):
    table = pd.DataFrame({"y": [1, 2, 3, 4], "x": pd.Series(values, dtype=dtype)})
    design, rows = build_design("y ~ .", table)
    assert (list(design.columns), rows.missing, list(rows.y)) == (names, 1, [1, 2, 4])
    assert_array_equal(rows.X[:, 0], expected)
    assert_array_equal(design.matrix(table)[:, 0], np.insert(rows.X[:, 0], 2, np.nan))


def test_dropped_rows_teach_nothing(data):
    data.loc[0, ["y", "a", "g"]] = [np.nan, np.inf, "only here"]
    data.loc[1, ["k", "a", "g"]] = [0, 1e6, "weightless"]
    data.loc[2, "c"] = np.nan
    data["w"] = data.k.where(data.index != 3)
    design, rows = build_design("y ~ center(a) + g", data, weights="w")
    assert design.columns == ("center(a)", "g[T.v]", "g[T.w]")
    assert (len(rows.y), rows.missing, rows.weightless) == (57, 2, 1)
    assert abs(rows.X[:, 0].mean()) < 1e-12
    assert_array_equal(rows.weights, data.k.drop([0, 1, 3]))


def test_weights(data):
    assert "k" not in columns("y ~ .", data, weights="k")
    for weights in (data.k.to_numpy(), list(data.k), data.k[::-1]):
        assert_array_equal(build_design("y ~ a", data, weights=weights)[1].weights, data.k)


def test_offsets(data):
    design, rows = build_design("y ~ a + offset(log(b)) + offset(c)", data)
    assert design.columns == ("a",)
    assert_allclose(rows.y, data.y - np.log(data.b) - data.c)
    assert_allclose(design.offset(data[["b", "c"]]), np.log(data.b) + data.c)
    assert_array_equal(build_design("y ~ a", data)[0].offset(data[[]]), np.zeros(60))


@pytest.mark.parametrize("formula", ["y ~ .", "y ~ b", "y ~ b + g + factor(k) + a"])
def test_always_terms_appear_once(data, formula):
    design, rows = build_design(formula, data, always="a + C(g) + C(k)")
    expected = np.column_stack([data.a, data.g == "v", data.g == "w", data.k == 2, data.k == 3])
    assert sorted(map(tuple, rows.X[:, design.always].T)) == sorted(map(tuple, expected.T))
    assert np.linalg.matrix_rank(rows.X - rows.X.mean(axis=0)) == len(design.columns)


def test_terms_group_their_columns(data):
    design, _ = build_design("y ~ a*g + poly(b, 2)", data)
    assert design.terms == {"a": (0,), "g": (1, 2), "a:g": (3, 4), "poly(b, 2)": (5, 6)}


STATEFUL = (
    "y ~ poly(a, 3)*g + bs(center(b), df=4) + cr(c, df=3, constraints='center') + C(k, Sum)"
    " + scale(a) + I(b - mean(b)) + I(c / c.max()) + bs(a, knots=np.quantile(a, [0.3, 0.6]))"
)


def test_new_rows_use_the_training_state(data):
    design, rows = build_design(STATEFUL, data)
    assert_allclose(design.matrix(data.iloc[[7]]), rows.X[[7]], atol=1e-12)
    assert design.matrix(data.iloc[:0]).shape == (0, len(design.columns))
    assert design.matrix(data[[]], []).shape == (60, 0)


def test_description_is_plain_data(data):
    design, _ = build_design(STATEFUL, data)
    assert json.loads(json.dumps(dataclasses.asdict(design)))["columns"] == list(design.columns)


def test_chosen_columns_need_only_their_own_data(data):
    design, rows = build_design("y ~ a + b:g + log(c)", data)
    new = data[["c", "a"]].copy()
    new.loc[1, "c"] = np.nan
    expected = rows.X[:, [4, 0]]
    expected[1] = np.nan
    assert_array_equal(design.matrix(new, [4, 0]), expected)


def test_a_function_of_all_rows_warns_on_new_rows(data):
    design, _ = build_design("y ~ a.rank()", data)
    with pytest.warns(DSSSWarning, match=r"a\.rank\(\).*depends on the other rows"):
        design.matrix(data[:5])


def test_a_bare_power_warns(data):
    with pytest.warns(DSSSWarning, match=r"write I\(a\^2\)"):
        assert columns("y ~ a + a^2", data) == ["a"]


@pytest.mark.long
def test_five_thousand_columns():
    table = pd.DataFrame(np.random.default_rng(1).normal(size=(5, 5001)))
    typed = " + ".join(f"`{j}`" for j in range(1, 5001))
    for right in (".", typed):
        assert_array_equal(build_design(f"`0` ~ {right}", table)[1].X, table.iloc[:, 1:])


def test_for_arrays(data):
    design = Design.for_arrays(["b", "a"], "y", True)
    assert design.terms == {"b": (0,), "a": (1,)}
    assert_array_equal(design.matrix(data), data[["b", "a"]])
