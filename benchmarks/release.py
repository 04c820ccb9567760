"""Whole default fits against the latest release, so that a change cannot slow them unseen."""

import os
import sys
from pathlib import Path

import pandas as pd

import dsss
from benchmarks.common import DATA, as_file
from benchmarks.correlated import data_file, fits, report_time

RELEASE = "7af5893"
TURNS = 4
# The length of a run varies with its draws, and the two versions draw differently.
NOISE = 1.1
FAMILIES = dict.fromkeys(DATA, "gaussian") | {"pima": "binomial", "quine": "negative_binomial"}


def compare(name: str, python: str, path: Path, formula: str, seeds: int, **options: str) -> None:
    """Report CPU time over the release's. The two take turns, so that they share any slow spell."""
    turns = [
        [
            fits(each, path, formula, range(k, seeds, TURNS), **options)
            for each in (sys.executable, python)
        ]
        for k in range(TURNS)
    ]
    ours, theirs = (pd.concat(runs).cpu.mean() for runs in zip(*turns, strict=True))
    report_time(f"{name}: CPU time over {RELEASE}'s", ours, theirs, NOISE)


def main() -> None:
    """Compare fits of the bundled tables and of Ames."""
    if not (python := os.environ.get("DSSS_RELEASE_PYTHON")):
        print(f"Left out: set DSSS_RELEASE_PYTHON to a Python that has commit {RELEASE} installed.")
        return
    for name, family in FAMILIES.items():
        with as_file(dsss.datasets.load(name)) as path:
            compare(name, python, path, "y ~ .", seeds=24, family=family)
    if ames := data_file("ames"):
        compare("Ames", python, ames, "log(SalePrice) ~ .", seeds=8)
