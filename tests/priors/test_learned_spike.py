"""The learned spike against quadrature over f, and on its way to the user."""

import os
from itertools import product
from json import loads
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dsss
from dsss.cli import main
from dsss.evidence.integral import Estimate
from dsss.evidence.learned import average_over_factor
from dsss.kernels.chain import Flag
from dsss.kernels.core.tally import Tally
from dsss.kernels.target import Target
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.report import json
from dsss.results.view import record_of
from dsss.sampling.estimates import estimate
from dsss.sampling.run import new_chain
from dsss.sampling.threads import Effort, sample

pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

LEARN = dsss.Prior(spike_variance="learn")
DELTA = 1.0
# Variances that are all but known leave only f and the coefficients to integrate over.
KNOWN = dsss.Prior(1e7, 0.25, 1e7, 4, spike_variance="learn")


def legendre(low, high, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + np.multiply.outer((nodes + 1) / 2, high - low), np.multiply.outer(
        weights / 2, high - low
    )


def quadrature(X, y):
    """Return each model's evidence at nodes in f, times the nodes' weights, and those nodes."""
    factors, factor_weights = legendre(0, 1, 24)
    radii, radius_weights = legendre(DELTA, 9, 32)
    slab_law = stats.truncnorm(DELTA / 2, np.inf, scale=2)
    slab = np.r_[-radii, radii], np.tile(radius_weights * slab_law.pdf(radii) / 2, 2)
    full_sd = np.sqrt(KNOWN.densities(DELTA).spike_variance)
    evidence = {}
    for model in product([False, True], repeat=X.shape[1]):
        values = []
        for sd in factors * full_sd:
            spikes, weights = legendre(-min(DELTA, 6 * sd), min(DELTA, 6 * sd), 24)
            spike = spikes, weights * stats.truncnorm.pdf(spikes, -DELTA / sd, DELTA / sd, scale=sd)
            nodes, weights = zip(*(slab if is_in else spike for is_in in model), strict=True)
            beta = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
            likelihood = np.exp(-((y - beta @ X.T) ** 2).sum(axis=-1) / (2 * 0.25))
            for each in weights[::-1]:
                likelihood = likelihood @ each
            values.append(likelihood)
        evidence[model] = np.array(values) * factor_weights
    return evidence, factors


TALL = np.array([[1, 0.5, 0], [0.6, 1, 0.2], [0, -0.3, 1.2], [-0.7, 0.2, -0.9]])
Y = np.array([1.2, 0.6, -0.9, -0.3])


@pytest.mark.parametrize("rows", [4, 2], ids=["cross products", "collapsed"])
def test_the_posterior_is_that_of_quadrature(rows):
    X, y = TALL[:rows], Y[:rows]
    evidence, factors = quadrature(X, y)
    models = np.array(list(evidence))
    joint = np.array(list(evidence.values())) / special.comb(3, models.sum(axis=1))[:, None]
    joint /= joint.sum()

    data = Likelihood.from_rows(X, y, rows)
    data = data if rows < 3 else data.subset(range(3))
    target = Target(data, KNOWN.densities(DELTA), ModelPrior())
    found = sample([target], [np.random.SeedSequence(1)], Effort(draws=20_000, n_jobs=1))[0]
    assert (np.abs(found.inclusion - joint.sum(axis=1) @ models) < 4 * found.inclusion_se).all()
    drawn = found.draws.parameters["spike_factor"].ravel()
    for power in (1, 4):
        error = np.std(drawn**power) / np.sqrt(len(drawn))
        assert abs(np.mean(drawn**power) - joint.sum(axis=0) @ factors**power) < 4 * error
    at_one = joint[:, -1] @ models / joint[:, -1].sum()
    assert (np.abs(found.inclusion - at_one) > 10 * found.inclusion_se).any()


def test_bayes_factors_are_those_of_quadrature():
    evidence, _ = quadrature(TALL, Y)
    fit = dsss.fit_arrays(
        TALL, Y, names=list("abc"), intercept=False, scale="none", deltas=DELTA, prior=KNOWN,
        draws=100, seed=1, n_jobs=1,
    )  # fmt: skip
    ratio = evidence[True, False, False] / evidence[False, False, False]
    expected = np.log(evidence[True, False, False].sum() / evidence[False, False, False].sum())
    value, se = fit[DELTA].log_bayes_factor(["a"], [])
    assert abs(value - expected) < 4 * se < abs(value - np.log(ratio[-1])) / 5


@pytest.mark.parametrize(
    ("a", "b"), [(1, 1), (2000, 6000), (300, 1), (1, 1e5), (40, 1e7), (2.5, 1.5)]
)
def test_the_rule_over_f_finds_a_peak_of_any_place_and_width(a, b):
    def at(factor, tol):
        return Estimate(float(stats.beta.logpdf(factor, a, b)), 0.0)

    value, se = average_over_factor(at, 0.005)
    assert abs(value) < 2 * se < 0.01


def test_chains_that_differ_only_in_f_have_not_converged():
    data = Likelihood.from_gram(np.zeros((1, 1)), np.zeros(1), 1, 10)
    target, tallies = Target(data, KNOWN.densities(DELTA), ModelPrior()), []
    for seed in range(4):
        chain = new_chain(target, "compensated", 0, np.random.SeedSequence(seed))
        tallies.append(Tally(np.arange(1), chain.parameters, 16, 512, 2, 1))
        chain.run(512, tallies[-1], Flag())
    assert estimate(tallies).rhat < 1.05
    tallies[0].draws()[2]["spike_factor"] /= 3
    assert estimate(tallies).rhat > 1.05


@pytest.fixture(scope="module")
def wide():
    generator = np.random.default_rng(0)
    X = generator.standard_normal((60, 1100))
    table = pd.DataFrame(X).add_prefix("x")
    return table.assign(y=X[:, :2] @ [1.0, -1.0] + generator.standard_normal(60))


@pytest.fixture(scope="module")
def learned(wide):
    return dsss.fit("y ~ .", wide, deltas=1.5, prior=LEARN, draws=600, seed=1, n_jobs=1)


def test_learning_frees_the_effects_that_spikes_absorb(wide, learned):
    fixed = dsss.fit("y ~ .", wide, deltas=1.5, draws=100, seed=1, n_jobs=1)
    assert fixed[1.5].inclusion[["x0", "x1"]].max() < 0.2
    assert any("Prior(spike_variance='learn')" in note for note in fixed.notes)
    assert "learned spike" not in str(fixed.summary())
    assert learned[1.5].inclusion[["x0", "x1"]].min() > 0.9
    assert not any("Prior(spike_variance" in note for note in learned.notes)


def test_every_view_shows_f(learned):
    drawn = record_of(learned).path.samples[1.5].draws.parameters["spike_factor"].ravel()
    np.testing.assert_array_equal(learned[1.5].draws["spike_factor"], drawn)
    assert learned[1.5].spike_factor == pytest.approx(drawn.mean())
    assert learned[0].spike_factor is None and "spike_factor" not in learned[0].draws
    assert f"learned spike {drawn.mean():.3f}" in " ".join(str(learned.summary()).split())
    table = learned.summary().as_csv().partition('"Learned spike f, at delta",')[2].split()[:4]
    low, high = np.quantile(drawn, [0.025, 0.975])
    assert table == ["1.5", f'"mean",{drawn.mean()}', f'"2.5%",{low}', f'"97.5%",{high}']
    posteriors = loads(json.render(learned, [], 1))["posteriors"]
    assert [each["spike_factor"] for each in posteriors] == [learned[1.5].spike_factor, None]
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    ax = learned.plot("trace", delta=1.5)
    pyplot.close(ax.figure)
    assert "spike's f" in [label.get_text() for label in ax.get_yticklabels()]


def test_wide_fits_keep_more_models_than_draws(learned):
    posterior = record_of(learned).path.samples[1.5]
    models = posterior.draws.more_models
    assert len(models) == 2400 == 2 * posterior.draws.included[..., 0].size
    assert [tuple(np.flatnonzero(row)) for row in np.vstack(posterior.draws.included)] == list(
        models[1::2]
    )
    assert len(posterior.draws.models().sizes) == 2400


def test_the_saved_file_keeps_f_and_the_models(learned, tmp_path):
    learned.save(tmp_path / "fit.dsss")
    again = dsss.load(tmp_path / "fit.dsss")
    assert again.options.prior == LEARN
    first, second = (record_of(fit).path.samples[1.5].draws for fit in (learned, again))
    np.testing.assert_array_equal(
        first.parameters["spike_factor"], second.parameters["spike_factor"]
    )
    assert first.more_models == second.more_models
    assert str(again.summary()) == str(learned.summary())


def test_the_command_takes_learn(tmp_path):
    words = ["fit", "crime", "y ~ .", "--deltas", "0.5", "--draws", "200", "--spike-variance"]
    assert main([*words, "learn", "--save", str(tmp_path / "fit.dsss")]) == 0
    assert dsss.load(tmp_path / "fit.dsss").options.prior == LEARN


def test_a_misspelling_is_named():
    with pytest.raises(dsss.DSSSError, match=r"number or 'learn', not 'learned'.*Did you mean"):
        dsss.Prior(spike_variance="learned")


def real_table(name):
    path = Path(os.environ.get("DSSS_DATA", ""), f"{name}.csv.gz")
    if not path.exists():
        pytest.skip(f"Set DSSS_DATA to a folder that holds {path.name}.")
    return pd.read_csv(path)


def test_the_genotypes_have_three_signals():
    fit = dsss.fit(
        "y ~ .", real_table("genotypes"), deltas=0.5, prior=LEARN, draws=400, seed=1, n_jobs=1
    )
    assert fit.inclusion.loc["x652", 0.5] > 0.9
    members = fit[0].credible_sets()["members"]
    assert [{"x402", "x652", "x772"}.intersection(each) for each in members] == [
        {"x652"}, {"x772"}, {"x402"}
    ]  # fmt: skip


@pytest.mark.long
def test_the_chains_cross_between_the_modes_of_riboflavin():
    """With no large effect f is near 0.58, and with three near 0.24, if the cut is ignored."""
    table = real_table("riboflavin")
    table = (table - table.mean()) / table.std(ddof=0)
    X, y = table.drop(columns="y").to_numpy(), np.sqrt(30) * table["y"].to_numpy()
    target = Target(Likelihood.from_rows(X, y, len(y) - 1), LEARN.densities(0.5), ModelPrior())
    draws = sample([target], [np.random.SeedSequence(1)], Effort(draws=500, n_jobs=1))[0].draws
    sizes, factors = draws.included.sum(axis=-1), draws.parameters["spike_factor"]
    # A chain makes a round trip every 200 sweeps, so one may make none here. Leaving the start
    # accounts for at most one crossing each.
    crossings = [np.diff(chain[(chain == 0) | (chain >= 3)] == 0).sum() for chain in sizes]
    assert sum(crossings) >= 2 * len(sizes)
    assert ((sizes >= 3).mean(axis=1) > 0.5).all()
    assert factors[sizes == 0].mean() == pytest.approx(0.58, abs=0.07)
    assert factors[sizes == 3].mean() == pytest.approx(0.24, abs=0.04)


@pytest.mark.parametrize(("family", "seed"), [("gaussian", 2), ("binomial", 1)])
def test_rescaling_few_spikes_does_not_magnify_rounding_error(family, seed):
    x, noise = np.random.default_rng(6).normal(size=(2, 40))
    y = 0.3 * x + noise
    if family == "binomial":
        x = np.repeat([-1.0, 1.0], 20)
        y = np.arange(40) % 20 < 10 + 5 * x
    results = dsss.fit_arrays(
        x[:, None], y, family=family, deltas=[0.8], prior=LEARN, draws=100_000, seed=seed
    )
    # The mean takes in every sweep, so it shows a leap that the thinned draws would miss.
    draws = results[0.8].draws["x0"]
    assert abs(results[0.8].params["x0"] - draws.mean()) < 5 * draws.sem()
    assert np.abs(draws - draws.median()).max() < 10 * stats.iqr(draws)
