"""The rivals that search over models: the g-prior, the robust prior and the moment prior."""

import itertools
import json

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from support.paths import REFERENCE

from dsss import DSSSError, DSSSWarning
from dsss.baselines import g_prior, mom, product_moments, robust

RIVALS = json.loads((REFERENCE / "rivals.json").read_text())
METHODS = pytest.mark.parametrize("method", [g_prior, robust, mom], ids=["g", "robust", "mom"])


def regression(n, beta, noise=1.0, seed=0):
    generator = np.random.default_rng(seed)
    X = generator.normal(size=(n, len(beta))) + generator.normal(size=(n, 1))
    return X, X @ beta + noise * generator.normal(size=n)


@pytest.fixture
def crime_task(crime, make_task):
    return make_task(crime.drop(columns="y"), crime["y"])


@pytest.mark.parametrize(
    ("prior", "name"), [(g_prior.UnitInformation, "g_prior"), (robust.Robust, "robust")]
)
def test_bayes_factors_match_r_on_crime(prior, name, crime_task):
    X, y = crime_task.X, crime_task.y
    inside = np.array(list(itertools.product((0, 1), repeat=15)))
    grams = np.where(inside[:, :, None] & inside[:, None, :], X.T @ X, np.eye(15))
    cross, sizes = inside * (X.T @ y), inside.sum(axis=1)
    explained = (cross * np.linalg.solve(grams, cross[..., None])[..., 0]).sum(axis=1) / (y @ y)
    factors = prior(crime_task.problem).log_bayes_factor(sizes, 1 - explained)
    inclusion = special.softmax(factors - np.log(special.comb(15, sizes))) @ inside
    assert inclusion == pytest.approx(list(RIVALS[name]["inclusion"].values()), abs=1e-4)


@pytest.mark.long
def test_search_matches_r_on_crime(crime_task):
    runs = [g_prior.select(crime_task, moves=1500).inclusion for _ in range(12)]
    errors = np.mean(runs, axis=0) - list(RIVALS["g_prior"]["inclusion"].values())
    assert np.all(abs(errors) < 4 * stats.sem(runs))


@METHODS
def test_search_agrees_with_enumeration(method, make_task):
    X, y = regression(25, [1.0, 0.5, 0.4, 0.0, 0.0])
    X[:, 4] = X[:, 0] + 0.3 * X[:, 4]
    exact = method.select(make_task(X, y))
    runs = [method.select(make_task(X, y, seed=seed), moves=1500) for seed in range(12)]
    estimates = np.array([run.inclusion for run in runs])
    assert {run.model for run in runs} == {exact.model}
    assert np.all(abs(estimates.mean(axis=0) - exact.inclusion) < 4 * stats.sem(estimates))
    assert runs[0].details["models"][0][1] == pytest.approx(exact.details["models"][0][1], rel=0.01)


@pytest.mark.parametrize(
    ("n", "size", "unexplained"),
    [
        (47, 3, 0.3),
        (10, 8, 0.2),
        (10, 8, 1e-6),
        (30, 2, 1.0),
        (100_000, 3, 0.3),
        (100_000, 8, 0.9999),
        (1000, 400, 0.9),
    ],
)
def test_robust_prior_matches_quadrature_over_g(n, size, unexplained, make_task):
    prior = robust.Robust(make_task(*regression(n, [1.0])).problem)
    least = (n + 1) / (size + 1)
    steps = np.linspace(0, 40, 100_001)
    g = least * np.exp(steps) - 1
    log_density = np.log(least**0.5 / 2) - 1.5 * np.log1p(g)
    log_factor = ((n - 1 - size) * np.log1p(g) - (n - 1) * np.log1p(g * unexplained)) / 2
    terms = log_density + log_factor + np.log1p(g)
    heights = np.exp(terms - terms.max())
    area = integrate.simpson(heights, x=steps)
    value = prior.log_bayes_factor(np.array([size]), np.array([unexplained]))[0]
    assert value == pytest.approx(terms.max() + np.log(area), abs=1e-5)
    shrinkage = integrate.simpson(heights * g / (1 + g), x=steps) / area
    assert prior.shrinkage(size, unexplained) == pytest.approx(shrinkage, abs=1e-4)


def test_g_prior_shrinks_least_squares(make_task):
    task = make_task(*regression(40, [2.0, 0.0, -2.0]))
    least_squares = np.linalg.lstsq(task.X[:, [0, 2]], task.y)[0]
    assert g_prior.select(task).coefficients == pytest.approx(
        np.insert(least_squares, 1, 0) * 40 / 41
    )


def moment_density(beta, variance):
    return beta**2 / variance * stats.norm.pdf(beta, scale=np.sqrt(variance))


def calibrated_tau(delta):
    def excess(tau):
        return integrate.quad(moment_density, -delta, delta, args=(tau,))[0] - 0.01

    return optimize.brentq(excess, delta**2, 100 * delta**2)


def test_mom_matches_quadrature(make_task):
    task = make_task(*regression(15, [2.0, -1.5]), scale="none", intercept=False)
    grid, log_variances = np.linspace(-6, 6, 121), np.linspace(-4, 4, 81)
    betas = np.array(list(itertools.product(grid, grid)))
    squares = ((task.y - betas @ task.X.T) ** 2).sum(axis=1)
    tau, weights = calibrated_tau(0.5), np.zeros(len(betas))
    for variance in np.exp(log_variances):
        likelihood = np.exp(-squares / (2 * variance)) / (2 * np.pi * variance) ** 7.5
        prior = moment_density(betas, tau * variance).prod(axis=1)
        weights += likelihood * prior * stats.invgamma.pdf(variance, 0.005, scale=0.005) * variance
    assert mom.log_marginal(task, (0, 1)) == pytest.approx(np.log(weights.sum() / 1e3), abs=1e-4)
    assert mom.select(task).coefficients == pytest.approx(weights @ betas / weights.sum(), abs=1e-4)
    empty = stats.multivariate_t(shape=np.eye(15), df=0.01).logpdf(task.y)
    assert mom.log_marginal(task, ()) == pytest.approx(empty)


def test_mom_takes_delta_in_the_users_units(make_task):
    X, y = regression(30, [1.0, 0.0])
    problem = make_task(X, 7 * y, scale="response").problem
    assert problem.delta_scale != 1
    expected = calibrated_tau(0.5 * problem.delta_scale) / 9
    assert mom.ProductMoment(problem, 0.5, noise_sd=3.0).tau == pytest.approx(expected)


@pytest.mark.parametrize("strength", [0.0, 1.0, 300.0])
def test_exact_product_moment_matches_gaussian_quadrature(strength):
    generator = np.random.default_rng(3)
    root, mean, df = generator.normal(size=(5, 5)), strength * generator.normal(size=5), 12
    nodes, weights = special.roots_hermitenorm(6)
    errors = np.array(list(itertools.product(nodes, repeat=5))) @ root.T
    weights = np.prod(list(itertools.product(weights / weights.sum(), repeat=5)), axis=1)
    halves, shares = special.roots_genlaguerre(6, df / 2 - 1)
    given_u = [weights @ ((np.sqrt(2 * h / df) * mean + errors) ** 2).prod(axis=1) for h in halves]
    expected = np.log(np.average(given_u, weights=shares))
    assert product_moments.exact(mean, root @ root.T, df) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("n", "tolerance"), [(30, 0.5), (1000, 0.1), (100_000, 0.1)])
def test_large_mom_models_are_close_to_exact(n, tolerance, make_task, monkeypatch):
    task = make_task(*regression(n, [3, 1.5, 2, 0.3, 0.1, 0.01, 0, 0, 0, 0], noise=3))
    approximate = mom.log_marginal(task, range(10))
    evidence = mom.ProductMoment(task.problem, 0.5, 1.0)
    fit = evidence.fits.fit(tuple(range(10)))
    means = evidence.posterior_mean(fit)
    monkeypatch.setattr(mom, "_LARGEST_EXACT", 10)
    assert means == pytest.approx(evidence.posterior_mean(fit), abs=tolerance * 10 / n**0.5)
    assert approximate == pytest.approx(mom.log_marginal(task, range(10)), abs=tolerance)


def test_mom_model_probabilities_follow_from_the_marginals(make_task):
    task = make_task(*regression(100_000, [3, 1.5, 0, 0, 2, 0, 0, 0], noise=3), scale="none")
    (best, first), (other, second) = mom.select(task).details["models"][:2]
    log_prior_odds = np.log(special.comb(8, len(other)) / special.comb(8, len(best)))
    log_factor = mom.log_marginal(task, best) - mom.log_marginal(task, other)
    assert best == (0, 1, 4)
    assert np.log(first / second) == pytest.approx(log_factor + log_prior_odds)


@METHODS
@pytest.mark.parametrize(
    ("n", "beta", "noise", "moves"),
    [
        (30, [2.0], 1, None),
        (30, [2.0], 1, 100),
        (40, [3.0, -3.0] + [0.0] * 98, 1, 500),
        (30, [2.0, 0.0, -1.0, 0.0], 0, None),
        (30, [2.0, 0.0, -1.0, 0.0], 0, 100),
        (500, [0.0] * 12, 1, 200),
        (100_000, [3, 1.5, 0, 0, 2, 0, 0, 0], 3, 200),
    ],
    ids=["one", "one searched", "wide", "perfect", "perfect searched", "noise", "long"],
)
@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning", "error::RuntimeWarning")
def test_clear_cases(method, n, beta, noise, moves, make_task):
    found = method.select(make_task(*regression(n, beta, noise), scale="none"), moves=moves)
    assert found.model == tuple(np.flatnonzero(beta))
    assert found.coefficients == pytest.approx(beta, abs=0.5)
    assert np.array_equal(found.inclusion > 0.5, np.array(beta) != 0)


@pytest.mark.parametrize("method", [g_prior, robust])
@pytest.mark.parametrize("moves", [None, 500])
@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
def test_collinear_columns_never_enter_together(method, moves, make_task):
    X, y = regression(40, [2.0, 1.0, 0.0])
    X[:, 2] = X[:, 0] - X[:, 1]
    models = dict(method.select(make_task(X, y), moves=moves).details["models"])
    assert (0, 1, 2) not in models
    assert models[0, 1] == pytest.approx(models[0, 2])


@METHODS
def test_wide_data_keeps_models_to_half_the_degrees_of_freedom(method, make_task):
    found = method.select(make_task(*regression(7, [0.0] * 9)))
    assert found.inclusion.sum() <= 3
    assert max(len(model) for model, _ in found.details["models"]) <= 3


def test_search_that_is_too_short_warns(make_task):
    with pytest.warns(DSSSWarning, match="Raise `moves`"):
        g_prior.select(make_task(*regression(200, [1.0] * 30)), moves=2)


def test_bad_settings_are_named(crime_task):
    with pytest.raises(DSSSError, match="positive delta"):
        mom.select(crime_task, delta=0)
    with pytest.raises(DSSSError, match="moves"):
        robust.select(crime_task, moves=0)
    with pytest.raises(DSSSError, match="distinct positions"):
        mom.log_marginal(crime_task, (0, 15))
