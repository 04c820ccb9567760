"""What the benchmarks share: problems, timers and one way to print a figure."""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import dsss
from dsss.data.arrays import observe_arrays
from dsss.data.sources import observe_data
from dsss.kernels.target import Target
from dsss.model.options import Options
from dsss.model.prepare import prepare
from dsss.model.problem import Problem
from dsss.priors.model_prior import ModelPrior

warnings.simplefilter("ignore", dsss.DSSSWarning)

DATA = ("crime", "ozone35", "sdm")
MISSED: list[str] = []  # what `report` has found short of its goal, for the exit status


def bundled_problem(name: str) -> Problem:
    """Return ``y ~ .`` on a bundled data set."""
    return prepare(observe_data("y ~ .", dsss.datasets.load(name)), Options())


def simulated(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """Return independent columns, and a response that depends on the first three."""
    generator = np.random.default_rng(0)
    X = generator.standard_normal((rows, columns))
    return X, X[:, :3] @ [3.0, 2.0, 1.0] + np.sqrt(3) * generator.standard_normal(rows)


def array_problem(X: np.ndarray, y: np.ndarray) -> Problem:
    """Do all that `dsss.fit_arrays` does before it samples."""
    return prepare(observe_arrays(X, y), Options())


def target_at(problem: Problem, delta: float) -> Target:
    """Return the posterior at one δ under the default prior."""
    return Target(problem.likelihood, dsss.Prior().densities(delta), ModelPrior())


@contextmanager
def as_file(table: pd.DataFrame) -> Iterator[Path]:
    """Hold a table as a CSV file, for another process to read."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "data.csv"), index=False)
        yield path


def median_seconds(*jobs: Callable[[], object], repeats: int) -> np.ndarray:
    """Return each job's median wall time. They take turns, so that they share any slow spell."""
    times = np.empty((repeats, len(jobs)))
    for repeat, position in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[position]()
        times[repeat, position] = time.perf_counter() - start
    return np.median(times, axis=0)


def report(what: str, value: float, relation: str, goal: float, detail: str = "") -> None:
    """Print a figure beside its goal, which it should be at least (≥) or at most (≤)."""
    met = {"≥": value >= goal, "≤": value <= goal}[relation]
    if not met:
        MISSED.append(what)
    verdict = "ok" if met else "MISSED"
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{what:52}{shown:>8}  {relation} {goal:<6,g} {verdict:7}{detail}", flush=True)
