"""Credible intervals in the units of δ, in which one band serves every column."""

from typing import TYPE_CHECKING

import numpy as np

from dsss.inference.sample import Sample
from dsss.report.plots import canvas
from dsss.results.view import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView


def draw(results: "ResultsView", ax: "Axes | None", delta: float | None, top: int) -> "Axes":
    """Draw the average over models at one δ, and the selected model if that δ is its own."""
    delta = results.delta if delta is None else delta
    problem, path = record_of(results).problem, record_of(results).path
    sample = path.samples[delta]
    shown = canvas.leading_columns(results, delta, sample.inclusion, top)
    ax = canvas.axes_for(ax, 1.15 * len(shown) + 2)
    label = canvas.delta_labels(results)[delta]

    rows = np.arange(len(shown))
    model = path.chosen.model if delta == results.delta else ()
    selected = np.isin(shown, model)
    unit = problem.delta_scale
    _intervals(ax, sample, shown, rows - 0.16 * selected, unit, canvas.BLUE, "average over models")
    if selected.any():
        places = np.searchsorted(model, shown[selected])
        heights = rows[selected] + 0.16
        _intervals(ax, path.refit, places, heights, unit, canvas.ORANGE, "selected model")
    ax.axvline(0, color=canvas.GREY, linewidth=0.6, zorder=1)
    # Where every mean is all but 0, the axis would otherwise magnify them into effects.
    noise_variance = sample.loss if problem.family.has_normal_noise else 1
    error = np.sqrt(noise_variance / problem.likelihood.squares[shown].max()) / unit
    ax.update_datalim([(-2 * error, 0), (2 * error, 0)])
    ax.autoscale(axis="x")
    if delta > 0:
        ax.use_sticky_edges = False
        ax.axvspan(-delta, delta, color="#dddddd", zorder=0, label=f"±δ = ±{label}")

    canvas.label_rows(ax, canvas.column_labels(results, shown))
    canvas.label_right(ax, [f"{p:.2f}" for p in sample.inclusion[shown]], "Inclusion")
    total = len(problem.names)
    part = f" ({len(shown):,} of {total:,} columns)" if len(shown) < total else ""
    ax.set(
        title=f"Means and 95% intervals at δ = {label}{part}",
        xlabel=f"Coefficient, in {canvas.delta_units(results)}",
    )
    canvas.legend_below(ax, 3)
    return ax


def _intervals(
    ax: "Axes",
    sample: Sample,
    columns: np.ndarray,
    heights: np.ndarray,
    unit: float,
    colour: str,
    label: str,
) -> None:
    draws = sample.draws.coefficients[..., columns] / unit
    bounds = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    ax.hlines(heights, *bounds, color=colour)
    ax.plot(bounds.T, heights, "|", markersize=5, color=colour)
    means = sample.coefficients[columns] / unit
    ax.plot(means, heights, "o", markersize=4, color=colour, label=label)
