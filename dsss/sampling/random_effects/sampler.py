"""Sampling a mixed model's posteriors by delayed acceptance, in any family."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dsss._util.errors import warn
from dsss.data.observed import Observed
from dsss.kernels.target import Target
from dsss.model.problem import Problem
from dsss.model.response import mean_response
from dsss.priors.prior import Prior
from dsss.sampling.random_effects.expansions import (
    distance,
    first_expansion,
    near_mode,
    over_draws,
)
from dsss.sampling.random_effects.rows import MixedRows
from dsss.sampling.random_effects.summed import SummedSource
from dsss.sampling.random_effects.surrogate import Expansion, MixedSurrogate
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.delayed_acceptance import draws_as_rows, trial_seed
from dsss.sampling.surrogates.initial_fits import fit_initial_models
from dsss.sampling.surrogates.queries import Query
from dsss.sampling.surrogates.sampler import deviance_parameters, in_data_units
from dsss.sampling.surrogates.source import Source
from dsss.sampling.threads import Effort, sample

_TRIAL_SWEEPS, _TRIAL_CHAINS, _MOST_TRIALS = 128, 2, 4
_CLOSE = 0.5  # a `distance`, beyond which a trial was too poorly guided to rely on


class MixedSampler:
    """Takes the place of `sample` for a model with random terms.

    Attributes
    ----------
    problem : Problem
        The one given, with a surrogate for its likelihood that has the effects integrated out.
    observations : float
        How many the rows stand for.
    """

    def __init__(self, problem: Problem, observed: Observed, prior: Prior) -> None:
        assert observed.scan is not None
        by_rows = replace(problem, family=problem.family.as_rows(problem.response_sd))
        self.source = source = (
            SummedSource(problem, prior, observed)
            if observed.is_streamed
            else Source(by_rows, prior, observed.scan, is_streamed=False)
        )
        source.is_held, self._ridge = True, 1 / prior.slab_scale
        typical = source.family.typical(mean_response(observed) / source.coordinates.unit)
        self._initial = initial = fit_initial_models(by_rows, source, typical, self._ridge)
        self._rows = rows = MixedRows.of(problem, source, not observed.has_gaps)
        self.observations, widest = initial.observations, initial.widest
        start = first_expansion(rows, widest.parameters, typical)
        self._at = near_mode(rows, widest.columns, start, self._ridge)
        self._starts: dict[bytes, Expansion] = {}
        self._reference: np.ndarray | None = None
        whole = MixedSurrogate(rows, source.columns(None), self._at)
        warnings = tuple(self._fit_warnings(problem.design.response, whole))
        for warning in warnings:
            warn(warning)
        notes = (*initial.notes, *warnings, *problem.notes)
        self.problem = replace(problem, likelihood=whole.gaussian.likelihood, notes=notes)

    def __call__(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str = "Sampling",
    ) -> list[Sample]:
        """Sample each target. The first call must end with the average at δ = 0."""
        found: list[Sample] = []
        # Each surrogate has a copy of the columns, so only a few are held at a time.
        at_once = max(int(2e7 // self._rows.batch.Z.size), 1)
        if self._reference is None:
            ((self._at, trial),) = self._adapt(targets[-1:], seeds[-1:], effort)
            self._reference = self.source.family.reference_of(draws_as_rows(trial.draws)[1])
        for span in (slice(k, k + at_once) for k in range(0, len(targets), at_once)):
            exact = []
            trials = self._adapt(targets[span], seeds[span], effort)
            for target, (at, trial) in zip(targets[span], trials, strict=True):
                finest = self.source.family.finest_loss / max(trial.loss, 1e-9)
                coarser = replace(target, loss_tol=max(target.loss_tol, finest))
                exact.append(self._surrogate(target, at).corrected(coarser, self._reference))
            found += sample(exact, seeds[span], effort, label)
        return [in_data_units(self.source, each) for each in found]

    def finish(self, coordinates: np.ndarray, refit: Sample) -> tuple[Problem, float]:
        """Return the problem with its family's reference, and the share of the deviance explained.

        That share counts the random effects, at their posterior means.
        """
        source, rows, null, reference = self.source, self._rows, self._initial.null, self._reference
        assert reference is not None
        added, effects = (
            refit.draws.parameters[name].mean(axis=(0, 1))
            for name in ("unpenalised", "random_effects")
        )
        theta = np.append(np.linalg.solve(source.coordinates.root, added), refit.coefficients)
        fitted = theta @ rows.batch.Z[source.columns(coordinates)] + rows.matrix @ effects
        held = rows.held(np.stack([fitted, null.theta @ rows.batch.Z[null.columns]]))
        reference, at_null = deviance_parameters(source.family, reference, refit, null)
        query = Query(np.arange(2), np.eye(2), np.stack([reference, at_null]), reference=reference)
        left, whole = held.read([query])[0].deviance - self._initial.least_loss
        family = self.problem.family
        if not family.moments_suffice:
            in_units = source.family.in_data_units(reference, source.coordinates.unit)
            learned: dict[str, Any] = {"reference": (*in_units.tolist(),)}
            family = replace(family, **learned)
        return replace(self.problem, family=family), float(source.family.explained(left, whole))

    def _surrogate(self, target: Target, at: Expansion) -> MixedSurrogate:
        return MixedSurrogate(self._rows, self.source.columns(target.kept), at)

    def _start(self, target: Target) -> Expansion:
        if target.kept is None:
            return self._at
        if (key := target.kept.tobytes()) not in self._starts:
            columns = self.source.columns(target.kept)
            self._starts[key] = near_mode(self._rows, columns, self._at, self._ridge)
        return self._starts[key]

    def _adapt(
        self, targets: Sequence[Target], seeds: Sequence[np.random.SeedSequence], effort: Effort
    ) -> list[tuple[Expansion, Sample]]:
        """Fit an expansion to each posterior. Also return the last trial run."""
        effort = replace(effort, sampler="compensated", draws=_TRIAL_SWEEPS, chains=_TRIAL_CHAINS)
        rows, columns = self._rows, [self.source.columns(each.kept) for each in targets]
        current = [self._start(target) for target in targets]
        waiting, trials = list(range(len(targets))), {}
        first = 0 if self._reference is None else _MOST_TRIALS
        for number in range(first, first + _MOST_TRIALS):
            runs = [
                self._surrogate(targets[k], current[k]).corrected(targets[k], current[k].parameters)
                for k in waiting
            ]
            streams = [trial_seed(seeds[k], number) for k in waiting]
            found = sample(runs, streams, effort, "Warming up")
            for k, trial in zip(list(waiting), found, strict=True):
                old, current[k] = current[k], over_draws(rows, columns[k], trial.draws)
                trials[k] = trial
                if distance(old, current[k]) < _CLOSE:
                    waiting.remove(k)
            if not waiting:
                break
        return [(current[k], trials[k]) for k in range(len(targets))]

    def _fit_warnings(self, response: str, whole: MixedSurrogate) -> Iterator[str]:
        """Check the fit given the effects, which count by the degrees of freedom that they take."""
        batch, width = self._rows.batch, len(self._initial.widest.columns)
        if width == len(batch.Z):
            sums = batch.family.check_sums(batch.y, whole.mode(self._ridge)[0], batch.weights)
            taken = sum(each[:, 0].size - np.einsum("kaa->", each) for each in whole.variances)
            count = self.source.count
            yield from batch.family.fit_warnings(response, sums, count, width + round(taken), 0.0)
