"""How far a sampler's answers move from seed to seed, beside the paper's one run."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import dsss
from real_data.paper import Paper
from real_data.tables import DELTAS, probabilities, spell

Runs = Mapping[str, Sequence[dsss.Results]]


def _inclusion(runs: Sequence[dsss.Results], delta: float) -> pd.DataFrame:
    return pd.DataFrame([run.inclusion[delta] for run in runs])


def table(paper: Paper, runs: Runs, reference: dsss.Results) -> None:
    """Print each run's distance from the reference, and how it ranks the paper's first model."""
    for delta in DELTAS:
        first, stated = next(iter(paper.top(delta).items()))
        truth = reference.inclusion[delta]
        error = (paper.inclusion[delta] - truth).abs().max()
        print(f"delta = {delta:g}; the paper's first model is {spell(first, paper.columns)}")
        print(f"{'':13}{'largest error in inclusion':<30}{'P(first model)':<18}ranked first in")
        print(f"{'paper':<13}{error:<30.3f}{stated:.3f}")
        for sampler, fits in runs.items():
            errors = (_inclusion(fits, delta) - truth).abs().max(axis=1)
            shares = [probabilities(fit[delta]).to_dict().get(first, 0.0) for fit in fits]
            wins = sum(set(fit.path.loc[delta, "model"]) == first for fit in fits)
            spread = f"{errors.min():.3f} to {errors.max():.3f}, median {errors.median():.3f}"
            print(
                f"{sampler:<13}{spread:<30}{min(shares):.3f} to {max(shares):.3f}    "
                f"{wins} of {len(fits)} runs"
            )
        print()


def plot(paper: Paper, runs: Runs, top: int = 12) -> None:
    """Draw every run's inclusion probabilities for the paper's leading columns."""
    names = paper.inclusion.index[:top]
    rows = np.arange(top)
    _, axes = plt.subplots(1, 2, figsize=(10, 5), sharex=True, sharey=True, layout="constrained")
    for ax, delta in zip(axes, DELTAS, strict=True):
        for shift, (sampler, fits) in zip((-0.15, 0.15), runs.items(), strict=True):
            values = _inclusion(fits, delta)[names].to_numpy()
            heights = np.broadcast_to(rows + shift, values.shape)
            ax.scatter(values, heights, s=12, alpha=0.5, linewidths=0, label=sampler)
        stated = paper.inclusion.loc[names, delta]
        ax.scatter(stated, rows, s=250, marker="|", color="black", label="paper")
        ax.set(title=f"δ = {delta:g}", xlabel="Inclusion probability")
    axes[0].set_yticks(rows, names)
    axes[0].invert_yaxis()
    axes[1].legend(loc="lower right")
