"""What Zellner's g-prior and its mixtures share: a Bayes factor that depends on size and R²."""

from abc import abstractmethod

import numpy as np

from dsss.baselines.model_search import Evidence
from dsss.baselines.subset_fits import Fit, Flips, SubsetFits
from dsss.model.problem import Problem


class Zellner(Evidence):
    """β ~ N(0, gσ²(X'X)⁻¹), with flat priors on the unpenalised coefficients and on log σ.

    A model with collinear columns has probability 0.
    """

    exact_flips = True

    def __init__(self, problem: Problem) -> None:
        likelihood = problem.likelihood
        self.nobs, self.df, self._total = problem.nobs, likelihood.df, likelihood.total
        self.fits = SubsetFits(likelihood)
        self.default_moves = 20_000 if likelihood.width <= 100 else 5_000

    @abstractmethod
    def log_bayes_factor(self, size: np.ndarray, unexplained: np.ndarray) -> np.ndarray:
        """Return log Bayes factors against the empty model, from sizes and 1 − R²."""

    @abstractmethod
    def shrinkage(self, size: int, unexplained: float) -> float:
        """Return the posterior mean of g / (1 + g)."""

    def log_marginal(self, fit: Fit) -> float:
        """Return the log Bayes factor against the empty model."""
        size, unexplained = np.array([len(fit.model)]), np.array([fit.residual / self._total])
        return float(self.log_bayes_factor(size, unexplained)[0])

    def log_inclusion_factors(self, fit: Fit, flips: Flips) -> np.ndarray:
        """Return each column's log Bayes factor, in against out."""
        signs = np.where(flips.inside, -1, 1)
        sizes = len(fit.model) + np.append(signs, 0)
        residuals = np.append(np.where(flips.inside, flips.without, flips.within), fit.residual)
        factors = self.log_bayes_factor(sizes, residuals / self._total)
        return signs * (factors[:-1] - factors[-1])

    def posterior_mean(self, fit: Fit) -> np.ndarray:
        """Return the shrunken least-squares coefficients."""
        return self.shrinkage(len(fit.model), fit.residual / self._total) * fit.mean
