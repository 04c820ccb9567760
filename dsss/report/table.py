"""The table model that every renderer reads."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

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
    key: str = ""  # what the CSV writes for a heading, where that is not `text`
    is_indented: bool = False  # under the name of the row above


Fact = tuple[str, Cell]


@dataclass(frozen=True)
class ReportTable:
    """Rows under a header. The column at `names` holds text of any length; the rest are short."""

    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    names: int = 0
    remarks: Sequence[str] = ()
    unfolded: Sequence[Sequence[Cell]] = ()  # for programs, where `rows` is arranged for the eye

    @property
    def caption(self) -> str:
        """The remarks as one paragraph."""
        return " ".join(self.remarks)


@dataclass(frozen=True)
class Facts:
    """Labelled figures, shown two to a line."""

    items: Sequence[Fact]

    def pairs(self) -> Iterator[list[Fact]]:
        """Yield the facts of each line; the last may have one."""
        for pair in zip_longest(self.items[::2], self.items[1::2]):
            yield [fact for fact in pair if fact]


@dataclass(frozen=True)
class Report:
    """A title, the answer in paragraphs, the `parts` that bear it out, and numbered notes.

    `exported` takes the place of the answer and the parts in a file that programs read.
    """

    title: str
    answer: Sequence[str]
    parts: Sequence[Facts | ReportTable]
    notes: Sequence[str]
    exported: Sequence[Facts | ReportTable]
