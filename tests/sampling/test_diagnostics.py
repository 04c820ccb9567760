"""R-hat, effective sample size and the streamed summaries, against ArviZ and unthinned draws."""

import tracemalloc
import warnings
from collections import Counter

import numpy as np
import pytest
from scipy import signal

from dsss.kernels.chain import Flag
from dsss.kernels.core.tally import Tally
from dsss.kernels.target import Target
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.priors.prior import Prior
from dsss.sampling import diagnostics
from dsss.sampling.estimates import collect, estimate
from dsss.sampling.run import new_chain

WIDTH = 14
GROUPS = np.arange(WIDTH) // 2


@pytest.fixture(scope="module")
def arviz():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return pytest.importorskip("arviz")


def autoregression(correlation, shape):
    noise = np.random.default_rng(1).standard_normal(shape)
    return signal.lfilter([1], [1, -correlation], noise, axis=1)


def by_quantity(function, values, method):
    return [
        float(function(each, method=method)) for each in np.moveaxis(values, 2, 0).astype(float)
    ]


@pytest.mark.parametrize("offset", [0, 2], ids=["mixed", "apart"])
@pytest.mark.parametrize("shape", [(4, 1000), (2, 501), (4, 33), (4, 8)], ids=str)
@pytest.mark.parametrize("correlation", [-0.6, 0, 0.5, 0.98])
def test_rhat_and_effective_size_equal_arviz(arviz, correlation, shape, offset):
    values = autoregression(correlation, (*shape, 6))
    values[0] += offset
    halves = diagnostics.split(values)
    rhat = diagnostics.rhat(halves.mean(axis=1), halves.var(axis=1), halves.shape[1])
    assert rhat == pytest.approx(by_quantity(arviz.rhat, values, "split"))
    assert diagnostics.effective_size(values) == pytest.approx(
        by_quantity(arviz.ess, values, "mean")
    )


def test_rhat_of_chains_that_never_move():
    means = np.array([[1.0, 0], [1, 0], [1, 1], [1, 1]])
    assert diagnostics.rhat(means, np.zeros_like(means), 100).tolist() == [1, np.inf]


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_mean_error_matches_the_spread_of_means(correlation):
    batches = autoregression(correlation, (4, 64, 2000))
    error = np.sqrt(np.mean(diagnostics.mean_error(batches) ** 2))
    assert 0.95 < error / batches.mean(axis=(0, 1)).std() < 1.2


def tallied(sweeps, *, number=0, delta=0.0, batches=16, draws=None, models=2**14, effect=0.5):
    """Return the tally of one chain. The same arguments but for the sizes give the same sweeps."""
    generator = np.random.default_rng(1)
    X = generator.standard_normal((40, WIDTH)) + generator.standard_normal((40, 1))
    y = X[:, :4] @ [effect, 0.5, -0.4, 0.3] + generator.standard_normal(40)
    likelihood = Likelihood.from_gram(X.T @ X, y @ X, y @ y, 40)
    target = Target(likelihood, Prior(slab_scale=1).densities(delta), ModelPrior())
    chain = new_chain(target, "gibbs", number, np.random.SeedSequence(1))
    tally = Tally(GROUPS, chain.parameters, batches, draws or sweeps, models, 100)
    chain.warm_up(50, Flag())
    chain.run(sweeps, tally, Flag())
    return tally


def noise_means(tally):
    """Return the tracked mean of the noise variance, from a tally with a batch for each sweep."""
    return tally.batch_sums()[:-1, 2, -1] + tally.origin[-1]


@pytest.mark.parametrize(("delta", "effect"), [(0.0, 0.5), (0.2, 0.5), (0.0, 1e4)])
def test_streamed_rhat_equals_arviz_on_every_draw(arviz, delta, effect):
    options = [{"number": k, "delta": delta, "effect": effect} for k in range(4)]
    whole = [tallied(256, batches=512, **each) for each in options]
    beta, included = map(np.stack, zip(*(tally.draws()[:2] for tally in whole), strict=True))
    noise = np.stack([noise_means(tally) for tally in whole])
    values = np.concatenate([included, beta * included, noise[..., None]], axis=2)
    values = values[..., values.std(axis=(0, 1)) > 0]

    streamed = estimate([tallied(256, draws=4, **each) for each in options])
    assert streamed.rhat == pytest.approx(max(by_quantity(arviz.rhat, values, "split")), rel=1e-8)
    assert streamed.loss == pytest.approx(noise.mean())


@pytest.mark.parametrize("sweeps", [6, 16, 18, 1000, 1024, 1026])
def test_merged_batches_and_thinned_draws_are_those_of_the_whole_chain(sweeps):
    whole, small = tallied(sweeps, delta=0.2, batches=2048), tallied(sweeps, delta=0.2, draws=8)
    each_sweep, sums = whole.batch_sums(), small.batch_sums()
    assert min(sweeps, 8) <= len(sums) - 1 < 16
    starts = np.arange(len(sums)) * small.batch_length
    np.testing.assert_allclose(sums, np.add.reduceat(each_sweep, starts), atol=1e-9)
    drawn = ([*each.draws()[:2], *each.draws()[2].values()] for each in (small, whole))
    for kept, every in zip(*drawn, strict=True):
        assert 4 <= len(kept) <= 8
        np.testing.assert_array_equal(kept, every[small.thinning - 1 :: small.thinning])

    beta, included, _ = whole.draws()
    np.testing.assert_array_equal(each_sweep[:-1, 1, :-1], included)
    np.testing.assert_allclose(small.coefficient_sums, beta.sum(axis=0))
    assert (small.group_counts == included.reshape(sweeps, -1, 2).any(axis=2).sum(axis=0)).all()


def test_memory_does_not_grow_with_sweeps():
    def peak(sweeps):
        tracemalloc.start()
        try:
            tallied(sweeps, draws=64, models=64)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1000) > peak(100_000) - 10_000


def count_models(tallies):
    return Counter(tuple(np.flatnonzero(row)) for tally in tallies for row in tally.draws()[1])


def test_models_are_counted_exactly_while_the_table_has_room():
    tallies = [tallied(2000, number=k) for k in range(4)]
    found, exact = collect(tallies, estimate(tallies), True), count_models(tallies)
    counts = [exact[model] for model in found.models]
    assert counts == sorted(exact.values(), reverse=True)[: len(counts)]
    assert found.model_probability * 8000 == pytest.approx(counts)


def test_a_full_table_keeps_the_top_models():
    sweeps, capacity = 30_000, 256
    tally = tallied(sweeps, models=capacity)
    exact, (entries, bits) = count_models([tally]), tally.visited()
    assert len(entries) <= capacity < len(exact) / 5
    models = [tuple(np.flatnonzero(row)) for row in np.unpackbits(bits, axis=1)]
    frequent = {model for model, count in exact.items() if count > 2 * sweeps / capacity}
    assert len(frequent) >= 5
    assert frequent <= set(models)

    missed = np.array([exact[model] for model in models]) - entries["count"]
    assert ((missed >= 0) & (missed <= entries["slack"])).all()
    for model, count in exact.most_common(5):
        assert missed[models.index(model)] < np.sqrt(count)
