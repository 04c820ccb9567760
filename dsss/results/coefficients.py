"""The coefficients of one sample in the data's units, with the fixed ones put back."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from dsss._util.checks import is_number
from dsss._util.errors import DSSSError
from dsss.model.problem import Problem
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
        For the draws of the fixed coefficients, which the chains never see.
    """

    def __init__(
        self, problem: Problem, sample: Sample, model: Sequence[int], seed: np.random.SeedSequence
    ) -> None:
        self._problem, self._sample, self._seed = problem, sample, seed
        self._model = model
        self._columns = columns = problem.blocks.columns(model)
        self._scale = problem.coefficient_scale[self._columns]
        intercept = [-1] if problem.design.intercept else []
        places = [*intercept, *problem.fixed, *(problem.candidates[j] for j in columns)]
        names = [*problem.fixed_names, *(problem.names[j] for j in columns)]
        self._order = np.argsort(places)
        self.names = [names[j] for j in self._order]
        self.positions = sorted(places[len(intercept) :])  # among the design's columns

    @cached_property
    def noise_sd(self) -> np.ndarray:
        """Draws of the noise's standard deviation, by chain and draw."""
        return np.sqrt(self._sample.draws.scalars["noise_variance"]) * self._problem.response_scale

    @property
    def dispersion(self) -> np.ndarray:
        """Draws of a negative binomial's r, by chain and draw; 1 in any other family."""
        return self._sample.draws.scalars.get("dispersion", np.ones_like(self.noise_sd))

    @cached_property
    def draws(self) -> np.ndarray:
        """Draws by chain, draw and name."""
        free = self._in_columns(self._sample.draws.coefficients)
        if self._problem.family.has_normal_noise:
            generator = np.random.default_rng(self._seed)
            fixed = self._problem.fixed_coefficients(free, self._columns, self.noise_sd, generator)
        else:
            fixed = self._problem.fixed_coefficients(free, self._columns) + self._departures()
        return np.concatenate([fixed, free], axis=-1)[..., self._order]

    def means(self) -> pd.Series:
        """Return the posterior means, which use every sweep and not only the draws kept."""
        free = self._in_columns(self._sample.coefficients)
        fixed = self._problem.fixed_coefficients(free, self._columns)
        if not self._problem.family.has_normal_noise:
            fixed += self._departures().mean(axis=(0, 1))
        return pd.Series(np.concatenate([fixed, free])[self._order], self.names, name="coef")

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
        return self.draws.reshape(self.noise_sd.size, len(self.names))

    def _departures(self) -> np.ndarray:
        """Return what the chains add to the fixed coefficients, where the noise is not normal."""
        scalars, count = self._sample.draws.scalars, len(self._problem.fixed_names)
        found = np.array([scalars[f"fixed {j}"] for j in range(count)])
        return np.moveaxis(found.reshape(count, *self.noise_sd.shape), 0, -1)

    def _in_columns(self, coordinates: np.ndarray) -> np.ndarray:
        return self._problem.blocks.to_columns(coordinates, self._model) * self._scale
