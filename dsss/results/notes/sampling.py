"""Notes on what Monte Carlo error leaves in doubt."""

from collections.abc import Iterator

import numpy as np

from dsss._util.errors import listing
from dsss.evidence.ties import rivals_of_first
from dsss.model.options import Options
from dsss.model.problem import Problem
from dsss.results.certainty import LIKELY
from dsss.results.notes.note import Note, at
from dsss.results.notes.priors import few_effects
from dsss.sampling.run import APART
from dsss.sampling.sample import Sample
from dsss.sampling.threads import RHAT_LIMIT
from dsss.selection.path import DeltaPath
from dsss.selection.rule import NOISE_MARGIN, borderline


def unconverged(problem: Problem, options: Options, path: DeltaPath) -> Iterator[Note]:
    """Say where the chains did not converge, and what to do."""
    if failed := {delta: each for delta, each in path.samples.items() if not each.converged}:
        if options.sampler == "gibbs":
            advice = "Use sampler='compensated', which copes far better with correlated columns."
        elif _is_free_to_separate(problem, options):
            advice = (
                "With more columns than rows, many models separate the classes, and the data "
                "hardly tell small ones from huge ones. "
                f"{few_effects(problem)} expects a few effects of moderate size, and mixes far "
                "better."
            )
        elif options.draws is None and max(each.rhat for each in failed.values()) > APART:
            advice = (
                "The chains stay apart, so a few times more draws would not help. Leave out those "
                "deltas, or drop columns that nearly repeat others."
            )
        elif options.draws is None:
            longest = max(each.sweeps for each in failed.values())
            advice = (
                f"That is the cap: pass draws={4 * longest} to run longer, "
                "or drop columns that nearly repeat others."
            )
        else:
            advice = "Raise draws, or leave it out to run until tol is met."
        yield Note(
            f"The chains did not converge at {at(failed)}: "
            f"{_symptoms(list(failed.values()), options.tol)}. {advice}",
            urgent=True,
        )
    if unsettled := [each.delta for each in path.contenders if not each.settled]:
        yield Note(
            f"The chains did not converge in the refit of the model at {at(unsettled)}, so its "
            f"{problem.family.loss_name} increase and coefficients are in doubt. Drop columns that "
            "nearly repeat others, or use smaller deltas.",
            urgent=True,
        )


def _is_free_to_separate(problem: Problem, options: Options) -> bool:
    is_wide = problem.family.can_separate and problem.likelihood.holds_rows
    return is_wide and (options.prior.slab_df < 30 or options.prior.inclusion == (1, 1))


def _symptoms(failed: list[Sample], tol: float) -> str:
    rhat = np.max([sample.rhat for sample in failed])
    error = np.max([sample.inclusion_se.max(initial=0) for sample in failed])
    symptoms = []
    if not rhat <= RHAT_LIMIT:
        size = f"up to {rhat:.4g}" if np.isfinite(rhat) else "not finite"
        symptoms.append(f"R-hat is {size} (limit {RHAT_LIMIT:g})")
    if not error <= tol:
        symptoms.append(f"the Monte Carlo s.e. is up to {error:.3g} (tol {tol:g})")
    sweeps = max(sample.sweeps for sample in failed)
    return f"after {sweeps:,} sweeps each, {' and '.join(symptoms)}"


def borderline_increases(limit: float, path: DeltaPath, loss: str) -> Iterator[Note]:
    """Say so if Monte Carlo error could change the choice."""
    if close := borderline(path.contenders, limit):
        nearest = min(close, key=lambda each: abs(each.increase - limit))
        yield Note(
            f"The {loss} increase at {at(each.delta for each in close)} is within Monte Carlo "
            f"error of the limit ({nearest.increase:.2%} with s.e. {nearest.increase_se:.2%}, "
            f"against {limit:.2%}), so another seed may select another model or delta."
        )


def borderline_keeps(problem: Problem, options: Options, path: DeltaPath) -> Iterator[Note]:
    """Name the blocks that Monte Carlo error could move in or out of those that `keep` holds."""
    if options.keep is None:
        return
    sample = path.samples[options.keep]
    is_close = abs(sample.inclusion - LIKELY) < NOISE_MARGIN * sample.inclusion_se
    if names := problem.blocks.named(np.flatnonzero(is_close)):
        yield Note(
            f"A toss-up: the probability of {listing(names)} at {at([options.keep])} is within "
            f"Monte Carlo error of {LIKELY:g}, so another seed may select otherwise."
        )


def near_ties(options: Options, path: DeltaPath) -> Iterator[Note]:
    """Say where the most probable model is in doubt, unless a search looked past it."""
    if options.candidates == "search":
        return
    if tied := [delta for delta, sample in path.samples.items() if len(rivals_of_first(sample))]:
        shown = path.chosen.delta if path.chosen.delta in tied else tied[0]
        yield Note(
            f"At {at(tied)}, the two most probable models are within Monte Carlo error of each "
            f"other, so either may come first. results[{shown:g}].models() lists them."
        )
