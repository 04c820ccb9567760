"""A score test, term by term, of whether one odds ratio serves every cutpoint.

The selected model is fitted again by maximum likelihood. A term then gets a coefficient of its own
at each cutpoint, and is tested against having one for all. Classes are first merged into a few
large ones, under which proportional odds stay proportional.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, special

from dsss._util.errors import listing
from dsss.families.responses import SomeRows

_LEVEL = 0.005  # for all terms together
_SMALLEST = 0.15  # the s.d. over the rows of the widest difference between a term's log odds
_MOST_CLASSES, _FEWEST_IN_CLASS = 4, 10
_ROWS_PER_COEFFICIENT = 10
_MOST_STEPS, _RIDGE = 30, 0.01


def odds_notes(rows: SomeRows) -> Iterator[str]:
    """Yield notes on columns that put the classes in order, and on odds not proportional."""
    if ordering := [name for name, span in rows.terms.items() if _orders(rows.X[:, span], rows.y)]:
        yield (
            f"Perfect separation: {listing(ordering)} alone puts the classes of {rows.response!r} "
            "in order, ties aside. The data bound its effect on one side only, so the size comes "
            "from the prior: read the interval's nearer end, not the mean."
        )
    elif names := unequal_terms(rows):
        yield (
            f"The odds of {rows.response!r} are not proportional in {listing(names)}: the odds "
            "ratio clearly differs between cutpoints, and the one shown is a compromise that can "
            "hide an effect. For one cutpoint's own, fit whether the class lies above it, with "
            "family='binomial'."
        )


def _orders(X: np.ndarray, y: np.ndarray) -> bool:
    """Tell whether a column rises or falls with the classes, and varies among the inner ones."""
    low, high = (
        np.array([each(X[y == k], axis=0) for k in np.unique(y)]) for each in (np.min, np.max)
    )
    is_monotone = (high[:-1] <= low[1:]).all(axis=0) | (low[:-1] >= high[1:]).all(axis=0)
    varies = high[1:-1].max(axis=0, initial=-np.inf) > low[1:-1].min(axis=0, initial=np.inf)
    return bool((is_monotone & varies).any())  # else the check of the outer classes has found it


def unequal_terms(rows: SomeRows) -> list[str]:
    """Return the terms whose odds ratios differ by enough, and surely; the surest first."""
    y = _merged(rows.y.astype(np.intp), rows.weights)
    if y.max() < 2 or rows.weights.sum() < _ROWS_PER_COEFFICIENT * (len(rows.model) + y.max()):
        return []
    try:
        model = _Model(y, _whitened(rows.X[:, rows.model], rows.weights), rows.weights, rows.offset)
        tests = {
            name: model.test(_whitened(rows.X[:, span], rows.weights))
            for name, span in rows.terms.items()
        }
    except np.linalg.LinAlgError:  # no maximum, so no test
        return []
    clear = [
        name for name, (p, size) in tests.items() if p * len(tests) < _LEVEL and size > _SMALLEST
    ]
    return sorted(clear, key=tests.__getitem__)


def _merged(y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Join the smallest class to its smaller neighbour, until all are few and large."""
    sizes = np.bincount(y, weights)
    merged = np.arange(len(sizes))
    while len(sizes) > 1 and (len(sizes) > _MOST_CLASSES or sizes.min() < _FEWEST_IN_CLASS):
        k = int(sizes.argmin())
        left, _, right = np.r_[np.inf, sizes, np.inf][k : k + 3]
        merged -= merged > k - (left < right)
        sizes = np.bincount(merged[y], weights, merged[-1] + 1)
    return merged[y]


def _whitened(X: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return uncorrelated columns of mean 0 and variance 1, with the same span."""
    shares = weights / weights.sum()
    X = X - X[0]
    X = X - shares @ X
    X = X / np.abs(X).max(axis=0).clip(1e-300)
    variances, axes = np.linalg.eigh(X.T * shares @ X)
    kept = variances > 1e-10 * variances.max(initial=0)
    return X @ (axes[:, kept] / np.sqrt(variances[kept]))


class _Model:
    """A fit by Fisher scoring. Scores are by class and row, as if the row had that class."""

    def __init__(
        self, y: np.ndarray, X: np.ndarray, weights: np.ndarray, offset: np.ndarray
    ) -> None:
        self._weights, self._seen = weights, y * len(y) + np.arange(len(y))
        count = y.max()
        cutpoints = special.logit(np.bincount(y, weights).cumsum()[:-1] / weights.sum())
        theta = np.append(cutpoints + np.average(offset, weights=weights), np.zeros(X.shape[1]))
        for _ in range(_MOST_STEPS):
            self._move_to(theta[:count, None] + X @ theta[count:] - offset)
            own = self._scores(np.eye(count), np.ones((len(y), 1)))
            self._own = np.hstack([own, self._scores(np.ones((1, count)), X)])
            ridge = _RIDGE * (np.arange(len(theta)) >= count)
            self._information = self._products(self._own, self._own) + np.diag(ridge)
            slopes = weights @ self._own[self._seen] - ridge * theta
            step = np.linalg.solve(self._information, slopes)
            if step @ slopes < 0.01:
                return
            while (np.diff((theta + step)[:count]) <= 0).any():
                step /= 2
            theta = theta + step
        raise np.linalg.LinAlgError

    def _move_to(self, logits: np.ndarray) -> None:
        self._below = special.expit(logits)
        self._chances = np.diff(self._below, axis=0, prepend=0, append=1).clip(1e-10)

    def _scores(self, patterns: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Return those of coefficients that move the cutpoints in these patterns, times X."""
        moves = patterns[:, :, None] * (self._below * (1 - self._below))
        scores = np.diff(moves, axis=1, prepend=0, append=0) / self._chances
        return np.einsum("pki,ij->kipj", scores, X).reshape(self._chances.size, -1)

    def _products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return first.T @ (second * (self._chances * self._weights).reshape(-1, 1))

    def test(self, X: np.ndarray) -> tuple[float, float]:
        """Return the p-value for a term's whitened columns, and the size of the differences."""
        count, width = len(self._below), X.shape[1]
        if not 0 < _ROWS_PER_COEFFICIENT * width * count <= self._weights.sum():
            return 1.0, 0.0
        # The first pattern moves all cutpoints alike. Each of the others moves one alone.
        scores = self._scores(np.vstack([np.ones(count), np.eye(count)[1:]]), X)
        scores -= self._own @ np.linalg.solve(self._information, self._products(self._own, scores))
        shared, scores = scores[:, :width], scores[:, width:]
        information = self._products(shared, shared) + _RIDGE * np.eye(width)
        scores = scores - shared @ np.linalg.solve(information, self._products(shared, scores))
        seen = scores[self._seen]
        total = self._weights @ seen
        step = linalg.pinvh(self._products(scores, scores)) @ total
        # With the observed variance too, so that a few odd rows in a rare level prove nothing.
        statistic = min(total @ step, total @ linalg.pinvh(seen.T * self._weights @ seen) @ total)
        effects = np.vstack([np.zeros(width), step.reshape(-1, width)])
        size = np.linalg.norm(effects[:, None] - effects, axis=-1).max()
        return float(special.chdtrc(len(total), max(statistic, 0))), float(size)
