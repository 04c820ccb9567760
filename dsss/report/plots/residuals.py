"""The selected model's residuals against its fit, beside a quantile or calibration plot."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from dsss._util.errors import DSSSError
from dsss._util.extras import require
from dsss.families.base import Family
from dsss.report.plots import canvas
from dsss.results.residuals import Residuals
from dsss.results.survival.cohort import Cohort
from dsss.results.survival.proportionality import strength_over_time
from dsss.results.view import record_of
from dsss.tables.table import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_MOST_POINTS = 10_000
_TAIL = 500  # rows at each end that are never thinned away
_MOST_VECTOR_POINTS = 500
_NAMED = 3


def draw(results: "ResultsView", ax: "Axes | None", found: Residuals) -> "Axes":
    """Draw two panels in the room of `ax`, and return the left one."""
    usable = np.flatnonzero(~np.isnan(found.values))
    if not len(usable):
        raise DSSSError("No row of the data has the response and all that the model uses.")
    ranked = usable[np.argsort(found.values[usable], kind="stable")]
    ranks = _thinned(len(ranked))
    style: dict[str, Any] = {
        "color": canvas.BLUE,
        "markersize": 4 if len(ranks) < 1000 else 2.5,
        "markeredgewidth": 0,
        "alpha": 0.7 if len(ranks) < 1000 else 0.35,
        "rasterized": len(ranks) > _MOST_VECTOR_POINTS,
    }
    family = record_of(results).problem.family
    left, right = _panels(ax, not (family.link.is_probability or family.has_times))

    shown = ranked[ranks]
    left.plot(found.linear[shown], found.values[shown], "o", **style)
    left.axhline(0, color=canvas.GREY, linewidth=0.6)
    if found.times is None:
        _draw_trend(left, family, found, usable)
    part = f" ({len(shown):,} of {len(usable):,} rows)" if len(shown) < len(usable) else ""
    (response,) = canvas.short_names([results.response])
    left.set(title="Residuals against fit", ylabel=family.residual_name)
    fitted = family.linear_name(response)
    fitted = fitted if family.link.is_identity else fitted.removeprefix("the ")
    left.set_xlabel(f"Fitted {fitted}{part}", **canvas.LITERAL)
    if found.times is not None:
        left.set_xlabel(f"Fitted log relative hazard{part}")
        _draw_hazard_checks(left, right, family, found, usable)
        return left
    if family.link.is_probability:
        _draw_calibrations(right, results, found, usable)
        return left

    quantiles = special.ndtri((ranks + 0.5) / len(ranked))
    right.plot(quantiles, found.values[shown], "o", **style)
    lower, upper = np.quantile(found.values[usable], [0.25, 0.75])
    slope = (upper - lower) / (2 * special.ndtri(0.75))
    right.axline((0, (lower + upper) / 2), slope=slope, color=canvas.ORANGE, linewidth=1)
    right.set(title="Against a normal sample", xlabel="Normal quantile")
    _name_farthest(left, found, usable, slope)
    return left


def _draw_calibrations(
    ax: "Axes", results: "ResultsView", found: Residuals, usable: np.ndarray
) -> None:
    """Draw that of the event, or that of passing each cutpoint."""
    events = record_of(results).problem.family.calibration(
        found.response[usable], found.linear[usable]
    )
    trials = np.ones(len(usable)) if found.weights is None else found.weights[usable]
    colours = [canvas.BLUE] if len(events) == 1 else canvas.ordered_colours(len(events))
    lines = [
        _draw_calibration(ax, fitted, shares, trials, colour)
        for (fitted, shares), colour in zip(events, colours, strict=True)
    ]
    ax.axline((0, 0), slope=1, color=canvas.ORANGE, linewidth=1)
    ax.set(title="Calibration", xlabel="Fitted probability", ylabel="Share of events, 95% interval")
    if len(events) > 1:
        names = canvas.short_names([str(level) for level in results._coefficients.classes[:-1]])
        legend = ax.legend(
            lines, [f"above {name}" for name in names], frameon=False, fontsize="small",
            loc="upper left", ncols=1 + len(names) // 10,
        )  # fmt: skip
        for text in legend.get_texts():
            text.set(**canvas.LITERAL)


def _draw_calibration(
    ax: "Axes", fitted: np.ndarray, shares: np.ndarray, trials: np.ndarray, colour: Any
) -> Any:
    """Set the share of events against the fitted probability, in groups of like fit."""
    groups = int(np.clip(np.sqrt(trials.sum()) / 2, 2, 10))
    group = np.searchsorted(np.unique(np.quantile(fitted, np.arange(1, groups) / groups)), fitted)
    sums = np.array([np.bincount(group, trials * each) for each in (1, fitted, shares)])
    total, expected, events = sums[:, sums[0] > 0]
    # Jeffreys's interval, which stays inside [0, 1] where a group has no events.
    ends = special.betaincinv(events + 0.5, total - events + 0.5, [[0.025], [0.975]])
    ax.vlines(expected / total, *ends, color=colour, linewidth=1)
    return ax.plot(expected / total, events / total, "o", color=colour, markersize=4)[0]


def _draw_hazard_checks(
    left: "Axes", right: "Axes", family: Family, found: Residuals, usable: np.ndarray
) -> None:
    """Draw the trend of the events against those expected, and the fit's strength over time."""
    assert found.times is not None
    status, linear = found.response[usable], found.linear[usable]
    if not status.any():
        raise DSSSError("The residual plot needs events, and these rows have none.")
    weights = None if found.weights is None else found.weights[usable]
    cohort = Cohort(family, status, weights, found.times[usable])
    groups = int(np.clip(np.sqrt(status.sum()) / 2, 2, 10))
    group = np.searchsorted(np.unique(np.quantile(linear, np.arange(1, groups) / groups)), linear)
    expected = cohort.kernel.expected(linear, np.ones(len(cohort.sets.shares)))
    parts = np.ones(len(linear)), linear, cohort.weights * status, expected
    sums = np.array([np.bincount(group, each) for each in parts])
    count, fit, seen, due = sums[:, sums[0] > 0]
    trend = np.sign(seen - due) * np.sqrt(2 * special.kl_div(seen, due).clip(0) / count)
    left.plot(fit / count, trend, color=canvas.ORANGE, linewidth=1.5)

    time, slope, error = strength_over_time(cohort, linear, groups)
    right.vlines(time, slope - 1.96 * error, slope + 1.96 * error, color=canvas.BLUE, linewidth=1)
    right.plot(time, slope, "o", color=canvas.BLUE, markersize=4)
    right.axhline(1, color=canvas.ORANGE, linewidth=1)
    right.set(title="Proportional hazards", xlabel="Time, in groups of events")
    right.set_ylabel("Effects over those fitted, 95% interval")
    if not len(time):
        right.text(0.5, 0.7, "The model has no effects", ha="center", transform=right.transAxes)


def _panels(ax: "Axes | None", share: bool) -> tuple["Axes", "Axes"]:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        _, pair = pyplot.subplots(1, 2, figsize=(8, 3.8), sharey=share, layout="constrained")
        return pair[0], pair[1]
    from mpl_toolkits.axes_grid1 import make_axes_locatable

    right = make_axes_locatable(ax).append_axes(
        "right", "100%", pad=0.2, sharey=ax if share else None
    )
    right.tick_params(labelleft=not share)
    return ax, right


def _thinned(count: int) -> np.ndarray:
    """Return ranks spread evenly, with all those of the tails."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    middle = np.linspace(_TAIL, count - _TAIL - 1, _MOST_POINTS - 2 * _TAIL).astype(np.intp)
    return np.r_[:_TAIL, middle, count - _TAIL : count]


def _draw_trend(ax: "Axes", family: Family, found: Residuals, usable: np.ndarray) -> None:
    """Join the mean residuals of groups of rows with like fits, to show any curve."""
    fitted = found.linear[usable]
    groups = int(np.clip(np.sqrt(len(fitted)) / 2, 1, 20))
    edges = np.unique(np.quantile(fitted, np.arange(1, groups) / groups))
    _, group, counts = np.unique(
        np.searchsorted(edges, fitted), return_inverse=True, return_counts=True
    )
    if len(counts) <= 2:
        return

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values) / counts

    trend = mean(found.values[usable])
    weights = np.ones(len(usable)) if found.weights is None else found.weights[usable]
    if family.residuals_average_zero:
        trend = mean(weights * found.values[usable]) / mean(weights)
    elif not family.link.is_identity:
        # Those of small counts do not average 0 even under the true model. That of the mean does.
        total = mean(weights)
        expected = np.clip(mean(weights * family.link.mean(fitted)) / total, 1e-300, None)
        link = family.link.linear(expected)
        observed = mean(weights * found.response[usable]) / total
        trend = family.residuals(observed, np.clip(link, -700, 700), total)
    ax.plot(mean(fitted), trend, color=canvas.ORANGE, linewidth=1.5)


def _name_farthest(ax: "Axes", found: Residuals, usable: np.ndarray, spread: float) -> None:
    """Label the few rows beyond what a normal sample of this size would reach."""
    distances = abs(found.values[usable] - np.median(found.values[usable]))
    reach = -special.ndtri(0.1 / len(usable)) * spread
    places = np.argsort(-distances)[:_NAMED]
    rows = usable[places[distances[places] > reach]]
    middle = np.mean(ax.get_xlim())
    labels = canvas.short_names([str(plain(found.index[row])) for row in rows])
    for row, label in zip(rows, labels, strict=True):
        is_left = found.linear[row] < middle
        ax.annotate(
            label,
            (found.linear[row], found.values[row]),
            (4 if is_left else -4, 0),
            textcoords="offset points",
            ha="left" if is_left else "right",
            va="center",
            size="x-small",
            **canvas.LITERAL,
        )
