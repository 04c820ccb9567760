"""What a reader should know about a fit, beyond its tables."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dsss.inference.chains import RHAT_LIMIT, sweep_cap
from dsss.inference.evidence.ties import rivals_of_first
from dsss.inference.path import DeltaPath
from dsss.inference.sample import Sample
from dsss.inference.selection import borderline
from dsss.model.problem import Problem
from dsss.options import Options
from dsss.results.record import FitRecord

# From this share of the response's variance on, the spikes can stand in for real effects.
_LARGE_SPIKE_SHARE = 0.25


class Note(NamedTuple):
    """A remark for the summary. An urgent one is also issued as a warning."""

    text: str
    urgent: bool = False


def write_notes(record: FitRecord) -> list[Note]:
    """Return the notes on a fit, in the order in which the summary shows them."""
    problem, options, path = record
    return [
        _meaning_of_delta(problem, options, path),
        *_unconverged(problem, options, path),
        *_nothing_within_limit(options, path),
        *_nothing_left_out(problem, options, path),
        *_crowded_spikes(problem, options, path),
        *_borderline_increases(options, path),
        *_near_ties(options, path),
        *map(Note, problem.notes),
    ]


def _at(deltas: Iterable[float]) -> str:
    *others, last = (f"{delta:g}" for delta in dict.fromkeys(deltas))
    return f"delta {', '.join(others)} and {last}" if others else f"delta {last}"


def _meaning_of_delta(problem: Problem, options: Options, path: DeltaPath) -> Note:
    any_effect = "At delta 0, any effect counts, however small."
    # When 0 is selected, the largest δ still shows what the table's other columns mean.
    delta = path.chosen.delta or options.deltas[0]
    if delta == 0:
        return Note(any_effect)
    change = delta * problem.delta_scale * problem.response_scale
    step = "one unit" if options.scale == "none" else "one standard deviation"
    return Note(
        f"At {_at([delta])}, a column counts if changing it by {step} moves "
        f"{problem.design.response} by at least {change:.3g} "
        f"({change / problem.response_sd:.2g} of the response's s.d.)."
        + ("" if path.chosen.delta else f" {any_effect}")
    )


def _unconverged(problem: Problem, options: Options, path: DeltaPath) -> Iterator[Note]:
    if failed := {delta: each for delta, each in path.samples.items() if not each.converged}:
        if options.sampler == "gibbs":
            advice = "Use sampler='compensated', which copes far better with correlated columns."
        elif options.draws is None:
            advice = (
                f"That is the cap: pass draws={4 * sweep_cap(problem.likelihood)} to run longer, "
                "or drop columns that nearly repeat others."
            )
        else:
            advice = "Raise draws, or leave it out to run until tol is met."
        yield Note(
            f"The chains did not converge at {_at(failed)}: "
            f"{_symptoms(list(failed.values()), options.tol)}. {advice}",
            urgent=True,
        )
    if unsettled := [each.delta for each in path.contenders if not each.settled]:
        yield Note(
            f"The chains did not converge in the refit of the model at {_at(unsettled)}, so its "
            "MSE increase and coefficients are in doubt. Drop columns that nearly repeat others, "
            "or use smaller deltas.",
            urgent=True,
        )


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


def _nothing_within_limit(options: Options, path: DeltaPath) -> Iterator[Note]:
    if path.chosen.increase >= options.max_mse_increase:
        yield Note(
            f"No model is within the limit of {options.max_mse_increase:.1%} on the MSE increase, "
            f"so the one with the least increase ({path.chosen.increase:.1%}) is selected. "
            f"{_more_candidates(options)} Or use the average of all models, results[0].params.",
            urgent=True,
        )


def _nothing_left_out(problem: Problem, options: Options, path: DeltaPath) -> Iterator[Note]:
    if len(path.chosen.model) == len(problem.blocks) > 2 and options.candidates == 1:
        yield Note(
            "Every column is kept, because no smaller model that is the most probable at its "
            f"delta is within the limit. {_more_candidates(options)}"
        )


def _more_candidates(options: Options) -> str:
    return f"A runner-up may do: candidates={10 * options.candidates} weighs more at each delta."


def _crowded_spikes(problem: Problem, options: Options, path: DeltaPath) -> Iterator[Note]:
    likelihood = problem.likelihood
    shares = {}
    for delta, sample in path.samples.items():
        prior = options.prior.densities(delta * problem.delta_scale)
        # However wide the normal, a spike cut to ±δ has at most the variance of a uniform.
        variance = min(prior.spike_variance, prior.spike_cut**2 / 3)
        share = variance * ((1 - sample.inclusion) @ likelihood.squares) / likelihood.total
        if share >= _LARGE_SPIKE_SHARE:
            shares[delta] = share
    if shares:
        yield Note(
            f"At {_at(shares)}, the prior lets the columns left out together carry "
            f"{'up to ' * (len(shares) > 1)}{max(shares.values()):.0%} of the response's variance. "
            "Their small effects can then stand in for real ones, so that too few columns are "
            "found. Rely on a smaller delta, or lower Prior(spike_variance=...).",
            urgent=path.chosen.delta in shares,
        )


def _borderline_increases(options: Options, path: DeltaPath) -> Iterator[Note]:
    limit = options.max_mse_increase
    if close := borderline(path.contenders, limit):
        nearest = min(close, key=lambda each: abs(each.increase - limit))
        yield Note(
            f"The MSE increase at {_at(each.delta for each in close)} is within Monte Carlo error "
            f"of the limit ({nearest.increase:.2%} with s.e. {nearest.increase_se:.2%}, against "
            f"{limit:.2%}), so another seed may select another model or delta."
        )


def _near_ties(options: Options, path: DeltaPath) -> Iterator[Note]:
    if tied := [delta for delta, sample in path.samples.items() if len(rivals_of_first(sample))]:
        shown = path.chosen.delta if path.chosen.delta in tied else tied[0]
        yield Note(
            f"At {_at(tied)}, the two most probable models are within Monte Carlo error of each "
            f"other, so either may come first. results[{shown:g}].models() lists them."
        )
