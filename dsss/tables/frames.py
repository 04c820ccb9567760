"""Other libraries' tables and columns as pandas objects, without importing those libraries."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError


def is_table(data: Any) -> bool:
    """Tell whether `data` is a kind of table with named columns."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    if hasattr(data, "tocsr"):  # SciPy's dok_array is a dict
        return False
    return (
        isinstance(data, pd.DataFrame | Mapping)
        or _is(data, "polars", "DataFrame", "LazyFrame")
        or _is(data, "pyarrow", "Table", "RecordBatch")
    )


def is_dask_frame(data: Any) -> bool:
    """Tell whether `data` is a Dask DataFrame."""
    return _is(data, "dask", "DataFrame")


def as_frame(data: Any) -> pd.DataFrame:
    """Return a pandas, polars or Arrow table, a dict of columns or a record array, in pandas."""
    if isinstance(data, pd.DataFrame):
        return data
    if is_dask_frame(data):
        raise DSSSError("Only dsss.fit takes a Dask DataFrame. Here, pass data.compute().")
    if not is_table(data):
        raise DSSSError(
            "data must be a pandas or polars DataFrame, an Arrow table or a dict of columns, "
            f"not {type(data).__name__}."
        )
    if _is(data, "polars", "LazyFrame"):
        raise DSSSError("data is a polars LazyFrame. Pass data.collect().")
    if _is(data, "pyarrow", "Table", "RecordBatch"):
        return data.to_pandas()
    if isinstance(data, np.ndarray):
        return _from_columns({name: data[name] for name in data.dtype.names or ()})
    return _from_columns(data if isinstance(data, Mapping) else data.to_dict())


def as_series(values: Any) -> Any:
    """Return a polars or Arrow column as a Series, and anything else as it is."""
    if _is(values, "pyarrow", "Array", "ChunkedArray"):
        return values.to_pandas()
    if not _is(values, "polars", "Series"):
        return values
    # Polars' own to_pandas would need pyarrow.
    if _is(values.dtype, "polars", "Enum"):
        cells = pd.Categorical(values.to_numpy(), list(values.dtype.categories), ordered=True)
    else:
        cells = values.to_list() if values.dtype.is_nested() else values.to_numpy()
    return pd.Series(cells, name=values.name or None, copy=False)


def _is(value: Any, library: str, *classes: str) -> bool:
    return any(
        kind.__name__ in classes and kind.__module__.partition(".")[0] == library
        for kind in type(value).__mro__
    )


def _from_columns(given: Mapping[Any, Any]) -> pd.DataFrame:
    """Join columns of one length. Single values are repeated, or alone make one row."""
    columns = {name: _column(name, values) for name, values in given.items()}
    lengths = {name: len(v) for name, v in columns.items() if pd.api.types.is_list_like(v)}
    first, count = next(iter(lengths.items()), (None, 1))
    for name, length in lengths.items():
        if length != count:
            raise DSSSError(
                f"Column {str(name)!r} has {length:,} values, but {str(first)!r} has {count:,}. "
                "All columns must have the same length."
            )
    indexes = {name: v.index for name, v in columns.items() if isinstance(v, pd.Series)}
    first, index = next(iter(indexes.items()), (None, pd.RangeIndex(count)))
    for name, own in indexes.items():
        if not own.equals(index):
            raise DSSSError(
                f"The index of column {str(name)!r} does not match that of {str(first)!r}. "
                "Pass their .to_numpy() to match them by position."
            )
    return pd.DataFrame(columns, index=index, copy=False)


def _column(name: Any, values: Any) -> Any:
    if (series := as_series(values)) is not values:
        return series.array  # it has no index of its own to be matched
    if getattr(values, "ndim", 1) > 1 or isinstance(values, Mapping | set | frozenset):
        raise DSSSError(f"Column {str(name)!r} must be a list or a one-dimensional array.")
    is_iterator = pd.api.types.is_iterator(values)
    return list(values) if is_iterator else values
