"""A table of untyped cells below a header, as text files and worksheets are."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, warn
from dsss.reading.convert import Column
from dsss.reading.header import find_header
from dsss.reading.kinds import Kind, learn_kind
from dsss.reading.options import ReadSettings
from dsss.reading.sniffing import Record, is_blank


class Block(NamedTuple):
    """The labels of some rows, and their cells by the position of the field."""

    rows: np.ndarray
    cells: dict[int, np.ndarray]


class Grid:
    """Types the cells of `sample`, and of whatever rows a subclass finds below it."""

    streamable = False
    size: int
    layout: str
    # The decimal mark where no number shows which it is.
    usual_decimal: str | None = None

    def __init__(self, file: str, records: list[Record], options: ReadSettings) -> None:
        self.file, self.options = file, options
        self.header = find_header(file, records, options.skip is not None, options.na)
        self.names, self.labels = self.header.names, self.header.labels
        self.header_line = records[max(self.header.start - 1, 0)].line
        self.sample = records[self.header.start :]
        self._columns: dict[int, Column] = {}

    def blocks(self, fields: Sequence[int], plain: dict[int, str]) -> Any:
        """Generate `fields` in blocks. Those in `plain` may be parsed, with its decimal marks."""
        yield self.block(self.sample, fields)

    def block(self, records: list[Record], fields: Sequence[int]) -> Block:
        """Return `fields` of `records`, none of which may be short or have a cell too many."""
        width, unused = self.header.width, self.header.unused
        cells = np.empty((len(records), width), dtype=object)
        for position, (line, row) in enumerate(records):
            if len(row) < width or not all(map(is_blank, row[width:])):
                raise self.ragged(line, row)
            cells[position] = row[:width]
        for j in unused:
            for (line, _), cell in zip(records, cells[:, j], strict=True):
                if not is_blank(cell):
                    raise DSSSError(
                        f"Row {line} of {self.file} holds {cell!r:.60} in column {j + 1}, which "
                        "has no name. Name the column, or clear the cell."
                    )
        lines = np.array([record.line for record in records], dtype=np.int64)
        return Block(lines, {j: cells[:, j] for j in fields})

    def ragged(self, line: int, row: Sequence[Any]) -> DSSSError:
        """Return the error for a row that does not fit the header."""
        return DSSSError(
            f"Row {line} of {self.file} has {len(row)} cells, but the header has "
            f"{self.header.width}. Correct the row."
        )

    def chunks(self, fields: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Generate the values of `fields`, with those positions as column labels."""
        self._learn([j for j in fields if j not in self._columns])
        kinds = {j: self._columns[j].kind for j in fields}
        plain = {
            j: kind.decimal
            for j, kind in kinds.items()
            if kind.holds == "numbers" and kind.decimal and not kind.form
        }
        for rows, cells in self.blocks(fields, plain):
            values = {j: self._columns[j].convert(cells[j], rows) for j in fields}
            chunk = pd.DataFrame(values, index=pd.Index(rows, name="row"))
            # Left to pandas, a chunk of text that is all missing would not be text.
            texts = {j: _TEXT for j, kind in kinds.items() if kind.holds == "text"}
            del cells, values
            yield chunk.astype(texts) if texts else chunk

    def whole(self, fields: Sequence[int]) -> pd.DataFrame:
        """Return all rows of `fields`."""
        return pd.concat(self.chunks(fields))

    @cached_property
    def _seen(self) -> dict[int, Kind]:
        """What the sample shows of each column."""
        cells = self.block(self.sample, list(self.names)).cells
        return {j: self._kind(j, column) for j, column in cells.items()}

    @cached_property
    def _marks(self) -> set[str]:
        return {kind.decimal for kind in self._seen.values() if kind.decimal}

    def _kind(self, field: int, cells: np.ndarray) -> Kind:
        return learn_kind(cells, self.options, self.names[field] in self.options.text)

    def _learn(self, fields: list[int]) -> None:
        kinds = {j: self._seen[j] for j in fields}
        # A column that starts empty is what its first values are, however late they come.
        if empty := [j for j in fields if kinds[j].holds == "nothing"]:
            with closing(self.blocks(empty, {})) as blocks:
                for _, cells in blocks:
                    kinds |= {j: self._kind(j, pd.unique(cells[j])[:2000]) for j in empty}
                    if not (empty := [j for j in empty if kinds[j].holds == "nothing"]):
                        break
        for j, kind in kinds.items():
            if kind.holds == "nothing":
                kind = Kind("text" if kind.form else "numbers")
            if kind.holds == "numbers":
                kind = kind._replace(decimal=self._decimal(j, kind.decimal))
            if kind.form == "padded":
                warn(
                    f"Column {self.names[j]!r} of {self.file} has leading zeros, so it is read as "
                    f"codes. Pass text={self.names[j]!r} to confirm; if it is a quantity, save it "
                    "without them."
                )
            if kind.mixed:
                warn(
                    f"Column {self.names[j]!r} of {self.file} mixes numbers with "
                    f"{kind.mixed[:60]!r}, and is read as categories. Pass "
                    f"text={self.names[j]!r} to confirm, or na={kind.mixed[:60]!r} if it means "
                    "missing."
                )
            self._columns[j] = Column(self.file, self.names[j], kind, self.options)

    def _decimal(self, field: int, own: str | None) -> str | None:
        if self.options.decimal:
            return self.options.decimal
        if self.usual_decimal in self._marks:
            return self.usual_decimal
        if own or self._marks:
            return own or (next(iter(self._marks)) if len(self._marks) == 1 else None)
        has_comma = any("," in str(record.cells[field]) for record in self.sample)
        return None if has_comma else self.usual_decimal


_TEXT = pd.Series(["text"]).dtype
