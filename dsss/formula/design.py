"""The description of a design: enough to compute its columns again on any rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing, warn
from dsss.families.base import Family
from dsss.families.registry import DEFAULT, FAMILIES
from dsss.families.responses import Outcome
from dsss.formula.coding import Part, Recipe, compute_columns
from dsss.formula.factors import Factor, evaluate_factor
from dsss.formula.inputs import ColumnType, read_inputs
from dsss.formula.outcome import read_outcome
from dsss.formula.pickling import OwnFunctions
from dsss.formula.random_terms import RandomTerm
from dsss.formula.tree import Node, columns_in
from dsss.formula.windows import Windows, windows_in
from dsss.tables.names import as_typed
from dsss.tables.table import Frame, Table


@dataclass(frozen=True)
class Design:
    """A formula as learned from its training rows. All but `functions` is plain data.

    Attributes
    ----------
    formula, response : str
        The formula as typed, and the name of its left side.
    intercept : bool
        Whether the model has one. It is never a column.
    columns : tuple of str
        The columns' names, each different.
    terms : dict
        The positions of each term's columns.
    always : tuple of int
        The positions of the columns that are in every model.
    factors : tuple of Factor
        The predictors' expressions, with their levels and transform state.
    recipes : tuple
        For each column, the parts of factors whose product it is.
    outcome : Factor
        The response's expression.
    offsets : tuple of Factor
        The expressions inside ``offset(...)``.
    functions : mapping
        The caller's own functions that the expressions name.
    family_name : str
        That of the response's distribution, which says how `outcome` is read.
    types : mapping
        The types that expressions rely on, such as an order of levels, by the table's column.
    random : tuple of RandomTerm
        The random terms, with nesting and double bars written out.
    strata : Factor or None
        All of the ``strata(...)`` terms together.
    """

    formula: str
    response: str
    intercept: bool
    columns: tuple[str, ...]
    terms: dict[str, tuple[int, ...]] = field(repr=False)
    always: tuple[int, ...]
    factors: tuple[Factor, ...] = field(repr=False)
    recipes: tuple[Recipe, ...] = field(repr=False)
    outcome: Factor = field(repr=False)
    offsets: tuple[Factor, ...] = field(default=(), repr=False)
    functions: Mapping[str, Any] = field(default_factory=dict, repr=False)
    family_name: str = DEFAULT.name
    types: Mapping[str, ColumnType] = field(default_factory=dict, repr=False)
    random: tuple[RandomTerm, ...] = field(default=(), repr=False)
    strata: Factor | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "functions": OwnFunctions(self.functions)}

    @property
    def family(self) -> type[Family]:
        """The class that `family_name` stands for."""
        return FAMILIES[self.family_name]

    @property
    def is_centred(self) -> bool:
        """Whether no column's origin matters: there is an intercept, or the family needs none."""
        return self.intercept or not self.family.has_intercept

    @property
    def random_expressions(self) -> tuple[Factor, ...]:
        """All that the random terms compute from a table."""
        return tuple(factor for term in self.random for factor in term.expressions)

    @classmethod
    def for_arrays(cls, names: Iterable[str], response: str, intercept: bool) -> "Design":
        """Describe numeric columns that are used as they are, one term each."""
        columns = tuple(map(str, names))
        if repeated := [name for name, count in Counter(columns).items() if count > 1]:
            raise DSSSError(f"Each column needs its own name; repeated: {listing(repeated)}.")
        if intercept and "Intercept" in columns:
            raise DSSSError(
                "A column is named 'Intercept', and the model has one already. "
                "Drop or rename the column, or pass intercept=False."
            )
        return cls(
            formula=f"{as_typed(response)} ~ ." + ("" if intercept else " - 1"),
            response=response,
            intercept=intercept,
            columns=columns,
            terms={name: (j,) for j, name in enumerate(columns)},
            always=(),
            factors=tuple(Factor(name, Node("column", name)) for name in columns),
            recipes=tuple((Part(j, 0),) for j in range(len(columns))),
            outcome=Factor(response, Node("column", response)),
        )

    def only_predictors(self) -> set[str]:
        """Name the table's columns that terms read, and nothing else does."""
        others = [self.outcome, *self.offsets, *self.random_expressions]
        others += [self.strata] if self.strata else []
        read = {name for each in self.factors for name in columns_in(each.tree)}
        return read.difference(*(columns_in(each.tree) for each in others))

    def needed_columns(self, columns: Iterable[int]) -> list[str]:
        """Name the table's columns from which these design columns and the offsets are made."""
        used = dict.fromkeys(part.factor for j in columns for part in self.recipes[j])
        factors = [*(self.factors[position] for position in used), *self.offsets]
        return list(dict.fromkeys(name for each in factors for name in columns_in(each.tree)))

    def matrix(self, data: pd.DataFrame, columns: Iterable[int] | None = None) -> np.ndarray:
        """Compute design columns on new rows, with the training levels, centring and knots.

        Parameters
        ----------
        data : DataFrame
            It needs only the columns from which those asked for are made.
        columns : iterable of int, optional
            Positions in `columns`; all by default.

        Returns
        -------
        ndarray
            Rows × columns. A row that lacks a needed value is all NaN.
        """
        chosen = list(range(len(self.columns)) if columns is None else columns)
        needed = dict.fromkeys(part.factor for j in chosen for part in self.recipes[j])
        factors = [self.factors[position] for position in needed]
        _warn_of_other_rows(factors)
        return self.on_complete_rows(
            data,
            factors,
            lambda frame: self.frame_matrix(frame, chosen),
            (len(chosen),),
        )

    def offset(self, data: pd.DataFrame) -> np.ndarray:
        """Return the sum of the ``offset(x)`` terms for each row: zeros without any."""
        _warn_of_other_rows(self.offsets)
        return self.on_complete_rows(data, self.offsets, self._frame_offset)

    @property
    def strata_columns(self) -> list[str]:
        """The table's columns from which the strata are made."""
        return list(dict.fromkeys(columns_in(self.strata.tree))) if self.strata else []

    def stratum(self, data: pd.DataFrame) -> np.ndarray:
        """Return each row's position among the strata, or NaN: zeros without any."""
        if not (factor := self.strata):
            return np.zeros(len(data))
        return self.on_complete_rows(
            data, [factor], lambda frame: evaluate_factor(factor, frame, self.functions) * 1.0
        )

    def groups(self, data: pd.DataFrame, term: RandomTerm) -> np.ndarray:
        """Return each new row's level of a random term, then its values; NaN if it lacks one."""

        def compute(frame: Frame) -> np.ndarray:
            return np.c_[
                term.group.codes(frame, self.functions), term.values(frame, self.functions)
            ]

        _warn_of_other_rows(term.expressions)
        return self.on_complete_rows(data, term.expressions, compute, (1 + len(term.names),))

    def frame_outcome(self, frame: Frame, weighted: bool) -> tuple[Outcome, np.ndarray | None]:
        """Return the response on complete rows, and the offsets that could not be taken from it."""
        values = evaluate_factor(self.outcome, frame, self.functions)
        outcome = read_outcome(self.response, values, self.family, weighted, frame.row)
        if self.strata and outcome.times is not None:
            outcome.times[:, -1] = evaluate_factor(self.strata, frame, self.functions)
        if self.family.link.is_identity:
            return outcome._replace(y=outcome.y - self._frame_offset(frame)), None
        return outcome, self._frame_offset(frame) if self.offsets else None

    def frame_matrix(self, frame: Frame, columns: Sequence[int]) -> np.ndarray:
        """Return the design columns at these positions, on complete rows, in Fortran order."""
        recipes, names = [self.recipes[j] for j in columns], [self.columns[j] for j in columns]
        return compute_columns(self.factors, recipes, names, frame, self.functions)

    def _frame_offset(self, frame: Frame) -> np.ndarray:
        offsets = (evaluate_factor(factor, frame, self.functions)[:, 0] for factor in self.offsets)
        return sum(offsets, np.zeros(len(frame)))

    def inputs(self, data: Any, factors: Sequence[Factor]) -> Frame:
        """Return all rows of what `factors` read: columns of `data`, and windows over them."""
        trees = [factor.tree for factor in factors]
        windows = Windows(read_inputs(Table(data), trees, self.types), self.functions)
        for factor in factors:
            windows.compute(factor.name, factor.tree)
        return windows.frame(trees)

    def on_complete_rows(
        self,
        data: pd.DataFrame,
        factors: Sequence[Factor],
        compute: Callable[[Frame], np.ndarray],
        row_shape: tuple[int, ...] = (),
    ) -> np.ndarray:
        """Run `compute` on the rows that have all that `factors` need, with NaN for the rest."""
        frame = self.inputs(data, factors)
        complete = ~frame.incomplete()
        frame = frame.take(complete)
        frame.refuse_infinity()
        if len(frame) and complete.all():
            return compute(frame)
        result = np.full((len(complete), *row_shape), np.nan)
        if len(frame):
            result[complete] = compute(frame)
        return result


def _warn_of_other_rows(factors: Sequence[Factor]) -> None:
    unstable = [factor for factor in factors if not factor.rowwise]
    if lagged := [factor.name for factor in unstable if windows_in(factor.tree)]:
        warn(
            f"The value of {listing(lagged)} in a row depends on the other rows, and is computed "
            "from these alone, in their order. To continue a series, put its earlier rows first."
        )
    if ranked := [factor.name for factor in unstable if not windows_in(factor.tree)]:
        warn(
            f"The value of {listing(ranked)} in a row depends on the other rows, so on new data "
            "it is not on the scale of the fit. Compute it as a column before fitting."
        )
