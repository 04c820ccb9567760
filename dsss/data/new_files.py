"""New rows in a file, whose columns must become what they were in the fit.

A file's own cells decide what its columns are. A few new rows may decide otherwise: a level "1"
looks like a number, and numbers with labels at their ends look like categories.
"""

import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from dsss.formula.design import Design
from dsss.formula.factors import Factor
from dsss.formula.functions import ARITHMETIC
from dsss.formula.tree import Node, builtin_called, steps_in
from dsss.reading import TableFile

_TAKE_LEVELS = (None, "I", "as.character", "interaction", "ordered", "ifelse", "np.where")


def is_file(data: Any) -> bool:
    """Tell whether `data` is a path, or what `read_table` returns for reading in chunks."""
    return isinstance(data, str | os.PathLike | TableFile)


def read_file(data: Any, design: Design, names: Iterable[str]) -> pd.DataFrame:
    """Return those of the columns `names` that the file has. Its others may hold anything."""
    factors = *design.factors, *design.offsets, design.outcome, *design.random_expressions
    fitted = fitted_levels(factors)
    file = data.as_fitted(fitted) if isinstance(data, TableFile) else TableFile(data, fitted=fitted)
    present = {*file.columns, *file.label_columns}
    return file.read([name for name in names if name in present])


def fitted_levels(factors: Iterable[Factor]) -> dict[str, tuple[Any, ...]]:
    """Return each column's levels, or () if it was numbers, as far as `factors` show."""
    found: dict[str, tuple[Any, ...]] = {}
    for factor in factors:
        if factor.tree.kind == "column" and factor.levels:
            found[factor.tree.value] = factor.levels
        elif factor.tree.kind == "column":
            found.setdefault(factor.tree.value, ())
        for step in filter(_takes_numbers, steps_in(factor.tree)):
            for name in (each.value for each in step.args if each.kind == "column"):
                found.setdefault(name, ())
    return found


def _takes_numbers(step: Node) -> bool:
    if step.kind != "operator":
        return step.kind == "learned" or builtin_called(step) not in _TAKE_LEVELS
    if step.value in ARITHMETIC:
        return True
    constants = [each.value for each in steps_in(step) if each.kind == "constant"]
    values = [v for each in constants for v in (each if isinstance(each, tuple) else [each])]
    return bool(values) and not any(isinstance(value, str) for value in values)
