"""Zellner's g-prior with g = n, and a beta-binomial(1, 1) prior on models.

Zellner (1986), "On assessing prior distributions and Bayesian regression analysis with g-prior
distributions". The settings are those of BayesVarSel's "gZellner".
"""

import numpy as np

from dsss.baselines.model_search import search
from dsss.baselines.task import Selection, Task
from dsss.baselines.zellner import Zellner


def select(task: Task, *, moves: int | None = None) -> Selection:
    """Select the most probable model.

    Parameters
    ----------
    task : Task
        The regression.
    moves : int, optional
        How many changes of model the Gibbs search keeps. By default every model is scored up to
        10 columns; the search keeps 20,000 moves up to 100 columns, and 5,000 past that.

    Returns
    -------
    Selection
        ``details["models"]`` lists up to 20 pairs of a model and its probability, best first.
    """
    return search(task, UnitInformation(task.problem), moves)


class UnitInformation(Zellner):
    """The g-prior that is worth one row."""

    def log_bayes_factor(self, size: np.ndarray, unexplained: np.ndarray) -> np.ndarray:
        """Return log Bayes factors against the empty model, from sizes and 1 − R²."""
        g = self.nobs
        return ((self.df - size) * np.log1p(g) - self.df * np.log1p(g * unexplained)) / 2

    def shrinkage(self, size: int, unexplained: float) -> float:
        """Return g / (1 + g)."""
        return self.nobs / (1 + self.nobs)
