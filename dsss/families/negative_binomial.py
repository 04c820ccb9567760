"""Counts with the variance μ + μ²/r, and the log link."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy import special

from dsss.families.poisson import Poisson, count_bounds
from dsss.model.problem import Problem


class NegativeBinomial(Poisson):
    """The shape is log r. Its prior makes 1/√r exponential with mean 1."""

    name = "negative_binomial"
    shape_name = "dispersion"
    spread_name = "dispersion"
    variance_rule = "mu + mu^2 / dispersion"

    def spread_draws(self, problem: Problem, scalars: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the draws of r."""
        return scalars["dispersion"]

    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return twice the log likelihood that each row falls short of a perfect fit, given r."""
        size = np.exp(self.shape)
        spread = np.log1p(y / size) - np.logaddexp(0, linear - self.shape)
        return 2 * weights * (special.xlogy(y, y) - y * linear - (y + size) * spread)

    def prediction_bounds(
        self, noise_sd: np.ndarray, alpha: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Return the quantiles of a mixture, given the draws of r in place of `noise_sd`."""

        def cdf(counts: np.ndarray, means: np.ndarray, used: slice) -> np.ndarray:
            sizes = np.minimum(noise_sd[used], 1e7 * (1 + means))  # a Poisson count, all but
            return special.betainc(sizes, counts + 1, sizes / (sizes + means))

        return partial(count_bounds, cdf, alpha)
