"""What the rest of the package asks of a response's distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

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
    """

    name: ClassVar[str]
    loss_name: ClassVar[str]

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
        """Return a function from rows × draws of the mean to an interval for a new response."""
