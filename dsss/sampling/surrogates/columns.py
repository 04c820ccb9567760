"""The rows of a design in the coordinates that the chains use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from dsss.data.rows import Rows
from dsss.families.row_family import RowFamily
from dsss.kernels.core.log_likelihood import LogLikelihood, WithNormalRows
from dsss.model.problem import Problem
from dsss.priors.prior import Prior


@dataclass(frozen=True)
class Batch:
    """Some rows, whose linear predictor is ``offset + θ @ Z``.

    θ holds the unpenalised coordinates, then the blocks'. y is divided by `Coordinates.unit`.
    The last `normal` rows are not of the family, but have standard normal noise. `times` are
    those of `Rows`.
    """

    family: RowFamily
    Z: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    offset: np.ndarray
    normal: int = 0
    times: np.ndarray | None = None

    @classmethod
    def joined(cls, parts: Sequence["Batch"]) -> "Batch":
        """Return the rows of all, of which only the last may have normal ones."""
        known = [part.times for part in parts if part.times is not None]
        Z, y, weights, offset = (
            np.ascontiguousarray(np.concatenate([getattr(part, name) for part in parts], axis=-1))
            for name in ("Z", "y", "weights", "offset")
        )
        times = np.concatenate(known) if known else None
        return cls(parts[0].family, Z, y, weights, offset, parts[-1].normal, times)

    @cached_property
    def kernel(self) -> LogLikelihood:
        """The rows' compiled log likelihood."""
        own = len(self.y) - self.normal
        kernel = self.family.with_times(self.times).kernel(self.y[:own], self.weights[:own])
        return WithNormalRows(kernel, self.y[own:]) if self.normal else kernel

    @cached_property
    def _best_fits(self) -> dict[tuple[float, ...], float]:
        return {}

    def best_fit(self, reference: np.ndarray) -> float:
        """Return what the kernel's value would be at these parameters if the loss were 0."""
        if (key := tuple(reference.tolist())) not in self._best_fits:
            own = self.take(slice(-self.normal)) if self.normal else self
            family = replace(self.family, reference=key)
            self._best_fits[key] = family.best_fit(own.kernel, own.y, own.weights)
        return self._best_fits[key]

    def decoupled(self, theta: np.ndarray) -> "Batch":
        """Return independent rows that have the same slopes at `theta` as these coupled ones."""
        family, shift = self.family.decoupled(
            self.kernel, theta @ self.Z + self.offset, self.weights
        )
        return Batch(family, self.Z, self.y, self.weights, self.offset + shift)

    def take(self, span: slice | np.ndarray) -> "Batch":
        """Return some of the family's rows."""
        parts = (self.y[span], self.weights[span], self.offset[span])
        times = None if self.times is None else self.times[span]
        return Batch(self.family, self.Z[:, span], *parts, times=times)


@dataclass(frozen=True)
class Coordinates:
    """The linear map from a design's columns to the rows of `Batch.Z`.

    Attributes
    ----------
    family : RowFamily
        The response's distribution, as `RowFamily.for_sampling` gives it.
    unit : float
        What the linear predictor and the response are divided by.
    intercept, unpenalised
        Whether there is an intercept, and the positions of the always columns kept.
    root : ndarray
        The coefficients, in the data's units, that each unpenalised coordinate stands for.
    loadings, slopes : array
        By block coordinate: the columns' coefficients, and what it takes from the unpenalised ones.
    centres : ndarray or None
        What is first taken from the columns.
    weight_unit : float
        What the weights are divided by.
    """

    family: RowFamily
    unit: float
    intercept: bool
    unpenalised: tuple[int, ...]
    root: np.ndarray
    loadings: sparse.csr_array
    slopes: np.ndarray
    centres: np.ndarray | None
    weight_unit: float = 1.0

    @classmethod
    def of(cls, problem: Problem, prior: Prior) -> "Coordinates":
        """Return the map that `Coefficients` takes back."""
        family, count = cast(RowFamily, problem.family), len(problem.candidates)
        unit = problem.response_scale if family.link.is_identity else 1.0
        family = family if family.moments_suffice else family.for_sampling(prior, unit)
        scale = problem.coefficient_scale / unit
        loadings = sparse.csr_array(
            (scale, (np.arange(count), problem.candidates)), (count, len(problem.design.columns))
        )
        slopes = (problem.conditional.slopes * scale).T
        if (basis := problem.blocks.basis) is not None:
            loadings, slopes = sparse.csr_array(basis.T @ loadings), basis.T @ slopes
        root = problem.conditional.root * unit
        intercept, unpenalised = problem.design.intercept, problem.unpenalised
        return cls(family, unit, intercept, unpenalised, root, loadings, slopes, problem.centres)

    def by_column(self) -> sparse.csc_array:
        """Return what each of the design's columns adds to each row of `Batch.Z`."""
        known, count = len(self.root), self.loadings.shape[1]
        always = np.vstack([self.root.T / self.unit, -self.slopes])[:, self.intercept :]
        places = sparse.eye_array(count, format="csr")[list(self.unpenalised)]
        own = sparse.vstack([sparse.csr_array((known, count)), self.loadings])
        return sparse.csc_array(sparse.csr_array(always) @ places + own)

    def batch(self, rows: Rows) -> Batch:
        """Transform some rows."""
        count, known = len(rows.y), len(self.root)
        X = np.ascontiguousarray(rows.X.T, float)
        if self.centres is not None:
            X = X - self.centres[:, None]
        unpenalised = np.ones((known, count))
        unpenalised[self.intercept :] = X[list(self.unpenalised)]
        Z = np.vstack([self.root.T / self.unit, -self.slopes]) @ unpenalised
        Z[known:] += self.loadings @ X
        weights = np.ones(count) if rows.weights is None else np.array(rows.weights, float)
        weights /= self.weight_unit
        offset = np.zeros(count) if rows.offset is None else np.array(rows.offset, float)
        y = np.array(rows.y, float) / self.unit
        return Batch(self.family, Z, y, weights, offset, times=rows.times)
