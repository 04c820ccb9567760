"""A SciPy sparse X: its rows a run at a time, and its moments from the stored values alone."""

from typing import Any

import numpy as np

from dsss._util.errors import DSSSError
from dsss.data.moments import Moments, chunks

# A fuller column is quicker as a dense one. Past a half, centring its products would also cancel.
_SPARSE_SHARE = 0.1
_SAFE_SQUARES = (1e-200, 1e200)
_RUN_VALUES = 2_000_000


def is_sparse(X: Any) -> bool:
    """Tell whether `X` is a SciPy sparse matrix or array."""
    return hasattr(X, "tocsr")


class SparseRows:
    """A sparse matrix, of which only a run of rows is ever dense."""

    def __init__(self, X: Any) -> None:
        from scipy.sparse import csr_array

        X = X.reshape((X.shape[0], 1)) if X.ndim == 1 else X
        if X.ndim != 2 or 0 in X.shape:
            raise DSSSError(f"X must have rows and columns, but has the shape {X.shape}.")
        if X.dtype.kind not in "biuf":
            raise DSSSError(f"X must hold real numbers, not {X.dtype}.")
        self._matrix = csr_array(X)
        if not self._matrix.has_canonical_format:
            self._matrix = self._matrix.copy()  # the user's is left as it is
            self._matrix.sum_duplicates()
        self.shape: tuple[int, int] = self._matrix.shape

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self._matrix[rows].toarray().astype(float, copy=False)

    def columns(self, places: np.ndarray) -> np.ndarray:
        """Return some columns, dense."""
        return self._matrix[:, places].toarray().astype(float, copy=False)

    def finite_rows(self) -> np.ndarray:
        """Mark the rows that have no NaN or infinity."""
        marks = np.ones(self.shape[0], dtype=bool)
        odd = np.flatnonzero(~np.isfinite(self._matrix.data))
        marks[np.searchsorted(self._matrix.indptr, odd, side="right") - 1] = False
        return marks

    def moments(self, y: np.ndarray, weights: np.ndarray | None, keep: np.ndarray) -> Moments:
        """Return the moments of the rows marked in `keep`, which are finite and have weight."""
        kept = np.flatnonzero(keep)
        total = Moments.empty(self.shape[1])
        if kept.size:
            # A merge costs a pass over X'X, so a run has at least as many values as that.
            runs = -(-self._matrix.nnz // max(_RUN_VALUES, self.shape[1] ** 2))
            for rows in np.array_split(kept, min(max(runs, 1), kept.size)):
                part = self._matrix[rows].astype(float, copy=False)
                total = total.merge(
                    _moments(part, y[rows], None if weights is None else weights[rows])
                )
        return total


def _moments(X: Any, y: np.ndarray, weights: np.ndarray | None) -> Moments:
    count, width = X.shape
    roots = np.ones(count) if weights is None else np.sqrt(weights)
    is_sparse = _sparse_columns(X, roots)
    thin, full = np.flatnonzero(is_sparse), np.append(np.flatnonzero(~is_sparse), width)
    S, D = X[:, thin], X[:, full[:-1]]
    S.data *= np.repeat(roots, np.diff(S.indptr))
    spans = list(chunks(count, len(full)))

    dense = Moments.empty(D.shape[1])
    for rows in spans:
        own = None if weights is None else weights[rows]
        dense = dense.merge(Moments.from_rows(D[rows].toarray(), y[rows], own))

    with np.errstate(all="ignore"):
        mixed = np.zeros((len(thin), len(full)))
        for rows in spans:
            centred = np.column_stack([D[rows].toarray(), y[rows]]) - dense.means - dense.residue
            mixed += S[rows].T @ (centred * roots[rows, None])
        sums = S.T @ roots
        squares = (S.T @ S).toarray()
        squares -= np.outer(sums, sums) / dense.weight

    means, residue = np.zeros((2, width + 1))
    means[thin], means[full], residue[full] = sums / dense.weight, dense.means, dense.residue
    products = np.empty((width + 1, width + 1))
    products[np.ix_(thin, thin)], products[np.ix_(full, full)] = squares, dense.products
    products[np.ix_(thin, full)], products[np.ix_(full, thin)] = mixed, mixed.T
    return Moments(count, dense.weight, means, products, dense.binary, residue)


def _sparse_columns(X: Any, roots: np.ndarray) -> np.ndarray:
    """Mark the columns that are 0 in nearly all rows, by weight, and whose squares are safe."""
    weights = np.repeat(roots**2, np.diff(X.indptr))
    filled = np.bincount(X.indices, weights, X.shape[1])
    with np.errstate(over="ignore"):
        squares = np.bincount(X.indices, weights * X.data**2, X.shape[1])
    is_safe = (filled == 0) | ((squares > _SAFE_SQUARES[0]) & (squares < _SAFE_SQUARES[1]))
    return is_safe & (filled <= _SPARSE_SHARE * (roots @ roots))
