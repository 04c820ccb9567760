"""Whole fits against quadrature, long runs, the paper's table and least squares."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.paths import REFERENCE

import dsss

EXACT, LONG_RUNS = (
    json.loads((REFERENCE / name).read_text()) for name in ("exact.json", "long_runs.json")
)
SIGMAS = 4.5  # some hundreds of comparisons are made in all
ROUNDING = 0.001  # of the quadrature
PAPER_CRIME = {
    "Ineq": 0.995, "Ed": 0.943, "Prob": 0.833, "Po1": 0.792, "M": 0.808, "NW": 0.711, "Po2": 0.591,
    "U2": 0.557, "GDP": 0.481, "Time": 0.395, "Pop": 0.368, "So": 0.32, "U1": 0.269, "M.F": 0.238,
    "LF": 0.233,
}  # fmt: skip


def assert_near(values, expected, allowed):
    excess = (values - pd.Series(expected)).abs() - allowed
    assert (excess <= 0).all(), excess[~(excess <= 0)]


def error_of_means(draws):
    """Monte Carlo errors from batch means. Thinned draws can only overstate them."""
    batches = [batch.mean(axis=0) for batch in np.array_split(draws.to_numpy(), 40)]
    return pd.Series(stats.sem(batches), draws.columns)


@pytest.mark.parametrize("sampler", ["compensated", "gibbs"])
@pytest.mark.parametrize(
    ("case", "formula"), [("crime_three", "y ~ Po1 + Po2 + NW"), ("crime_all", "y ~ .")]
)
@pytest.mark.long_cases("crime_all.*gibbs")
def test_exact_posterior(crime, case, formula, sampler):
    deltas = list(map(float, EXACT[case]))
    results = dsss.fit(formula, crime, deltas=deltas, sampler=sampler, tol=0.005, seed=1)
    assert results.converged
    response_unit = crime["y"].std(ddof=0) / np.sqrt(30)
    for delta, exact in zip(deltas, EXACT[case].values(), strict=True):
        posterior, errors = results[delta], results.inclusion_se[delta]
        assert errors.max() <= 0.005
        assert_near(posterior.inclusion, exact["inclusion"], SIGMAS * errors + ROUNDING)

        names = list(exact["coefficients"])
        to_standard = crime[names].std(ddof=0) / response_unit
        spread = error_of_means(posterior.draws)
        allowed = SIGMAS * spread[names] * to_standard
        assert_near(posterior.params[names] * to_standard, exact["coefficients"], allowed)
        noise = exact["noise_variance"] * response_unit**2
        assert posterior.sigma2 == pytest.approx(noise, abs=SIGMAS * spread["sigma2"])

        models = posterior.models(None)
        visited = dict(zip(models["model"], models["probability"], strict=True))
        for model in exact["models"][:3]:
            chance = model["probability"]
            error = np.sqrt(chance * (1 - chance) / results.diagnostics.loc[delta, "ess"])
            assert visited[tuple(model["model"])] == pytest.approx(chance, abs=SIGMAS * error)


@pytest.mark.filterwarnings("ignore:No model is within the limit")
@pytest.mark.parametrize("name", ["crime", "ozone35", "sdm"])
@pytest.mark.long_cases("ozone35|sdm")
def test_long_runs(name, request):
    results = dsss.fit("y ~ .", request.getfixturevalue(name), seed=1)
    assert results.converged
    assert results.inclusion_se.max(axis=None) <= 0.01
    for key, run in LONG_RUNS[name].items():
        delta = float(key)
        errors = np.hypot(results.inclusion_se[delta], run["largest_se"])
        assert_near(results.inclusion[delta], run["inclusion"], SIGMAS * errors)
        step = results.path.loc[delta]
        increases = {tuple(model["model"]): model["mse_increase"] for model in run["models"]}
        allowed = SIGMAS * step["mse_increase_se"] + 0.002
        assert step["mse_increase"] == pytest.approx(increases[step["model"]], abs=allowed)


@pytest.mark.long
def test_close_call_on_ozone_is_settled(ozone35):
    # The increase is 0.0475, against a limit of 0.05.
    results = dsss.fit("y ~ .", ozone35, seed=1)
    assert results.selected == ["x6.x6", "x6.x7", "x6.x8"]
    assert results.path.loc[results.delta, "mse_increase_se"] < 0.001
    assert results.mse_increase == pytest.approx(0.0475, abs=0.003)


@pytest.mark.long
def test_nothing_within_the_limit_on_sdm(sdm):
    with pytest.warns(dsss.DSSSWarning, match="No model is within the limit of 5.0%"):
        results = dsss.fit("y ~ .", sdm, seed=1)
    assert (results.selected, results.delta) == (["EAST", "MALFAL66"], 0.5)
    assert any("No model is within" in note for note in results.notes)


def test_papers_table_for_crime(crime):
    data = (crime - crime.mean()) / crime.std(ddof=0)
    data["y"] *= np.sqrt(30)
    results = dsss.fit("y ~ . - 1", data, scale="none", deltas=0, tol=0.002, seed=1)
    assert_near(results.inclusion[0.0], PAPER_CRIME, 0.03)
    assert "Intercept" not in results.params


def test_units_change_no_probability(crime):
    moved = crime.assign(y=7 - 1e4 * crime["y"], Po1=crime["Po1"] / 1e6, Ed=crime["Ed"] + 1e5)
    one, other = (
        dsss.fit("y ~ .", data, deltas=0.5, seed=seed) for seed, data in enumerate([crime, moved])
    )
    errors = np.hypot(one.inclusion_se, other.inclusion_se)
    assert ((one.inclusion - other.inclusion).abs() <= SIGMAS * errors).all(axis=None)


@pytest.mark.parametrize(
    ("scale", "delta", "relevant", "meaning"),
    [
        # Per unit, a and b move y by 2 and 0.1; per s.d., by 2 and 10; and y's s.d. is 10.25.
        ("none", 1.0, ["a"], "one unit moves y by at least 1 "),
        ("response", 5.0, ["b"], "one standard deviation moves y by at least 5 "),
        ("response", 1.5, ["a", "b"], "one standard deviation moves y by at least 1.5 "),
        ("standard", 1.5, ["b"], "(0.27 of the response's s.d.)"),
    ],
)
@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
def test_each_scale_gives_delta_its_units(scale, delta, relevant, meaning):
    a, b, c, noise = np.random.default_rng(0).normal(size=(4, 5000))
    data = pd.DataFrame({"y": 2 * a + 10 * b + noise, "a": a, "b": 100 * b, "c": c})
    results = dsss.fit("y ~ .", data, scale=scale, deltas=delta, seed=1)
    assert results[delta].median_model == relevant
    assert_near(results[delta].params[["a", "b"]], {"a": 2, "b": 0.1}, np.array([0.05, 0.0005]))
    assert meaning in results.notes[0]


@pytest.mark.parametrize("scale", ["standard", "response", "none"])
def test_coefficients_match_least_squares_at_large_n(scale):
    n, rng = 20_000, np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 4)), columns=["a", "age", "idle", "b"])
    data = data.assign(a=50 + 10 * data["a"], b=data["b"] + data["age"] - 3)
    weights = rng.uniform(0.5, 4, n)
    weights /= weights.mean()
    X = data[["a", "age", "b"]].assign(Intercept=1.0)[["Intercept", "a", "age", "b"]]
    y = X @ [4, 0.3, 1, -2] + 3 * rng.normal(size=n) / np.sqrt(weights)
    options = {"always": "age", "weights": weights, "scale": scale, "deltas": 0.05, "seed": 1}
    results = dsss.fit("y ~ .", data.assign(y=y), **options)

    inverse = np.linalg.inv(X.T @ X.mul(weights, axis=0))
    estimate = pd.Series(inverse @ (X.T @ (weights * y)), X.columns)
    variance = weights @ (y - X @ estimate) ** 2 / (n - 4)
    se = pd.Series(np.sqrt(variance * inverse.diagonal()), X.columns)
    assert results.selected == ["a", "b"]
    assert list(results.params.index) == list(X.columns)
    # With 1,000 independent draws, a mean errs by 0.03 s.d., a s.d. by 2% and a bound by 0.08 s.d.
    assert_near(results.params, estimate, 0.12 * se)
    assert_near(results.bse, se, 0.09 * se)
    for alpha in (0.05, 0.5):
        reach = stats.norm.isf(alpha / 2) * se
        assert_near(results.conf_int(alpha)["lower"], estimate - reach, 0.33 * se)
        assert_near(results.conf_int(alpha)["upper"], estimate + reach, 0.33 * se)
    assert_near(results[0].params[X.columns], estimate, 0.12 * se)
    assert results[0].sigma2 == pytest.approx(variance, rel=0.002)
    assert results.path.loc[results.delta, "mse"] == pytest.approx(variance, rel=0.002)


@pytest.mark.parametrize(
    ("inclusion", "chance"),
    [
        (0.1, lambda model: 0.1 ** len(model) * 0.9 ** (3 - len(model))),
        ((1, 9), lambda model: stats.betabinom.pmf(len(model), 3, 1, 9) / [1, 3, 3, 1][len(model)]),
        (
            {"Po2": 0.9},
            lambda model: (0.9 if "Po2" in model else 0.1) / [3, 6, 3][len({*model} - {"Po2"})],
        ),
    ],
)
def test_prior_on_inclusion_reweights_the_exact_bayes_factors(crime, inclusion, chance):
    models = EXACT["crime_three"]["0.5"]["models"]
    mass = np.array([np.exp(m["log_bayes_factor_vs_first"]) * chance(m["model"]) for m in models])
    expected = {
        name: mass @ [name in model["model"] for model in models] / mass.sum()
        for name in ("Po1", "Po2", "NW")
    }
    prior = dsss.Prior(inclusion=inclusion)
    results = dsss.fit("y ~ Po1 + Po2 + NW", crime, prior=prior, deltas=0.5, seed=1)
    assert_near(results.inclusion[0.5], expected, SIGMAS * results.inclusion_se[0.5] + ROUNDING)
