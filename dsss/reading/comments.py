"""The lines that start with # above a table, whose prose would mislead the sniffing."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import takewhile

from dsss.reading.records import split_roughly

_FEW_COMMENTS, _SNIFFED_LINES = 10, 200


def settle_comments(lines: list[str], find: Callable[[list[str]], str]) -> tuple[list[str], str]:
    """Return `lines` with their leading comments made harmless, and the separator by `find`.

    A header or a row may start with # too, so nothing as wide as the table is blanked.
    """
    count = len([*takewhile(lambda line: line[0] == "#" or line.isspace(), lines)])
    comments, below = lines[:count], lines[count:]
    if not below:
        return lines, find(lines[:_SNIFFED_LINES])
    # An open quote is prose, unless the line below closes a name that has a line break.
    for j in range(count - below[0].count('"') % 2):
        if comments[j].count('"') % 2 and re.search(r'[\s,;|]"', comments[j]):
            comments[j] = comments[j].replace('"', "")
    filled = [j for j, line in enumerate(comments) if not line.isspace()]
    if len(filled) <= _FEW_COMMENTS:
        return comments + below, find((comments + below)[:_SNIFFED_LINES])
    # The last comment may be the header.
    table = [comments[filled[-1]], *below[:_SNIFFED_LINES]]
    sep = find(table)
    usual = [width for width, _ in Counter(_widths(table, sep)).most_common(1)]
    prose = [j for j in filled[:-1] if _widths([comments[j]], sep) != usual]
    if 2 * len(prose) >= len(filled):
        for j in prose:
            comments[j] = "\n"
    return comments + below, sep


def _widths(lines: list[str], sep: str) -> list[int]:
    return [len(row) for row in split_roughly(lines, sep)]
