"""CSV, TSV and tables set out with spaces."""

import io
import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

from dsss._util.errors import DSSSError
from dsss.reading.comments import settle_comments
from dsss.reading.encoding import find_encoding
from dsss.reading.fast import parse_regular
from dsss.reading.grid import Block, Grid
from dsss.reading.lines import Lines, refuse_blanks
from dsss.reading.options import WHITESPACE, ReadSettings, chunk_rows
from dsss.reading.records import find_separator, split_records
from dsss.reading.source import ByteSource

_SAMPLE_CHARACTERS, _SAMPLE_LINES, _LARGEST_SAMPLE = 500_000, 30, 16_000_000
_BLOCK_CHARACTERS = 32_000_000


def _sample(file: str, stream: Lines) -> list[str]:
    """Return the lines to sniff: the start of the file, and a few more in case they are long."""
    lines = stream.take(_SAMPLE_CHARACTERS)
    size = 0
    for count, line in enumerate(islice(stream, _SAMPLE_LINES), 1):
        lines.append(line)
        size += len(line)
        if size > _LARGEST_SAMPLE and count > 1:
            break
    if all(map(str.isspace, lines)) and next(iter(stream), None):
        raise DSSSError(f"{file} starts with over {len(lines):,} blank lines. Remove them.")
    return lines


class Delimited(Grid):
    """A text file, sniffed from its first lines and read in blocks of lines."""

    streamable = True

    def __init__(self, source: ByteSource, options: ReadSettings) -> None:
        self.source = source
        self.encoding, self.errors = find_encoding(source, options.encoding)
        with self._text(options.skip or 0, options.sep, is_shown=False) as stream:
            lines = _sample(source.name, stream)
            first, declared = (options.skip or 0) + 1, None
            if lines and (
                found := re.fullmatch(r'"?sep=(.)"?[;,\t ]*\n?', lines[0], re.IGNORECASE)
            ):
                first, declared, lines = first + 1, found[1], lines[1:]
            if (given := options.sep or declared) == '"':
                raise DSSSError(f"Line 1 of {source.name} names no separator. Remove it.")
            settled, self.sep = settle_comments(
                lines, lambda some: given or find_separator(some, options.na)
            )
            sample = chain(settled if options.skip is None else lines, stream)
            records, _ = split_records(source.name, sample, self.sep, first, len(lines))
        super().__init__(source.name, records, options)
        sep = {"\t": "tab", WHITESPACE: "space"}.get(self.sep, self.sep)
        header = f"line {self.header_line} as its" if self.header.start else "no"
        self.layout = f"{self.file} was read with {header} header, and with sep={sep!r}."
        self.usual_decimal = "." if self.sep in (",", WHITESPACE) else None
        self.line_length = sum(map(len, lines)) / len(lines)
        self.size = int(8 * len(self.names) * source.size / self.line_length)

    def blocks(self, fields: Sequence[int], plain: dict[int, str]) -> Iterator[Block]:
        """Generate `fields` in blocks. Those in `plain` may be parsed, with its decimal marks."""
        first = self.sample[0].line
        length = min(_BLOCK_CHARACTERS, int(chunk_rows(self.header.width) * self.line_length))
        rows = blank = 0
        with self._text(first - 1, self.sep) as stream:
            while lines := stream.take(length):
                taken = len(lines)
                block = parse_regular(lines, first, self.sep, self.header, fields, plain)
                if block is None:
                    records, taken = split_records(
                        self.file, chain(lines, stream), self.sep, first, taken
                    )
                    block = self.block(records, fields)
                    del records
                first += taken
                rows += len(block.rows)
                blank += 0 if len(block.rows) else sum(map(len, lines))
                refuse_blanks(self.file, first - self.sample[0].line, rows, blank)
                del lines
                if len(block.rows):
                    yield block

    def ragged(self, line: int, row: Sequence[Any]) -> DSSSError:
        """Return the error for a row that does not fit the header."""
        advice = (
            "Fill in or remove the row; the file may be cut short"
            if len(row) < self.header.width
            else "Put quotes round a value that holds the separator"
        )
        return DSSSError(
            f"Row {line} of {self.file} has {len(row)} field{'s' * (len(row) != 1)}, but the "
            f"header has {self.header.width}: {self.sep.join(row)[:60]!r}. {advice}. The file "
            f"was read with sep={self.sep!r} and skip={self.header_line - 1}."
        )

    @contextmanager
    def _text(self, skip: int, sep: str | None, is_shown: bool = True) -> Iterator[Lines]:
        """Open the text below its first `skip` lines, with every line ending as a newline."""
        with self.source.watched() as (binary, show):
            try:
                with io.TextIOWrapper(binary, self.encoding, self.errors) as stream:
                    if stream.read(1) != "\ufeff":
                        stream.seek(0)
                    lines = Lines(self.source.name, stream, sep, show if is_shown else lambda: None)
                    deque(islice(lines, skip), maxlen=0)
                    yield lines
            except UnicodeError as error:
                raise DSSSError(
                    f"{self.source.name} is not all {self.encoding} text "
                    f"({getattr(error, 'reason', error)}). It may be cut short; or name its "
                    "encoding, as in encoding='cp1252'."
                ) from None
