"""The Bayes factor of the true model against its best rival, under each prior."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd

import dsss
from dsss.baselines import mom
from dsss.model.model_prior import ModelPrior
from dsss.simulation import Simulation
from studies.repeat import Setting, repeat
from studies.selections import task_of

DELTA = 0.5
_OFTEN = 0.01  # a model this probable is visited enough for the chains to rank it
_FEW_COLUMNS = 20


def against_best_rival(prior: str, settings: list[Setting], draws: int) -> pd.DataFrame:
    """Return each repetition's log BF and log odds; `prior` is a support, or "mom"."""
    if prior == "mom":
        rows = repeat(_moment, settings)
    else:
        rows = repeat(_spike_and_slab, settings, support=prior, draws=draws)
    return rows.assign(prior=prior)


def limiting_rate(simulation: Simulation, correlation: float) -> float:
    """Return the limit of log BF / n under disjunct support.

    The nearest wrong model moves one coefficient to ±δ while the others make up for it as best
    they can. That adds gap² × Var(its column | the others) to the noise variance.
    """
    gaps = simulation.coefficients.abs().to_numpy() - DELTA
    lags = np.abs(np.subtract.outer(*[np.arange(len(gaps))] * 2))
    added = gaps**2 / np.linalg.inv(correlation**lags).diagonal()
    return math.log1p(added.min() / simulation.noise_variance) / 2


def _spike_and_slab(simulation: Simulation, seed: int, support: str, draws: int) -> list[dict]:
    options = {"deltas": DELTA, "prior": dsss.Prior(support=support), "draws": draws}
    results = dsss.fit("y ~ . - 1", simulation.data, scale="none", seed=seed, n_jobs=1, **options)
    posterior = results[DELTA]
    visited = posterior.models(3)[["model", "probability"]].to_numpy()
    weigh = partial(posterior.log_bayes_factor, simulation.relevant)
    return [_best(simulation.relevant, visited, posterior.params.abs(), weigh)]


def _moment(simulation: Simulation, seed: int) -> list[dict]:
    task, names = task_of(simulation, seed), simulation.coefficients.index

    def log_marginal(model: Iterable[str]) -> float:
        return mom.log_marginal(task, names.get_indexer(list(model)).tolist(), DELTA)

    truth = log_marginal(simulation.relevant)
    selection = mom.select(task, delta=DELTA)
    visited = [(names[list(model)], p) for model, p in selection.details["models"][:3]]
    strength = pd.Series(selection.inclusion, names)
    row = _best(simulation.relevant, visited, strength, lambda m: (truth - log_marginal(m), 0.0))
    if len(names) <= _FEW_COLUMNS:
        row["log_bf_all"] = truth - log_marginal(names)
    return [row]


def _best(relevant: list[str], visited: Iterable, strength: pd.Series, weigh: Callable) -> dict:
    """Weigh the truth against the most probable of the visited models and its own neighbours."""
    truth, width = frozenset(relevant), len(strength)
    others = {frozenset(model): p for model, p in visited if frozenset(model) != truth}
    if width <= _FEW_COLUMNS:
        rivals = [*others, *(truth ^ {name} for name in strength.index)]
    elif max(others.values(), default=0) >= _OFTEN:
        rivals = list(others)[:1]
    else:
        weakest, strongest = strength[relevant].idxmin(), strength.drop(relevant).idxmax()
        rivals = [truth - {weakest}, truth | {strongest}]

    def log_prior(model: frozenset[str]) -> float:
        return ModelPrior().log_weight(strength.index.get_indexer(list(model)), width)

    def against(model: frozenset[str]) -> dict:
        value, se = weigh(sorted(model))
        return {"log_bf": value, "se": se, "log_odds": value + log_prior(truth) - log_prior(model)}

    return min(map(against, dict.fromkeys(rivals)), key=lambda row: row["log_odds"])
