"""Credible intervals in the units of δ, against the band of effects too small to matter."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dsss.inference.sample import Sample
from dsss.model.cuts import lone_column
from dsss.model.problem import Problem
from dsss.report.plots import canvas
from dsss.results.sizes import effect_draws
from dsss.results.view import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_BAND, _OWN_BAND = "#dddddd", "#f6e3b4"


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
    averaged = _summaries(problem, sample, shown)
    _intervals(ax, averaged, rows - 0.16 * selected, canvas.BLUE, "average over models")
    if selected.any():
        refitted = _summaries(problem, path.refit, shown[selected], model)
        _intervals(ax, refitted, rows[selected] + 0.16, canvas.ORANGE, "selected model")
    ax.axvline(0, color=canvas.GREY, linewidth=0.6, zorder=1)
    # Where every mean is all but 0, the axis would otherwise magnify them into effects.
    noise_variance = sample.loss if problem.family.has_normal_noise else 1
    squares = problem.likelihood.squares[problem.blocks.leads[shown]]
    error = np.sqrt(noise_variance / squares.max()) / unit
    ax.update_datalim([(-2 * error, 0), (2 * error, 0)])
    ax.autoscale(axis="x")
    if delta > 0:
        ax.use_sticky_edges = False
        _bands(ax, problem, shown, delta, f"±δ = ±{label}")

    canvas.label_rows(ax, canvas.effect_labels(results, shown))
    canvas.label_right(ax, [f"{p:.2f}" for p in sample.inclusion[shown]], "Inclusion")
    total = len(problem.blocks)
    part = f" ({len(shown):,} of {total:,} {problem.blocks.noun}s)" if len(shown) < total else ""
    has_sizes = any(lone_column(problem, block) is None for block in shown)
    ax.set(
        title=f"Means and 95% intervals at δ = {label}{part}",
        xlabel=f"Coefficient, in {canvas.delta_units(results)}"
        + "\nA size is the s.d. of what a term adds, so it has no sign" * has_sizes,
    )
    canvas.legend_below(ax, 4, lines=1 + has_sizes)
    return ax


def _summaries(
    problem: Problem, sample: Sample, blocks: np.ndarray, model: Sequence[int] | None = None
) -> np.ndarray:
    """Return for each block its mean and the ends of its interval, in the units of δ."""
    sampled = range(len(problem.blocks)) if model is None else model
    # A coefficient's mean uses every sweep. That of a size is not the size of the means.
    means = dict(zip(sampled, problem.blocks.sizes(sample.coefficients, sampled), strict=True))
    rows = []
    for block in blocks:
        draws = effect_draws(problem, sample, block, model)
        mean = draws.mean() if lone_column(problem, block) is None else means[block]
        rows.append([mean, *np.quantile(draws, [0.025, 0.975])])
    return np.array(rows) / problem.delta_scale


def _intervals(
    ax: "Axes", summaries: np.ndarray, heights: np.ndarray, colour: str, label: str
) -> None:
    means, bounds = summaries[:, 0], summaries[:, 1:]
    ax.hlines(heights, *bounds.T, color=colour)
    ax.plot(bounds, heights, "|", markersize=5, color=colour)
    ax.plot(means, heights, "o", markersize=4, color=colour, label=label)


def _bands(ax: "Axes", problem: Problem, shown: np.ndarray, delta: float, label: str) -> None:
    """Shade what is too small to matter: one band for δ, and one for each threshold."""
    has_own = np.isin(shown, list(problem.blocks.cuts))
    if not has_own.any():
        ax.axvspan(-delta, delta, color=_BAND, zorder=0, label=label)
        return
    cuts = problem.blocks.cuts_at(delta * problem.delta_scale)[shown] / problem.delta_scale
    for rows, colour, name in (~has_own, _BAND, label), (has_own, _OWN_BAND, "its threshold"):
        if rows.any():
            heights, cut = np.flatnonzero(rows), cuts[rows]
            ax.barh(heights, 2 * cut, 1, -cut, color=colour, zorder=0, label=name)
