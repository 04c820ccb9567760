"""The regression of each variable on those before it: the priors, and where chains start."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from dsss.data.imputation.gaps import Gaps
from dsss.data.imputation.variables import features_of, first_features

_LOGIT_VARIANCE, _LOGITS_VARIANCE = 4.0, 25.0  # the most for one slope, and for all together
_PASSES, _SETTLED = 20, 0.05
_ROUGH_ROWS, _ROUGH_WORK = 5000, 5e7
_MOSTLY_MISSING, _MOST_DIRECTIONS = 0.75, 6


class RegressionPrior(NamedTuple):
    """For standardised numbers. See `RegressionPrior` in regressions.pxd."""

    intercept_variance: float = 100.0
    noise_df: float = 1.0
    noise_squares: float = 0.01
    slope_df: float = 1.0
    slope_squares: float = 0.05


class Position(NamedTuple):
    """What a chain draws: the cells' codes, then by feature, its regression and two variances."""

    values: np.ndarray
    coefficients: np.ndarray
    variances: np.ndarray
    slope_variances: np.ndarray

    def copy(self) -> "Position":
        """Return one for a chain to write into."""
        return Position(*(each.copy() for each in self))


class CellTable(NamedTuple):
    """The gaps as `Covariates` reads them.

    `variables` has a row for each `Variable` of covariates.pxd, `row_of` gives each cell's place
    among the incomplete rows, and `others` are the complete rows' cross products.
    """

    variables: np.ndarray
    row_of: np.ndarray
    others: np.ndarray

    @classmethod
    def of(cls, gaps: Gaps, complete: np.ndarray) -> "CellTable":
        """Describe the gaps, given the features of the rows that have none."""
        firsts, levels = first_features(gaps.variables), [len(v.levels) for v in gaps.variables]
        fields = [firsts[:-1], np.diff(firsts), np.array(levels), gaps.starts[:-1], gaps.starts[1:]]
        row_of = np.searchsorted(gaps.places, gaps.rows)
        return cls(np.column_stack(fields).astype(np.intp), row_of, complete.T @ complete)


class Model:
    """The regressions of the `chosen` variables, fitted to the table as it is filled.

    Factors among the `rough` ones are fitted to a sample of the rows, or if even that is dear, to
    their shares alone.

    Attributes
    ----------
    complete, incomplete : ndarray
        The features of the rows without gaps, and of those with.
    start : Position
        At about the mode.
    roots : dict
        By a level's feature: R, with ``R @ R.T`` the inverse of its coefficients' curvature.
    """

    prior = RegressionPrior()

    def __init__(self, gaps: Gaps, chosen: Iterable[int], rough: Iterable[int] = ()) -> None:
        features, firsts = (
            features_of(gaps.variables, gaps.filled_codes()),
            first_features(gaps.variables),
        )
        self.incomplete, self.complete = features[gaps.places], np.delete(features, gaps.places, 0)
        self.table = CellTable.of(gaps, self.complete)
        self.start = Position(gaps.values, *_ridge_fits(features), np.ones(firsts[-1]))
        self.roots: dict[int, np.ndarray] = {}
        for v in chosen:
            if gaps.variables[v].levels:
                self._fit_levels(features, firsts[v], firsts[v + 1], _PASSES)
        some = features[:: -(-len(features) // _ROUGH_ROWS)]
        for v in rough:
            if count := len(gaps.variables[v].levels):
                is_cheap = count * len(some) * (firsts[v] + 10) ** 2 < _ROUGH_WORK
                self._fit_levels(some, firsts[v], firsts[v + 1], _PASSES * is_cheap)

    def _fit_levels(self, features: np.ndarray, first: int, stop: int, passes: int) -> None:
        slopes, roots = _fit_logits(features[:, :first], features[:, first:stop], passes)
        self.start.coefficients[first:stop] = np.pad(
            slopes, ((0, 0), (0, features.shape[1] - first))
        )
        self.start.slope_variances[first:stop] = _logit_variance(first)
        self.roots |= {first + k: root for k, root in roots.items()}

    def slow_directions(self, variables: Iterable[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return directions of these numbers' regressions, with the variable of each.

        They are those in which the rows with gaps hold most of the information.
        """
        products = self.table.others + self.incomplete.T @ self.incomplete
        owners, found = [], []
        for v in variables:
            own, _, _, start, stop = self.table.variables[v]
            rows = self.incomplete[self.table.row_of[start:stop], :own]
            shares, axes = linalg.eigh(rows.T @ rows, products[:own, :own] + np.eye(own))
            for axis in axes.T[shares > _MOSTLY_MISSING][-_MOST_DIRECTIONS:]:
                owners.append(v)
                found.append(np.pad(axis, (0, len(products) - own)))
        return np.array(owners, np.intp), np.reshape(found, (len(found), len(products)))


def first_values(gaps: Gaps) -> np.ndarray:
    """Draw each variable's cells in turn, from a regression on the rows in which it is observed."""
    generator, values = np.random.default_rng(0), gaps.values.copy()
    features, firsts = (
        features_of(gaps.variables, gaps.filled_codes()),
        first_features(gaps.variables),
    )
    for v in gaps.incomplete.values():
        first, stop, cells = firsts[v], firsts[v + 1], gaps.cells(v)
        rows, levels = gaps.rows[cells], len(gaps.variables[v].levels)
        seen, X = np.delete(features[:, :stop], rows, axis=0), features[rows, :first]
        if levels:
            logits = X @ _fit_logits(seen[:, :first], seen[:, first:], _PASSES)[0].T
            logits = np.pad(logits, ((0, 0), (levels - logits.shape[1], 0)))
            values[cells] = (logits + generator.gumbel(size=logits.shape)).argmax(axis=1)
        else:
            slopes, variances = _ridge_fits(seen)
            values[cells] = generator.normal(X @ slopes[-1, :first], variances[-1] ** 0.5)
        features[rows, first:stop] = features_of([gaps.variables[v]], values[cells, None])[:, 1:]
    return values


def _logit_variance(predictors: int) -> float:
    return min(_LOGIT_VARIANCE, _LOGITS_VARIANCE / max(predictors - 1, 1))


def _fit_logits(
    X: np.ndarray, marks: np.ndarray, passes: int
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Take Newton steps for one level at a time. Return the levels' coefficients and roots."""
    ridge = np.full(X.shape[1], 1 / _logit_variance(X.shape[1]))
    ridge[0] = 1 / Model.prior.intercept_variance
    shares = (marks.sum(axis=0) + 0.5) / (len(X) + 1)
    slopes, roots = np.zeros((len(shares), X.shape[1])), {}
    slopes[:, 0] = special.logit(shares) if len(shares) == 1 else np.log(shares)
    odds = np.ones((max(len(shares), 2), len(X)))
    odds[: len(shares)] = np.exp(slopes[:, :1])
    for _ in range(passes):
        farthest = 0.0
        for k, own in enumerate(slopes):
            chances = odds[k] / odds.sum(axis=0)
            roots[k] = _inverse_root((X.T * (chances * (1 - chances))) @ X + np.diag(ridge))
            whitened = (X.T @ (marks[:, k] - chances) - ridge * own) @ roots[k]
            step = roots[k] @ whitened
            own += step / max(np.abs(X @ step).max() / 4, 1)
            odds[k] = np.exp(np.clip(X @ own, -300, 300))
            farthest = max(farthest, whitened @ whitened)
        if farthest < _SETTLED:
            break
    return slopes, roots


def _inverse_root(curvature: np.ndarray) -> np.ndarray:
    factor = linalg.cholesky(curvature, check_finite=False)
    return np.ascontiguousarray(linalg.solve_triangular(factor, np.eye(len(factor))))


def _ridge_fits(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each feature's ridge regression on those before it, and its noise variance."""
    count, width = features.shape
    root = _inverse_root(features.T @ features + np.eye(width))
    coefficients = np.ascontiguousarray(np.eye(width) - (root / root.diagonal()).T)
    variances = root.diagonal() ** -2 / np.maximum(count - np.arange(width), 1)
    return coefficients, np.minimum(variances, 1)
