"""Fits with random terms, against independent posteriors, lme4, and columns of pure noise."""

import json

import numpy as np
import pandas as pd
import pytest
from support.mixed import real_table
from support.paths import REFERENCE

import dsss

CASES = json.loads((REFERENCE / "structured.json").read_text())
CASES = [case for case in CASES if "|" in case["formula"]]
LME4 = json.loads((REFERENCE / "mixed" / "lme4.json").read_text())["fits"]

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


def reference_draws(draws, table):
    """Return the draws of what the reference has means of, under its names."""
    found = {f"sd {name[15:-1]}": draws[name] for name in draws if "sd(Intercept | " in name}
    if "sd V:B" in found:
        found["sd B:V"] = found["sd V:B"]
    if "sigma2" in draws:
        found["noise sd"] = np.sqrt(draws["sigma2"])
    if "sd(age | Subject)" in draws:
        at_zero, slope, mean = found["sd Subject"], draws["sd(age | Subject)"], table.age.mean()
        covariance = draws["cor(Intercept, age | Subject)"] * at_zero * slope
        at_mean = np.sqrt(at_zero**2 + 2 * mean * covariance + (mean * slope) ** 2)
        found["sd Subject, at the mean age"] = at_mean
        found["sd Subject, per s.d. of age"] = slope * table.age.std(ddof=0)
        found["correlation, at the mean age"] = (covariance + mean * slope**2) / (at_mean * slope)
    return found


def mean_error(draws):
    batches = np.array([each.mean() for each in np.array_split(draws.to_numpy(), 24)])
    return batches.std(ddof=1) / np.sqrt(len(batches))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["formula"])
@pytest.mark.long_cases("^(?!.*age \\| Subject|.*herd)")
def test_the_posterior_is_the_reference(case):
    table = real_table(case["data"].partition("::")[2])
    options = {"family": case["family"], "by": case["by"], "deltas": [0.5], "seed": 1}
    results = dsss.fit(case["formula"], table, **options)
    assert results.converged
    for delta, expected in ((float(key), each) for key, each in case["deltas"].items()):
        posterior = results[delta]
        inclusion = pd.Series(expected["inclusion"])[posterior.inclusion.index]
        error = np.hypot(results.inclusion_se[delta], expected["largest_se"])
        assert ((posterior.inclusion - inclusion).abs() <= 4 * error).all()
        draws = reference_draws(posterior.draws, table)
        for name, mean in expected["means"].items():
            # The reference's own error, as a share of the s.d., is about twice its `largest_se`.
            own_error = 2 * expected["largest_se"] * draws[name].std()
            assert abs(draws[name].mean() - mean) < 4 * np.hypot(mean_error(draws[name]), own_error)


@pytest.mark.parametrize("case", LME4, ids=lambda case: case["family"])
@pytest.mark.long_cases("^(?!gaussian)")
def test_with_many_groups_the_estimates_are_those_of_lme4(case):
    options = {"family": case["family"], "always": "x + w", "deltas": [0], "seed": 1}
    results = dsss.fit(case["formula"] + " + noise", real_table("many"), **options)
    assert results.converged and not results.selected
    assert np.abs((results.params - case["coef"]) / case["se"]).max() < 0.25
    assert np.abs(results.bse / case["se"] - 1).max() < 0.12
    # A posterior mean lies a little above a maximum: by well under the posterior's s.d.
    components = results.variance_components
    spread = (components.upper - components.lower) / 4
    assert np.abs((components.sd - case["sd"]) / spread).max() < 0.6
    for correlation in case["correlation"]:
        draws = results[0].draws["cor(Intercept, x | g)"]
        assert abs(draws.mean() - correlation) < 0.5 * draws.std()
    effects = results.random_effects.loc["g"]
    gaps = (effects["mean"] - case["effects"]) / ((effects.upper - effects.lower) / 4)
    assert np.sqrt(np.mean(gaps**2)) < 0.2


GROUPED = {
    "schools": ("y ~ . + (1 | school)", "school", "gaussian"),
    "sleepstudy": ("Reaction ~ . + (Days | Subject)", "Subject", "gaussian"),
    "epil": ("y ~ . + (1 | subject)", "subject", "poisson"),
}


def with_noise(name, seed, columns=20):
    """Return a real table with columns of pure noise that are constant within its groups."""
    table = dsss.datasets.load(name) if name == "schools" else real_table(name)
    codes, levels = pd.factorize(table[GROUPED[name][1]])
    noise = np.random.default_rng(seed).normal(size=(len(levels), columns))[codes]
    return table.join(pd.DataFrame(noise).add_prefix("noise"))


def noise_fit(name, table, **options):
    formula, _, family = GROUPED[name]
    return dsss.fit(formula, table, family=family, preset="auto", deltas=[0.25], **options)


@pytest.mark.long
@pytest.mark.parametrize("name", GROUPED)
def test_noise_that_is_constant_within_groups_is_not_taken_for_an_effect(name):
    fits = [noise_fit(name, with_noise(name, seed), seed=seed) for seed in range(5)]
    inclusion = pd.concat(each.inclusion.filter(like="noise", axis=0) for each in fits)
    assert all(each.converged for each in fits)
    assert len(inclusion) == 100 and (inclusion > 0.5).mean().max() <= 0.03


def test_such_noise_passes_only_without_the_random_term():
    table = with_noise("sleepstudy", 0)
    plain = dsss.fit("Reaction ~ . - Subject", table, deltas=[0], seed=1)
    mixed = dsss.fit("Reaction ~ . + (1 | Subject)", table, deltas=[0], seed=1)
    passing = [(each[0].inclusion.filter(like="noise") > 0.5).sum() for each in (plain, mixed)]
    assert passing[0] >= 3 and passing[1] == 0


@pytest.mark.long
@pytest.mark.parametrize("name", GROUPED)
def test_the_errors_of_such_columns_cover_a_long_run(name):
    table = with_noise(name, 0)
    long = noise_fit(name, table, seed=0, tol=0.002)
    covered = []
    for seed in range(1, 6):
        short = noise_fit(name, table, seed=seed)
        error = np.hypot(short.inclusion_se, long.inclusion_se)
        covered.append(
            ((short.inclusion - long.inclusion).abs() <= 2 * error).filter(like="noise", axis=0)
        )
    assert pd.concat(covered).to_numpy().mean() >= 0.9
