"""Notes on what the priors mean for these data."""

from collections.abc import Iterator

import numpy as np

from dsss.model.bounds import block_priors
from dsss.model.options import Options
from dsss.model.problem import Problem
from dsss.results.notes.note import Note, at
from dsss.selection.diffuse import is_dense, is_diffuse
from dsss.selection.path import DeltaPath

# From this share of the response's variance on, the spikes can stand in for real effects.
_LARGE_SPIKE_SHARE = 0.25


def few_effects(problem: Problem) -> str:
    """Return the prior to advise where many models separate the classes."""
    return f"Prior(inclusion=(1, {len(problem.blocks)}), slab_df=30, slab_scale=30)"


def dense_models(problem: Problem, path: DeltaPath) -> Iterator[Note]:
    """Say so if the probabilities come from the prior, because huge models fit any response."""
    if not is_dense(problem, average := path.samples[0.0]):
        return
    noun, inclusion = problem.blocks.noun, average.inclusion
    which = "which" if is_diffuse(problem, average) else "which other"
    yield Note(
        f"Under this prior the data cannot tell {which} {noun}s matter. A typical model holds "
        f"{inclusion.sum():,.0f} of the {len(inclusion):,}, and so many would separate the classes "
        f"of {problem.nobs:,} rows whatever they were. Probabilities near "
        f"{np.median(inclusion):.2f}, the sizes of effects and the selection then come from the "
        f"prior, and are no evidence. To look for a few effects of moderate size, pass "
        f"prior=dsss.{few_effects(problem)}.",
        urgent=True,
    )


def crowded_spikes(problem: Problem, options: Options, path: DeltaPath) -> Iterator[Note]:
    """Say where the spikes together can stand in for real effects."""
    likelihood = problem.likelihood
    total = likelihood.total
    if problem.has_surrogate:
        # A surrogate's noise has variance 1, however little the counts happen to vary.
        total = max(total, likelihood.df)
    shares = {}
    for delta, sample in path.samples.items():
        prior = options.prior.densities(delta * problem.delta_scale)
        own = block_priors(problem, options.prior, delta)
        narrowing = np.mean(np.square(sample.draws.parameters.get("spike_factor", 1)))
        # However wide the normal, a truncated spike has at most the variance of a uniform.
        variances = [
            min(narrowing * each.spike_variance, each.spike_bound**2 / (each.width + 2))
            for each in (own.densities if own else [prior])
        ]
        squares = np.add.reduceat(likelihood.squares, problem.blocks.leads)
        share = (variances * (1 - sample.inclusion)) @ squares / total
        if share >= _LARGE_SPIKE_SHARE:
            shares[delta] = share
    if not shares:
        return
    family, noun = problem.family, problem.blocks.noun
    amount = f"{'up to ' * (len(shares) > 1)}{max(shares.values()):.0%} of {family.variation_name}"
    if options.prior.spike_variance == "learn":
        wanted = f"the {family.spread_name}" if family.spread_name else "predictions"
        yield Note(
            f"At {at(shares)}, the {noun}s that fall short of delta may together carry {amount}. "
            f"That may be many small effects or, with few rows, chance, so take {wanted} from "
            "results[0]."
        )
    else:
        yield Note(
            f"At {at(shares)}, the prior lets the {noun}s left out together carry {amount}. "
            "Their small effects can then stand in for real ones, so that too few are "
            "found. Let the data narrow them with Prior(spike_variance='learn'), or rely on a "
            "smaller delta.",
            urgent=path.chosen.delta in shares,
        )
