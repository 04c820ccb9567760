"""The columns of a table that could be grouping factors which the formula forgot."""

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, DSSSWarning
from dsss.formula.design import Design
from dsss.formula.plan import weight_column
from dsss.formula.tree import columns_in
from dsss.reading import TableFile
from dsss.tables.table import Table

_MOST_COLUMNS = 200
_FEWEST_GROUPS = 5  # with fewer, a column is a predictor that was left out
_FEWEST_IF_USED = 10
_GLANCE = 64  # rows that show most numbers not to be whole


class PossibleGrouping(NamedTuple):
    """A column as groups. `codes` are -1 where it is missing, and follow the order of numbers."""

    name: str
    codes: np.ndarray
    is_numeric: bool
    is_predictor: bool


# Takes the positions of some rows in the table.
Groupings = Callable[[np.ndarray], Iterator[PossibleGrouping]]


def table_groupings(
    design: Design, weights: Any, table: Table, places: np.ndarray
) -> Iterator[PossibleGrouping]:
    """Yield the columns of labels or whole numbers in which these rows form enough groups."""
    predictors, taken = _uses(design, weights)
    names = chain(
        (name for name in table.labels if name not in predictors),
        (name for name in table.labels if name in predictors),
    )
    for name in islice((name for name in names if name not in taken), _MOST_COLUMNS):
        column, is_used = table.data[table.labels[name]], name in predictors
        if not isinstance(column, pd.Series) or column.dtype.kind in "bcmM":
            continue
        is_numeric = column.dtype.kind in "iuf"
        if is_numeric and not _are_whole(column.iloc[places[:_GLANCE]]):
            continue
        try:
            codes, levels = pd.factorize(column.iloc[places], sort=is_numeric)
        except TypeError:  # cells such as lists
            continue
        fewest = _FEWEST_IF_USED if is_used else _FEWEST_GROUPS
        if fewest <= len(levels) < len(codes) and (not is_numeric or _are_whole(levels)):
            yield PossibleGrouping(name, codes, is_numeric, is_used)


def file_groupings(
    design: Design, weights: Any, table: Table, file: TableFile | None, places: np.ndarray
) -> Iterator[PossibleGrouping]:
    """Yield the same for `table`, and for the other columns of the `file` that it came from."""
    others = [name for name in file.columns if name not in table.labels] if file else []
    if file and others:
        # The fit does not use these columns, so their faults are no concern of the user's.
        with warnings.catch_warnings(), suppress(DSSSError):
            warnings.simplefilter("ignore", DSSSWarning)
            rest = file.read(others[:_MOST_COLUMNS])
            if rest.index.equals(table.data.index):
                table = Table(pd.concat([rest, table.data], axis=1))
    return table_groupings(design, weights, table, places)


def _uses(design: Design, weights: Any) -> tuple[Collection[str], Collection[str | None]]:
    """Return the columns that the predictors read, and those that have another role."""
    keys = [key for term in design.random for key in term.group.keys]
    keys += [design.strata] if design.strata else []
    taken = (
        name for each in (design.outcome, *design.offsets, *keys) for name in columns_in(each.tree)
    )
    predictors = {name for each in design.factors for name in columns_in(each.tree)}
    return predictors, {*taken, weight_column(weights)}


def _are_whole(numbers: pd.Series | pd.Index) -> bool:
    values = numbers.to_numpy(dtype=float, na_value=0.0)
    return bool(np.all(values == np.floor(values)))
