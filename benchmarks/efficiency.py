"""Accuracy for the time spent, against R's BMS and against the paper's sampler.

Efficiency is 1 / (Σ_j variance of inclusion_j over seeds × CPU seconds per run), warm-up included.
"""

import io
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import dsss
from benchmarks.common import DATA, bundled_problem, report, target_at
from dsss.inference.chains import Effort, sample
from dsss.inference.target import Target

RUNS = 40
DRAWS = 10_000
BMS_ITERATIONS, BMS_BURN = 20_000, 1_000
OVER_BMS = {0.0: (150, 2000, 1500), 0.5: (60, 600, 500)}
OVER_GIBBS = (2, 50, 3)
INSTALL_BMS = "Install R's BMS: `apt-get install r-cran-bms`, or in R, install.packages('BMS')."


def efficiency(inclusion: np.ndarray, seconds: float) -> float:
    """Return the efficiency of runs, one a row, that each took this long."""
    return 1 / (inclusion.var(axis=0, ddof=1).sum() * seconds)


def dsss_efficiency(target: Target, sampler: str) -> float:
    """Measure four chains at one δ, from their set-up to their summaries."""
    effort = Effort(sampler, draws=DRAWS, n_jobs=1, progress=False)
    start = time.process_time()
    runs = [sample([target], [np.random.SeedSequence(seed)], effort)[0] for seed in range(RUNS)]
    seconds = (time.process_time() - start) / RUNS
    return efficiency(np.array([run.inclusion for run in runs]), seconds)


def has_bms() -> bool:
    """Tell whether R is there and can load BMS."""
    command = ["Rscript", "-e", "library(BMS)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def run_bms(name: str) -> tuple[float, float]:
    """Return BMS's efficiency, and the median wall time of a run, without R's start."""
    table = dsss.datasets.load(name)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        table[["y", *table.columns.drop("y")]].to_csv(path, index=False)
        arguments = [Path(__file__).with_name("bms.R"), path, RUNS, BMS_ITERATIONS, BMS_BURN]
        output = subprocess.check_output(["Rscript", *map(str, arguments)], text=True)
    runs = np.loadtxt(io.StringIO(output))
    if len(np.unique(runs[:, 2:], axis=0)) < RUNS:
        raise RuntimeError("Two runs of BMS had the same seed.")
    return efficiency(runs[:, 2:], runs[:, 0].mean()), float(np.median(runs[:, 1]))


def fit_seconds(name: str) -> list[float]:
    """Return the wall times of whole default fits, with different seeds."""
    table, times = dsss.datasets.load(name), []
    for seed in range(20):
        start = time.perf_counter()
        dsss.fit("y ~ .", table, seed=seed, progress=False)
        times.append(time.perf_counter() - start)
    return times


def main() -> None:
    """Print the ratios for the three bundled data sets."""
    if not (with_bms := has_bms()):
        print("The comparisons with BMS are left out.", INSTALL_BMS)
    for position, name in enumerate(DATA):
        problem = bundled_problem(name)
        if with_bms:
            peer, peer_seconds = run_bms(name)
            for delta, goals in OVER_BMS.items():
                with threadpool_limits(1):
                    ours = dsss_efficiency(target_at(problem, delta), "compensated")
                what = f"{name}: efficiency over BMS, delta {delta:g}"
                report(what, ours / peer, "≥", goals[position], f"{ours:,.0f} / {peer:.3g}")
            times = fit_seconds(name)
            detail = f"{np.median(times):.2f} s (at most {max(times):.2f}) / {peer_seconds:.2f} s"
            what = f"{name}: time of a default fit over one BMS run"
            report(what, float(np.median(times)) / peer_seconds, "≤", 1, detail)
        with threadpool_limits(1):
            ours, plain = (
                dsss_efficiency(target_at(problem, 0.05), sampler)
                for sampler in ("compensated", "gibbs")
            )
        what = f"{name}: efficiency over gibbs, delta 0.05"
        report(what, ours / plain, "≥", OVER_GIBBS[position], f"{ours:,.0f} / {plain:,.0f}")
