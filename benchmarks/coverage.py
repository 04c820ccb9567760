"""Whether the error bars of default fits are honest, against long independent runs."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import dsss
from benchmarks.common import DATA, report

SEEDS = 50
REFERENCE = Path(__file__).parent.parent / "tests" / "reference" / "long_runs.json"


def main() -> None:
    """Print how often ±2 s.e. covers the reference, and how often seeds select the same model."""
    references = json.loads(REFERENCE.read_text())
    for name in DATA:
        table = dsss.datasets.load(name)
        fits = [dsss.fit("y ~ .", table, seed=seed, progress=False) for seed in range(SEEDS)]
        truth = pd.DataFrame({float(d): run["inclusion"] for d, run in references[name].items()})
        truth = truth.reindex_like(fits[0].inclusion)
        undecided = ((truth >= 0.05) & (truth <= 0.95)).to_numpy()
        covered = np.array([abs(fit.inclusion - truth) <= 2 * fit.inclusion_se for fit in fits])
        cases = covered[:, undecided]
        detail = f"{cases.size:,} cases; {sum(fit.converged for fit in fits)} fits converged"
        report(f"{name}: share covered by ±2 s.e.", cases.mean(), "≥", 0.9, detail)
        model, count = Counter(tuple(fit.selected) for fit in fits).most_common(1)[0]
        what = f"{name}: share of seeds that select one model"
        report(what, count / SEEDS, "≥", 0.95, f"{len(model)} columns")
