"""What a table must offer for its gaps to be filled, and the limits on its size."""

from collections.abc import Iterator, Sequence, Set

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing
from dsss.data.imputation.gaps import Gaps
from dsss.data.imputation.variables import MAX_LEVELS, Variable, first_features
from dsss.formula.dates import is_time
from dsss.formula.design import Design
from dsss.formula.plan import Plan
from dsss.formula.tree import columns_in
from dsss.formula.windows import windows_in
from dsss.tables.table import Frame

FEWEST_OBSERVED = 5
MAX_INCOMPLETE = 200
MAX_FEATURES = 1000
MAX_COLUMNS = 2000
_MOST_PAIRS = 3
_OR_DROP = "or pass missing='drop'"


def refuse_windows(plan: Plan) -> None:
    """Refuse a predictor that reads the rows before or after its own."""
    for name, node, role in plan.expressions():
        if role == "predictor" and windows_in(node):
            raise _other_rows(name)


def _other_rows(name: str) -> DSSSError:
    return DSSSError(
        f"missing='impute' fills each row on its own, but {name} depends on neighbouring rows, or "
        f"on all others. Compute it as a column before fitting, {_OR_DROP}."
    )


def check_variables(frame: Frame, fillable: Set[str]) -> dict[str, np.ndarray]:
    """Refuse gaps that cannot be modelled. Return each incomplete variable's marks."""
    gaps = {name: pd.isna(v) for name, v in frame.columns.items() if name in fillable}
    gaps = {name: marks for name, marks in gaps.items() if marks.any()}
    if len(gaps) > MAX_INCOMPLETE:
        raise _past_limit(f"{len(gaps):,} variables have gaps", MAX_INCOMPLETE, "Use fewer")
    for name, marks in gaps.items():
        seen, advice = frame.columns[name][~marks], "Leave it out of the formula."
        if len(seen) < FEWEST_OBSERVED:
            count = f"only {len(seen)} observed" if len(seen) else "no observed"
            raise DSSSError(
                f"Column {name!r} has {count} cell{'s' * (len(seen) > 1)} in the {len(frame):,} "
                f"rows used, and missing='impute' needs {FEWEST_OBSERVED} to model it. {advice}"
            )
        if len(pd.unique(seen)) < 2:
            raise DSSSError(
                f"Column {name!r} has one value in all its observed cells, which is too few to "
                f"model its gaps. If a gap stands for another value, fill that in. {advice}"
            )
        if is_time(seen):
            raise DSSSError(
                f"missing='impute' cannot fill the dates or durations in column {name!r}. Convert "
                f"them to numbers before fitting, {_OR_DROP}."
            )
    return gaps


def check_cells(plan: Plan, frame: Frame, fillable: Set[str]) -> None:
    """Also refuse gaps that a formula's terms cannot take, before anything is learned."""
    gaps = check_variables(frame, fillable)
    for name in (name for node in plan.random_nodes() for name in columns_in(node)):
        if name in gaps:
            raise DSSSError(
                f"missing='impute' cannot fill column {name!r}, which has a random slope. Remove "
                "the rows that lack it, or that slope."
            )
    for name, node, _ in plan.expressions():
        read = [each for each in dict.fromkeys(columns_in(node)) if each in gaps]
        if len(read) > 1 and np.any([gaps[each] for each in read], axis=0).all():
            raise DSSSError(
                f"{name} has no observed cell, since no row has all of {listing(read)}. Leave it "
                "out of the formula."
            )


def check_model(design: Design, variables: Sequence[Variable], incomplete: Set[str]) -> None:
    """Refuse a design that a row's own cells do not settle, or that is too large."""
    for factor in design.factors:
        if not factor.rowwise and not incomplete.isdisjoint(columns_in(factor.tree)):
            raise _other_rows(factor.name)
    for each in variables:
        if each.name in incomplete and len(each.levels) > MAX_LEVELS:
            what = f"Column {each.name!r} has gaps and {len(each.levels):,} levels"
            raise _past_limit(what, MAX_LEVELS, "Merge its rare levels")
    if (count := first_features(variables)[-1] - 1) > MAX_FEATURES:
        what = f"The formula reads {count:,} numbers and levels"
        raise _past_limit(what, MAX_FEATURES, "Use fewer")
    if len(design.columns) > MAX_COLUMNS:
        what = f"The design has {len(design.columns):,} columns"
        raise _past_limit(what, MAX_COLUMNS, "Use fewer terms")


def _past_limit(what: str, limit: int, advice: str) -> DSSSError:
    return DSSSError(
        f"{what}, past the limit of {limit:,} for missing='impute'. {advice}, {_OR_DROP}."
    )


def never_together(gaps: Gaps) -> Iterator[str]:
    """Name the pairs of variables of which no row has both."""
    names = list(gaps.incomplete)
    seen = (~np.isnan(gaps.codes[:, list(gaps.incomplete.values())])).astype(np.float32)
    if pairs := np.argwhere(np.triu(seen.T @ seen == 0)).tolist():
        shown = "; ".join(f"{names[a]!r} and {names[b]!r}" for a, b in pairs[:_MOST_PAIRS])
        if len(pairs) > _MOST_PAIRS:
            shown += f"; and {len(pairs) - _MOST_PAIRS:,} more pairs"
        yield (
            f"Never observed together: {shown}. The data hardly tell how they are related, so "
            "their separate effects rest on the prior."
        )
