"""The prior on models."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class ModelPrior:
    """The prior on which columns are in the slab.

    Attributes
    ----------
    beta_shapes : tuple of float
        The beta prior on the inclusion probability that the pooled columns share.
    own : ndarray or None
        Each column's own inclusion probability, or NaN for a pooled one. None pools all.
    parents : tuple or None
        For each column, the columns that must be in before it may be.
    """

    beta_shapes: tuple[float, float] = (1.0, 1.0)
    own: np.ndarray | None = None
    parents: tuple[tuple[int, ...], ...] | None = None

    def log_weight(self, model: Sequence[int], width: int) -> float:
        """Return the log prior of an allowed model, up to a constant."""
        own = np.full(width, np.nan) if self.own is None else self.own
        chosen = own[list(model)]
        pooled, pooled_in = np.isnan(own).sum(), np.isnan(chosen).sum()
        shared = special.betaln(
            self.beta_shapes[0] + pooled_in, self.beta_shapes[1] + pooled - pooled_in
        )
        return float(shared + np.nansum(special.logit(chosen)))
