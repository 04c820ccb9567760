"""Telling a column of row labels from a column of data, by its values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dsss.reading.sniffing import LOOK, as_text, count_numbers


def is_counting(cells: Sequence[Any]) -> bool:
    """Tell whether the cells are 0, 1, 2, … or 1, 2, 3, …, and so hold nothing."""
    texts = [as_text(cell) for cell in cells]
    return any(texts == [str(j + first) for j in range(len(texts))] for first in (0, 1))


def are_labels(cells: Sequence[Any], is_named: bool = False) -> bool:
    """Tell row numbers and row names from measurements and groups.

    Under a name it takes more: numbers must be too dense to have all come out different by chance.
    """
    texts = [as_text(cell) for cell in cells]
    count, is_distinct = len(texts), len(set(texts)) == len(texts)
    if not all(text.isdecimal() and len(text) < 19 for text in texts):
        return is_distinct and 2 * count_numbers(texts) < min(count, LOOK)
    numbers = np.array([int(text) for text in texts])
    if not is_distinct and is_named:
        return False
    if not is_distinct:
        # Tables that were stacked keep their own numbering.
        steps = np.diff(numbers)
        return bool((steps == 1).mean() >= 0.5 and numbers[0] <= 1) or (steps > 0).mean() >= 0.9
    span = int(np.ptp(numbers)) + 1
    return not is_named or span <= 2 * count or int(numbers.min()) <= span <= count * count / 6


def left_out(file: str, name: str, cells: Sequence[Any], what: str = "row labels") -> str:
    """Return the warning for a column of labels."""
    shown = ", ".join(as_text(cell)[:20] for cell in cells[:3])
    return (
        f"Column {name!r} of {file} holds {what} ({shown}, …), so it is left out. "
        "If it is data, rename it in the file, or fit to the file with a formula that names it."
    )
