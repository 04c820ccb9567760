"""Scaling and projection against naive algebra, and the handling of awkward data."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support.problems import problem_from_arrays, problem_from_rows

from dsss import DSSSError, DSSSWarning
from dsss.data.build import build_design

pytestmark = pytest.mark.filterwarnings("error")
both_shapes = pytest.mark.parametrize("shape", [(60, 7), (12, 30)], ids=["long", "wide"])


def sample(rows, width):
    rng = np.random.default_rng(1)
    X = rng.normal(2, 1, (rows, width)) * rng.uniform(0.1, 10, width)
    return X, X[:, 0] + rng.normal(5, 3, rows), rng.exponential(size=rows)


def cross_products(problem):
    likelihood = problem.likelihood
    gram, cross = likelihood.gram(range(likelihood.width)), likelihood.cross[:, None]
    return np.block([[gram, cross], [cross.T, likelihood.total]])


@both_shapes
@pytest.mark.parametrize("scale", ["standard", "response", "none"])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("always", [[], [1, 3]])
def test_against_weighted_least_squares(shape, scale, intercept, always):
    X, y, w = sample(*shape)
    problem = problem_from_arrays(
        X, y, intercept=intercept, always=[f"x{j}" for j in always], weights=w, scale=scale
    )
    problem = pickle.loads(pickle.dumps(problem))
    free = [j for j in range(shape[1]) if j not in always]
    root = np.sqrt(w / w.mean())[:, None]
    fixed = np.column_stack([np.ones((len(y), int(intercept))), X[:, always]]) * root
    Z = np.column_stack([X[:, free], y])
    sd = np.sqrt(np.cov(Z.T, aweights=w, ddof=0).diagonal())
    units = np.ones(len(sd)) if scale == "none" else np.append(sd[:-1], sd[-1] / 30**0.5)
    slopes = np.linalg.pinv(fixed) @ (Z * root)
    left = (Z * root - fixed @ slopes) / units

    np.testing.assert_allclose(cross_products(problem), left.T @ left, atol=1e-8)
    assert (problem.candidates, problem.unpenalised) == (tuple(free), tuple(always))
    assert problem.likelihood.df == len(y) - fixed.shape[1]
    assert problem.likelihood.holds_rows == (shape[0] < shape[1])
    assert problem.response_sd == pytest.approx(sd[-1])
    assert problem.response_scale == pytest.approx(units[-1])
    assert problem.delta_scale == pytest.approx(30**0.5 / sd[-1] if scale == "response" else 1)
    np.testing.assert_allclose(problem.coefficient_scale, units[-1] / units[:-1])
    beta = np.array([0.7, -2.0])
    expected = slopes[:, -1] - slopes[:, [2, 0]] @ beta
    np.testing.assert_allclose(problem.unpenalised_coefficients(beta, [2, 0]), expected)


@both_shapes
def test_fixed_draws_have_the_least_squares_covariance(shape):
    X, y, w = sample(*shape)
    problem = problem_from_arrays(X, y, always="x1 + `x3`", weights=w)
    assert problem.unpenalised_names == ("Intercept", "x1", "x3")
    count, rng = 40_000, np.random.default_rng(2)
    draws = problem.unpenalised_coefficients(np.zeros((count, 0)), [], np.full(count, 3.0), rng)
    fixed = np.column_stack([np.ones(len(y)), X[:, [1, 3]]])
    whitening = np.linalg.cholesky(fixed.T * (w / w.mean()) @ fixed) / 3
    white = (draws - problem.unpenalised_coefficients(np.zeros(0), [])) @ whitening
    np.testing.assert_allclose(white.T @ white / count, np.eye(3), atol=4 * (2 / count) ** 0.5)


@both_shapes
@pytest.mark.parametrize(("shift", "factor"), [(1e9, 1), (0, 1e120), (0, 1e-120)])
def test_units_do_not_matter(shape, shift, factor):
    X, y, _ = sample(*shape)
    X, y = X + shift - shift, y + shift - shift
    moved = problem_from_arrays(X * factor + shift, y * factor + shift, always="x1")
    plain = problem_from_arrays(X, y, always="x1")
    np.testing.assert_allclose(cross_products(moved), cross_products(plain), atol=1e-9)


@pytest.mark.parametrize("shape", [(10_000, 6), (12, 30)])
def test_useless_columns_are_named_and_left_out(shape):
    X, y, w = sample(*shape)
    X[:, 1], X[:, 2] = 0.01012876, np.where(y > y.mean(), 0.1 + 0.2, 0.3)
    X[:, 4], X[:, 5] = 2 * X[:, 3] + 1, 7 - X[:, 3]
    with pytest.warns(DSSSWarning) as caught:
        problem = problem_from_arrays(X, y, always="x3 + x4", weights=w)
    assert problem.notes == (
        "Left out as constant: 'x1', 'x2'.",
        "Left out as collinear with earlier always columns: 'x4'.",
        "Left out as explained entirely by the always columns: 'x5'.",
    )
    assert tuple(str(warning.message) for warning in caught) == problem.notes
    assert (problem.candidates, problem.unpenalised) == ((0, *range(6, shape[1])), (3,))


@both_shapes
def test_a_constant_is_a_predictor_without_an_intercept(shape):
    X, y, _ = sample(*shape)
    X[:, 1], X[:, 2] = -4, 0
    with pytest.warns(DSSSWarning, match="constant: 'x2'"):
        problem = problem_from_arrays(X, y, intercept=False)
    assert problem.likelihood.squares[1] == pytest.approx(len(y))


def test_formula_rows_and_an_empty_cell():
    X, y, w = sample(40, 1)
    table = pd.DataFrame({"y": y, "x": X[:, 0], "w": w, "a": [1, 0] * 20, "b": [0, 1, 0, 0] * 10})
    table.loc[[0, 1], "x"], table.loc[5, "w"] = np.nan, 0
    with pytest.warns(DSSSWarning, match="empty interaction cell.*'a:b'"):
        problem = problem_from_rows(*build_design("y ~ x + a*b", table, weights="w"), "standard")
    assert (problem.names, problem.nobs, problem.dropped) == (("x", "a", "b"), 37, 3)
    assert problem.notes[:2] == (
        "2 rows with a missing value were dropped.",
        "1 row with a weight of zero was dropped.",
    )


@pytest.mark.parametrize("shape", [(5_000, 6), (20, 20_000)])
def test_duplicates_are_kept_with_a_warning(shape):
    X, y, w = sample(*shape)
    X[:, 3], X[:, 5], X[:, 4] = X[:, 1], 9 - 3 * X[:, 1], X[:, 2] + 1e-3 * w
    with pytest.warns(DSSSWarning, match=r"units: 'x1', 'x3', 'x5'\. "):
        assert len(problem_from_arrays(X, y).names) == shape[1]


@both_shapes
def test_binary_response(shape):
    X, y, _ = sample(*shape)
    with pytest.warns(DSSSWarning, match="linear"):
        problem_from_arrays(X, y > y.mean())


@pytest.mark.parametrize("shape", [(30_000, 40), (12, 30), (12, 10)])
def test_missing_rows_are_dropped_and_counted(shape):
    X, y, w = sample(*shape)
    keep = np.delete(np.arange(len(y)), [0, 2, 3, -1])
    clean = problem_from_arrays(X[keep], y[keep], weights=w[keep])
    X[0, 1], y[-1], w[2], w[3] = np.nan, np.nan, np.nan, 0
    problem = problem_from_arrays(X, y, weights=w)
    assert (problem.nobs, problem.dropped) == (len(keep), 4)
    assert problem.likelihood.matrix.shape == clean.likelihood.matrix.shape
    np.testing.assert_allclose(cross_products(problem), cross_products(clean), atol=1e-7)


def test_every_kind_of_table_gives_the_same_problem():
    X, y, _ = sample(30, 3)
    X = X.round()
    X[:, 2], X[4, 1] = np.arange(30) % 2, np.nan
    nullable = pd.DataFrame(X, columns=["a", "b", 3]).astype({"b": "Int64", 3: "boolean"})
    masked = np.ma.array(np.nan_to_num(X).astype(int), mask=np.isnan(X))
    lists = np.where(np.isnan(X), None, X).tolist()
    expected = cross_products(problem_from_arrays(X, y))
    for table in (nullable, masked, lists):
        np.testing.assert_allclose(cross_products(problem_from_arrays(table, y[:, None])), expected)
    assert problem_from_arrays(nullable, pd.Series(y)).names == ("a", "b", "3")
    assert problem_from_arrays(list(X[:, 0]), list(y)).names == ("x0",)


@pytest.mark.parametrize("kind", ["array", "float32", "frame", "mixed frame"])
def test_long_data_is_not_copied(kind):
    rng = np.random.default_rng(3)
    X, y = (
        rng.random((150_000, 40), np.float32 if kind == "float32" else float),
        rng.random(150_000),
    )
    X[70_000, 3], size = np.nan, X.nbytes
    if "frame" in kind:
        X = pd.DataFrame(X).astype({0: np.float32} if "mixed" in kind else float)
    tracemalloc.start()
    try:
        problem = problem_from_arrays(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert problem.dropped == 1
    assert peak < size / 3


def with_cell(values, where, value):
    values = values.copy()
    values[where] = value
    return values


FAULTS = {
    "'x2' is infinite in row 5": lambda X, y: {"X": with_cell(X, (5, 2), -np.inf)},
    "'y' is infinite in row 0": lambda X, y: {"y": with_cell(y, 0, np.inf)},
    "'y' is missing in row 3": lambda X, y: {"y": with_cell(y, 3, np.nan), "missing": "raise"},
    "'x2' are too large": lambda X, y: {"X": with_cell(X, (5, 2), 1e200)},
    "'y' are too large": lambda X, y: {"y": y * 1e100, "scale": "none"},
    "'x0'.* too small": lambda X, y: {"X": X * 1e-200},
    "'y' are too small": lambda X, y: {"y": y * 1e-200},
    "'y' is constant": lambda X, y: {"y": y * 0 + 0.1},
    "'y' holds text": lambda X, y: {"y": y.astype(str)},
    "'x0' holds text": lambda X, y: {"X": X.astype(str)},
    "neither real numbers": lambda X, y: {"X": X + 1j},
    "Too few rows: 2": lambda X, y: {"X": X[:2], "y": y[:2]},
    "Too few rows: 4.*5": lambda X, y: {"X": X[:4], "y": y[:4], "always": "x1 + x2"},
    "Too few rows: 0 after dropping": lambda X, y: {"weights": y * 0},
    "No columns.* are constant": lambda X, y: {"X": X * 0},
    "every column is in always": lambda X, y: {"X": X[:, 0], "always": "x0"},
    "explain the response": lambda X, y: {"y": 2 * X[:, 1] + 1, "always": "x1"},
    "Did you mean 'x1'": lambda X, y: {"always": "X1"},
    "y must have one number": lambda X, y: {"y": y[1:]},
    "X must have rows and columns": lambda X, y: {"X": X[None]},
    "same length": lambda X, y: {"X": [[1, 2], [3]]},
    "real numbers, not complex": lambda X, y: {"X": sparse.csr_array(X + 1j)},
    "names must list": lambda X, y: {"names": ["a"]},
    "index of y": lambda X, y: {"X": pd.DataFrame(X), "y": pd.Series(y)[::-1]},
    "also a column": lambda X, y: {"X": pd.DataFrame(X), "y": pd.DataFrame(X)[1]},
    "not negative": lambda X, y: {"weights": -abs(y)},
    "weights must be a number": lambda X, y: {"weights": "w"},
    "Did you mean 'standard'": lambda X, y: {"scale": "standardize"},
    "missing must be": lambda X, y: {"missing": "omit"},
    "intercept must be": lambda X, y: {"intercept": "no"},
}


@both_shapes
@pytest.mark.parametrize("message", FAULTS)
def test_errors_name_the_cause(shape, message):
    X, y, _ = sample(*shape)
    with pytest.raises(DSSSError, match=message):
        problem_from_arrays(**{"X": X, "y": y} | FAULTS[message](X, y))


def test_a_problem_too_big_for_memory_is_refused():
    with pytest.raises(DSSSError, match=r"1,000,000 columns would need about 40,000\.0 GB"):
        problem_from_arrays(np.broadcast_to(1.0, (10**7, 10**6)), np.broadcast_to(1.0, 10**7))
