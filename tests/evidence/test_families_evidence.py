"""Bayes factors in the families that are not normal, against integrals made apart."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats
from support.family_cases import CASES, case_name, fit_case

import dsss

pytestmark = pytest.mark.filterwarnings("ignore:The c(hains did not|ounts of)")
QUICK = {"draws": 50, "chains": 2, "seed": 1}
LOGIT_UNIT = np.pi / np.sqrt(90)


@pytest.mark.parametrize("case", CASES, ids=case_name)
@pytest.mark.long_cases("quine by term|thresholds")
def test_they_match_the_reference(case):
    deltas = [delta for delta in ("0.5", "0.0") if delta in case["deltas"]]
    results = fit_case(case, deltas=0.5, **QUICK)
    for delta in deltas:
        first, _, third = case["deltas"][delta]["models"]
        found = results[float(delta)].log_bayes_factor(third["model"], first["model"])
        assert found.se < 0.02
        assert abs(found.value - third["log_bayes_factor_vs_first"]) < 4 * found.se + 0.003


def one_dummy(events):
    """Twenty rows with the dummy and forty without, of which 15 are events."""
    y = np.r_[np.arange(20) < events, np.arange(40) < 15]
    return pd.DataFrame({"x": np.repeat([1.0, 0.0], [20, 40]), "y": y})


def likelihood_of_dummy(beta, events):
    """Integrate the intercept out, and divide by the same at β = 0."""
    slope = LOGIT_UNIT * np.atleast_1d(beta)[:, None] / np.sqrt(2 / 9)
    base = np.linspace(-6, 6, 400)
    logs = stats.binom.logpmf(15, 40, special.expit(base))

    def given(slope):
        rest = events * special.log_expit(base + slope)
        return np.exp(logs + rest + (20 - events) * special.log_expit(-base - slope)).sum(axis=-1)

    return given(slope) / given(0)


def test_a_separating_dummy_matches_quadrature():
    angles = (np.arange(4000) + 0.5) / 4000
    # Half of the prior beyond the slab's bound is on the side where the likelihood is flat.
    lost = stats.invgamma.sf(1e6, 0.5, 0, 50) / 2 * likelihood_of_dummy(1e3, 20)[0]
    expected = np.log(likelihood_of_dummy(stats.cauchy(0, 10).ppf(angles), 20).mean() - lost)
    results = dsss.fit("y ~ x", one_dummy(20), family="binomial", deltas=0, **QUICK)
    found = results[0].log_bayes_factor(["x"], [])
    assert abs(found.value - expected) < 4 * found.se + 0.003


@pytest.mark.long
def test_a_learned_spike_matches_quadrature():
    beta = np.linspace(-2, 2, 2001)
    curve, width = likelihood_of_dummy(beta, 17), dsss.Prior().densities(2).spike_variance ** 0.5
    # The slab's integral is the same under both priors, so their difference is the spike's.
    spikes = stats.norm.pdf(beta, 0, width * np.linspace(0.0025, 0.9975, 200)[:, None])
    learned = np.mean(spikes @ curve / spikes.sum(axis=1))
    fixed = stats.norm.pdf(beta, 0, width)
    expected = np.log(integrate.trapezoid(fixed * curve) / integrate.trapezoid(fixed) / learned)
    first, second = (
        dsss.fit("y ~ x", one_dummy(17), family="binomial", deltas=2, prior=prior, **QUICK)[
            2
        ].log_bayes_factor(["x"], [])
        for prior in (dsss.Prior(spike_variance="learn"), dsss.Prior())
    )
    assert expected > 0.2
    assert abs(first.value - second.value - expected) < 4 * np.hypot(first.se, second.se) + 0.005


@pytest.mark.parametrize("count", [1000, 30_000], ids=["held", "long"])
@pytest.mark.long_cases("held")
def test_thirty_coefficients_match_plain_importance_sampling(count):
    generator = np.random.default_rng(0)
    X = stats.zscore(generator.normal(size=(count, 30)) + generator.normal(size=(count, 1)))
    y = generator.random(count) < special.expit(X[:, :3].sum(axis=1) / 3)

    def evidence(width):
        Z = np.column_stack([np.ones(count), LOGIT_UNIT * X[:, :width]]) * (2 * y - 1)[:, None]
        prior = stats.multivariate_t(shape=100 * np.eye(width), df=1)

        def height(thetas):
            return special.log_expit(thetas @ Z.T).sum(axis=-1) + prior.logpdf(thetas[..., 1:])

        def slope(theta):
            pull = np.r_[0, theta[1:]] * (width + 1) / (100 + theta[1:] @ theta[1:])
            return special.expit(-Z @ theta) @ Z - pull

        mode = optimize.root(slope, np.zeros(width + 1)).x
        spread = np.linalg.inv(-optimize.approx_fprime(mode, slope))
        proposal = stats.multivariate_normal(mode, (spread + spread.T) / 2, seed=1)
        draws = proposal.rvs(4_000_000 // count)
        logs = height(draws) - proposal.logpdf(draws)
        weights = np.exp(logs - logs.max())
        return logs.max() + np.log(weights.mean()), stats.sem(weights) / weights.mean()

    results = dsss.fit_arrays(X, y, family="binomial", deltas=0, **QUICK)
    names = list(results.inclusion.index)
    found, (full, few) = results[0].log_bayes_factor(names, names[:3]), map(evidence, (30, 3))
    assert abs(found.value - full[0] + few[0]) < 4 * np.linalg.norm([found.se, full[1], few[1]])


@pytest.mark.parametrize("family", ["poisson", "student"])
def test_a_loaded_or_pickled_fit_asks_for_its_rows(family, tmp_path):
    quine = dsss.datasets.load("quine").assign(w=np.arange(146) % 3, o=np.linspace(0, 1, 146))
    quine.loc[1, "Eth"] = None
    results = dsss.fit(
        "y ~ Eth + Sex + offset(o)", quine, family=family, weights="w", deltas=0, **QUICK
    )
    expected = results[0].log_bayes_factor(["Eth"], ["Sex"])
    results.save(tmp_path / "fit.dsss")
    for copy in (dsss.load(tmp_path / "fit.dsss"), pickle.loads(pickle.dumps(results))):
        with pytest.raises(dsss.DSSSError, match=r"needs the rows.*data=\.\.\."):
            copy[0].log_bayes_factor(["Eth"], ["Sex"])
        with pytest.raises(dsss.DSSSError, match="145 usable rows, and the fit had 96"):
            copy[0].log_bayes_factor(["Eth"], ["Sex"], quine)
    assert copy[0].log_bayes_factor(["Eth"], ["Sex"], quine, "w") == pytest.approx(expected)


def test_too_many_coefficients_are_refused():
    generator = np.random.default_rng(0)
    X, y = generator.normal(size=(40, 101)), generator.poisson(3, 40)
    results = dsss.fit_arrays(X, y, family="poisson", deltas=0.5, **QUICK)
    with pytest.raises(dsss.DSSSError, match="over 101 coefficients, past the limit of 100"):
        results[0.5].log_bayes_factor(["x0"], [])
    assert results[0].log_bayes_factor(["x0"], []).se < 0.02


@pytest.mark.long
def test_complete_separation_matches_quadrature_up_to_the_slabs_bound():
    # With ten rows at each of two values, the intercept integrates over the gap between them.
    data = pd.DataFrame({"x": np.repeat([-1.0, 1.0], 10), "y": np.repeat([0, 1], 10)})
    beta, base = np.geomspace(1e-3, 7000, 600), np.linspace(-1, 1, 4001)[:, None]
    slope = LOGIT_UNIT * beta
    base = base * (slope + 15)
    curve = integrate.trapezoid(
        (special.expit(base + slope) * special.expit(slope - base)) ** 10, base, axis=0
    )
    variances = np.geomspace(1, 1e6, 500)[:, None]
    densities = stats.norm.pdf(beta, 0, variances**0.5) * stats.invgamma.pdf(variances, 0.5, 0, 50)
    prior = integrate.trapezoid(densities, variances, axis=0)
    expected = np.log(integrate.trapezoid(curve * prior, beta) / special.beta(10, 10))
    results = dsss.fit("y ~ x", data, family="binomial", deltas=0, **QUICK)
    found = results[0].log_bayes_factor(["x"], [])
    assert abs(found.value - expected) < 4 * found.se + 0.003


def test_complete_separation_has_a_finite_factor_that_agrees_with_the_chains():
    data = pd.DataFrame({"x": np.arange(4.0), "y": np.arange(4) > 1})
    results = dsss.fit("y ~ x", data, family="binomial", deltas=0, tol=0.002, seed=1)
    factor, chance = results[0].log_bayes_factor(["x"], []), results[0].inclusion["x"]
    error = np.hypot(factor.se, results.inclusion_se[0.0]["x"] / (chance * (1 - chance)))
    assert abs(factor.value - np.log(chance / (1 - chance))) < 4 * error < 0.3
