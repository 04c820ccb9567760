"""Marginal likelihoods against quadrature, and the ties and candidates that rest on them."""

import json
from collections import Counter

import numpy as np
import pytest
from scipy import special, stats
from support.paths import REFERENCE

import dsss
from dsss.evidence.marginal import Marginal
from dsss.model.likelihood import Likelihood
from dsss.priors.prior import Densities
from dsss.results.view import record_of

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

EXACT = json.loads((REFERENCE / "exact.json").read_text())
ROUNDING = 0.002  # of the reference values


def assert_matches(found, expected):
    assert found.se < 0.02
    assert abs(found.value - expected) < 4 * found.se + ROUNDING


def test_all_models_of_three_crime_columns(crime):
    exact = EXACT["crime_three"]
    results = dsss.fit("y ~ Po1 + Po2 + NW", crime, deltas=list(map(float, exact)), seed=1)
    for delta, values in exact.items():
        first = values["models"][0]["model"]
        for each in values["models"]:
            found = results[float(delta)].log_bayes_factor(each["model"], first)
            assert_matches(found, each["log_bayes_factor_vs_first"])


def test_the_ten_best_crime_models(crime):
    posterior = dsss.fit("y ~ .", crime, deltas=0, seed=1)[0]
    models = EXACT["crime_all"]["0.0"]["models"]
    for each in models:
        found = posterior.log_bayes_factor(each["model"], models[0]["model"])
        assert_matches(found, each["log_bayes_factor_vs_first"])


@pytest.mark.parametrize("rows", EXACT["evidence_growth"])
def test_evidence_grows_and_stays_finite(rows):
    n = int(rows)
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((n, 3)))[0] * np.sqrt(n)
    X = basis[:, :2] @ np.linalg.cholesky([[1, 0.5], [0.5, 1]]).T
    y = X @ [1, 0.3] + 3 * basis[:, 2]
    results = dsss.fit_arrays(X, y, names=["a", "b"], intercept=False, scale="none", deltas=0.5)
    rivals = {"a vs a+b": ["a", "b"], "a vs b": ["b"], "a vs empty": []}
    for delta, values in EXACT["evidence_growth"][rows].items():
        for name, expected in values.items():
            assert_matches(results[float(delta)].log_bayes_factor(["a"], rivals[name]), expected)


@pytest.mark.parametrize("correlation", [0.9, -0.5, 0])
def test_two_useless_columns_forced_in_have_several_modes(correlation):
    """With both variances held by their priors, the integral is a sum over a grid."""
    n, cut, slab = 400, 0.5, 4
    gram, cross = n * np.array([[1, correlation], [correlation, 1]]), np.array([1.0, -0.5])
    densities = Densities(cut, cut, 0.03, 1e9, 1, 1e9, slab)
    likelihood = Likelihood.from_gram(gram, cross, n, n)
    found = Marginal(likelihood, densities, [0, 1], np.random.SeedSequence(1)).refine(0.005)

    nodes, weights = np.polynomial.legendre.leggauss(200)
    values = np.concatenate([cut + (nodes + 1) / 4, -cut - (nodes + 1) / 4])
    logs = np.log(np.tile(weights / 4, 2)) + stats.norm.logpdf(values, scale=slab**0.5)
    logs -= np.log(2 * stats.norm.sf(cut / slab**0.5))
    beta = np.stack(np.meshgrid(values, values), axis=-1)
    rss = n - 2 * beta @ cross + np.einsum("ijk,kl,ijl->ij", beta, gram, beta)
    expected = special.logsumexp(logs + logs[:, None] - rss / 2) - n / 2 * np.log(2 * np.pi)
    assert_matches(found, expected)


@pytest.mark.parametrize(
    ("rows", "prior"), [(40, dsss.Prior()), (12, dsss.Prior()), (40, dsss.Prior(support="full"))]
)
def test_bayes_factors_agree_with_visits(rows, prior):
    generator = np.random.default_rng(2)
    X = generator.standard_normal((rows, 20)) + generator.standard_normal((rows, 1))
    y = X[:, :3] @ [2, 0.6, -0.5] + generator.standard_normal(rows)
    results = dsss.fit_arrays(X, y, deltas=0.5, prior=prior, draws=15_000, seed=1)
    sample, models = record_of(results).path.samples[0.5], results[0.5].models(8)
    errors = sample.model_se[:8] / sample.model_probability[:8]
    visits = np.log(models.probability * special.comb(20, models["size"]))
    for place in range(1, 8):
        found = results[0.5].log_bayes_factor(models.model[place], models.model[0])
        error = np.linalg.norm([found.se, errors[0], errors[place]])
        assert abs(found.value - (visits[place] - visits[0])) < 4 * error < 0.6


def test_the_standard_error_is_the_spread_over_seeds(ozone35):
    likelihood = dsss.fit("y ~ .", ozone35, deltas=0, draws=10, seed=1)._record.problem.likelihood
    densities = dsss.Prior().densities(0.8)
    values, errors = np.array(
        [
            Marginal(likelihood, densities, [0, 3, 20], np.random.SeedSequence(seed)).estimate
            for seed in range(60)
        ]
    ).T
    assert 0.65 < values.std(ddof=1) / np.sqrt(np.mean(errors**2)) < 1.35


@pytest.mark.long
def test_a_thousand_columns():
    generator = np.random.default_rng(3)
    X = generator.standard_normal((100, 1000))
    y = X[:, :2] @ [3, 2] + generator.standard_normal(100)
    results = dsss.fit_arrays(X, y, deltas=0.001, draws=20, chains=1, seed=1)
    narrow, point = (results[d].log_bayes_factor(["x0", "x1"], ["x0", "x9"]) for d in (0.001, 0))
    assert narrow.se < 0.02
    assert narrow.value > 30
    assert narrow.value == pytest.approx(point.value, abs=0.05)


def test_names_terms_and_mistakes(crime):
    posterior = dsss.fit("y ~ Po1 + poly(Ed, 2) + M", crime, always="M", deltas=0, seed=1)[0]
    columns = list(posterior.inclusion.index[1:])
    by_term = posterior.log_bayes_factor(["poly(Ed, 2)", "M"], "Po1")
    assert by_term == posterior.log_bayes_factor(columns, ["Po1"])
    assert by_term.value == -posterior.log_bayes_factor(["Po1"], columns).value != 0
    assert posterior.log_bayes_factor([], ["Intercept"]) == (0, 0)
    with pytest.raises(dsss.DSSSError, match="Did you mean 'Po1'"):
        posterior.log_bayes_factor(["po1"], [])
    with pytest.raises(dsss.DSSSError, match="list of column names"):
        posterior.log_bayes_factor(None, [])


def test_too_many_coefficients_are_refused():
    likelihood = Likelihood.from_rows(np.ones((3, 4001)), np.ones(3), 3)
    with pytest.raises(dsss.DSSSError, match="past the limit of 4,000"):
        Marginal(likelihood, dsss.Prior().densities(0.5), [0], np.random.SeedSequence(1))


@pytest.mark.parametrize("seeds", [4, pytest.param(20, marks=pytest.mark.long)])
def test_seeds_agree_on_crime_despite_its_ties(seeds, crime):
    fits = [dsss.fit("y ~ .", crime, seed=seed) for seed in range(seeds)]
    assert Counter(tuple(fit.path.model) for fit in fits).most_common(1)[0][1] >= seeds - 1
    assert any("candidates='search'" in note for note in fits[0].notes)


@pytest.mark.parametrize("name", ["crime", "sdm"])
@pytest.mark.long_cases("crime")
def test_ten_candidates_find_a_small_model_within_the_limit(name, request):
    results = dsss.fit("y ~ .", request.getfixturevalue(name), candidates=10, seed=1)
    assert len(results.selected) <= 6
    assert results.mse_increase < 0.05
    assert len(results.candidates) == 60
    (row,) = (line for line in str(results.summary()).splitlines() if line.startswith(">"))
    posterior = results[results.delta].models(10).set_index("model").probability.to_dict()
    assert row.endswith(", ".join(results.selected))
    assert f",{posterior[tuple(results.selected)]}," in results.summary().as_csv()
    assert not any("candidates=" in note for note in results.notes)
