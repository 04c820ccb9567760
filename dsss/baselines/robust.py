"""The robust prior, and a beta-binomial(1, 1) prior on models.

Bayarri, Berger, Forte and García-Donato (2012), "Criteria for Bayesian model choice with
application to variable selection", with their recommended settings, as in BayesVarSel.

It is a g-prior in which w = 1 / (1 + g) has density ∝ w^(−1/2) up to (k + k₀) / (n + 1), for k
chosen and k₀ unpenalised columns. With Q = 1 − R², the Bayes factor against the empty model is the
prior mean of w^(k/2) (Q + w − wQ)^(−df/2). That is an incomplete beta function, whose logarithm
stays finite where the usual hypergeometric form overflows.
"""

import numpy as np
from scipy.special import betainc, betaln, softmax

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
    return search(task, Robust(task.problem), moves)


class Robust(Zellner):
    """The robust mixture of g-priors."""

    def log_bayes_factor(self, size: np.ndarray, unexplained: np.ndarray) -> np.ndarray:
        """Return log Bayes factors against the empty model, from sizes and 1 − R²."""
        limit = (np.maximum(size, 1) + self.nobs - self.df) / (self.nobs + 1)
        odds = np.maximum(1 - unexplained, 1e-16) / unexplained
        a = (size + 1) / 2
        # With one residual degree of freedom b is 0: the integral is continuous there, betaln not.
        b = np.maximum(self.df / 2 - a, 1e-10)
        integral = _log_incomplete_beta(a, b, limit * odds / (1 + limit * odds)) - a * np.log(odds)
        factors = integral - (np.log(4 * limit) + self.df * np.log(unexplained)) / 2
        return np.where(size > 0, factors, 0.0)

    def shrinkage(self, size: int, unexplained: float) -> float:
        """Return the posterior mean of 1 − w, by the midpoint rule in log w."""
        limit = (size + self.nobs - self.df) / (self.nobs + 1)
        log_w = np.log(limit) - np.arange(0.001, 60, 0.002)
        w = np.exp(log_w)
        density = (size + 1) * log_w - self.df * np.log(unexplained + w * (1 - unexplained))
        return float(1 - softmax(density / 2) @ w)


def _log_incomplete_beta(a: np.ndarray, b: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the log of the integral of t^(a − 1) (1 − t)^(b − 1) from 0 to x."""
    share = betainc(a, b, x)
    tiny = share < 1e-250
    result = np.log(np.where(tiny, 1.0, share)) + betaln(a, b)
    if tiny.any():
        # So far into the lower tail, the power series falls geometrically.
        a, b, x, steps = a[tiny], b[tiny], x[tiny], np.arange(200)[:, None]
        series = np.cumprod(x * (a + b + steps) / (a + 1 + steps), axis=0).sum(axis=0)
        result[tiny] = a * np.log(x) + b * np.log1p(-x) - np.log(a) + np.log1p(series)
    return result
