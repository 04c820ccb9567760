"""Chunked and merged moments against two-pass algebra."""

from functools import reduce

import numpy as np
import pytest

from dsss.data.moments import Moments


def two_pass(X, y, weights):
    Z = np.column_stack([X, y]).astype(float)
    means = np.average(Z, axis=0, weights=weights)
    return means, (Z - means).T * weights @ (Z - means)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [float, np.float32, np.uint8, np.int64, bool])
@pytest.mark.parametrize("weighted", [False, True])
def test_any_layout_and_type(order, dtype, weighted):
    rng = np.random.default_rng(1)
    X = rng.exponential(9, (20_000, 30)).round(1).astype(dtype, order=order)
    y, weights = rng.integers(0, 200, len(X), dtype=np.uint8), rng.exponential(size=len(X))
    found = Moments.from_rows(X, y, weights if weighted else None)
    means, products = two_pass(X, y, weights if weighted else np.ones(len(X)))
    assert found.rows == len(X)
    np.testing.assert_allclose(found.means, means, rtol=1e-11)
    scale = np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    np.testing.assert_allclose(found.products / scale, products / scale, atol=1e-11)


@pytest.mark.parametrize("offset", [1e9, 1e14])
def test_merging_is_accurate_far_from_zero(offset):
    rng = np.random.default_rng(2)
    X, y = offset + rng.normal(size=(600, 2)), rng.normal(size=600)
    weights = rng.exponential(size=600)
    pieces = np.split(np.arange(600), [0, 1, 7, 7, 300, 599])
    found = reduce(Moments.merge, (Moments.from_rows(X[i], y[i], weights[i]) for i in pieces))
    np.testing.assert_allclose(found.products, two_pass(X - offset, y, weights)[1], atol=1e-10)
    assert found.weight == pytest.approx(weights.sum())


def test_an_outlier_of_little_weight_costs_no_accuracy():
    rng = np.random.default_rng(3)
    X, y, weights = rng.normal(size=(50, 1)), rng.normal(size=50), np.ones(50)
    X[0], weights[0] = 1e9, 1e-20
    found = Moments.from_rows(X, y, weights)
    np.testing.assert_allclose(found.products, two_pass(X, y, weights)[1], rtol=1e-10)


def test_a_response_is_binary_only_if_every_part_is():
    binary, other = (Moments.from_rows(np.eye(2), np.array(y)) for y in ([0, 1], [1, 2]))
    assert binary.merge(binary).binary
    assert not binary.merge(other).binary
