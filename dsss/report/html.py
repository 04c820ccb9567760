"""A report as an HTML fragment."""

import html
from collections.abc import Iterator, Sequence

from dsss.report.table import Cell, Facts, Report, ReportTable, visible

# These classes stop a notebook from typesetting names with dollar signs as mathematics.
_CLASSES = "dsss-summary tex2jax_ignore mathjax_ignore"
_TEXT = 'style="text-align:left;overflow-wrap:anywhere"'
_NUMBER = 'style="text-align:right;white-space:nowrap;padding-left:1em"'


def render(report: Report) -> str:
    """Return `report` as one ``div`` that needs no style sheet."""
    lines = [f'<div class="{_CLASSES}">', f"<p>{escape(report.title)}</p>", *answer_lines(report)]
    for part in report.parts:
        lines += _fact_lines(part) if isinstance(part, Facts) else table_lines(part)
    if report.notes:
        notes = (f"<li>{escape(note)}</li>" for note in report.notes)
        lines += ["<p>Notes:</p>", "<ol>", *notes, "</ol>"]
    return "\n".join([*lines, "</div>"])


def escape(text: str) -> str:
    """Return `text` fit to stand in an element or a quoted attribute."""
    return html.escape(visible(text))


def answer_lines(report: Report) -> list[str]:
    """Return the markup of the answer, whose first paragraph stands out."""
    first, *rest = map(escape, report.answer)
    return [f"<p><strong>{first}</strong></p>", *(f"<p>{paragraph}</p>" for paragraph in rest)]


def _fact_lines(facts: Facts) -> Iterator[str]:
    yield '<table style="margin-top:1em">'
    for pair in facts.pairs():
        entries = (
            f'<th scope="row" {_TEXT}>{escape(label)}:</th>'
            f"<td {_TEXT}>{escape(f'{cell.text} {cell.mark}'.rstrip())}</td>"
            for label, cell in pair
        )
        yield f"<tr>{''.join(entries)}</tr>"
    yield "</table>"


def table_lines(table: ReportTable) -> Iterator[str]:
    """Yield the markup of a table and its caption."""
    marked = [
        any(cell.mark for cell in column) for column in zip(table.header, *table.rows, strict=True)
    ]

    def row(cells: Sequence[Cell], tag: str) -> str:
        entries = []
        for index, cell in enumerate(cells):
            content = escape(cell.text)
            if cell.is_indented:
                content = f'<div style="padding-left:1.2em">{content}</div>'
            if marked[index]:  # the same room with or without a mark keeps the digits in line
                mark = escape(cell.mark)
                content += f'<span style="display:inline-block;width:1ch">{mark}</span>'
            entries.append(f"<{tag} {_TEXT if index == table.names else _NUMBER}>{content}</{tag}>")
        return f"<tr>{''.join(entries)}</tr>"

    yield f'<table style="margin-top:1em">\n<thead>{row(table.header, "th")}</thead>\n<tbody>'
    yield from (row(cells, "td") for cells in table.rows)
    yield "</tbody>\n</table>"
    if table.caption:
        yield f"<p><small>{escape(table.caption)}</small></p>"
