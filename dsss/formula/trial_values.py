"""Evaluating a factor at values that were never observed, where it may have no answer."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError
from dsss.formula.categorical import OutsideBreaks
from dsss.formula.evaluation import Evaluator
from dsss.formula.factors import Factor
from dsss.formula.tree import Node
from dsss.tables.table import Frame, Values, plain

_LARGEST = 1e60  # so that a product of two can be squared


class _NotFinite(DSSSError):
    def __init__(self, rows: np.ndarray) -> None:
        self.rows = rows


class _Marking(Evaluator):
    def require_finite(self, values: Values, node: Node) -> None:
        is_float = isinstance(values, np.ndarray) and values.dtype.kind == "f"
        if (bad := ~np.isfinite(values) if is_float else pd.isna(values)).any():
            raise _NotFinite(bad.reshape(len(bad), -1).any(axis=1))


def values_or_nan(factor: Factor, frame: Frame, functions: Mapping[str, Any]) -> np.ndarray:
    """Return rows × width of a numeric factor, or one column with the positions of levels.

    A row is NaN where a step is not finite, is outside the breaks of a cut, or gives
    a level that the fit never saw.
    """
    found = np.full((len(frame), factor.width if factor.levels is None else 1), np.nan)
    left = np.ones(len(frame), bool)
    while left.any():
        try:
            values = _Marking(factor.name, frame.take(left), functions).values(factor.tree)
        except DSSSError as error:
            fault = error.__cause__ or error
            if not isinstance(fault, _NotFinite | OutsideBreaks):
                raise
            left[np.flatnonzero(left)[fault.rows]] = False
            continue
        if factor.levels is not None:
            values = level_positions(values, factor.levels)
        found[left] = np.asarray(values, float).reshape(-1, found.shape[1])
        break
    found[~(np.abs(found) < _LARGEST).all(axis=1)] = np.nan
    return found


def level_positions(values: Values, levels: tuple[Any, ...]) -> np.ndarray:
    """Return each value's position among `levels`, or NaN."""
    own, positions = pd.Categorical(values), {level: j for j, level in enumerate(levels)}
    known = [positions.get(plain(category), np.nan) for category in own.categories]
    return np.array([*known, np.nan])[own.codes]
