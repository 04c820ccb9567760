"""A posterior to sample from, in the terms that the kernels use."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from dsss.design.likelihood import Likelihood
from dsss.prior import Densities


@dataclass(frozen=True)
class ModelPrior:
    """The prior on which columns are in the slab.

    Attributes
    ----------
    beta : tuple of float
        The beta prior on the inclusion probability that the pooled columns share.
    own : ndarray or None
        Each column's own inclusion probability, or NaN for a pooled one. None pools all.
    parents : tuple or None
        For each column, the columns that must be in before it may be.
    """

    beta: tuple[float, float] = (1.0, 1.0)
    own: np.ndarray | None = None
    parents: tuple[tuple[int, ...], ...] | None = None

    def log_weight(self, model: Sequence[int], width: int) -> float:
        """Return the log prior of an allowed model, up to a constant."""
        own = np.full(width, np.nan) if self.own is None else self.own
        chosen = own[list(model)]
        pooled, pooled_in = np.isnan(own).sum(), np.isnan(chosen).sum()
        shared = special.betaln(self.beta[0] + pooled_in, self.beta[1] + pooled - pooled_in)
        return float(shared + np.nansum(special.logit(chosen)))


@dataclass(frozen=True)
class Target:
    """One posterior, and how well its noise variance must be known.

    Attributes
    ----------
    likelihood : Likelihood
        The data.
    densities : Densities
        The priors on coefficients and variances at one δ.
    model_prior : ModelPrior or None
        None keeps every column in the slab, as in the refit of one model.
    groups : ndarray or None
        The number of each column's group, counted from 0. None gives each its own.
    noise_tol : float
        The largest Monte Carlo error of the mean noise variance, as a share of that mean.
    """

    likelihood: Likelihood
    densities: Densities
    model_prior: ModelPrior | None
    groups: np.ndarray | None = None
    noise_tol: float = np.inf
