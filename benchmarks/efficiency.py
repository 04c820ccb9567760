"""Accuracy for the time spent, against R's BAS and against the paper's sampler.

Efficiency is 1 / (Σ_j variance of inclusion_j over seeds × CPU seconds per run), warm-up included.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import dsss
from benchmarks.common import DATA, as_file, bundled_problem, report, target_at
from benchmarks.peers import has_r_package, run_r
from dsss.model.problem import Problem
from dsss.sampling.threads import Effort, sample

RUNS, RUNS_A_TURN = 40, 4
DRAWS = 10_000
BAS_ITERATIONS, BAS_BURN = 100_000, 1_000
GOALS = {
    ("delta 0", "BAS"): (100, 100, 100),
    ("delta 0.5", "BAS"): (100, 100, 100),
    ("delta 0.05", "gibbs"): (2, 50, 3),
}


class Runs(NamedTuple):
    """Runs of one method, a row each."""

    cpu_seconds: np.ndarray
    wall_seconds: np.ndarray
    inclusion: np.ndarray

    @property
    def efficiency(self) -> float:
        """The inverse of the variance that a CPU second leaves."""
        if len(np.unique(self.inclusion, axis=0)) < len(self.inclusion):
            raise RuntimeError("Two runs had the same seed.")
        return 1 / (self.inclusion.var(axis=0, ddof=1).sum() * self.cpu_seconds.mean())


Method = Callable[[range], np.ndarray]  # from seeds to rows of CPU time, wall time and inclusion


def take_turns(methods: dict[str, Method]) -> dict[str, Runs]:
    """Run the methods a few seeds at a time, so that they share the machine's slow spells."""
    turns = [range(start, start + RUNS_A_TURN) for start in range(0, RUNS, RUNS_A_TURN)]
    rows = [[method(seeds) for method in methods.values()] for seeds in turns]
    tables = map(np.vstack, zip(*rows, strict=True))
    return {
        name: Runs(table[:, 0], table[:, 1], table[:, 2:])
        for name, table in zip(methods, tables, strict=True)
    }


def timed(job: Callable[[int], np.ndarray], seeds: range) -> np.ndarray:
    """Time a job that returns inclusion probabilities, at each seed."""
    rows = []
    for seed in seeds:
        cpu, wall = time.process_time(), time.perf_counter()
        inclusion = job(seed)
        rows.append([time.process_time() - cpu, time.perf_counter() - wall, *inclusion])
    return np.array(rows)


def one_delta(problem: Problem, delta: float, sampler: str) -> Method:
    """Run four chains on one thread, from their set-up to their summaries."""
    target = target_at(problem, delta)
    effort = Effort(sampler, draws=DRAWS, n_jobs=1, progress=False)
    return partial(
        timed, lambda seed: sample([target], [np.random.SeedSequence(seed)], effort)[0].inclusion
    )


def whole_fit(table: pd.DataFrame) -> Method:
    """Run a default fit."""
    return partial(
        timed, lambda seed: dsss.fit("y ~ .", table, seed=seed, progress=False)[0].inclusion
    )


def bas(table: pd.DataFrame, seeds: range) -> np.ndarray:
    """Run BAS. R's start is not timed."""
    with as_file(table) as path:
        return run_r("bas.R", path, BAS_ITERATIONS, BAS_BURN, *seeds)


def main() -> None:
    """Print the ratios for the three bundled data sets."""
    with_bas = has_r_package("BAS")
    for position, name in enumerate(DATA):
        table, problem = dsss.datasets.load(name), bundled_problem(name)
        methods = {f"delta {d:g}": one_delta(problem, d, "compensated") for d in (0, 0.05, 0.5)}
        methods |= {"gibbs": one_delta(problem, 0.05, "gibbs"), "fit": whole_fit(table)}
        runs = take_turns(methods | ({"BAS": partial(bas, table)} if with_bas else {}))
        for (ours, peer), goals in GOALS.items():
            if peer in runs:
                above, below = runs[ours].efficiency, runs[peer].efficiency
                what = f"{name}: efficiency over {peer}, {ours}"
                report(what, above / below, "≥", goals[position], f"{above:,.0f} / {below:,.1f}")
        if with_bas:
            above, below = (float(np.median(runs[each].wall_seconds)) for each in ("fit", "BAS"))
            print(f"{name}: a default fit takes {above:.2f} s, and one BAS run {below:.2f} s")
