"""Each incomplete variable's filled values against its observed ones."""

from typing import TYPE_CHECKING

import numpy as np

from dsss._util.errors import DSSSError
from dsss.data.imputation.variables import Variable
from dsss.model.imputation import FilledVariable
from dsss.report.plots import canvas
from dsss.results.view import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_ACROSS = 3
_MOST_LABELS = 12


def draw(results: "ResultsView", ax: "Axes | None", delta: float | None, top: int) -> "Axes":
    """Draw a panel for each of the variables with the most gaps, and return the first."""
    model = record_of(results).problem.imputation
    if model is None or not model.filled:
        raise DSSSError(
            "This fit filled no cells, so there is nothing to draw. That takes gaps in a "
            "predictor, and missing='impute'."
        )
    if delta:
        raise DSSSError("The filled values are those at delta 0, so leave delta out.")
    shown = sorted(model.filled, key=lambda each: -each.cells)[:top]
    across = 2 if len(shown) == 4 else min(len(shown), _ACROSS)
    down = -(-len(shown) // across)
    ax = canvas.axes_for(ax, 7.5 * down - 4)
    panels = _panels(ax, down, across, len(shown))
    names = canvas.short_names([model.variables[each.position].name for each in shown])
    for panel, each, name in zip(panels, shown, names, strict=True):
        variable = model.variables[each.position]
        (_draw_levels if variable.levels else _draw_numbers)(panel, variable, each)
        panel.set_title(f"{name}: {each.cells:,} filled", fontsize="medium", **canvas.LITERAL)
        panel.tick_params(labelsize="small")
        panel.margins(y=0.25)
    for panel in panels[::across]:
        panel.set_ylabel("Share of cells")
    panels[0].legend(fontsize="small", frameon=False, ncols=2, loc="upper center")
    return panels[0]


def _panels(ax: "Axes", down: int, across: int, count: int) -> list["Axes"]:
    """Share the room of `ax` out, and keep it as the first panel."""
    if (room := ax.get_subplotspec()) is None or ax.figure is None:
        if count > 1:
            raise DSSSError("ax must be a subplot, to be divided; or pass top=1.")
        return [ax]
    grid = room.subgridspec(down, across)
    ax.set_subplotspec(grid[0])
    return [ax, *(ax.figure.add_subplot(grid[k]) for k in range(1, count))]


def _draw_numbers(ax: "Axes", variable: Variable, filled: FilledVariable) -> None:
    observed, drawn = filled.shares
    ax.stairs(observed, filled.edges, fill=True, color=canvas.BLUE, alpha=0.4, label="observed")
    ax.stairs(drawn, filled.edges, color=canvas.ORANGE, linewidth=1.8, label="filled")
    if variable.kind == "logged":
        ax.set_xscale("log")


def _draw_levels(ax: "Axes", variable: Variable, filled: FilledVariable) -> None:
    places, (observed, drawn) = np.arange(len(variable.levels)), filled.shares
    ax.bar(places - 0.2, observed, 0.4, color=canvas.BLUE, alpha=0.4, label="observed")
    ax.bar(places + 0.2, drawn, 0.4, color=canvas.ORANGE, label="filled")
    some = slice(None, None, -(-len(places) // _MOST_LABELS))
    labels = canvas.short_names([str(level) for level in variable.levels[some]])
    rotation = 90 * (sum(map(len, labels)) > 20)
    ax.set_xticks(places[some], labels, rotation=rotation, **canvas.LITERAL)
