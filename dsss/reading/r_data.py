"""R's rds and rda files.

The rdata package parses them. Its own conversion knows no dates or labels, and fails on a whole
workspace for one odd object, so the tables are taken from its tree here.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing
from dsss.reading.encoding import WESTERN
from dsss.reading.options import ReadSettings, choose_part
from dsss.reading.source import ByteSource
from dsss.reading.typed import DataSet, Variable, as_times

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


def read_r(source: ByteSource, options: ReadSettings) -> DataSet:
    """Return the data frame or matrix that is asked for, or else the only one."""
    from rdata.parser import parse_data

    with source.open() as stream, source.parsing("R data"):
        is_workspace = source.head.startswith(b"RD")
        parsed = parse_data(stream.read(), extension=".rda" if is_workspace else ".rds")
        top = _Object(parsed.object, options.encoding or parsed.extra.encoding)
        objects = top.pairs() if is_workspace else {"data": top}
        tables = dict(_tables(objects))
        if not tables:
            raise DSSSError(
                f"{source.name} holds no data frame or matrix. In R, save one with saveRDS()."
            )
        names = list(tables)
        if source.sheet is None and len(names) > 1:
            raise DSSSError(
                f"{source.name} holds the tables {listing(names)}. Choose one, as in "
                f"sheet={names[0]!r}."
            )
        name = choose_part(source.name, names, 1 if source.sheet is None else source.sheet, "table")
        variables = list(_variables("", tables[name]))
        if len({len(variable.values) for variable in variables}) > 1:
            raise ValueError("its columns differ in length")
    return DataSet(source.name, variables, options)


class _Object:
    """A node of the parsed tree, with the encoding of the text that does not state its own."""

    def __init__(self, node: Any, encoding: str | None) -> None:
        self._node, self._encoding = node.referenced_object or node, encoding
        self.type: str = self._node.info.type.name
        self._attributes: dict[str, _Object] | None = None

    def pairs(self) -> dict[str, "_Object"]:
        """Return the items of a pair list, by name."""
        found, rest = {}, self
        while rest.type == "LIST":
            symbol = self._wrap(rest._node.tag)
            value, rest = map(self._wrap, rest._node.value)
            found[str(self._text(symbol._node.value))] = value
        return found

    def attribute(self, name: str) -> "_Object | None":
        if self._attributes is None:
            own = self._node.attributes
            self._attributes = self._wrap(own).pairs() if own else {}
        return self._attributes.get(name)

    def listed(self, attribute: str) -> list[Any]:
        """Return the values of an attribute, which may be absent."""
        found = self.attribute(attribute)
        return [] if found is None else list(found.values())

    def values(self) -> Any:
        """Return the elements, with NaN or None for NA."""
        if self.type == "STR":
            return [self._text(each) for each in self._node.value]
        if self.type == "VEC":
            return [self._wrap(each) for each in self._node.value]
        if self.type in ("LGL", "INT", "REAL"):
            with np.errstate(invalid="ignore"):
                numbers = np.ma.filled(self._node.value.astype(float), np.nan)
            if self.type == "REAL" and "integer64" in self.listed("class"):
                whole = numbers.view(np.int64)
                return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
            # R's NA is a signalling NaN, on which arithmetic warns.
            return np.where(np.isnan(numbers), np.nan, numbers)
        return self._node.value if self.type == "CPLX" else []

    def _wrap(self, node: Any) -> "_Object":
        return _Object(node, self._encoding)

    def _text(self, node: Any) -> str | None:
        from rdata.parser import CharFlags

        if node.value is None:
            return None
        if node.info.gp & CharFlags.LATIN1:
            return node.value.decode("cp1252", "replace")
        stated = None if node.info.gp & CharFlags.UTF8 else self._encoding
        try:
            return node.value.decode(stated or "utf-8")
        except (UnicodeError, LookupError):
            # Old files and the C locale state no encoding, or a false one.
            return node.value.decode("utf-8", WESTERN)


def _is_table(value: _Object) -> bool:
    is_matrix = len(value.listed("dim")) == 2 and value.type in ("LGL", "INT", "REAL", "STR")
    return is_matrix or (value.type == "VEC" and "data.frame" in value.listed("class"))


def _tables(objects: dict[str, _Object]) -> Iterator[tuple[str, _Object]]:
    """Yield the tables among `objects`, and those in plain lists."""
    for name, value in objects.items():
        if _is_table(value):
            yield name, value
        elif value.type == "VEC" and not value.listed("class"):
            items = zip(_names(value.listed("names"), ""), value.values(), strict=False)
            yield from ((f"{name}${own}", item) for own, item in items if _is_table(item))


def _names(given: list[str | None], prefix: str) -> Iterator[str]:
    """Yield the names, then as many more as are wanted, by position."""
    for j in count():
        yield (given[j] if j < len(given) else None) or f"{prefix}{j + 1}"


def _variables(name: str, value: _Object) -> Iterator[Variable]:
    """Yield a vector as one column, and a matrix or a data frame as several."""
    if not _is_table(value):
        yield _vector(name, value, value.values())
        return
    start, prefix = (f"{name}.", "") if name else ("", "V")
    if value.type == "VEC":
        for own, item in zip(_names(value.listed("names"), prefix), value.values(), strict=False):
            yield from _variables(start + own, item)
        return
    rows, width = map(int, value.listed("dim"))
    cells, margins = value.values(), value.listed("dimnames")
    if rows * width != len(cells) or not rows:
        raise ValueError("a matrix has no rows, or not its stated size")
    names = _names(margins[1].values() if margins else [], prefix)
    for j, own in zip(range(width), names, strict=False):
        # scale() makes a matrix of one column.
        label = name if name and width == 1 else start + own
        yield _vector(label, value, cells[j * rows : (j + 1) * rows])


def _vector(name: str, value: _Object, cells: Any) -> Variable:
    classes = value.listed("class")
    if "factor" in classes:
        levels = pd.Index(value.listed("levels"))
        distinct = levels.dropna().unique()
        codes = np.append(-1, distinct.get_indexer(levels))[np.nan_to_num(cells).astype(int)]
        is_ordered = "ordered" in classes
        return Variable(name, pd.Series(pd.Categorical.from_codes(codes, distinct, is_ordered)))
    if value.type == "VEC":
        # A column of lists is an error only if it is used. POSIXlt is a list of its fields.
        rows = len(cells[0].values()) if "POSIXlt" in classes else len(cells)
        return Variable(name, pd.Series([("R list",)] * rows))
    values = pd.Series(cells)
    if value.type == "LGL":
        return Variable(name, values.astype("boolean" if values.hasnans else bool))
    if value.type != "STR" and {"Date", "POSIXct", "difftime"} & set(classes):
        unit = "days" if "Date" in classes else (value.listed("units") or ["secs"])[0]
        origin = None if "difftime" in classes else "1970"
        return Variable(name, as_times(values * _SECONDS[unit], origin))
    # What haven keeps of a Stata, SPSS or SAS file.
    values = values.mask(values.isin(value.listed("na_values")))
    if limits := value.listed("na_range"):
        values = values.mask(values.between(*limits))
    coded = value.attribute("labels")
    labels = dict(zip(coded.values(), coded.listed("names"), strict=False)) if coded else {}
    return Variable(name, values, labels)
