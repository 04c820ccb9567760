"""Taking checked columns and complete rows from the user's table."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, suggestion
from dsss.tables.frames import as_frame
from dsss.tables.names import BACKTICK_ADVICE, as_typed, names_found

# Numbers are an array, with NaN for missing. Text, categories and booleans are a Categorical.
Values = Any

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_TIMES = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "time", "period"}


def plain(value: Any) -> Any:
    """Return a level or row label as a Python string, boolean or number."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, str | int | float) else str(value)


def is_boolean(values: Values) -> bool:
    """Tell whether `values` are True and False."""
    return isinstance(values, pd.Categorical) and values.categories.inferred_type == "boolean"


def read_values(series: pd.Series, what: str) -> Values:
    """Convert `series` to numbers or categories; `what` names it in an error."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iuf":
        return series.to_numpy()
    if isinstance(dtype, pd.CategoricalDtype):
        return series.array
    if getattr(getattr(dtype, "pyarrow_dtype", None), "ordered", False):
        return series.array.__arrow_array__().to_pandas().array
    if dtype.kind in "iuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    present = series.notna().to_numpy()
    cells = series.to_numpy(dtype=object)[present]
    kind = pd.api.types.infer_dtype(cells)
    if kind in _NUMBERS:
        numbers = np.full(len(series), np.nan)
        numbers[present] = cells.astype(float)
        return numbers
    if kind in ("string", "boolean"):
        codes = np.full(len(series), -1)
        codes[present], levels = pd.factorize(cells, sort=True)
        return pd.Categorical.from_codes(codes, list(levels))
    if kind in _TIMES:
        first = str(cells[0]).removesuffix(" 00:00:00")
        raise DSSSError(
            f"{what} holds dates or times (row {plain(series.index[present][0])!r} holds "
            f"{first!r}). Leave it out of the formula, or convert it there: as.numeric(d) counts "
            "days, d.dt.year is the year, and as.character(d) has one level per date."
        )
    is_text = np.array([isinstance(cell, str) for cell in cells])
    odd = int(np.argmax(is_text if is_text.mean() <= 0.5 else ~is_text))
    fault = "mixes text with other values" if is_text.any() else "is neither real numbers nor text"
    raise DSSSError(
        f"{what} {fault}: row {plain(series.index[present][odd])!r} holds {cells[odd]!r:.60}. "
        "Make it all numbers or all text, or leave it out of the formula."
    )


@dataclass(frozen=True)
class Frame:
    """Some columns of a table, by name, with the rows' labels for messages."""

    columns: Mapping[str, Values]
    index: pd.Index

    def __len__(self) -> int:
        return len(self.index)

    def row(self, position: Any) -> str:
        """Name a row by its label in the user's table."""
        return f"row {plain(self.index[int(position)])!r}"

    def incomplete(self) -> np.ndarray:
        """Mark the rows that have a missing value."""
        marks = np.zeros(len(self), dtype=bool)
        for values in self.columns.values():
            marks |= pd.isna(values)
        return marks

    def take(self, keep: np.ndarray) -> "Frame":
        """Return the rows marked in `keep`."""
        if keep.all():
            return self
        return Frame({name: v[keep] for name, v in self.columns.items()}, self.index[keep])

    def refuse_infinity(self) -> None:
        """Raise an error that names the first infinite value."""
        for name, values in self.columns.items():
            if isinstance(values, np.ndarray) and np.isinf(values).any():
                raise DSSSError(
                    f"Column {name!r} is infinite in {self.row(np.isinf(values).argmax())}. "
                    "Correct the value, or set it to NaN to treat it as missing."
                )


class Table:
    """A table whose columns are looked up by the text of their names."""

    layout = ""  # how a file's names were found

    def __init__(self, data: Any) -> None:
        data = as_frame(data)
        if isinstance(data.columns, pd.MultiIndex):
            raise DSSSError(
                "The table has several levels of column names. Give each column one name."
            )
        self.data = data
        labels = data.columns.tolist()
        self.labels = {str(label): label for label in labels}
        self._counts = Counter(map(str, labels))

    def require(self, name: str) -> None:
        """Raise an error, with the nearest name, unless the table has this column."""
        if name in self.labels:
            return
        advice = suggestion(name, self.labels)
        if name in self.data.index.names:
            advice = " It is in the index: use data.reset_index()."
        elif any(name in known and as_typed(known) != known for known in self.labels):
            advice += " " + BACKTICK_ADVICE
        found = names_found(self.labels, self.layout)
        raise DSSSError(f"The data have no column {name!r}.{advice}{found}")

    def column(self, name: str) -> Values:
        """Return one column as numbers or categories."""
        self.require(name)
        if self._counts[name] > 1:
            raise DSSSError(
                f"The table has {self._counts[name]} columns named {name!r}. "
                "Rename or drop all but one."
            )
        return read_values(self.data[self.labels[name]], f"Column {name!r}")

    def frame(self, names: Iterable[str]) -> Frame:
        """Return the named columns."""
        return Frame({name: self.column(name) for name in dict.fromkeys(names)}, self.data.index)
