"""Repeat a measurement on simulated tables, in two processes, and keep the results.

Results are kept in build/studies until the source of dsss or of these studies changes.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import pandas as pd

import dsss
from dsss.datasets.simulation import Simulation

REPETITIONS = 10
JOBS = 2

_ROOT = Path(__file__).resolve().parents[2]
CACHE = _ROOT / "build" / "studies"


class Setting(NamedTuple):
    """A design, the bound on its small coefficients, and a number of rows."""

    design: str
    eta: float
    n: int

    def simulate(self, seed: int) -> Simulation:
        """Draw one repetition's table."""
        return dsss.simulate(self.design, self.n, eta=self.eta, seed=seed)


def repeat(
    measure: Callable[..., list[dict]],
    settings: Iterable[Setting],
    repetitions: int = REPETITIONS,
    **options: Any,
) -> pd.DataFrame:
    """Stack the rows of ``measure(simulation, seed, **options)`` over settings and seeds."""
    job = joblib.delayed(joblib.Memory(CACHE / _source_digest(), verbose=0).cache(_run))
    results = joblib.Parallel(n_jobs=JOBS)(
        job(measure, setting, seed, options) for setting in settings for seed in range(repetitions)
    )
    return pd.DataFrame([row for rows in results for row in rows])


def _run(measure: Callable, setting: Setting, seed: int, options: dict) -> list[dict]:
    with warnings.catch_warnings():
        # Advice on each of some thousand fits would bury the tables.
        warnings.simplefilter("ignore", dsss.DSSSWarning)
        rows = measure(setting.simulate(seed), seed, **options)
    return [setting._asdict() | {"seed": seed} | row for row in rows]


def _source_digest() -> str:
    files = [*(_ROOT / "dsss").rglob("*"), *Path(__file__).parent.iterdir()]
    sources = sorted(file for file in files if file.suffix in (".py", ".pyx", ".pxd", ".pxi", ".h"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()[:16]
