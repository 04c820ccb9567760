"""A sample's random effects and their variances, in the data's units as lme4 reports them."""

from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd

from dsss.formula.random_terms import RandomTerm
from dsss.model.problem import Problem
from dsss.model.random_terms import ScaledTerm
from dsss.results.group_effects import ConditionalEffects
from dsss.results.record import FitRecord
from dsss.sampling.sample import Sample

_ENDS = (0.025, 0.975)


def mattering_delta(record: FitRecord) -> float:
    """Return the δ at which a whole fit says whether a random term matters.

    It is `keep`, or the selected δ. Where those are 0, which every s.d. reaches, or a search has
    left the selected one without meaning, it is the smallest positive δ.
    """
    _, options, path = record
    own = path.chosen.delta if options.candidates != "search" else None
    return options.keep or own or min(filter(None, options.deltas), default=0.0)


class TermDraws:
    """The draws of one random term, by chain and draw first.

    Parameters
    ----------
    term, scaled : RandomTerm, ScaledTerm
        What it is, and its way to the standard scale.
    unit : float
        `Problem.random_unit`.
    sd, correlations, effects : ndarray
        Its own parts of a sample's draws, on the standard scale. Effects that the chains did not
        draw are `ConditionalEffects`, or None where they will not be asked for.
    """

    def __init__(
        self,
        term: RandomTerm,
        scaled: ScaledTerm,
        unit: float,
        sd: np.ndarray,
        correlations: np.ndarray,
        effects: np.ndarray | ConditionalEffects | None,
    ) -> None:
        self.term, self.scaled, self.standard_sd = term, scaled, sd
        self.to_data = unit * scaled.transform
        self.pairs = np.tril_indices(scaled.width, -1)
        self._effects = effects
        matrix = np.tile(np.eye(scaled.width), (*sd.shape[:2], 1, 1))
        matrix[..., *self.pairs] = matrix[..., *self.pairs[::-1]] = correlations
        self.standard_covariance = matrix * sd[..., :, None] * sd[..., None, :]

    @cached_property
    def root(self) -> np.ndarray:
        """A matrix L for each draw, with L L' the covariance of a level's effects."""
        # Cholesky's factor would fail where an s.d. is 0, or a correlation 1.
        values, vectors = np.linalg.eigh(self.standard_covariance)
        root = (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.mT
        return self.to_data @ root

    @cached_property
    def sd(self) -> np.ndarray:
        """Each effect's s.d., at the columns' own origin."""
        return np.hypot.reduce(self.root, axis=-1, initial=0)

    @property
    def correlations(self) -> np.ndarray:
        """Those of the `pairs` of effects, at the columns' own origin."""
        rows = self.root / np.maximum(self.sd, np.finfo(float).tiny)[..., None]
        return (rows @ rows.mT)[..., *self.pairs]

    @property
    def effects(self) -> np.ndarray:
        """The effects, by level and then by name."""
        own = self._effects
        assert own is not None
        drawn = own if isinstance(own, np.ndarray) else own.draws
        return drawn.reshape(*drawn.shape[:2], -1, self.scaled.width) @ self.to_data.T

    @property
    def mean_effects(self) -> np.ndarray:
        """Levels × effects: the posterior means."""
        own = self._effects
        assert own is not None
        means = own.mean(axis=(0, 1)) if isinstance(own, np.ndarray) else own.means
        return means.reshape(-1, self.scaled.width) @ self.to_data.T

    def effect_estimates(self) -> np.ndarray:
        """Return levels × effects × `estimates`, with the means that predictions use."""
        found = estimates(self.effects)
        found[..., 0] = self.mean_effects
        return found

    @property
    def pair_names(self) -> list[tuple[str, str]]:
        """The effects of each of the `pairs`, the earlier first."""
        return [(self.term.names[b], self.term.names[a]) for a, b in zip(*self.pairs, strict=True)]


class RandomDraws:
    """The draws of all a sample's random terms, of which there may be none."""

    def __init__(
        self, problem: Problem, sample: Sample, effects: ConditionalEffects | None = None
    ) -> None:
        self._problem, self._drawn, self._effects = problem, sample.draws.parameters, effects
        self.terms = list(self._split()) if problem.random else []

    def components(self, delta: float) -> pd.DataFrame:
        """Return each s.d. with its 95% interval, and the probability that it reaches δ."""
        problem, rows = self._problem, []
        least = delta * problem.delta_scale * problem.response_scale
        for each in self.terms:
            units = np.diagonal(each.to_data) if problem.scale == "none" else problem.random_unit
            matters = (each.standard_sd * units >= least).mean(axis=(0, 1))
            names = [(each.term.group.name, name) for name in each.term.names]
            rows += [
                (*a, *b, c) for a, b, c in zip(names, estimates(each.sd), matters, strict=True)
            ]
        return _table(rows, ["group", "term"], ["sd", "lower", "upper", "probability"])

    def effects(self) -> pd.DataFrame:
        """Return each level's effects with their 95% intervals, a grouping factor at a time."""
        rows = []
        for group, terms in self.by_group().items():
            found = np.concatenate([each.effect_estimates() for each in terms], axis=1).tolist()
            names = [name for each in terms for name in each.term.names]
            rows += [
                (group, level, name, *numbers)
                for level, own in zip(terms[0].term.group.levels, found, strict=True)
                for name, numbers in zip(names, own, strict=True)
            ]
        return _table(rows, ["group", "level", "term"], ["mean", "lower", "upper"])

    def by_group(self) -> dict[str, list[TermDraws]]:
        """Return the terms of each grouping factor."""
        found: dict[str, list[TermDraws]] = {}
        for each in self.terms:
            found.setdefault(each.term.group.name, []).append(each)
        return found

    def shares(self) -> np.ndarray:
        """Return each effect's mean share of the variance that the predictors leave.

        That is the noise's on the link's scale, plus the mean over the rows of the random terms'.
        """
        problem, family = self._problem, self._problem.family
        noise = family.latent_variance(self._drawn, problem.response_mean)
        total = (
            np.asarray(noise) * family.loss_unit(problem.response_scale) / problem.random_unit**2
        )
        for each in self.terms:
            total = total + np.sum(each.standard_covariance * each.scaled.products, axis=(2, 3))
        return (self._drawn["random_sd"] ** 2 / total[..., None]).mean(axis=(0, 1))

    def sd_draws(self) -> dict[str, np.ndarray]:
        """Return those of each s.d., under a name such as "sd(week | pupil)"."""
        return {
            f"sd({name} | {each.term.group.name})": each.sd[..., j]
            for each in self.terms
            for j, name in enumerate(each.term.names)
        }

    def correlation_draws(self) -> dict[str, np.ndarray]:
        """Return those of each correlation, under a name such as "cor(Intercept, week | pupil)"."""
        return {
            f"cor({a}, {b} | {each.term.group.name})": draws
            for each in self.terms
            for (a, b), draws in zip(
                each.pair_names, np.moveaxis(each.correlations, -1, 0), strict=True
            )
        }

    def labelled(self) -> dict[str, tuple[str, list[str], np.ndarray]]:
        """Return all the draws as variables for ArviZ: a dimension, its labels, and the values."""
        found = {}
        for name, dimension, own in (
            ("random_sd", "component", self.sd_draws()),
            ("random_correlation", "pair", self.correlation_draws()),
        ):
            if own:
                labels = [label.partition("(")[2][:-1] for label in own]
                found[name] = dimension, labels, np.dstack(list(own.values()))
        if self.terms:
            labels = [
                f"{name} | {each.term.group.name}[{level}]"
                for each in self.terms
                for level in each.term.group.levels
                for name in each.term.names
            ]
            effects = [each.effects.reshape(*each.sd.shape[:2], -1) for each in self.terms]
            found["random_effects"] = "group_effect", labels, np.dstack(effects)
        return found

    def _split(self) -> Iterator[TermDraws]:
        problem = self._problem
        sizes = [term.draw_sizes for term in problem.random]
        spans = {
            key: list(pairwise(accumulate((own[key] for own in sizes), initial=0)))
            for key in sizes[0]
        }
        for j, (term, scaled) in enumerate(zip(problem.design.random, problem.random, strict=True)):
            sd, correlations, *drawn = (
                self._drawn[key][..., slice(*own[j])] for key, own in spans.items()
            )
            effects = drawn[0] if drawn else self._effects
            yield TermDraws(term, scaled, problem.random_unit, sd, correlations, effects)


def estimates(draws: np.ndarray) -> np.ndarray:
    """Replace the axes of chains and draws by a last one: the mean, and its 95% interval."""
    pooled = draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])
    return np.stack([pooled.mean(axis=0), *np.quantile(pooled, _ENDS, axis=0)], axis=-1)


def _table(rows: list[tuple], keys: list[str], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[*keys, *columns])
    # Levels listed as they come leave the index sorted, whatever their types, so .loc is silent.
    codes, levels = zip(*(pd.factorize(table[key]) for key in keys), strict=True)
    index = pd.MultiIndex(list(levels), list(codes), names=keys)
    return table[columns].astype(float).set_axis(index)
