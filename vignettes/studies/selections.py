"""Run a method on simulated tables, and score what it selects."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

import dsss
from dsss.baselines.task import Task
from dsss.data.arrays import observe_arrays
from dsss.datasets.simulation import Simulation
from dsss.model.options import Options
from dsss.model.prepare import prepare
from studies.repeat import Setting, repeat


def run(method: str, settings: Iterable[Setting], **options: Any) -> pd.DataFrame:
    """Return F1 and size for each repetition: of the method's choice, and at each fixed δ."""
    if method in ("dsss", "full_support"):
        support = "disjunct" if method == "dsss" else "full"
        rows = repeat(_fit, settings, support=support, **options)
    else:
        rows = repeat(_rival, settings, method=method, **options)
    return scored(rows)


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the size of each row's model, and its F1 against the truth."""
    found = [len(set(a) & set(b)) for a, b in zip(rows["model"], rows["truth"], strict=True)]
    rows["size"] = rows["model"].map(len)
    rows["f1"] = 2 * np.array(found) / (rows["size"] + rows["truth"].map(len))
    return rows.astype({"delta": float})


def task_of(simulation: Simulation, seed: int) -> Task:
    """Return the table as the rivals take it: unscaled, and with no intercept."""
    X, y = simulation.data.drop(columns="y").to_numpy(), simulation.data["y"].to_numpy()
    options = Options(seed=seed, scale="none")
    problem = prepare(observe_arrays(X, y, intercept=False, missing="raise"), options)
    return Task(problem, X, y, options, np.random.default_rng(seed))


def _fit(simulation: Simulation, seed: int, support: str, **options: Any) -> list[dict]:
    prior = dsss.Prior(support=support)
    results = dsss.fit(
        "y ~ . - 1", simulation.data, scale="none", prior=prior, seed=seed, n_jobs=1, **options
    )
    models = [(None, results.selected), *results.path["model"].items()]
    return [{"delta": d, "model": list(m), "truth": simulation.relevant} for d, m in models]


def _rival(simulation: Simulation, seed: int, method: str, **options: Any) -> list[dict]:
    select = import_module(f"dsss.baselines.{method}").select
    selection = select(task_of(simulation, seed), **options)
    models = [(None, selection.model)]
    if method == "horseshoe":
        models += [(delta, model) for delta, model, _ in selection.details["path"]]
    names = simulation.coefficients.index
    return [
        {"delta": delta, "model": list(names[list(model)]), "truth": simulation.relevant}
        for delta, model in models
    ]
