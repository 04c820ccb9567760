"""From a formula and a table in memory to a design and its training rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dsss.data.response_kind import ResponseKind
from dsss.data.rows import Rows, read_weights, select_rows
from dsss.families.registry import DEFAULT, FAMILIES
from dsss.formula.design import Design
from dsss.formula.limits import check_cells, within_limits
from dsss.formula.plan import Plan, learn_design, make_plan, read_table
from dsss.tables.table import Table


def build_design(
    formula: str,
    data: pd.DataFrame,
    *,
    always: str | None = None,
    weights: Any = None,
    missing: str = "drop",
    namespace: Mapping[str, Any] | None = None,
    family: str | None = DEFAULT.name,
) -> tuple[Design, Rows]:
    """Apply a formula to a table.

    Parameters
    ----------
    formula : str
        As in R: ``"log(y) ~ . - id"``.
    data : DataFrame
        The table, which is left as it is.
    always : str, optional
        Terms for every model, such as ``"age + C(site)"``; added if the formula lacks them.
    weights : str or array_like, optional
        A column's name, which the dot then leaves out, or a number for each row.
    missing : {"drop", "raise"}
        What to do about a row that lacks a value the formula uses.
    namespace : mapping, optional
        The caller's variables, for their own functions and constants.
    family : str or None
        The name of the response's distribution. None reads it from the response.

    Returns
    -------
    Design, Rows
        The description that can be applied to new rows, and the training numbers.
    """
    table = Table(data)
    plan = make_plan(formula, table, always, weights, namespace)
    return apply_plan(with_family(plan, table, family), table, weights, missing)


def with_family(plan: Plan, table: Table, family: str | None) -> Plan:
    """Give a plan the family that is named or implied, or else read one from the response."""
    if family := plan.family_named(family):
        return plan._replace(family=FAMILIES[family])
    return ResponseKind.of_table(plan, table).apply(plan)


def apply_plan(plan: Plan, table: Table, weights: Any, missing: str) -> tuple[Design, Rows]:
    """Learn a plan's design from all the rows, and compute its columns on them."""
    row_weights = read_weights(weights, table)
    with within_limits():
        plan, frame, types = read_table(plan, table)
        used = select_rows(frame, row_weights, missing)
        design = learn_design(plan, used.frame, types)
        check_cells(len(used.frame), len(design.columns), len(table.labels))
        rows = Rows.of_frame(design, used.frame, used.weights, np.flatnonzero(used.kept))
    weightless = used.weightless + rows.weightless
    return design, replace(
        rows, missing=used.missing, weightless=weightless, gap_counts=used.gap_counts
    )
