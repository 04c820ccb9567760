"""What the families share whose likelihood needs the rows themselves."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dsss.families.base import Family
from dsss.model.problem import Problem


@dataclass(frozen=True)
class NonNormal(Family):
    """A family that is sampled through a normal stand-in, with what a fit learns about it.

    Attributes
    ----------
    shape_name : str or None
        The scalar among the draws that sets the spread, if there is one. A *shape* is its log.
    shape : float
        The shape at which deviances are taken: that of the average at δ = 0.
    explained_share, loss_if_empty : float
        The results of `explained` and `empty_loss`, found while the rows are at hand.
    """

    loss_name = "deviance"
    shape_name: ClassVar[str | None] = None

    shape: float = 0.0
    explained_share: float = 0.0
    loss_if_empty: float = 0.0

    @abstractmethod
    def start(self, y: np.ndarray, typical: float) -> np.ndarray:
        """Return a linear predictor near each response, from which Newton's method sets out."""

    @abstractmethod
    def deviances(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return each row's deviance."""

    def losses(self, y: np.ndarray, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return what each row adds to the loss that the selection rule weighs."""
        return self.deviances(y, linear, weights)

    def response_notes(self, response: str, is_binary: bool) -> Iterator[str]:
        """Yield nothing: the advice on these families needs a fit."""
        return iter(())

    def residuals(
        self, response: np.ndarray, linear: np.ndarray, weights: np.ndarray | None
    ) -> np.ndarray:
        """Return the roots of the deviances, with the errors' signs."""
        found = self.deviances(response, linear, np.ones(1) if weights is None else weights)
        return np.sign(response - self.mean(linear)) * np.sqrt(np.maximum(found, 0))

    def explained(self, problem: Problem, coordinates: np.ndarray, means: np.ndarray) -> float:
        """Return the share for the selected model."""
        return self.explained_share

    def empty_loss(self, problem: Problem) -> float:
        """Return the loss at the mode of the fixed coefficients."""
        return self.loss_if_empty
