"""Reading the family from the response, where the caller has passed none."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError
from dsss.data.sparse import is_sparse
from dsss.data.streaming.levels import undeclared
from dsss.families.base import Family
from dsss.families.registry import family_for
from dsss.formula.classes import declaration, is_ordered
from dsss.formula.evaluation import Evaluator
from dsss.formula.limits import within_limits
from dsss.formula.plan import Plan, read_table
from dsss.tables.frames import as_series
from dsss.tables.table import Table, plain


class ResponseKind(NamedTuple):
    """Up to three of a response's distinct values, its columns, and whether it has an order."""

    values: frozenset[Any] = frozenset()
    width: int = 1
    is_ordered: bool = False

    @classmethod
    def of(cls, values: Any) -> "ResponseKind":
        """Describe a column, or a matrix of them. Missing values do not count."""
        if values.ndim > 1 and values.shape[1] != 1:
            return cls(width=values.shape[1])
        distinct = pd.Series(values.ravel()).dropna().unique()
        return cls(frozenset(map(plain, distinct[:3])))

    @classmethod
    def of_table(cls, plan: Plan, table: Table) -> "ResponseKind":
        """Describe a formula's left side on some rows."""
        with within_limits():
            plan, frame, _ = read_table(plan._replace(terms=[], offsets=[], random=()), table)
            frame = frame.take(~frame.incomplete())
            if not len(frame):
                return cls()
            name, node, _ = plan.expressions()[0]
            evaluator = Evaluator(name, frame, plan.reader.functions)
            try:
                values = evaluator.values(evaluator.learn(undeclared(node)))
                options = declaration(node, evaluator)[1]
                return cls.of(values)._replace(is_ordered=is_ordered(values, options))
            except DSSSError:  # the fit reports it, unless it drops the rows at fault
                return cls()

    @classmethod
    def of_array(cls, y: Any) -> "ResponseKind":
        """Describe the y of `fit_arrays`, which refuses whatever cannot be read here."""
        y = as_series(y)
        try:
            if is_sparse(y):
                return cls()
            kind = cls.of(np.ma.filled(np.ma.asarray(y, object), np.nan))
            return kind._replace(is_ordered=is_ordered(getattr(y, "array", y), {}))
        except (ValueError, TypeError):
            return cls()

    @classmethod
    def of_chunks(cls, plan: Plan, chunks: Iterable[pd.DataFrame]) -> "ResponseKind":
        """Describe the left side on as many chunks as it takes to tell its family."""
        kind = cls()
        for chunk in chunks:
            kind = kind.merge(cls.of_table(plan, Table(chunk)))
            if len(kind.values) > 2 or kind.width > 1:
                break
        return kind

    def merge(self, other: "ResponseKind") -> "ResponseKind":
        """Describe both sets of rows together."""
        width, has_order = max(self.width, other.width), self.is_ordered or other.is_ordered
        return ResponseKind(self.values | other.values, width, has_order)

    @property
    def family(self) -> type[Family]:
        """The one that claims such a response."""
        return family_for(self.values, self.width, self.is_ordered)

    @property
    def has_numbers_as_labels(self) -> bool:
        """Whether its family is to read its numbers as labels, which 0 and 1 need not be."""
        are_numbers = all(isinstance(value, int | float) for value in self.values)
        is_plain = self.values <= {0, 1}
        return self.family.takes_labels and self.width == 1 and are_numbers and not is_plain

    def apply(self, plan: Plan) -> Plan:
        """Return the plan with this response's family."""
        return plan._replace(family=self.family, labelled=self.has_numbers_as_labels)
