"""Fits from z-scores and a correlation matrix."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dsss

OPTIONS = {"deltas": [0], "seed": 1, "n_jobs": 1}


def genotypes(rows, seed, width=60):
    """Return counts of alleles that are mostly those of the variant before."""
    generator = np.random.default_rng(seed)
    alleles = generator.random((width, 2, rows)) < 0.4
    for j in range(1, width):
        copied = generator.random((2, rows)) < (0.995 if j % 3 else 0.8)
        alleles[j] = np.where(copied, alleles[j - 1], alleles[j])
    return pd.DataFrame(alleles.sum(axis=1).T.astype(float)).add_prefix("v")


def study(rows, effect=0.6, width=60):
    X = genotypes(rows, 0, width)
    y = effect * (X["v10"] - X["v40"]) + np.random.default_rng(1).standard_normal(rows)
    lines = {name: stats.linregress(X[name], y) for name in X}
    return X, y, pd.Series({name: each.slope / each.stderr for name, each in lines.items()})


@pytest.mark.filterwarnings("ignore:Duplicate columns")
@pytest.mark.parametrize(("rows", "effect"), [(50, 1.5), (500, 0.6)])
@pytest.mark.long_cases("^50-")
def test_the_samples_own_correlations_give_the_fit_of_the_rows(rows, effect):
    X, y, z = study(rows, effect)
    whole = dsss.fit_arrays(X / X.std(), y / y.std(), **OPTIONS)
    ld = X.corr().iloc[::-1, ::-1]
    for matrix, slack in ((ld, 0.002), (ld.astype("float32"), 0.002), (ld.round(3), 0.03)):
        found = dsss.fit_zscores(z, matrix, rows, **OPTIONS)
        assert not any("repaired" in note for note in found.notes)
        error = np.hypot(whole.inclusion_se, found.inclusion_se)
        assert ((whole.inclusion - found.inclusion).abs() < 4 * error + slack).all(axis=None)
        np.testing.assert_allclose(
            found[0].params[X.columns], whole[0].params[X.columns], atol=0.04
        )


@pytest.mark.filterwarnings("ignore:Duplicate columns")
@pytest.mark.parametrize(("effect", "panel", "seed"), [(0.4, 150, 2), (0.15, 500, 3)])
def test_a_small_panel_gives_no_false_signal_beside_strong_ones(effect, panel, seed, tmp_path):
    _, _, z = study(20_000, effect)
    with pytest.warns(dsss.DSSSWarning, match=r"disagree, most of all at 'v\d+'.*repaired"):
        found = dsss.fit_zscores(z, genotypes(panel, seed).corr(), 20_000, **OPTIONS)
    sets = [set(members) for members in found[0].credible_sets()["members"]]
    assert len(sets) == 2 and all(members & {"v10", "v40"} for members in sets)
    found.save(tmp_path / "fit.dsss")
    assert "repaired" in str(dsss.load(tmp_path / "fit.dsss").summary())


def test_a_flipped_allele_is_named():
    X, _, z = study(500)
    z["v11"] *= -1
    with pytest.raises(dsss.DSSSError, match="opposite sign for 'v11'"):
        dsss.fit_zscores(z, X.corr(), 500)
    with pytest.raises(dsss.DSSSError, match=r"No sample of 500 rows.*most of all at 'v11'"):
        dsss.fit_zscores(z, X.corr(), 500, in_sample=True)


def test_effects_that_cancel_are_fitted_if_the_matrix_is_vouched_for():
    ld, z = np.array([[1, 0.9], [0.9, 1]]), [5, -5]
    with pytest.raises(dsss.DSSSError, match="in_sample=True"):
        dsss.fit_zscores(z, ld, 10_000)
    assert dsss.fit_zscores(z, ld, 10_000, in_sample=True, **OPTIONS).inclusion.min().item() > 0.99


def test_a_second_signal_in_strong_ld_with_the_first_is_doubted():
    with pytest.warns(dsss.DSSSWarning, match="'x1' adds a signal to one in strong LD"):
        dsss.fit_zscores([9, 7], [[1, 0.95], [0.95, 1]], 10_000, **OPTIONS)


def test_an_indefinite_matrix_is_repaired_with_the_variants_named():
    X, _, z = study(500)
    ld = X.corr()
    ld.loc["v25", "v26"] = ld.loc["v26", "v25"] = 0.5
    with pytest.warns(
        dsss.DSSSWarning, match=r"eigenvalue -0\.\d+, mostly from 'v2[56]', 'v2[56]'"
    ):
        found = dsss.fit_zscores(z, ld, 500, **OPTIONS)
    assert found.inclusion.loc[["v25", "v26"]].max().item() < 0.1


@pytest.mark.parametrize(
    ("z", "ld", "options", "message"),
    [
        ([1, np.nan], np.eye(2), {}, "missing or infinite for 'x1'"),
        ([1, 2], np.eye(3), {}, "each of the 2 z-scores"),
        (np.eye(2), np.eye(2), {}, "one number for each variant"),
        ([1, 2], 2 * np.eye(2), {}, "diagonal is not 1"),
        ([1, 2], [[1, 0.5], [0, 1]], {}, "not symmetric"),
        ([1, 2], [[1, 1.5], [1.5, 1]], {}, "past ±1"),
        ([1, 2], [[1, np.nan], [np.nan, np.nan]], {}, "most of all for 'x1'"),
        ({"a": 1, "c": 2}, pd.DataFrame(np.eye(2), ["a", "b"], ["a", "b"]), {}, "lack 'c'"),
        ([1, 2], np.eye(2), {"names": ["a"]}, "names must list 2"),
        ([1, 2], np.eye(2), {"family": "binomial"}, "fit_zscores cannot fit"),
    ],
)
def test_bad_input_is_refused(z, ld, options, message):
    with pytest.raises(dsss.DSSSError, match=message):
        dsss.fit_zscores(z, ld, 100, **options)
