"""Sampling a family's posteriors by whichever route the data allow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsss._util.errors import DSSSError, warn
from dsss.data.observed import Observed
from dsss.families.student import Student
from dsss.kernels.target import Target
from dsss.model.problem import Problem
from dsss.model.response import mean_response
from dsss.priors.prior import Prior
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.corrected import adapt, corrected, parameters
from dsss.sampling.surrogates.long import LongRoute
from dsss.sampling.surrogates.loose import TooManyLoose, find_loose_rows
from dsss.sampling.surrogates.modes import Climb, climb
from dsss.sampling.surrogates.pilot import run_pilot
from dsss.sampling.surrogates.readings import Probe
from dsss.sampling.surrogates.shapes import ShapePrior
from dsss.sampling.surrogates.source import MOST_LOOSE, Source
from dsss.sampling.surrogates.stand_in import StandIn
from dsss.sampling.threads import Effort, sample

_FINEST_DEVIANCE = 0.05  # a finer mean is of no use, however near 0 separation brings it
_JUDGED_IN_MINUTES = 3e6  # cells


class FamilySampler:
    """Takes the place of `sample` for a family that is not normal.

    Attributes
    ----------
    problem : Problem
        The one given, with the stand-in at the full model's mode for its likelihood.
    """

    def __init__(self, problem: Problem, observed: Observed, prior: Prior) -> None:
        assert observed.scan is not None
        self.source = source = Source(problem, observed.scan, observed.is_streamed)
        family, unit = source.family, source.coordinates.unit
        self._shape_prior = ShapePrior.of(family, prior.densities(0), unit)
        self._ridge = 1 / prior.slab_scale
        typical = family.median / unit if isinstance(family, Student) else mean_response(observed)
        self._pilot = run_pilot(problem, source, self._shape_prior, typical, self._ridge)
        widest = self._pilot.widest
        self._whole = StandIn.of(source, source.columns(None), widest.reading, widest.shape)
        self._reference: float | None = None if family.shape_name else 0.0
        for note in self._pilot.notes:
            if "overdispersed" in note:
                warn(note)
        notes = (*self._pilot.notes, *problem.notes)
        self.problem = replace(problem, likelihood=self._whole.likelihood, notes=notes)
        self._long: LongRoute | None = None
        if not source.is_held:
            try:
                loose = find_loose_rows(source, self._pilot)
                self._long = LongRoute(source, widest, loose, self._shape_prior, self._ridge)
            except TooManyLoose:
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
            found = self._weigh(self._long, targets, seeds, effort, label)
        if failed := [k for k, each in enumerate(found) if each is None]:
            self._hold_rows()
            again = self._correct(
                [targets[k] for k in failed], [seeds[k] for k in failed], effort, label
            )
            for k, each in zip(failed, again, strict=True):
                found[k] = each
        return [self._in_data_units(each) for each in found if each is not None]

    def finish(self, coordinates: np.ndarray, refit: Sample) -> Problem:
        """Return the problem with what only the rows can tell of the selected model."""
        source, pilot, shape = self.source, self._pilot, self._reference or 0.0
        fixed = [refit.draws.scalars[f"fixed {j}"].mean() for j in range(source.fixed)]
        theta = np.append(np.linalg.solve(source.coordinates.root, fixed), refit.coefficients)
        points = [(source.columns(coordinates), theta)]
        points += [(each.columns, each.theta) for each in (pilot.null, pilot.empty)]
        probes = [
            Probe(at, theta[None], np.array([shape]), reference=shape) for at, theta in points
        ]
        left, null, empty = (float(each.deviance[0]) for each in source.read(probes))
        left, null = left - pilot.least_loss, null - pilot.least_loss
        family = replace(
            source.family,
            shape=shape + 2 * float(np.log(source.coordinates.unit)),
            explained_share=1 - left / null if null > 0 else 0.0,
            loss_if_empty=np.exp(pilot.empty.shape)
            if isinstance(source.family, Student)
            else empty,
        )
        return replace(self.problem, family=family)

    def _starts(self, targets: Sequence[Target]) -> list[Climb]:
        """Return for each target the mode that its first stand-in is taken at."""
        source, widest = self.source, self._pilot.widest
        climbs: dict[bytes, Climb] = {}
        for target in targets:
            if target.kept is not None and target.kept.tobytes() not in climbs:
                theta = self._rough_mode(target.kept)
                columns = source.columns(target.kept)
                found = Climb(source, columns, theta, widest.shape, self._ridge)
                climbs[target.kept.tobytes()] = found
        climb(source, list(climbs.values()), self._shape_prior)
        return [widest if each.kept is None else climbs[each.kept.tobytes()] for each in targets]

    def _rough_mode(self, kept: np.ndarray) -> np.ndarray:
        beta = np.zeros(self.source.width)
        data = self._whole.likelihood.subset(kept)
        beta[kept] = data.ridge_solution(max(self._ridge, 1e-12 * data.squares.max(initial=0)))
        return self._whole.complete(beta)[self.source.columns(kept)]

    def _stand_in(self, target: Target, start: Climb) -> StandIn:
        if target.kept is None:
            return self._whole
        return StandIn.of(self.source, start.columns, start.reading, start.shape)

    def _correct(
        self,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str,
    ) -> list[Sample]:
        source, prior = self.source, self._shape_prior
        first = list(map(self._stand_in, targets, self._starts(targets)))
        trials = adapt([source] * len(targets), targets, first, seeds, effort, prior)
        if self._reference is None:
            self._reference = float(
                np.log(np.exp(parameters(source, trials[-1][1].draws)[1]).mean())
            )
        exact = []
        for target, (stand_in, trial) in zip(targets, trials, strict=True):
            if not isinstance(source.family, Student):
                coarsest = _FINEST_DEVIANCE / max(trial.loss, 1e-9)
                target = replace(target, loss_tol=max(target.loss_tol, coarsest))
            exact.append(corrected(source, target, stand_in, prior, self._reference))
        return sample(exact, seeds, effort, label)

    def _weigh(
        self,
        route: LongRoute,
        targets: Sequence[Target],
        seeds: Sequence[np.random.SeedSequence],
        effort: Effort,
        label: str,
    ) -> list[Sample | None]:
        """Return None for each target that is better left to chains that read every row."""
        source = self.source
        found = route.sample(targets, seeds, effort, label)
        self._reference = route.reference
        is_small = source.count * source.width < _JUDGED_IN_MINUTES
        if effort.draws or not (is_small and self._may_hold):
            return found
        return [each if each and each.converged else None for each in found]

    @property
    def _may_hold(self) -> bool:
        return not self.source.is_streamed or self.source.count <= MOST_LOOSE

    def _hold_rows(self) -> None:
        source, widest = self.source, self._pilot.widest
        if not self._may_hold:
            raise DSSSError(
                f"These data cannot be fitted with family={source.family.name!r} in a few passes: "
                "they have too few events for so many columns, or a large group of rows with "
                "hardly any, so the posterior is far from normal. Load them into memory, where "
                "every step can be checked, or use fewer columns and merge such levels."
            )
        if not source.is_held:
            source.is_held, self._long = True, None
            (reading,) = source.read([widest.probe(self._shape_prior)])
            self._whole = StandIn.of(source, widest.columns, reading, widest.shape)

    def _in_data_units(self, found: Sample) -> Sample:
        """Turn the fixed coordinates into what they add to the coefficients' usual mean."""
        scalars, root = dict(found.draws.scalars), self.source.coordinates.root
        added, shapes = scalars.pop("unpenalised") @ root.T, scalars.pop("family")
        scalars["noise_variance"] = np.ones(added.shape[:2])
        scalars |= {f"fixed {j}": added[..., j] for j in range(len(root))}
        if name := self.source.family.shape_name:
            scalars[name] = np.exp(shapes[..., 0])
        return replace(found, draws=replace(found.draws, scalars=scalars))
