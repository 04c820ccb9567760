"""From a formula and a table to a design."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from dsss._util.errors import DSSSError
from dsss.families.base import Family
from dsss.families.registry import DEFAULT, FAMILIES, family_of_call
from dsss.formula.bars import RandomPlan, expand_bars, split_bars
from dsss.formula.coding import code_terms
from dsss.formula.design import Design
from dsss.formula.expressions import ExpressionReader
from dsss.formula.factors import Factor, learn_factor, learn_number
from dsss.formula.inputs import ColumnType, column_types, read_inputs, undeclared
from dsss.formula.limits import shortened, within_limits
from dsss.formula.outcome import learn_outcome
from dsss.formula.parser import RightSide, Term, distinct, expand, split_formula
from dsss.formula.random_terms import RandomTerm, lay_out_term, learn_grouping
from dsss.formula.tokens import tokenize
from dsss.formula.tree import Node, builtin_called, call, columns_in, inputs_of
from dsss.formula.windows import Windows
from dsss.tables.table import Frame, Table


class Expression(NamedTuple):
    """Something a formula computes; `role` is "response", "offset" or "predictor"."""

    name: str
    node: Node
    role: str


class Plan(NamedTuple):
    """A formula expanded against a table's columns, before anything is learned from rows."""

    formula: str
    response: Node
    terms: list[Term]
    always: list[Term]
    offsets: list[Node]
    intercept: bool
    reader: ExpressionReader
    family: type[Family] = DEFAULT
    labelled: bool = False  # whether the response's numbers are labels of classes
    windowed: Mapping[Node, Node] = {}  # expressions with their windows marked
    random: Sequence[RandomPlan] = ()
    strata: Sequence[Node] = ()  # the calls of strata(...)

    def family_named(self, chosen: str | None) -> str | None:
        """Return the name of the family that the response implies, or else `chosen`."""
        family = family_of_call(builtin_called(self.response), chosen)
        if self.strata and not (family and FAMILIES[family].has_times):
            raise DSSSError(
                f"{self.reader.name(self.strata[0])} gives each stratum its own baseline hazard, "
                "so it needs a time to an event, as in 'Surv(time, status) ~ ...'."
            )
        return family

    def columns(self) -> list[str]:
        """Return the names of the table's columns that the formula uses."""
        nodes = dict.fromkeys(
            chain([self.response], *self.terms, self.offsets, self.random_nodes(), self.strata)
        )
        return [name for node in nodes for name in columns_in(node)]

    def expressions(self) -> list[Expression]:
        """Return the response, then the offsets, then the factors of the terms."""
        name = self.reader.name
        found = [Expression(name(self.response), self.response, "response")]
        for node in self.offsets:
            if len(node.args) != 2:
                raise DSSSError(f"{name(node)} must have one argument, as in offset(log(n)).")
            found.append(Expression(name(node), node.args[1], "offset"))
        factors = dict.fromkeys(chain(*self.terms))
        found += [Expression(name(node), node, "predictor") for node in factors]
        if builtin_called(self.response) not in ("C", "relevel"):
            if self.labelled or self.family.has_cutpoints:
                found[0] = found[0]._replace(node=call("C", self.response))
        elif self.family.has_cutpoints and [each.kind for each in self.response.args[1:2]] == [
            "column"
        ]:
            found[0] = found[0]._replace(name=name(self.response.args[1]))  # without its levels
        return [each._replace(node=self.windowed.get(each.node, each.node)) for each in found]

    def only_predictors(self) -> set[str]:
        """Return the columns that terms read, and no response, offset, group or stratum does."""
        keys = (key for term in self.random for key in term.keys)
        others = chain([self.response], self.offsets, keys, self.strata)
        predictors = chain(*self.terms, self.random_nodes())
        read = {name for node in predictors for name in columns_in(node)}
        return read.difference(*map(columns_in, others))

    def random_nodes(self) -> list[Node]:
        """Return what the random terms compute: their grouping factors' keys, and their slopes."""
        nodes = (chain(term.keys, *term.slopes) for term in self.random)
        return list(dict.fromkeys(chain.from_iterable(nodes)))

    def trees(self) -> list[Node]:
        """Return the tree of each of the `expressions`, of the `random_nodes` and of the strata."""
        random = [self.windowed.get(node, node) for node in self.random_nodes()]
        return [expression.node for expression in self.expressions()] + [*random, *self.strata]


def make_plan(
    formula: str,
    table: Table,
    always: str | None,
    weights: Any,
    namespace: Mapping[str, Any] | None,
) -> Plan:
    """Expand a formula against a table's columns and the caller's variables."""
    reader = ExpressionReader(table, {} if namespace is None else namespace)
    with within_limits():
        return plan_design(formula, reader, always, weight_column(weights))


def weight_column(weights: Any) -> str | None:
    """Return the column's name, if `weights` is one."""
    return str(weights) if isinstance(weights, str | int | np.integer) else None


def plan_design(
    formula: str, reader: ExpressionReader, always: str | None, weights: str | None
) -> Plan:
    """Expand `formula` and `always` into one list of terms; `weights` is a column's name."""
    left, right = split_formula(formula)
    response = reader.read(left)
    skip = {*columns_in(response), *([] if weights is None else [weights])}
    right, bars = split_bars(right)
    random = expand_bars(bars, reader, skip)
    grouping = {name for term in random for key in term.keys for name in columns_in(key)}
    if any(response in chain(term.keys, *term.slopes) for term in random):
        raise DSSSError(f"The response {reader.name(response)!r} is also in a random term.")
    skip |= grouping
    free = expand(right, reader, skip) if right else RightSide([], [], True, set())
    unpenalised = _expand_always(always, reader, skip)
    nodes = dict.fromkeys(chain(*free.terms, *unpenalised.terms))
    if strata := [node for node in nodes if builtin_called(node) == "strata"]:
        skip |= {name for node in strata for name in columns_in(node)}
        free = expand(right, reader, skip) if right else free
        unpenalised = _expand_always(always, reader, skip)
    declared = _declared_factors(free, unpenalised, reader.table)

    def merged(terms: list[Term]) -> list[Term]:
        if declared:
            terms = [tuple(dict.fromkeys(declared.get(n, n) for n in term)) for term in terms]
        return [term for term in distinct(terms).values() if not {*term} <= {*strata}]

    terms = merged(free.terms + unpenalised.terms)
    if not terms:
        raise DSSSError("The formula has no predictors to choose from. Add some, as in 'y ~ .'.")
    if (response,) in terms:
        raise DSSSError(
            f"The response {reader.name(response)!r} is also a predictor. Remove it from the right."
        )
    forced = merged(unpenalised.terms)
    plan = Plan(formula, response, terms, forced, free.offsets, free.intercept, reader)
    return plan._replace(random=random, strata=strata)


def _expand_always(always: str | None, reader: ExpressionReader, skip: set[str]) -> RightSide:
    if always is not None and not isinstance(always, str):
        raise DSSSError(f"always must be text such as 'age + C(site)', not {always!r}.")
    try:
        tokens = tokenize((always or "").strip().removeprefix("~"))
        side = expand(tokens, reader, skip) if tokens else RightSide([], [], True, set())
    except DSSSError as error:
        raise DSSSError(f"In always={shortened(repr(always))}: {error}") from None
    if side.offsets or not side.intercept:
        raise DSSSError("always takes only terms. Put offset(...) and - 1 in the formula.")
    return side


def _declared_factors(free: RightSide, unpenalised: RightSide, table: Table) -> dict[Node, Node]:
    """Map a column g to the term C(g), where having both would only repeat it."""
    declared: dict[Node, Node] = {}
    for node, *others in free.terms + unpenalised.terms:
        column = node
        while builtin_called(column) in ("C", "relevel") and len(column.args) > 1:
            column = column.args[1]
        if others or column is node or column.kind != "column":
            continue
        # Whoever types year + C(year) means a trend as well as the levels.
        is_typed = column in free.typed or column in unpenalised.typed
        if not (is_typed and isinstance(table.column(column.value), np.ndarray)):
            declared.setdefault(column, node)
    return declared


def read_table(plan: Plan, table: Table) -> tuple[Plan, Frame, dict[str, ColumnType]]:
    """Return the plan with its windows marked, all rows of what it reads, and their types."""
    frame = read_inputs(table, plan.trees())
    windows = Windows(frame, plan.reader.functions)
    types = column_types(frame, plan.trees())
    marked = {node: windows.find(name, node) for name, node, _ in plan.expressions() if node.args}
    for node in plan.random_nodes():
        if node.args and node not in marked:
            marked[node] = windows.find(plan.reader.name(node), node)
    plan = plan._replace(windowed=marked)
    return plan, windows.frame(plan.trees()), types


def learn_design(plan: Plan, frame: Frame, types: Mapping[str, ColumnType]) -> Design:
    """Learn the levels and transform state of a plan. Only predictors may have gaps."""
    functions = plan.reader.functions
    (response, tree, _), *others = plan.expressions()
    learned = [learn_outcome(response, tree, frame, functions, plan.family)]
    learned += [
        learn_factor(name, node, _observed(node, frame), functions)
        if role == "predictor"
        else learn_number(name, node, frame, functions, role)
        for name, node, role in others
    ]
    design = assemble_design(plan, learned, types)
    if plan.strata:
        name = " + ".join(map(plan.reader.name, plan.strata))
        node = call("strata", *(each for node in plan.strata for each in node.args[1:]))
        design = replace(design, strata=learn_factor(name, node, frame, functions))
    return replace(design, random=_learn_random(plan, frame, design)) if plan.random else design


def _observed(node: Node, frame: Frame) -> Frame:
    """Return what an expression reads, on the rows that have all of it."""
    own = Frame({name: frame.columns[name] for name in inputs_of(node)}, frame.index)
    return own.take(~own.incomplete())


def _learn_random(plan: Plan, frame: Frame, design: Design) -> tuple[RandomTerm, ...]:
    name, functions = plan.reader.name, plan.reader.functions
    factors = dict(zip(dict.fromkeys(chain(*plan.terms)), design.factors, strict=True))
    for node in (node for term in plan.random for node in chain(*term.slopes)):
        if node not in factors:
            factors[node] = learn_factor(
                name(node), plan.windowed.get(node, node), frame, functions
            )
    groups = {
        keys: learn_grouping(
            [(name(key), undeclared(plan.windowed.get(key, key))) for key in keys], frame, functions
        )
        for keys in dict.fromkeys(term.keys for term in plan.random)
    }
    return tuple(
        lay_out_term(groups[term.keys], term.intercept, term.slopes, factors)
        for term in plan.random
    )


def assemble_design(
    plan: Plan, learned: Sequence[Factor], types: Mapping[str, ColumnType]
) -> Design:
    """Lay out the design, given a factor for each of the plan's expressions."""
    outcome, *others = learned
    offsets, factors = others[: len(plan.offsets)], tuple(others[len(plan.offsets) :])
    positions = {node: j for j, node in enumerate(dict.fromkeys(chain(*plan.terms)))}
    terms = [tuple(positions[node] for node in term) for term in plan.terms]
    coding = code_terms(terms, factors, plan.intercept or not plan.family.has_intercept)
    unpenalised = set(map(frozenset, plan.always))
    spans = zip(plan.terms, coding.terms.values(), strict=True)
    return Design(
        formula=plan.formula,
        response=outcome.name,
        intercept=plan.intercept and plan.family.has_intercept,
        columns=coding.columns,
        terms=coding.terms,
        always=tuple(j for term, span in spans if frozenset(term) in unpenalised for j in span),
        factors=factors,
        recipes=coding.recipes,
        outcome=outcome,
        offsets=tuple(offsets),
        functions=dict(plan.reader.functions),
        family_name=plan.family.name,
        types=dict(types),
    )
