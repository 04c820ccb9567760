"""One term's fitted curve or levels on the scale of the response, with 95% intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dsss.report.plots import canvas
from dsss.results.curves import TermCurves
from dsss.results.view import record_of
from dsss.tables.table import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_MARKERS = "osD^vPX"
DASHES = ("-", "--", ":")
_MOST_SLANTED = 15
_MOST_RUG = 1000
_LETTERS_ACROSS = 85  # what fits under the axis without turning the labels


def draw(results: "ResultsView", ax: "Axes | None", effect: TermCurves) -> "Axes":
    """Draw a line and a band for a number, or points and bars for levels."""
    labels = canvas.short_names([level_text(level) for level in effect.levels or ()])
    longest = max(map(len, labels), default=0)
    is_turned = len(labels) * (longest + 2) > _LETTERS_ACROSS
    ax = canvas.axes_for(ax, 10 + is_turned * longest / 5)
    count = len(effect.curves)
    handles = []
    for number, curve in enumerate(effect.curves):
        colour: Any = canvas.COLOURS[number % len(canvas.COLOURS)]
        marker, dash = number, number // len(canvas.COLOURS)
        if effect.classes > 1:
            colour = canvas.ordered_colours(effect.classes)[number % effect.classes]
            marker = dash = number // effect.classes
        if effect.levels is not None or len(curve.x) == 1:
            shift = min(0.14, 0.7 / count) * (number - (count - 1) / 2)
            x = curve.x if effect.levels is None else curve.x + shift
            ax.vlines(x, curve.lower, curve.upper, color=colour)
            handles += ax.plot(x, curve.mean, _MARKERS[marker % len(_MARKERS)], color=colour)
        else:
            ax.fill_between(curve.x, curve.lower, curve.upper, color=colour, alpha=0.18, lw=0)
            dashes = DASHES[dash % len(DASHES)]
            handles += ax.plot(curve.x, curve.mean, dashes, color=colour)

    if effect.levels is None:
        rug = np.sort(effect.observed)[:: -(-len(effect.observed) // _MOST_RUG)]
        ax.plot(
            rug, np.zeros(len(rug)), marker=2, linestyle="", color=canvas.GREY, alpha=0.5,
            markeredgewidth=0.6, transform=ax.get_xaxis_transform(),
        )  # fmt: skip
        if effect.observed.dtype.kind in "iu":
            ax.locator_params(axis="x", integer=True)
    else:
        turn: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        if len(labels) > _MOST_SLANTED:
            turn = {"rotation": 90, "fontsize": "small"}
        ax.set_xticks(range(len(labels)), labels, **turn if is_turned else {}, **canvas.LITERAL)
        ax.set_xlim(-0.5, len(labels) - 0.5)
    ax.grid(axis="y", color="#e8e8e8")
    ax.set_axisbelow(True)
    ax.ticklabel_format(axis="y", useOffset=False)
    if given := list(effect.curves[0].given):
        values = (
            canvas.short_names([level_text(v) for v in c.given.values()]) for c in effect.curves
        )
        legend = ax.legend(
            handles, [""] * count, title=", ".join(canvas.short_names(given)), frameon=False,
            loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", alignment="left",
        )  # fmt: skip
        # Set afterwards, since a legend passes over labels that begin with an underscore.
        for text, own in zip(legend.get_texts(), values, strict=True):
            text.set(text=", ".join(own), **canvas.LITERAL)
        legend.get_title().set(**canvas.LITERAL)
    _explain(results, ax, effect)
    return ax


def level_text(value: Any) -> str:
    """Show a level or a number briefly."""
    value = plain(value)
    return f"{value:.4g}" if isinstance(value, float) and abs(value) < 1e4 else str(value)


def _explain(results: "ResultsView", ax: "Axes", effect: TermCurves) -> None:
    """Say what is drawn, from which models, and what is held fixed or not shown."""
    problem = record_of(results).problem
    source = "Selected model"
    if effect.delta is not None:
        source = f"Average over models at δ = {canvas.delta_labels(results)[effect.delta]}"
        source += "" if effect.is_selected else " (term not selected)"
    ax.set_title(f"{source}, with 95% intervals")

    lines = canvas.short_names([effect.variable])
    held = ["other terms"] * effect.has_others + ["the offset"] * bool(problem.design.offsets)
    if held:
        lines.append(f"(with {' and '.join(held)} held at the mean)")
    if problem.random:
        lines.append("For a group whose random effects are 0")
    for hidden, what in (effect.hidden_levels, "levels"), (effect.hidden_curves, "groups"):
        if hidden:
            lines.append(f"Not shown: {hidden:,} more {what}, none with more rows than these")
    ax.set_xlabel("\n".join(lines), **canvas.LITERAL)

    (response,) = canvas.short_names([results.response])
    label = f"Mean of {response}"
    if effect.classes > 1:
        label = f"Probability of each class of {response}"
    elif problem.family.link.is_probability:
        label = f"Probability of {response}"
        if problem.design.outcome.width == 2 and not problem.design.outcome.levels:
            label = "Probability of a success"
        elif levels := problem.design.outcome.levels:
            label += f" = {canvas.short_names([level_text(levels[-1])])[0]}"
    if problem.family.has_times:
        label = "Hazard over that of a row at the means"
    ax.set_ylabel(label, **canvas.LITERAL)
