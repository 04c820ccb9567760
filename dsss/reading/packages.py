"""The files of SPSS and SAS."""

import mmap
import re

import pandas as pd

from dsss._util.errors import DSSSError
from dsss._util.extras import require
from dsss.reading.clocks import from_spss_or_sas
from dsss.reading.isolation import read_isolated
from dsss.reading.options import ReadSettings
from dsss.reading.recoding import recoded
from dsss.reading.source import ByteSource
from dsss.reading.typed import DataSet, blank_as_missing
from dsss.reading.variable import Variable

_SAS_NUMBERS = re.compile(
    r"(NL)?(BEST[DX]?|[DEFZ]|COMMAX?|DOLLARX?|EUROX?|PERCENTN?|PCT|NUMX?|NEGPAREN|PVALUE|MNY)?"
)
_XPT_MEMBER = rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD"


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
        form, labels = found["formats"].get(name, ""), found["labels"].get(name, {})
        is_ordered = found["measures"].get(name) == "ordinal"
        variable = Variable(str(name), blank_as_missing(pd.Series(cells)), labels, is_ordered)
        if found.get("undecoded"):
            variable = recoded(variable, options.encoding)
        variable = from_spss_or_sas(variable, form, is_sas)
        is_number = variable.values.dtype.kind == "f"
        if is_sas and is_number and not (labels or _SAS_NUMBERS.fullmatch(form)):
            variable = variable._replace(
                warning=f"has the format {form!r}, whose labels are not at hand, so it is read as "
                f"numbers. Put formats.sas7bcat beside the file, or pass text={variable.name!r} if "
                "the column is categories."
            )
        variables.append(variable)
    return DataSet(source.name, variables, options)


def _check_transport(source: ByteSource) -> None:
    """Refuse what the library would read without a word, as too few rows or as nonsense."""
    if source.size % 80:
        raise source.damaged("xpt", "its size is no multiple of 80 bytes")
    with source.open() as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        count = len(re.findall(_XPT_MEMBER, data))
    if count > 1:
        raise DSSSError(f"{source.name} holds {count} data sets. Export one to a file of its own.")
