"""Whole fits of wide and correlated data, beside the first release and susieR."""

import json
import os
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

import dsss
from benchmarks.common import DATA, as_file, report, simulated
from benchmarks.peers import has_r_package, release_python, run_r

EFFICIENCY_RUNS, EFFICIENCY_DRAWS = 10, 500
AMES_SEEDS, AMES_RELEASE_SEEDS = 20, 3


def fits(
    python: str, path: Path, formula: str, seeds: Iterable[int], **options: object
) -> pd.DataFrame:
    """Return the figures of one_fit.py, a row for each seed, from a new process."""
    script = Path(__file__).with_name("one_fit.py")
    command = [python, "-P", script, path, formula, json.dumps(options), *map(str, seeds)]
    output = subprocess.check_output(list(map(str, command)), text=True)
    return pd.DataFrame(map(json.loads, output.splitlines()))


def both(
    path: Path, formula: str, turns: Iterable[Iterable[int]], **options: object
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return our fits and the release's. They take turns, so that they share any slow spell."""
    pythons = sys.executable, release_python()
    rows = [[fits(each, path, formula, seeds, **options) for each in pythons] for seeds in turns]
    ours, theirs = map(pd.concat, zip(*rows, strict=True))
    return ours, theirs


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
    """Compare the efficiency at δ = 0, and default fits."""
    if not (path := data_file("riboflavin")):
        return
    turns = [range(k, EFFICIENCY_RUNS, 2) for k in range(2)]
    above, below = (
        1 / (np.stack(list(runs.inclusion)).var(axis=0, ddof=1).sum() * runs.cpu.mean())
        for runs in both(path, "", turns, deltas=[0], draws=EFFICIENCY_DRAWS)
    )
    what = "riboflavin: efficiency over the release, delta 0"
    report(what, above / below, "≥", 10, f"{above:.3g} / {below:.3g}")
    ours, theirs = (each.iloc[0] for each in both(path, "y ~ .", [[1]]))
    report_time("riboflavin: CPU time over the release's", ours.cpu, theirs.cpu, 1 / 15)
    detail = f"{ours.largest_se:.4f} / {theirs.largest_se:.4f}; "
    detail += f"converged: {ours.converged} / {theirs.converged}"
    what = "riboflavin: largest s.e. over the release's"
    report(what, ours.largest_se / theirs.largest_se, "≤", 1, detail)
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
    released = fits(release_python(), path, "", range(3), deltas=[0])
    print(f"genotypes: the release takes {released.wall.median():.2f} s")


def ames() -> None:
    """Compare default fits, and count the seeds that converge."""
    if not (path := data_file("ames")):
        return
    formula = "log(SalePrice) ~ ."
    ours, theirs = both(path, formula, [[seed] for seed in range(1, AMES_RELEASE_SEEDS + 1)])
    report_time("Ames: time over the release's", ours.wall.mean(), theirs.wall.mean(), 1 / 4)
    more = fits(sys.executable, path, formula, range(AMES_RELEASE_SEEDS + 1, AMES_SEEDS + 1))
    count = ours.converged.sum() + more.converged.sum()
    detail = f"the release: {theirs.converged.sum()} of {len(theirs)}"
    report(f"Ames: seeds of {AMES_SEEDS} that converge", count, "≥", AMES_SEEDS, detail)


def many_columns() -> None:
    """Compare the adaptive preset with the release's default fit, on 200 × 20,000."""
    X, y = simulated(200, 20_000)
    with as_file(pd.DataFrame(X).assign(y=y)) as path:
        ours = pd.concat(fits(sys.executable, path, "", [k], preset="adaptive") for k in (1, 2, 3))
        theirs = fits(release_python(), path, "", [1])
    what = "200 x 20,000, adaptive"
    report_time(f"{what}: time over the release's", ours.wall.mean(), theirs.wall.mean(), 1 / 5)
    detail = f"the release: {theirs.converged.sum()} of 1"
    report(f"{what}: seeds of 3 that converge", ours.converged.sum(), "≥", 3, detail)
    report(f"{what}: GB", ours.peak.max() / 1e9, "≤", 1, f"the release: {theirs.peak[0] / 1e9:.2f}")


def paper() -> None:
    """Compare default fits of the paper's three tables."""
    for name in DATA:
        with as_file(dsss.datasets.load(name)) as path:
            ours, theirs = both(path, "y ~ .", [range(k, k + 6) for k in range(0, 24, 6)])
        report_time(f"{name}: time over the release's", ours.wall.mean(), theirs.wall.mean(), 1)
