"""From a table with gaps to what a fit observes: its rows, with a value in every gap."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dsss.data.imputation import checks
from dsss.data.imputation.gaps import Gaps
from dsss.data.imputation.variables import first_features, learn_variables
from dsss.data.observed import Observed
from dsss.data.rows import Rows, read_weights, select_rows
from dsss.formula.design import Design
from dsss.formula.limits import check_cells, within_limits
from dsss.formula.plan import Plan, learn_design, read_table
from dsss.formula.tree import columns_in
from dsss.tables.table import Frame, Table


def observe_with_gaps(plan: Plan, table: Table, weights: Any) -> Observed:
    """Keep each row that lacks only predictors, and learn the design from the observed cells."""
    row_weights = read_weights(weights, table)
    with within_limits():
        plan, frame, types = read_table(plan, table)
        checks.refuse_windows(plan)
        fillable = plan.only_predictors()
        used = select_rows(frame, row_weights, "drop", fillable)
        checks.check_cells(plan, used.frame, fillable)
        design = learn_design(plan, used.frame, types)
        check_cells(len(used.frame), len(design.columns), len(table.labels))
        frame, row_weights, weightless = used.frame, used.weights, used.weightless
        places = np.flatnonzero(used.kept)
        trials = design.frame_outcome(frame, row_weights is not None)[0].trials
        if trials is not None and not trials.all():
            frame, weightless = frame.take(trials > 0), weightless + int(np.sum(trials == 0))
            row_weights = None if row_weights is None else row_weights[trials > 0]
            places = places[trials > 0]
            checks.check_cells(plan, frame, fillable)
        gaps = find_gaps(design, frame)
        rows = Rows.of_frame(design, frame if gaps is None else _filled(gaps), row_weights, places)
    rows = replace(rows, missing=used.missing, weightless=weightless, gap_counts=used.gap_counts)
    return replace(Observed.of_rows(design, rows), gaps=gaps, filled=rows)


def observe_matrix(design: Design, rows: Rows) -> Observed:
    """Do the same for numeric columns that are used as they are, with NaN in `rows.X`."""
    frame = Frame(dict(zip(design.columns, rows.X.T, strict=True)), rows.labels)
    checks.check_variables(frame, {*design.columns})
    if (gaps := find_gaps(design, frame)) is not None:
        rows = replace(rows, X=design.frame_matrix(_filled(gaps), range(len(design.columns))))
    return replace(Observed.of_rows(design, rows), gaps=gaps, filled=rows)


def find_gaps(design: Design, frame: Frame) -> Gaps | None:
    """Return the gaps with first values. None for a complete table too wide to model."""
    read = {name for factor in design.factors for name in columns_in(factor.tree)}
    incomplete = {name for name in read if pd.isna(frame.columns[name]).any()}
    if not incomplete and len(read) > checks.MAX_FEATURES:
        return None
    variables = learn_variables(design, frame)
    if incomplete:
        checks.check_model(design, variables, incomplete)
    elif first_features(variables)[-1] > checks.MAX_FEATURES:
        return None
    gaps = Gaps.of(design, variables, frame)
    return gaps.with_values(gaps.values, design.factors)


def _filled(gaps: Gaps) -> Frame:
    filled = gaps.filled(gaps.incomplete, np.arange(len(gaps.frame)), gaps.values)
    return Frame({**gaps.frame.columns, **filled.columns}, gaps.frame.index)


def refilled(observed: Observed, values: np.ndarray) -> Observed:
    """Return the same data with other values in the gaps."""
    design, rows = observed.design, observed.filled
    assert observed.gaps is not None and rows is not None
    gaps = observed.gaps.with_values(values, design.factors)
    rows = replace(rows, X=design.frame_matrix(_filled(gaps), range(len(design.columns))))
    again = Observed.of_rows(design, rows)
    return replace(observed, numbers=again.numbers, scan=again.scan, gaps=gaps, filled=rows)
