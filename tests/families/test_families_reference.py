"""Fits of the other families against importance sampling of every model, and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from support.family_cases import CASES, case_name, fit_case

import dsss
from dsss.sampling.surrogates import leverage, source


def assert_inclusion_matches(results, case):
    assert results.converged
    for delta, expected in case["deltas"].items():
        wanted = pd.Series(expected["inclusion"])
        found, se = (each[float(delta)] for each in (results.inclusion, results.inclusion_se))
        error = np.hypot(se, expected["largest_se"])
        assert ((found - wanted).abs() < 4 * error + 1e-3).all(), delta


@pytest.mark.filterwarnings("ignore:The counts of")
@pytest.mark.parametrize("case", CASES, ids=case_name)
@pytest.mark.long_cases("quine by term")
def test_inclusion_and_models_match_the_reference(case):
    results = fit_case(case, tol=0.006)
    assert_inclusion_matches(results, case)
    for delta, expected in case["deltas"].items():
        models = results[float(delta)].models(None)
        visited = dict(zip(map(frozenset, models["model"]), models["probability"], strict=True))
        for model in expected["models"]:
            assert abs(visited.get(frozenset(model["model"]), 0) - model["probability"]) < 0.025


@pytest.mark.filterwarnings("ignore:The counts of")
@pytest.mark.parametrize("case", CASES[:3], ids=case_name)
def test_the_route_for_long_data_matches_the_reference(case, monkeypatch):
    monkeypatch.setattr(source, "LONG_FROM", 0)
    monkeypatch.setattr(source, "ROWS_PER_COLUMN", 0)
    monkeypatch.setattr(source.Source, "batch", None)
    monkeypatch.setattr(leverage, "_VERY_HIGH", 1)
    assert_inclusion_matches(fit_case(case, tol=0.02), case)


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial"])
def test_with_every_column_in_coefficients_match_statsmodels(family):
    generator, n = np.random.default_rng(2), 3000
    data = pd.DataFrame({"a": generator.normal(50, 10, n), "b": generator.exponential(size=n)})
    data["g"], data["o"] = generator.choice(["u", "v"], n), generator.normal(0, 0.3, n)
    mean = np.exp(-2 + 0.04 * data.a - 0.5 * data.b + 0.6 * (data.g == "v") + data.o)
    data["y"] = {
        "binomial": generator.random(n) < mean / (1 + mean),
        "poisson": generator.poisson(mean),
        "negative_binomial": generator.negative_binomial(2, 2 / (2 + mean)),
    }[family].astype(int)
    X = np.column_stack([np.ones(n), data.g == "v", data.a, data.b])
    model = {"binomial": sm.Logit, "poisson": sm.Poisson, "negative_binomial": sm.NegativeBinomial}
    theirs = model[family](data.y.to_numpy(), X, offset=data.o.to_numpy()).fit(disp=0)

    ours = dsss.fit("y ~ g + a + b + offset(o)", data, family=family, deltas=[0], seed=1)
    names = ["Intercept", "g[T.v]", "a", "b"]
    assert np.abs((ours.params[names] - theirs.params[:4]) / theirs.bse[:4]).max() < 0.15
    np.testing.assert_allclose(ours.bse[names], theirs.bse[:4], rtol=0.08)
    if family == "negative_binomial":
        assert abs(1 / ours[0].dispersion - theirs.params[4]) < 0.25 * theirs.bse[4]
    else:
        link = sm.families.Binomial() if family == "binomial" else sm.families.Poisson()
        glm = sm.GLM(data.y, X, link, offset=data.o).fit()
        assert ours.rsquared == pytest.approx(1 - glm.deviance / glm.null_deviance, abs=1e-3)
        np.testing.assert_allclose(ours.residuals(data), glm.resid_deviance, atol=0.03)
        # A posterior mean differs from the value at the mode by a part of its standard error.
        assert (abs(ours.predict(data) - glm.fittedvalues) < 0.25 * glm.get_prediction().se).all()


def test_grouped_and_expanded_binomial_rows_agree():
    generator = np.random.default_rng(4)
    groups = pd.DataFrame(generator.standard_normal((25, 3)), columns=["a", "b", "c"])
    groups["trials"] = generator.integers(1, 30, 25)
    groups["yes"] = generator.binomial(groups.trials, 1 / (1 + np.exp(-groups.a - 0.6 * groups.b)))
    groups = groups.assign(no=groups.trials - groups.yes, share=groups.yes / groups.trials)
    rows = groups.loc[groups.index.repeat(groups.trials)]
    rows = rows.assign(y=(rows.groupby(level=0).cumcount() < rows.yes).to_numpy())
    options = {"family": "binomial", "deltas": [0.5], "max_mse_increase": 1e-9}
    expanded = dsss.fit("y ~ a + b + c", rows, seed=1, **options)
    assert 0.1 < expanded.inclusion[0.5]["b"] < 0.95
    for grouped in (
        dsss.fit("cbind(yes, no) ~ a + b + c", groups, seed=2, **options),
        dsss.fit("share ~ a + b + c", groups, weights="trials", seed=3, **options),
    ):
        error = np.hypot(grouped.inclusion_se, expanded.inclusion_se)
        assert ((grouped.inclusion - expanded.inclusion).abs() < 4 * error + 1e-3).all(axis=None)
        np.testing.assert_allclose(grouped[0].params, expanded[0].params, atol=0.02)


def learned_inclusion(family, x, y, delta, prior):
    """Integrate over the coefficient, the intercept, any shape, both variances and f."""
    shapes, log_prior = np.zeros(1), 0
    unit = (np.pi / np.sqrt(3) if family == "binomial" else 1) / np.sqrt(30)
    beta = np.arange(-5, 5, 0.025) + 0.0125
    if family == "student":
        y = (y - np.median(y)) / (1.4826 * stats.median_abs_deviation(y))
        shapes = np.exp(np.linspace(-1.5, 0.7, 16))
        law = stats.invgamma(prior.noise_df / 2, scale=prior.noise_df * prior.noise_scale / 2)
        log_prior = law.logpdf(30 * shapes) + np.log(shapes)
    elif family == "negative_binomial":
        shapes = np.linspace(0.05, 1.3, 16)  # 1/√r
        log_prior = -shapes
    centre = {"binomial": special.logit(y.mean()), "student": 0}.get(family)
    centre = np.log(y.mean()) if centre is None else centre
    eta = centre + np.linspace(-0.7, 0.7, 29)[:, None, None, None] + unit * beta[:, None] * x
    shape = shapes[:, None, None]
    logs = {
        "binomial": lambda: stats.bernoulli.logpmf(y, special.expit(eta)),
        "poisson": lambda: stats.poisson.logpmf(y, np.exp(eta)),
        "negative_binomial": lambda: stats.nbinom.logpmf(
            y, shape**-2, 1 / (1 + np.exp(eta) * shape**2)
        ),
        "student": lambda: stats.t.logpdf(y, 4, eta, np.sqrt(shape)),
    }[family]().sum(axis=-1)
    likelihood = np.exp(logs + np.reshape(log_prior, (-1, 1)) - logs.max()).sum(axis=(0, 1))

    shares = (np.arange(400)[:, None] + 0.5) / 400
    sd = np.sqrt(prior.slab_df * prior.slab_scale / stats.chi2.ppf(shares, prior.slab_df))
    slab = (stats.norm.pdf(beta, 0, sd) / (2 * stats.norm.sf(delta / sd))).mean(axis=0)
    sd = shares * np.sqrt(prior.densities(delta).spike_variance)
    cells = stats.norm.cdf((beta + 0.0125) / sd) - stats.norm.cdf((beta - 0.0125) / sd)
    spike = (cells / 0.025 / (1 - 2 * stats.norm.sf(delta / sd))).mean(axis=0)
    is_large = np.abs(beta) > delta
    large, small = likelihood @ (slab * is_large), likelihood @ (spike * ~is_large)
    return large / (large + small)


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial", "student"])
@pytest.mark.long_cases("negative_binomial|student")
def test_a_learned_spike_matches_quadrature(family):
    generator = np.random.default_rng(6)
    x = np.repeat([-1.0, 1.0], 20)
    y = {
        "binomial": 1 * (np.arange(40) % 20 < 10 + 3 * x),
        "poisson": generator.poisson(np.exp(1.5 + 0.17 * x)),
        "negative_binomial": generator.negative_binomial(6, 6 / (6 + np.exp(2 + 0.2 * x))),
        "student": 0.3 * x + np.tile(stats.t.ppf(np.linspace(0.03, 0.97, 20), 4), 2),
    }[family]
    prior = dsss.Prior(spike_variance="learn", slab_scale=9, slab_df=20)
    results = dsss.fit_arrays(
        x[:, None], y, family=family, deltas=[0.8], prior=prior, tol=0.004, seed=1
    )
    wanted, error = learned_inclusion(family, x, y, 0.8, prior), results.inclusion_se[0.8].item()
    assert results.converged and 0.05 < wanted < 0.95
    assert abs(results.inclusion[0.8].item() - wanted) < 4 * error + 1e-3


def test_student_noise_finds_the_effects_despite_a_mistyped_response():
    generator = np.random.default_rng(0)
    X = generator.standard_normal((200, 5))
    y = 20 + X[:, :3].sum(axis=1) + generator.standard_normal(200)
    y[17] *= 10
    results = dsss.fit_arrays(X, y, family="student", seed=1)
    assert results.selected == ["x0", "x1", "x2"]
    assert (abs(results.params[results.selected] - 1) < 3 * results.bse[results.selected]).all()


def test_complete_separation_matches_quadrature_under_the_bound_on_the_slab():
    x = np.linspace(-1, 1, 20)
    results = dsss.fit_arrays(x[:, None], x > 0, family="binomial", deltas=[0], seed=1)
    assert results.converged and any("Perfect separation" in note for note in results.notes)

    slopes, sd = np.geomspace(1, 5e3, 200), np.geomspace(0.5, 1000, 300)[:, None]
    unit = np.pi / np.sqrt(90) / x.std()
    slab = (stats.norm.pdf(slopes, 0, unit * sd) * stats.norm.pdf(10 / sd) / sd).sum(axis=0)
    linear = slopes[:, None, None] * (x + np.linspace(-0.6, 0.6, 601)[:, None])
    likelihood = np.exp(special.log_expit(np.sign(x) * linear).sum(axis=-1)).sum(axis=1)
    # One factor of the slope for the grid in logs, and one for the intercept's grid.
    wanted = np.average(np.log(slopes), weights=slab * likelihood * slopes**2)
    drawn = np.log(results[0].draws["x0"].to_numpy())
    assert abs(drawn.mean() - wanted) < 4 * drawn.std() / np.sqrt(
        results.diagnostics["ess"].min() / 4
    )
