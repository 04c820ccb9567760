"""Whole terms as blocks: for each, a basis that no contrast, origin or reference level changes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dsss._util.errors import DSSSError, listing
from dsss.formula.design import Design
from dsss.formula.parents import term_parents
from dsss.model.blocks import Blocks
from dsss.model.collinear import EXPLAINED
from dsss.model.likelihood import Likelihood
from dsss.model.scaling import Scaling

MAX_WIDTH = 2000
_ROUNDING = 1e-12  # a loading below this share of the largest is that of an orthogonal parent


class TermBasis(NamedTuple):
    """The design's `columns` times `loadings` are a term's coordinates."""

    columns: np.ndarray
    loadings: np.ndarray


def term_bases(
    design: Design, scaling: Scaling, gram: Callable[[np.ndarray], np.ndarray], rows: float
) -> dict[str, TermBasis]:
    """Take its parents out of each term, and make the rest orthogonal with variance 1/width.

    `gram` gives the products of some scaled columns, before the always columns are projected out.
    """
    usable = {
        name: np.array([j for j in columns if not scaling.useless[j]], np.intp)
        for name, columns in design.terms.items()
    }
    parents, always, bases = term_parents(design), set(design.always), {}
    for name, own in usable.items():
        if not len(own) or always.issuperset(design.terms[name]):
            continue
        if len(own) > MAX_WIDTH:
            raise DSSSError(
                f"The term {name!r} has {len(own):,} columns, past the limit of {MAX_WIDTH:,} for "
                "by='term'. Merge its rare levels, or put it in always=."
            )
        columns = np.concatenate([own, *(usable[parent] for parent in parents.get(name, ()))])
        if len(columns) == 1:
            bases[name] = TermBasis(columns, np.ones((1, 1)))
            continue
        loadings = _orthogonal(gram(columns) / rows, len(own))
        if len(own) == 1 and loadings.size:
            # Without scaling, a lone column's size stays its coefficient.
            loadings /= loadings[0] if scaling.name == "none" else np.sign(loadings[0])
        bases[name] = TermBasis(columns, loadings)
    return bases


def _orthogonal(gram: np.ndarray, own: int) -> np.ndarray:
    """Return the loadings of the first `own` columns' coordinates on all the columns."""
    norms = np.sqrt(gram.diagonal())
    gram = gram / np.outer(norms, norms)
    root = _whitener(gram[own:, own:])
    along_parents = root.T @ gram[own:, :own]
    whitener = _whitener(gram[:own, :own] - along_parents.T @ along_parents)
    loadings = np.vstack([whitener, -root @ (along_parents @ whitener)])
    largest = np.abs(loadings).max(axis=1, initial=0)
    loadings[largest < _ROUNDING * largest.max()] = 0
    return loadings / norms[:, None] / np.sqrt(max(whitener.shape[1], 1))


def _whitener(gram: np.ndarray) -> np.ndarray:
    """Return W with W'GW = I, for a Gram matrix of columns that had unit length."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > EXPLAINED
    return vectors[:, kept] / np.sqrt(values[kept])


def as_terms(
    bases: dict[str, TermBasis], likelihood: Likelihood, candidates: np.ndarray, count: int
) -> tuple[Blocks, Likelihood]:
    """Return the terms that have anything left to add, and the likelihood of their coordinates.

    Loadings on columns that are no candidates are dropped, as the unpenalised columns absorb those.
    `count` is the number of the design's columns.
    """
    place = np.full(count, -1)
    place[candidates] = np.arange(len(candidates))
    names, widths, entries = [], [], []
    used = 0
    for name, (columns, loadings) in bases.items():
        rows = place[columns]
        rows, loadings = rows[rows >= 0], loadings[rows >= 0]
        if not loadings.size or (len(rows) > 1 and _is_explained(likelihood, rows, loadings)):
            continue
        row, column = np.nonzero(loadings)
        entries.append((loadings[row, column], rows[row], used + column))
        names.append(name)
        widths.append(loadings.shape[1])
        used += loadings.shape[1]
    if not names:
        raise DSSSError(
            "No terms are left to choose from: each is explained by its parents and the always "
            "columns. Add other predictors."
        )
    values, row, column = map(np.concatenate, zip(*entries, strict=True))
    shape = (len(candidates), used)
    if shape[0] == used == len(names) == len(values) and (values == 1).all():
        return Blocks(tuple(names), (1,) * used, are_terms=True), likelihood
    basis = sparse.csc_array((values, (row, column)), shape=shape)
    return Blocks(tuple(names), tuple(widths), True, basis), likelihood.combined(basis)


def _is_explained(likelihood: Likelihood, rows: np.ndarray, loadings: np.ndarray) -> bool:
    """Tell whether what the always columns leave of a term's columns cancels out."""
    left = np.sum(loadings * (likelihood.gram(rows) @ loadings))
    return bool(left <= 1e-3 * EXPLAINED * (likelihood.squares[rows] @ loadings**2).sum())


def term_notes(design: Design, candidates: np.ndarray, blocks: Blocks) -> Iterator[str]:
    """Name the terms that have candidate columns and are left out all the same."""
    chosen, known = set(candidates.tolist()), set(blocks.names)
    if blocks.are_terms and (
        names := [
            name
            for name, columns in design.terms.items()
            if name not in known and not chosen.isdisjoint(columns)
        ]
    ):
        yield f"Left out as explained by parents or always columns: {listing(names)}."
