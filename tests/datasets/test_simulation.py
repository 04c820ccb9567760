"""The simulated designs against the paper's description."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from dsss._util.errors import DSSSError
from dsss.datasets.simulation import simulate


@pytest.mark.parametrize(
    ("design", "n", "width", "correlation", "large", "variance"),
    [
        ("low", 50_000, 8, 0.5, {"x1": 3, "x2": 1.5, "x5": 2}, 9),
        ("high", 4_000, 1000, 0.6, {"x1": 3, "x2": 2, "x3": 1}, 3),
    ],
)
def test_the_rows_follow_the_design(design, n, width, correlation, large, variance):
    data, relevant, coefficients, noise_variance = simulate(design, n, seed=1)
    assert list(data) == ["y", *(f"x{j + 1}" for j in range(width))]
    assert coefficients[coefficients != 0].to_dict() == large
    assert (relevant, noise_variance) == (list(large), variance)
    X = data.drop(columns="y").to_numpy()
    expected = linalg.toeplitz(correlation ** np.arange(width))
    assert abs(X.T @ X / n - expected).max() < 5 * np.sqrt(2 / n)
    noise = data.y - X @ coefficients
    assert stats.kstest(noise / np.sqrt(variance), "norm").pvalue > 0.001


def test_the_small_coefficients_are_those_of_the_papers_example():
    printed = [3, 1.5, -0.12, -0.35, 2, 0.16, 0.26, -0.01]
    for seed in (1, 2):
        assert simulate(eta=0.5, seed=seed).coefficients.round(2).tolist() == printed


@pytest.mark.parametrize(
    ("design", "correlation", "eta", "quoted"),
    [
        ("low", 0.5, 0.2, 0.4),
        ("low", 0.5, 0.5, 2.8),
        ("high", 0.6, 0.2, 3.1),
        ("high", 0.6, 0.5, 19),
    ],
)
def test_leaving_them_out_costs_what_the_paper_quotes(design, correlation, eta, quoted):
    made = simulate(design, 1, eta=eta)
    small = made.coefficients.mask(made.coefficients.index.isin(made.relevant), 0).to_numpy()
    lost = small @ linalg.toeplitz(correlation ** np.arange(len(small))) @ small
    assert 100 * lost / made.noise_variance == pytest.approx(quoted, abs=0.1)


def test_redrawn_coefficients_are_uniform():
    draws = [simulate("high", 1, eta=0.2, redraw=True, seed=s).coefficients for s in range(30)]
    assert not np.array(draws)[:, 13:].any()
    assert stats.kstest(np.array(draws)[:, 3:13].ravel(), "uniform", (-0.2, 0.4)).pvalue > 0.001


def test_a_seed_fixes_the_columns_and_the_noise():
    plain, noisy = simulate(seed=3), simulate(eta=0.5, redraw=True, seed=3)
    pd.testing.assert_frame_equal(plain.data, simulate(seed=3).data)
    shift = plain.data.drop(columns="y") @ (noisy.coefficients - plain.coefficients)
    np.testing.assert_allclose(noisy.data.y, plain.data.y + shift)
    assert not plain.data.equals(simulate(seed=4).data)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"design": "hihg"}, "Did you mean 'high'"),
        ({"n": 0}, "n must"),
        ({"n": 10**15}, "memory"),
        ({"eta": -1}, "eta must"),
        ({"redraw": "no"}, "redraw must"),
        ({"seed": "a"}, "seed must"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(DSSSError, match=message):
        simulate(**keywords)
