"""Stata's files, through pandas, which is left only the bytes to take apart."""

import io
import re
from typing import Any

from pandas.io.stata import StataReader

from dsss._util.errors import DSSSError
from dsss.reading.clocks import from_stata
from dsss.reading.labels import are_labels, left_out
from dsss.reading.options import ReadSettings
from dsss.reading.recoding import recoded
from dsss.reading.source import ByteSource
from dsss.reading.typed import DataSet, blank_as_missing
from dsss.reading.variable import Variable

_UNREAD = (102, 103, 120, 121)  # by some or all versions of pandas
_TYPES_AT = 109  # in formats 110 and 111
_TYPES_111 = dict(zip(b"bilfd", range(251, 256), strict=True))


class _Reader(StataReader):
    """pandas has no public way to set the encoding, or to get a variable's format and labels."""

    GSO: dict[str, str]

    def _set_encoding(self) -> None:
        self._encoding = "latin-1"

    def _insert_strls(self, data: Any) -> Any:
        try:
            return super()._insert_strls(data)
        except KeyError:
            if self._format_version != 119:
                raise
        # haven and pyreadstat refer to long text in format 119 as one does in 118.
        keys = ((divmod(int(key), 1 << 24), text) for key, text in self.GSO.items())
        self.GSO = {"": ""} | {str((row << 16) + j): text for (row, j), text in keys}
        return super()._insert_strls(data)

    def variables(self) -> list[tuple[Variable, str]]:
        """Return each column with its display format."""
        data, labels = self.read(), self.value_labels()
        found = []
        for (name, values), own, form in zip(
            data.items(), self._lbllist, self._fmtlist, strict=True
        ):
            variable = Variable(name, blank_as_missing(values), labels.get(own, {}))
            if own and not labels and self._format_version <= 108:
                variable = variable._replace(
                    warning="is read as numbers: its labels, from before Stata 7, need pandas 3."
                )
            found.append((variable, form))
        return found


def read_stata(source: ByteSource, options: ReadSettings) -> DataSet:
    """Return a Stata data set."""
    release = re.match(rb"<stata_dta><header><release>(\d{3})", source.head)
    version = int(release[1]) if release else source.head[0]
    # Stata 14 began to use UTF-8, but leaves the text of older files as it finds it.
    first = ["utf-8"] if version >= 118 else []
    with source.open() as stream, source.parsing("Stata"):
        stream = _as_111(stream) if version == 110 else stream
        try:
            with _Reader(stream, convert_dates=False, convert_categoricals=False) as reader:
                stored = reader.variables()
        except ValueError:
            if version not in _UNREAD:
                raise
            raise DSSSError(
                f"{source.name} is in Stata's format {version}, which pandas does not read. Save "
                "it with saveold, or without alias variables."
            ) from None
        variables = [from_stata(recoded(v, options.encoding, first), form) for v, form in stored]
    table = DataSet(source.name, variables, options)
    # What DataFrame.to_stata writes unless told not to.
    name, values, labels = variables[0][:3]
    if name == "index" and not labels and are_labels(values.tolist(), is_named=True):
        table.labels[0] = left_out(source.name, name, values[:3].tolist())
    return table


def _as_111(stream: Any) -> io.BytesIO:
    """Rewrite format 110, unknown to pandas 2, as 111. They differ in the codes of the types."""
    content = bytearray(stream.read())
    count = int.from_bytes(content[4:6], "big" if content[1] == 1 else "little")
    types = slice(_TYPES_AT, _TYPES_AT + count)
    content[types] = bytes(_TYPES_111.get(code, code - 127) for code in content[types])
    content[0] = 111
    return io.BytesIO(content)
