"""A report as plain text, in the manner of statsmodels."""

from collections.abc import Iterator
from itertools import zip_longest

import wcwidth

from dsss.report.layout import GAP, WIDTH, Panel, blocks, mark_width, wrap
from dsss.report.table import Cell, Facts, Report

_GUTTER = 4
_HALF = (WIDTH - _GUTTER) // 2
_MOST_SLACK = 6


def render(report: Report) -> str:
    """Return `report` in lines of at most `WIDTH` terminal cells."""
    lines = [report.title.center(WIDTH), "=" * WIDTH]
    for paragraph in report.answer:
        lines += wrap(paragraph, WIDTH)
    for part in report.parts:
        if isinstance(part, Facts):
            lines += _facts(part)
            continue
        for block in blocks(part):
            lines += _block(block)
        if part.caption:
            lines += ["-" * WIDTH, *wrap(part.caption, WIDTH)]
    lines.append("=" * WIDTH)
    if report.notes:
        lines += ["", "Notes:"]
    for number, note in enumerate(report.notes, start=1):
        label = f"[{number}] "
        lines += wrap(note, WIDTH, label, " " * len(label))
    return "\n".join(line.rstrip() for line in lines)


def _facts(facts: Facts) -> Iterator[str]:
    yield "=" * WIDTH
    for pair in facts.pairs():
        for left, *right in zip_longest(*(_fact(*fact) for fact in pair), fillvalue=""):
            yield wcwidth.ljust(left, _HALF + _GUTTER) + "".join(right)


def _fact(label: str, cell: Cell) -> list[str]:
    first, *rest = wrap(f"{cell.text} {cell.mark}", _HALF - len(label) - 2)
    return [
        f"{label}:" + wcwidth.rjust(first, _HALF - len(label) - 1),
        *(wcwidth.rjust(line, _HALF) for line in rest),
    ]


def _block(block: Panel) -> Iterator[str]:
    marks = [mark_width(column) for column in zip(*block.header, *block.lines, strict=True)]
    gaps = len(block.widths) - 1
    slack = WIDTH - sum(block.widths) - GAP * gaps
    # Numbers to the right of the names spread out; to their left, they stay compact.
    gap = " " * (GAP + (min(slack // gaps, _MOST_SLACK) if block.names == 0 else 0))

    def joined(line: list[Cell]) -> str:
        return gap.join(
            wcwidth.ljust(cell.text, width)
            if index == block.names
            else (cell.text + cell.mark.ljust(mark)).rjust(width)
            for index, (cell, width, mark) in enumerate(zip(line, block.widths, marks, strict=True))
        )

    yield "=" * WIDTH
    yield from map(joined, block.header)
    yield "-" * WIDTH
    yield from map(joined, block.lines)
