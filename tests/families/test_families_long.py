"""Long data of the other families: in memory, from a file in chunks, and from Dask."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import dsss
from dsss.data import sources
from dsss.sampling.surrogates import leverage, long, sampler, source


def simulated(family, rows=4000):
    generator = np.random.default_rng(3)
    data = pd.DataFrame(generator.standard_normal((rows, 3)), columns=["a", "b", "c"])
    mean = np.exp(-1 + 0.4 * data.a + 0.07 * data.b)
    if family == "student":
        data["y"] = 0.4 * data.a + 0.05 * data.b + generator.standard_t(2, rows)
        data["w"] = 300 * np.exp(data.y.clip(-1, 1) / 4)  # each chunk has its own mean weight
        data.loc[0, "c"] = 40  # a row of high leverage
        return data.sort_values("y")
    data["y"] = {
        "binomial": generator.random(rows) < mean / (1 + mean),
        "poisson": generator.poisson(mean),
        "negative_binomial": generator.negative_binomial(2, 2 / (2 + mean)),
    }[family].astype(int)
    return data.sort_values("y")  # so that no chunk is a fair sample


@pytest.fixture
def never_held(monkeypatch):
    monkeypatch.setattr(source.Source, "batch", None)


def assert_agree(first, second):
    assert first.converged and second.converged
    error = np.hypot(first.inclusion_se, second.inclusion_se)
    assert ((first.inclusion - second.inclusion).abs() < 4 * error + 1e-3).all(axis=None)
    assert ((first.params - second.params).abs() < 0.15 * first.bse).all()
    np.testing.assert_allclose(first.bse, second.bse, rtol=0.1)
    if first.options.family == "student":
        assert first[0].sigma2 == pytest.approx(second[0].sigma2, rel=0.015)
    assert first.rsquared == pytest.approx(second.rsquared, abs=1e-3)


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial", "student"])
@pytest.mark.long_cases("poisson|negative_binomial")
def test_chunks_and_dask_agree_with_chains_that_read_every_row(family, tmp_path, monkeypatch):
    data, options = simulated(family), {"family": family, "deltas": [0.3], "seed": 1}
    options |= {"weights": "w"} if "w" in data else {}
    with monkeypatch.context() as patch:
        patch.setattr(source, "LONG_FROM", np.inf)
        held = dsss.fit("y ~ .", data, **options)
    monkeypatch.setattr(source.Source, "batch", None)
    monkeypatch.setattr(sources, "STREAM_ABOVE", 0)
    data.to_csv(tmp_path / "rows.csv", index=False)
    assert_agree(held, dsss.fit("y ~ .", tmp_path / "rows.csv", **options))
    frames = pytest.importorskip("dask.dataframe")
    monkeypatch.setattr(long, "_AFFORDABLE", 0)  # as few draws as millions of rows would get
    assert_agree(held, dsss.fit("y ~ .", frames.from_pandas(data, 3, sort=False), **options))


def rare_level(members, events, rows=30_000):
    """Return a table in which a few rows are marked, and the others have 5% events."""
    y = np.append(np.arange(members) < events, np.arange(rows - members) % 20 == 0)
    return pd.DataFrame({"y": y.astype(int), "rare": 1.0 * (np.arange(rows) < members)})


def inclusion_by_quadrature(data):
    """Integrate over the log odds of both groups; the slab is a Student distribution at δ = 0."""
    prior, groups = dsss.Prior(), data.groupby("rare")["y"].agg(["sum", "size"]).to_numpy()

    def log_likelihood(group, eta):
        return groups[group, 0] * eta + groups[group, 1] * special.log_expit(-eta)

    base = special.logit(0.05) + np.linspace(-0.2, 0.2, 101)[:, None]
    unit = np.pi / np.sqrt(90) / data["rare"].std(ddof=0)
    slab = stats.t(prior.slab_df, scale=unit * np.sqrt(prior.slab_scale))
    edges = np.sinh(np.linspace(-12, 12, 4001))
    others = log_likelihood(0, base)
    marked = others + log_likelihood(1, base + (edges[1:] + edges[:-1]) / 2)
    with_it = special.logsumexp(marked, b=np.diff(slab.cdf(edges)))
    return special.expit(with_it - special.logsumexp(others + log_likelihood(1, base)))


@pytest.mark.parametrize(("members", "events"), [(5, 0), (30, 0), (200, 1), (2, 2), (400, 0)])
def test_a_rare_level_in_long_data_matches_quadrature(members, events, never_held):
    data = rare_level(members, events)
    results = dsss.fit("y ~ rare", data, family="binomial", deltas=[0], seed=1)
    assert results.converged
    error = results[0].inclusion["rare"] - inclusion_by_quadrature(data)
    assert abs(error) < 4 * results.inclusion_se[0.0]["rare"] + 1e-3


def test_chunks_that_cannot_be_weighed_are_refused_and_rows_in_memory_are_not(monkeypatch):
    frames = pytest.importorskip("dask.dataframe")
    for module in (leverage, sampler):
        monkeypatch.setattr(module, "MOST_HELD_ROWS", 100)
    monkeypatch.setattr(source, "LONG_FROM", 0)
    data, options = rare_level(300, 0, rows=2000), {"family": "binomial", "deltas": [0], "seed": 1}
    with pytest.raises(dsss.DSSSError, match=r"in a few passes.*Load them into memory"):
        dsss.fit("y ~ rare", frames.from_pandas(data, 2), **options)
    assert dsss.fit("y ~ rare", data, **options).selected == ["rare"]


def test_a_rare_reference_level_with_no_counts_matches_quadrature(never_held):
    """Its three columns explain it only all together, so the models between are improbable."""
    data = pd.DataFrame({"g": ["a"] * 7 + list("bcd") * 2000})
    data["y"] = np.append(np.zeros(7), np.repeat(np.tile([1, 2, 3, 2], 500), 3))
    results = dsss.fit("y ~ g", data, family="poisson", deltas=[0], seed=1)
    models = results[0].models(None)
    chances = dict(zip(map(len, models["model"]), models["probability"], strict=True))

    # Laplace's method in the two contrasts among the other levels, and a grid along the third.
    prior, gaps = dsss.Prior(), np.sinh(np.linspace(-2, 8, 2001))
    units = np.sqrt(30 * data["g"].eq("b").var(ddof=0))
    shape = np.eye(3) * prior.slab_scale / units**2
    slab = stats.multivariate_t(np.zeros(3), shape, prior.slab_df).pdf(np.outer(gaps, np.ones(3)))
    likelihood = ((6000 + 7) / (6000 + 7 * np.exp(-gaps))) ** 12_000
    factor = integrate.trapezoid(slab * likelihood, gaps) * 2 * np.pi * np.sqrt(3) / 4000
    assert results.converged and 0.2 < factor < 5
    assert chances[3] / (chances[0] + chances[3]) == pytest.approx(factor / (1 + factor), abs=0.04)


def large_group_without_events():
    """Return a table of which a third has no events, and a column that matters little."""
    generator = np.random.default_rng(5)
    data = pd.DataFrame(generator.standard_normal((4500, 2)), columns=["a", "b"])
    data["group"] = 1.0 * (np.arange(len(data)) % 3 == 0)
    chance = special.expit(-6.6 + 0.9 * data.a + 0.3 * data.b + 3.2 * (1 - data.group))
    return data.assign(y=1 * (generator.random(len(data)) < chance * (1 - data.group)))


@pytest.mark.long
def test_a_sample_of_a_large_group_with_no_events_gives_the_posterior_of_all(monkeypatch):
    data = large_group_without_events()
    options = {"family": "binomial", "deltas": [0.8], "candidates": "search", "seed": 1}
    with monkeypatch.context() as patch:
        patch.setattr(source, "LONG_FROM", np.inf)
        patch.setattr(sampler, "_FEWEST_SCREENED", np.inf)
        held = dsss.fit("y ~ .", data, **options)
    monkeypatch.setattr(source.Source, "batch", None)
    thinned = dsss.fit("y ~ .", data, **options)
    assert held.converged and thinned.converged and held.selected == thinned.selected
    error = np.hypot(held.inclusion_se, thinned.inclusion_se)
    assert ((held.inclusion - thinned.inclusion).abs() < 4 * error + 1e-3).all(axis=None)
    # The data bound the group's effect on one side, and that is the end to read.
    ends = [each.conf_int().loc["group"].max() for each in (held, thinned)]
    assert ends[0] == pytest.approx(ends[1], abs=0.3)


@pytest.mark.parametrize("long_from", [0, np.inf])
def test_screened_losses_agree_with_full_refits(long_from, monkeypatch):
    monkeypatch.setattr(source, "LONG_FROM", long_from)
    data = simulated("binomial", 1500)
    options = {"family": "binomial", "deltas": [0], "candidates": "search", "seed": 1}
    screened = dsss.fit("y ~ .", data, **options)._record.path
    monkeypatch.setattr(sampler, "_FEWEST_SCREENED", np.inf)
    full = dsss.fit("y ~ .", data, **options)._record.path
    assert screened.chosen == full.chosen
    known = {each.model: each for each in full.contenders}
    rough = [each for each in screened.contenders if each.loss != known[each.model].loss]
    assert len(rough) >= 3
    for each in rough:
        assert abs(each.increase - known[each.model].increase) < 4 * each.increase_se < 0.005
