"""The effects of a random intercept that the chains integrated out, from their conditional."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from dsss.model.problem import Problem

_CELLS = 2**19  # draws × groups at a time


class ConditionalEffects:
    """The effects on the standard scale, given each draw of all else.

    Parameters
    ----------
    problem : Problem
        Its one random term has `groups`.
    coefficients : ndarray
        Draws in the data's units, by chain and draw: the intercept's, then those of `columns`.
    columns : sequence of int
        Positions among the design's.
    drawn : mapping
        The same draws of the other parameters.
    seed : SeedSequence
        For the draws of the effects.
    """

    def __init__(
        self,
        problem: Problem,
        coefficients: np.ndarray,
        columns: Sequence[int],
        drawn: Mapping[str, np.ndarray],
        seed: np.random.SeedSequence,
    ) -> None:
        groups = problem.random[0].groups
        assert groups is not None
        self._groups, self._columns, self._seed = groups, list(columns), seed
        self._shape, self._unit = coefficients.shape[:2], problem.random_unit
        pooled = np.concatenate(coefficients)
        self._intercepts = pooled[:, :1] if problem.design.intercept else np.zeros((len(pooled), 1))
        self._slopes = pooled[:, int(problem.design.intercept) :]
        self._noise = drawn["noise_variance"].reshape(-1, 1)
        self._noise = self._noise * (problem.response_scale / self._unit) ** 2
        self._between = drawn["random_sd"].reshape(-1, 1) ** 2

    @cached_property
    def means(self) -> np.ndarray:
        """Each group's posterior mean, which needs no draws of the effects."""
        return np.concatenate([mean.mean(axis=0) for _, mean, _ in self._conditionals()])

    @cached_property
    def draws(self) -> np.ndarray:
        """By chain, draw and group."""
        seed = np.random.SeedSequence(self._seed.entropy, spawn_key=(*self._seed.spawn_key, 0))
        found = np.empty((len(self._slopes), len(self._groups.weights)))
        generator = np.random.default_rng(seed)
        for span, mean, variance in self._conditionals():
            found[:, span] = mean + np.sqrt(variance) * generator.standard_normal(mean.shape)
        return found.reshape(*self._shape, -1)

    def _conditionals(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield some groups, and draws × groups of their conditional means and variances."""
        weights, means = self._groups
        step = max(_CELLS // len(self._slopes), 1)
        for span in (slice(start, start + step) for start in range(0, len(weights), step)):
            fitted = self._intercepts + self._slopes @ means[span, self._columns].T
            error = self._noise / weights[span]
            share = self._between / (self._between + error)
            yield span, share * (means[span, -1] - fitted) / self._unit, share * error
