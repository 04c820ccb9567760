"""Learning a formula's left side, in the form that its family takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dsss.families.base import Family
from dsss.families.registry import point_to_another
from dsss.families.responses import Outcome, RowName
from dsss.formula.classes import declaration, require_order, warn_of_classes
from dsss.formula.evaluation import Evaluator
from dsss.formula.factors import Factor, learn_factor, learn_number
from dsss.formula.tree import Node, builtin_called
from dsss.tables.table import Frame, is_boolean, plain


def learn_outcome(
    name: str, node: Node, frame: Frame, functions: Mapping[str, Any], family: type[Family]
) -> Factor:
    """Learn the response: one column of numbers, or the labels or columns that `family` takes."""
    if family.has_cutpoints:
        return _learn_classes(node, Evaluator(name, frame, functions), family)
    if builtin_called(node) not in ("C", "relevel"):
        evaluator = Evaluator(name, frame, functions)
        tree = evaluator.learn(node)
        values = evaluator.values(tree)
        if has_labels(values):
            levels = levels_of(values)
            if family.takes_labels:
                return with_ordered_levels(Factor(name, tree, len(levels), levels), family)
            point_to_another(family, name, levels, 1)
        elif values.ndim == 2 and (width := values.shape[1]) > 1:
            if width in family.widths:
                return Factor(name, tree, width, rowwise=evaluator.is_rowwise(tree))
            point_to_another(family, name, None, width)
    elif family.takes_labels:
        return with_ordered_levels(learn_factor(name, node, frame, functions), family)
    return learn_number(name, node, frame, functions, "response")


def _learn_classes(node: Node, evaluator: Evaluator, family: type[Family]) -> Factor:
    name, frame = evaluator.name, evaluator.frame
    inner, options = declaration(node, evaluator)
    values = evaluator.values(evaluator.learn(inner))
    require_order(name, values, options, family, frame.row)
    factor = with_ordered_levels(learn_factor(name, node, frame, evaluator.functions), family)
    warn_of_classes(name, factor.levels or (), options, getattr(values, "categories", None))
    return factor


def has_labels(values: Any) -> bool:
    """Tell whether `values` are text or categories, other than True and False."""
    return isinstance(values, pd.Categorical) and not is_boolean(values)


def levels_of(values: pd.Categorical) -> tuple[Any, ...]:
    """Return the labels that occur, in their categories' order."""
    return tuple(map(plain, values.categories[np.unique(values.codes[values.codes >= 0])]))


def with_ordered_levels(factor: Factor, family: type[Family]) -> Factor:
    """Return a response of labels with these in the family's order."""
    levels = family.order_levels(factor.name, factor.levels or (), factor.reference)
    return factor._replace(levels=levels, reference=None)


def read_outcome(
    name: str, values: np.ndarray, family: type[Family], weighted: bool, row: RowName
) -> Outcome:
    """Have the family check a response of one or more columns, which may be NaN."""
    values = np.asarray(values, float)
    return family.read(name, values[:, None] if values.ndim == 1 else values, weighted, row)
