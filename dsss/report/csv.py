"""A report as CSV: unrounded numbers, and text that no spreadsheet takes for a formula."""

import csv
import io
import unicodedata

from dsss.report.table import Cell, Facts, Report, visible


def render(report: Report) -> str:
    """Return the parts of `report` one under another, with an empty line between them."""
    rows = [[Cell(report.title)]]
    for part in report.exported:
        if isinstance(part, Facts):
            for label, cell in part.items:
                rows.append([Cell(label), cell, *([Cell(cell.mark)] if cell.mark else [])])
            continue
        # Marks and folds would turn numbers into text, so they are left out.
        rows += [[], list(part.header), *map(list, part.unfolded or part.rows)]
        rows += [[Cell(remark)] for remark in part.remarks]
    if report.notes:
        rows += [[], [Cell("Notes")], *([Cell(note)] for note in report.notes)]

    buffer = io.StringIO()
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_field, row) for row in rows)
    return buffer.getvalue()


def inert(text: str) -> str:
    """Return `text` with control characters spelled out, and an apostrophe before a formula."""
    text = visible(text)
    # NFKC, because some spreadsheets read the full-width signs as the plain ones.
    starts_formula = unicodedata.normalize("NFKC", text).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if starts_formula else text


def _field(cell: Cell) -> float | str:
    return inert(cell.key or cell.text) if cell.value is None else cell.value
