"""The rows of a design in the coordinates that the chains use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from dsss.data.rows import Rows
from dsss.families.binomial_kernel import BinomialLikelihood
from dsss.families.negative_binomial_kernel import NegativeBinomialLikelihood
from dsss.families.nonnormal import NonNormal
from dsss.families.poisson_kernel import PoissonLikelihood
from dsss.families.student import Student
from dsss.families.student_kernel import StudentLikelihood
from dsss.kernels.core.log_likelihood import LogLikelihood, WithNormalRows
from dsss.model.problem import Problem
from dsss.priors.prior import Densities, Prior


@dataclass(frozen=True)
class Batch:
    """Some rows, whose linear predictor is ``offset + θ @ Z``.

    θ holds the fixed coordinates, then the blocks'. Student responses are on the scale of the fit.
    The last `normal` rows are not of the family, but have standard normal noise.
    """

    family: NonNormal
    Z: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    offset: np.ndarray
    normal: int = 0

    @classmethod
    def joined(cls, parts: Sequence["Batch"]) -> "Batch":
        """Return the rows of all, of which only the last may have normal ones."""
        Z, y, weights, offset = (
            np.ascontiguousarray(np.concatenate([getattr(part, name) for part in parts], axis=-1))
            for name in ("Z", "y", "weights", "offset")
        )
        return cls(parts[0].family, Z, y, weights, offset, parts[-1].normal)

    @cached_property
    def responses(self) -> LogLikelihood:
        """The rows' log likelihood, for where the prior on its parameters does not matter."""
        return self.log_likelihood(Prior().densities(0))

    def log_likelihood(self, prior: Densities) -> LogLikelihood:
        """Return the rows' compiled log likelihood."""
        own = len(self.y) - self.normal
        rows = self.y[:own], self.weights[:own]
        kernel: LogLikelihood
        if isinstance(self.family, Student):
            kernel = StudentLikelihood(*rows, self.family.df, prior.noise_df, prior.noise_scale)
        else:
            kinds = {"binomial": BinomialLikelihood, "poisson": PoissonLikelihood}
            kernel = kinds.get(self.family.name, NegativeBinomialLikelihood)(*rows)
        return WithNormalRows(kernel, self.y[own:]) if self.normal else kernel

    @cached_property
    def _best_fits(self) -> dict[float, float]:
        return {}

    def best_fit(self, shape: float) -> float:
        """Return what `LogLikelihood.value` would be at this shape if the loss were 0."""
        if shape not in self._best_fits:
            own = self.take(slice(-self.normal)) if self.normal else self
            eta = self.family.start(own.y, 0.5)  # any finite one will do
            loss = replace(self.family, shape=shape).losses(own.y, eta, own.weights).sum()
            fit = own.responses.values(eta[None], np.full((1, 1), shape, float))[0]
            self._best_fits[shape] = fit + loss / 2
        return self._best_fits[shape]

    def least_loss(self) -> float:
        """Return the loss of a perfect fit to each row, from which deviances are measured."""
        rows = self.y, self.family.start(self.y, 0.5), self.weights
        return float(np.sum(self.family.losses(*rows) - self.family.deviances(*rows)))

    def take(self, span: slice | np.ndarray) -> "Batch":
        """Return some of the family's rows."""
        parts = (self.y[span], self.weights[span], self.offset[span])
        return Batch(self.family, self.Z[:, span], *parts)


@dataclass(frozen=True)
class Coordinates:
    """The linear map from a design's columns to the rows of `Batch.Z`.

    Attributes
    ----------
    family : NonNormal
        The response's distribution.
    unit : float
        What the linear predictor and the response are divided by.
    intercept, fixed
        Whether there is an intercept, and the positions of the always columns kept.
    root : ndarray
        The fixed coefficients, in the data's units, that each fixed coordinate stands for.
    loadings, slopes : array
        By block coordinate: the columns' coefficients, and what it takes from the fixed ones.
    """

    family: NonNormal
    unit: float
    intercept: bool
    fixed: tuple[int, ...]
    root: np.ndarray
    loadings: sparse.csr_array
    slopes: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Coordinates":
        """Return the map that `Coefficients` takes back."""
        family, count = problem.family, len(problem.candidates)
        assert isinstance(family, NonNormal)
        unit = problem.response_scale if isinstance(family, Student) else 1.0
        scale = problem.coefficient_scale / unit
        loadings = sparse.csr_array(
            (scale, (np.arange(count), problem.candidates)), (count, len(problem.design.columns))
        )
        slopes = (problem.conditional.slopes * scale).T
        if (basis := problem.blocks.basis) is not None:
            loadings, slopes = sparse.csr_array(basis.T @ loadings), basis.T @ slopes
        root = problem.conditional.root * unit
        return cls(family, unit, problem.design.intercept, problem.fixed, root, loadings, slopes)

    def batch(self, rows: Rows) -> Batch:
        """Transform some rows."""
        count, known = len(rows.y), len(self.root)
        X = np.ascontiguousarray(rows.X.T, float)
        fixed = np.ones((known, count))
        fixed[self.intercept :] = X[list(self.fixed)]
        Z = np.vstack([self.root.T / self.unit, -self.slopes]) @ fixed
        Z[known:] += self.loadings @ X
        weights = np.ones(count) if rows.weights is None else np.array(rows.weights, float)
        offset = np.zeros(count) if rows.offset is None else np.array(rows.offset, float)
        return Batch(self.family, Z, np.array(rows.y, float) / self.unit, weights, offset)
