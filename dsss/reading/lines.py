"""Taking lines of text in bounded memory, and the limits on a text file."""

import re
from collections.abc import Callable, Iterator
from typing import TextIO

from dsss._util.errors import DSSSError

MAX_LINE = 32_000_000  # characters
MAX_FIELDS = 1_000_000
# A spreadsheet may pad its export with a million empty rows.
MAX_BLANK_LINES, MAX_BLANK_CHARACTERS = 2_000_000, 200_000_000
_PIECE = 500_000  # characters
_MOST_LINES = 500_000  # taken at once


class Lines:
    """The lines of `stream`, one at a time or in runs. None past the limits is ever held whole."""

    def __init__(
        self, file: str, stream: TextIO, sep: str | None, show: Callable[[], None]
    ) -> None:
        self._file, self._stream, self._show = file, stream, show
        self._separators = sep or ",;|\t "
        self._count = 0

    def __iter__(self) -> Iterator[str]:
        return iter(self._next, "")

    def take(self, characters: int) -> list[str]:
        """Return whole lines until they pass `characters`, or fewer if they are very short."""
        lines: list[str] = []
        while characters >= 0 and len(lines) < _MOST_LINES:
            text = self._stream.read(min(characters, _PIECE))
            cut = text.rfind("\n") + 1
            whole = text[:cut].splitlines(keepends=True)
            if len(whole) != text.count("\n"):  # it also breaks at form feeds and the like
                whole = re.findall(r".*\n", text[:cut])
            self._count += len(whole)
            lines += whole
            if not (last := self._next(text[cut:])):
                break
            lines.append(last)
            characters -= cut + len(last)
        self._show()
        return lines

    def _next(self, start: str = "") -> str:
        line = start + self._stream.readline(MAX_LINE + 1)
        self._count += 1
        if len(line) > MAX_LINE:
            raise DSSSError(
                f"Line {self._count} of {self._file} is longer than the limit of {MAX_LINE:,} "
                "characters. Each row must be on a line of its own."
            )
        if len(line) > MAX_FIELDS and self._count_fields(line) > MAX_FIELDS:
            raise DSSSError(
                f"Line {self._count} of {self._file} has more than the limit of {MAX_FIELDS:,} "
                "fields. Each row must be on a line of its own."
            )
        return line

    def _count_fields(self, line: str) -> int:
        # A run of spaces is one separator.
        return max(
            len(line.split(None if sep == " " else sep, MAX_FIELDS)) for sep in self._separators
        )


def refuse_blanks(file: str, lines: int, rows: int, blank_characters: int = 0) -> None:
    """Refuse a file whose first `lines` are nearly all blank, as only `rows` of them are not."""
    if lines - 10 * rows > MAX_BLANK_LINES or blank_characters > MAX_BLANK_CHARACTERS:
        raise DSSSError(
            f"{file} has only {rows:,} rows of data in {lines:,} lines, which is past the limit "
            f"on blank ones ({MAX_BLANK_LINES:,} lines or {MAX_BLANK_CHARACTERS:,} characters). "
            "Remove them."
        )
