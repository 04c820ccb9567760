"""A caterpillar plot: each group's effect with its interval, in order of size."""

from typing import TYPE_CHECKING

import numpy as np

from dsss._util.errors import DSSSError, listing, suggestion
from dsss._util.extras import require
from dsss.report.plots import canvas
from dsss.results.view import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_MOST_PANELS, _ACROSS = 6, 2
_MOST_DRAWN = 1000  # levels in a panel


def draw(
    results: "ResultsView", ax: "Axes | None", delta: float | None, top: int, term: str | None
) -> "Axes":
    """Draw a panel for each effect that `term` names, with at most `top` levels named in it."""
    if not record_of(results).problem.random:
        raise DSSSError("This model has no random effects. Add a term such as (1 | school).")
    drawn = (results if delta is None else results[delta])._coefficients.random
    panels = {
        f"{name} | {each.term.group.name}": (each, j)
        for each in drawn.terms
        for j, name in enumerate(each.term.names)
    }
    shown = [
        title
        for title, (each, j) in panels.items()
        if term in (None, title, each.term.group.name, each.term.names[j])
    ]
    if not shown:
        raise DSSSError(
            f"The model has no random effect {term!r}.{suggestion(term, panels)} "
            f"It has {listing(list(panels))}."
        )
    count, shown = len(shown), shown[: _MOST_PANELS if ax is None else 1]
    sizes = [panels[title][0].scaled.levels for title in shown]
    rows = max(size if size <= top else 10 for size in sizes)
    axes = [ax] if ax is not None else _grid(len(shown), rows)
    family = record_of(results).problem.family
    change = f"Change in {family.linear_name(canvas.short_names([results.response])[0])}"
    for own, title, label in zip(axes, shown, canvas.short_names(shown), strict=True):
        each, j = panels[title]
        _caterpillar(own, each.effect_estimates()[:, j], each.term.group.levels, top)
        own.set_title(label, **canvas.LITERAL)
        own.set_xlabel(change + ", per unit" * (j >= each.term.intercept), **canvas.LITERAL)
    if ax is None:
        part = f" ({len(shown)} of {count}; choose with term=)" if len(shown) < count else ""
        axes[0].figure.suptitle(f"Random effects and 95% intervals{part}")
    return axes[0]


def _grid(panels: int, rows: int) -> list["Axes"]:
    across = min(panels, _ACROSS)
    down = -(-panels // across)
    size = 8, min(down * (1.6 + 0.19 * max(rows, 6)), 100)
    figure = require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    return [figure.add_subplot(down, across, j + 1) for j in range(panels)]


def _caterpillar(ax: "Axes", found: np.ndarray, levels: tuple, most_named: int) -> None:
    """Draw levels × (mean, lower, upper), with the largest on top."""
    order, count = np.argsort(-found[:, 0], kind="stable"), len(found)
    ranks = np.unique(np.linspace(0, count - 1, _MOST_DRAWN).round().astype(np.intp))
    mean, lower, upper = found[order[ranks]].T
    is_named = count <= most_named
    colours = np.where((lower > 0) | (upper < 0), canvas.ORANGE, canvas.BLUE)
    ax.hlines(ranks, lower, upper, colors=colours.tolist(), linewidth=1.2 if is_named else 0.5)
    ax.scatter(mean, ranks, 14 if is_named else 3, colours if is_named else "black", zorder=3)
    ax.axvline(0, color=canvas.GREY, linewidth=0.6, zorder=1)
    if is_named:
        canvas.label_rows(ax, canvas.short_names([str(levels[j]) for j in order]))
        return
    first, last = canvas.short_names([str(levels[j]) for j in order[[0, -1]]])
    ax.set_yticks([0, count - 1], [first, last], fontsize="small", **canvas.LITERAL)
    ax.invert_yaxis()
    part = f"{len(ranks):,} of " if len(ranks) < count else ""
    ax.set_ylabel(f"{part}{count:,} groups, by size of effect")
