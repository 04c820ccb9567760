"""Notes on answers that would change if the columns were coded another way."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import special

from dsss._util.errors import listing
from dsss.formula.parents import term_parents
from dsss.model.collinear import EXPLAINED
from dsss.model.likelihood import Likelihood
from dsss.model.terms import candidate_terms
from dsss.results.notes.note import Note
from dsss.results.record import FitRecord

_LEVEL = 0.01  # the chance that terms with no effect are called related
_WORTH = 0.05  # of the residual variance
_FOUND = 0.95
_ENTANGLED = 0.5  # a correlation


def split_terms(record: FitRecord) -> Iterator[Note]:
    """Name the factors and bases that selecting column by column has cut up, or missed."""
    problem, _, path = record
    terms = candidate_terms(problem)
    wide = {name: blocks for name, blocks in terms.items() if len(blocks) > 1}
    chosen, test = set(path.chosen.model), _TermTest(problem.likelihood)
    found = dict(zip(terms, path.samples[0.0].group_inclusion >= _FOUND, strict=True))
    missed, split = [], []
    for name, blocks in wide.items():
        others = tuple(sorted(chosen.difference(blocks)))
        if not found[name] and test.is_related(blocks, others, _LEVEL / len(wide)):
            missed.append(name)
        elif 0 < len(chosen.intersection(blocks)) < len(blocks):
            split.append(name)
    if missed:
        yield Note(
            f"Taken whole, {listing(missed, 3)} {'is' if len(missed) == 1 else 'are'} clearly "
            "related to the response, but this coding of the columns hides that. Use by='term' or "
            "preset='auto'."
        )
    if split:
        yield Note(
            f"Only part of {listing(split, 3)} is selected, and which part depends on the "
            "reference level or basis. Use by='term' or preset='auto'."
        )


def entangled_parents(record: FitRecord) -> Iterator[Note]:
    """Name the main effects that an uncentred interaction or power can stand in for."""
    problem = record.problem
    if problem.blocks.are_terms:
        return
    terms, data = candidate_terms(problem), problem.likelihood
    entangled: dict[str, None] = {}
    for child, parents in term_parents(problem.design).items():
        for parent in parents:
            if child in terms and parent in terms and parent not in entangled:
                left, right = terms[parent], terms[child]
                norms = np.outer(np.sqrt(data.squares[left]), np.sqrt(data.squares[right]))
                if np.abs(data.products(left, right) / norms).max() > _ENTANGLED:
                    entangled[parent] = None
    if entangled:
        yield Note(
            f"Beside interactions or powers, the answer for {listing(list(entangled), 3)} depends "
            "on each variable's zero or reference level. Under by='term' it does not."
        )


class _TermTest:
    """The F test of some columns together, beside those of a model."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._data = likelihood
        self._whitener = lru_cache(2)(self._model_whitener)

    def is_related(self, columns: list[int], model: tuple[int, ...], level: float) -> bool:
        """Tell whether `columns` are significant, and explain enough to be worth a note."""
        data = self._data
        if len(model) >= data.df - 1:
            return False
        root = self._whitener(model)
        fitted, along = data.cross[list(model)] @ root, data.products(columns, model) @ root
        own = _whitener(data.gram(columns) - along @ along.T, data.squares[columns])
        gain = np.sum(((data.cross[columns] - along @ fitted) @ own) ** 2)
        rank, df = own.shape[1], data.df - root.shape[1] - own.shape[1]
        left = data.total - fitted @ fitted - gain
        if not rank or df < 1 or left <= 0:
            return False
        ratio = (gain / rank) / (left / df)
        return bool(special.fdtrc(rank, df, ratio) < level and rank * (ratio - 1) > _WORTH * df)

    def _model_whitener(self, model: tuple[int, ...]) -> np.ndarray:
        return _whitener(self._data.gram(model), self._data.squares[list(model)])


def _whitener(gram: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Return W with W'GW = I, dropping what is only rounding beside `squares`."""
    norms = np.sqrt(squares)
    values, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    kept = values > EXPLAINED
    return vectors[:, kept] / np.sqrt(values[kept]) / norms[:, None]
