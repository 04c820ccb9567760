"""What a run of the chains leaves behind. Plain data, on the scale of the likelihood."""

from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np


class ModelDraws(NamedTuple):
    """Drawn models, as lists of members laid end to end, and the length of each list."""

    members: np.ndarray
    sizes: np.ndarray


class CellDraw(NamedTuple):
    """The missing cells' codes, and by feature, the incomplete variables' regressions."""

    values: np.ndarray
    coefficients: np.ndarray
    variances: np.ndarray


@dataclass(frozen=True)
class Draws:
    """Thinned draws, indexed by chain, then draw, then column.

    `parameters` holds by name whatever else the chains draw, such as "noise_variance". Where
    memory allows few draws, `more_models` holds the models of many more, from all chains.
    """

    coefficients: np.ndarray
    included: np.ndarray
    parameters: dict[str, np.ndarray]
    thinning: int
    more_models: tuple[tuple[int, ...], ...] = ()

    def models(self) -> ModelDraws:
        """Return the models that all chains drew."""
        if self.more_models:
            members = np.fromiter(chain.from_iterable(self.more_models), np.intp)
            return ModelDraws(members, np.array(list(map(len, self.more_models))))
        return ModelDraws(np.nonzero(self.included)[-1], self.included.sum(axis=-1).ravel())


@dataclass(frozen=True)
class Sample:
    """The summaries of one posterior, taken over every kept sweep.

    Attributes
    ----------
    inclusion, inclusion_se : ndarray
        Each column's probability of being in the slab, and its Monte Carlo error.
    group_inclusion : ndarray
        The probability that any column of a group is in.
    coefficients : ndarray
        Posterior means.
    loss, loss_se : float
        The posterior mean of the family's loss, and its Monte Carlo error.
    models : tuple
        The most visited models, most probable first, each as ascending column positions.
    model_probability, model_se : ndarray
        Their shares of the visits, and the Monte Carlo errors of those. Where marginal
        likelihoods have settled a tie, the errors are those of the tied models' ratios.
    draws : Draws
        A bounded number of draws.
    sweeps : int
        Kept sweeps in each chain.
    rhat, ess : float
        The largest split R-hat and the smallest effective sample size.
    converged : bool
        Whether the chains agree and the errors are within their tolerances.
    moves : dict
        How often the chains tried each move after the warm-up, and how often they accepted it.
    cells : tuple of CellDraw
        A few draws of any missing cells, from the average at δ = 0 alone. They are not saved.
    """

    inclusion: np.ndarray
    inclusion_se: np.ndarray
    group_inclusion: np.ndarray
    coefficients: np.ndarray
    loss: float
    loss_se: float
    models: tuple[tuple[int, ...], ...]
    model_probability: np.ndarray
    model_se: np.ndarray
    draws: Draws
    sweeps: int
    rhat: float
    ess: float
    converged: bool
    moves: dict[str, tuple[int, int]] = field(default_factory=dict)
    cells: tuple[CellDraw, ...] = ()
