"""Ordered classes against independent values: SciPy, importance sampling, polr and the binomial."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess
from support.paths import REFERENCE

import dsss
from dsss.data import sources
from dsss.families.ordinal import Ordinal
from dsss.sampling.surrogates import long, source

# MASS 7.3-58: polr(Sat ~ Infl + Type + Cont, housing, weights = Freq), estimates and their s.e.
POLR = {
    "influence[T.Medium]": (0.5663937, 0.1046528),
    "influence[T.High]": (1.2888191, 0.1271561),
    "type[T.Apartment]": (-0.5723500, 0.1192380),
    "type[T.Atrium]": (-0.3661864, 0.1551733),
    "type[T.Terrace]": (-1.0910146, 0.1514860),
    "contact[T.High]": (0.3602840, 0.0955358),
    "Low|Medium": (-0.4961351, 0.1248472),
    "Medium|High": (0.6907082, 0.1254719),
}
POLR_DEVIANCE, POLR_NULL_DEVIANCE = 3479.149, 3648.878
POLR_FIRST_AND_LAST = [[0.3784494, 0.2876751, 0.3338755], [0.2584149, 0.2746916, 0.4668936]]


def simulated(rows, effects, cutpoints, width=3, seed=0):
    generator = np.random.default_rng(seed)
    X = generator.standard_normal((rows, width))
    latent = X[:, : len(effects)] @ effects + generator.logistic(size=rows)
    return pd.DataFrame(X).add_prefix("x").assign(y=np.searchsorted(cutpoints, latent))


def fit(formula, data, **options):
    return dsss.fit(formula, data, **{"family": "ordinal", "deltas": [0.5], "seed": 1} | options)


def log_likelihoods(y, linear, cutpoints):
    bounds = np.r_[-np.inf, cutpoints, np.inf]
    return np.log(special.expit(bounds[y + 1] - linear) - special.expit(bounds[y] - linear))


def assert_same_inclusion(first, second):
    assert first.converged and second.converged
    error = np.hypot(first.inclusion_se, second.inclusion_se)
    assert ((first.inclusion - second.inclusion).abs() < 4 * error + 1e-3).all(axis=None)


@pytest.mark.parametrize(("anchor", "is_weighted"), [(0, False), (2, True), (3, False)])
def test_the_likelihood_and_its_derivatives_match_scipy(anchor, is_weighted):
    generator, rows = np.random.default_rng(0), 700
    y, linear = generator.integers(0, 5, rows), generator.normal(0, 2, rows)
    weights = generator.uniform(0.2, 3, rows) if is_weighted else np.ones(rows)
    at = np.log([[0.3, 2.0, 0.9]])
    family = Ordinal((*at[0],), 5.0, float(anchor))

    def wanted(step=0.0, change=0.0):
        cutpoints = np.append(0, np.exp(at[0] + change).cumsum())
        return weights * log_likelihoods(y, linear + step, cutpoints - cutpoints[anchor])

    kernel, h = family.kernel(1.0 * y, weights), 1e-3
    assert kernel.values(linear[None], at)[0] == pytest.approx(wanted().sum(), rel=1e-11)
    np.testing.assert_allclose(family.deviances(y, linear, weights), -2 * wanted(), atol=1e-9)
    slopes, curvatures = kernel.mean_derivatives(linear[None], at)
    np.testing.assert_allclose(slopes, (wanted(h) - wanted(-h)) / (2 * h), atol=1e-6)
    np.testing.assert_allclose(
        curvatures, (2 * wanted() - wanted(h) - wanted(-h)) / h**2, atol=1e-4
    )

    sums = family.profile(kernel, y, linear, weights, at)[1:].reshape(4, 3)
    cross = family.cross_curvatures(y, linear, weights, at)
    for k, e in enumerate(h * np.eye(3)):
        assert sums[0, k] == pytest.approx((wanted(0, e) - wanted(0, -e)).sum() / (2 * h), abs=1e-3)
        mixed = wanted(h, e) - wanted(h, -e) - wanted(-h, e) + wanted(-h, -e)
        np.testing.assert_allclose(cross[:, k], -mixed / (4 * h**2), atol=1e-4)
        for j, f in enumerate(h * np.eye(3)):
            second = wanted(0, e + f) - wanted(0, e - f) - wanted(0, f - e) + wanted(0, -e - f)
            in_logs = sums[1 + j, k] - (j == k) * sums[0, k]
            assert in_logs == pytest.approx(-second.sum() / (4 * h**2), abs=0.01)


@pytest.mark.parametrize("route", ["held", "long"])
@pytest.mark.long_cases("held")
def test_inclusion_cutpoints_and_bayes_factors_match_the_reference(route, monkeypatch):
    case = json.loads((REFERENCE / "ordinal.json").read_text())
    if route == "long":
        monkeypatch.setattr(source, "LONG_FROM", 0)
    results = fit(case["formula"], pd.read_csv(REFERENCE / "womenlf.csv"), by="term", tol=0.006)
    assert results.converged and results.response == "partic"
    assert any("not proportional in 'children'" in note for note in results.notes)
    for delta, expected in case["deltas"].items():
        posterior = results[float(delta)]
        error = np.hypot(results.inclusion_se[float(delta)], expected["largest_se"])
        wanted = pd.Series(expected["inclusion"])[error.index]
        assert (abs(posterior.inclusion - wanted) < 4 * error + 1e-3).all()
        gaps = posterior.draws["parttime|fulltime"] - posterior.draws["not.work|parttime"]
        wanted = expected["means"]["second cut less the first"]
        assert abs(gaps.mean() - wanted) < 4 * gaps.std() / np.sqrt(len(gaps) / 5)
        first, *others = expected["models"]
        for other in others if route == "held" else others[:1]:
            found = posterior.log_bayes_factor(other["model"], first["model"])
            assert abs(found.value - other["log_bayes_factor_vs_first"]) < 4 * found.se + 0.01


@pytest.mark.parametrize("is_grouped", [False, True])
@pytest.mark.long_cases("False")
def test_with_every_column_in_the_fit_matches_polr(is_grouped):
    people = dsss.datasets.load("housing")
    data = people.value_counts().reset_index() if is_grouped else people
    results = fit("y ~ .", data, deltas=[0], by="term", weights="count" if is_grouped else None)
    estimates, errors = pd.DataFrame(POLR).to_numpy()
    found = pd.concat([results.params, results.cutpoints])
    assert list(found.index) == list(POLR) == list(results[0].draws)
    assert (abs(found - estimates) < 0.15 * errors).all()
    np.testing.assert_allclose(results.bse, errors[:6], rtol=0.08)
    assert results.rsquared == pytest.approx(1 - POLR_DEVIANCE / POLR_NULL_DEVIANCE, abs=1e-4)
    # The mean deviance exceeds the least by about one for each parameter, cutpoints included.
    assert results.path["mse"].item() == pytest.approx(POLR_DEVIANCE + len(POLR), abs=0.6)
    predicted = results.predict(people.iloc[[0, -1]])
    assert list(predicted) == ["Low", "Medium", "High"]
    np.testing.assert_allclose(predicted, POLR_FIRST_AND_LAST, atol=0.005)


def test_two_classes_are_the_binomial():
    data = simulated(150, [1, 0.2], [0.5])
    ours, theirs = fit("y ~ .", data), fit("y ~ .", data, family="binomial", seed=2)
    assert 0.1 < theirs.inclusion[0.5]["x1"] < 0.9
    assert_same_inclusion(ours, theirs)
    assert ours[0].cutpoints["0|1"] == pytest.approx(-theirs[0].params["Intercept"], abs=0.02)
    np.testing.assert_allclose(ours[0].predict(data)[1], theirs[0].predict(data), atol=0.02)
    np.testing.assert_allclose(ours.path["mse"][0], theirs.path["mse"][0], atol=0.4)


@pytest.mark.long
def test_reversing_the_classes_flips_the_signs():
    data = simulated(150, [1, 0.4], [-1, 0.5, 1.5])
    up, down = fit("y ~ .", data), fit("ordered(y, levels=3:0) ~ .", data, seed=2)
    assert_same_inclusion(up, down)
    np.testing.assert_allclose(up[0].params, -down[0].params, atol=0.025)
    np.testing.assert_allclose(up[0].cutpoints, -down[0].cutpoints[::-1], atol=0.04)


def test_long_data_with_strong_effects_have_the_spread_of_the_likelihood(tmp_path, monkeypatch):
    """The gaps then go closely with the coefficients, which fixed gaps would make too sure."""
    data = simulated(6000, [4, 2], [-6, -2, 0, 3, 7], width=2).sort_values("y")
    X, y = data[["x0", "x1"]].to_numpy(), data["y"].to_numpy()

    def loss(theta):
        return -log_likelihoods(y, X @ theta[:2], theta[2:]).sum()

    mode = optimize.minimize(
        lambda x: loss(x) / len(y), [4, 2, -6, -2, 0, 3, 7], method="SLSQP", tol=1e-13
    ).x
    sd = np.sqrt(np.linalg.inv(approx_hess(mode, loss)).diagonal())
    monkeypatch.setattr(source.Source, "batch", None)
    monkeypatch.setattr(sources, "STREAM_ABOVE", 0)
    data.to_csv(tmp_path / "rows.csv", index=False)
    draws = fit("y ~ .", tmp_path / "rows.csv", deltas=[0])[0].draws
    assert (abs(draws.mean() - mode) < 0.2 * sd).all()
    np.testing.assert_allclose(draws.std(), sd, rtol=0.08)


@pytest.mark.long
def test_parquet_and_dask_choose_the_family_and_agree_with_chains_on_every_row(
    tmp_path, monkeypatch
):
    data = simulated(4000, [1.5, 0.08], [-1, 0, 0.004, 2]).sort_values("y")
    names = ["none", "mild", "fair", "bad", "awful"]
    data["y"] = pd.Categorical.from_codes(data["y"], names, ordered=True)
    options = {"family": None, "deltas": [0.3]}
    with monkeypatch.context() as patch:
        patch.setattr(source, "LONG_FROM", np.inf)
        held = fit("y ~ .", data, **options)
    monkeypatch.setattr(source.Source, "batch", None)
    monkeypatch.setattr(sources, "STREAM_ABOVE", 0)
    monkeypatch.setattr(long, "_AFFORDABLE", 0)  # as few draws as millions of rows would get
    data.to_parquet(tmp_path / "rows.parquet", row_group_size=500)
    frames = pytest.importorskip("dask.dataframe")
    for given in (tmp_path / "rows.parquet", frames.from_pandas(data, 5, sort=False)):
        found = fit("y ~ .", given, **options)
        assert_same_inclusion(held, found)
        pd.testing.assert_series_equal(found[0].cutpoints, held[0].cutpoints, atol=0.01)
        assert found.rsquared == pytest.approx(held.rsquared, abs=1e-3)


@pytest.mark.parametrize("rows", [150, 2_000, 150_000])
@pytest.mark.long_cases("150|2000")
def test_bayes_factors_beside_strong_effects_match_plain_importance_sampling(rows):
    data = simulated(rows, [3, 3 / np.sqrt(rows)], [-4, -1, 1, 4], width=2)
    prior = dsss.Prior(slab_df=1e4, slab_scale=100)  # as good as normal
    X = ((data - data.mean()) / data.std(ddof=0))[["x0", "x1"]].to_numpy() * np.pi / np.sqrt(90)
    y = data["y"].to_numpy()

    def evidence(width):
        def height(theta):
            if (np.diff(theta[width:]) <= 0).any():
                return -1e12
            fitted = log_likelihoods(y, X[:, :width] @ theta[:width], theta[width:]).sum()
            return fitted + stats.norm.logpdf(theta[:width], 0, 10).sum()

        start = [*[9, 0][:width], -4, -1, 1, 4]
        mode = optimize.minimize(lambda x: -height(x) / rows, start, method="SLSQP", tol=1e-13).x
        law = stats.multivariate_t(mode, np.linalg.inv(-approx_hess(mode, height)), 30, seed=1)
        drawn = law.rvs(1500 if rows < 1000 else 300)
        logs = np.array([*map(height, drawn)]) - law.logpdf(drawn)
        weights = special.softmax(logs) * len(logs)
        return special.logsumexp(logs), weights.std() / np.sqrt(len(logs))

    (both, both_se), (one, one_se) = evidence(2), evidence(1)
    found = fit("y ~ .", data, deltas=[0], prior=prior)[0].log_bayes_factor(["x0", "x1"], ["x0"])
    assert abs(found.value - (both - one)) < 4 * np.linalg.norm([found.se, both_se, one_se]) < 0.3


@pytest.mark.long
def test_a_random_intercept_matches_importance_sampling_with_quadrature():
    wine = pd.read_csv(REFERENCE / "wine.csv").sort_values("judge")
    X, y = 1.0 * np.c_[wine.temp == "warm", wine.contact == "yes"], wine.rating.to_numpy() - 1
    nodes, masses = special.roots_hermitenorm(25)
    slab_sd, logistic_sd = 10 * np.pi / np.sqrt(90) / X.std(axis=0), np.pi / np.sqrt(3)
    # The proposal is around the estimates of clmm(rating ~ temp + contact + (1 | judge)).
    centre = [3.06, 1.83, -1.62, 1.51, 4.23, 6.09, 1.13]
    prior = dsss.Prior(slab_df=1e4, slab_scale=100)  # as good as normal
    results = fit(
        "rating ~ temp + contact + (1 | judge)", wine, deltas=[0], prior=prior, draws=3000
    )
    draws = results[0].draws
    law = stats.multivariate_t(centre, 1.3 * draws.cov(), 5, seed=1)
    thetas = law.rvs(6000)
    thetas = thetas[(np.diff(thetas[:, 2:6]) > 0).all(axis=1) & (thetas[:, 6] > 0)]
    bounds = np.pad(thetas[:, 2:6], [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
    linear = thetas[:, :2] @ X.T + nodes[:, None, None] * thetas[:, 6:]
    chances = special.expit(bounds[:, y + 1] - linear) - special.expit(bounds[:, y] - linear)
    by_judge = np.tensordot(masses, chances.reshape(len(nodes), -1, 9, 8).prod(axis=-1), 1)
    logs = np.log(by_judge.clip(1e-300)).sum(axis=1) - thetas[:, 6] / logistic_sd
    logs += stats.norm.logpdf(thetas[:, :2], 0, slab_sd).sum(axis=1) - law.logpdf(thetas)
    weights = special.softmax(logs)

    assert results.selected == ["temp[T.warm]", "contact[T.yes]"]
    assert results[0].inclusion.min() > 0.97
    errors = draws.std() * np.sqrt(weights @ weights + 1 / results.diagnostics["ess"].min())
    assert (abs(draws.mean() - weights @ thetas) < 4 * errors).all() and errors.max() < 0.06
    # A new judge's classes are less sure than those of an average one.
    new = wine.iloc[:1].assign(judge=99)
    assert results.predict(new).max(axis=None) < results.predict(new, random=False).max(axis=None)
    assert "ordinal, 1 < 2 < 3 < 4 < 5" in str(results.summary())


def test_more_columns_than_rows():
    results = fit("y ~ .", simulated(100, [2.5, 2, 1.5], [-2, 0, 2], 300), deltas=[0], tol=0.025)
    assert results.selected == ["x0", "x1", "x2"]
    assert (abs(results.params - [2.5, 2, 1.5]) < 3 * results.bse).all()


@pytest.mark.long
def test_a_column_that_orders_the_classes_converges_with_a_note():
    data = simulated(60, [1], [0])
    data["y"] = np.searchsorted([-0.5, 0.5], data["x0"])
    results = fit("y ~ x0 + x1", data, deltas=[0])
    assert results.converged and any("'x0' alone puts the" in note for note in results.notes)
