"""The logs of the gaps between cutpoints: the likelihood's derivatives, and their posterior."""

import numpy as np
from scipy import linalg, special

_LONGEST_STEP = 2.0


def cutpoints_of(log_gaps: np.ndarray, anchor: int) -> np.ndarray:
    """Take the last axis to cutpoints, of which the one at `anchor` is 0."""
    return np.exp(log_gaps) @ _signs(log_gaps.shape[-1], anchor).T


def _signs(gaps: int, anchor: int) -> np.ndarray:
    """Return cutpoints × gaps: how each gap moves each cutpoint."""
    before = np.tri(gaps + 1, gaps, -1)
    return before - before[anchor]


def _sides(
    y: np.ndarray, linear: np.ndarray, log_gaps: np.ndarray, anchor: int
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Return for the cutpoints below and above the classes: how the gaps move them, by class.

    Beside that are the log likelihood's slope and curvature in them, by row.
    """
    moves = np.pad(_signs(len(log_gaps), anchor) * np.exp(log_gaps), [(1, 1), (0, 0)])
    bounds, classes = np.r_[-np.inf, cutpoints_of(log_gaps, anchor), np.inf], y.astype(np.intp)
    lower = special.expit(bounds[classes] - linear)
    higher = special.expit(linear - bounds[classes + 1])
    return [(moves[:-1], -lower, lower * (1 - lower)), (moves[1:], higher, higher * (1 - higher))]


def gap_sums(
    y: np.ndarray, linear: np.ndarray, weights: np.ndarray, log_gaps: np.ndarray, anchor: int
) -> np.ndarray:
    """Return a row of slopes, above the curvatures in the gaps themselves times the gaps."""
    classes, gaps = y.astype(np.intp), np.exp(log_gaps)
    inner = np.bincount(classes, weights, len(gaps) + 2)[1:-1]
    ratios = gaps / -np.expm1(-gaps)
    slopes = inner * ratios * np.exp(-gaps)
    curvatures = np.diag(slopes * ratios)
    for moves, slope, curvature in _sides(y, linear, log_gaps, anchor):
        slopes += np.bincount(classes, weights * slope, len(moves)) @ moves
        curvatures += moves.T * np.bincount(classes, weights * curvature, len(moves)) @ moves
    return np.vstack([slopes, curvatures])


def cross_curvatures(
    y: np.ndarray, linear: np.ndarray, weights: np.ndarray, log_gaps: np.ndarray, anchor: int
) -> np.ndarray:
    """Return rows × gaps: minus the second derivatives in a linear predictor and a log gap."""
    below, above = (
        moves[y.astype(np.intp)] * (weights * curvature)[:, None]
        for moves, _, curvature in _sides(y, linear, log_gaps, anchor)
    )
    return -(below + above)


class GapPosterior:
    """A `Conditional` that is normal in the gaps' cube roots.

    A gap's posterior is near a gamma distribution, whose cube root is near normal even where its
    class has one row (Wilson and Hilferty).
    """

    def __init__(self, point: np.ndarray, value: float, sums: np.ndarray) -> None:
        # The flat prior adds 1 to each slope in the logs, and at the mode 1 to each curvature.
        slopes, curvatures = sums[0] + 1, sums[1:] + np.eye(len(point))
        self.root = linalg.cholesky(curvatures, lower=True, check_finite=False)
        self.step = linalg.cho_solve((self.root, True), slopes, check_finite=False)
        self.mode = self.reference = point + self.step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        self.peak = float(value + point.sum())

    def draw(self, generator: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw again wherever a gap is not positive, which changes the density by a constant."""
        roots = np.zeros((count, len(self.mode)))
        while len(again := np.flatnonzero((roots <= 0).any(axis=1))):
            z = generator.standard_normal((len(self.mode), len(again)))
            roots[again] = 1 + linalg.solve_triangular(self.root.T, z).T / 3
        draws = self.mode + 3 * np.log(roots)
        return draws, self.log_density(draws)

    def log_density(self, parameters: np.ndarray) -> np.ndarray:
        """Return that of each row, but for a constant."""
        logs = (parameters - self.mode) / 3
        return logs.sum(axis=1) - 0.5 * np.sum((3 * np.expm1(logs) @ self.root) ** 2, axis=1)

    def log_likelihood(self, parameters: np.ndarray) -> np.ndarray:
        """Return the density less the prior's."""
        return self.log_density(parameters) - parameters.sum(axis=1)
