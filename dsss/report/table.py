"""The table model that every renderer reads."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling in several scripts


def visible(text: str) -> str:
    """Spell out newlines and other control characters, as Python does in a string's repr."""
    if text.isprintable():
        return text
    return "".join(
        char
        if char.isprintable() or char in _JOINERS or unicodedata.category(char) == "Zs"
        else ascii(char)[1:-1]
        for char in text
    )


@dataclass(frozen=True)
class Cell:
    """One entry. Its text is unescaped: each renderer escapes it for its own format."""

    text: str
    value: float | None = None  # the number behind `text`, unrounded
    mark: str = ""  # follows the text: a star, or an aside in brackets
    phrases: tuple[str, ...] = ()  # `text` in pieces that a line break should not split


@dataclass(frozen=True)
class ReportTable:
    """Rows under a header. The column at `names` holds text of any length; the rest are short."""

    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    names: int = 0
    legend: str = ""  # explains the marks and folds, so it goes wherever they do
    remarks: Sequence[str] = ()
    unfolded: Sequence[Sequence[Cell]] = ()  # for programs, where `rows` is arranged for the eye

    @property
    def caption(self) -> str:
        """The remarks and the legend as one paragraph."""
        return " ".join([*self.remarks, self.legend]).strip()


@dataclass(frozen=True)
class Report:
    """A title, labelled facts, tables and numbered notes."""

    title: str
    facts: Sequence[tuple[str, Cell]]  # shown two to a line, so there is an even number
    tables: Sequence[ReportTable]
    notes: Sequence[str]
