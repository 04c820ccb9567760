"""What the search and whole terms cost, and how often the note on outlying rows is false."""

import time
from functools import partial

import numpy as np

import dsss
from benchmarks.common import DATA, report, simulated

_SEEDS = 5


def cpu_seconds(fit: partial, *variants: dict) -> np.ndarray:
    """Return each variant's mean CPU time over some seeds. They take turns."""
    times = np.zeros(len(variants))
    for seed, position in np.ndindex(_SEEDS, len(variants)):
        start = time.process_time()
        fit(seed=seed, n_jobs=1, progress=False, **variants[position])
        times[position] += time.process_time() - start
    return times / _SEEDS


def search() -> None:
    """Compare fits with the search, and by term, with default ones."""
    load = dsss.datasets.load
    for name in DATA:
        fit = partial(dsss.fit, "y ~ .", load(name))
        plain, searched, by_term = cpu_seconds(fit, {}, {"candidates": "search"}, {"by": "term"})
        _ratio(f"{name}: a search over the default", searched, plain, 2)
        _ratio(f"{name}: by term over by column", by_term, plain, 1.1)
    others = {
        "200 × 1,000": partial(dsss.fit_arrays, *simulated(200, 1000), deltas=0.05),
        "pima, binomial": partial(dsss.fit, "y ~ .", load("pima"), family="binomial"),
        "quine, negative binomial": partial(
            dsss.fit, "y ~ .", load("quine"), family="negative_binomial", by="term"
        ),
        "wages, Student": partial(dsss.fit, "log(y) ~ .", load("wages"), family="student"),
    }
    for name, fit in others.items():
        plain, searched = cpu_seconds(fit, {}, {"candidates": "search"})
        _ratio(f"{name}: a search over the default", searched, plain, 2)


def _ratio(what: str, seconds: float, against: float, goal: float) -> None:
    report(what, seconds / against, "≤", goal, f"{seconds:.2f} s / {against:.2f} s")


def false_alarms() -> None:
    """Count the tables with normal noise on which the summary names an outlying row."""
    generator, tables = np.random.default_rng(0), 1000
    quick = {"deltas": 0, "draws": 200, "chains": 1, "seed": 1, "progress": False}
    for rows, columns in (10, 3), (20, 8), (50, 8), (200, 8), (30, 60), (5000, 4):
        alarms = 0
        for _ in range(tables):
            X = generator.standard_normal((rows, columns))
            y = X[:, :3] @ [3, 1.5, 2] + 2 * generator.standard_normal(rows)
            alarms += any(note.startswith("Row") for note in dsss.fit_arrays(X, y, **quick).notes)
        report(f"{rows:,} × {columns}: % of tables with the note", 100 * alarms / tables, "≤", 2)
