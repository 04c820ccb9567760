"""Passes over the chunks, until the design is known and its moments are taken.

Every pass is alike. A chunk reports on what is still to be learned, and if other chunks could add
nothing to that, it takes its moments as well. So numbers alone need one pass, and levels or
transforms two.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError
from dsss.data.extremes import Extremes
from dsss.data.group_sums import GroupSums, Subtotals
from dsss.data.moments import Moments
from dsss.data.observed import T
from dsss.data.rows import Rows, no_rows_left, read_weights, usable_rows
from dsss.data.sizes import check_gram_size
from dsss.data.streaming.findings import Findings
from dsss.data.streaming.groups import (
    further_slopes,
    group_keys,
    labelled_rows,
    unlabelled_terms,
    with_levels,
)
from dsss.data.streaming.levels import Shape, undeclared, with_inside
from dsss.data.streaming.sketch import Sketch
from dsss.data.streaming.states import Call, NotStreamable, refusal, require_rowwise, settle
from dsss.formula.classes import declaration, require_order, warn_of_classes
from dsss.formula.design import Design
from dsss.formula.evaluation import Evaluator
from dsss.formula.expressions import ExpressionReader
from dsss.formula.factors import Factor, learn_number
from dsss.formula.inputs import ColumnType, column_types, read_inputs
from dsss.formula.outcome import has_labels, learn_outcome, with_ordered_levels
from dsss.formula.plan import Expression, Plan, assemble_design, weight_column
from dsss.formula.tree import Node, columns_in
from dsss.tables.table import Frame, Table, is_boolean

_BLOCK_CELLS = 2**21  # of the design matrix, which can be far wider than the chunk
_FEWEST_BLOCK_ROWS = 1_024


class ChunkSource(Protocol):
    """Rows that can be gone through more than once."""

    def gather(
        self,
        columns: list[str],
        survey: Callable[[pd.DataFrame], T],
        merge: Callable[[T, T], T],
        empty: T,
    ) -> T:
        """Survey these columns of each chunk, and merge the findings in the order of the rows."""


class Streamed(NamedTuple):
    """A design, its moments, the counts of the rows dropped, and `Observed.extremes`."""

    design: Design
    moments: Moments
    missing: int
    weightless: int
    extremes: Rows
    mean_weight: float
    gap_counts: Mapping[str, int]
    group_sums: GroupSums | None


def table_columns(plan: Plan, weights: Any) -> list[str]:
    """Name the columns that a fit reads, in the table's order."""
    table, wanted = plan.reader.table, set(plan.columns())
    if (name := weight_column(weights)) is not None:
        table.require(name)
        wanted.add(name)
    return [name for name in table.labels if name in wanted]


def stream_design(plan: Plan, source: ChunkSource, weights: Any, missing: str) -> Streamed:
    """Learn a plan's design from `source`, and take its moments."""
    if weights is not None and weight_column(weights) is None:
        raise NotStreamable(
            "When rows are read in chunks, weights must be the name of a column. Add them to the "
            "data, or load the data into memory."
        )
    columns, functions = table_columns(plan, weights), plan.reader.functions
    expressions = plan.expressions() + further_slopes(plan)
    plan = detached(plan)
    factors: dict[int, Factor] = {}
    learned: dict[Node, Node] = {}
    rows = None
    while True:
        ready, calls = _next_steps(expressions, factors, learned, functions)
        survey = _Survey(plan, weights, missing, dict(factors), ready, calls)
        findings = source.gather(columns, survey, Findings.merge, Findings())
        if not findings.used:
            raise no_rows_left(
                findings.missing + findings.weightless, findings.gaps, findings.weightless
            )
        if rows not in (None, findings.used):
            raise DSSSError(
                f"The data changed while they were read: one pass found {rows:,} usable rows, "
                f"and the next {findings.used:,}. Fit to a copy that stays as it is."
            )
        rows = findings.used
        learned |= {call.node: call.learned(findings.sketches[call.node]) for call in calls}
        for j, shape in findings.shapes.items():
            factors[j] = shape.factor(rows, functions, findings.categories.get(j))
            if j == 0 and plan.family.has_cutpoints:
                evaluator = Evaluator(shape.name, Frame({}, pd.RangeIndex(0)), functions)
                options, levels = declaration(shape.node, evaluator)[1], factors[j].levels or ()
                warn_of_classes(shape.name, levels, options, findings.categories.get(j))
        if len(factors) == len(expressions):
            design = _design(plan, factors, findings.types)
            if (moments := findings.moments) and findings.extremes:
                extremes = findings.extremes.rows
                mean_weight = 1.0
                if extremes.weights is not None:
                    mean_weight = findings.unit * (moments.weight / moments.rows)
                    extremes = replace(extremes, weights=extremes.weights / mean_weight)
                weightless = findings.weightless + rows - moments.rows  # rows of no trials too
                sums = None
                if findings.groups:
                    declared = [findings.categories.get(~j) for j in range(len(group_keys(plan)))]
                    random, sums, extremes = with_levels(
                        design.random, findings.groups.total(), extremes, declared
                    )
                    design = replace(design, random=random)
                return Streamed(
                    design,
                    moments,
                    findings.missing,
                    weightless,
                    extremes,
                    mean_weight,
                    findings.gaps,
                    sums,
                )
            if findings.moments:
                raise no_rows_left(rows, {}, rows)


def detached(plan: Plan) -> Plan:
    """Drop the plan's hold on the table and the caller's variables, so that it can be sent."""
    reader = ExpressionReader(Table(pd.DataFrame()), {})
    reader.names, reader.functions = plan.reader.names, plan.reader.functions
    return plan._replace(reader=reader)


def _design(plan: Plan, factors: Mapping[int, Factor], types: Mapping[str, ColumnType]) -> Design:
    outcome = factors[0]
    if outcome.levels is not None:
        outcome = with_ordered_levels(outcome, plan.family)
    others = [factors[j] for j in range(1, len(factors))]
    own = others[: len(others) - len(further_slopes(plan))]
    design = assemble_design(plan, [outcome, *own], types)
    check_gram_size(len(design.columns))
    return replace(design, random=unlabelled_terms(plan, others[len(plan.offsets) :]))


def _next_steps(
    expressions: Sequence[Expression],
    factors: Mapping[int, Factor],
    learned: Mapping[Node, Node],
    functions: Mapping[str, Any],
) -> tuple[dict[int, Expression], list[Call]]:
    """Return the new expressions that can now be computed, and the transforms to learn next."""
    ready: dict[int, Expression] = {}
    calls: dict[Node, Call] = {}
    for position, (name, node, role) in enumerate(expressions):
        if position in factors:
            continue
        if [*columns_in(with_inside(node, Node("constant")))]:
            raise refusal(name, "its levels come from a whole column", "Write them out")
        tree, waiting = settle(name, node, functions, learned)
        calls |= {call.node: call for call in waiting}
        if not waiting:
            ready[position] = Expression(name, tree, role)
    return ready, list(calls.values())


@dataclass(frozen=True)
class _Survey:
    """One pass's work on a chunk. It may run in another process."""

    plan: Plan
    weights: Any
    missing: str
    factors: Mapping[int, Factor]
    ready: Mapping[int, Expression]
    calls: Sequence[Call]

    def __call__(self, chunk: pd.DataFrame) -> Findings:
        try:
            return self._findings(Table(chunk))
        except DSSSError as error:
            error.args = (str(error).replace("such rows in all", "such rows nearby"),)
            raise

    def _findings(self, table: Table) -> Findings:
        trees = self.plan.trees()
        whole = read_inputs(table, trees)
        used = usable_rows(whole, read_weights(self.weights, table), self.missing)
        frame, weights, dropped = used.frame, used.weights, (used.missing, used.weightless)
        findings = Findings(len(frame), dropped[0], dropped[1], categories=self._categories(table))
        findings = replace(findings, gaps=Counter(used.gap_counts))
        if not len(frame):
            return findings
        shapes = {j: self._shape(expression, frame) for j, expression in self.ready.items()}
        sketches = {call.node: self._sketch(call, frame) for call in self.calls}
        types = column_types(frame, trees)
        findings = replace(findings, shapes=shapes, sketches=sketches, types=types)
        if self.calls or not all(shape.final for shape in shapes.values()):
            return findings
        own = {j: each.factor(len(frame), self.plan.reader.functions) for j, each in shapes.items()}
        design = _design(self.plan, {**self.factors, **own}, types)
        unit = 1.0 if weights is None else float(weights.max())
        moments, extremes, groups = _condensed(design, frame, weights, unit)
        return replace(findings, moments=moments, unit=unit, extremes=extremes, groups=groups)

    def _categories(self, table: Table) -> dict[int, pd.Index]:
        found = {}
        keys = {~j: key for j, key in enumerate(group_keys(self.plan))}  # counted from the end
        for position, expression in {**self.ready, **keys}.items():
            if (node := undeclared(expression.node)).kind == "column":
                dtype = table.data[table.labels[node.value]].dtype
                if isinstance(dtype, pd.CategoricalDtype) and not is_boolean(
                    table.column(node.value)
                ):
                    found[position] = dtype.categories.astype(object)
        return found

    def _shape(self, expression: Expression, frame: Frame) -> Shape:
        name, node, role = expression
        evaluator = Evaluator(name, frame, self.plan.reader.functions)
        require_rowwise(evaluator, undeclared(node))
        if role == "predictor":
            return Shape.of(name, node, evaluator.values(undeclared(node)), frame)
        if role == "offset":
            learn_number(name, node, frame, evaluator.functions, role)  # for its checks
            return Shape(name, node, "numbers", frame.row(0))
        if self.plan.family.takes_labels:
            values = evaluator.values(undeclared(node))
            if self.plan.family.has_cutpoints:
                options = declaration(node, evaluator)[1]
                require_order(name, values, options, self.plan.family, frame.row)
            if has_labels(values) or undeclared(node) != node:  # a chunk may hold only one label
                return Shape.of(name, node, values, frame)
        width = learn_outcome(name, node, frame, evaluator.functions, self.plan.family).width
        return Shape(name, node, "numbers", frame.row(0), width)

    def _sketch(self, call: Call, frame: Frame) -> Sketch:
        evaluator = Evaluator(call.name, frame, self.plan.reader.functions)
        require_rowwise(evaluator, call.node.args[1])
        with evaluator.explaining(call.node):
            return Sketch.of(evaluator.vector(call.node.args[1]), call.points)


def design_rows(design: Design, frame: Frame, weights: np.ndarray | None) -> Iterator[Rows]:
    """Compute the design on complete rows, a run of them at a time."""
    width = len(design.columns)
    step = max(_BLOCK_CELLS // width, _FEWEST_BLOCK_ROWS)
    for start in range(0, len(frame), step):
        span = slice(start, start + step)
        block = Frame({name: v[span] for name, v in frame.columns.items()}, frame.index[span])
        rows = Rows.of_frame(design, block, None if weights is None else weights[span])
        if len(rows.y):
            yield rows


def _condensed(
    design: Design, frame: Frame, weights: np.ndarray | None, unit: float
) -> tuple[Moments, Extremes | None, Subtotals | None]:
    total, extremes, groups = Moments.empty(len(design.columns)), None, None
    random = labelled_rows(design.random, frame, design.functions) if design.random else ()
    for rows in design_rows(replace(design, random=()), frame, weights):
        if random:  # a linear model drops no rows here
            span = slice(total.rows, total.rows + len(rows.y))
            rows = replace(rows, random=tuple(term.take(span) for term in random))
            own = Subtotals.of_rows(design.random, rows)
            groups = groups.merge(own) if groups else own
        shares = None if rows.weights is None else rows.weights / unit
        total = total.merge(Moments.from_rows(rows.X, rows.y, shares))
        extremes = extremes.merge(Extremes.of(rows)) if extremes else Extremes.of(rows)
    return total, extremes, groups
