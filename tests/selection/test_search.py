"""candidates="search": its refits, the models that it offers, and what it selects."""

import json
import zipfile
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dsss
from dsss.cli.arguments import parse
from dsss.inference.quadrature import mean_noise_variance
from dsss.model.blocks import Blocks
from dsss.model.likelihood import Likelihood
from dsss.selection.neighbours import Neighbours
from dsss.selection.search import Nested, Search

SEARCH = {"candidates": "search", "seed": 1, "n_jobs": 1}


@pytest.fixture(scope="module")
def searched(crime):
    return dsss.fit("y ~ .", crime, **SEARCH)


def on_a_grid(X, y, widths, prior):
    """The mean of σ², from the normal density of y on a grid of both variances."""
    noise, slab = np.exp(np.meshgrid(np.linspace(-9, 16, 260), np.linspace(-6, 24, 260)))
    squares, vectors = np.linalg.eigh((X / widths) @ X.T)
    variances = noise[..., None] + slab[..., None] * np.where(squares > 1e-9, squares, 0)
    log_density = stats.norm.logpdf(y @ vectors, scale=np.sqrt(variances)).sum(axis=-1)
    for value, df, scale in (
        (noise, prior.noise_df, prior.noise_scale),
        (slab, prior.slab_df, prior.slab_scale),
    ):
        log_density += stats.invgamma.logpdf(value, df / 2, scale=df * scale / 2) + np.log(value)
    return np.sum(noise * special.softmax(log_density))


@pytest.mark.parametrize(
    ("rows", "widths"), [(12, []), (12, [1, 1]), (15, [1, 3, 3, 3]), (8, [1] * 11)]
)
def test_an_uncut_refit_matches_a_grid_over_both_variances(rows, widths):
    generator, widths = np.random.default_rng(rows), np.array(widths, dtype=float)
    X = generator.normal(size=(rows, len(widths)))
    y = X.sum(axis=1) + 2 * generator.normal(size=rows)
    prior = dsss.Prior(noise_df=3, noise_scale=2, slab_df=2, slab_scale=5).densities(0)
    likelihood = Likelihood.from_rows(X / widths**0.5, y, rows).subset(range(len(widths)))
    found = mean_noise_variance(likelihood, prior)
    assert found == pytest.approx(on_a_grid(X, y, widths, prior), rel=1e-5)


def test_an_uncut_refit_of_a_billion_rows_is_least_squares():
    rows = 1e9
    likelihood = Likelihood.from_gram(rows * np.eye(2), rows * np.array([3, 4]), 30 * rows, rows)
    found = mean_noise_variance(likelihood, dsss.Prior().densities(0))
    assert found == pytest.approx(5, rel=1e-6)


def test_crime_needs_six_columns_at_most(searched):
    assert len(searched.selected) <= 6 and searched.mse_increase < 0.05
    weighed = searched.candidates
    assert weighed[weighed["mse_increase"] < 0.05]["size"].min() == len(searched.selected)
    assert searched.delta == weighed[weighed["model"] == tuple(searched.selected)]["delta"].max()
    for delta in searched:
        offered = set(weighed[weighed["delta"] == delta]["model"])
        assert offered >= set(searched[delta].models(10)["model"])
        leaders = set(searched.inclusion[delta].nlargest(7).index)
        assert leaders in map(set, offered)


def test_the_chains_of_the_selected_model_agree_with_its_quadrature(searched):
    _, _, path = searched._record
    assert path.refit.loss == pytest.approx(path.chosen.loss, abs=4 * path.refit.loss_se)


def test_sdm_needs_five_columns_at_most(sdm):
    results = dsss.fit("y ~ .", sdm, **SEARCH)
    assert len(results.selected) <= 5 and results.mse_increase < 0.05


def weak_effects(a, b, rows=50_000):
    generator = np.random.default_rng(3)
    table = pd.DataFrame(generator.normal(size=(rows, 5)), columns=list("abcde"))
    return table.assign(y=a * table.a + b * table.b + generator.normal(size=rows))


def test_weak_but_sure_effects_tighten_the_limit(tmp_path):
    table = weak_effects(0.16, 0.12)
    results = dsss.fit("y ~ .", table, **SEARCH)
    assert results.selected == ["a", "b"]
    least_squares, (left,), *_ = np.linalg.lstsq(table[["a", "b"]].assign(one=1), table.y)
    np.testing.assert_allclose(results.params[["a", "b"]], least_squares[:2], atol=5e-4)
    empty_increase = table.y.var() * len(table) / left - 1
    assert f"(limit {empty_increase / 5:.1%})" in results.summary().as_csv()

    results.save(tmp_path / "fit.dsss")
    assert str(dsss.load(tmp_path / "fit.dsss").summary()) == str(results.summary())
    with zipfile.ZipFile(tmp_path / "fit.dsss") as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(".json"))
        assert json.loads(archive.read(name))["version"] == 2


def test_noise_alone_keeps_the_limit_and_selects_nothing():
    results = dsss.fit("y ~ .", weak_effects(0, 0, 500), **SEARCH)
    assert results.selected == [] and "(limit 5.0%)" in results.summary().as_csv()


def test_every_model_searched_respects_heredity():
    table = weak_effects(0, 0, 200)
    table["y"] += table.a * table.b
    results = dsss.fit("y ~ a*b + c*d", table, heredity=True, deltas=[0.5], **SEARCH)
    assert results.selected == ["a", "b", "a:b"]
    for model in results.candidates["model"]:
        assert all(set(name.split(":")) <= set(model) for name in model)


def test_a_ranking_brings_parents_and_ends_where_inclusion_does():
    posterior = SimpleNamespace(
        inclusion=np.array([0.2, 0.0, 0.9, 1.0, 1.0]), coefficients=np.array([0, 0, 1, 2, 2, 2.5])
    )
    blocks = Blocks(tuple("abcde"), (1, 1, 1, 2, 1))
    nested = Nested.of(posterior, blocks, ((), (), (0,), (), ()), 100)
    assert [nested.first(k) for k in nested.sizes] == [(), (4,), (3, 4), (0, 2, 3, 4)]


@pytest.mark.parametrize("needed", [0, 3, 64, 65, 66, 301, 1000])
def test_large_models_are_bisected(needed):
    weighed = set()

    def is_within(model):
        weighed.add(model)
        return len(model) >= needed

    blocks = Blocks(tuple(map(str, range(1000))), (1,) * 1000)
    nested = Nested(list(range(1000)), list(range(1001)))
    offers = Search(blocks, is_within).offers({0: SimpleNamespace(models=[()])}, {0: nested})
    assert min(len(model) for model in offers[0] if len(model) >= needed) == needed
    assert len(weighed) < 90


@pytest.mark.parametrize("parents", [None, ((), (), (0,), (), (1, 3), (), ())])
def test_no_swap_improves_a_step_of_the_descent(parents):
    generator, widths = np.random.default_rng(3), (1, 2, 1, 3, 1, 1, 1)
    X = generator.normal(size=(60, 10)) + generator.normal(size=(60, 1))
    X[:, 9] = X[:, 8]
    y = X @ generator.normal(size=10) + generator.normal(size=60)
    blocks = Blocks(tuple("abcdefg"), widths)

    def variance(model):
        columns = X[:, blocks.coordinates(model)]
        errors = y - columns @ np.linalg.lstsq(columns, y)[0]
        return errors @ errors / (60 - columns.shape[1])

    def is_closed(model):
        return not parents or all(set(parents[block]) <= set(model) for block in model)

    likelihood = Likelihood.from_gram(X.T @ X, y @ X, y @ y, 60)
    favoured = SimpleNamespace(inclusion=np.array([1, 1, 1, 1, 1, 1, 0.3]))
    steps = list(Neighbours(likelihood, blocks, parents, [favoured]).descend((0, 1, 2, 5, 6)))
    assert [len(model) for model in steps] == [5, 4, 3, 2, 1] and steps[0] != (0, 1, 2, 5, 6)
    for model in steps:
        rivals = [m for m in combinations(range(7), len(model)) if len({*m} - {*model}) == 1]
        assert is_closed(model)
        assert variance(model) <= 1.0001 * min(map(variance, filter(is_closed, rivals)))


@pytest.mark.long
def test_seeds_agree_on_crimes_model(crime):
    fits = (dsss.fit("y ~ .", crime, preset="adaptive", tol=0.03, seed=seed) for seed in range(3))
    assert {tuple(each.selected) for each in fits} == {("M", "Ed", "Po1", "U2", "Ineq", "Prob")}


def test_a_column_that_no_posterior_favours_is_not_swapped_in():
    likelihood = Likelihood.from_gram(np.eye(2), np.array([1.0, 2.0]), 20.0, 30)
    for inclusion, expected in (0.1, (0,)), (0.3, (1,)):
        samples = [SimpleNamespace(inclusion=np.array([0.9, inclusion]))]
        neighbours = Neighbours(likelihood, Blocks.of_columns(("a", "b")), None, samples)
        assert list(neighbours.descend((0,))) == [expected]


def test_the_path_plot_shows_each_model_searched(searched):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    points, best = (line.get_xydata() for line in searched.plot("path").lines[:2])
    pyplot.close()
    models = searched.candidates.drop_duplicates("model")
    np.testing.assert_allclose(points, models[["size", "mse_increase"]] * [1, 100])
    np.testing.assert_allclose(best[:, 1], 100 * models.groupby("size")["mse_increase"].min())


def test_the_option_is_checked_and_has_a_flag(crime):
    with pytest.raises(dsss.DSSSError, match="Did you mean 'search'"):
        dsss.fit("y ~ .", crime, candidates="serch")
    assert parse(["fit", "crime", "y ~ .", "--candidates", "search"]).candidates == "search"
