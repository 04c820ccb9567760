"""Notes on what δ and the priors mean for these data."""

from collections.abc import Iterator

import numpy as np

from dsss.inference.path import DeltaPath
from dsss.model.cuts import block_priors
from dsss.model.problem import Problem
from dsss.options import Options
from dsss.results.notes.note import Note, at

# From this share of the response's variance on, the spikes can stand in for real effects.
_LARGE_SPIKE_SHARE = 0.25


def meaning_of_delta(problem: Problem, options: Options, path: DeltaPath) -> Note:
    """Say what δ is in the response's units."""
    any_effect = "At delta 0, any effect counts, however small."
    # When 0 is selected, the largest δ still shows what the table's other columns mean.
    delta = path.chosen.delta or options.deltas[0]
    if delta == 0:
        return Note(any_effect)
    change = delta * problem.delta_scale * problem.response_scale
    step = "one unit" if options.scale == "none" else "one standard deviation"
    robust = "" if problem.family.has_normal_noise else "robust "
    effect = (
        f"moves {problem.design.response} by at least {change:.3g} "
        f"({change / problem.response_sd:.2g} of the response's {robust}s.d.)"
    )
    if ratio := problem.family.ratio_name:
        digits = 2 + max(-int(np.log10(change) + 0.3), 0)
        up, down = np.exp(np.clip([change, -change], -99, 99))
        article = "an" if ratio[0] == "o" else "a"
        effect = (
            f"gives {article} {ratio} of at least {up:.{digits}f}, or at most {down:.{digits}f}"
        )
    return Note(
        f"At {at([delta])}, a column counts if changing it by {step} {effect}."
        + ("" if path.chosen.delta else f" {any_effect}")
    )


def crowded_spikes(problem: Problem, options: Options, path: DeltaPath) -> Iterator[Note]:
    """Say where the spikes together can stand in for real effects."""
    likelihood = problem.likelihood
    shares = {}
    for delta, sample in path.samples.items():
        prior = options.prior.densities(delta * problem.delta_scale)
        own = block_priors(problem, options.prior, delta)
        narrowing = np.mean(np.square(sample.draws.scalars.get("spike_factor", 1)))
        # However wide the normal, a cut spike has at most the variance of a uniform.
        variances = [
            min(narrowing * each.spike_variance, each.spike_cut**2 / (each.width + 2))
            for each in (own.densities if own else [prior])
        ]
        squares = np.add.reduceat(likelihood.squares, problem.blocks.leads)
        share = (variances * (1 - sample.inclusion)) @ squares / likelihood.total
        if share >= _LARGE_SPIKE_SHARE:
            shares[delta] = share
    if not shares:
        return
    amount = f"{'up to ' * (len(shares) > 1)}{max(shares.values()):.0%} of the response's variance"
    if options.prior.spike_variance == "learn":
        yield Note(
            f"At {at(shares)}, the learned spike lets the columns left out together carry "
            f"{amount}. That may be many small effects or, with few rows, noise, so take the "
            "noise variance from results[0]."
        )
    else:
        yield Note(
            f"At {at(shares)}, the prior lets the columns left out together carry {amount}. "
            "Their small effects can then stand in for real ones, so that too few columns are "
            "found. Let the data narrow them with Prior(spike_variance='learn'), or rely on a "
            "smaller delta.",
            urgent=path.chosen.delta in shares,
        )
