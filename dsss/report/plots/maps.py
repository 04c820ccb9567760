"""Grids with a row for each column: inclusion across δ, and the most probable models."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dsss.model.bounds import own_thresholds
from dsss.report import figures
from dsss.report.figures import NOT_CONVERGED
from dsss.report.plots import canvas, units
from dsss.results.view import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh

    from dsss.results.view import ResultsView

_MOST_NUMBERED = 12  # with more δ values, numbers no longer fit in the cells
_MOST_MODEL_ROWS = 30
_MOST_TICKS = 30
_FEWEST_PLACES = 8  # so that a lone model does not fill the plot


def draw_inclusion(
    results: "ResultsView", ax: "Axes | None", delta: float | None, top: int
) -> "Axes":
    """Draw the inclusion probabilities of the leading columns at every δ."""
    delta = canvas.usual_delta(results) if delta is None else delta
    deltas = canvas.delta_labels(results, NOT_CONVERGED)
    values = results.inclusion.to_numpy()
    peak = values.max(axis=1)
    shown = canvas.leading_columns(results, delta, peak, top)
    ax = canvas.axes_for(ax, len(shown) + 1.5)
    mesh = _grid(ax, values[shown], cmap="Blues", vmin=0, vmax=1)
    own = own_thresholds(record_of(results).problem)
    names = zip(shown, canvas.column_labels(results, shown), strict=True)
    canvas.label_rows(ax, [f"{name} (≥ {own[j]:g})" if j in own else name for j, name in names])
    is_numbered = len(deltas) <= _MOST_NUMBERED
    ax.set_xticks(range(len(deltas)), deltas.values(), rotation=0 if is_numbered else 90)

    if is_numbered:
        for (row, place), value in np.ndenumerate(values[shown]):
            colour = "white" if value > 0.6 else "black"
            ax.text(
                place, row, f"{value:.2f}", ha="center", va="center", color=colour, size="small"
            )
    else:
        ax.figure.colorbar(mesh, ax=ax)
    lines = [f"δ ({_box_selected(results, ax, shown)})"]
    if is_numbered:
        _translate_deltas(results, ax)
    if any(label.endswith(NOT_CONVERGED) for label in deltas.values()):
        lines.append(f"{NOT_CONVERGED}: the chains did not converge")
    if not own.keys().isdisjoint(shown):
        lines.append("A threshold (≥) takes the place of every δ above 0")
    if len(hidden := np.delete(peak, shown)):
        ceiling = np.ceil(100 * hidden.max()) / 100
        lines.append(
            f"Not shown: {len(hidden):,} more {canvas.noun(results)}s, none above {ceiling:.2f}"
        )
    ax.set(title="Probability that the effect is at least δ in size", xlabel="\n".join(lines))
    return ax


def _box_selected(results: "ResultsView", ax: "Axes", shown: np.ndarray) -> str:
    """Box the selected rows, at one δ only if the model belongs to it. Return what that means."""
    deltas, keep = list(results), results.options.keep
    left, right = 0, len(deltas) - 1
    if canvas.has_own_delta(results):
        left = right = deltas.index(results.delta)
        ax.get_xticklabels()[left].set(color=canvas.ORANGE, fontweight="bold")
    for row in np.flatnonzero(np.isin(shown, record_of(results).path.chosen.model)):
        x = np.array([left, right, right, left]) + 0.48 * np.array([-1, 1, 1, -1])
        y = row + 0.44 * np.array([-1, -1, 1, 1])
        ax.fill(x, y, fill=False, edgecolor=canvas.ORANGE, linewidth=1.5)
        ax.get_yticklabels()[row].set(color=canvas.ORANGE, fontweight="bold")
    if not results.selected:
        return "the selected model is empty"
    if keep is None:
        return "boxed: the selected model"
    ax.get_xticklabels()[deltas.index(keep)].set(fontweight="bold")
    label = canvas.delta_labels(results, NOT_CONVERGED)[keep]
    return f"boxed: the selected model, which keeps all that probably reach {label}"


def _translate_deltas(results: "ResultsView", ax: "Axes") -> None:
    """Give each δ above the grid, as a ratio or in the response's units."""
    problem = record_of(results).problem
    labels = []
    for delta in results:
        bound = units.linear_bound(problem, delta)
        text = units.band_text(problem, delta) if delta else "any"
        labels.append(
            text.rpartition(" ")[2] if problem.family.ratio_name or not bound else text[1:]
        )
    above = ax.secondary_xaxis("top")
    above.set_xticks(range(len(labels)), labels, fontsize="small", color=canvas.GREY)
    step = "unit" if problem.scale == "none" else "s.d."
    title = f"{canvas.effect_name(results)} per {step} of a predictor, either way"
    above.set_xlabel(title, fontsize="small", color=canvas.GREY, **canvas.LITERAL)
    above.tick_params(length=0)


def draw_models(results: "ResultsView", ax: "Axes | None", delta: float | None, top: int) -> "Axes":
    """Draw which columns the most probable models at one δ hold."""
    delta = canvas.usual_delta(results) if delta is None else delta
    sample = record_of(results).path.samples[delta]
    models, probabilities = sample.models[:top], sample.model_probability[:top]
    holds = np.zeros((len(sample.inclusion), len(models)))
    for place, model in enumerate(models):
        holds[list(model), place] = 1
    used = np.flatnonzero(holds.any(axis=1))
    # When rows must go, those that all the models share say the least.
    shared = holds.sum(axis=1) == len(models)
    shown = used[np.lexsort((-sample.inclusion[used], shared[used]))][:_MOST_MODEL_ROWS]
    shown = shown[np.argsort(-sample.inclusion[shown], kind="stable")]
    ax = canvas.axes_for(ax, len(shown) + 2)

    from matplotlib.colors import ListedColormap

    is_selected = np.array([model == record_of(results).path.chosen.model for model in models])
    if len(shown):
        colours = ListedColormap(["#f0f0f0", canvas.BLUE, canvas.ORANGE])
        _grid(ax, holds[shown] * (1 + is_selected), cmap=colours, vmin=0, vmax=2)
        canvas.label_right(ax, [f"{p:.2f}" for p in sample.inclusion[shown]], "Inclusion")
    else:
        empty = f"(no {canvas.noun(results)}s)"
        ax.text(0.5, 0.5, empty, transform=ax.transAxes, ha="center", va="center")
    canvas.label_rows(ax, canvas.column_labels(results, shown))
    ax.set_xlim(-0.5, max(len(models), _FEWEST_PLACES) - 0.5)

    places = range(0, len(models), -(-len(models) // _MOST_TICKS))
    labels = [figures.probability(probabilities[place]).text for place in places]
    ax.set_xticks(places, labels, rotation=90 if len(places) > 8 else 0, fontsize="small")
    for place, label in zip(places, ax.get_xticklabels(), strict=True):
        if is_selected[place]:
            label.set(color=canvas.ORANGE, fontweight="bold")
    above = ax.secondary_xaxis("top")
    above.set_xticks(places, [str(len(models[place])) for place in places], fontsize="small")
    above.set_xlabel(f"{canvas.noun(results).title()}s in the model", fontsize="small")
    above.tick_params(length=0)

    remark = "; orange: the selected model" if is_selected.any() else ""
    lines = [f"Probability ({probabilities.sum():.1%} in all{remark})"]
    if len(hidden := np.setdiff1d(used, shown)):
        lines.append(
            f"Not shown: {len(hidden):,} more {canvas.noun(results)}s, "
            f"{shared[hidden].sum():,} of them in all these models"
        )
    title = f"Most probable models at δ = {canvas.delta_labels(results)[delta]}"
    ax.set(title=title, xlabel="\n".join(lines))
    return ax


def _grid(ax: "Axes", values: np.ndarray, **colours: Any) -> "QuadMesh":
    """Draw cells centred on whole numbers."""
    rows, columns = (np.arange(count + 1) - 0.5 for count in values.shape)
    ax.grid(False)
    ax.tick_params(length=0)
    lines = 0.5 if values.shape[1] <= 100 else 0
    return ax.pcolormesh(columns, rows, values, edgecolors="white", linewidth=lines, **colours)
