"""A response of ordered classes: where their order comes from, and which of them have no rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing, warn
from dsss.families.base import Family
from dsss.families.responses import RowName
from dsss.formula.declarations import read_declaration
from dsss.formula.evaluation import Evaluator
from dsss.formula.tree import Node
from dsss.tables.names import as_typed
from dsss.tables.table import Values, is_boolean, plain


def declaration(node: Node, evaluator: Evaluator) -> tuple[Node, dict[str, Any]]:
    """Split a response into what stands inside any ``ordered(...)``, and the options given."""
    with evaluator.explaining(node):
        return read_declaration(node, evaluator)


def is_ordered(values: Any, options: dict[str, Any]) -> bool:
    """Tell whether the values are ordered categories, or are declared to be."""
    return bool(options.get("ordered")) or (isinstance(values, pd.Categorical) and values.ordered)


def require_order(
    name: str, values: Values, options: dict[str, Any], family: type[Family], row: RowName
) -> None:
    """Refuse values that are neither whole numbers nor classes whose order is known."""
    if values.ndim > 1:
        raise DSSSError(f"The response {name!r} has {values.shape[1]} columns, but must have one.")
    is_declared = "levels" in options or is_ordered(values, options)
    if isinstance(values, np.ndarray):
        seen = np.unique(values[~pd.isna(values)])
        if not is_declared and values.dtype.kind == "f" and (odd := values % 1 > 0).any():
            raise DSSSError(
                f"The response {name!r} is {values[odd.argmax()]:.10g} in {row(odd.argmax())}, but "
                f"{family.model_name()} takes ordered categories or whole numbers. If each value "
                f"is a class, write ordered({as_typed(name)})."
            )
    else:
        seen = values.remove_unused_categories().categories
        are_numbers = seen.dtype.kind in "iuf" and seen.is_monotonic_increasing
        if not (is_declared or are_numbers or is_boolean(values)):
            raise DSSSError(
                f"The classes of {name!r} ({listing(list(seen))}) have no order. Give it, lowest "
                f'first, as in ordered({as_typed(name)}, levels=c("low", "middle", "high")) ~ ..., '
                "or make the column pd.Categorical(..., categories=[...], ordered=True)."
            )
    if len(seen) > 2:  # fewer may be all that one chunk has
        family.order_levels(name, tuple(map(plain, seen)), None)


def warn_of_classes(
    name: str, levels: Sequence[Any], options: dict[str, Any], categories: Iterable[Any] | None
) -> None:
    """Warn of an order that may be the alphabet's, and of declared classes that have no rows."""
    is_alphabetical = all(isinstance(each, str) for each in levels) and [*levels] == sorted(levels)
    if options.get("ordered") and "levels" not in options and is_alphabetical:
        warn(
            f"The classes of {name!r} are taken in alphabetical order: {listing(levels)}. If that "
            f"is not their order, give it, as in ordered({as_typed(name)}, levels=c(...))."
        )
    declared = options.get("levels", () if categories is None else categories)
    seen = set(map(str, levels))
    if empty := [level for level in map(plain, declared) if str(level) not in seen]:
        what, are = ("class", "is") if len(empty) == 1 else ("classes", "are")
        warn(f"No row used has the {what} {listing(empty)} of {name!r}, which {are} left out.")
