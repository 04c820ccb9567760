"""The product moment prior, and a beta-binomial(1, 1) prior on models.

Johnson and Rossell (2012), "Bayesian model selection in high-dimensional settings". A coefficient
in the model has density β² / (τσ²) × N(β; 0, τσ²), and σ² is inverse gamma(0.005, 0.005), as in
mombf. So β² / (τσ²) is χ²(3), and P(|β| ≤ δ) = 0.01 fixes τ once a value of σ is named. The default
is σ = 1 on the scale of the fit, which is mombf's convention: in effect δ bounds |β| / σ. Pass the
noise's standard deviation as `noise_sd` to make δ bound |β| itself.

Marginal likelihoods and posterior means are exact for models of up to eight columns, and come from
expectation propagation past that.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv

from dsss._util.checks import is_number, is_whole
from dsss._util.errors import DSSSError
from dsss.baselines import product_moments
from dsss.baselines.model_search import Evidence, search
from dsss.baselines.subset_fits import Fit, Flips, SubsetFits
from dsss.baselines.task import Selection, Task
from dsss.model.problem import Problem

_NEGLIGIBLE_MASS = 0.01
_NOISE_DF = _NOISE_SQUARES = 0.01
_LARGEST_EXACT = 8


def select(
    task: Task, *, delta: float = 0.5, noise_sd: float = 1.0, moves: int | None = None
) -> Selection:
    """Select the most probable model.

    Parameters
    ----------
    task : Task
        The regression.
    delta : float
        The size of a negligible coefficient, in the units of `dsss.fit`'s `deltas`.
    noise_sd : float
        The σ, on the scale of ``task.y``, at which P(|β| ≤ δ) = 0.01.
    moves : int, optional
        How many proposed changes of model the search keeps. By default every model is scored up
        to 10 columns, and past that the search keeps 4,000.

    Returns
    -------
    Selection
        ``details["models"]`` lists up to 20 pairs of a model and its probability, best first.
    """
    return search(task, ProductMoment(task.problem, delta, noise_sd), moves)


def log_marginal(
    task: Task, model: Sequence[int], delta: float = 0.5, *, noise_sd: float = 1.0
) -> float:
    """Return a model's log marginal likelihood. Differences are log Bayes factors.

    Parameters
    ----------
    task, delta, noise_sd
        As in `select`.
    model : sequence of int
        Positions among the task's columns.

    Returns
    -------
    float
        The log density of ``task.y``, with no model prior in it.
    """
    width = task.problem.likelihood.width
    if not all(is_whole(j) and 0 <= j < width for j in model) or len(set(model)) < len(model):
        raise DSSSError(f"model must hold distinct positions from 0 to {width - 1}; got {model!r}.")
    evidence = ProductMoment(task.problem, delta, noise_sd)
    fit = evidence.fits.fit(tuple(sorted(map(int, model))))
    if fit is None:
        raise DSSSError(f"The columns of model {model!r} are collinear: leave one out.")
    return evidence.log_marginal(fit)


class ProductMoment(Evidence):
    """A normal prior times ∏ β² / (τσ²): the evidence is a ridge fit's, times that one's mean."""

    exact_flips = False
    default_moves = 4_000

    def __init__(self, problem: Problem, delta: float, noise_sd: float) -> None:
        for name, value in (("delta", delta), ("noise_sd", noise_sd)):
            if not is_number(value) or not 1e-30 < value < 1e30:
                raise DSSSError(
                    f"The product moment prior needs a positive {name}, from 1e-30 to 1e30; "
                    f"got {value!r}."
                )
        quantile = 2 * gammaincinv(1.5, _NEGLIGIBLE_MASS)
        self.tau = float((delta * problem.delta_scale / noise_sd) ** 2 / quantile)
        self.fits = SubsetFits(problem.likelihood, ridge=1 / self.tau)
        self._df = problem.likelihood.df + _NOISE_DF
        self._constant = (
            math.lgamma(self._df / 2)
            - math.lgamma(_NOISE_DF / 2)
            + _NOISE_DF / 2 * math.log(_NOISE_SQUARES)
            - problem.likelihood.df / 2 * math.log(math.pi)
        )

    def log_marginal(self, fit: Fit) -> float:
        """Return the log marginal likelihood."""
        size, squares = len(fit.model), fit.residual + _NOISE_SQUARES
        value = self._constant - self._df / 2 * math.log(squares)
        if size == 0:
            return value
        value += float(np.log(fit.root.diagonal()).sum()) - 1.5 * size * math.log(self.tau)
        if size > _LARGEST_EXACT:
            return value + self._propagated(fit)[0]
        mean = fit.mean * math.sqrt(self._df / squares)
        return value + product_moments.exact(mean, fit.root.T @ fit.root, self._df)

    def log_inclusion_factors(self, fit: Fit, flips: Flips) -> np.ndarray:
        """Approximate each column's log Bayes factor, as if the others' moments did not move."""
        within, without = flips.within + _NOISE_SQUARES, flips.without + _NOISE_SQUARES
        normal = (np.log(flips.variances / self.tau) + self._df * np.log(without / within)) / 2
        return normal + np.log((flips.mean**2 * self._df / within + flips.variances) / self.tau)

    def posterior_mean(self, fit: Fit) -> np.ndarray:
        """Return the posterior mean of the model's coefficients."""
        if len(fit.model) > _LARGEST_EXACT or self._df <= 2:
            return self._propagated(fit)[1]
        noise_sd = math.sqrt((fit.residual + _NOISE_SQUARES) / self._df)
        covariance = fit.root.T @ fit.root
        return noise_sd * product_moments.exact_mean(fit.mean / noise_sd, covariance, self._df)

    def _propagated(self, fit: Fit) -> tuple[float, np.ndarray]:
        noise_sd = math.sqrt((fit.residual + _NOISE_SQUARES) / self._df)
        precision = self.fits.likelihood.gram(fit.model) + np.eye(len(fit.model)) / self.tau
        value, mean = product_moments.propagated(fit.mean / noise_sd, precision, self._df)
        return value, mean * noise_sd
