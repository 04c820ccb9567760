"""What the rest of the package asks of a response's distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

if TYPE_CHECKING:
    from dsss.model.problem import Problem

RESPONSE_VARIANCE = 30.0  # on the standard scale


@dataclass(frozen=True)
class Family(ABC):
    """A distribution of the response given the linear predictor.

    Attributes
    ----------
    name : str
        As the user types it.
    loss_name : str
        What the selection rule weighs, as the summary calls it.
    residual_name, explained_name : str
        What reports call the results of `residuals` and of `explained`.
    has_normal_noise : bool
        Whether a row far from the fit speaks against the family.
    ratio_name : str or None
        What exp(coefficient) is called. None for a linear model, whose link is the identity.
    spread_name, variance_rule : str or None
        What `spread_draws` returns, and how it sets the variance where the name does not say.
    variation_name : str
        What the effects take shares of.
    residual_check : str
        What lies near the line in the second panel of the residual plot.
    can_separate : bool
        Whether enough columns fit any response perfectly, with infinite coefficients.
    """

    name: ClassVar[str]
    loss_name: ClassVar[str]
    residual_name: ClassVar[str] = "Deviance residual"
    explained_name: ClassVar[str] = "Deviance explained"
    has_normal_noise: ClassVar[bool] = False
    ratio_name: ClassVar[str | None] = None
    spread_name: ClassVar[str | None] = None
    variance_rule: ClassVar[str | None] = None
    variation_name: ClassVar[str] = "the variation in the response"
    residual_check: ClassVar[str] = "on the right lie"
    can_separate: ClassVar[bool] = False

    @property
    def label(self) -> str:
        """`name`, with any setting that defines the distribution."""
        return self.name

    @property
    def ratio_of(self) -> str | None:
        """What exp(coefficient) multiplies, such as "odds"."""
        return self.ratio_name and self.ratio_name.removesuffix(" ratio")

    @property
    def loss_in_full(self) -> str:
        """`loss_name` without abbreviations."""
        return self.loss_name

    @property
    def loss_label(self) -> str:
        """`loss_name` at the start of a sentence."""
        return self.loss_name[0].upper() + self.loss_name[1:]

    def loss_unit(self, problem: "Problem") -> float:
        """Return what takes the loss from the scale of the fit to the data's units."""
        return 1.0 if self.ratio_name else problem.response_scale**2

    def spread_draws(
        self, problem: "Problem", scalars: Mapping[str, np.ndarray]
    ) -> np.ndarray | None:
        """Return the draws of what sets the response's spread, in the data's units, if any does."""
        if self.spread_name is None:
            return None
        return np.sqrt(scalars["noise_variance"]) * problem.response_scale

    def mean(self, linear: np.ndarray) -> np.ndarray:
        """Return the mean response at a linear predictor."""
        return linear

    @abstractmethod
    def response_notes(self, response: str, is_binary: bool) -> Iterator[str]:
        """Yield advice on a response that does not suit the family."""

    @abstractmethod
    def unit(self, spread: float) -> float:
        """Return the change in the linear predictor that is 1 on the standard scale."""

    @abstractmethod
    def prediction_bounds(
        self, noise_sd: np.ndarray, alpha: float
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function from rows × draws of the mean to an interval for a new response.

        In a linear model, both the draws and the interval are measured from the mean's average.
        """

    @abstractmethod
    def residuals(
        self, response: np.ndarray, linear: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return deviance residuals, given the linear predictor with its offsets."""

    @abstractmethod
    def explained(self, problem: "Problem", coordinates: np.ndarray, means: np.ndarray) -> float:
        """Return the share of the null deviance that these coefficients explain."""

    @abstractmethod
    def empty_loss(self, problem: "Problem") -> float:
        """Return about what the loss is with the fixed columns alone, on the fit's scale."""
