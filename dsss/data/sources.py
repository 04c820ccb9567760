"""From a formula and data of any kind to what a fit observes: whole, in chunks, or on Dask."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.memory import memory_limit, refuse_if_too_big
from dsss.data.build import apply_plan, with_family
from dsss.data.groupings import file_groupings, table_groupings
from dsss.data.imputation.observe import observe_with_gaps
from dsss.data.observed import Observed, T
from dsss.data.response_kind import ResponseKind
from dsss.data.sizes import gram_bytes
from dsss.data.streaming.groups import can_be_summed
from dsss.data.streaming.partitions import Partitions
from dsss.data.streaming.passes import ChunkSource, detached, stream_design, table_columns
from dsss.data.streaming.revisit import Revisit
from dsss.data.streaming.states import NotStreamable
from dsss.families.registry import DEFAULT, FAMILIES
from dsss.formula.plan import Plan, make_plan
from dsss.formula.tree import columns_in
from dsss.reading import TableFile
from dsss.tables.frames import is_dask_frame
from dsss.tables.table import Table, Values

STREAM_ABOVE = 100e6  # bytes that the formula's columns would take in memory
_COPIES = 4  # of those columns, in a fit that holds them all
_CHUNKED_MIXED = (
    "With random terms, only a linear model (family='gaussian') with one grouping factor can be "
    "read in chunks."
)


def observe_data(
    formula: str,
    data: Any,
    *,
    always: str | None = None,
    weights: Any = None,
    missing: str = "drop",
    namespace: Mapping[str, Any] | None = None,
    progress: bool | str = "auto",
    family: str | None = DEFAULT.name,
) -> Observed:
    """Prepare a table, a file or a Dask DataFrame, as `dsss.fit` describes the arguments."""
    if isinstance(data, str | os.PathLike):
        data = TableFile(data, progress=progress)
    if isinstance(data, TableFile):
        data.show_progress(progress)
        names = data.columns_for(formula, always, weights)
        header = _Header(names, _Chunks(data).is_numeric, data.layout)
        plan = make_plan(formula, header, always, weights, namespace)
        if family := plan.family_named(family):
            return _from_file(plan._replace(family=FAMILIES[family]), data, weights, missing)
        kind = ResponseKind.of_chunks(plan, data.chunks(columns_in(plan.response)))
        return _from_file(kind.apply(plan), data, weights, missing)
    if is_dask_frame(data):
        header = _Header(data.columns, Partitions(data).is_numeric)
        plan = make_plan(formula, header, always, weights, namespace)
        parts = Partitions(data, in_turn=bool(plan.random))
        if family := plan.family_named(family):
            return _streamed(plan._replace(family=FAMILIES[family]), parts, weights, missing)
        columns, survey = [*{*columns_in(plan.response)}], partial(_kind_of, detached(plan))
        kind = parts.gather(columns, survey, ResponseKind.merge, ResponseKind())
        return _streamed(kind.apply(plan), parts, weights, missing)
    table = Table(data)
    plan = make_plan(formula, table, always, weights, namespace)
    observed = _whole(with_family(plan, table, family), table, weights, missing)
    return replace(observed, groupings=partial(table_groupings, observed.design, weights, table))


def _whole(plan: Plan, table: Table, weights: Any, missing: str) -> Observed:
    if missing == "impute":
        return observe_with_gaps(plan, table, weights)
    return Observed.of_rows(*apply_plan(plan, table, weights, missing))


def _kind_of(plan: Plan, partition: pd.DataFrame) -> ResponseKind:
    return ResponseKind.of_table(plan, Table(partition))


def _from_file(plan: Plan, file: TableFile, weights: Any, missing: str) -> Observed:
    if file.always_chunked:
        return _streamed(plan, _Chunks(file), weights, missing)
    columns = table_columns(plan, weights)
    size = file.size * len(columns) / len(file.columns)
    notes: tuple[str, ...] = ()
    # With few rows and many columns, the moments are larger than the table.
    if (
        file.streamable
        and (plan.family.can_stream or plan.random)
        and size > max(STREAM_ABOVE, gram_bytes(len(columns)))
    ):
        try:
            return _streamed(plan, _Chunks(file), weights, missing)
        except NotStreamable as cause:
            if _COPIES * size > memory_limit():
                raise
            if plan.random:
                why = str(cause) if can_be_summed(plan) else _CHUNKED_MIXED
                notes = (f"All rows of the file were held in memory. {why}",)
    advice = "Use fewer columns." if file.streamable else "Save it as CSV or Parquet."
    refuse_if_too_big(size, f"Reading {file.name}", advice)
    table = Table(file.read(columns))
    observed = _whole(plan, table, weights, missing)
    whole = file if file.size <= STREAM_ABOVE else None
    groupings = partial(file_groupings, observed.design, weights, table, whole)
    return replace(observed, groupings=groupings, notes=notes)


def _streamed(plan: Plan, source: ChunkSource, weights: Any, missing: str) -> Observed:
    if plan.random and not can_be_summed(plan):
        raise NotStreamable(
            "This model needs all the rows at once, so it cannot read them in chunks or from Dask. "
            f"{_CHUNKED_MIXED} Load the data into memory, or use fewer rows if they do not fit."
        )
    if not plan.family.can_stream or missing == "impute":
        what = "missing='impute'" if missing == "impute" else plan.family.model_name()
        raise NotStreamable(
            f"{what} needs all the rows at once, so it cannot read them in chunks or from Dask. "
            "Load the data into memory."
        )
    design, moments, incomplete, weightless, extremes, mean_weight, gaps, sums = stream_design(
        plan, source, weights, missing
    )
    scan = Revisit.of(plan, design, source, weights, missing)
    return Observed(
        design,
        moments,
        incomplete,
        weightless,
        scan,
        extremes,
        mean_weight=mean_weight,
        gap_counts=gaps,
        group_sums=sums,
    )


class _Header(Table):
    """A table's names without its rows: enough to expand a formula against."""

    def __init__(
        self, columns: Iterable[Any], is_numeric: Callable[[str], bool], layout: str = ""
    ) -> None:
        labels = columns if isinstance(columns, pd.Index) else list(columns)
        super().__init__(pd.DataFrame(np.empty((0, len(labels))), columns=labels))
        self._is_numeric, self.layout = is_numeric, layout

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

    def gather(
        self,
        columns: list[str],
        survey: Callable[[pd.DataFrame], T],
        merge: Callable[[T, T], T],
        empty: T,
    ) -> T:
        return reduce(merge, map(survey, self._file.chunks(columns)), empty)
