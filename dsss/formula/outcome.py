"""The response of a binomial or count model: what it may be, and reading it as numbers."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing
from dsss.formula.evaluation import Evaluator
from dsss.formula.factors import Factor, learn_factor, learn_number
from dsss.formula.tree import Node, builtin_called
from dsss.tables.table import Frame, is_boolean, plain

LINKED = ("binomial", "poisson", "negative_binomial")  # an offset cannot be taken from their y
_LARGEST_COUNT = 1e10  # past it, rounding shows in the log likelihood

RowName = Callable[[Any], str]


class Outcome(NamedTuple):
    """A response as numbers: counts, or shares of `trials`, which is None for one trial a row."""

    y: np.ndarray
    trials: np.ndarray | None = None


def learn_outcome(
    name: str, node: Node, frame: Frame, functions: Mapping[str, Any], family: str
) -> Factor:
    """Learn the response. A binomial one may be two labels, or successes and failures."""
    if family == "binomial" and builtin_called(node) in ("C", "relevel"):
        return two_labels(learn_factor(name, node, frame, functions))
    if builtin_called(node) not in ("C", "relevel"):
        evaluator = Evaluator(name, frame, functions)
        tree = evaluator.learn(node)
        values = evaluator.values(tree)
        if family == "binomial" and has_labels(values):
            levels = levels_of(values)
            return two_labels(Factor(name, tree, len(levels), levels))
        if family == "binomial" and values.shape[1:] == (2,):
            return Factor(name, tree, 2, rowwise=evaluator.is_rowwise(tree))
        refuse_binomial(name, values, family)
    return learn_number(name, node, frame, functions, "response")


def has_labels(values: Any) -> bool:
    """Tell whether `values` are text or categories, other than True and False."""
    return isinstance(values, pd.Categorical) and not is_boolean(values)


def levels_of(values: pd.Categorical) -> tuple[Any, ...]:
    """Return the labels that occur, in their categories' order."""
    return tuple(map(plain, values.categories[np.unique(values.codes[values.codes >= 0])]))


def refuse_binomial(name: str, values: Any, family: str) -> None:
    """Name the family that takes two labels, or two columns, if `values` are such."""
    if has_labels(values) and len(levels := levels_of(values)) == 2:
        what = f"holds text or categories ({listing(levels)})"
    elif values.shape[1:] == (2,):
        what = "has 2 columns"
    else:
        return
    model = "a linear model" if family == "gaussian" else f"family={family!r}"
    raise DSSSError(
        f"The response {name!r} {what}, but {model} needs one column of numbers. "
        'For a yes/no response, or successes and failures, pass family="binomial".'
    )


def two_labels(factor: Factor) -> Factor:
    """Return a response of two labels with the event last, or refuse any other number."""
    levels = factor.levels or ()
    if len(levels) == 1:
        raise one_class(factor.name, f"every row used has {levels[0]!r}")
    if len(levels) > 2:
        raise DSSSError(
            f"The response {factor.name!r} has {len(levels):,} classes ({listing(levels)}), but "
            f"family='binomial' takes two. Choose the event, as in I({factor.name} == "
            f"{levels[-1]!r}) ~ ..., or keep the rows of two classes."
        )
    return factor._replace(levels=levels[::-1] if factor.reference else levels, reference=None)


def one_class(name: str, symptom: str) -> DSSSError:
    """Return the error for a binomial response that never varies."""
    return DSSSError(
        f"The response {name!r} has one class only: {symptom}, so there is nothing to explain."
    )


def read_outcome(
    name: str, values: np.ndarray, family: str, weighted: bool, row: RowName
) -> Outcome:
    """Check the numbers of a response, which may be NaN; `row` names a position in an error."""
    values = np.asarray(values, float).reshape(len(values), -1)
    if family != "binomial":
        _require_counts(name, values[:, 0], "count", row)
        return Outcome(values[:, 0])
    if values.shape[1] == 1:
        _require_shares(name, values[:, 0], weighted, row)
        return Outcome(values[:, 0])
    successes, failures = values.T
    _require_counts(name, successes, "number of successes", row)
    if (short := failures < 0).any():
        at = short.argmax()
        raise DSSSError(
            f"The response {name!r} has more successes than trials in {row(at)}: "
            f"{successes[at]:g} successes and {failures[at]:g} failures. The two columns must be "
            "successes, then failures."
        )
    _require_counts(name, failures, "number of failures", row)
    trials = successes + failures
    with np.errstate(invalid="ignore"):
        return Outcome(successes / np.where(trials == 0, 1, trials), trials)


def _require_counts(name: str, y: np.ndarray, what: str, row: RowName) -> None:
    with np.errstate(invalid="ignore"):
        faults = {
            "negative": y < 0,
            "fractional": np.abs(y - np.rint(y)) > 1e-7 * np.maximum(y, 1) ** 0.5,
            "too large": (y > _LARGEST_COUNT) & np.isfinite(y),
        }
    for fault, marked in faults.items():
        if marked.any():
            advice = "Counts are whole numbers from 0 to 1e10."
            if fault == "fractional" and what == "count":
                advice += " For a rate, model the count and add offset(log(exposure))."
            raise DSSSError(
                f"The response {name!r} has a {what} that is {fault}: "
                f"{y[marked.argmax()]:.10g} in {row(marked.argmax())}. {advice}"
            )


def _require_shares(name: str, y: np.ndarray, weighted: bool, row: RowName) -> None:
    if (outside := ((y < 0) | (y > 1)) & np.isfinite(y)).any():
        value, classes = y[outside.argmax()], len(np.unique(y[np.isfinite(y)]))
        if weighted and value > 1:
            fault = "which as a share means more successes than trials"
        else:
            fault = f"and has {classes:,} classes" if classes > 2 else "not 0 or 1"
        raise DSSSError(
            f"The response {name!r} is {value:g} in {row(outside.argmax())}, {fault}. "
            f"family='binomial' takes 0 and 1, two labels (write C({name}) for two other "
            "numbers), cbind(successes, failures), or shares with the trials as weights."
        )
    if not weighted and (between := (y > 0) & (y < 1)).any():
        raise DSSSError(
            f"The response {name!r} is fractional: {y[between.argmax()]:g} in "
            f"{row(between.argmax())}. For shares, pass the numbers of trials as weights."
        )
