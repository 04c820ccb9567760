"""Counts with the variance μ + μ²/r, and the log link."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from dsss.families.base import NamedDraws
from dsss.families.counts import Counts, count_bounds
from dsss.families.links import Transform
from dsss.families.negative_binomial_kernel import NegativeBinomialLikelihood
from dsss.families.one_parameter import OneParameter

_AS_POISSON = 12.0  # past this log r, counts of any usual size are as good as Poisson
# The 5% point of 1/r over its median. It is 0.1 where 1/r is about two standard errors from 0.
_REACHES_ZERO = 0.1


class NegativeBinomial(Counts, OneParameter):
    """The other parameter is r. Its prior makes 1/√r exponential with mean 1.

    So r has no finite mean, in the prior or in any posterior, and its median is used.
    """

    name = "negative_binomial"
    purpose = "spread counts"
    parameter_names = ("dispersion",)
    grid_centre = 8.0
    spread_name = "dispersion"
    variance_rule = "mu + mu^2 / dispersion"

    def kernel(self, y: np.ndarray, weights: np.ndarray) -> NegativeBinomialLikelihood:
        """Return the compiled log likelihood."""
        return NegativeBinomialLikelihood(y, weights)

    def start_parameters(self) -> np.ndarray:
        """Return log r for r = 1."""
        return np.zeros(1)

    def is_settled(self, old: np.ndarray, new: np.ndarray) -> bool:
        """Ignore changes among very large r."""
        return super().is_settled(old.clip(max=_AS_POISSON), new.clip(max=_AS_POISSON))

    def spread_draws(self, draws: NamedDraws, unit: float) -> np.ndarray:
        """Return the draws of r."""
        return draws["dispersion"]

    def typical_spread(self, spread: np.ndarray) -> float:
        """Return the median."""
        return float(np.median(spread))

    def reference_of(self, draws: np.ndarray, shares: np.ndarray | None = None) -> np.ndarray:
        """Return the log of the median."""
        order = np.argsort(draws[:, 0])
        shares = np.full(len(draws), 1 / len(draws)) if shares is None else shares[order]
        return np.interp([0.5], shares.cumsum() - shares / 2, draws[order, 0])

    def draw_notes(self, draws: NamedDraws) -> Iterator[str]:
        """Say so if the extra variance may be none."""
        least, median, most = np.quantile(draws["dispersion"], [0.05, 0.5, 0.95])
        if median < _REACHES_ZERO * most:
            yield (
                "The counts are consistent with Poisson: the data show only that the dispersion "
                f"is above about {float(f'{least:.2g}'):,g}, so its median comes largely from the "
                "prior. family='poisson' would also do."
            )

    def traces(self, draws: NamedDraws, unit: float) -> dict[str, np.ndarray]:
        """Show log r, since r has a very long tail."""
        return {"log dispersion": np.log(draws["dispersion"])}

    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return twice the log likelihood that each row falls short of a perfect fit, given r."""
        (log_size,) = self.reference
        size = np.exp(log_size)
        spread = np.log1p(y / size) - np.logaddexp(0, linear - log_size)
        return 2 * weights * (special.xlogy(y, y) - y * linear - (y + size) * spread)

    def prediction_bounds(self, draws: NamedDraws, alpha: float) -> Transform:
        """Return the quantiles of a mixture with one negative binomial for each draw."""

        def cdf(counts: np.ndarray, means: np.ndarray, used: slice) -> np.ndarray:
            # A larger r changes nothing, and rounding would spoil the incomplete beta function.
            sizes = np.minimum(draws["dispersion"][used], 1e7 * (1 + means))
            return special.betainc(sizes, counts + 1, sizes / (sizes + means))

        return partial(count_bounds, cdf, alpha)
