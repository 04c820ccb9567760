"""Further passes over the chunks, once the design is known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import pandas as pd

from dsss._util.errors import DSSSError
from dsss.data.observed import T
from dsss.data.rows import Rows, read_weights, usable_rows
from dsss.data.streaming.passes import ChunkSource, design_rows, table_columns
from dsss.formula.design import Design
from dsss.formula.plan import Plan
from dsss.tables.table import Table


@dataclass(frozen=True)
class Revisit:
    """The `Scan` of a source of chunks."""

    source: ChunkSource
    columns: list[str]
    rows_of: Callable[[pd.DataFrame], Any]

    @classmethod
    def of(
        cls, plan: Plan, design: Design, source: ChunkSource, weights: Any, missing: str
    ) -> "Revisit":
        """Prepare to read the rows that `design` was learned from."""
        rows_of = partial(_rows, design, weights, missing)
        return cls(source, table_columns(plan, weights), rows_of)

    def __call__(self, work: Callable[[Rows], T], merge: Callable[[T, T], T]) -> T:
        """Merge what `work` finds in each run of rows."""
        join = partial(_join, merge)
        found: list[T] = self.source.gather(
            self.columns, partial(_survey, self.rows_of, work, join), join, []
        )
        if not found:
            raise DSSSError("The data changed while they were read, and now have no usable row.")
        return found[0]


def _rows(design: Design, weights: Any, missing: str, chunk: pd.DataFrame) -> Any:
    factors = design.outcome, *design.offsets, *design.factors, *design.random_expressions
    frame = design.inputs(chunk, factors)
    used = usable_rows(frame, read_weights(weights, Table(chunk)), missing)
    return design_rows(design, used.frame, used.weights)


# A chunk may have no usable row, so what was found travels as a list of one item or none.
def _survey(rows_of: Any, work: Callable[[Rows], T], join: Any, chunk: pd.DataFrame) -> list[T]:
    return reduce(join, ([work(rows)] for rows in rows_of(chunk)), [])


def _join(merge: Callable[[T, T], T], first: list[T], second: list[T]) -> list[T]:
    return [merge(first[0], second[0])] if first and second else first or second
