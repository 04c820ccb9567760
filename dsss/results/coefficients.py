"""The coefficients of one sample in the data's units, with the unpenalised ones put back."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from dsss._util.checks import is_number
from dsss._util.errors import DSSSError
from dsss.model.problem import Problem
from dsss.results.group_effects import ConditionalEffects
from dsss.results.random_effects import RandomDraws
from dsss.sampling.sample import Sample


def check_alpha(alpha: float) -> None:
    """Raise an error unless `alpha` can be the probability outside an interval."""
    if not is_number(alpha) or not 0 < alpha < 1:
        raise DSSSError(
            f"alpha must lie between 0 and 1, as 0.05 does for 95% intervals; got {alpha!r}."
        )


class Coefficients:
    """Means and draws for the intercept, then the other columns in the design's order.

    Parameters
    ----------
    problem : Problem
        The data and its scales.
    sample : Sample
        A posterior over `model`.
    model : sequence of int
        Ascending numbers of blocks.
    seed : SeedSequence
        For the draws of the unpenalised coefficients and the random effects, where the chains have
        integrated them out.
    """

    def __init__(
        self, problem: Problem, sample: Sample, model: Sequence[int], seed: np.random.SeedSequence
    ) -> None:
        self._problem, self._sample, self._seed = problem, sample, seed
        self._model, self.unit = model, problem.response_scale
        self.shape: tuple[int, ...] = sample.draws.included.shape[:2]  # chains and draws
        # What the chains add to the conditional mean, if they draw the unpenalised coefficients.
        self._departures = sample.draws.parameters.get("unpenalised")
        self._columns = columns = problem.blocks.columns(model)
        self._scale = problem.coefficient_scale[self._columns]
        intercept = [-1] if problem.design.intercept else []
        places = [*intercept, *problem.unpenalised, *(problem.candidates[j] for j in columns)]
        names = [*problem.unpenalised_names, *(problem.names[j] for j in columns)]
        self._order = np.argsort(places)
        self.names = [names[j] for j in self._order]
        self.positions = sorted(places[len(intercept) :])  # among the design's columns
        outcome = problem.design.outcome
        self.classes: tuple[Hashable, ...] = outcome.labels or outcome.levels or ()
        # What users see of them. Cutpoints take the intercept's place.
        self.shown = slice(int(problem.family.has_cutpoints), None)

    @cached_property
    def draws(self) -> np.ndarray:
        """Draws by chain, draw and name."""
        free = self._in_columns(self._sample.draws.coefficients)
        if self._departures is None:
            generator = np.random.default_rng(self._seed)
            noise_sd = np.sqrt(self._sample.draws.parameters["noise_variance"]) * self.unit
            unpenalised = self._problem.unpenalised_coefficients(
                free, self._columns, noise_sd, generator
            )
        else:
            unpenalised = (
                self._problem.unpenalised_coefficients(free, self._columns) + self._departures
            )
        return np.concatenate([unpenalised, free], axis=-1)[..., self._order]

    @cached_property
    def random(self) -> RandomDraws:
        """The same draws of the random terms."""
        problem, sample, effects = self._problem, self._sample, None
        if any(term.groups for term in problem.random):
            drawn = sample.draws.parameters
            effects = ConditionalEffects(problem, self.draws, self.positions, drawn, self._seed)
        return RandomDraws(problem, sample, effects)

    def means(self) -> pd.Series:
        """Return the posterior means, which use every sweep and not only the draws kept."""
        if self._problem.random:  # their errors cancel those of the groups' effects, draw by draw
            return pd.Series(self.pooled().mean(axis=0), self.names, name="coef")
        free = self._in_columns(self._sample.coefficients)
        unpenalised = self._problem.unpenalised_coefficients(free, self._columns)
        if self._departures is not None:
            unpenalised += self._departures.mean(axis=(0, 1))
        return pd.Series(np.concatenate([unpenalised, free])[self._order], self.names, name="coef")

    def deviations(self) -> pd.Series:
        """Return the posterior standard deviations."""
        draws = self.pooled()
        # Squares of very large or small coefficients would leave the range of a float.
        unit = np.abs(draws).max(axis=0, initial=np.finfo(float).tiny)
        return pd.Series((draws / unit).std(axis=0, ddof=1) * unit, self.names, name="std dev")

    def intervals(self, alpha: float) -> pd.DataFrame:
        """Return equal-tailed credible intervals of probability 1 − `alpha`."""
        check_alpha(alpha)
        bounds = np.quantile(self.pooled(), [alpha / 2, 1 - alpha / 2], axis=0)
        return pd.DataFrame(bounds.T, self.names, ["lower", "upper"])

    def pooled(self) -> np.ndarray:
        """Return the draws of all chains together, by draw and name."""
        return self.draws.reshape(math.prod(self.shape), len(self.names))

    def pooled_parameters(self) -> dict[str, np.ndarray]:
        """Return the same draws of the family's other parameters, on the scale of the fit."""
        drawn = self._sample.draws.parameters
        return {name: np.concatenate(drawn[name]) for name in self._problem.family.parameter_names}

    def _in_columns(self, coordinates: np.ndarray) -> np.ndarray:
        return self._problem.blocks.to_columns(coordinates, self._model) * self._scale
