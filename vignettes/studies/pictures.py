"""Pictures of the recorded simulations."""

import matplotlib.pyplot as plt
import pandas as pd

from studies.simulations import choices


def by_method(cells: pd.DataFrame, methods: list[str]) -> None:
    """Draw mean F1 against n in each design, for dsss and some rivals."""
    panels = choices(cells).groupby(["design", "eta"], sort=False)
    _, axes = plt.subplots(2, 3, figsize=(11, 6), sharey=True, layout="constrained")
    for ax, ((design, eta), panel) in zip(axes.flat, panels, strict=False):
        for method in methods:
            ax.plot("n", "f1", ".-", data=panel[panel["method"] == method], label=method, lw=1)
        ours = panel[panel["method"] == "dsss"]
        ax.plot("n", "f1", "ko-", data=ours, label="dsss")
        ax.plot("n", "paper_f1", "kD", data=ours, mfc="none", ms=8, label="dsss in the paper")
        ax.set(title=f"{design} design, η = {eta:g}", xscale="log", xlabel="n")
    plt.setp(axes[:, 0], ylabel="mean F1")
    axes[1, 2].axis("off")
    axes[1, 2].legend(*axes[0, 0].get_legend_handles_labels(), loc="center", frameon=False)


def by_delta(cells: pd.DataFrame, settings: list[tuple[str, float, int]]) -> None:
    """Draw the mean F1 of dsss's most probable model at each δ, and that of the selected model."""
    _, axes = plt.subplots(1, len(settings), figsize=(11, 3), sharey=True, layout="constrained")
    ours = cells[cells["method"] == "dsss"].groupby(["design", "eta", "n"])
    for ax, (design, eta, n) in zip(axes, settings, strict=True):
        f1 = ours.get_group((design, eta, n)).set_index("delta")["f1"]
        fixed = f1[f1.index.notna()]
        ax.plot(fixed.index.map("{:g}".format), fixed.to_numpy(), "o-", label="at a fixed δ")
        ax.axhline(f1[f1.index.isna()].item(), color="black", ls="--", lw=1, label="selected")
        ax.set(title=f"{design} design, η = {eta:g}, n = {n:,}", xlabel="δ")
    axes[0].set_ylabel("mean F1")
    axes[0].legend(frameon=False)
