"""Counts whose variance is their mean, with the log link."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from dsss.families.base import NamedDraws
from dsss.families.counts import Counts, count_bounds
from dsss.families.links import Transform
from dsss.families.poisson_kernel import PoissonLikelihood

_OVERDISPERSED, _SIGNIFICANT = 1.25, 3.0  # Pearson's ratio, and the score test's z


class Poisson(Counts):
    """Poisson regression."""

    name = "poisson"
    purpose = "counts"

    def kernel(self, y: np.ndarray, weights: np.ndarray) -> PoissonLikelihood:
        """Return the compiled log likelihood."""
        return PoissonLikelihood(y, weights)

    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return twice the log likelihood that each row falls short of a perfect fit."""
        return 2 * weights * (special.xlogy(y, y) - y * linear - y + self.link.mean(linear))

    def prediction_bounds(self, draws: NamedDraws, alpha: float) -> Transform:
        """Return the quantiles of a mixture with one Poisson distribution for each draw."""
        return partial(count_bounds, lambda counts, means, _: special.pdtr(counts, means), alpha)

    def check_sums(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted sums of 1, Pearson's squares, the excess squares, and μ²."""
        means = np.exp(linear.clip(-300, 300))
        squares = (y - means) ** 2
        with np.errstate(over="ignore"):
            return np.stack([means**0, squares / means, squares - y, means**2]) @ weights

    def fit_warnings(
        self, response: str, sums: np.ndarray, rows: int, coefficients: int, gain: float
    ) -> Iterator[str]:
        """Warn of overdispersion that is both large and significant."""
        if rows < coefficients + 2:
            return
        count, pearson, excess, squares = sums
        ratio = (pearson - gain) / (count * (1 - coefficients / rows))
        if ratio > _OVERDISPERSED and excess > _SIGNIFICANT * np.sqrt(2 * squares):
            yield (
                f"The counts of {response!r} are overdispersed: with every column in, their "
                f"variance is {min(ratio, 1e15):,.1f} times a Poisson count's. Effects then look "
                "far surer than they are. Use family='negative_binomial'."
            )
