"""Inclusion along the design, with each credible set in a colour of its own."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from dsss.report.plots import canvas
from dsss.results.credible import LEVEL, credible_sets, sets_to_show
from dsss.results.view import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dsss.results.view import ResultsView

_MARKERS = "osD^"  # four, against five colours
_MOST_NAMED = 40


def draw(results: "ResultsView", ax: "Axes | None", delta: float | None, top: int) -> "Axes":
    """Draw every block's inclusion at one δ, by default that of the summary's sets."""
    record = record_of(results)
    if delta is None:
        delta, _ = sets_to_show(record) or (canvas.usual_delta(results), None)
    sample = record.path.samples[delta]
    sets = credible_sets(record.problem, sample)
    shown = sorted(sets, key=lambda each: len(each.members) == 1)[:top]
    count = len(sample.inclusion)
    names = canvas.column_labels(results, np.arange(count))
    is_named = count <= _MOST_NAMED
    longest = max(map(len, names), default=0) if is_named else 0
    ax = canvas.axes_for(ax, 6 + 0.8 * len(shown) + longest / 3.5)

    ax.scatter(range(count), sample.inclusion, 10, "#b0b0b0", linewidths=0, rasterized=count > 2000)
    for each, colour, marker in zip(shown, cycle(canvas.COLOURS), cycle(_MARKERS)):
        members, others = list(each.members), len(each.members) - 1
        label = f"{each.probability:.3f}: {names[members[0]]}"
        if others:
            rest = names[members[1]] if others == 1 else f"one of {others:,} more"
            label += f" or {rest} (|r| ≥ {np.floor(100 * each.min_correlation) / 100:.2f})"
        ax.scatter(members, sample.inclusion[members], 30, colour, marker=marker, label=label)

    if is_named:
        ax.set_xticks(range(count), names, rotation=90, fontsize="small", **canvas.LITERAL)
    if shown:
        title = "Probability that a member is relevant"
        if len(shown) < len(sets):
            title += f" ({len(sets) - len(shown):,} more sets are not marked)"
        # Above the axes, since names of any length hang below them.
        legend = ax.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), fontsize="small", frameon=False,
            title=title, title_fontsize="small",
        )  # fmt: skip
        for text in legend.get_texts():
            text.set(**canvas.LITERAL)
    heading = f"{LEVEL:.0%} credible sets at δ = {canvas.delta_labels(results)[delta]}"
    ax.set_title(
        heading + ("" if sets else ": none"), pad=6 + 12.5 * (len(shown) + 1.5) * bool(shown)
    )
    ax.set(ylim=(-0.03, 1.03), ylabel="Inclusion probability")
    ax.set_xlabel("" if is_named else "Position in the design")
    return ax
