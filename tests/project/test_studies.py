"""A small part of each long study, run again, gives the figures recorded in vignettes/results."""

import importlib

import matplotlib
import numpy as np
import pandas as pd
import pytest
from support.paths import ROOT

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
FOLDER = ROOT / "vignettes"


@pytest.fixture
def study(monkeypatch, tmp_path):
    """Return a function that imports a study, which then runs here and keeps nothing."""
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr("studies.repeat.CACHE", tmp_path)
    monkeypatch.setattr("studies.repeat.JOBS", 1)
    return lambda name: importlib.import_module(f"studies.{name}")


def paired(found, file, keys):
    """Return the recorded rows that match those found, in their order."""
    recorded = pd.read_csv(FOLDER / "results" / file)
    assert list(found) == list(recorded)
    rows = found[keys].merge(recorded, on=keys)
    assert len(rows) == len(found) > 0
    return rows


def test_simulations(study):
    simulations = study("simulations")
    settings = [simulations.Setting("low", 0.5, 1000)]
    runs = {method: simulations.run(method, settings) for method in ("bic", "sslasso")}
    runs["dsss"] = simulations.run("dsss", settings, draws=500, deltas=0.5)
    files = simulations.tabulate(runs, runs["dsss"])
    found = files["simulations.csv"]
    recorded = paired(found, "simulations.csv", ["design", "eta", "n", "method", "delta"])
    # The tables are the same ten, so chance can move only a near tie: a column, in a table or two.
    np.testing.assert_allclose(found["size"], recorded["size"], atol=0.21)
    np.testing.assert_allclose(found["f1"], recorded["f1"], atol=0.031)
    found = files["simulations_dsss.csv"]
    assert found["f1"].item() == paired(found, "simulations_dsss.csv", ["eta", "n"])["f1"].item()
    paired(files["simulations_n50.csv"], "simulations_n50.csv", ["eta"])


@pytest.mark.long
def test_bayes_factors(study):
    evidence = study("evidence")
    settings = [evidence.Setting("low", 0.5, 100_000)]
    runs = [evidence.against_best_rival(p, settings, 100) for p in ("disjunct", "full", "mom")]
    files = evidence.tabulate(pd.concat(runs))
    found, figures = files["bayes_factors.csv"], ["log_mean", "median", "least", "most", "odds"]
    recorded = paired(found, "bayes_factors.csv", ["design", "eta", "n", "prior"])
    np.testing.assert_allclose(found[figures], recorded[figures], atol=0.11)
    found = files["bayes_factors_limits.csv"]
    recorded = paired(found, "bayes_factors_limits.csv", ["eta", "what"])
    np.testing.assert_allclose(found["value"].astype(float), recorded["value"], rtol=0.015)


def test_rivals(study):
    held_out = study("held_out")
    table = held_out.compare("crime", [("bic", {}), ("sslasso", {}), ("horseshoe", {"draws": 500})])
    found = held_out.tabulate("crime", table).head(2)
    recorded = paired(found, "rivals.csv", ["data", "method"])
    assert list(found["model"]) == list(recorded["model"])
    np.testing.assert_allclose(found["cv_mse"].astype(float), recorded["cv_mse"], rtol=0.01)
    found = held_out.horseshoe("crime", table)
    recorded = paired(found, "horseshoe.csv", ["data", "delta"])
    np.testing.assert_allclose(found["size"], recorded["size"], atol=2)


@pytest.mark.long
def test_samplers(study):
    samplers = study("samplers")
    reference = samplers.fit("crime", seed=1, tol=0.005)
    allowed = 4 * reference.inclusion_se.max(axis=None)
    runs = {"gibbs": [reference], "compensated": [reference]}
    found = samplers.tabulate("crime", runs, reference).query("sampler == 'paper'")
    recorded = paired(found, "samplers.csv", ["data", "delta", "sampler"])
    np.testing.assert_allclose(found["most_error"], recorded["most_error"], atol=allowed)
    assert samplers.plot(samplers.paper.read("crime"), runs).axes[0].has_data()
    found = samplers.crime_spike([0.12], 5000)
    recorded = paired(found, "crime_spike.csv", ["spike_variance"])
    np.testing.assert_allclose(found["mean_difference"], recorded["mean_difference"], atol=0.01)
