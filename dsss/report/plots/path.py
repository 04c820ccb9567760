"""The cost in mean squared error of each model that the rule weighed, against its size."""

from typing import TYPE_CHECKING

import numpy as np

from dsss.report.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_MARKERS = "osD^vP"
_WIDEST_LINEAR = 60  # in columns


def draw(results: "ResultsView", ax: "Axes | None", delta: float | None, top: int) -> "Axes":
    """Draw every candidate model with two standard errors, the limit, and the one selected."""
    from matplotlib import colormaps, ticker

    ax = canvas.axes_for(ax, 12)
    table, deltas = results.candidates, canvas.delta_labels(results)
    limit = 100 * results.options.max_mse_increase
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(deltas)))
    # One model often recurs at several δ; a small shift keeps each in sight.
    shifts = dict(
        zip(deltas, 0.4 * (np.arange(len(deltas)) + 0.5) / len(deltas) - 0.2, strict=True)
    )
    for number, (each, label) in enumerate(deltas.items()):
        rows = table[table["delta"] == each]
        x, y = rows["size"].to_numpy() + shifts[each], 100 * rows["mse_increase"].to_numpy()
        style = {"color": colours[number], "alpha": 0.9 if delta in (None, each) else 0.2}
        error = 200 * rows["mse_increase_se"].to_numpy()
        ax.vlines(x, y - error, y + error, linewidth=1, **style)
        marker = _MARKERS[number % len(_MARKERS)]
        ax.plot(x, y, marker, markersize=5.5, label=f"δ = {label}", **style)
    if np.isfinite(limit):
        ax.axhline(limit, color=canvas.ORANGE, linestyle="--", label=f"limit, {limit:.3g}%")
    ax.axhline(0, color=canvas.GREY, linewidth=0.5)
    chosen = len(results.selected) + shifts[results.delta], 100 * results.mse_increase
    ax.plot(*chosen, "o", markersize=14, fillstyle="none", color=canvas.ORANGE, label="selected")

    # A model that misses a strong effect would flatten all that lie near the limit.
    linear = 10 ** np.ceil(np.log10(max(limit, 1)))
    note = ""
    if 100 * table["mse_increase"].max() > 5 * linear:
        ax.set_yscale("symlog", linthresh=linear)
        ax.yaxis.set_minor_locator(ticker.NullLocator())
        note = f"\n(log scale above {linear:g}%)"
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:z,.10g}%".replace("-", "−"))
    smallest, largest = table["size"].min(), table["size"].max()
    if largest - smallest > _WIDEST_LINEAR:
        ax.set_xscale("symlog", linthresh=10)
        ax.set_xticks([0, 5, *(m * 10**k for k in range(1, 6) for m in (1, 2, 5))])
        ax.xaxis.set_major_formatter("{x:,.0f}")
        largest *= 1.2
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlim(smallest - 0.7, largest + 0.7)
    ax.margins(y=0.08)
    ax.set(
        title="What leaving columns out costs",
        xlabel="Columns in the model",
        ylabel=f"MSE increase ± 2 s.e.{note}",
    )
    canvas.legend_below(ax, 4)
    return ax
