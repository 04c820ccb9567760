"""Whole fits of wide and correlated data, beside susieR.

The goals in seconds are for the machine that docs/guide/speed.md describes.
"""

import json
import os
import resource
import signal
import subprocess
import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import as_file, report, simulated
from benchmarks.peers import has_r_package, run_r

EFFICIENCY_RUNS, EFFICIENCY_DRAWS = 10, 500
AMES_SEEDS = 20


def fits(
    python: str,
    path: Path,
    formula: str,
    seeds: Iterable[int],
    cpu_limit: int | None = None,
    **options: object,
) -> pd.DataFrame:
    """Return the figures of one_fit.py, a row for each seed, from a new process.

    Fits that are unfinished after `cpu_limit` seconds have no row.
    """
    script = Path(__file__).with_name("one_fit.py")
    command = [python, "-P", script, path, formula, json.dumps(options), *map(str, seeds)]
    limit = cpu_limit and partial(resource.setrlimit, resource.RLIMIT_CPU, (cpu_limit,) * 2)
    run = subprocess.run(
        list(map(str, command)), stdout=subprocess.PIPE, text=True, preexec_fn=limit or None
    )
    if not (limit and -run.returncode in (signal.SIGKILL, signal.SIGXCPU)):
        run.check_returncode()
    return pd.DataFrame(map(json.loads, run.stdout.splitlines()))


def report_time(what: str, ours: float, theirs: float, goal: float) -> None:
    """Print one time as a share of another."""
    report(what, ours / theirs, "≤", round(goal, 4), f"{ours:.3g} s / {theirs:.4g} s")


def data_file(name: str) -> Path | None:
    """Return the file of a data set that is not bundled, or say where it is looked for."""
    path = Path(os.environ.get("DSSS_DATA", "."), f"{name}.csv.gz")
    if path.exists():
        return path
    print(f"Left out: set DSSS_DATA to a folder with {path.name}. See docs/guide/speed.md.")
    return None


def riboflavin() -> None:
    """Measure the efficiency at δ = 0, and a default fit."""
    if not (path := data_file("riboflavin")):
        return
    runs = fits(
        sys.executable, path, "", range(EFFICIENCY_RUNS), deltas=[0], draws=EFFICIENCY_DRAWS
    )
    variance = np.stack(list(runs.inclusion)).var(axis=0, ddof=1).sum()
    report("riboflavin: efficiency at delta 0", 1 / (variance * runs.cpu.mean()), "≥", 17)
    fit = fits(sys.executable, path, "y ~ .", [1]).iloc[0]
    report("riboflavin: CPU seconds of a default fit", fit.cpu, "≤", 66)
    detail = f"largest s.e. {fit.largest_se:.4f}"
    report("riboflavin: that fit converges", float(fit.converged), "≥", 1, detail)
    if has_r_package("susieR"):
        print(f"riboflavin: susie() takes {np.median(run_r('susie.R', path, 3)[:, 1]):.2f} s")


def genotypes() -> None:
    """Compare a fit at δ = 0 with susie()."""
    if not ((path := data_file("genotypes")) and has_r_package("susieR")):
        return
    ours, susie = [], []
    for first in range(0, 15, 5):
        ours.append(fits(sys.executable, path, "", range(first, first + 5), deltas=[0]))
        susie.extend(run_r("susie.R", path, 5)[:, 1])
    runs = pd.concat(ours)
    what = "genotypes: time at delta 0 over susie()'s"
    report_time(what, runs.wall.median(), float(np.median(susie)), 2)
    report("genotypes: share of those fits that converge", runs.converged.mean(), "≥", 1)


def ames() -> None:
    """Time default fits, and count the seeds that converge."""
    if not (path := data_file("ames")):
        return
    runs = fits(sys.executable, path, "log(SalePrice) ~ .", range(1, AMES_SEEDS + 1))
    report("Ames: seconds", runs.wall.mean(), "≤", 10)
    report(f"Ames: seeds of {AMES_SEEDS} that converge", runs.converged.sum(), "≥", AMES_SEEDS)


def many_columns() -> None:
    """Time the adaptive preset on 200 × 20,000."""
    X, y = simulated(200, 20_000)
    with as_file(pd.DataFrame(X).assign(y=y)) as path:
        runs = pd.concat(fits(sys.executable, path, "", [k], preset="adaptive") for k in (1, 2, 3))
    what = "200 x 20,000, adaptive"
    report(f"{what}: seconds", runs.wall.mean(), "≤", 20)
    report(f"{what}: seeds of 3 that converge", runs.converged.sum(), "≥", 3)
    report(f"{what}: GB", runs.peak.max() / 1e9, "≤", 1)
