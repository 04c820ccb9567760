"""Sampling a family's posteriors by whichever route the data allow."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dsss._util.errors import DSSSError, warn
from dsss.data.observed import Observed
from dsss.families.row_family import RowFamily
from dsss.kernels.moves.dense import can_be_dense
from dsss.kernels.target import Target
from dsss.model.problem import Goodness, Problem
from dsss.model.response import mean_response
from dsss.priors.prior import Prior
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.delayed_acceptance import (
    adapt,
    corrected,
    draws_as_rows,
    served_draws,
)
from dsss.sampling.surrogates.gaussian import GaussianSurrogate
from dsss.sampling.surrogates.initial_fits import fit_initial_models
from dsss.sampling.surrogates.leverage import TooManyToHold, high_leverage_rows
from dsss.sampling.surrogates.long import LongRoute
from dsss.sampling.surrogates.newton import Newton, find_modes
from dsss.sampling.surrogates.queries import Query
from dsss.sampling.surrogates.source import MOST_HELD_ROWS, Source
from dsss.sampling.threads import Effort, sample

_MOST_EXACT = 3e6  # cells, up to which delayed acceptance takes minutes at most
_FEWEST_SCREENED, _MOST_SCREENED = 400, 100_000  # rows


class FamilySampler:
    """Takes the place of `sample` for a family that is not normal.

    Attributes
    ----------
    problem : Problem
        The one given, with the surrogate at the full model's mode for its likelihood.
    observations : float
        How many the rows stand for.
    """

    def __init__(self, problem: Problem, observed: Observed, prior: Prior) -> None:
        assert observed.scan is not None
        source = Source(problem, prior, observed.scan, observed.is_streamed, observed.mean_weight)
        self.source = source
        source.is_held |= observed.has_gaps  # only chains that read the rows can fill them
        self._ridge = 1 / prior.slab_scale
        typical = source.family.typical(mean_response(observed) / source.coordinates.unit)
        self._initial = initial = fit_initial_models(problem, source, typical, self._ridge)
        widest, self.observations = initial.widest, initial.observations
        self._whole = GaussianSurrogate.of(
            source, source.columns(None), widest.answer, widest.parameters
        )
        self._reference = None if source.samples_parameters else np.empty(0)
        for warning in initial.warnings:
            warn(warning)
        notes = (*initial.notes, *initial.warnings, *problem.notes)
        self.problem = replace(problem, likelihood=self._whole.likelihood, notes=notes)
        self._long: LongRoute | None = None
        if not source.is_held:
            try:
                exact_rows = high_leverage_rows(source, self._initial)
                self._long = LongRoute(source, exact_rows, self._ridge)
            except TooManyToHold:
                self._hold_rows()

    def __call__(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str = "Sampling",
    ) -> list[Sample]:
        """Sample each target. The first call must end with the average at δ = 0."""
        found: list[Sample | None] = [None] * len(targets)
        if self._long is not None:
            found = self._weight(self._long, targets, seeds, effort, label)
        if failed := [k for k, each in enumerate(found) if each is None]:
            self._hold_rows()
            again = self._correct(
                [targets[k] for k in failed], [seeds[k] for k in failed], effort, label
            )
            for k, each in zip(failed, again, strict=True):
                found[k] = each
        return [in_data_units(self.source, each) for each in found if each is not None]

    @property
    def can_screen(self) -> bool:
        """Whether brief runs save work. They add passes, and a small table's refits are quick."""
        source = self.source
        if source.is_streamed or (self._long is not None and source.count > _MOST_SCREENED):
            return False
        return source.count >= _FEWEST_SCREENED or (
            source.family.can_separate and source.count < source.width
        )

    def screen(
        self, targets: Sequence[Target], seeds: Sequence[np.random.SeedSequence], effort: Effort
    ) -> Sequence[Sample | None]:
        """Make brief runs for their losses, on surrogates at the modes. None is a failure."""
        starts = self._starts(targets)
        if self._long is not None:
            return self._long.screen(targets, seeds, effort, starts)
        assert self._reference is not None
        exact = [
            corrected(self.source, target, self._surrogate(target, start), self._reference)
            for target, start in zip(targets, starts, strict=True)
        ]
        return sample(exact, seeds, effort, "Refitting")

    def finish(self, coordinates: np.ndarray, refit: Sample) -> Problem:
        """Return the problem with what only the rows can tell of the selected model."""
        source, initial, reference = self.source, self._initial, self._reference
        assert reference is not None
        added = refit.draws.parameters["unpenalised"].mean(axis=(0, 1))
        theta = np.append(np.linalg.solve(source.coordinates.root, added), refit.coefficients)
        points = [(source.columns(coordinates), theta)]
        points += [(each.columns, each.theta) for each in (initial.null, initial.empty)]
        own = deviance_parameters(source.family, reference, refit, initial.null, initial.empty)
        reference = own[0]
        queries = [
            Query(at, theta[None], parameters[None], reference=reference)
            for (at, theta), parameters in zip(points, own, strict=True)
        ]
        left, null, empty = (float(each.deviance[0]) for each in source.read(queries))
        left, null = left - initial.least_loss, null - initial.least_loss
        family, unit = source.family, source.coordinates.unit
        goodness = Goodness(
            family.explained(left, null), family.loss_at(empty, initial.empty.parameters)
        )
        learned: dict[str, Any] = {"reference": (*family.in_data_units(reference, unit).tolist(),)}
        return replace(
            self.problem, family=replace(self.problem.family, **learned), goodness=goodness
        )

    def _starts(self, targets: Sequence[Target]) -> list[Newton]:
        """Return for each target the mode that its first surrogate is taken at."""
        source, widest = self.source, self._initial.widest
        solvers: dict[bytes, Newton] = {}
        for kept in (target.kept for target in targets):
            # A dense model's mode is dear to find, and of no use.
            if (
                kept is not None
                and not self._can_be_dense(len(kept))
                and kept.tobytes() not in solvers
            ):
                theta, columns = self._rough_mode(kept), source.columns(kept)
                found = Newton(source, columns, theta, widest.parameters, self._ridge)
                solvers[kept.tobytes()] = found
        find_modes(source, list(solvers.values()))
        return [
            widest if each.kept is None else solvers.get(each.kept.tobytes(), widest)
            for each in targets
        ]

    def _can_be_dense(self, width: int) -> bool:
        return self.source.is_held and can_be_dense(self.source.batch.kernel, width)

    def _rough_mode(self, kept: np.ndarray) -> np.ndarray:
        beta = np.zeros(self.source.width)
        data = self._whole.likelihood.subset(kept)
        beta[kept] = data.ridge_solution(max(self._ridge, 1e-12 * data.squares.max(initial=0)))
        return self._whole.complete(beta)[self.source.columns(kept)]

    def _surrogate(self, target: Target, start: Newton) -> GaussianSurrogate:
        if target.kept is None:
            return self._whole
        return GaussianSurrogate.of(
            self.source, self.source.columns(target.kept), start.answer, start.parameters
        )

    def _adapt(
        self, targets: Sequence[Target], seeds: Sequence[np.random.SeedSequence], effort: Effort
    ) -> list[tuple[GaussianSurrogate, Sample]]:
        """Fit each target's surrogate, unless the last shows that all are too dense for one."""
        source = self.source
        if len(targets) > 1 and targets[-1].kept is None and self._can_be_dense(source.width):
            last = self._adapt(targets[-1:], seeds[-1:], effort)
            if served_draws(source, last[0][1]).mean() < 0.5:
                return last * len(targets)
            return self._adapt_each(targets[:-1], seeds[:-1], effort) + last
        return self._adapt_each(targets, seeds, effort)

    def _adapt_each(
        self, targets: Sequence[Target], seeds: Sequence[np.random.SeedSequence], effort: Effort
    ) -> list[tuple[GaussianSurrogate, Sample]]:
        first = list(map(self._surrogate, targets, self._starts(targets)))
        return adapt([self.source] * len(targets), targets, first, seeds, effort)

    def _correct(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str,
    ) -> list[Sample]:
        source = self.source
        trials = self._adapt(targets, seeds, effort)
        if self._reference is None:
            self._reference = source.family.reference_of(draws_as_rows(trials[-1][1].draws)[1])
        exact = []
        for target, (surrogate, trial) in zip(targets, trials, strict=True):
            finest = source.family.finest_loss / max(trial.loss, 1e-9)
            if served_draws(source, trial).mean() < 0.5:  # a dense model's loss is all but 0
                finest = np.inf
            target = replace(target, loss_tol=max(target.loss_tol, finest))
            exact.append(corrected(source, target, surrogate, self._reference))
        return sample(exact, seeds, effort, label)

    def _weight(
        self,
        route: LongRoute,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str,
    ) -> list[Sample | None]:
        """Return None for each target that is better left to chains that read every row."""
        source = self.source
        widest = self._initial.widest
        starts = self._starts(targets) if route.needs_modes else [widest] * len(targets)
        can_read_all = source.count * source.width < _MOST_EXACT and self._may_hold
        found = route.sample(
            targets, seeds, effort, label, starts, can_read_all and not effort.draws
        )
        self._reference = route.reference
        return found

    @property
    def _may_hold(self) -> bool:
        return not self.source.is_streamed or self.source.count <= MOST_HELD_ROWS

    def _hold_rows(self) -> None:
        source, widest = self.source, self._initial.widest
        if not self._may_hold:
            raise DSSSError(
                f"These data cannot be fitted with family={source.family.name!r} in a few passes: "
                "they have too few events for so many columns, or a large group of rows with "
                "hardly any, so the posterior is far from normal. Load them into memory, where "
                "every step can be checked, or use fewer columns and merge such levels."
            )
        if not source.is_held:
            source.is_held, self._long = True, None
            (answer,) = source.read([widest.query()])
            self._whole = GaussianSurrogate.of(source, widest.columns, answer, widest.parameters)


def deviance_parameters(
    family: RowFamily, reference: np.ndarray, refit: Sample, *modes: Newton
) -> list[np.ndarray]:
    """Return the other parameters at which to take the deviance of a refit, then of each mode."""
    if family.loss_needs_reference:
        return [reference] * (1 + len(modes))
    return [family.mean_parameters(refit.draws.parameters), *(each.parameters for each in modes)]


def in_data_units(source: Source, found: Sample) -> Sample:
    """Name the family's parameters, and rescale the unpenalised coordinates.

    Those become what they add to their coefficients' least-squares conditional mean.
    """
    parameters = dict(found.draws.parameters)
    parameters["unpenalised"] = parameters["unpenalised"] @ source.coordinates.root.T
    parameters |= source.family.name_draws(parameters.pop("family"))
    return replace(found, draws=replace(found.draws, parameters=parameters))
