"""The linear model with normal noise, for which the moments of the data suffice."""

from collections.abc import Iterator

import numpy as np

from dsss.families.base import NamedDraws
from dsss.families.links import Transform
from dsss.families.noise import WithNoise
from dsss.families.quantiles import NoisyBounds


class Gaussian(WithNoise):
    """Normal noise of unknown variance."""

    name = "gaussian"
    purpose = "normal noise"
    moments_suffice = True
    loss_name = "MSE"
    residual_name = "Residual"
    explained_name = "R-squared"
    spread_name = "noise s.d."
    variation_name = "the response's variance"

    @classmethod
    def model_name(cls) -> str:
        """Name it as users who never chose a family know it."""
        return "a linear model"

    @property
    def loss_in_full(self) -> str:
        """What MSE stands for."""
        return "mean squared error"

    def response_notes(self, response: str, is_binary: bool) -> Iterator[str]:
        """Say that a 0/1 response gets no logistic model."""
        if is_binary:
            yield (
                f"The response {response!r} is 0/1, but the model is linear, not logistic: "
                'predictions may fall outside [0, 1]. For odds ratios, pass family="binomial".'
            )

    def response_sd(self, measured: float) -> float:
        """Return the response's own."""
        return measured

    def prediction_bounds(self, draws: NamedDraws, alpha: float) -> Transform:
        """Return the quantiles of a mixture of normals, one for each draw."""
        return NoisyBounds(self.relative_scales(draws), alpha)

    def residuals(
        self, response: np.ndarray, linear: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return the errors, times the roots of the weights rescaled to mean 1."""
        if weights is None:
            return response - linear
        weights = weights / weights.max()
        return (response - linear) * np.sqrt(weights / weights.mean())
