import numpy as np
import pandas as pd
import pytest

from dsss import DSSSError
from dsss.data.build import build_design
from dsss.formula.design import Design

N = 30


@pytest.fixture
def data():
    x = np.linspace(-1, 1, N)
    columns = {"y": x**2, "x": x, "income": np.exp(x), "Plant height": x**3}
    return pd.DataFrame(columns | {"g": list("uvw") * 10}, index=range(100, 100 + N))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ incme", "no column 'incme'. Did you mean 'income'"),
        ("y ~ log(Income)", "Did you mean 'income'"),
        ("y ~ . - incme", "Did you mean 'income'"),
        ("y ~ Plant height", "backticks"),
        ("y ~ sqr(x)", "Did you mean 'sqrt'"),
        ("y ~ `1/0`", "no column '1/0'"),
        ("y ~ x.__class__()", "private attribute"),
        ("g ~ x", "response 'g' holds text"),
        ("C(g) ~ x", "categorical"),
        ("poly(y, 2) ~ x", "has 2 columns"),
        ("y ~ y + x", "also a predictor"),
        ("y ~ 1", "no predictors"),
        ("~ x", "needs a response"),
        ("y = x", "needs a response"),
        (None, "must be text"),
        ("y ~ x +", "ends where"),
        ("y ~ log(x", "never closed"),
        ("y ~ `x", "never closed"),
        ("y ~ x)", "closes nothing"),
        ("y ~ x ~ g", "unexpected '~'"),
        ("y ~ I(x +)", "Cannot read"),
        ("y ~ 2*x", r"I\(2 \* x\)"),
        ("y ~ x^0.5", "whole number"),
        ("y ~ x + 1 | g", "on its own, in brackets"),
        ("y ~ g:offset(x)", "interaction"),
        ("y ~ g - offset(x)", "cannot be subtracted"),
        ("y ~ log(x)", r"log\(x\) is not a number in row 100, where 'x' is -1 \(15 such"),
        ("log(x) ~ y", "not a number in row 100"),
        ("y ~ center(sqrt(x))", "not a number in row 100"),
        ("y ~ I(sqrt(x) > 0.5)", "not a number in row 100"),
        ("y ~ log(x + 1)", "infinite in row 100"),
        ("y ~ I(1e200 * x):I(1e200 * income)", "overflows"),
        ("y ~ log(g)", "'g' holds text"),
        ("y ~ I(g + g)", "'g' holds text"),
        ("y ~ mean(x)", "one value for each row"),
        ("y ~ poly(x, 30)", "distinct values"),
        ("y ~ bs(x, df=1000000000)", "limit of 200"),
        ("y ~ cr(x, df=2)", "df must be a whole number from 3"),
        ("y ~ C(g, Treatment('z'))", "'z' is not among the levels"),
        ("y ~ C(g, levels=['u', 'v'])", "leave out 'w'"),
        pytest.param("y ~ " + "(" * 5000 + "x" + ")" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_bad_formula(data, formula, message):
    with pytest.raises(DSSSError, match=message):
        build_design(formula, data)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.0] * 7 + [-np.inf] * 23, "'z' is infinite in row 107"),
        ([f"id{i}" for i in range(29)] + ["id0"], r"29 different values.*'y ~ \. - z'"),
        ([str(i % 15) for i in range(29)] + ["12 kg"], "row 129 holds '12 kg'"),
        ([*range(29), "n/a"], "row 129 holds 'n/a'"),
        (pd.date_range("2020", periods=N), "'z' holds dates"),
        (pd.date_range("2020", periods=N).date, "'z' holds dates"),
        (pd.period_range("2020", periods=N, freq="M"), "'z' holds dates"),
        (np.arange(N) * 1j, "neither real numbers nor text"),
        ([[1, 2]] * N, "neither real numbers nor text"),
        ([None] * N, "No rows are left.*'z' lacks 30 of 30"),
    ],
)
def test_bad_column_matters_only_when_used(data, values, message):
    data["z"] = values
    with pytest.raises(DSSSError, match=message):
        build_design("y ~ .", data)
    assert len(build_design("y ~ . - z", data)[1].y) == N


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "x"}, "not negative, but row 100 has -1"),
        ({"weights": "g"}, "must be numbers"),
        ({"weights": "incme"}, "Did you mean 'income'"),
        ({"weights": [1, 2]}, "30 numbers"),
        ({"weights": np.zeros(N)}, "No rows are left"),
        ({"weights": pd.Series(np.ones(N))}, "index of weights"),
        ({"weights": [np.nan] + [1] * 29, "missing": "raise"}, "weight is missing in row 100"),
        ({"always": "incme"}, "In always='incme'.*Did you mean 'income'"),
        ({"always": "y"}, "also a predictor"),
        ({"always": "offset(x)"}, "only terms"),
        ({"always": "I(x * z)", "namespace": {"z": np.ones(N)}}, "Add it to the table"),
    ],
)
def test_bad_option(data, options, message):
    with pytest.raises(DSSSError, match=message):
        build_design("y ~ x", data, **options)


def test_missing_can_raise(data):
    data.loc[104, "g"] = None
    with pytest.raises(DSSSError, match="Column 'g' is missing in row 104"):
        build_design("y ~ .", data, missing="raise")


def test_bad_table(data):
    for table, message in [
        (data.rename(columns={"income": "x"}), "2 columns named 'x'"),
        (data.iloc[:0], "no rows"),
        (data.set_index("y"), "reset_index"),
        (data.to_numpy(), "DataFrame"),
        (pd.concat({"a": data}, axis=1), "levels of column names"),
    ]:
        with pytest.raises(DSSSError, match=message):
            build_design("y ~ .", table)


@pytest.mark.parametrize("right", [".^2", ".^50", ".*.*.", "*".join(f"x{j}" for j in range(1, 40))])
def test_too_many_terms(right):
    table = pd.DataFrame(np.ones((3, 1000))).add_prefix("x")
    with pytest.raises(DSSSError, match="limit of 20,000 columns"):
        build_design(f"x0 ~ {right}", table)


def test_too_many_levels_or_numbers():
    i = np.arange(200_000)
    table = pd.DataFrame({"y": i, "a": i % 5000, "b": i % 4999})
    with pytest.raises(DSSSError, match=r"5,000 levels.*limit of 20,000 columns"):
        build_design("y ~ C(a):C(b)", table)
    with pytest.raises(DSSSError, match="limit of 500,000,000 numbers"):
        build_design("y ~ C(a)", table)


def test_bad_new_rows(data):
    design, _ = build_design("y ~ x + g", data)
    for new, message in [
        (data.assign(g="z"), "Column 'g' has the level 'z' in row 100"),
        (data.assign(x="z"), "'x' was numbers in the fit"),
        (data.assign(x=np.inf), "'x' is infinite in row 100"),
        (data.drop(columns="x"), "no column 'x'"),
    ]:
        with pytest.raises(DSSSError, match=message):
            design.matrix(new)


def test_array_names_must_differ():
    with pytest.raises(DSSSError, match="repeated: 'a'"):
        Design.for_arrays(["a", "b", "a"], "y", True)
