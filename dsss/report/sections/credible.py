"""The table of credible sets."""

from collections.abc import Iterator
from typing import Any

from dsss.report import figures
from dsss.report.sections.lists import SHOW_ALL, listed
from dsss.report.table import Cell, ReportTable
from dsss.results.credible import LEVEL, MIN_CORRELATION, sets_to_show
from dsss.results.view import record_of

_MOST_ALONE = 5


def credible_tables(
    results: Any, deltas: dict[float, Cell], top: int | None
) -> Iterator[ReportTable]:
    """Yield the sets at one δ, if at any δ a set has several members."""
    record = record_of(results)
    if (found := sets_to_show(record)) is None:
        return
    delta, sets = found
    # Sets of one repeat the table of inclusion, so they are the first to go.
    shown = [each for each in sets if len(each.members) > 1]
    alone = [each for each in sets if len(each.members) == 1]
    if top is None or len(alone) <= _MOST_ALONE:
        shown += alone
    shown = shown[:top]
    rows = [
        [
            figures.count(len(each.members)),
            figures.probability(each.probability),
            Cell(f"{each.min_correlation:.2f}", each.min_correlation),
            listed(record.problem.blocks.named(each.members), top),
        ]
        for each in sets
        if each in shown
    ]
    remarks = [
        f"At least one member of each set is relevant, with probability {LEVEL:g} or more. "
        "The likeliest members come first, and every pair is correlated by at least "
        f"{MIN_CORRELATION:g}. See results[{delta:g}].credible_sets()."
    ]
    if len(shown) < len(sets):
        hidden = [each for each in sets if each not in shown]
        kind = " of one" if all(len(each.members) == 1 for each in hidden) else ""
        remarks.append(
            f"Not shown: {len(hidden):,} more set{'s' * (len(hidden) > 1)}{kind}; {SHOW_ALL}"
        )
    title = f"credible sets at delta {deltas[delta].text}"
    cells = [Cell("members", key="size"), Cell("prob"), Cell("min corr.")]
    cells.append(Cell(title + deltas[delta].mark, key=title))
    yield ReportTable(cells, rows, names=3, remarks=remarks)
