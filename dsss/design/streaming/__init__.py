"""A design and its moments from rows that are seen one chunk at a time."""

from collections.abc import Iterable

from dsss.design.spec import Design


def needed_columns(design: Design, positions: Iterable[int]) -> list[str]:
    """Name the table's columns that predicting from these design columns reads."""
    return design.needed_columns(positions)
