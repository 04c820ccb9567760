"""Repeat a measurement on simulated tables, in two processes, and keep the results.

Results are kept in build/studies. One goes stale when its table, its settings, the function that
measures it or the method's source changes. Quick mode keeps nothing.
"""

import ast
import hashlib
import inspect
import json
import os
import re
import time
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import pandas as pd

import dsss
from dsss.simulation import Simulation

QUICK = bool(os.environ.get("DSSS_QUICK"))
REPETITIONS = 2 if QUICK else 10

_ROOT = Path(__file__).resolve().parents[2]
_CACHE = _ROOT / "build" / "studies"
_IMPORT = re.compile(r"^\s*from (dsss[\w.]*) c?import (\w+)", re.MULTILINE)
_METHOD_CODE = re.compile(r"dsss\.(baselines\.(?!task)|inference|kernels|prior|spike)")


class Setting(NamedTuple):
    """A design, the bound on its small coefficients, and a number of rows."""

    design: str
    eta: float
    n: int

    def simulate(self, seed: int) -> Simulation:
        """Draw one repetition's table."""
        return dsss.simulate(self.design, self.n, eta=self.eta, seed=seed)


def repeat(
    measure: Callable[..., list[dict]], settings: Iterable[Setting], source: str, **options: Any
) -> pd.DataFrame:
    """Stack the rows of ``measure(simulation, seed, **options)``, a method in module `source`."""
    jobs = [(setting, seed) for setting in settings for seed in range(REPETITIONS)]
    if QUICK:
        return pd.DataFrame([row for job in jobs for row in _run(measure, *job, options)])
    key = _digest([_code(_with_helpers(measure)), _sources(source), sorted(options.items())])
    files = [_CACHE / source / key / f"{_table_digest(*job)}.json" for job in jobs]
    joblib.Parallel(n_jobs=2)(
        joblib.delayed(_keep)(file, measure, *job, options)
        for job, file in zip(jobs, files, strict=True)
        if not file.exists()
    )
    return pd.DataFrame([row for file in files for row in json.loads(file.read_text())])


def _run(measure: Callable, setting: Setting, seed: int, options: dict) -> list[dict]:
    simulation = setting.simulate(seed)
    start = time.process_time()
    with warnings.catch_warnings():
        # Advice on each of some thousand fits would bury the tables.
        warnings.simplefilter("ignore", dsss.DSSSWarning)
        rows = measure(simulation, seed, **options)
    shared = setting._asdict() | {"seed": seed, "seconds": time.process_time() - start}
    return [shared | row for row in rows]


def _keep(file: Path, *job: Any) -> None:
    rows = _run(*job)
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_suffix(f".{os.getpid()}")
    partial.write_text(json.dumps(rows))
    partial.replace(file)


@cache
def _table_digest(setting: Setting, seed: int) -> str:
    return _digest([setting, seed, setting.simulate(seed).data["y"].head(20).round(8).tolist()])


def _with_helpers(function: Callable) -> str:
    """Return the source of a function, and of the study's functions and numbers that it names."""
    parts = [inspect.getsource(function)]
    for name in sorted(set(re.findall(r"\w+", parts[0])) - {function.__name__}):
        value = function.__globals__.get(name)
        if inspect.isfunction(value) and value.__module__.startswith("studies."):
            parts.append(_with_helpers(value))
        elif isinstance(value, int | float):
            parts.append(f"{name} = {value}\n")
    return "".join(parts)


def _sources(module: str) -> list[str]:
    """Return the code of a module, and of the statistical code that it imports in turn."""
    found: dict[Path, str] = {}
    waiting = [module]
    while waiting:
        stem = _ROOT.joinpath(*waiting.pop().split("."))
        for file in (stem.with_suffix(suffix) for suffix in (".py", ".pyx", ".pxd")):
            if file in found or not file.exists():
                continue
            text = file.read_text("utf-8")
            found[file] = _code(text) if file.suffix == ".py" else text
            for package, name in _IMPORT.findall(text):
                waiting += filter(_METHOD_CODE.match, [package, f"{package}.{name}"])
    return [found[file] for file in sorted(found)]


def _code(text: str) -> str:
    """Return Python source without its comments, docstrings and layout."""
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return ast.unparse(tree)


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
