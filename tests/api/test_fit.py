"""The interface of fit and of what it returns."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from support.paths import ROOT

import dsss
from dsss import DSSSError, DSSSWarning

SMALL = "y ~ Po1 + Po2 + NW"


@pytest.fixture(scope="module")
def results(crime):
    return dsss.fit("y ~ .", crime, seed=1)


def assert_same(one, other):
    assert_frame_equal(one.inclusion, other.inclusion, check_exact=True)
    assert_frame_equal(one.path, other.path, check_exact=True)
    assert_frame_equal(one.conf_int(), other.conf_int(), check_exact=True)
    assert_frame_equal(one[0].draws, other[0].draws, check_exact=True)


def test_tables(results, crime):
    deltas, names = [0.8, 0.5, 0.05, 0.01, 0.001, 0.0], list(crime.columns.drop("y"))
    assert list(results) == list(results.inclusion) == list(results.path.index) == deltas
    assert list(results.inclusion.index) == list(results.inclusion_se.index) == names
    assert list(results.path) == [
        "model", "size", "probability", "mse", "mse_increase", "mse_increase_se",
    ]  # fmt: skip
    assert results.path.loc[results.delta, "model"] == tuple(results.selected)
    assert list(results.params.index) == ["Intercept", *results.selected]
    assert list(results.diagnostics["se"]) == list(results.inclusion_se.max())
    assert (results.nobs, results.dropped) == (47, 0)
    assert f"at delta={results.delta:g}" in repr(results)
    # The fitted plane passes through the means.
    centre = results.params["Intercept"] + crime[results.selected].mean() @ results.params.iloc[1:]
    assert centre == pytest.approx(crime["y"].mean())


def test_posterior(results):
    posterior = results[0.8]
    assert_series_equal(posterior.inclusion, results.inclusion[0.8], check_names=False)
    assert posterior.median_model == list(posterior.inclusion.loc[lambda p: p >= 0.5].index)
    models = posterior.models(3)
    assert len(models) == 3
    assert models["probability"].is_monotonic_decreasing
    assert list(models.iloc[0]) == list(results.path.loc[0.8, models.columns])
    assert list(posterior.draws) == [*posterior.params.index, "sigma2"]
    assert list(posterior.draws.index.unique("chain")) == [0, 1, 2, 3]
    assert posterior.conf_int(0.1)["upper"].to_numpy() == pytest.approx(
        posterior.draws.quantile(0.95).drop("sigma2").to_numpy()
    )


def test_summary(results):
    summary = results.summary()
    assert max(map(len, str(summary).splitlines())) <= 80
    for text in (summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert "Ineq" in text
        assert "one standard deviation" in " ".join(text.split())


def test_editing_a_table_leaves_the_fit_alone(results):
    before = copy.deepcopy(results)
    for table in (results.inclusion, results[0].inclusion, results[0].draws, results.path):
        table.iloc[0] = table.iloc[1]
    assert_same(results, before)


def test_pickle(results):
    restored = pickle.loads(pickle.dumps(results))
    assert_same(results, restored)
    assert str(restored.summary()) == str(results.summary())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda results: results[0.3], "no delta 0.3; it has 0.8, 0.5, 0.05"),
        (lambda results: results["Po1"], "no delta 'Po1'"),
        (lambda results: results.conf_int(95), "alpha must lie between 0 and 1"),
        (lambda results: results[0].models(-1), "positive whole number"),
    ],
)
def test_bad_question(results, ask, message):
    with pytest.raises(DSSSError, match=message):
        ask(results)


@pytest.mark.parametrize("seed", [lambda: 3, np.random.default_rng, np.random.SeedSequence, None])
def test_recorded_seed_repeats_the_fit(crime, seed):
    first = dsss.fit(SMALL, crime, deltas=0.5, tol=0.05, seed=seed and seed(), n_jobs=1)
    again = dsss.fit(SMALL, crime, deltas=0.5, tol=0.05, seed=first.options.seed, n_jobs=2)
    assert_same(first, again)


def test_a_delta_depends_on_the_seed_and_not_on_the_other_deltas(crime, results):
    alone, reseeded = (dsss.fit("y ~ .", crime, deltas=0.5, seed=seed) for seed in (1, 2))
    assert_frame_equal(alone[0.5].draws, results[0.5].draws, check_exact=True)
    assert not alone[0.5].inclusion.equals(reseeded[0.5].inclusion)


def test_arrays_give_the_fit_of_the_formula(crime):
    names, options = ["Po1", "Po2", "NW"], {"deltas": [0, 0.5, -0.0, 0.5], "seed": 1}
    by_arrays = dsss.fit_arrays(crime[names].to_numpy(), crime["y"], names=names, **options)
    by_formula = dsss.fit(SMALL, crime, **options)
    assert list(by_arrays) == [0.5, 0.0]
    errors = np.hypot(by_arrays.inclusion_se, by_formula.inclusion_se)
    assert ((by_arrays.inclusion - by_formula.inclusion).abs() <= 4 * errors).all(axis=None)


def test_formula_sees_thecallers_names(crime):
    def bend(x):
        return x**2

    power = 3  # noqa: F841
    results = dsss.fit("y ~ Po1 + bend(NW) + I(Ed^power)", crime, deltas=0, seed=1)
    assert list(results.inclusion.index) == ["Po1", "bend(NW)", "I(Ed ** power)"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delta": 0.5}, "no option 'delta'. Did you mean 'deltas'"),
        ({"random_state": 1}, "Did you mean 'seed'"),
        ({"slab_df": 3}, r"prior=dsss.Prior\(slab_df="),
        ({"zzz": 1}, "The options are 'always', 'by', 'candidates'"),
        ({"deltas": [0.5, -0.1]}, "cannot be negative; got -0.1"),
        ({"deltas": np.nan}, "finite number"),
        ({"deltas": "0.5"}, "finite number"),
        ({"deltas": np.arange(1000)}, "limit of 100"),
        ({"deltas": 1e6}, "delta is too large"),
        ({"scale": "response"}, "delta 0.8 is in the units of 'y', whose s.d. is 0.407"),
        ({"max_mse_increase": -1}, "max_mse_increase must be a fraction"),
        ({"scale": "standardize"}, "Did you mean 'standard'"),
        ({"sampler": "Gibbs"}, "Did you mean 'gibbs'"),
        ({"missing": None}, "missing must be one of"),
        ({"prior": {}}, "must be a dsss.Prior"),
        ({"prior": dsss.Prior(inclusion={"Poo1": 0.5})}, "'Poo1'.*Did you mean 'Po1'"),
        ({"draws": 0}, "draws must be a whole number"),
        ({"draws": 100.5}, "draws must be a whole number"),
        ({"tol": 0}, "tol must lie between"),
        ({"chains": True}, "chains must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_bad_option(crime, options, message):
    with pytest.raises(DSSSError, match=message):
        dsss.fit(SMALL, crime, **options)
    with pytest.raises(DSSSError, match=message):
        dsss.fit_arrays(crime[["Po1", "Po2", "NW"]], crime["y"], **options)


def test_too_few_draws_warn_at_the_callers_line(ozone35):
    with pytest.warns(DSSSWarning) as caught:
        results = dsss.fit("y ~ .", ozone35, deltas=0, draws=50, seed=1)
    assert "did not converge at delta 0" in str(caught[0].message)
    assert "Raise draws" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert not results.converged
    assert "NOT converged" in str(results.summary())


def test_stuck_chains_get_advice_on_the_sampler():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 100_000))
    with pytest.warns(DSSSWarning, match="R-hat.*Use sampler='compensated'"):
        results = dsss.fit_arrays(
            np.c_[a, a + 1e-6 * b], a + noise, deltas=0, sampler="gibbs", seed=1
        )
    assert not results.converged


def test_near_tie_is_noted_and_a_clear_lead_is_not():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
    data = pd.DataFrame({"y": a + noise, "a": a, "twin": a + 1e-6 * b, "b": b})
    options = {"deltas": 0, "prior": dsss.Prior(inclusion=0.05), "seed": 1}
    assert "two most probable" not in "".join(dsss.fit("y ~ a + b", data, **options).notes)
    assert "two most probable" in "".join(dsss.fit("y ~ a + twin", data, **options).notes)


@pytest.mark.filterwarnings("ignore:No model is within the limit")
def test_borderline_increase_is_noted(ozone35):
    options = {"deltas": 0, "draws": 20_000, "seed": 1}
    first = dsss.fit("y ~ .", ozone35, max_mse_increase=0.5, **options)
    again = dsss.fit("y ~ .", ozone35, max_mse_increase=first.mse_increase + 1e-4, **options)
    assert "error of the limit" not in "".join(first.notes)
    assert "error of the limit" in "".join(again.notes)


@pytest.mark.parametrize(("limit", "selected"), [(100, 3.0), (0.5, 0.0)])
def test_crowded_spikes_warn_only_at_the_selected_delta(recwarn, limit, selected):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 30))
    y = X[:, :8].sum(axis=1) + rng.normal(size=100)
    results = dsss.fit_arrays(X, y, deltas=3, max_mse_increase=limit, seed=1)
    assert results.delta == selected
    assert any("At delta 3, the prior lets" in note for note in results.notes)
    assert any("the prior lets" in str(each.message) for each in recwarn) == (selected == 3)


def test_unbuilt_source_says_how_to_build():
    # -S leaves out site-packages, and with it the installed build.
    command = [sys.executable, "-S", "-B", "-c", "import dsss"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "not compiled" in run.stderr
    assert "make install" in run.stderr
