"""Accuracy for the time spent, against R's BMS and against the paper's sampler.

Efficiency is 1 / (Σ_j variance of inclusion_j over seeds × CPU seconds per run), warm-up included.
"""

import io
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import dsss
from benchmarks.common import DATA, bundled_problem, report, target_at
from dsss.inference.chains import Effort, sample
from dsss.model.problem import Problem

RUNS, RUNS_A_TURN = 40, 4
DRAWS = 10_000
BMS_ITERATIONS, BMS_BURN = 20_000, 1_000
GOALS = {
    ("delta 0", "BMS"): (150, 2000, 1500),
    ("delta 0.5", "BMS"): (60, 600, 500),
    ("delta 0.05", "gibbs"): (2, 50, 3),
}
INSTALL_BMS = "Install R's BMS: `apt-get install r-cran-bms`, or in R, install.packages('BMS')."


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


def bms(table: pd.DataFrame, seeds: range) -> np.ndarray:
    """Run BMS, which seeds itself. R's start is not timed."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        table[["y", *table.columns.drop("y")]].to_csv(path, index=False)
        arguments = [Path(__file__).with_name("bms.R"), path, len(seeds), BMS_ITERATIONS, BMS_BURN]
        output = subprocess.check_output(["Rscript", *map(str, arguments)], text=True)
    return np.loadtxt(io.StringIO(output))


def has_bms() -> bool:
    """Tell whether R is there and can load BMS."""
    if not shutil.which("Rscript"):
        return False
    return not subprocess.run(["Rscript", "-e", "library(BMS)"], capture_output=True).returncode


def main() -> None:
    """Print the ratios for the three bundled data sets."""
    if not (with_bms := has_bms()):
        print("The comparisons with BMS are left out.", INSTALL_BMS)
    for position, name in enumerate(DATA):
        table, problem = dsss.datasets.load(name), bundled_problem(name)
        methods = {f"delta {d:g}": one_delta(problem, d, "compensated") for d in (0, 0.05, 0.5)}
        methods |= {"gibbs": one_delta(problem, 0.05, "gibbs"), "fit": whole_fit(table)}
        runs = take_turns(methods | ({"BMS": partial(bms, table)} if with_bms else {}))
        for (ours, peer), goals in GOALS.items():
            if peer in runs:
                above, below = runs[ours].efficiency, runs[peer].efficiency
                what = f"{name}: efficiency over {peer}, {ours}"
                report(what, above / below, "≥", goals[position], f"{above:,.0f} / {below:,.1f}")
        if with_bms:
            above, below = (float(np.median(runs[each].wall_seconds)) for each in ("fit", "BMS"))
            what = f"{name}: time of a default fit over one BMS run"
            report(what, above / below, "≤", 1, f"{above:.2f} s / {below:.2f} s")
