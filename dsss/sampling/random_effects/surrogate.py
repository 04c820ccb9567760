"""A Gaussian surrogate with the random effects integrated out, and the true posterior behind it.

Under the surrogate the effects' conditional mean is linear in the coefficients θ. The chains hold
the effects as that mean plus a remainder, so a step in θ carries them along. If the surrogate is
the likelihood, θ and the remainder are independent, and the step is one of the marginal posterior.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dsss.families.base import RESPONSE_VARIANCE
from dsss.kernels.random.mixed_likelihood import MixedLikelihood
from dsss.kernels.random.terms import TermRows
from dsss.kernels.target import ExactRows, Target
from dsss.sampling.random_effects.rows import MixedRows
from dsss.sampling.surrogates.delayed_acceptance import on_surrogate
from dsss.sampling.surrogates.gaussian import GaussianSurrogate
from dsss.sampling.surrogates.queries import Answer

SD_PRIOR_MEAN = RESPONSE_VARIANCE**0.5
_MOST_ITERATIONS, _SOLVED = 300, 1e-9


class Expansion(NamedTuple):
    """Where a surrogate is taken.

    Attributes
    ----------
    rows : ndarray
        The rows' weights, and their responses less the offsets.
    parameters : ndarray
        The family's other parameters.
    covariances : list of ndarray
        Each term's, on the standard scale.
    """

    rows: np.ndarray
    parameters: np.ndarray
    covariances: list[np.ndarray]


class MixedSurrogate:
    """The surrogate for some coordinates. The whitened effects follow the rows.

    Attributes
    ----------
    bases : list of ndarray
        The Cholesky factors of the covariances.
    variances : list of ndarray
        By term and level: the covariance of its whitened effects, given all else.
    Z, offset : ndarray
        The linear predictors and the effects' conditional mean are ``offset + θ @ Z``.
    gaussian : GaussianSurrogate
        That of θ.
    """

    def __init__(self, rows: MixedRows, columns: np.ndarray, at: Expansion) -> None:
        self.rows, self.columns, self.at = rows, columns, at
        self.bases = [np.linalg.cholesky(each) for each in at.covariances]
        batch, (weights, response) = rows.batch, at.rows
        pairs = zip(rows.levels, self.bases, strict=True)
        whitened = rows.matrix @ _block_diagonal([np.tile(L, (count, 1, 1)) for count, L in pairs])
        weighted = sparse.csr_array(whitened.T * weights)
        effects = whitened.shape[1]
        precision = sparse.csr_array(weighted @ whitened + sparse.identity(effects))
        self.variances = list(map(np.linalg.inv, self._diagonal_blocks(precision)))
        given = np.vstack([batch.Z[columns], response])
        means = _solve(precision, weighted @ given.T, _block_diagonal(self.variances))
        left = np.hstack([given - (whitened @ means).T, -means.T])
        self.Z = np.ascontiguousarray(left[:-1])
        self._y = np.append(response + batch.offset, np.zeros(effects))
        self.offset = self._y - left[-1]
        self._weights = np.append(weights, np.ones(effects))
        answer = Answer(np.empty(0), rows=np.stack([self._weights, left[-1]]))
        own = np.arange(len(columns))
        self.gaussian = GaussianSurrogate.of(rows.held(self.Z), own, answer, at.parameters)

    def mode(self, ridge: float) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the linear predictors at its mode, and by term, levels × whitened effects."""
        data, count = self.gaussian.likelihood, len(self.rows.batch.y)
        beta = data.ridge_solution(max(ridge, 1e-10 * data.squares.max(initial=0)))
        found = self.offset + self.gaussian.complete(beta) @ self.Z
        ends = np.cumsum([each[:, 0].size for each in self.variances])
        parts = zip(np.split(found[count:], ends), self.rows.levels, strict=False)
        return found[:count], [part.reshape(levels, -1) for part, levels in parts]

    def corrected(self, target: Target, reference: np.ndarray) -> Target:
        """Return the true posterior, to be sampled through this surrogate."""
        rows, gaussian = self.rows, self.gaussian
        terms = [
            TermRows(codes, values @ basis, levels, basis)
            for (codes, values), levels, basis in zip(
                rows.terms, rows.levels, self.bases, strict=True
            )
        ]
        shifts = []
        for shift in rows.shifts:
            pairs = zip(shift.terms, shift.directions, strict=True)
            directions = tuple(np.linalg.solve(self.bases[t], each) for t, each in pairs)
            shifts.append(shift._replace(directions=directions))
        exact = ExactRows(
            MixedLikelihood(rows.batch.kernel, terms, shifts, SD_PRIOR_MEAN),
            self.Z,
            self.offset,
            self._weights,
            self._y,
            gaussian.base,
            gaussian.slopes,
            gaussian.root,
            gaussian.parameters,
            rows.source.samples_parameters,
            reference,
            rows.batch.best_fit(reference),
            rows.source.slab_limit * target.densities.slab_scale,
        )
        return replace(on_surrogate(target, gaussian), rows=exact)

    def _diagonal_blocks(self, matrix: sparse.csr_array) -> list[np.ndarray]:
        found, start = [], 0
        for levels, basis in zip(self.rows.levels, self.bases, strict=True):
            width = len(basis)
            span = slice(start, start + levels * width)
            # A row has one level of each term, so a term's own part has no other entries.
            own = matrix[span, span] @ np.tile(np.eye(width), (levels, 1))
            found.append(own.reshape(levels, width, width))
            start = span.stop
        return found


def _block_diagonal(blocks: list[np.ndarray]) -> sparse.csr_array:
    """Join stacks of square blocks."""
    widths = np.concatenate([np.full(each[:, 0].size, each.shape[1]) for each in blocks])
    places, start = [], 0
    for each in blocks:
        own = start + np.arange(each[:, 0].size).reshape(len(each), 1, -1)
        places.append(np.broadcast_to(own, each.shape).ravel())
        start += own.size
    values = np.concatenate([each.ravel() for each in blocks])
    return sparse.csr_array((values, np.concatenate(places), np.r_[0, widths.cumsum()]))


def _solve(matrix: sparse.csr_array, right: np.ndarray, guess: sparse.csr_array) -> np.ndarray:
    """Solve for all columns at once by conjugate gradients, given a guess at the inverse.

    A factorisation would fill in for crossed factors. An inexact answer only slows the chains.
    """
    found, left = np.zeros_like(right), right.copy()
    direction = guess @ left
    first = size = np.einsum("ij,ij->j", left, direction)
    for _ in range(_MOST_ITERATIONS):
        if not (is_open := size > _SOLVED * first).any():
            break
        product = matrix @ direction
        step = is_open * size / np.where(is_open, np.einsum("ij,ij->j", direction, product), 1)
        found += step * direction
        left -= step * product
        towards, before = guess @ left, size
        size = np.einsum("ij,ij->j", left, towards)
        direction = towards + direction * (is_open * size / np.where(is_open, before, 1))
    return found
