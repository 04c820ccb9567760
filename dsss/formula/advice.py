"""Saying, in a formula's own words, why an expression failed and what to write instead."""

import re

import pandas as pd

from dsss.formula.dates import is_time
from dsss.formula.tree import Node, builtin_called, inputs_of, steps_in
from dsss.tables.lookalikes import looks_like_date
from dsss.tables.names import as_typed
from dsss.tables.table import Frame, Values, is_boolean

# For functions of R that a formula lacks.
INSTEAD = {
    **dict.fromkeys(("lag", "dplyr::lag", "L"), " For the previous row, write x.shift(1)."),
    **dict.fromkeys(("lead", "dplyr::lead"), " For the next row, write x.shift(-1)."),
    **dict.fromkeys(("year", "month"), " For a part of a date, write d.dt.year or d.dt.month."),
    **dict.fromkeys(("weekdays", "months"), " Write d.dt.day_name() or d.dt.month_name()."),
    **dict.fromkeys(("paste", "paste0"), " To join factors, write interaction(g, h)."),
    **dict.fromkeys(
        ("is.na", "addNA"),
        " Rows with a missing value are dropped first, so mark or fill them in the table.",
    ),
    **dict.fromkeys(("contr.treatment", "contr.sum"), ' Write C(g, Treatment("b")) or C(g, Sum).'),
    **dict.fromkeys(
        ("frailty", "frailty.gaussian", "frailty.gamma", "cluster"),
        " For rows that belong together, add a shared frailty: (1 | g).",
    ),
    "tt": " For an effect that changes with time, split the time into start-stop rows.",
    "ave": ' For the mean of each group, write x.groupby(g).transform("mean").',
    "diff": " For the change since the previous row, write x.diff().",
    "droplevels": " It is not needed: a level that no row has makes no column.",
    "polym": " Write poly(x, z, degree=2).",
    "rank": " Write x.rank().",
    **dict.fromkeys(("s", "pspline"), " For a smooth curve, write ns(x, 4)."),
}
_BAD_CALL = re.compile(r"\S+\(\) ((?:takes|got|missing) .*argument.*)")


def bad_call(name: str, error: TypeError) -> str | None:
    """Reword Python's complaint about the arguments of the built-in `name`, if `error` is one."""
    if not (found := _BAD_CALL.match(str(error))):
        return None
    advice = f". To compare row by row, write p{name}" * (name in ("min", "max"))
    return f"{name}() {found[1]}{advice}"


def cause_of(error: Exception, node: Node, frame: Frame) -> str:
    """Explain a failure in `node`, by the type of a column where that is to blame."""
    cause = re.sub(r"\b_?learn_", "", str(error)).rstrip(".") or type(error).__name__
    if _BAD_CALL.match(cause):
        return cause
    counts = any(builtin_called(step) in ("as.numeric", "as.integer") for step in steps_in(node))
    for name in inputs_of(node):
        values = frame.columns[name]
        is_text = isinstance(values, pd.Categorical) and not is_boolean(values)
        if _is_text_of_dates(values) and re.search(r"\.dt |to float|numbers", cause):
            return f"column {name!r} is text; as.Date({as_typed(name)}) makes dates of it"
        if is_text and counts and "to float" in cause:
            return (
                f"the levels of {name!r} are not numbers ({cause}). To score them, write "
                f"ifelse({as_typed(name)} == ..., 1, 0) or compute a column first"
            )
        if isinstance(error, TypeError) and is_time(values):
            return f"column {name!r} holds dates; as.numeric makes days of them ({cause})"
        if isinstance(error, TypeError) and is_text:
            return f"column {name!r} holds text or categories, not numbers ({cause})"
    return cause


def _is_text_of_dates(values: Values) -> bool:
    levels = values.categories[:1] if isinstance(values, pd.Categorical) else ()
    return any(isinstance(level, str) and looks_like_date(level) for level in levels)
