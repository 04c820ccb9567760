"""Credible intervals, as ratios or in the data's units, against what is too small to matter."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dsss.model.bounds import lone_column, size_unit
from dsss.model.problem import Problem
from dsss.report.plots import canvas, units
from dsss.results.sizes import effect_draws
from dsss.results.view import record_of
from dsss.sampling.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_BAND, _OWN_BAND = "#dddddd", "#f6e3b4"


def draw(results: "ResultsView", ax: "Axes | None", delta: float | None, top: int) -> "Axes":
    """Draw the average over models at one δ, and the selected model unless it has another δ."""
    delta = canvas.usual_delta(results) if delta is None else delta
    problem, path = record_of(results).problem, record_of(results).path
    sample = path.samples[delta]
    shown = canvas.leading_columns(results, delta, sample.inclusion, top)
    ax = canvas.axes_for(ax, 1.15 * len(shown) + 4)
    if problem.family.ratio_name:
        ax.set_xscale("log")
    label = canvas.delta_labels(results)[delta]
    labels, scales = _rows(results, shown)

    rows = np.arange(len(shown))
    is_elsewhere = canvas.has_own_delta(results) and delta != results.delta
    model = () if is_elsewhere else path.chosen.model
    selected = np.isin(shown, model)
    averaged = units.on_axis(problem, _summaries(problem, sample, shown) * scales[:, None])
    _intervals(ax, averaged, rows - 0.16 * selected, canvas.BLUE, "average over models")
    is_small = sample.inclusion[shown] < 0.5
    doubt = "probably too small to matter" if delta else "probably no effect"
    for marked, name, face in (
        (selected & ~is_small, "selected model", canvas.ORANGE),
        (selected & is_small, f"selected, though {doubt}", "white"),
    ):
        if marked.any():
            refitted = _summaries(problem, path.refit, shown[marked], model) * scales[marked, None]
            ends = units.on_axis(problem, refitted)
            _intervals(ax, ends, rows[marked] + 0.16, canvas.ORANGE, name, face)
    ax.axvline(float(units.on_axis(problem, 0)), color=canvas.GREY, linewidth=0.6, zorder=1)
    # Where every mean is all but 0, the axis would otherwise magnify them into effects.
    noise_variance = 1 if problem.has_surrogate else sample.loss
    squares = problem.likelihood.squares[problem.blocks.leads[shown]]
    error = np.sqrt(noise_variance / squares.max()) * problem.response_scale
    ax.update_datalim([(end, 0) for end in units.on_axis(problem, np.array([-2, 2]) * error)])
    ax.use_sticky_edges = False
    if delta > 0:
        _bands(ax, problem, shown, scales, delta)
    ax.autoscale(axis="x")
    if problem.family.ratio_name:
        ticks = units.ratio_ticks(*ax.get_xlim())
        ax.set_xticks(ticks, [f"{tick:.6g}" for tick in ticks])
        ax.set_xticks([], minor=True)

    canvas.label_rows(ax, labels)
    meaning = "Probability of reaching δ" if delta else "Probability of any effect"
    canvas.label_right(ax, [f"{p:.2f}" for p in sample.inclusion[shown]], meaning)
    total = len(problem.blocks)
    part = f" ({len(shown):,} of {total:,} {problem.blocks.noun}s)" if len(shown) < total else ""
    ax.set_title(f"Effects and 95% intervals at δ = {label}{part}")
    has_levels = any(_is_indicator(problem, j) for j in problem.blocks.columns(shown))
    lines = [canvas.effect_name(results)]
    lines[0] += ", per unit" if problem.scale == "none" else ", per s.d. of a number"
    lines[0] += " or against the reference level" * has_levels
    if any(lone_column(problem, block) is None for block in shown):
        lines.append("A spread is the s.d. of what a term adds, so it has no direction")
    ax.set_xlabel("\n".join(lines), **canvas.LITERAL)
    canvas.legend_below(ax, 2, lines=len(lines))
    return ax


def _rows(results: "ResultsView", shown: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Return each row's label, and what takes its effect to a change in the linear predictor.

    A level is set against its reference, and a number moves by one standard deviation.
    """
    problem = record_of(results).problem
    names = canvas.short_names(problem.names)
    labels, scales = canvas.effect_labels(results, shown), []
    for row, block in enumerate(shown):
        scale, column = problem.response_scale, lone_column(problem, block)
        if column is not None:
            labels[row] = names[column]
            if _is_indicator(problem, column):
                scale = size_unit(problem, block)
            elif problem.scale != "none":
                labels[row] += f", per {units.number(scale / size_unit(problem, block))}"
        scales.append(scale)
    return labels, np.array(scales)


def _is_indicator(problem: Problem, column: int) -> bool:
    """Tell whether a candidate column is all 0 and 1, as far as a fit without its rows can."""
    design = problem.design
    recipe = design.recipes[problem.candidates[column]]
    if all(design.factors[part.factor].levels and isinstance(part.pick, int) for part in recipe):
        return True
    if problem.centres is not None:
        mean = problem.centres[problem.candidates[column]]
    elif design.intercept and not problem.unpenalised:
        mean = problem.conditional.slopes[0, column]  # its slope on the intercept alone
    else:
        return False
    # 0s and 1s of mean m have the variance m(1 − m).
    sd = problem.response_scale / problem.coefficient_scale[column]
    return bool(np.isclose(sd**2, mean * (1 - mean), rtol=1e-6, atol=0))


def _summaries(
    problem: Problem, sample: Sample, blocks: np.ndarray, model: Sequence[int] | None = None
) -> np.ndarray:
    """Return for each block its mean and the ends of its interval, on the scale of the fit."""
    sampled = range(len(problem.blocks)) if model is None else model
    # A coefficient's mean uses every sweep. That of a size is not the size of the means.
    means = dict(zip(sampled, problem.blocks.sizes(sample.coefficients, sampled), strict=True))
    rows = []
    for block in blocks:
        draws = effect_draws(problem, sample, block, model)
        mean = draws.mean() if lone_column(problem, block) is None else means[block]
        rows.append([mean, *np.quantile(draws, [0.025, 0.975])])
    return np.array(rows)


def _intervals(
    ax: "Axes",
    summaries: np.ndarray,
    heights: np.ndarray,
    colour: str,
    label: str,
    face: str | None = None,
) -> None:
    means, bounds = summaries[:, 0], summaries[:, 1:]
    ax.hlines(heights, *bounds.T, color=colour)
    ax.plot(bounds, heights, "|", markersize=5, color=colour)
    ax.plot(means, heights, "o", markersize=5, color=colour, mfc=face or colour, label=label)


def _bands(
    ax: "Axes", problem: Problem, shown: np.ndarray, scales: np.ndarray, delta: float
) -> None:
    """Shade in each row what is too small to matter, by δ or by a threshold of its own."""
    has_own = np.isin(shown, list(problem.blocks.bounds))
    bounds = problem.blocks.bounds_at(delta * problem.delta_scale)[shown] * scales
    low, high = units.on_axis(problem, np.array([-bounds, bounds]))
    step = "unit" if problem.scale == "none" else "s.d."
    label = f"too small to matter: {units.band_text(problem, delta)} per {step}"
    for rows, colour, name in (~has_own, _BAND, label), (has_own, _OWN_BAND, "below its threshold"):
        if rows.any():
            heights, widths = np.flatnonzero(rows), (high - low)[rows]
            ax.barh(heights, widths, 1, low[rows], color=colour, zorder=0, label=name)
