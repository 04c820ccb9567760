"""Running chains: when they stop, on threads, and on large models."""

import os
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import numpy as np
import pytest
from scipy import special, stats

import dsss
from dsss._util import progress
from dsss.kernels.moves.gibbs import GibbsSweep
from dsss.kernels.moves.joint_flip import JointFlip
from dsss.kernels.moves.variances import NoiseVariance, SlabVariance
from dsss.kernels.target import Target
from dsss.model.likelihood import Likelihood
from dsss.priors.model_prior import ModelPrior
from dsss.priors.prior import Prior
from dsss.sampling.threads import RHAT_LIMIT, Effort, sample, sweep_cap

POOLED = ModelPrior()
posix_only = pytest.mark.skipif(os.name != "posix", reason="Needs POSIX signals and terminals.")


def from_data(X, y):
    if len(y) < X.shape[1]:
        return Likelihood.from_rows(X, y, len(y))
    return Likelihood.from_gram(X.T @ X, y @ X, y @ y, len(y))


def run(likelihood, *, delta=0.0, seed=1, prior=None, model_prior=POOLED, **effort):
    target = Target(likelihood, (prior or Prior()).densities(delta), model_prior)
    return sample([target], [np.random.SeedSequence(seed)], Effort(**effort))[0]


def run_path(likelihood, seed, **effort):
    targets = [Target(likelihood, Prior().densities(delta), POOLED) for delta in (0, 0.05, 0.5)]
    seeds = np.random.SeedSequence(seed).spawn(len(targets))
    return [asdict(each) for each in sample(targets, seeds, Effort(**effort))]


@pytest.fixture(scope="module")
def small():
    generator = np.random.default_rng(1)
    X = generator.standard_normal((40, 8)) + generator.standard_normal((40, 1))
    return from_data(X, X[:, :4] @ [2, 1, 0.8, 0.6] + 2 * generator.standard_normal(40))


def test_a_run_lasts_until_its_error_is_within_tol(small):
    loose, tight = (run(small, delta=0.5, tol=tol) for tol in (0.02, 0.002))
    assert loose.converged and loose.inclusion_se.max() <= 0.02
    assert tight.converged and tight.rhat <= RHAT_LIMIT
    assert 0.001 < tight.inclusion_se.max() <= 0.002
    assert loose.sweeps < tight.sweeps < sweep_cap(small)


def test_a_run_lasts_until_the_noise_variance_is_known(small):
    target = Target(small, Prior().densities(0.5), None, loss_tol=2e-3)
    (found,) = sample([target], [np.random.SeedSequence(1)], Effort())
    assert found.converged and (found.inclusion == 1).all()
    assert 1e-3 < found.loss_se / found.loss <= 2e-3


def test_an_unreachable_tol_stops_at_the_cap(small):
    found = run(small.subset([2, 3]), tol=1e-9, chains=2)
    assert not found.converged
    assert found.sweeps == sweep_cap(small.subset([2, 3]))


def cancelling_pair():
    """Return data on which near-copies with no effect can be held past δ with opposite signs."""
    generator = np.random.default_rng(1)
    X = generator.standard_normal((400, 3))
    X[:, 1] = X[:, 0] + 0.03 * X[:, 1]
    return from_data(X, 4 * X[:, 2] + generator.standard_normal(400))


def test_chains_that_stay_apart_stop_long_before_the_cap():
    generator = np.random.default_rng(1)
    X = generator.standard_normal((2000, 1)) + 1e-3 * generator.standard_normal((2000, 2))
    twins = from_data(X, 5 * X[:, 0] + 0.5 * generator.standard_normal(2000))
    found = run(twins, delta=3, sampler="gibbs", chains=8, n_jobs=1)
    assert not found.converged and found.rhat > 2
    assert found.sweeps <= sweep_cap(twins) / 3


def test_a_cancelling_pair_enters_and_leaves_as_often_as_it_should(monkeypatch):
    kinds = JointFlip, GibbsSweep, NoiseVariance, SlabVariance
    monkeypatch.setattr("dsss.sampling.run.list_moves", lambda state: [k(state) for k in kinds])
    data, prior = cancelling_pair(), Prior(spike_variance=1e-6, slab_df=1e6, slab_scale=4)
    found = run(data, delta=1.5, prior=prior, draws=30_000, n_jobs=1)
    # The pair's Bayes factor on a grid, with the third column and the noise at their estimates.
    gram, slope = data.matrix, data.cross[2] / data.squares[2]
    noise = (data.total - slope * data.cross[2]) / data.df
    cross = data.cross[:2] - slope * gram[2, :2]
    gram = gram[:2, :2] - np.outer(gram[2, :2], gram[2, :2]) / gram[2, 2]
    side = np.arange(1.505, 8, 0.01)
    grid = np.stack(np.meshgrid(*[np.append(-side, side)] * 2), axis=-1)
    likelihood = np.exp((grid @ cross - np.sum(grid @ gram * grid, axis=-1) / 2) / noise)
    slabs = stats.norm.pdf(grid, scale=2).prod(axis=-1) / (2 * stats.norm.sf(0.75)) ** 2
    odds = 3 * np.sum(likelihood * slabs) * 0.01**2  # the prior favours three columns over one
    assert 0.01 < odds < 10 and found.rhat <= RHAT_LIMIT
    assert abs(found.inclusion[0] - odds / (1 + odds)) < 4 * found.inclusion_se[0]


@pytest.mark.parametrize("draws", [1, 2, 7, 9, 100])
def test_too_few_draws_are_run_as_asked_and_not_converged(small, draws):
    found = run(small, draws=draws, tol=0.002)
    assert found.sweeps == draws and not found.converged
    assert np.isfinite([*found.inclusion, *found.inclusion_se, found.loss, found.ess]).all()


@pytest.fixture(scope="module")
def twins():
    generator = np.random.default_rng(1)
    shared = generator.standard_normal((100_000, 1))
    X = shared + 1e-6 * generator.standard_normal((100_000, 2))
    return from_data(X, 5 * shared[:, 0] + 2 * generator.standard_normal(100_000))


def twin_inclusion(data):
    """Return both inclusion probabilities at δ = 0, by quadrature over the two variances."""
    least_squares = (data.total - data.cross[0] ** 2 / data.squares[0]) / data.df
    noise = least_squares * np.exp(np.linspace(-0.05, 0.05, 101))[:, None]
    slab = np.exp(np.linspace(-2, 30, 400))
    log_prior = stats.invgamma.logpdf(noise, 0.5, scale=0.5) + np.log(noise * slab)
    log_prior += stats.invgamma.logpdf(slab, 0.5, scale=50)
    logs = []
    for model, prior in [([0], 1 / 6), ([1], 1 / 6), ([0, 1], 1 / 3)]:
        values, vectors = np.linalg.eigh(data.gram(model))
        log = log_prior + np.log(prior) - (data.df * np.log(noise) + data.total / noise) / 2
        for value, cross in zip(values, data.cross[model] @ vectors, strict=True):
            log += (cross**2 / (value + noise / slab) / noise - np.log1p(value * slab / noise)) / 2
        logs.append(special.logsumexp(log))
    first, second, both = special.softmax(logs)
    return np.array([first + both, second + both])


@pytest.mark.parametrize("seed", range(4))
def test_gibbs_stuck_on_twin_columns_never_reports_convergence(twins, seed):
    found = run(twins, sampler="gibbs", seed=seed)
    assert not found.converged
    assert found.rhat > RHAT_LIMIT


def test_the_default_sampler_shares_probability_between_twin_columns(twins):
    found, exact = run(twins, tol=0.002), twin_inclusion(twins)
    assert exact == pytest.approx(0.71, abs=0.02)
    assert found.converged
    assert (np.abs(found.inclusion - exact) < 4 * found.inclusion_se).all()


def test_one_seed_gives_one_result_whatever_n_jobs(small):
    alone = run_path(small, 1, n_jobs=1, tol=0.005)
    for n_jobs in (2, 9, -1):
        np.testing.assert_equal(run_path(small, 1, n_jobs=n_jobs, tol=0.005), alone)
    assert run_path(small, 2, tol=0.005)[0]["loss"] != alone[0]["loss"]


def test_calls_from_two_threads_equal_the_calls_alone(small):
    barrier = threading.Barrier(2)

    def together(seed):
        barrier.wait(60)
        return run_path(small, seed, draws=3000)

    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(together, (1, 2)))
    np.testing.assert_equal(found, [run_path(small, seed, draws=3000) for seed in (1, 2)])


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(("wanted", "shown"), [("auto", False), (False, False), (True, True)])
def test_progress_in_a_pipe(small, capfd, wanted, shown):
    run(small, progress=wanted)
    out, err = capfd.readouterr()
    assert out == ""
    assert "Sampling" in err if shown else err == ""


@posix_only
@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(("wanted", "shown"), [("auto", True), (False, False)])
def test_progress_on_a_terminal(small, monkeypatch, wanted, shown):
    import termios

    screen, device = os.openpty()
    termios.tcsetwinsize(device, (24, 80))
    with open(screen, "rb", buffering=0) as reader, open(device, "w") as terminal:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", terminal)
            run(small, draws=100, chains=2, progress=wanted)
        print("END", file=terminal, flush=True)
        text = b""
        while b"END" not in text:
            text += reader.read(4096)
    assert (b"Sampling" in text) == shown


@pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")
def test_wide_data_forms_no_square_matrix():
    generator, width = np.random.default_rng(1), 10_000
    X = generator.standard_normal((30, width))
    y = 10 * X[:, 7] + generator.standard_normal(30)
    tracemalloc.start()
    try:
        results = dsss.fit_arrays(X, y, deltas=0, draws=32, chains=2, seed=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert X.nbytes < peak < 8 * width**2 / 4
    assert results[0].inclusion.iloc[7] > 0.99


@pytest.mark.parametrize("delta", [0.0, 0.1])
def test_a_model_of_hundreds_of_columns(delta):
    generator = np.random.default_rng(1)
    X = generator.standard_normal((1000, 400))
    effects = generator.choice([-1, 1], 300) * generator.uniform(0.5, 2, 300)
    y = X[:, :300] @ effects + generator.standard_normal(1000)
    found = run(from_data(X, y), delta=delta, draws=256, chains=2)
    least_squares, (squares,), *_ = np.linalg.lstsq(X[:, :300], y)
    assert found.inclusion[:300].min() > 0.99
    assert found.inclusion[300:].mean() < 0.2
    # The standard errors are 0.04 for a coefficient and 5% for the noise variance.
    assert np.sqrt(np.mean((found.coefficients[:300] - least_squares) ** 2)) < 0.02
    assert found.loss == pytest.approx(squares / 700, rel=0.05)


@pytest.mark.parametrize("width", [30, 400], ids=["compensated", "past the capacity"])
def test_a_model_with_more_columns_than_rows(width):
    """With both variances held by their priors, weigh models from the prior by their evidence."""
    generator, rows, count = np.random.default_rng(1), 8, 10_000
    X = generator.standard_normal((rows, width))
    X[:, 0] *= np.sqrt(width)
    y = X[:, 0] + np.sqrt(width) * generator.standard_normal(rows)
    models = generator.random((count, width)) < 0.8
    outer = np.einsum("ij,kj->jik", X, X).reshape(width, -1)
    covariance = (models @ outer).reshape(count, rows, rows) + np.eye(rows)
    solved = np.linalg.solve(covariance, y)
    weights = special.softmax(-(solved @ y + np.linalg.slogdet(covariance)[1]) / 2)
    expected = weights @ models
    error = np.sqrt(weights**2 @ (models - expected) ** 2)

    prior = Prior(noise_df=1e8, slab_df=1e8, slab_scale=1)
    own = ModelPrior(own=np.full(width, 0.8))
    found = run(from_data(X, y), prior=prior, model_prior=own, draws=2000)
    assert found.draws.included.sum(axis=2).min() > rows
    assert abs(expected[0] - 0.8) > 0.1
    assert (np.abs(found.inclusion - expected) < 4.5 * np.hypot(error, found.inclusion_se)).all()


@pytest.mark.parametrize("shape", [(20, 20_000), (2000, 2000)], ids=["chains", "cross products"])
def test_a_problem_too_big_for_memory_is_refused_before_it_is_taken(monkeypatch, shape):
    monkeypatch.setattr("dsss._util.memory.memory_limit", lambda: 1e8)
    X = np.random.default_rng(1).random(shape)
    tracemalloc.start()
    try:
        with pytest.raises(dsss.DSSSError, match=r"would need about [\d.,]+ [MG]B of memory"):
            dsss.fit_arrays(X, X[:, 0] + X[:, 1])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 5e7


def test_swaps_mix_correlated_columns_whose_entry_is_dear(ozone35):
    """In their raw units the columns are so large that a spare one is hardly ever in."""
    results = dsss.fit("y ~ .", ozone35, scale="none", deltas=0, draws=20_000, seed=1)
    assert results.converged


def test_a_chain_is_freed_from_columns_that_cancel_at_the_cut(monkeypatch):
    generator = np.random.default_rng(0)
    X = generator.standard_normal((2000, 4))
    X[:, 3] = X[:, 2] + 0.5 * X[:, 3]
    X = np.column_stack([X, X[:, 1] + 0.5 * generator.standard_normal(2000)])
    data = from_data(X, 3 * X[:, 0] + generator.standard_normal(2000))
    options = {"delta": 1.5, "prior": Prior(spike_variance=1e-4), "draws": 200}
    for seed in range(4):
        assert run(data, seed=seed, **options).inclusion.round(6).tolist() == [1, 0, 0, 0, 0]
    monkeypatch.setattr("dsss.sampling.run.start_without_cancelling", lambda *_: None)
    assert any(run(data, seed=seed, **options).inclusion[1:].sum() > 0.4 for seed in range(4))
