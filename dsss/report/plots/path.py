"""The cost in loss of each model that the rule weighed, against its size."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dsss.report.plots import canvas
from dsss.results.view import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_MARKERS = "osD^vP"
_FEWEST_TICKS = 4
_WIDEST_LINEAR = 60  # in columns
_STEPS = [m * 10.0**k for k in range(40) for m in (1, 2, 5)]  # round percentages


def draw(results: "ResultsView", ax: "Axes | None", delta: float | None, top: int) -> "Axes":
    """Draw every candidate model with two standard errors, the limit, and the one selected."""
    from matplotlib import ticker

    ax = canvas.axes_for(ax, 12)
    table = results.candidates
    limit = 100 * record_of(results).limit
    is_search = results.options.candidates == "search"
    shift = (_draw_search if is_search else _draw_by_delta)(results, ax, delta)
    if np.isfinite(limit):
        ax.axhline(limit, color=canvas.ORANGE, linestyle="--", label=f"limit, {limit:.3g}%")
    ax.axhline(0, color=canvas.GREY, linewidth=0.5)
    chosen = len(results.selected) + shift, 100 * results.mse_increase
    ax.plot(*chosen, "o", markersize=14, fillstyle="none", color=canvas.ORANGE, label="selected")

    if (keep := results.options.keep) is not None:
        contenders = record_of(results).path.contenders
        fewest = min(len(each.model) for each in contenders if each.eligible)
        if fewest > table["size"].min():
            label = f"too few to keep all that reach δ = {canvas.delta_labels(results)[keep]}"
            ax.axvspan(-1, fewest - 0.5, color="#f0f0f0", zorder=0, label=label)

    # A model that misses a strong effect would flatten all that lie near the limit.
    linear = max(limit, 1)
    note = ""
    if 100 * table["mse_increase"].max() > 10 * linear:
        linear = min(step for step in _STEPS if step >= linear)
        ax.set_yscale("symlog", linthresh=linear, linscale=0.7)
        ax.yaxis.set_minor_locator(ticker.NullLocator())
        above = [step for step in _STEPS if step >= linear and step <= ax.dataLim.y1 * 2.5]
        ticks = [-linear, -linear / 2, 0, linear / 2, *above[:: -(-len(above) // 9)]]
        ax.yaxis.set_major_locator(ticker.FixedLocator(ticks))
        note = f"\n(log scale above {linear:g}%)"
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:z,.10g}%".replace("-", "−"))
    smallest, largest = table["size"].min(), table["size"].max()
    if largest - smallest > _WIDEST_LINEAR:
        ax.set_xscale("symlog", linthresh=10)
        ax.set_xticks([0, 5, *(m * 10**k for k in range(1, 6) for m in (1, 2, 5))])
        ax.xaxis.set_major_formatter("{x:,.0f}")
        largest *= 1.2
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        if largest - smallest < _FEWEST_TICKS - 1:
            smallest = max(smallest - 1, 0)
            largest = max(largest, smallest + _FEWEST_TICKS - 1)
    ax.set_xlim(smallest - 0.7, largest + 0.7)
    ax.margins(y=0.08)
    ax.set(
        title=f"What leaving {canvas.noun(results)}s out costs",
        xlabel=f"{canvas.noun(results).title()}s in the model",
        ylabel=f"{record_of(results).problem.family.loss_label} increase ± 2 s.e.{note}",
    )
    canvas.legend_below(ax, 3 if is_search else 4)
    return ax


def _draw_by_delta(results: "ResultsView", ax: "Axes", delta: float | None) -> float:
    """Give each δ a marker of its own. Return how far the selected δ's are moved sideways."""
    from matplotlib import colormaps

    table, deltas = results.candidates, canvas.delta_labels(results)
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
    return float(shifts[results.delta])


def _draw_search(results: "ResultsView", ax: "Axes", delta: float | None) -> float:
    """Draw each model once, since its refit is the same at every δ, and join each size's best."""
    table = results.candidates
    models = table.drop_duplicates("model")
    x, y = models["size"].to_numpy(), 100 * models["mse_increase"].to_numpy()
    style: dict[str, Any] = {"markersize": 4, "markeredgewidth": 0, "color": canvas.GREY}
    ax.plot(x, y, "o", alpha=0.45, label=f"{len(models):,} models searched", **style)
    if delta is not None:
        own = table[table["delta"] == delta]
        label = f"found at δ = {canvas.delta_labels(results)[delta]}"
        ax.plot(own["size"], 100 * own["mse_increase"], "x", color="black", label=label)
    best = models.sort_values(["size", "mse_increase"]).drop_duplicates("size")
    x, y = best["size"].to_numpy(), 100 * best["mse_increase"].to_numpy()
    error = 200 * best["mse_increase_se"].to_numpy()
    ax.vlines(x, y - error, y + error, linewidth=1, color=canvas.BLUE)
    ax.plot(x, y, "o-", markersize=5, linewidth=1, color=canvas.BLUE, label="best at each count")
    return 0.0
