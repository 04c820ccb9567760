"""Columns that come with their types, and perhaps with labels for their values."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, warn
from dsss.reading.clocks import odd_date
from dsss.reading.numbers import mark_values
from dsss.reading.options import ReadSettings
from dsss.reading.value_labels import labelled
from dsss.reading.variable import Variable
from dsss.tables.table import plain


class DataSet:
    """The table of a Stata, SPSS, SAS or R file, held in memory."""

    streamable, layout = False, ""

    def __init__(self, file: str, variables: list[Variable], options: ReadSettings) -> None:
        self.file, self.variables, self.options = file, variables, options
        self.names = {j: variable.name for j, variable in enumerate(variables)}
        self.labels: dict[int, str] = {}
        self.size = 8 * sum(len(variable.values) for variable in variables)
        if not self.size:
            raise DSSSError(f"{file} has no rows of data.")

    def chunks(self, fields: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Generate the values of `fields` as one chunk."""
        yield self.whole(fields)

    def whole(self, fields: Sequence[int]) -> pd.DataFrame:
        """Return all rows of `fields`."""
        columns = {j: self._values(self.variables[j]) for j in fields}
        return numbered(columns, 1, len(self.variables[0].values))

    def _values(self, variable: Variable) -> pd.Series:
        if variable.error:
            raise DSSSError(f"Column {variable.name!r} of {self.file} {variable.error}")
        if variable.warning and variable.name not in self.options.text:
            warn(f"Column {variable.name!r} of {self.file} {variable.warning}")
        values = without_marks(variable.values, self.options)
        if remark := odd_date(values):
            warn(f"Column {variable.name!r} of {self.file} {remark}")
        if values.dtype.kind in "iuf":
            values = values.astype(float)
        if variable.labels and values.dtype.kind in "fO":
            values = labelled(self.file, variable._replace(values=values), self.options)
        return as_asked(values, variable.name, self.options)


def without_marks(values: pd.Series, options: ReadSettings) -> pd.Series:
    """Make missing the values that the user's marks stand for."""
    marks: Any = list(options.na)
    if not marks or values.dtype.kind in "bm":
        return values
    is_coded = isinstance(values.dtype, pd.CategoricalDtype)
    dtype = values.cat.categories.dtype if is_coded else values.dtype
    if dtype.kind in "iuf":
        marks = mark_values(marks, ".")
        if dtype.kind == "f":
            with np.errstate(over="ignore"):
                marks = np.array(marks).astype(getattr(dtype, "numpy_dtype", dtype))
    elif dtype.kind == "M":
        days = values.astype(str).str.removesuffix(" 00:00:00")
        return values.mask(days.isin(marks))
    if is_coded:
        return values.cat.remove_categories(values.cat.categories.intersection(pd.Index(marks)))
    return values.mask(values.isin(marks))


def as_asked(values: pd.Series, name: str, options: ReadSettings) -> pd.Series:
    """Return the values as text if the user has asked for that."""
    if name in options.text and not isinstance(values.dtype, pd.CategoricalDtype):
        return values.astype(object).map(lambda v: str(plain(v)), na_action="ignore").astype(object)
    return values


def blank_as_missing(values: pd.Series) -> pd.Series:
    """Make empty text missing, as it is in Stata, SPSS and SAS."""
    return values.mask(values == "") if values.dtype.kind == "O" else values


def numbered(columns: dict[int, pd.Series], first: int, count: int) -> pd.DataFrame:
    """Join `columns`, and label their rows from `first` on."""
    frame = pd.DataFrame(columns, index=pd.RangeIndex(count))
    return frame.set_axis(pd.RangeIndex(first, first + count, name="row"))
