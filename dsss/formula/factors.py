"""Factors, the expressions that terms multiply: learning their levels, and computing them."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing, suggestion, warn
from dsss.formula.declarations import arrange, as_printed, merge_alike, read_declaration
from dsss.formula.evaluation import Evaluator
from dsss.formula.limits import MAX_COLUMNS, too_many_columns
from dsss.formula.tree import Node, builtin_called
from dsss.tables.lookalikes import looks_like_date, quantity_unit, respelt_levels
from dsss.tables.names import as_typed
from dsss.tables.table import Frame, Values, is_boolean, plain

# Text is taken for an identifier with this many levels, and this share of a level per row.
_ID_LEVELS, _ID_SHARE = 5, 0.8
# Text is taken for spoilt numbers with this many numeric levels, and this share of them.
_NUMERIC_LEVELS, _NUMERIC_SHARE = 10, 0.8


class Factor(NamedTuple):
    """An expression with its learned state.

    Attributes
    ----------
    name : str
        How it is shown.
    tree : Node
        What to compute.
    width : int
        How many columns a numeric factor has, or how many levels a categorical one.
    levels : tuple or None
        The levels; None for a numeric factor.
    contrast : str
        The name of a patsy contrast, or "Ordered" for R's coding of an ordered factor.
    reference : int or None
        The level that the contrast omits, by position; None for its default.
    rowwise : bool
        False if a row's value was seen to depend on the other rows, as a rank does.
    labels : tuple of str or None
        The levels' names in the design, where they are not the levels themselves.
    """

    name: str
    tree: Node
    width: int = 1
    levels: tuple[Any, ...] | None = None
    contrast: str = "Treatment"
    reference: int | None = None
    rowwise: bool = True
    labels: tuple[str, ...] | None = None


def learn_factor(name: str, node: Node, frame: Frame, functions: Mapping[str, Any]) -> Factor:
    """Learn a predictor's transform state and levels from the training rows."""
    if node.kind == "column" and isinstance(frame.columns[node.value], np.ndarray):
        return Factor(name, node)
    evaluator = Evaluator(name, frame, functions)
    if builtin_called(node) in ("C", "relevel"):
        with evaluator.explaining(node):
            return _learn_declared(node, evaluator)
    tree = evaluator.learn(node)
    values = evaluator.values(tree)
    rowwise = evaluator.is_rowwise(tree)
    if isinstance(values, np.ndarray):
        return Factor(name, tree, 1 if values.ndim == 1 else values.shape[1], rowwise=rowwise)
    levels = _levels(values)
    if node.kind == "column":
        _refuse_dates(name, values, levels, frame)
        _refuse_false_factor(name, values, levels, frame)
        _refuse_quantities(name, values, levels, frame)
        warn_of_respelling(name, levels)
    return Factor(name, tree, len(levels), levels, rowwise=rowwise)


def learn_number(
    name: str, node: Node, frame: Frame, functions: Mapping[str, Any], role: str
) -> Factor:
    """Learn the response or an offset, which must be one column of numbers."""
    evaluator = Evaluator(name, frame, functions)
    if builtin_called(node) in ("C", "relevel"):
        raise DSSSError(f"The {role} {name!r} is categorical, but it must be numbers.")
    tree = evaluator.learn(node)
    values = evaluator.values(tree)
    if values.ndim > 1 and values.shape[1] != 1:
        raise DSSSError(f"The {role} {name!r} has {values.shape[1]} columns, but must have one.")
    if isinstance(values, pd.Categorical) and not is_boolean(values):
        raise DSSSError(
            f"The {role} {name!r} holds text or categories ({_example(values, frame)}), but a "
            "linear model needs numbers. Convert it, or choose another column."
        )
    return Factor(name, tree, rowwise=evaluator.is_rowwise(tree))


def evaluate_factor(factor: Factor, frame: Frame, functions: Mapping[str, Any]) -> np.ndarray:
    """Return a numeric factor as rows × width, or a categorical one as positions of levels."""
    values = Evaluator(factor.name, frame, functions).values(factor.tree)
    if factor.levels is not None:
        return _level_codes(factor, factor.levels, values, frame)
    if isinstance(values, pd.Categorical) and values.categories.dtype.kind not in "biuf":
        raise DSSSError(
            f"{factor.name!r} was numbers in the fit, but here it is text "
            f"({_example(values, frame)}). Convert it to numbers."
        )
    numbers = np.asarray(values, dtype=float).reshape(len(frame), -1)
    if numbers.shape[1] != factor.width:
        raise DSSSError(
            f"{factor.name} had {factor.width} columns in the fit, but {numbers.shape[1]} here."
        )
    return numbers


def _example(values: pd.Categorical, frame: Frame) -> str:
    """Show the first value that does not read as a number, or else the first value."""
    position = _unreadable(values)[values.codes].argmax()
    return f"{frame.row(position)} holds {plain(values[position])!r}"


def _unreadable(values: pd.Categorical) -> np.ndarray:
    """Mark the categories that do not read as numbers."""
    texts = np.array([str(level) for level in values.categories], dtype=object)
    return pd.isna(pd.to_numeric(texts, errors="coerce"))


def _levels(values: Values) -> tuple[Any, ...]:
    if is_boolean(values):
        return False, True
    if values.ndim > 1:
        raise ValueError("a categorical factor must be one column")
    if isinstance(values, pd.Categorical):
        return tuple(map(plain, values.categories[np.unique(values.codes)]))
    return tuple(map(plain, np.unique(values)))


def _refuse_false_factor(name: str, values: pd.Categorical, levels: tuple, frame: Frame) -> None:
    """Refuse text that is an identifier, or numbers with a few stray values."""
    typed = as_typed(name)
    numeric = 0
    if len(levels) >= _ID_LEVELS and isinstance(levels[0], str):
        numeric = int(np.sum(~_unreadable(values.remove_unused_categories())))
    if max(_NUMERIC_LEVELS, _NUMERIC_SHARE * len(levels)) <= numeric < len(levels):
        raise DSSSError(
            f"Column {name!r} is mostly numbers, but {_example(values, frame)}, which makes it "
            f"text. Correct such values, or write C({typed}) if it is meant as categories."
        )
    if len(levels) >= max(_ID_LEVELS, _ID_SHARE * len(frame)):
        convert = " If it is numbers stored as text, use pd.to_numeric." if numeric else ""
        raise DSSSError(
            f"Column {name!r} has {len(levels):,} different values in {len(frame):,} rows, like "
            f"an id. Leave it out, as in 'y ~ . - {typed}' or 'y ~ (. - {typed})^2', or write "
            f"C({typed}) to have a column for each value.{convert}"
        )


def _refuse_dates(name: str, values: pd.Categorical, levels: tuple, frame: Frame) -> None:
    """Refuse text of which most levels are dates."""
    dates = [level for level in levels if isinstance(level, str) and looks_like_date(level)]
    if 2 * len(dates) > len(levels):
        row, typed = values.isin(dates).argmax(), as_typed(name)
        raise DSSSError(
            f"Column {name!r} holds dates or times ({frame.row(row)} holds {values[row]!r}). "
            f"Leave it out, as in 'y ~ . - {typed}', or convert it to a number, as in "
            f"as.numeric(as.Date({typed})), or write C({typed}) for one level per date."
        )


def _refuse_quantities(name: str, values: pd.Categorical, levels: tuple, frame: Frame) -> None:
    """Refuse text such as "12 kg" or "1,5" in many levels. Digits alone may well be codes."""
    texts = (level for level in levels if isinstance(level, str) and not level.strip().isdigit())
    units = {text: unit for text in texts if (unit := quantity_unit(text)) is not None}
    commonest = max(Counter(units.values()).values(), default=0)
    if commonest >= max(_NUMERIC_LEVELS, len(levels) / 2):
        row = values.isin(list(units)).argmax()
        raise DSSSError(
            f"Column {name!r} is numbers written as text ({frame.row(row)} holds "
            f"{values[row]!r}). Make them plain numbers, or write C({as_typed(name)}) to have a "
            f"column for each of its {len(levels):,} values."
        )


def warn_of_respelling(name: str, levels: tuple) -> None:
    """Warn of levels that differ only by case or spaces."""
    if groups := respelt_levels(levels):
        shown = "; ".join(listing(group, 4) for group in groups[:3]) + "; …" * (len(groups) > 3)
        warn(
            f"{name!r} has levels that differ only by case or spaces: {shown}. They count as "
            "different levels; spell them alike if they are the same."
        )


def _learn_declared(node: Node, evaluator: Evaluator) -> Factor:
    inner, options = read_declaration(node, evaluator)
    tree = evaluator.learn(inner)
    levels = merge_alike(_levels(evaluator.values(tree)))
    if len(levels) > MAX_COLUMNS:
        raise too_many_columns(evaluator.name)
    warn_of_respelling(evaluator.name, levels)
    fields = arrange(evaluator.name, levels, options)._asdict()
    width, rowwise = len(fields["levels"]), evaluator.is_rowwise(tree)
    return Factor(evaluator.name, tree, width, rowwise=rowwise, **fields)


def _level_codes(factor: Factor, levels: tuple, values: Values, frame: Frame) -> np.ndarray:
    if not isinstance(values, pd.Categorical):
        values = pd.Categorical(values.astype(float) if values.dtype.kind == "f" else values)
    positions = {level: position for position, level in enumerate(levels)}
    # The exact value comes first, as a saved fit may have both 0.3 and 0.1 + 0.2.
    positions = {as_printed(level): position for level, position in positions.items()} | positions
    found = map(plain, values.categories)
    known = [positions.get(each, positions.get(as_printed(each), -1)) for each in found]
    codes = np.array(known)[values.codes]
    if (codes < 0).any():
        row = codes.argmin()
        level = plain(values[row])
        what = f"Column {factor.tree.value!r}" if factor.tree.kind == "column" else factor.name
        raise DSSSError(
            f"{what} has the level {level!r} in {frame.row(row)}, which the fit never saw. Its "
            f"levels are {listing(levels)}."
            + suggestion(level, (known for known in levels if isinstance(known, str)))
        )
    return codes
