"""Counts that vary more than their family allows, and a dispersion with no finite mean."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dsss
from dsss import DSSSWarning
from dsss.families.binomial import Binomial
from dsss.results.view import record_of

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

QUICK = {"deltas": 0.5, "draws": 100, "chains": 2, "seed": 1, "n_jobs": 1}
NOISE = "cbind(won, 200 - won) ~ a + b + c + d"


def noise(count, seed=1):
    generator = np.random.default_rng(seed)
    return generator, pd.DataFrame(generator.standard_normal((count, 4)), columns=list("abcd"))


@pytest.fixture(scope="module")
def beta_binomial():
    generator, data = noise(60)
    return data.assign(won=generator.binomial(200, generator.beta(2, 2, 60)), row=range(60))


def test_overdispersed_trials_are_told_a_remedy_that_works(beta_binomial):
    with pytest.warns(DSSSWarning, match=r"overdispersed.* add \(1 \| row\)"):
        plain = dsss.fit(NOISE, beta_binomial, family="binomial", **QUICK)
    mended = dsss.fit(f"{NOISE} + (1 | row)", beta_binomial, family="binomial", **QUICK)
    assert plain.inclusion[0.0].max() > 0.99 and mended.inclusion[0.0].max() < 0.5
    assert "overdispersed" not in str(mended.notes)


@pytest.mark.long
def test_shares_and_groups_are_checked_too(beta_binomial):
    data = beta_binomial.assign(share=lambda d: d["won"] / 200, n=200, g=lambda d: d["row"] % 6)
    with pytest.warns(DSSSWarning, match="overdispersed"):
        dsss.fit("share ~ a + (1 | g)", data, weights="n", family="binomial", **QUICK)


def test_the_cells_of_a_frequency_table_are_not_overdispersed():
    cells = pd.DataFrame({"x": np.repeat(range(6), 2), "y": [0, 1] * 6, "n": 50})
    assert "overdispersed" not in str(
        dsss.fit("y ~ x", cells, weights="n", family="binomial", **QUICK).notes
    )


@pytest.mark.parametrize(("count", "most", "centre"), [(8, 50, 0), (60, 200, 0), (40, 4, -2)])
def test_binomial_counts_are_seldom_called_overdispersed(count, most, centre):
    generator, alarms = np.random.default_rng(1), 0
    for _ in range(300):
        X = np.column_stack([np.ones(count), generator.standard_normal((count, 2))])
        trials = generator.integers(1, most + 1, count) * 1.0
        y = generator.binomial(trials.astype(int), special.expit(X @ [centre, 0.5, 0])) / trials
        slopes = np.zeros(3)
        for _ in range(8):
            chances = special.expit(X @ slopes)
            curvature = (X.T * trials * chances * (1 - chances)) @ X
            slopes += np.linalg.solve(curvature, X.T @ (trials * (y - chances)))
        sums = Binomial().check_sums(y, X @ slopes, trials)
        alarms += any(Binomial().fit_warnings("y", sums, count, 3, 0.0))
    assert alarms < 0.02 * 300


def test_the_dispersion_of_poisson_counts_is_the_median_by_quadrature():
    generator, data = noise(150)
    data["y"] = y = generator.poisson(4, 150)
    roots = np.linspace(1e-3, 1, 1000)  # 1/√r; the mean, orthogonal to it, is held at its estimate
    sizes = roots**-2
    heights = stats.nbinom.logpmf(y[:, None], sizes, sizes / (sizes + y.mean())).sum(0) - roots
    shares = special.softmax(heights).cumsum()
    low, high = sizes[np.searchsorted(shares, [0.62, 0.38])]
    for seed in (1, 2):
        options = QUICK | {"seed": seed, "draws": 1000}
        results = dsss.fit("y ~ a", data, family="negative_binomial", **options)
        assert results[0].dispersion == results[0].draws["dispersion"].median()
        assert low < results[0].dispersion < high
        assert low / 2 < np.exp(record_of(results).problem.family.reference[0]) < 2 * high
        assert "consistent with Poisson" in str(results.notes)


def test_spread_counts_are_not_called_poisson():
    generator, data = noise(150)
    data["y"] = generator.negative_binomial(3, 0.4, 150)
    assert "Poisson" not in str(dsss.fit("y ~ a", data, family="negative_binomial", **QUICK).notes)
