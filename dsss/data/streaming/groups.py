"""The random terms of one grouping factor, while its levels are still unknown.

Rows carry their group's label in place of its code, so the pass that takes the moments can take
the groups' sums too. The labels get their order at the end.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError
from dsss.data.group_sums import GroupSums
from dsss.data.rows import GroupRows, Rows
from dsss.data.streaming.states import require_rowwise
from dsss.formula.evaluation import Evaluator
from dsss.formula.factors import Factor
from dsss.formula.inputs import undeclared
from dsss.formula.plan import Expression, Plan
from dsss.formula.random_terms import Grouping, RandomTerm, key_values, lay_out_term, learn_grouping
from dsss.formula.tree import Node
from dsss.tables.table import Frame, Values, read_values


def can_be_summed(plan: Plan) -> bool:
    """Tell whether sums within groups are all that the plan's random terms need."""
    return plan.family.moments_suffice and len({term.keys for term in plan.random}) == 1


def group_keys(plan: Plan) -> list[Expression]:
    """Return the expressions that the grouping factor crosses; none without random terms."""
    keys = plan.random[0].keys if plan.random else ()
    return [Expression(plan.reader.name(key), undeclared(key), "group") for key in keys]


def further_slopes(plan: Plan) -> list[Expression]:
    """Return the slopes' expressions that are not among the plan's own."""
    nodes = _factor_nodes(plan)[len({*chain(*plan.terms)}) :]
    return [Expression(plan.reader.name(node), node, "predictor") for node in nodes]


def unlabelled_terms(plan: Plan, factors: Sequence[Factor]) -> tuple[RandomTerm, ...]:
    """Lay out the terms with no levels, given the predictors' factors and the further slopes'."""
    if not plan.random:
        return ()
    keys = tuple(Factor(key.name, key.node) for key in group_keys(plan))
    group = Grouping(":".join(key.name for key in keys), keys, ((),) * len(keys))
    learned = dict(zip(_factor_nodes(plan), factors, strict=True))
    return tuple(lay_out_term(group, each.intercept, each.slopes, learned) for each in plan.random)


def labelled_rows(
    terms: Sequence[RandomTerm], frame: Frame, functions: Mapping
) -> tuple[GroupRows, ...]:
    """Compute the terms on complete rows. With several keys, a label is a tuple."""
    columns = []
    for key in terms[0].group.keys:
        evaluator = Evaluator(key.name, frame, functions)
        require_rowwise(evaluator, key.tree)
        columns.append(np.asarray(key_values(key.name, evaluator.values(key.tree))))
    labels = columns[0] if len(columns) == 1 else pd.MultiIndex.from_arrays(columns).to_numpy()
    return tuple(GroupRows(labels, term.values(frame, functions)) for term in terms)


def with_levels(
    terms: Sequence[RandomTerm], sums: GroupSums, rows: Rows, declared: Sequence[pd.Index | None]
) -> tuple[tuple[RandomTerm, ...], GroupSums, Rows]:
    """Order the levels as a fit in memory would, and give the sums and some rows their codes.

    `declared` are each key's categories, if it is a column that has any.
    """
    keys = terms[0].group.keys
    columns = [sums.labels] if len(keys) == 1 else map(list, zip(*sums.labels, strict=True))
    values = {
        key.name: _typed(key.name, pd.Series(column), order)
        for key, column, order in zip(keys, columns, declared, strict=True)
    }
    frame = Frame(values, pd.RangeIndex(len(sums.labels)))
    found = learn_grouping([(key.name, Node("column", key.name)) for key in keys], frame, {})
    positions, group = found.codes(frame, {}), found._replace(keys=keys)
    known = pd.Index(sums.labels, tupleize_cols=False)
    codes = positions[known.get_indexer(pd.Index(rows.random[0].codes, tupleize_cols=False))]
    return (
        tuple(term._replace(group=group) for term in terms),
        sums.in_order(positions),
        replace(rows, random=tuple(each._replace(codes=codes) for each in rows.random)),
    )


def _factor_nodes(plan: Plan) -> list[Node]:
    slopes = (node for term in plan.random for node in chain(*term.slopes))
    return list(dict.fromkeys(chain(*plan.terms, slopes)))


def _typed(name: str, labels: pd.Series, declared: pd.Index | None) -> Values:
    if declared is not None:
        return pd.Categorical(labels, declared.append(pd.Index(labels, dtype=object)).unique())
    try:
        return read_values(labels, name)
    except DSSSError:
        raise DSSSError(
            f"The grouping factor {name!r} is text in some chunks, and not in others. Give it one "
            "type throughout."
        ) from None
