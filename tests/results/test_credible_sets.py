"""Credible sets, against the enumerated posterior and against draws made by hand."""

import io
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import dsss
from dsss.cli import main
from dsss.model.blocks import Blocks
from dsss.model.correlation import Correlations
from dsss.model.likelihood import Likelihood
from dsss.results.credible import credible_sets, sets_to_show
from dsss.results.view import record_of

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

NAMES = ["<a>", "$a_2$", "a3", "a4", "b1", "b2", "alone", "noise"]


@pytest.fixture(scope="module")
def table():
    generator = np.random.default_rng(4)
    causes = generator.standard_normal((150, 4))
    X = causes[:, [0, 0, 0, 0, 1, 1, 2, 3]] + 0.06 * generator.standard_normal((150, 8))
    X[:, 5] *= -1
    y = causes[:, :3].sum(axis=1) + 1.5 * generator.standard_normal(150)
    return pd.DataFrame(X, columns=NAMES).assign(y=y)


@pytest.fixture(scope="module")
def fit(table):
    return dsss.fit("y ~ .", table, deltas=0.5, prior=dsss.Prior(inclusion=0.2), seed=1, n_jobs=1)


def chance_of_any(posterior, members):
    models = posterior.models(None)
    return models["probability"][[not set(members).isdisjoint(m) for m in models["model"]]].sum()


@pytest.mark.parametrize("level", [0.6, 0.8, 0.95])
def test_sets_are_the_smallest_that_reach_the_level(fit, table, level):
    posterior, correlation = fit[0], table.corr().abs()
    sets = posterior.credible_sets(level)
    members = [name for each in sets["members"] for name in each]
    assert len(sets) == 3 and len(members) == len(set(members))
    error = 4 * np.sqrt(level * (1 - level) / len(posterior.draws))
    for found in sets.itertuples():
        names = list(found.members)
        assert found.probability >= level
        assert found.probability == pytest.approx(chance_of_any(posterior, names), abs=error)
        assert found.min_correlation == pytest.approx(correlation.loc[names, names].min(axis=None))
        assert posterior.inclusion[names].is_monotonic_decreasing
        group = correlation.index[correlation[names[0]] > 0.5].drop("y", errors="ignore")
        for fewer in combinations(group, len(names) - 1):
            assert chance_of_any(posterior, fewer) < level + error


def with_draws(fit, models):
    """Return the fit's problem, and a sample that drew each model this many times."""
    problem, _, path = record_of(fit)
    rows = [np.isin(range(8), model) for model, times in models.items() for _ in range(times)]
    sample = path.samples[0.0]
    draws = replace(sample.draws, included=np.array([rows]))
    return problem, replace(sample, draws=draws, inclusion=np.mean(rows, axis=0))


@pytest.mark.parametrize(
    ("models", "expected"),
    [
        ({(0, 1): 60, (): 40}, []),  # the inclusions sum to 1.2
        ({(0,): 60, (1,): 36, (2,): 4}, [(0, 1)]),
        ({(0,): 50, (4,): 50}, []),  # rivals, but not correlated
        ({(0, 2): 30, (0, 3): 25, (1, 2): 25, (1, 3): 20}, [(0, 1), (2, 3)]),
        ({(0, 1): 30, (0, 2): 30, (1,): 20, (2,): 20}, [(1, 2)]),  # the likeliest is needless
        ({(0, 1): 48, (0, 2): 48, (1,): 2, (2,): 2}, [(0,), (1, 2)]),
        ({(): 100}, []),
    ],
)
def test_probabilities_come_from_joint_draws(fit, models, expected):
    assert [each.members for each in credible_sets(*with_draws(fit, models))] == expected


def test_every_pair_must_be_correlated(fit):
    problem, sample = with_draws(fit, {(0,): 40, (1,): 30, (2,): 30})
    gram = np.eye(8)
    gram[0, 1:3] = gram[1:3, 0] = 0.7
    gram[1, 2] = gram[2, 1] = 0.2
    problem = replace(problem, likelihood=Likelihood.from_gram(gram, np.zeros(8), 1, 100))
    assert credible_sets(problem, sample, 0.95, 0.5) == []
    assert credible_sets(problem, sample, 0.95, 0.2) == [((0, 1, 2), 1, 0.2)]


def test_wide_terms_use_their_largest_canonical_correlation():
    X = np.random.default_rng(0).standard_normal((12, 14)) * np.arange(1, 15)
    blocks = Blocks(tuple("abcdef"), (3, 1, 4, 2, 1, 3))
    chosen = np.array([0, 1, 3, 4, 5])
    columns = [X[:, blocks.coordinates([block])] for block in chosen]
    expected = [[np.cos(linalg.subspace_angles(a, b).min()) for b in columns] for a in columns]
    correlations = Correlations(Likelihood.from_rows(X, np.zeros(12), 12), blocks, chosen)
    np.testing.assert_allclose([correlations.row(place) for place in range(5)], expected)


def test_the_summary_shows_sets_only_where_one_has_several_members(fit, table):
    members = fit[fit.delta].credible_sets()["members"].iloc[-1]
    assert len(members) > 2 and ", ".join(members) in str(fit.summary())
    assert "credible sets at delta" in fit.summary().as_latex()
    assert "<a>" not in fit.summary().as_html()
    assert "2 more sets" in " ".join(str(fit.summary(top=1)).split())
    apart = dsss.fit("y ~ a3 + b1 + noise", table, deltas=0.5, seed=1, n_jobs=1)
    assert len(apart[0].credible_sets()) == 2 and "credible set" not in str(apart.summary())


def test_the_summary_takes_the_delta_that_shows_most_signals(fit):
    record = record_of(fit)
    _, one = with_draws(fit, {(0, 6): 50, (1, 6): 50})
    _, two = with_draws(fit, {(0, 4): 50, (1, 5): 50})

    def shown(samples):
        return sets_to_show(record._replace(path=replace(record.path, samples=samples)))[0]

    assert fit.delta == 0.5
    assert shown({0.5: one, 0.1: two, 0.0: one}) == 0.1
    assert shown({0.5: two, 0.1: two, 0.0: one}) == 0.5


def test_many_sets_of_one_are_folded():
    X = np.random.default_rng(0).standard_normal((60, 8))
    y, X[:, 0] = X[:, 1:].sum(axis=1) + X[:, 0] / 2, X[:, 1]
    prior = dsss.Prior(inclusion=0.2)
    fit = dsss.fit_arrays(X, y, deltas=0, prior=prior, draws=500, seed=1, n_jobs=1)
    assert "Not shown: 6 more sets of one" in " ".join(str(fit.summary()).split())
    assert str(fit.summary(top=None)).count("   1  1.000       1.00") == 6


def test_the_plot_and_the_page_mark_each_set(fit, tmp_path):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    ax = fit.plot("credible_sets", delta=0)
    marked = {
        tuple(NAMES[int(x)] for x, _ in points.get_offsets()) for points in ax.collections[1:]
    }
    assert marked == set(fit[0].credible_sets()["members"])
    with pyplot.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(drawing := io.StringIO(), format="svg")
    pyplot.close(ax.figure)
    assert ">$a_2$</text>" in drawing.getvalue()

    fit.save(tmp_path / "fit.dsss")
    assert (
        main(["summary", str(tmp_path / "fit.dsss"), "--output", str(tmp_path / "page.html")]) == 0
    )
    assert "The credible_sets plot" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("bad", [95, -0.1, np.nan, "0.9", None, True])
@pytest.mark.parametrize("name", ["level", "min_correlation"])
def test_bad_arguments_are_named(fit, name, bad):
    with pytest.raises(dsss.DSSSError, match=f"^{name} must"):
        fit[0].credible_sets(**{name: bad})
