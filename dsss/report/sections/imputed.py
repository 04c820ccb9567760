"""The table of filled cells."""

from collections.abc import Iterator
from typing import Any

from dsss.report import figures
from dsss.report.sections.lists import SHOW_ALL
from dsss.report.table import Cell, ReportTable

_HEADER = ("Filled cells", "cells", "observed", "s.d.", "filled", "s.d.")
_KEYS = ("Filled cells", "cells", "observed mean", "observed sd", "filled mean", "filled sd")


def imputed_tables(results: Any, top: int | None) -> Iterator[ReportTable]:
    """Yield each variable's filled cells beside its observed ones, if any were filled."""
    table = results.imputed.sort_values("cells", ascending=False, kind="stable")
    if table.empty:
        return
    rows, has_levels = [], False
    for name, own in table.iloc[:top].iterrows():
        figures_of_both = own["observed_mean":"filled_sd"]
        if figures_of_both.notna().all():
            cells = list(map(figures.brief, figures_of_both))
        else:
            seen, filled, has_levels = own["observed_shares"], own["filled_shares"], True
            level = max(reversed(seen), key=lambda each: round(abs(seen[each] - filled[each]), 9))
            name = f"{name} = {level}"
            shares = [figures.probability(each[level]) for each in (seen, filled)]
            cells = [shares[0], Cell(""), shares[1], Cell("")]
        rows.append([Cell(name), figures.count(own["cells"]), *cells])
    remarks = [
        "Means" + ", or the share of the level that differs most" * has_levels + ". Filled values "
        "rightly differ from observed ones where the rows with gaps differ. See results.imputed."
    ]
    if len(rows) < len(table):
        remarks.append(f"Not shown: {len(table) - len(rows):,} more; {SHOW_ALL}")
    header = [Cell(text, key=key) for text, key in zip(_HEADER, _KEYS, strict=True)]
    yield ReportTable(header, rows, remarks=remarks)
