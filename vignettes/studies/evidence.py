"""The Bayes factor of the true model against its best rival, under each prior."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import dsss
from dsss.baselines import mom
from dsss.datasets.simulation import Simulation
from dsss.priors.model_prior import ModelPrior
from studies.repeat import Setting, repeat
from studies.selections import task_of
from studies.tables import SETTING

DELTA = 0.5
_OFTEN = 0.01  # a model this probable is visited enough for the chains to rank it
_FEW_COLUMNS = 20
_SIZES = (10, 50, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)
_PAPER_SIZES = (10, 50, 100, 1000, 100_000)


def study() -> dict[str, pd.DataFrame | plt.Figure]:
    """Weigh the true model under each prior, as n grows."""
    low = [Setting("low", eta, n) for eta in (0.0, 0.5) for n in _SIZES]
    high = [Setting("high", eta, n) for eta in (0.0, 0.2) for n in (100, 1000)]
    runs = pd.concat(
        against_best_rival(prior, settings, draws)
        for prior in ("disjunct", "full", "mom")
        for settings, draws in ((low, 2500), (high, 250))
    )
    if not np.isfinite(runs["log_bf"]).all() or runs["se"].max() > 0.01:
        raise RuntimeError("A log Bayes factor is infinite, or has an error above 0.01.")
    return tabulate(runs)


def tabulate(runs: pd.DataFrame) -> dict[str, pd.DataFrame | plt.Figure]:
    """Return the table at the paper's sizes, the limits in the low design, and their picture."""
    table = runs[runs["n"].isin(_PAPER_SIZES)].groupby([*SETTING, "prior"])
    table = table.agg(
        log_mean=("log_bf", lambda logs: np.logaddexp.reduce(logs.to_numpy()) - np.log(len(logs))),
        median=("log_bf", "median"),
        least=("log_bf", "min"),
        most=("log_bf", "max"),
        odds=("log_odds", "median"),
    )
    low = runs[runs["design"] == "low"]
    rates = {
        eta: limiting_rate(dsss.simulate("low", eta=eta, seed=1), 0.5)
        for eta in low["eta"].unique()
    }
    return {
        "bayes_factors.csv": table.round(1).reset_index(),
        "bayes_factors_limits.csv": _limits(low[low["n"] == _SIZES[-1]], rates),
        "bayes_factors.png": _plot(low, rates),
    }


def _limits(last: pd.DataFrame, rates: dict[float, float]) -> pd.DataFrame:
    groups, rows = last.groupby(["prior", "eta"]), []
    for eta, rate in rates.items():
        disjunct, full, moment = (groups.get_group((p, eta)) for p in ("disjunct", "full", "mom"))
        for what, values, digits in [
            ("disjunct: log BF / n", disjunct["log_bf"] / disjunct["n"], 5),
            ("disjunct: the rate c", pd.Series([rate, rate]), 5),
            ("full support: BF", np.exp(full["log_bf"]), 2),
            ("MOM: log BF against all columns", moment["log_bf_all"], 0),
        ]:
            rows.append([eta, what, f"{values.mean():.{digits}f}", f"{values.sem():.{digits}f}"])
    return pd.DataFrame(rows, columns=["eta", "what", "value", "se"])


def _plot(low: pd.DataFrame, rates: dict[float, float]) -> plt.Figure:
    figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
    panels = [
        ("disjunct", "log_bf", "1. Disjunct support, against the best rival"),
        ("full", "log_bf", "2. Full support, against the best rival"),
        ("mom", "log_bf_all", "3. MOM, against all columns"),
    ]
    for ax, (prior, column, title) in zip(axes, panels, strict=True):
        for eta, part in low[low["prior"] == prior].groupby("eta"):
            spread = part.groupby("n")[column].agg(["min", "median", "max"])
            (line,) = ax.plot(spread["median"], "o-", label=f"η = {eta:g}")
            ax.fill_between(spread.index, spread["min"], spread["max"], alpha=0.2)
            if prior == "disjunct":
                grid = np.geomspace(_SIZES[0], _SIZES[-1])
                ax.plot(grid, rates[eta] * grid, "--", color=line.get_color())
        ax.axhline(0, color="grey", lw=0.8)
        ax.set(title=title, xscale="log", xlabel="n")
        if prior != "full":
            ax.set_yscale("symlog", linthresh=10)
    axes[0].set_ylim(-8, 1500)
    axes[0].set_ylabel("log BF for the true model")
    axes[0].legend()
    return figure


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
