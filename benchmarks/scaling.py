"""How time and memory follow the rows, the columns, the sweeps and the threads."""

import multiprocessing
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import dsss
from benchmarks.common import array_problem, median_seconds, report, simulated, target_at
from benchmarks.one_fit import peak_bytes
from dsss.kernels.chain import Flag
from dsss.kernels.core.tally import Tally
from dsss.sampling.run import Sizes, new_chain


def sweeper(rows: int, columns: int, sweeps: int) -> Callable[[], None]:
    """Return a job that runs and records this many sweeps of a warm chain at δ = 0.5."""
    target = target_at(array_problem(*simulated(rows, columns)), 0.5)
    sizes = Sizes.of(columns, 4)
    chain = new_chain(target, "compensated", 0, np.random.SeedSequence(0))
    chain.warm_up(sizes.warm_up, Flag())
    tally = Tally(
        np.arange(columns), chain.parameters, sizes.batches, sizes.draws, sizes.models, 128
    )
    return partial(chain.run, sweeps, tally, Flag())


def sweep_cost() -> None:
    """Compare a sweep with two matrix products, and with a sweep on more rows."""
    X, b = simulated(1000, 1000)[0], np.ones(1000)
    with threadpool_limits(1):
        sweeps, products = median_seconds(
            sweeper(1000, 1000, 100), lambda: [X.T @ (X @ b) for _ in range(100)], repeats=15
        )
    detail = f"{1e4 * sweeps:.0f} µs / {1e4 * products:.0f} µs"
    report("a sweep over X.T @ (X @ b), n = d = 1,000", sweeps / products, "≤", 2, detail)
    times = median_seconds(*(sweeper(n, 100, 2000) for n in (100, 10_000, 1_000_000)), repeats=15)
    for rows, seconds in zip((10_000, 1_000_000), times[1:], strict=True):
        detail = f"{500 * seconds:.1f} µs / {500 * times[0]:.1f} µs"
        report(f"a sweep at n = {rows:,} over n = d = 100", seconds / times[0], "≤", 1.5, detail)


def threads() -> None:
    """Compare whole fits on two threads and on one."""
    # A fit of about a second needs many repeats to even out the machine's noise.
    for name, tol, repeats in [("ozone35", 0.01, 25), ("sdm", 0.01, 25), ("sdm", 0.003, 5)]:
        fit = partial(dsss.fit, "y ~ .", dsss.datasets.load(name), tol=tol, seed=1, progress=False)
        one, two = median_seconds(partial(fit, n_jobs=1), partial(fit, n_jobs=2), repeats=repeats)
        what = f"{name}, tol {tol}: two threads over one"
        report(what, one / two, "≥", 1.7, f"{one:.2f} s / {two:.2f} s")


def tall() -> None:
    """Compare the work before sampling with X.T @ X, on 1,000,000 × 100."""
    X, y = simulated(1_000_000, 100)
    ours, product = median_seconds(lambda: array_problem(X, y), lambda: X.T @ X, repeats=5)
    detail = f"{ours:.2f} s / {product:.2f} s"
    report("time before sampling over X.T @ X", ours / product, "≤", 3, detail)
    tracemalloc.start()
    dsss.fit_arrays(X, y, seed=1, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report(
        "memory of the fit over the size of X", peak / X.nbytes, "≤", 0.25, f"{peak / 1e6:.0f} MB"
    )


def _fit_and_measure(rows: int, columns: int, draws: int | None) -> tuple[float, str]:
    start = time.perf_counter()
    results = dsss.fit_arrays(*simulated(rows, columns), draws=draws, seed=1, progress=False)
    detail = f"{time.perf_counter() - start:.0f} s, selects {results.selected[:5]}"
    return peak_bytes(), detail + ("" if results.converged else ", not converged")


def in_new_process(job: Callable[..., tuple[float, str]], *arguments: object) -> tuple[float, str]:
    """Run a job where nothing else has taken memory."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(job, arguments)


def wide() -> None:
    """Measure sweeps and whole fits with more columns than rows."""
    few, many = median_seconds(sweeper(200, 2000, 50), sweeper(200, 20_000, 50), repeats=9)
    detail = f"{20 * many:.2f} ms / {20 * few:.2f} ms"
    report("a sweep at d = 20,000 over d = 2,000, n = 200", many / few, "≤", 15, detail)
    peak, detail = in_new_process(_fit_and_measure, 200, 20_000, None)
    report("GB for a default fit, n = 200, d = 20,000", peak / 1e9, "≤", 1, detail)
    short, long = (in_new_process(_fit_and_measure, 50, 100, n)[0] for n in (5_000, 50_000))
    detail = f"{long / 1e6:.0f} MB / {short / 1e6:.0f} MB"
    report("memory with 50,000 sweeps over 5,000", long / short, "≤", 1.1, detail)
