"""The linear model with normal noise, for which the moments of the data suffice."""

from collections.abc import Callable, Iterator

import numpy as np

from dsss.families.base import RESPONSE_VARIANCE, Family
from dsss.families.quantiles import NoisyBounds
from dsss.model.problem import Problem


class Gaussian(Family):
    """Normal noise of unknown variance, which is also the loss."""

    name = "gaussian"
    loss_name = "MSE"
    residual_name = "Residual"
    explained_name = "R-squared"
    has_normal_noise = True
    spread_name = "noise s.d."
    variation_name = "the response's variance"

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

    def unit(self, spread: float) -> float:
        """Return 1/√30 of the response's s.d."""
        return spread / np.sqrt(RESPONSE_VARIANCE)

    def prediction_bounds(
        self, noise_sd: np.ndarray, alpha: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Return the quantiles of a mixture of normals, one for each draw."""
        return NoisyBounds(noise_sd, alpha)

    def residuals(
        self, response: np.ndarray, linear: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return the errors, times the roots of the weights rescaled to mean 1."""
        if weights is None:
            return response - linear
        weights = weights / weights.max()
        return (response - linear) * np.sqrt(weights / weights.mean())

    def explained(self, problem: Problem, coordinates: np.ndarray, means: np.ndarray) -> float:
        """Return R², from the moments. As in R, the null model without an intercept is 0."""
        data, unit = problem.likelihood, problem.response_scale
        gain = means @ (2 * data.cross[coordinates] - data.gram(coordinates) @ means)
        if problem.design.intercept:
            null = problem.nobs * (problem.response_sd / unit) ** 2
        else:
            fixed = np.linalg.solve(problem.conditional.root, problem.conditional.base)
            null = data.total + np.sum((fixed / unit) ** 2)
        return float(1 - max(data.total - gain, 0) / null)

    def empty_loss(self, problem: Problem) -> float:
        """Return the residual variance."""
        return problem.likelihood.total / problem.likelihood.df
