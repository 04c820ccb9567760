"""A table's missing cells, with a value for each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsss._util.errors import DSSSError
from dsss.data.imputation.variables import Variable
from dsss.formula.categorical import in_order
from dsss.formula.design import Design
from dsss.formula.factors import Factor
from dsss.formula.tree import columns_in
from dsss.formula.trial_values import values_or_nan
from dsss.tables.table import Frame, Values

_MOST_GUESSES = 200


@dataclass(frozen=True)
class Gaps:
    """Cells are numbered variable by variable, and within each by row.

    Attributes
    ----------
    design : Design
        What is made from the table.
    variables : tuple of Variable
        In the order of their regressions.
    frame : Frame
        The table, with its gaps.
    codes : ndarray
        Rows × variables, with NaN in the gaps.
    values : ndarray
        A code for each cell.
    """

    design: Design
    variables: tuple[Variable, ...]
    frame: Frame
    codes: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, design: Design, variables: tuple[Variable, ...], frame: Frame) -> "Gaps":
        """Find the gaps, and guess at each without regard to the formula."""
        codes = np.empty((len(frame), len(variables)), order="F")
        generator, guesses = np.random.default_rng(0), [np.empty(0)]
        for column, variable in zip(codes.T, variables, strict=True):
            column[:] = variable.encode(frame.columns[variable.name])
            guesses.append(variable.guess(int(np.isnan(column).sum()), generator))
        return cls(design, variables, frame, codes, np.concatenate(guesses))

    @cached_property
    def rows(self) -> np.ndarray:
        """Each cell's row."""
        return np.nonzero(np.isnan(self.codes.T))[1]

    @cached_property
    def starts(self) -> np.ndarray:
        """Each variable's first cell, and last the number of cells."""
        return np.cumsum([0, *np.isnan(self.codes).sum(axis=0)], dtype=np.intp)

    @cached_property
    def places(self) -> np.ndarray:
        """The rows that have a gap."""
        return np.unique(self.rows)

    @cached_property
    def incomplete(self) -> dict[str, int]:
        """The positions of the variables that have a gap, by name."""
        return {self.variables[v].name: int(v) for v in np.flatnonzero(np.diff(self.starts))}

    def cells(self, v: int) -> slice:
        """Return a variable's cells."""
        return slice(self.starts[v], self.starts[v + 1])

    def filled_codes(self) -> np.ndarray:
        """Return `codes` with `values` in the gaps."""
        codes = self.codes.copy(order="F")
        codes.T[np.isnan(codes.T)] = self.values
        return codes

    def decoded(self, v: int, codes: np.ndarray) -> Values:
        """Return a variable's values, with any order that the formula relies on."""
        values = self.variables[v].decode(codes)
        kind, *levels = self.design.types.get(self.variables[v].name, ("",))
        return in_order(values, levels) if kind == "ordered" else values

    def codes_at(self, v: int, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return a variable's codes on some rows, with these values of all cells in the gaps."""
        codes, cells = self.codes[rows, v], self.cells(v)
        gaps = np.isnan(codes)
        codes[gaps] = values[cells][np.searchsorted(self.rows[cells], rows[gaps])]
        return codes

    def filled(self, names: Iterable[str], rows: np.ndarray, values: np.ndarray) -> Frame:
        """Return some columns on some rows, with these values of all cells in the gaps."""
        columns = {name: self.frame.columns[name][rows] for name in names}
        for name in columns.keys() & self.incomplete.keys():
            v = self.incomplete[name]
            own, columns[name] = columns[name], self.decoded(v, self.codes_at(v, rows, values))
            if not self.variables[v].levels:  # decoding would round the observed numbers
                seen = ~np.isnan(self.codes[rows, v])
                columns[name][seen] = own[seen]
        return Frame(columns, self.frame.index[rows])

    def evaluate(self, factor: Factor, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return `values_or_nan` on some rows, with these values of all cells in the gaps."""
        frame = self.filled(columns_in(factor.tree), rows, values)
        return values_or_nan(factor, frame, self.design.functions)

    def with_values(self, values: np.ndarray, factors: Sequence[Factor]) -> "Gaps":
        """Take these values, but guess again in rows where one of `factors` has no answer."""
        values, generator, rows = values.copy(), np.random.default_rng(1), self.places
        factors = [f for f in factors if f.tree.args and self.reads(f)]
        for attempt in range(_MOST_GUESSES):
            faults = [np.isnan(self.evaluate(f, rows, values)[:, 0]) for f in factors]
            if not np.any(faults):
                return replace(self, values=values)
            for factor, fault in zip(factors, faults, strict=True):
                for v in self.reads(factor) if fault.any() else ():
                    own = np.isin(self.rows[self.cells(v)], rows[fault])
                    guess = self.variables[v].guess(int(own.sum()), generator)
                    widening = 1 if self.variables[v].levels else 1 + attempt / 40
                    values[self.cells(v)][own] = guess * widening
                if fault.any():
                    culprit = f"{factor.name} in {self.frame.row(rows[fault.argmax()])}"
            rows = rows[np.any(faults, axis=0)]
        raise DSSSError(
            f"No value for the gaps was found that gives a finite {culprit}. Check that row's "
            "other values, or change the transform."
        )

    def reads(self, factor: Factor) -> list[int]:
        """Return the incomplete variables that a factor is made from."""
        names = dict.fromkeys(columns_in(factor.tree))
        return [self.incomplete[name] for name in names if name in self.incomplete]

    def observed_rows(self, columns: Iterable[int]) -> np.ndarray:
        """Mark the rows in which no gap reaches these columns of the design."""
        factors = {part.factor for j in columns for part in self.design.recipes[j]}
        read = {v for position in factors for v in self.reads(self.design.factors[position])}
        return ~np.isnan(self.codes[:, sorted(read)]).any(axis=1)
