"""Turning a column of cells into values of its kind, or naming the cell that does not fit."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError
from dsss.reading.dates import parse_dates
from dsss.reading.durations import parse_duration
from dsss.reading.kinds import BOOLEANS, MISSING, Kind, is_missing, tidy
from dsss.reading.numbers import mark_values, parse_number
from dsss.reading.options import ReadSettings
from dsss.tables.lookalikes import is_bound
from dsss.tables.table import plain


class _MisfitError(Exception):
    """A cell that its column cannot hold, with the rest of the sentence that says so."""


@dataclass(frozen=True)
class Column:
    """A column of the file `file`, and how to read its cells."""

    file: str
    name: str
    kind: Kind
    options: ReadSettings

    def convert(self, cells: np.ndarray, rows: np.ndarray) -> Any:
        """Return the values of `cells`, which are floats if a parser has read them already."""
        holds = self.kind.holds
        if holds == "numbers" and (numbers := self._plain_numbers(cells)) is not None:
            return self._without_marks(numbers)
        codes, found = pd.factorize(cells)
        distinct = [tidy(cell) for cell in found]
        try:
            if holds in ("dates", "durations"):
                return self._times(distinct)[codes]
            if holds == "text":
                return np.array([self._text(cell) for cell in distinct], dtype=object)[codes]
            read = self._boolean if holds == "booleans" else self._number
            values = np.array([read(cell) for cell in distinct], dtype=float)[codes]
        except _MisfitError as misfit:
            cell, rest = misfit.args
            row = rows[np.argmax(codes == distinct.index(cell))]
            raise DSSSError(
                f"Column {self.name!r} of {self.file} holds {plain(cell)!r:.60} in row {row}, "
                + rest
            ) from None
        if holds != "booleans":
            return self._without_marks(values)
        gaps = np.isnan(values)
        return pd.arrays.BooleanArray(values == 1, gaps) if gaps.any() else values == 1

    def _plain_numbers(self, cells: np.ndarray) -> np.ndarray | None:
        if cells.dtype.kind == "f":
            return cells
        if self.kind.decimal == "." and self.kind.form != "%":
            with suppress(ValueError, TypeError):
                # Python alone would take 1_000.
                if "_" not in "".join(cells):
                    return cells.astype(float)
        return None

    def _without_marks(self, numbers: np.ndarray) -> np.ndarray:
        """Make -999.0 missing where -999 is a mark."""
        if values := mark_values(self.options.na, self.kind.decimal):
            return np.where(np.isin(numbers, np.array(values)), np.nan, numbers)
        return numbers

    def _stray(self, cell: Any) -> _MisfitError:
        if self.kind.holds == "numbers" and is_bound(cell):
            return _MisfitError(
                cell,
                f"among numbers. Put a number in its place, or pass text={self.name!r} if the "
                f"column is categories. With na={cell[:60]!r} such rows are dropped, which can "
                "bias the fit.",
            )
        return _MisfitError(
            cell,
            f"among {self.kind.holds}. Correct it, or pass na={str(plain(cell))[:60]!r} if it "
            f"means missing, or text={self.name!r} if the column is categories.",
        )

    def _number(self, cell: Any) -> float:
        if is_missing(cell, self.options.na):
            return math.nan
        number = parse_number(cell)
        if number is None:
            raise self._stray(cell)
        decimal, unit = self.kind.decimal, self.kind.form
        value = number.value(decimal)
        if value is None and decimal is None:
            raise _MisfitError(
                cell,
                f"which may be {plain(number.point)} or {plain(number.comma)}. "
                "Pass decimal='.' for the first or decimal=',' for the second.",
            )
        if value is None:
            raise _MisfitError(
                cell,
                f"but the decimal mark is taken to be {decimal!r}. Correct it, or pass "
                f"decimal={number.decimal!r}, or text={self.name!r} if the column is categories.",
            )
        # A bare amount among dollars is dollars, but a bare 12 among percentages may be 1200%.
        is_bare = not number.unit and (unit != "%" or value == 0 or not isinstance(cell, str))
        if number.unit != unit and not is_bare:
            others = f"are in {unit}" if unit else "have no unit"
            raise _MisfitError(cell, f"but its other numbers {others}. Write them all alike.")
        return value

    def _boolean(self, cell: Any) -> float:
        if is_missing(cell, self.options.na):
            return math.nan
        if str(cell).lower() not in BOOLEANS:
            raise self._stray(cell)
        return BOOLEANS[cell.lower()]

    def _times(self, cells: list[Any]) -> np.ndarray:
        texts = [str(cell) for cell in cells]
        if self.kind.holds == "dates":
            times = parse_dates(texts, self.kind.form).to_numpy(copy=True)
        else:
            times = np.array([parse_duration(text) for text in texts], "m8[us]")
        gaps = np.array([is_missing(cell, self.options.na) for cell in cells], dtype=bool)
        if (strays := np.isnat(times) & ~gaps).any():
            raise self._stray(cells[strays.argmax()])
        times[gaps] = times.dtype.type("NaT", "us")
        return times

    def _text(self, cell: Any) -> Any:
        text = str(plain(cell))
        if text == "NA" and text not in self.options.na:
            is_code = self.kind.form in ("countries", "capitals")
            is_level = self.name in self.options.na_levels and self.kind.form != "numbers"
            is_level |= text in self.options.fitted.get(self.name, ())
            if is_level or (is_code and self.name in self.options.text):
                return text
            if self.kind.form == "countries":
                raise _MisfitError(
                    cell,
                    "among two-letter codes. Pass na='NA' if it means missing, or "
                    f"text={self.name!r} if it is a code, such as Namibia's.",
                )
        return math.nan if text in MISSING or text in self.options.na else text
