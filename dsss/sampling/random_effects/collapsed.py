"""Sampling a linear model with one random intercept and many groups, with no draws of the groups.

With the effects integrated out, the means of the groups of one total weight have one variance, so
they can be rotated into as many rows as there are columns. A sweep then costs the same however
many groups there are. The results draw the effects when asked, from `GroupMeans`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsss.data.moments import Moments
from dsss.data.observed import Observed
from dsss.kernels.random.group_means import GroupMeansLikelihood
from dsss.kernels.target import Target
from dsss.model.problem import Problem
from dsss.model.random_terms import GroupMeans
from dsss.priors.prior import Prior
from dsss.sampling.random_effects.summed import SummedSource
from dsss.sampling.random_effects.surrogate import SD_PRIOR_MEAN
from dsss.sampling.run import Sizes
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.delayed_acceptance import corrected
from dsss.sampling.surrogates.gaussian import GaussianSurrogate
from dsss.sampling.surrogates.queries import Answer
from dsss.sampling.surrogates.sampler import in_data_units
from dsss.sampling.surrogates.source import Held
from dsss.sampling.threads import Effort, sample

MANY_GROUPS = 2_000
_GROUPS_PER_COLUMN = 10  # with fewer, the full model's mode may be far from the posterior
_DIGITS = 11  # to which total weights that differ only by rounding agree
_MOST_STEPS, _SETTLED = 50, 0.1  # the latter in standard errors
_MOST_CELLS = 2e7  # in all the copies of the columns that are held at once


class CollapsedSampler:
    """Takes the place of `MixedSampler` where it `applies`, and has its attributes."""

    @staticmethod
    def applies(problem: Problem, observed: Observed) -> bool:
        """Tell whether the model is linear, with one random intercept for many groups."""
        term, *others = problem.design.random
        fewest = max(MANY_GROUPS, _GROUPS_PER_COLUMN * len(problem.design.columns))
        return (
            problem.family.moments_suffice
            and not (others or term.slopes or observed.has_gaps)
            and problem.random[0].levels > fewest
            and isinstance(observed.numbers, Moments)
        )

    def __init__(self, problem: Problem, observed: Observed, prior: Prior) -> None:
        self.source = source = SummedSource(problem, prior, observed)
        self.observations, self._prior = float(source.count), prior
        self._unit = problem.random_unit / source.coordinates.unit
        sums = source.sums.sums[:, 0]
        weights = sums[:, 0] * (source.count / source.sums.weight)
        batch, self._sizes, self._counts, self._classes = _by_size(source, weights)
        self._held = Held(batch, source.unpenalised, source.slab_limit, True)
        self._held.count = source.count
        self._kernel = GroupMeansLikelihood(
            batch.y,
            self._sizes[self._classes],
            self._sizes,
            self._counts,
            prior.noise_df,
            prior.noise_scale,
            SD_PRIOR_MEAN,
            self._unit,
        )
        self._variances = np.full(2, batch.y @ batch.y / source.count)
        whole = self._at_mode(source.columns(None))
        self._variances = np.exp(whole.parameters * [1, 2])
        term = problem.random[0]._replace(groups=GroupMeans(weights, sums[:, 1:] / sums[:, :1]))
        self.problem = replace(problem, likelihood=whole.likelihood, random=(term,))

    def __call__(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str = "Sampling",
    ) -> list[Sample]:
        """Sample each target."""
        found: list[Sample] = []
        at_once = max(int(_MOST_CELLS // self._held.batch.Z.size), 1)
        for span in (slice(k, k + at_once) for k in range(0, len(targets), at_once)):
            found += sample(list(map(self._exact, targets[span])), seeds[span], effort, label)
        return [self._named(each, target) for each, target in zip(found, targets, strict=True)]

    def finish(self, coordinates: np.ndarray, refit: Sample) -> tuple[Problem, float]:
        """Return the problem, and the R² that counts the effects at their posterior means."""
        source, batch, drawn = self.source, self._held.batch, refit.draws.parameters
        added = np.linalg.solve(source.coordinates.root, drawn["unpenalised"].mean(axis=(0, 1)))
        theta = np.append(added, refit.coefficients)
        ratios = (drawn["random_sd"][..., 0] * self._unit) ** 2 / drawn["noise_variance"]
        unexplained = np.array([np.mean(1 / (1 + size * ratios)) for size in self._sizes])
        left = batch.y - theta @ batch.Z[source.columns(coordinates)]
        left *= unexplained[self._classes]
        moments, whole = source.moments, batch.y @ batch.y
        if self.problem.design.intercept:
            whole = source.count * moments.products[-1, -1] / moments.weight
            whole /= source.coordinates.unit**2
        return self.problem, float(source.family.explained(left @ left, whole))

    def _exact(self, target: Target) -> Target:
        surrogate = self._at_mode(self.source.columns(target.kept))
        found = corrected(self._held, target, surrogate, surrogate.parameters)
        assert found.rows is not None
        return replace(found, rows=found.rows._replace(log_likelihood=self._kernel))

    def _at_mode(self, columns: np.ndarray) -> GaussianSurrogate:
        """Alternate generalised least squares with Fisher scoring for σ² and τ²."""
        batch, prior, variances = self._held.batch, self._prior, self._variances
        basis = np.stack([np.ones_like(self._sizes), self._sizes])
        counts = self._counts + prior.noise_df * (self._sizes == 0)
        for _ in range(_MOST_STEPS):
            precisions = 1 / (variances @ basis)
            answer = Answer(np.empty(0), rows=np.stack([precisions[self._classes], batch.y]))
            found = GaussianSurrogate.of(self._held, columns, answer, np.log(variances) / [1, 2])
            data = found.likelihood
            ridge = max(1 / prior.slab_scale, 1e-10 * data.squares.max(initial=0))
            errors = batch.y - found.complete(data.ridge_solution(ridge)) @ batch.Z[columns]
            squares = np.bincount(self._classes, errors**2)
            squares[0] += prior.noise_df * prior.noise_scale
            weighted = basis * precisions**2
            inverse = np.linalg.inv((weighted * counts) @ basis.T)
            spreads = np.sqrt(2 * inverse.diagonal())
            # Where τ² is estimated at 0, the posterior still reaches to about its standard error.
            new = np.maximum(inverse @ weighted @ squares, [variances[0] / 100, spreads[1] / 3])
            if np.all(abs(new - variances) < _SETTLED * spreads):
                break
            variances = new
        return found

    def _named(self, found: Sample, target: Target) -> Sample:
        """Name the draws, and keep only as many as the effects of all the groups could follow."""
        draws, levels = found.draws, self.problem.random[0].levels
        chains, count = draws.included.shape[:2]
        step = -(-count // Sizes.of(1, chains).for_recording(levels * chains).draws)
        parameters = {name: each[:, ::step].copy() for name, each in draws.parameters.items()}
        models = draws.more_models
        if step > 1 and target.model_prior is not None and not models:
            models = tuple(
                tuple(row.nonzero()[0].tolist()) for row in np.concatenate(draws.included)
            )
        fewer = replace(
            draws,
            coefficients=draws.coefficients[:, ::step].copy(),
            included=draws.included[:, ::step].copy(),
            parameters=parameters,
            thinning=draws.thinning * step,
            more_models=models,
        )
        return in_data_units(self.source, replace(found, draws=fewer))


def _by_size(
    source: SummedSource, weights: np.ndarray
) -> tuple[Batch, np.ndarray, np.ndarray, np.ndarray]:
    """Rotate the means of the groups of each total weight into no more rows than columns.

    Return the rows; the distinct weights, after a 0 for the contrasts within groups; how many of
    the data's rows each stands for; and each row's position among them.
    """
    batch, levels = source.batch, len(weights)
    _, firsts, classes, counts = np.unique(
        np.log(weights).round(_DIGITS), return_index=True, return_inverse=True, return_counts=True
    )
    is_many = counts > len(batch.Z) + 1
    few = np.flatnonzero(~is_many[classes])
    few = np.append(np.arange(levels, len(batch.y)), few[np.argsort(classes[few], kind="stable")])
    parts = [np.vstack([batch.Z[:, few], batch.y[few]])]
    places = [np.pad(classes + 1, (0, len(batch.y) - levels))[few]]
    for k in np.flatnonzero(is_many):
        own = np.flatnonzero(classes == k)
        rows = np.vstack([batch.Z[:, own], batch.y[own]]).T
        parts.append(np.transpose(np.linalg.qr(rows, mode="r")))
        places.append(np.full(len(batch.Z) + 1, k + 1))
    data = np.ascontiguousarray(np.hstack(parts))
    y = data[-1]
    return (
        Batch(batch.family, data[:-1], y, np.ones_like(y), np.zeros_like(y)),
        np.append(0, weights[firsts]),
        np.append(source.count - levels, counts).astype(float),
        np.concatenate(places),
    )
