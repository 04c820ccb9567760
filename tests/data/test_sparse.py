"""A sparse X gives what the dense one gives, and is never dense all at once."""

import numpy as np
import pytest
from scipy import sparse

import dsss
from dsss import DSSSError
from dsss.data import sparse as route
from dsss.data.arrays import observe_arrays

QUICK = {"deltas": 0.1, "draws": 300, "seed": 1, "n_jobs": 1}


def sample(rows=3_000, width=12):
    rng = np.random.default_rng(0)
    X = rng.normal(2, 1, (rows, width)) * (rng.random((rows, width)) < 0.05)
    return X, 3 * X[:, 3] + rng.normal(size=rows)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("run", [700, 10**6])
def test_moments_agree_with_numpy(weighted, run, monkeypatch):
    monkeypatch.setattr(route, "_RUN_VALUES", run)
    X, y = sample()
    rng = np.random.default_rng(1)
    X[:, 0], X[:, 1], X[:, 2] = 1e9 + rng.normal(size=len(y)), 0.1, 0
    X[7, 4] = y[2_000] = np.nan
    weights = rng.random(len(y)) * (np.arange(len(y)) != 9) if weighted else None
    observed = observe_arrays(sparse.coo_matrix(X), y, weights=weights)
    assert (observed.missing, observed.weightless) == (2, weighted)
    both = np.delete(np.column_stack([X, y]), [7, 2_000], axis=0)
    kept = np.delete(weights, [7, 2_000]) if weighted else None
    expected = np.cov(both - both[0], rowvar=False, aweights=kept, ddof=0)
    found = observed.numbers
    np.testing.assert_allclose(found.products / found.weight, expected, atol=1e-12)
    np.testing.assert_allclose(found.means, np.average(both, 0, kept), rtol=1e-12)
    assert not found.products[1:3, 1:3].any()
    assert observed.scan(lambda rows: len(rows.y), int.__add__) == found.rows


@pytest.mark.parametrize("shape", [(400, 12), (60, 80)])
def test_a_fit_and_its_predictions(shape):
    X, y = sample(*shape)
    X[:, 3] += np.arange(len(y)) % 2
    y = y + 3 * (np.arange(len(y)) % 2)
    with pytest.warns() if shape[0] < shape[1] else np.errstate():
        dense, thin = (dsss.fit_arrays(each, y, **QUICK) for each in (X, sparse.csc_array(X)))
    assert "x3" in thin.selected
    np.testing.assert_allclose(thin.params, dense.params, rtol=1e-6)
    np.testing.assert_allclose(thin.predict(sparse.csr_array(X)), thin.predict(X))


def test_only_runs_of_rows_are_made_dense(monkeypatch):
    largest, original = [], sparse.csr_array.toarray
    monkeypatch.setattr(
        sparse.csr_array, "toarray", lambda X: largest.append(np.prod(X.shape)) or original(X)
    )
    X = sparse.random_array((50_000, 100), density=0.01, random_state=np.random.default_rng(0))
    results = dsss.fit_arrays(X, X @ np.eye(100)[0] + np.sin(np.arange(50_000)) / 100, **QUICK)
    assert len(results.predict(X)) == 50_000
    assert max(largest) <= 50_000 * 100 / 10


def test_repeated_entries_are_summed_and_left_as_they_are():
    X = sparse.csr_array(([1, 2, 5], [0, 0, 0], [0, 2, 2, 2, 3]), shape=(4, 1))
    assert observe_arrays(X, [1, 2, 3, 5]).numbers.products[0, 0] == 4 * np.var([3, 0, 0, 5])
    assert X.data.tolist() == [1, 2, 5]


def test_a_bad_value_is_located():
    X, y = sample()
    X[2_500, 4] = np.inf
    with pytest.raises(DSSSError, match="'x4' is infinite in row 2500"):
        dsss.fit_arrays(sparse.csr_array(X), y)
