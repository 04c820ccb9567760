"""The posterior over models, under a beta-binomial(1, 1) prior, for methods that can score one.

Up to ten columns, every model is scored. Past that, a random-scan Gibbs sampler runs from the
empty model. It skips the updates that would change nothing: it scores all single flips at once,
makes one of them, and weights each model by the time that the plain sampler would stay there.
Where a flip's odds are only approximate, a Metropolis step on the full scores corrects for that.

If the columns could fit the response exactly, a model may use at most half the degrees of freedom.
Nearly saturated models fit anything, and are so many that a search would not find its way back.
"""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from scipy.special import betaln, expit, logsumexp

from dsss._util.checks import is_whole
from dsss._util.errors import DSSSError, warn
from dsss.baselines.subset_fits import CACHED_CELLS, Fit, Flips, Model, SubsetFits
from dsss.baselines.task import Selection, Task

_ENUMERATED = 10
_REPORTED = 20
_MOST_MOVES = 10**7


class Evidence(ABC):
    """A prior on the coefficients, as the search needs it.

    Attributes
    ----------
    fits : SubsetFits
        The fits that its scores are made from.
    exact_flips : bool
        Whether `log_inclusion_factors` agrees exactly with `log_marginal`.
    default_moves : int
        The length of the search, unless the caller sets it.
    """

    fits: SubsetFits
    exact_flips: bool
    default_moves: int

    @abstractmethod
    def log_marginal(self, fit: Fit) -> float:
        """Return the log marginal likelihood, up to a constant that all models share."""

    @abstractmethod
    def log_inclusion_factors(self, fit: Fit, flips: Flips) -> np.ndarray:
        """Return each column's log Bayes factor, in against out: the same from either side."""

    @abstractmethod
    def posterior_mean(self, fit: Fit) -> np.ndarray:
        """Return the posterior mean of the model's coefficients."""


def search(task: Task, evidence: Evidence, moves: int | None) -> Selection:
    """Select the most probable model. `moves`, if given, forces a Gibbs search of that length."""
    if moves is not None and not (is_whole(moves) and 1 <= moves <= _MOST_MOVES):
        raise DSSSError(
            f"moves must be None or a whole number from 1 to {_MOST_MOVES:,}; got {moves!r}."
        )
    space = _Space(evidence)
    if space.largest == 0 or (moves is None and space.width <= _ENUMERATED):
        inclusion, log_total = _enumerate(space)
    else:
        inclusion, log_total = _sample(space, moves or evidence.default_moves, task.generator)
    top = space.best(_REPORTED)
    fit = evidence.fits.fit(top[0])
    coefficients = np.zeros(space.width)
    if fit is not None and fit.model:
        coefficients[list(fit.model)] = evidence.posterior_mean(fit)
    models = [(model, math.exp(space.scores[model] - log_total)) for model in top]
    return Selection(top[0], coefficients, inclusion.clip(0, 1), {"models": models})


class _Space:
    """The models met so far, with their unnormalised log posterior probabilities."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.width = evidence.fits.likelihood.width
        df = int(evidence.fits.likelihood.df)
        self.largest = self.width if self.width < df else df // 2
        self.scores: dict[Model, float] = {}
        sizes = np.arange(self.width + 1)
        self._log_prior = betaln(sizes + 1, self.width - sizes + 1)
        self._fit = lru_cache(4)(evidence.fits.fit)

    def score(self, model: Model) -> float:
        if model not in self.scores:
            fit = self._fit(model) if len(model) <= self.largest else None
            marginal = -math.inf if fit is None else self.evidence.log_marginal(fit)
            self.scores[model] = marginal + float(self._log_prior[len(model)])
        return self.scores[model]

    def flip_odds(self, model: Model) -> np.ndarray:
        """Return the log posterior odds of each single flip against `model`."""
        fit, size = self._fit(model), len(model)
        assert fit is not None  # the search enters only models with a finite score
        flips = self.evidence.fits.flips(fit)
        factors = self.evidence.log_inclusion_factors(fit, flips)
        prior = self._log_prior
        grown = prior[size + 1] if size < self.largest else -np.inf
        odds = np.where(flips.inside, prior[size - 1] - factors, grown + factors) - prior[size]
        return np.where(flips.allowed, odds, -np.inf)

    def best(self, count: int) -> list[Model]:
        top = heapq.nlargest(count, self.scores, key=self.scores.__getitem__)
        return [model for model in top if self.scores[model] > -math.inf]


def _flipped(model: Model, column: int) -> Model:
    return tuple(sorted({*model} ^ {column}))


def _enumerate(space: _Space) -> tuple[np.ndarray, float]:
    """Return the inclusion probabilities and the log of the scores' total, exactly."""
    for size in range(space.largest + 1):
        for model in itertools.combinations(range(space.width), size):
            space.score(model)
    log_total = float(logsumexp(list(space.scores.values())))
    inclusion = np.zeros(space.width)
    for model, score in space.scores.items():
        inclusion[list(model)] += math.exp(score - log_total)
    return inclusion, log_total


def _sample(space: _Space, moves: int, generator: np.random.Generator) -> tuple[np.ndarray, float]:
    """Estimate what `_enumerate` returns. A tenth as many moves again are burn-in."""

    @lru_cache(CACHED_CELLS // (3 * space.width) + 1)
    def exits(model: Model) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
        odds = space.flip_odds(model)
        if not space.evidence.exact_flips:
            # Odds that overstate a large gain would have the Metropolis step refuse it.
            bound = math.log(space.width) + 8
            odds = np.where(np.isfinite(odds), odds.clip(-bound, bound), odds)
        log_rates = np.minimum(odds, 0) - np.log1p(np.exp(-np.abs(odds)))
        fastest = log_rates.max()
        cumulative = np.exp(log_rates - fastest).cumsum()
        # Averaging conditional probabilities is less noisy than counting, but needs exact odds.
        included = expit(odds) if space.evidence.exact_flips else np.zeros(space.width)
        included[list(model)] = 1 - included[list(model)]
        return odds, cumulative, -fastest - math.log(cumulative[-1]), included

    model: Model = ()
    log_stays: dict[Model, float] = {}
    inclusion, log_time = np.zeros(space.width), -math.inf
    for move in range(-(moves // 10), moves):
        score = space.score(model)
        odds, cumulative, log_stay, included = exits(model)
        if move >= 0:
            log_time = np.logaddexp(log_time, log_stay)
            inclusion += math.exp(log_stay - log_time) * (included - inclusion)
            log_stays[model] = np.logaddexp(log_stays.get(model, -math.inf), log_stay)
        column = int(cumulative.searchsorted(generator.random() * cumulative[-1], side="right"))
        proposal = _flipped(model, column)
        if space.score(proposal) - score - odds[column] > -generator.standard_exponential():
            model = proposal

    _climb(space)
    if log_stays.keys().isdisjoint(space.best(_REPORTED)):
        warn(
            "The search over models did not come back to the best ones that it found, so its "
            "probabilities are unreliable. Raise `moves`."
        )
    # The best visited models' scores, over their share of the time, estimate the total.
    anchors = heapq.nlargest(200, log_stays, key=space.score)
    log_share = logsumexp([log_stays[model] for model in anchors]) - log_time
    log_total = logsumexp([space.score(model) for model in anchors]) - log_share
    return inclusion, float(max(log_total, logsumexp(list(space.scores.values()))))


def _climb(space: _Space) -> None:
    """Score the best model's likeliest neighbours, until none of them is better."""
    previous = None
    while (model := space.best(1)[0]) != previous:
        for column in np.argsort(-space.flip_odds(model))[:_REPORTED].tolist():
            space.score(_flipped(model, column))
        previous = model
