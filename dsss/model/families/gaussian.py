"""The linear model with normal noise, for which the moments of the data suffice."""

from collections.abc import Callable, Iterator

import numpy as np

from dsss.model.families.base import RESPONSE_VARIANCE, Family
from dsss.model.quantiles import NoisyBounds


class Gaussian(Family):
    """Normal noise of unknown variance, which is also the loss."""

    name = "gaussian"
    loss_name = "MSE"

    def response_notes(self, response: str, is_binary: bool) -> Iterator[str]:
        """Say that a 0/1 response gets no logistic model."""
        if is_binary:
            yield (
                f"The response {response!r} is 0/1, but the model is linear, not logistic: "
                "predictions may fall outside [0, 1]."
            )

    def unit(self, spread: float) -> float:
        """Return 1/√30 of the response's s.d."""
        return spread / np.sqrt(RESPONSE_VARIANCE)

    def prediction_bounds(
        self, noise_sd: np.ndarray, alpha: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Return the quantiles of a mixture of normals, one for each draw."""
        return NoisyBounds(noise_sd, alpha)
