"""The partial likelihood against a naive sum over every row and event."""

import numpy as np
import pytest
from scipy import special

from dsss.families.cox import Cox
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.queries import Query, answer_all

NONE = np.empty((1, 0))


def rows(seed, count=60, late=True):
    """Return statuses, weights and times with ties, strata, and any late entries."""
    generator = np.random.default_rng(seed)
    start = generator.integers(0, 8, count) * (generator.random(count) < 0.6)
    stop = start + generator.integers(1, 6, count)
    times = np.c_[start if late else np.full(count, -np.inf), stop, generator.integers(0, 4, count)]
    status = (generator.random(count) < 0.6) & (times[:, 2] != 1)
    return status * 1.0, generator.uniform(0.2, 3, count), times.astype(float)


def naive(eta, status, weights, times):
    """Return Efron's log partial likelihood, as R's coxph weighs it, and its slopes."""
    start, stop, stratum = times.T
    value, slopes = status * weights @ eta, status * weights
    for time, group in {*zip(stop[status > 0], stratum[status > 0], strict=True)}:
        at_risk = (stratum == group) & (start < time) & (time <= stop)
        tied = at_risk & (stop == time) & (status > 0)
        for step in range(tied.sum()):
            logs = eta[at_risk] + np.log((weights * (1 - tied * step / tied.sum()))[at_risk])
            value -= weights[tied].mean() * special.logsumexp(logs)
            slopes[at_risk] -= weights[tied].mean() * special.softmax(logs)
    return value, slopes


def kernel_of(status, weights, times):
    return Cox().with_times(times).kernel(status, weights)


@pytest.mark.parametrize("spread", [1, 40])  # at 40 running sums cancel
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_value_and_slopes_are_efrons(seed, late, spread):
    data = rows(seed, late=late)
    eta = 1000 + spread * np.random.default_rng(seed).standard_normal(60)
    value, slopes = naive(eta, *data)
    for kernel in (kernel_of(*data), kernel_of(*data).for_chain()):
        assert kernel.values(eta[None], NONE)[0] == pytest.approx(value, abs=1e-6)
        assert kernel.mean_derivatives(eta[None], NONE)[0] == pytest.approx(slopes, abs=1e-7)
        assert value <= kernel.sets.saturated()


def test_splitting_a_subjects_time_changes_no_likelihood():
    status, weights, times = rows(7)
    eta = np.random.default_rng(7).standard_normal(60)
    cut = times[:, 0] + np.maximum(np.floor((times[:, 1] - times[:, 0]) / 2), 0.5)
    early, later = times.copy(), times.copy()
    early[:, 1] = later[:, 0] = cut
    split = kernel_of(np.r_[0 * status, status], np.tile(weights, 2), np.r_[early, later])
    whole = kernel_of(status, weights, times).values(eta[None], NONE)
    assert split.values(np.tile(eta, 2)[None], NONE) == pytest.approx(whole, rel=1e-13)


def test_times_that_differ_by_rounding_are_tied():
    status, weights, eta = np.ones(3), np.ones(3), np.array([[0.0, 1, 2]])
    exact = np.c_[np.zeros(3), [0.3, 0.3, 1], np.zeros(3)]
    rounded = np.c_[np.zeros(3), [0.1 + 0.2, 0.3, 1], np.zeros(3)]
    values = [kernel_of(status, weights, each).values(eta, NONE) for each in (exact, rounded)]
    assert values[0] == values[1]


@pytest.mark.parametrize("width", [4, 70])  # fewer columns than rows, and more
def test_the_surrogate_has_the_true_slope_and_curvature(width):
    status, weights, times = data = rows(3)
    generator = np.random.default_rng(3)
    Z, offset = generator.standard_normal((width, 60)), generator.standard_normal(60)
    theta, columns = generator.standard_normal(width) / np.sqrt(width), np.arange(width)
    batch = Batch(Cox(), Z, status, weights, offset, times=times)
    (answer,) = answer_all([Query(columns, theta[None], NONE, 1)], batch, keep_rows=True)
    normal = answer.weighted_rows(batch, columns)

    def slope(at):
        return Z @ naive(at @ Z + offset, *data)[1]

    step = 1e-5 * generator.standard_normal(width)
    assert normal[:-1] @ (normal[-1] - theta @ normal[:-1]) == pytest.approx(slope(theta), abs=1e-5)
    change = (slope(theta - step) - slope(theta + step)) / 2
    assert normal[:-1] @ (step @ normal[:-1]) == pytest.approx(change, abs=1e-9)
