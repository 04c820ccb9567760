"""Taking from a table what expressions read, with the types that it had in the fit.

Text says nothing of the order of its levels, nor that it is dates. So the fit records the type of
each column whose type an expression relies on, and new rows are given it.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from dsss._util.errors import DSSSError
from dsss.formula.categorical import in_order
from dsss.formula.dates import as_time, is_time, zone_name
from dsss.formula.tree import Node, builtin_called, columns_in, steps_in
from dsss.tables.table import Frame, Table, Values, is_boolean, plain

# ("ordered", level, ...), ("text",), ("dates", zone or None) or ("durations",)
ColumnType = tuple[Any, ...]

_ORDERINGS = ("Lt", "LtE", "Gt", "GtE")
_BLIND_TO_ORDER = {
    *("Same", "NotSame", "Among", "NotAmong", "astype", "isin", "map", "str"),
    *("C", "relevel", "I", "as.numeric", "as.integer", "as.character", "interaction"),
    "strata",
}
_DATES = ("datetime64", "datetime", "date", "period")


def read_inputs(
    table: Table, trees: Sequence[Node], types: Mapping[str, ColumnType] | None = None
) -> Frame:
    """Return the columns that `trees` read. Dates may stand only inside an expression."""
    names = dict.fromkeys(name for tree in trees for name in columns_in(tree))
    bare = {node.value for node in map(undeclared, trees) if node.kind == "column"}
    columns = {name: table.column(name) if name in bare else _column(table, name) for name in names}
    relied_on = {name for name, _ in _uses(trees)} if types else set()
    for name, kind in (types or {}).items():
        if name in relied_on or (name in columns and kind[0] in ("dates", "durations")):
            try:
                columns[name] = _cast(columns[name], kind)
            except (ValueError, TypeError, KeyError) as error:
                what = "ordered categories" if kind[0] == "ordered" else kind[0]
                cause = str(error).split(". ")[0]
                raise DSSSError(f"Column {name!r} was {what} in the fit, but {cause}.") from None
    return Frame(columns, table.data.index)


def column_types(frame: Frame, trees: Sequence[Node]) -> dict[str, ColumnType]:
    """Return the types that `trees` rely on, of the columns that `read_inputs` gave."""
    types: dict[str, ColumnType] = {}
    for name, values in frame.columns.items():
        if is_time(values) and values.dtype.kind == "m":
            types[name] = ("durations",)
        elif is_time(values):
            types[name] = ("dates", zone_name(values.tz))
    for name, step in _uses(trees):
        values = frame.columns[name]
        if isinstance(values, pd.Categorical) and not is_boolean(values):
            if values.ordered:
                types[name] = ("ordered", *map(plain, values.categories))
            elif step in _ORDERINGS and values.categories.inferred_type == "string":
                types[name] = ("text",)
    return types


def undeclared(node: Node) -> Node:
    """Return the expression inside any C(...) and relevel(...)."""
    while builtin_called(node) in ("C", "relevel") and len(node.args) > 1:
        node = node.args[1]
    return node


def _uses(trees: Iterable[Node]) -> Iterator[tuple[str, Any]]:
    """Yield each column that a step could compare by its order, with the step's name."""
    for step in (step for tree in trees if tree.args for step in steps_in(tree)):
        name = builtin_called(step) or (None if step.kind == "learned" else step.value)
        if step.args and name not in _BLIND_TO_ORDER:
            yield from ((each.value, name) for each in step.args if each.kind == "column")


def _column(table: Table, name: str) -> Values:
    table.require(name)
    series = table.data[table.labels[name]]
    if isinstance(series, pd.Series) and not isinstance(series.dtype, pd.CategoricalDtype):
        kind = pd.api.types.infer_dtype(series)
        try:
            if series.dtype.kind == "m" or kind == "timedelta":
                return pd.TimedeltaIndex(series).as_unit("us").array
            if series.dtype.kind == "M" or kind in _DATES:
                dates = pd.PeriodIndex(series).to_timestamp() if kind == "period" else series
                return pd.DatetimeIndex(dates).as_unit("us").array
        except (ValueError, TypeError) as error:
            raise DSSSError(f"Cannot read the dates in column {name!r}: {error}") from None
    return table.column(name)


def _cast(values: Values, kind: ColumnType) -> Values:
    if pd.isna(values).all() and kind[0] != "ordered":
        if kind[0] == "text":
            return pd.Categorical([None] * len(values))
        dtype = "m8[us]" if kind[0] == "durations" else "M8[us]"
        values = pd.Series(pd.NaT, range(len(values)), dtype).array
    match kind:
        case ("ordered", *levels):
            return in_order(values, levels)
        case ("dates", zone):
            if values.dtype.kind in "iufm":
                raise ValueError("here it is not")
            dates = as_time(pd.Series(values), tz=zone).dt.as_unit("us")
            return (dates if zone else dates.dt.tz_localize(None)).array
        case ("durations",) if values.dtype.kind != "m":
            raise ValueError("here it is not")
    return values.as_unordered() if isinstance(values, pd.Categorical) else values
