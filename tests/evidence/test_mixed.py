"""Bayes factors of linear mixed models, against reference values and a direct integral."""

import json

import numpy as np
import pytest
from scipy import special, stats
from support.mixed import real_table
from support.paths import REFERENCE

import dsss

CASES = json.loads((REFERENCE / "structured.json").read_text())
CASES = [case for case in CASES if "(1 |" in case["formula"] and case["family"] == "gaussian"]
QUICK = {"by": "term", "deltas": [0.5], "draws": 64, "chains": 2, "seed": 1}

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")


@pytest.mark.parametrize("delta", [0.0, 0.5])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["data"])
@pytest.mark.long_cases("oats")
def test_bayes_factors_are_the_reference(case, delta):
    results = dsss.fit(case["formula"], real_table(case["data"].partition("::")[2]), **QUICK)
    expected = case["deltas"][str(delta)]
    first, second = expected["models"][:2]
    found = results[delta].log_bayes_factor(second["model"], first["model"])
    own_error = expected["largest_se"] / (first["probability"] * second["probability"])
    assert abs(found.value - second["log_bayes_factor_vs_first"]) < 4 * np.hypot(
        found.se, own_error
    )
    assert found.se < 0.04


def slope_model_integral(table):
    """Return the log Bayes factor against Sex, and means of the slope's s.d. and the correlation.

    Every child has the same four ages, so the children's own means and slopes suffice.
    """
    y, age, sex = (
        stats.zscore(each.to_numpy(float)).reshape(27, 4)
        for each in (table.distance, table.age, table.Sex == "Male")
    )
    y, age, sex, prior = y * 30**0.5, age[0], sex[:, 0], dsss.Prior()
    means, slopes = y.mean(axis=1), y @ age / 4
    within = np.sum((y - means[:, None] - slopes[:, None] * age) ** 2)
    u = stats.qmc.Sobol(5, seed=1).random(2**17).T
    noise, sd, slope_sd, rho = 2.6 * np.exp(1.8 * u[0]), 1.5 + 6.5 * u[1], 2.6 * u[2], 2 * u[3] - 1
    slab = prior.slab_df * prior.slab_scale / stats.chi2.ppf(u[4].clip(1e-12), prior.slab_df)
    a, b, c = sd**2 + noise / 4, slope_sd**2 + noise / 4, rho * sd * slope_sd
    pa, pb, pc = np.array([b, a, -c]) / (determinant := a * b - c**2)
    common = -(27 + prior.noise_df / 2) * np.log(noise) - 13.5 * np.log(determinant)
    common -= (within + prior.noise_df * prior.noise_scale) / 2 / noise + (sd + slope_sd) / 30**0.5
    common -= (pa * (means @ means) + pb * (slopes @ slopes)) / 2 + pc * (means @ slopes)
    # The intercept and the coefficient of age, then that of Sex, which is orthogonal to both.
    age_precision = 27 * (pb - pc**2 / pa) + 1 / slab
    without = common - np.log(pa * age_precision * slab) / 2
    without += slopes.sum() ** 2 * (pc**2 / (27 * pa) + (pb - pc**2 / pa) ** 2 / age_precision) / 2
    sex_precision, pull = 27 * pa + 1 / slab, pa * (sex @ means) + pc * (sex @ slopes)
    both = without + (pull**2 / sex_precision - np.log(sex_precision * slab)) / 2
    shares = special.softmax([without, both + np.log(2)]).sum(axis=0)
    unit = table.distance.std(ddof=0) / 30**0.5
    value = special.logsumexp(without) - special.logsumexp(both)
    return value, shares @ slope_sd * unit, shares @ rho


@pytest.mark.long
def test_a_random_slope_matches_a_direct_integral():
    table = real_table("Orthodont")
    value, slope_sd, correlation = slope_model_integral(table)
    assert (slope_sd, correlation) == pytest.approx((0.419, 0.2), abs=0.005)
    table["age"] = stats.zscore(table.age)
    options = QUICK | {"draws": 20_000, "chains": 4, "deltas": [0]}
    posterior = dsss.fit("distance ~ age + Sex + (age | Subject)", table, **options)[0]
    found = posterior.log_bayes_factor(["age"], ["age", "Sex"])
    assert abs(found.value - value) < 4 * found.se
    for name, mean in {"sd(age": slope_sd, "cor(Intercept, age": correlation}.items():
        batches = posterior.draws[f"{name} | Subject)"].to_numpy().reshape(4, -1)[:, :600]
        batches = batches.reshape(24, -1).mean(axis=1)
        assert abs(batches.mean() - mean) < 4 * stats.sem(batches)


def test_a_loaded_fit_needs_its_rows_and_other_families_are_refused(tmp_path):
    table, formula = real_table("Orthodont"), "distance ~ age + Sex + (1 | Subject)"
    results = dsss.fit(formula, table, **QUICK)
    results.save(tmp_path / "fit.dsss")
    loaded = dsss.load(tmp_path / "fit.dsss")[0]
    with pytest.raises(dsss.DSSSError, match="random terms needs the rows"):
        loaded.log_bayes_factor(["age"], [])
    wanted = results[0].log_bayes_factor(["age"], [])
    assert loaded.log_bayes_factor(["age"], [], data=table) == pytest.approx(wanted)
    with pytest.raises(dsss.DSSSError, match="not for 'student'"):
        dsss.fit(formula, table, family="student", **QUICK)[0].log_bayes_factor(["age"], [])
