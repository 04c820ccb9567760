"""A preset is the options it stands for, by every way of fitting."""

import json

import pandas as pd
import pytest

import dsss
from dsss.cli import main

SPELLED_OUT = {
    "by": "term",
    "candidates": "search",
    "prior": dsss.Prior(spike_variance="learn"),
    "deltas": (1.5, 0.8, 0.5, 0.25, 0.1, 0),
}
FORMULA = "log(y) ~ education + occupation + gender + married"
QUICK = {"seed": 1, "tol": 0.05}


@pytest.fixture(scope="module")
def wages():
    return dsss.datasets.load("wages")


@pytest.fixture(scope="module")
def adaptive(wages):
    return dsss.fit(FORMULA, wages, preset="adaptive", **QUICK)


def chosen(results):
    return {name: getattr(results.options, name) for name in SPELLED_OUT}


def test_adaptive_is_its_four_options(wages, adaptive):
    spelled_out = dsss.fit(FORMULA, wages, **SPELLED_OUT, **QUICK)
    pd.testing.assert_frame_equal(adaptive.inclusion, spelled_out.inclusion)
    pd.testing.assert_series_equal(adaptive.params, spelled_out.params)
    assert "Preset" in str(adaptive.summary())
    assert "Preset" not in str(spelled_out.summary())


@pytest.mark.parametrize("passed", [{"by": "column"}, {"candidates": 1}, {"prior": dsss.Prior()}])
def test_a_passed_option_wins_even_at_its_default(wages, passed):
    results = dsss.fit(FORMULA, wages, preset="adaptive", **passed, **QUICK)
    assert chosen(results) == SPELLED_OUT | passed
    (line,) = (line for line in str(results.summary()).splitlines() if "Overridden" in line)
    assert line.split()[-1] in passed


def test_the_other_ways_of_fitting_take_it(wages):
    table = wages[["education", "experience", "y"]]
    X, y = table.drop(columns="y"), table["y"]
    options = {"preset": "adaptive", "tol": 0.05}
    estimator = dsss.sklearn.DSSSRegressor(random_state=1, **options).fit(X, y)
    for results in (
        dsss.fit_arrays(X, y, seed=1, **options),
        dsss.fit_moments(table.cov(), table.mean(), len(y), response="y", seed=1, **options),
        estimator.results_,
    ):
        assert chosen(results) == SPELLED_OUT
    estimator.set_params(deltas=[0.3]).fit(X, y)
    assert chosen(estimator.results_) == SPELLED_OUT | {"deltas": (0.3, 0)}


def test_a_flag_changes_one_part_of_the_presets_prior(tmp_path, capsys):
    file = tmp_path / "fit.dsss"
    flags = ["--preset", "adaptive", "--inclusion", "0.2", "--tol", "0.05", "--seed", "1"]
    assert main(["fit", "wages", FORMULA, *flags, "--format", "json", "--save", str(file)]) == 0
    assert "occupation" in json.dumps(json.loads(capsys.readouterr().out))
    loaded = dsss.load(file)
    assert loaded.options.preset == "adaptive"
    prior = dsss.Prior(spike_variance="learn", inclusion=0.2)
    assert chosen(loaded) == SPELLED_OUT | {"prior": prior}


def test_an_unknown_preset_is_refused(wages):
    with pytest.raises(dsss.DSSSError, match="preset must be one of 'paper', 'adaptive'"):
        dsss.fit(FORMULA, wages, preset="adaptiv")


def test_compare_gives_dsss_terms_and_its_rivals_columns(wages, adaptive):
    table = dsss.compare(FORMULA, wages, ["dsss", "bic"], preset="adaptive", cv=2, **QUICK)
    own = table.loc["dsss"]
    assert own.selected == tuple(adaptive.params.index[1:])
    assert own.inclusion.to_dict() == adaptive.inclusion[adaptive.delta].to_dict()
    plain = dsss.compare(FORMULA, wages, "bic", cv=2, seed=1).loc["bic"]
    assert (table.loc["bic"].selected, table.loc["bic"].cv_mse) == (plain.selected, plain.cv_mse)
    # Coefficients left in the terms' own coordinates would predict far worse.
    assert own.cv_mse == pytest.approx(plain.cv_mse, rel=0.1)
