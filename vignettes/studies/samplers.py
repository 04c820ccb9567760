"""How far a sampler's answers move from seed to seed, beside the paper's one run."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from real_data import paper
from real_data.paper import Paper
from real_data.tables import DELTAS, probabilities

import dsss

Runs = Mapping[str, Sequence[dsss.Results]]
PAPER_SWEEPS, LONG_SWEEPS = 90_000, 50_000


def study() -> dict[str, pd.DataFrame | plt.Figure]:
    """Repeat the paper's run with each sampler, and measure its errors from a long fit."""
    files, tables = {}, []
    for name, count in (("ozone", 20), ("crime", 10)):
        runs = {
            sampler: [
                fit(name, sampler=sampler, seed=seed, chains=1, draws=PAPER_SWEEPS)
                for seed in range(count)
            ]
            for sampler in ("gibbs", "compensated")
        }
        tables.append(tabulate(name, runs, fit(name, seed=1, draws=LONG_SWEEPS)))
        files[f"{name}_samplers.png"] = plot(paper.read(name), runs)
    spikes = crime_spike((0.015, 0.029, 0.06, 0.12), LONG_SWEEPS)
    return files | {"samplers.csv": pd.concat(tables), "crime_spike.csv": spikes}


def fit(name: str, **options: Any) -> dsss.Results:
    """Fit one data set as the paper does, at δ = 0.5 and 0."""
    scaled = paper.standardise(paper.load(name))
    return dsss.fit("y ~ . - 1", scaled, scale="none", deltas=0.5, **options)


def crime_spike(variances: Sequence[float], draws: int) -> pd.DataFrame:
    """Return how far the probabilities at δ = 0.5 are from the paper's, for each spike."""
    stated, rows = paper.read("crime").inclusion[0.5], []
    for variance in variances:
        results = fit("crime", prior=dsss.Prior(spike_variance=variance), seed=1, draws=draws)
        gap = results[0.5].inclusion - stated
        rows.append([variance, gap.mean(), gap.abs().max()])
    columns = ["spike_variance", "mean_difference", "largest_difference"]
    return pd.DataFrame(rows, columns=columns).round(3)


def tabulate(name: str, runs: Runs, reference: dsss.Results) -> pd.DataFrame:
    """Return the runs' largest errors in inclusion, and how they weigh the paper's first model."""
    published, rows = paper.read(name), []

    def add(sampler: str, errors: Sequence[float], shares: Sequence[float], wins: int) -> None:
        spread = [min(errors), np.median(errors), max(errors), min(shares), max(shares)]
        rows.append([name, delta, sampler, len(errors), *spread, wins])

    for delta in DELTAS:
        first, stated = next(iter(published.top(delta).items()))
        truth = reference.inclusion[delta]
        add("paper", [(published.inclusion[delta] - truth).abs().max()], [stated], 1)
        for sampler, fits in runs.items():
            errors = (_inclusion(fits, delta) - truth).abs().max(axis=1)
            shares = [probabilities(each[delta]).get(first, 0.0) for each in fits]
            wins = sum(set(each.path.loc[delta, "model"]) == first for each in fits)
            add(sampler, errors, shares, wins)
    columns = ["data", "delta", "sampler", "runs", "least_error", "median_error", "most_error"]
    columns += ["first_least", "first_most", "ranked_first"]
    return pd.DataFrame(rows, columns=columns).round(3)


def _inclusion(runs: Sequence[dsss.Results], delta: float) -> pd.DataFrame:
    return pd.DataFrame([run.inclusion[delta] for run in runs])


def plot(published: Paper, runs: Runs, top: int = 12) -> plt.Figure:
    """Draw every run's inclusion probabilities for the paper's leading columns."""
    names = published.inclusion.index[:top]
    rows = np.arange(top)
    figure, axes = plt.subplots(
        1, 2, figsize=(10, 5), sharex=True, sharey=True, layout="constrained"
    )
    for ax, delta in zip(axes, DELTAS, strict=True):
        for shift, (sampler, fits) in zip((-0.15, 0.15), runs.items(), strict=True):
            values = _inclusion(fits, delta)[names].to_numpy()
            heights = np.broadcast_to(rows + shift, values.shape)
            ax.scatter(values, heights, s=12, alpha=0.5, linewidths=0, label=sampler)
        stated = published.inclusion.loc[names, delta]
        ax.scatter(stated, rows, s=250, marker="|", color="black", label="paper")
        ax.set(title=f"δ = {delta:g}", xlabel="Inclusion probability")
    axes[0].set_yticks(rows, names)
    axes[0].invert_yaxis()
    axes[1].legend(loc="lower right")
    return figure
