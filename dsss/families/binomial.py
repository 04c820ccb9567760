"""Yes or no, or successes in so many trials, with the logit link."""

from collections.abc import Callable

import numpy as np
from scipy import special

from dsss.families.base import RESPONSE_VARIANCE
from dsss.families.nonnormal import NonNormal

_LOGISTIC_SD = np.pi / np.sqrt(3)


class Binomial(NonNormal):
    """The response is a share of trials, and a row's weight counts them."""

    name = "binomial"
    ratio_name = "odds ratio"
    residual_check = "its calibration, which should lie"
    can_separate = True

    def unit(self, spread: float) -> float:
        """Return 1/√30 of the logistic s.d., so that δ means on the latent scale what it does."""
        return _LOGISTIC_SD / np.sqrt(RESPONSE_VARIANCE)

    def mean(self, linear: np.ndarray) -> np.ndarray:
        """Return the probability of the event."""
        return special.expit(linear)

    def start(self, y: np.ndarray, typical: float) -> np.ndarray:
        """Return the log odds of all rows together."""
        return np.full(len(y), special.logit(typical))

    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return twice the log likelihood that each row falls short of a perfect fit."""
        best = special.xlogy(y, y) + special.xlogy(1 - y, 1 - y)
        return self.losses(y, linear, weights) + 2 * weights * best

    def losses(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the deviance of each row's single trials, which no grouping of rows changes."""
        reached = y * special.log_expit(linear) + (1 - y) * special.log_expit(-linear)
        return -2 * weights * reached

    def prediction_bounds(
        self, noise_sd: np.ndarray, alpha: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Return the quantiles of one new trial, each 0 or 1."""

        def bounds(chances: np.ndarray) -> np.ndarray:
            chance = chances.mean(axis=1)
            return np.column_stack([1 - chance < alpha / 2, chance > alpha / 2]).astype(float)

        return bounds
