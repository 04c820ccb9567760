"""What the plots share: figures, colours, labels, and the choice of columns to show."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dsss._util.extras import require
from dsss.model.bounds import lone_column
from dsss.report.figures import thresholds
from dsss.report.table import visible
from dsss.results.view import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

    from dsss.results.view import ResultsView

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#666666"
# Okabe and Ito's colours, which colour-blind readers tell apart.
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00")
# Users' names must never be read as mathematics or as TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_LONGEST_NAME = 32
_TALLEST = 100  # inches


def axes_for(ax: "Axes | None", rows: float = 10) -> "Axes":
    """Return `ax`, or new Axes that are tall enough for this many lines of labels."""
    if ax is not None:
        return ax
    height = min(max(1.9 + 0.27 * rows, 3), _TALLEST)
    pyplot = require("matplotlib.pyplot", "plot")
    return pyplot.subplots(figsize=(8, height), layout="constrained")[1]


def short_names(names: Sequence[str]) -> list[str]:
    """Cut the middle out of long names, numbering any that would then look alike."""
    half = _LONGEST_NAME // 2
    cut = [
        name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
        for name in map(visible, names)
    ]
    counts = Counter(cut)
    return [name if counts[name] == 1 else f"{name} #{j + 1}" for j, name in enumerate(cut)]


def column_labels(results: "ResultsView", columns: Sequence[int] | np.ndarray) -> list[str]:
    """Return the labels of these candidate columns, which are the same in every plot."""
    names = short_names(record_of(results).problem.blocks.names)
    return [names[j] for j in columns]


def effect_labels(results: "ResultsView", blocks: Sequence[int] | np.ndarray) -> list[str]:
    """Return the same, marking the terms for which a spread is drawn, and not a coefficient."""
    problem = record_of(results).problem
    return [
        f"{label} (spread)" if lone_column(problem, block) is None else label
        for block, label in zip(blocks, column_labels(results, blocks), strict=True)
    ]


def noun(results: "ResultsView") -> str:
    """Return what the fit selects: "column" or "term"."""
    return record_of(results).problem.blocks.noun


def label_rows(ax: "Axes", labels: Sequence[str]) -> None:
    """Name the rows at 0, 1, ..., from the top down."""
    ax.set_yticks(range(len(labels)), labels, fontsize="small", **LITERAL)
    ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def label_right(ax: "Axes", labels: Sequence[str], title: str) -> None:
    """Put a remark to the right of each row."""
    side = ax.secondary_yaxis("right")
    side.set_yticks(range(len(labels)), labels, fontsize="small", color=GREY, **LITERAL)
    side.set_ylabel(title, fontsize="small", color=GREY)
    side.tick_params(length=0)


def legend_below(ax: "Axes", columns: int, lines: int = 1) -> "Legend":
    """Put the legend under an axis label of this many `lines`, where it hides no data."""
    return ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=2.8 + 1.4 * lines,
        ncols=columns,
        fontsize="small",
        frameon=False,
    )


def delta_labels(results: "ResultsView", failed: str = " (not converged)") -> dict[float, str]:
    """Return each δ as the summary prints it, with `failed` after those that did not converge."""
    cells = thresholds(record_of(results).path.samples)
    return {delta: cell.text + failed * bool(cell.mark) for delta, cell in cells.items()}


def leading_columns(
    results: "ResultsView", delta: float, claim: np.ndarray, top: int
) -> np.ndarray:
    """Pick the selected columns, then those of most `claim`; order them by inclusion at `delta`."""
    unselected = np.ones(len(claim), bool)
    unselected[list(record_of(results).path.chosen.model)] = False
    shown = np.lexsort((-claim, unselected))[:top]
    return shown[
        np.argsort(-record_of(results).path.samples[delta].inclusion[shown], kind="stable")
    ]


def has_own_delta(results: "ResultsView") -> bool:
    """Tell whether the selected model was chosen as a probable one at `results.delta`.

    After a search, or with `keep`, that δ says nothing of how large the model's effects are.
    """
    return results.options.candidates != "search" and results.options.keep is None


def usual_delta(results: "ResultsView") -> float:
    """Return the δ to draw at: the model's own, `keep`, or the largest that all of it reaches."""
    if has_own_delta(results):
        return results.delta
    if results.options.keep is not None:
        return results.options.keep
    path = record_of(results).path
    model = list(path.chosen.model)
    reached = (d for d, each in path.samples.items() if (each.inclusion[model] >= 0.5).all())
    return max(reached, default=0.0) if model else 0.0


def effect_name(results: "ResultsView") -> str:
    """Say what an axis of effects measures."""
    family = record_of(results).problem.family
    if family.ratio_name:
        return family.ratio_name.capitalize()
    return f"Change in {family.linear_name(short_names([results.response])[0])}"


def ordered_colours(count: int) -> np.ndarray:
    """Return colours that run from dark to light, for things that have an order."""
    return require("matplotlib", "plot").colormaps["viridis"](np.linspace(0.05, 0.85, count))
