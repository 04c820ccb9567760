"""Turning terms into named columns, with patsy's contrasts."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import patsy

from dsss._util.errors import DSSSError
from dsss.formula.factors import Factor, evaluate_factor
from dsss.formula.limits import (
    MAX_COLUMNS,
    MAX_CONTRAST_LEVELS,
    MAX_CROSSED_FACTORS,
    too_many_columns,
)
from dsss.formula.r_calls import powers_of_products
from dsss.formula.redundancy import new_pieces
from dsss.tables.table import Frame


class Part(NamedTuple):
    """One of the vectors whose product is a design column.

    `pick` is a column of a numeric factor, a level to indicate, or a number for each level.
    """

    factor: int
    pick: int | tuple[float, ...]


Recipe = tuple[Part, ...]
# A block crosses factors, each with a column for every level (True) or with contrasts (False).
_Block = list[tuple[int, bool]]


class Coding(NamedTuple):
    """The design's columns, how to compute each, and which belong to each term."""

    columns: tuple[str, ...]
    recipes: tuple[Recipe, ...]
    terms: dict[str, tuple[int, ...]]


def code_terms(
    terms: Sequence[tuple[int, ...]], factors: Sequence[Factor], intercept: bool
) -> Coding:
    """Lay out the columns of `terms`, whose entries are positions in `factors`."""

    @cache
    def parts(position: int, full: bool) -> list[tuple[str, Part]]:
        factor = factors[position]
        return [(factor.name + suffix, Part(position, p)) for suffix, p in _picks(factor, full)]

    names: list[str] = []
    recipes: list[Recipe] = []
    spans: list[tuple[int, ...]] = []
    plain_terms, plain_columns = set(), set()
    for term, blocks in zip(terms, _blocks(terms, factors, intercept), strict=True):
        start = len(names)
        for block in blocks:
            # As in R and patsy, the first factor varies fastest.
            for choice in product(*(parts(*entry) for entry in reversed(block))):
                names.append(":".join(name for name, _ in reversed(choice)))
                recipes.append(tuple(part for _, part in reversed(choice)))
        if len(term) == 1 and factors[term[0]].tree == ("column", factors[term[0]].name, ()):
            plain_terms.add(len(spans))
            plain_columns.add(start)
        spans.append(tuple(range(start, len(names))))
    term_names = [":".join(factors[position].name for position in term) for term in terms]
    return Coding(
        _unique(names, plain_columns, intercept),
        tuple(recipes),
        dict(zip(_unique(term_names, plain_terms, intercept), spans, strict=True)),
    )


def compute_columns(
    factors: Sequence[Factor],
    recipes: Sequence[Recipe],
    names: Sequence[str],
    frame: Frame,
    functions: Mapping[str, Any],
) -> np.ndarray:
    """Return the column of each recipe, on complete rows, in Fortran order."""
    values: dict[int, np.ndarray] = {}

    def vector(part: Part) -> np.ndarray:
        factor = factors[part.factor]
        if part.factor not in values:
            values[part.factor] = evaluate_factor(factor, frame, functions)
        if not isinstance(part.pick, int):
            return np.array(part.pick)[values[part.factor]]
        if factor.levels is None:
            return values[part.factor][:, part.pick]
        return values[part.factor] == part.pick

    matrix = np.empty((len(frame), len(recipes)), order="F")
    for target, (first, *others), name in zip(matrix.T, recipes, names, strict=True):
        target[:] = vector(first)
        for part in others:
            with np.errstate(over="ignore", invalid="ignore"):
                target *= vector(part)
        if others and not np.isfinite(target).all():
            raise DSSSError(
                f"{name} overflows to infinity in "
                f"{frame.row(np.isfinite(target).argmin())}. Rescale its columns."
            )
    return matrix


def _blocks(
    terms: Sequence[tuple[int, ...]], factors: Sequence[Factor], intercept: bool
) -> list[list[_Block]]:
    """Choose each term's coding, counting columns before any is made."""
    # Only terms with the same numeric factors can span each other's columns.
    spanned: dict[frozenset[int], set[frozenset[int]]] = defaultdict(set)
    if intercept:
        new_pieces((), spanned[frozenset()])
    blocks: list[list[_Block]] = [[] for _ in terms]
    total = 0
    for position in sorted(range(len(terms)), key=lambda position: len(terms[position])):
        term = terms[position]
        numeric = frozenset(f for f in term if factors[f].levels is None)
        if len(term) - len(numeric) > MAX_CROSSED_FACTORS:
            raise DSSSError(
                f"An interaction has {len(term) - len(numeric)} categorical factors, past the "
                f"limit of {MAX_CROSSED_FACTORS}. Use interactions of a lower order."
            )
        for coding in new_pieces([f for f in term if f not in numeric], spanned[numeric]):
            block = [(f, coding.get(f, True)) for f in term if f in numeric or f in coding]
            blocks[position].append(block)
            total += math.prod(max(factors[f].width - (not full), 1) for f, full in block)
        if total > MAX_COLUMNS:
            widest = max(factors, key=lambda factor: factor.width)
            detail = f", in which {widest.name!r} has {widest.width:,} levels or columns,"
            raise too_many_columns("The formula" + (detail if widest.width > 1 else ""))
    return blocks


def _picks(factor: Factor, full: bool) -> list[tuple[str, int | tuple[float, ...]]]:
    """Return the suffix and the pick of each of a factor's columns."""
    if factor.levels is None:
        if powers := powers_of_products(factor.tree):
            return [(f"[{'.'.join(map(str, each))}]", j) for j, each in enumerate(powers)]
        return [("", 0)] if factor.width == 1 else [(f"[{j}]", j) for j in range(factor.width)]
    labels = [str(level) for level in factor.labels or factor.levels]
    # A lone level has no contrast. It keeps a constant column, so that the fit can report it.
    if len(labels) == 1 or (full and factor.contrast in ("Treatment", "Ordered")):
        return [(f"[{label}]", j) for j, label in enumerate(labels)]
    if factor.contrast == "Treatment":
        # patsy would build a dense levels × levels matrix for these indicators.
        omitted = factor.reference or 0
        return [(f"[T.{label}]", j) for j, label in enumerate(labels) if j != omitted]
    if len(labels) > MAX_CONTRAST_LEVELS:
        raise DSSSError(
            f"{factor.name} has {len(labels):,} levels, past the limit of "
            f"{MAX_CONTRAST_LEVELS:,} for {factor.contrast} contrasts. Use the default contrast."
        )
    arguments = () if factor.reference is None else (labels[factor.reference],)
    contrast = getattr(patsy, "Poly" if factor.contrast == "Ordered" else factor.contrast)(
        *arguments
    )
    coded = (contrast.code_with_intercept if full else contrast.code_without_intercept)(labels)
    return list(zip(coded.column_suffixes, map(tuple, coded.matrix.T.tolist()), strict=True))


def _unique(names: Sequence[str], plain: set[int], intercept: bool) -> tuple[str, ...]:
    """Put a table's column in backticks when a built one has its name; number other repeats."""
    counts = Counter([*names, *["Intercept"] * intercept])
    found: dict[str, None] = {}
    for position, name in enumerate(names):
        if counts[name] > 1 and position in plain:
            name = f"`{name}`"
        candidate, number = name, 1
        while candidate in found:
            number += 1
            candidate = f"{name} ({number})"
        found[candidate] = None
    return tuple(found)
