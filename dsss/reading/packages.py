"""The files of Stata, SPSS and SAS."""

import datetime
import mmap
import re
from typing import Any

import pandas as pd

from dsss._util.errors import DSSSError
from dsss._util.extras import require
from dsss.reading.isolation import read_isolated
from dsss.reading.labels import are_labels, left_out
from dsss.reading.options import ReadSettings
from dsss.reading.source import ByteSource
from dsss.reading.typed import DataSet, Variable, as_times, blank_as_missing

_SAS_NUMBERS = re.compile(
    r"(NL)?(BEST[DX]?|[DEFZ]|COMMAX?|DOLLARX?|EUROX?|PERCENTN?|PCT|NUMX?|NEGPAREN|PVALUE|MNY)?"
)
# Formats of dates that the library leaves as numbers: what they count, and from when.
_DATES = {
    r"DATE|NLDATE\w*|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|YEAR"
    r"|QTRR?|MONTH|MONNAME|DOWNAME|WEEKDA(Y|TE|TX)|WORDDAT[EX]|JULIAN|(E|B|IS)8601DA": (
        "D",
        "1960",
    ),
    r"DATETIME|DATEAMPM|MDYAMPM|NLDATM\w*|DT(DATE|MONYY|YEAR)|(E|B|IS)8601D[NTXZ]": ("s", "1960"),
    r"MOYR|QYR|WKYR|YMDHMS": ("s", "1582-10-14"),
}
_XPT_MEMBER = rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD"


def read_stata(source: ByteSource, options: ReadSettings) -> DataSet:
    """Return a Stata data set."""
    with (
        source.open() as stream,
        source.parsing("Stata"),
        pd.read_stata(stream, iterator=True, convert_categoricals=False) as reader,
    ):
        data, labels = reader.read(), reader.value_labels()
        # pandas has no public way to tell which set of labels a variable uses.
        sets = getattr(reader, "_lbllist", data.columns)
        variables = [
            Variable(name, blank_as_missing(values), labels.get(own, {}))
            for (name, values), own in zip(data.items(), sets, strict=True)
        ]
    table = DataSet(source.name, variables, options)
    # What DataFrame.to_stata writes unless told not to.
    name, values = variables[0][:2]
    if name == "index" and not variables[0].labels and are_labels(values.tolist(), is_named=True):
        table.labels[0] = left_out(source.name, name, values[:3].tolist())
    return table


def read_spss_or_sas(source: ByteSource, options: ReadSettings) -> DataSet:
    """Return an SPSS or SAS data set, in which the file's own missing codes are missing."""
    is_sas = source.format in ("sas7bdat", "xpt")
    require("pyreadstat", "sas" if is_sas else "spss")
    with source.parsing(source.format):
        if source.format == "xpt":
            _check_transport(source)
        catalog = source.neighbour(".sas7bcat", "formats.sas7bcat") if is_sas else None
    found = read_isolated(source, "data_set", options.encoding, catalog)
    variables = []
    for name, cells in found["columns"].items():
        form, warning = found["formats"].get(name, ""), ""
        values, labels = _series(cells, form), found["labels"].get(name, {})
        if is_sas and values.dtype.kind == "f" and not (labels or _SAS_NUMBERS.fullmatch(form)):
            warning = (
                f"Column {name!r} of {source.name} has the format {form!r}, whose labels are not "
                "at hand, so it is read as numbers. Put formats.sas7bcat beside the file, or pass "
                f"text={name!r} if the column is categories."
            )
        is_ordered = found["measures"].get(name) == "ordinal"
        variables.append(Variable(str(name), values, labels, is_ordered, warning))
    return DataSet(source.name, variables, options)


def _series(cells: Any, form: str) -> pd.Series:
    values = pd.Series(cells)
    for pattern, (unit, origin) in _DATES.items():
        if values.dtype.kind == "f" and re.fullmatch(pattern, form):
            return as_times(values * (86_400 if unit == "D" else 1), origin)
    first = next(iter(values.dropna()), None)
    if isinstance(first, datetime.date):
        return values.astype("datetime64[us]")
    return blank_as_missing(values)


def _check_transport(source: ByteSource) -> None:
    """Refuse what the library would read without a word, as too few rows or as nonsense."""
    if source.size % 80:
        raise source.damaged("xpt", "its size is no multiple of 80 bytes")
    with source.open() as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        count = len(re.findall(_XPT_MEMBER, data))
    if count > 1:
        raise DSSSError(f"{source.name} holds {count} data sets. Export one to a file of its own.")
