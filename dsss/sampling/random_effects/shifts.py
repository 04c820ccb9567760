"""Finding the directions in which random terms can stand in for each other."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from dsss.data.rows import GroupRows
from dsss.kernels.random.terms import Shift

_RANK = 1e-12


def find_shifts(
    terms: Sequence[GroupRows], levels: Sequence[int], ignores_shift: bool
) -> list[Shift]:
    """Return those between each two terms, and those that the likelihood itself ignores."""
    shifts = []
    for a, b in combinations(range(len(terms)), 2):
        for directions in _cancelling(terms[a].values, terms[b].values):
            links = terms[a].codes, levels[a] + terms[b].codes
            size = levels[a] + levels[b]
            graph = sparse.coo_array((np.ones(len(links[0])), links), (size, size))
            parts = connected_components(graph, directed=False)[1].astype(np.intp)
            shifts.append(Shift((a, b), (parts[: levels[a]], parts[levels[a] :]), directions))
    for t, (codes, values) in enumerate(terms if ignores_shift else ()):
        for direction, amount in _cancelling(values, -np.ones((len(codes), 1))):
            shifts.append(Shift((t,), (np.zeros(levels[t], np.intp),), (direction / amount,)))
    return shifts


def _cancelling(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield u and v with ``first @ u + second @ v = 0``, where neither product is 0."""
    both, width = np.hstack([first, second]), first.shape[1]
    sizes = np.linalg.norm(both, axis=0)
    both /= sizes
    for vector in linalg.null_space(np.linalg.qr(both, mode="r"), _RANK).T:
        if np.linalg.norm(both[:, :width] @ vector[:width]) > 1e-3:
            yield (vector / sizes)[:width], (vector / sizes)[width:]
