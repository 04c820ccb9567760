"""Yes or no, or successes in so many trials, with the logit link."""

from collections.abc import Set
from typing import Any

import numpy as np
from scipy import special

from dsss.families.binomial_kernel import BinomialLikelihood
from dsss.families.links import LOGIT
from dsss.families.trials import Trials


class Binomial(Trials):
    """Logistic regression."""

    name = "binomial"
    purpose = "yes/no"
    link = LOGIT
    ratio_name = "odds ratio"

    @classmethod
    def claims(cls, values: Set[Any], width: int) -> bool:
        """Claim two values, or successes and failures."""
        return len(values) == 2 or width == 2

    @classmethod
    def offer(cls, levels: tuple[Any, ...] | None, width: int) -> str | None:
        """Offer to read two labels, or two columns."""
        if not cls.claims({*(levels or ())}, width):
            return None
        return f'For a yes/no response, or successes and failures, pass family="{cls.name}".'

    def response_sd(self, measured: float) -> float:
        """Return the logistic distribution's, so that δ keeps its meaning on the latent scale."""
        return np.pi / np.sqrt(3)

    def kernel(self, y: np.ndarray, weights: np.ndarray) -> BinomialLikelihood:
        """Return the compiled log likelihood."""
        return BinomialLikelihood(y, weights)

    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return twice the log likelihood that each row falls short of a perfect fit."""
        reached = y * special.log_expit(linear) + (1 - y) * special.log_expit(-linear)
        return 2 * weights * (self.saturated(y) - reached)
