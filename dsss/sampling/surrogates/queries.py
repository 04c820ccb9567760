"""What one pass over the rows tells about some sets of coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import linalg

from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.coupled import coupled_expansion, normal_rows

_CELLS = 2**17  # draws × rows at a time, to stay in the processor's cache
_JITTER = 1e-9
_PROFILED = 16  # draws
LONGEST_STEP = 1e3  # in the linear predictor, that a row with no curvature may ask for


@dataclass(frozen=True)
class Query:
    """A question for the rows.

    Attributes
    ----------
    columns : ndarray
        The rows of `Batch.Z` that it concerns.
    thetas, parameters : ndarray
        Draws of those coordinates, and of the family's other parameters, as rows.
    expanded : int
        How many of the draws to expand the likelihood around; 0 for none.
    grid : ndarray or None
        Parameters at which to take the log likelihood of the draws' mean.
    reference : ndarray or None
        The parameters at which to take each draw's deviance.
    typical : float or None
        If given, expand at the family's start, from this typical response, and not at the draws.
    checks : bool
        Whether to take the family's `check_sums` at the first draw.
    """

    columns: np.ndarray
    thetas: np.ndarray
    parameters: np.ndarray
    expanded: int = 0
    grid: np.ndarray | None = None
    reference: np.ndarray | None = None
    typical: float | None = None
    checks: bool = False


@dataclass(frozen=True)
class Answer:
    """What was asked in a `Query`, each a sum over rows; None where it did not ask.

    The expansion is a normal likelihood. `products` are the weighted cross products of the columns
    and its response less the offsets. Where the rows are held, `rows` has its weights and that
    response in their place; they leave out any coupling, which the `coupled_expansion` has.

    `cross` is the family's `cross_curvatures` times the columns, then times the linear predictor
    less the offsets. Where the likelihood is not concave, `excess` is what the products have
    beyond those of the true curvatures.
    """

    log_likelihood: np.ndarray
    deviance: Any = None
    profile: Any = None
    products: Any = None
    rows: Any = None
    information: Any = None
    checks: Any = None
    cross: Any = None
    coupled: Any = None
    excess: Any = None

    def __add__(self, other: "Answer") -> "Answer":
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        sums: list[Any] = [None if ours is None else ours + theirs for ours, theirs in pairs]
        return Answer(*sums)

    def weighted_rows(self, batch: Batch, columns: np.ndarray) -> np.ndarray:
        """Return these columns and the response of an expansion on held rows, with unit weights."""
        if self.coupled is not None:
            return normal_rows(batch, columns, self.coupled)
        rows = np.vstack([batch.Z[columns], self.rows[1]])
        if self.rows[0].min() < 0:  # so take other rows with the same cross products
            products = (rows * self.rows[0]) @ rows[:-1].T
            factor = linalg.cholesky(products[:-1], lower=True)
            return np.vstack([factor, linalg.solve_triangular(factor, products[-1], lower=True)])
        return np.multiply(rows, np.sqrt(self.rows[0]), out=rows)

    def __sub__(self, other: "Answer") -> "Answer":
        """Return the expansion of the rows that are not among the other's."""
        excess = None if self.excess is None else self.excess - other.excess
        return replace(self, products=self.products - other.products, excess=excess)

    def true_products(self, least: float = 0.1) -> np.ndarray:
        """Return `products` with the true curvature, but along no axis under `least` of theirs."""
        if self.excess is None:
            return self.products
        curvature = self.products[:-1, :-1]
        jitter = _JITTER * np.maximum(curvature.diagonal(), np.abs(curvature).max(initial=0) / 1e3)
        curvature = curvature + np.diag(jitter)
        shares, axes = linalg.eigh(self.excess[:-1, :-1], curvature)
        steep = shares > 1 - least
        loadings, shares = self.excess[:, :-1] @ axes[:, steep], shares[steep]
        given_back = (loadings * (shares - 1 + least) / shares**2) @ loadings.T
        return self.products - self.excess + given_back


def answer_all(queries: Sequence[Query], batch: Batch, keep_rows: bool = False) -> list[Answer]:
    """Answer each query on one batch."""
    return [_answer(query, batch, keep_rows) for query in queries]


def merge_answers(first: list[Answer], second: list[Answer]) -> list[Answer]:
    """Join the answers of two batches."""
    return [ours + theirs for ours, theirs in zip(first, second, strict=True)]


def _answer(query: Query, batch: Batch, keep_rows: bool) -> Answer:
    count, family = len(batch.y), batch.family
    used = query.thetas.any(axis=0)
    thetas, kernel = query.thetas[:, used], batch.kernel
    parameters = np.ascontiguousarray(query.parameters)
    every = len(query.columns) == len(batch.Z)
    Z = batch.Z if every and used.all() else batch.Z[query.columns[used]]
    has_offset = batch.offset.any()

    def linear(thetas: np.ndarray) -> np.ndarray:
        eta = thetas @ Z
        return np.add(eta, batch.offset, out=eta) if has_offset else eta

    def centres(thetas: np.ndarray) -> np.ndarray:
        if query.typical is None:
            return linear(thetas)
        return batch.family.start(batch.y, query.typical)[None]

    step = max(_CELLS // count, 16)
    fit, at_reference = np.empty((2, len(thetas)))
    for span in (slice(start, start + step) for start in range(0, len(thetas), step)):
        eta = linear(thetas[span])
        fit[span] = at_reference[span] = kernel.values(eta, parameters[span])
        if query.reference is not None and query.reference.size and family.loss_needs_reference:
            at_reference[span] = kernel.values(eta, np.tile(query.reference, (len(eta), 1)))
    found: dict[str, Any] = {}
    if query.reference is not None:
        found["deviance"] = 2 * (batch.best_fit(query.reference) - at_reference)
    if query.grid is not None:
        at_mean = linear(thetas.mean(axis=0)[None])[0]
        if family.has_noise:  # the mean fits too well, so the rows take the draws in turn
            spaced, rows = thetas[:: -(-len(thetas) // _PROFILED)], np.arange(count)
            at_mean = linear(spaced)[rows % len(spaced), rows]
        found["profile"] = family.profile(kernel, batch.y, at_mean, batch.weights, query.grid)
        if (
            cross := family.cross_curvatures(batch.y, at_mean, batch.weights, query.grid)
        ) is not None:
            own = (batch.Z @ cross)[query.columns]
            found["cross"] = np.vstack([own, query.thetas.mean(axis=0) @ own])
    if query.checks:
        found["checks"] = batch.family.check_sums(batch.y, linear(thetas[:1])[0], batch.weights)
    if query.expanded:
        some = np.linspace(0, len(thetas) - 1, min(query.expanded, len(thetas))).astype(int)
        parts = np.array_split(some, -(-len(some) // step))
        slope, weights = sums = np.zeros((2, count))
        for part in parts:
            share = len(part) / len(some)
            sums += share * kernel.mean_derivatives(centres(thetas[part]), parameters[part])
        # For normal draws, the mean slope and curvature at their mean are the least-squares fit.
        centre = centres(thetas[some].mean(axis=0)[None])[0] - batch.offset
        if batch.family.is_log_concave:
            weights = np.maximum(weights, np.abs(slope) / LONGEST_STEP)
        response = centre + slope / weights
        found["information"] = weights.sum()
        if not batch.family.has_independent_rows:
            found["coupled"] = coupled_expansion(batch, slope, weights, centre, LONGEST_STEP)
        if keep_rows:
            found["rows"] = np.stack([weights, response])
        elif "coupled" in found:
            rows = normal_rows(batch, query.columns, found.pop("coupled"))
            found["products"] = rows @ rows.T
        else:
            scaled, roots = np.empty((len(query.columns) + 1, count)), np.sqrt(weights)
            np.multiply(batch.Z if every else batch.Z[query.columns], roots, out=scaled[:-1])
            scaled[-1] = response * roots
            found["products"] = scaled @ scaled.T
            excess = batch.family.excess_curvatures(slope, weights)
            if excess is not None and query.typical is None:
                scaled[-1] = centre * roots
                found["excess"] = (scaled * (excess / weights)) @ scaled.T
    return Answer(fit + kernel.normalisers(parameters), **found)
