"""The selected model's residuals, on rows that the caller brings. A fit keeps none of its own."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss.data.matrices import read_response
from dsss.data.new_rows import NewRows
from dsss.data.rows import read_weights
from dsss.errors import DSSSError, listing, suggestion
from dsss.formula.design import Design
from dsss.formula.tree import columns_in
from dsss.model.problem import Problem
from dsss.results.coefficients import Coefficients
from dsss.tables.table import Table

_ADVICE = "Residuals need the response, and every column that the selected model uses."


class Residuals(NamedTuple):
    """Each row's linear predictor, response and residual; NaN where the row is not usable."""

    index: pd.Index
    linear: np.ndarray
    response: np.ndarray
    values: np.ndarray


def find_residuals(
    problem: Problem, coefficients: Coefficients, data: Any, weights: Any
) -> Residuals:
    """Do the work of `Results.residuals`."""
    design = problem.design
    is_pair = isinstance(data, tuple) and len(data) == 2
    if not is_pair and isinstance(data, np.ndarray) and data.dtype.names is None:
        raise DSSSError("Residuals need the response too: pass the pair (X, y).")
    rows = NewRows(design, coefficients.positions, data[0] if is_pair else data, _ADVICE)
    table = Table(rows.data)
    params = coefficients.means().to_numpy()
    linear, offsets = np.empty((2, len(rows.index)))
    for span, matrix, offset in rows.blocks():
        with np.errstate(over="ignore", invalid="ignore"):
            linear[span] = matrix @ params[design.intercept :] + offset
        offsets[span] = offset
    linear += params[0] if design.intercept else 0
    if is_pair:
        response = read_response(data[1], data[0], len(linear))[0].astype(float)
    else:
        response = _response_less_offsets(design, table) + offsets
    if (infinite := np.isinf(response) | np.isinf(linear)).any():
        row = table.frame([]).row(infinite.argmax())
        raise DSSSError(f"The residual of {row} is infinite. Check its values.")

    row_weights = read_weights(weights, table)
    usable = ~np.isnan(response + linear)
    if row_weights is not None:
        usable &= row_weights > 0
    values = np.full(len(linear), np.nan)
    if usable.any():
        kept = None if row_weights is None else row_weights[usable]
        values[usable] = problem.family.residuals(response[usable], linear[usable], kept)
    return Residuals(rows.index, linear, response, values)


def _response_less_offsets(design: Design, table: Table) -> np.ndarray:
    factors = (design.outcome, *design.offsets)
    needed = list(dict.fromkeys(name for each in factors for name in columns_in(each.tree)))
    if absent := [name for name in needed if name not in table.labels]:
        raise DSSSError(
            f"The data lack {listing(absent)}.{suggestion(absent[0], table.labels)} {_ADVICE}"
        )
    return design.on_complete_rows(table.data, factors, design.frame_response)
