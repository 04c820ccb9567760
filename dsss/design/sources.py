"""From a formula and data of any kind to a problem: whole, in chunks, or on Dask."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from dsss.design.build import Plan, apply_plan, build_design, make_plan
from dsss.design.frames import is_dask_frame
from dsss.design.problem import Problem, gram_bytes, problem_from_moments, problem_from_rows
from dsss.design.streaming.partitions import Partitions
from dsss.design.streaming.passes import Source, stream_design, table_columns
from dsss.design.streaming.states import NotStreamable
from dsss.design.streaming.tally import Tally
from dsss.design.table import Table, Values
from dsss.memory import memory_limit, refuse_if_too_big
from dsss.reading import TableFile

STREAM_ABOVE = 100e6  # bytes that the formula's columns would take in memory
_COPIES = 4  # of those columns, in a fit that holds them all


def problem_from_data(
    formula: str,
    data: Any,
    *,
    always: str | None = None,
    weights: Any = None,
    missing: str = "drop",
    scale: str = "standard",
    namespace: Mapping[str, Any] | None = None,
) -> Problem:
    """Prepare a table, a file or a Dask DataFrame, as `dsss.fit` describes the arguments."""
    if isinstance(data, str | os.PathLike):
        data = TableFile(data)
    if isinstance(data, TableFile):
        chunks = _Chunks(data)
        plan = make_plan(
            formula, _Header(data.columns, chunks.is_numeric), always, weights, namespace
        )
        return _from_file(plan, data, weights, missing, scale)
    if is_dask_frame(data):
        parts = Partitions(data)
        plan = make_plan(
            formula, _Header(data.columns, parts.is_numeric), always, weights, namespace
        )
        return _streamed(plan, parts, weights, missing, scale)
    design, rows = build_design(
        formula, data, always=always, weights=weights, missing=missing, namespace=namespace
    )
    return problem_from_rows(design, rows, scale)


def _from_file(plan: Plan, file: TableFile, weights: Any, missing: str, scale: str) -> Problem:
    if file.always_chunked:
        return _streamed(plan, _Chunks(file), weights, missing, scale)
    columns = table_columns(plan, weights)
    size = file.size * len(columns) / len(file.columns)
    # With few rows and many columns, the moments are larger than the table.
    if file.streamable and size > max(STREAM_ABOVE, gram_bytes(len(columns))):
        try:
            return _streamed(plan, _Chunks(file), weights, missing, scale)
        except NotStreamable:
            if _COPIES * size > memory_limit():
                raise
    advice = "Use fewer columns." if file.streamable else "Save it as CSV or Parquet."
    refuse_if_too_big(size, f"Reading {file.name}", advice)
    return problem_from_rows(*apply_plan(plan, Table(file.read(columns)), weights, missing), scale)


def _streamed(plan: Plan, source: Source, weights: Any, missing: str, scale: str) -> Problem:
    design, moments, incomplete, weightless = stream_design(plan, source, weights, missing)
    return problem_from_moments(design, moments, scale, incomplete, weightless)


class _Header(Table):
    """A table's names without its rows: enough to expand a formula against."""

    def __init__(self, columns: Iterable[Any], is_numeric: Callable[[str], bool]) -> None:
        labels = columns if isinstance(columns, pd.Index) else list(columns)
        super().__init__(pd.DataFrame(np.empty((0, len(labels))), columns=labels))
        self._is_numeric = is_numeric

    def column(self, name: str) -> Values:
        empty = super().column(name)
        return empty if self._is_numeric(name) else pd.Categorical([])


class _Chunks:
    """A file as a source of chunks."""

    def __init__(self, file: TableFile) -> None:
        self._file = file

    def is_numeric(self, name: str) -> bool:
        present = (chunk[name] for chunk in self._file.chunks([name]) if chunk[name].notna().any())
        return next((values.dtype.kind in "iuf" for values in present), True)

    def tally(self, columns: list[str], survey: Callable[[pd.DataFrame], Tally]) -> Tally:
        return reduce(Tally.merge, map(survey, self._file.chunks(columns)), Tally())
