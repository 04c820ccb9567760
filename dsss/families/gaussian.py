"""The linear model with normal noise, for which the moments of the data suffice."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from dsss.families.base import NamedDraws
from dsss.families.gaussian_kernel import GaussianLikelihood
from dsss.families.links import Transform
from dsss.families.noise import WithNoise
from dsss.families.one_parameter import OneParameter
from dsss.families.quantiles import NoisyBounds
from dsss.priors.prior import Prior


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

    def as_rows(self, response_sd: float) -> "GaussianRows":
        """Return the same model with a compiled likelihood."""
        return GaussianRows(spread=response_sd)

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

    def scores(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted errors."""
        return (y - linear) * (weights / weights.max())


@dataclass(frozen=True)
class GaussianRows(Gaussian, OneParameter):
    """The linear model, for samplers that read its rows. The other parameter is log σ².

    Attributes
    ----------
    spread : float
        The response's s.d.
    compressed : int
        How many more rows the data have than those given, which have their cross products.
    prior : Prior
        It has the prior of the noise variance. `for_sampling` sets it.
    """

    moments_suffice = False
    finest_loss = 0.0

    spread: float = 1.0
    compressed: int = 0
    prior: Prior = field(default_factory=Prior, repr=False)

    def for_sampling(self, prior: Prior, unit: float) -> Self:
        """Rescale the spread."""
        return replace(self, spread=self.spread / unit, prior=prior)

    def merged(self, fewer: int) -> Self:
        """Count the rows that are gone."""
        return replace(self, compressed=self.compressed + fewer)

    def in_data_units(self, parameters: np.ndarray, unit: float) -> np.ndarray:
        """Rescale the variance."""
        return parameters + 2 * np.log(unit)

    def kernel(self, y: np.ndarray, weights: np.ndarray) -> GaussianLikelihood:
        """Return the compiled log likelihood."""
        noise = self.prior.noise_df, self.prior.noise_scale
        return GaussianLikelihood(y, weights, *noise, self.compressed)

    def start(self, y: np.ndarray, typical: float) -> np.ndarray:
        """Return the responses themselves."""
        return y.copy()

    def start_parameters(self) -> np.ndarray:
        """Return the log of the response's variance."""
        return 2 * np.log([self.spread])

    def profile_points(self, centre: np.ndarray) -> np.ndarray:
        """Return a grid around a variance below the response's, some of which is explained."""
        return super().profile_points(centre) + self.start_parameters() - 6

    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted squared errors, in noise variances."""
        return weights * (y - linear) ** 2 * np.exp(-self.reference[0])

    def loss_at(self, deviance: float, parameters: np.ndarray) -> float:
        """Return the noise variance."""
        return float(np.exp(parameters[0]))

    def squares_per_increase(self, average: float, df: float) -> float:
        """Return the degrees of freedom, since the surrogate's noise has variance 1."""
        return df
