"""What the rest of the package asks of a response's distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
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
    """

    name: ClassVar[str]
    loss_name: ClassVar[str]
    residual_name: ClassVar[str] = "Deviance residual"
    explained_name: ClassVar[str] = "Deviance explained"
    has_normal_noise: ClassVar[bool] = False
    ratio_name: ClassVar[str | None] = None

    @property
    def loss_label(self) -> str:
        """`loss_name` at the start of a sentence."""
        return self.loss_name[0].upper() + self.loss_name[1:]

    def loss_unit(self, problem: "Problem") -> float:
        """Return what takes the loss from the scale of the fit to the data's units."""
        return 1.0 if self.ratio_name else problem.response_scale**2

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
