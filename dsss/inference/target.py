"""A posterior to sample from, in the terms that the kernels use."""

from dataclasses import dataclass

import numpy as np

from dsss.model.likelihood import Likelihood
from dsss.model.model_prior import ModelPrior
from dsss.prior import Densities


@dataclass(frozen=True)
class Target:
    """One posterior, and how well its loss must be known.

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
    loss_tol : float
        The largest Monte Carlo error of the mean loss, as a share of that mean.
    """

    likelihood: Likelihood
    densities: Densities
    model_prior: ModelPrior | None
    groups: np.ndarray | None = None
    loss_tol: float = np.inf
