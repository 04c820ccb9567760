"""Random terms as learned from the training rows: their groups, and their effects' columns."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing
from dsss.formula.coding import Recipe, code_terms, compute_columns
from dsss.formula.evaluation import Evaluator
from dsss.formula.factors import Factor, warn_of_respelling
from dsss.formula.limits import MAX_RANDOM_EFFECTS
from dsss.formula.parser import Term
from dsss.formula.tree import Node
from dsss.tables.table import Frame, Values, plain

UNSEEN = -1  # the code of a group that the fit never saw


class Grouping(NamedTuple):
    """A grouping factor, whose levels are the combinations of its keys' values that occur.

    Attributes
    ----------
    name : str
        As lme4 shows it: "school", or "class:school".
    keys : tuple of Factor
        The expressions that it crosses. Their own `levels` are None.
    labels : tuple of tuple
        For each key, its value at each level.
    """

    name: str
    keys: tuple[Factor, ...]
    labels: tuple[tuple[Any, ...], ...]

    @property
    def levels(self) -> tuple[Any, ...]:
        """The levels' labels. Those of several keys are joined by colons."""
        if len(self.labels) == 1:
            return self.labels[0]
        return tuple(":".join(map(str, level)) for level in zip(*self.labels, strict=True))

    def codes(self, frame: Frame, functions: Mapping[str, Any]) -> np.ndarray:
        """Return each complete row's level, by position, or `UNSEEN`."""
        known, found = [], []
        for key, labels in zip(self.keys, self.labels, strict=True):
            places = {label: j for j, label in enumerate(dict.fromkeys(labels))}
            # A number and its text are one group, since another file may type it otherwise.
            texts = {str(label): j for label, j in places.items()}
            codes, seen = _factorize(
                key.name, Evaluator(key.name, frame, functions).values(key.tree)
            )
            own = [places.get(label, texts.get(str(label), UNSEEN)) for label in seen]
            known.append([places[label] for label in labels])
            found.append(np.array(own, dtype=np.intp)[codes])
        if len(found) == 1:
            return found[0]
        return pd.MultiIndex.from_arrays(known).get_indexer(pd.MultiIndex.from_arrays(found))


class RandomTerm(NamedTuple):
    """Effects that differ between the levels of one grouping factor, and are correlated.

    Attributes
    ----------
    group : Grouping
        The grouping factor.
    names : tuple of str
        The effects: "Intercept" if there is one, then the slopes' columns.
    factors, recipes : tuple
        What the slopes' columns are made of, as in a `Design`.
    """

    group: Grouping
    names: tuple[str, ...]
    factors: tuple[Factor, ...]
    recipes: tuple[Recipe, ...]

    @property
    def intercept(self) -> bool:
        """Whether the first effect is an intercept."""
        return len(self.names) > len(self.recipes)

    @property
    def slopes(self) -> tuple[str, ...]:
        """The names of the other effects."""
        return self.names[self.intercept :]

    @property
    def label(self) -> str:
        """The term in lme4's notation, with its columns written out."""
        return f"({' + '.join([str(int(self.intercept)), *self.slopes])} | {self.group.name})"

    @property
    def expressions(self) -> tuple[Factor, ...]:
        """All that it computes from a table, with the levels that each has."""
        levels = (tuple(dict.fromkeys(labels)) for labels in self.group.labels)
        keys = zip(self.group.keys, levels, strict=True)
        return *(key._replace(width=len(own), levels=own) for key, own in keys), *self.factors

    def values(self, frame: Frame, functions: Mapping[str, Any]) -> np.ndarray:
        """Return complete rows × effects: what each effect multiplies, in the data's units."""
        values = np.ones((len(frame), len(self.names)))
        slopes = compute_columns(self.factors, self.recipes, self.slopes, frame, functions)
        values[:, int(self.intercept) :] = slopes
        return values


def learn_grouping(
    keys: Sequence[tuple[str, Node]], frame: Frame, functions: Mapping[str, Any]
) -> Grouping:
    """Find the levels of the factor that crosses these named expressions."""
    factors, crossed = [], []
    for name, node in keys:
        evaluator = Evaluator(name, frame, functions)
        tree = evaluator.learn(node)
        factors.append(Factor(name, tree, rowwise=evaluator.is_rowwise(tree)))
        crossed.append(_factorize(name, evaluator.values(tree)))
        warn_of_respelling(name, crossed[-1][1])
    cell = np.zeros(len(frame), dtype=np.intp)
    for codes, seen in crossed:
        _, first_rows, cell = np.unique(
            cell * len(seen) + codes, return_index=True, return_inverse=True
        )
    labels = tuple(tuple(seen[j] for j in codes[first_rows]) for codes, seen in crossed)
    return Grouping(":".join(name for name, _ in keys), tuple(factors), labels)


def lay_out_term(
    group: Grouping, intercept: bool, slopes: Sequence[Term], learned: Mapping[Node, Factor]
) -> RandomTerm:
    """Code a term's slopes as a model matrix would, given the factor for each expression."""
    positions = {node: j for j, node in enumerate(dict.fromkeys(chain(*slopes)))}
    factors = tuple(learned[node] for node in positions)
    terms = [tuple(positions[node] for node in term) for term in slopes]
    coding = code_terms(terms, factors, intercept)
    names = ("Intercept",) * intercept + coding.columns
    if len(names) > MAX_RANDOM_EFFECTS:
        raise DSSSError(
            f"A random term for {group.name!r} has {len(names):,} correlated effects "
            f"({listing(names, 3)}), past the limit of {MAX_RANDOM_EFFECTS}. Make slopes "
            "independent with ||, or for a factor f write (1 | g/f)."
        )
    return RandomTerm(group, names, factors, coding.recipes)


def key_values(name: str, values: Values) -> Values:
    """Return a grouping factor's values as one column, or refuse them."""
    if values.ndim > 1 and values.shape[1] != 1:
        raise DSSSError(
            f"The grouping factor {name!r} has {values.shape[1]} columns, but must have one."
        )
    return values.ravel() if values.ndim > 1 else values


def _factorize(name: str, values: Values) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Return each row's position among the sorted values that occur, and those values."""
    codes, seen = pd.factorize(key_values(name, values), sort=True)
    return codes, tuple(map(plain, seen))
