"""The table's columns as the model for missing cells sees them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss.formula.dates import as_number, is_time
from dsss.formula.design import Design
from dsss.formula.tree import Node, builtin_called, columns_in, steps_in
from dsss.formula.trial_values import level_positions
from dsss.tables.table import Frame, Values, plain

KINDS = ("number", "logged", "time", "coded", "labelled")
MAX_LEVELS = 50  # of a variable with gaps
_BANDS = 4
_MATCHING = {
    *("Same", "NotSame", "Among", "NotAmong", "Eq", "NotEq", "In", "NotIn"),
    *("isin", "eq", "ne", "map", "C", "relevel", "ordered", "interaction", "as.character"),
}
_LOGS = ("log", "log2", "log10", "np.log", "np.log2", "np.log10")


class Variable(NamedTuple):
    """A column that predictors are made from. Its code is a standard score or a level's position.

    Attributes
    ----------
    name : str
        The column's.
    kind : str
        "number"; "logged", for one that is modelled by its log; "time"; "coded", for numbers that
        are modelled as levels; or "labelled".
    centre, scale : float
        The mean and s.d. of the observed numbers, or of their logs.
    levels, shares : tuple
        The observed levels, and how common each is. Empty for a number.
    """

    name: str
    kind: str
    centre: float = 0.0
    scale: float = 1.0
    levels: tuple[Any, ...] = ()
    shares: tuple[float, ...] = ()

    @property
    def width(self) -> int:
        """The number of its features: one for each level, if there are over two."""
        return len(self.levels) if len(self.levels) > 2 else 1

    def encode(self, values: Values) -> np.ndarray:
        """Return the codes, with NaN for a value that is missing or has none."""
        if self.levels:
            return level_positions(values, self.levels)
        with np.errstate(all="ignore"):
            numbers = as_number(values)
            codes = (np.log(numbers) if self.kind == "logged" else numbers) - self.centre
            return np.where(np.isfinite(codes), codes / self.scale, np.nan)

    def decode(self, codes: np.ndarray) -> Values:
        """Return the values that complete codes stand for."""
        if self.kind == "labelled":
            return pd.Categorical.from_codes(codes.astype(np.intp), pd.Index(self.levels))
        if self.levels:
            return np.array(self.levels, float)[codes.astype(np.intp)]
        numbers = self.centre + self.scale * codes
        return np.exp(np.minimum(numbers, 700)) if self.kind == "logged" else numbers

    def guess(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Draw codes without regard to the other variables."""
        if self.levels:
            return generator.choice(len(self.levels), count, p=self.shares).astype(float)
        return generator.standard_normal(count)


def predictor_names(design: Design) -> list[str]:
    """Name the table's columns that the design's columns are made from."""
    return list(dict.fromkeys(name for each in design.factors for name in columns_in(each.tree)))


def learn_variables(design: Design, frame: Frame) -> tuple[Variable, ...]:
    """Describe the columns that vary, in the order in which each is regressed on those before.

    The complete ones come first, then those with up to a quarter of their cells missing, and so
    on, since chains mix better when a gap has few observed cells after it. Within each band,
    levels precede numbers, which can then be drawn from a normal distribution.
    """
    steps = [step for f in design.factors if f.tree.args for step in steps_in(f.tree)]
    declared = {f.tree.value for f in design.factors if f.levels and f.tree.kind == "column"}
    logged = {
        step.args[1].value
        for step in steps
        if builtin_called(step) in _LOGS and step.args[1:] and step.args[1].kind == "column"
    }
    matched = {name for step in steps for name in _matched(step)}
    found = []
    for name in predictor_names(design):
        values = frame.columns[name]
        gaps = pd.isna(values)
        seen = values[~gaps]
        is_coded = name in declared or (name in matched and len(pd.unique(seen)) <= MAX_LEVELS)
        if variable := _describe(name, seen, is_coded, name in logged):
            found.append(
                ((np.ceil(_BANDS * gaps.mean()), not variable.levels, gaps.sum()), variable)
            )
    return tuple(variable for _, variable in sorted(found, key=lambda each: each[0]))


def _matched(step: Node) -> Iterator[str]:
    """Yield the columns whose exact values a step looks for, which no normal draw would hit."""
    if step.kind in ("operator", "attribute") or (step.kind == "call" and builtin_called(step)):
        name = builtin_called(step) or step.value
        yield from (each.value for each in step.args if name in _MATCHING and each.kind == "column")


def _describe(name: str, values: Values, is_declared: bool, is_logged: bool) -> Variable | None:
    codes, distinct = pd.factorize(values, sort=True)
    if len(distinct) < 2:
        return None
    is_labelled = isinstance(values, pd.Categorical)
    if not is_time(values) and (is_labelled or is_declared or len(distinct) == 2):
        shares = tuple((np.bincount(codes) / len(codes)).tolist())
        kind = "labelled" if is_labelled else "coded"
        return Variable(name, kind, levels=tuple(map(plain, distinct)), shares=shares)
    numbers, kind = as_number(values), "time" if is_time(values) else "number"
    if is_logged and kind == "number" and numbers.min() > 0:
        numbers, kind = np.log(numbers), "logged"
    unit = np.abs(numbers).max()  # the squares themselves might leave the range of a float
    numbers = numbers / unit
    return Variable(name, kind, float(numbers.mean() * unit), float(numbers.std() * unit))


def first_features(variables: Sequence[Variable]) -> np.ndarray:
    """Return where each variable's features start, and last their number. The first is 1."""
    return np.cumsum([1, *(each.width for each in variables)], dtype=np.intp)


def features_of(variables: Sequence[Variable], codes: np.ndarray) -> np.ndarray:
    """Return rows × features, given rows × variables of complete codes."""
    firsts = first_features(variables)
    features = np.zeros((len(codes), firsts[-1]))
    features[:, 0] = 1
    for variable, first, column in zip(variables, firsts, codes.T, strict=False):
        if variable.width == 1:
            features[:, first] = column
        else:
            features[np.arange(len(codes)), first + column.astype(np.intp)] = 1
    return features
