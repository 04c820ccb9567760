"""From the tallies of several chains to estimates with Monte Carlo errors."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsss.kernels.core.tally import Tally
from dsss.model.blocks import BlockPriors
from dsss.sampling import diagnostics
from dsss.sampling.sample import Draws, Sample

MODELS_KEPT = 1000
_FEWEST_BATCHES = 8
_COLUMNS_AT_ONCE = 512
_MOST_MEMBERS = 250_000  # in all the lists of `Draws.more_models`
_ALSO_CHECKED = ("spike_factor", "random_sd")

Models = tuple[tuple[int, ...], ...]


class Estimates(NamedTuple):
    """What decides whether to run on. See `Sample` for the meanings."""

    inclusion: np.ndarray
    inclusion_se: np.ndarray
    loss: float
    loss_se: float
    rhat: float
    ess: float


def estimate(tallies: Sequence[Tally]) -> Estimates:
    """Return means, their errors, and the worst R-hat and effective sample size."""
    width = tallies[0].width
    blocks = [
        _estimate_block(tallies, slice(start, start + _COLUMNS_AT_ONCE))
        for start in range(0, width + 1, _COLUMNS_AT_ONCE)
    ]
    mean, error, variance, rhat = np.concatenate(blocks, axis=1)
    inclusion = mean[:width].clip(0, 1)
    rhat = np.concatenate([rhat, *(_drawn_rhat(tallies, name) for name in _ALSO_CHECKED)])
    # A column that is almost always in, or out, has no effective sample size to speak of.
    counted = np.append((inclusion > 0.01) & (inclusion < 0.99), True) & (error > 0)
    sizes = variance[counted] / error[counted] ** 2
    ess = sizes.min() if len(sizes) else len(tallies) * tallies[0].sweeps
    return Estimates(
        inclusion, error[:width], float(mean[-1]), float(error[-1]), float(rhat.max()), float(ess)
    )


def _drawn_rhat(tallies: Sequence[Tally], name: str) -> np.ndarray:
    """Return the split R-hats of a parameter, if the chains have it, from its thinned draws."""
    if name not in tallies[0].parameters or tallies[0].sweeps < _FEWEST_BATCHES:
        return np.empty(0)
    halves = diagnostics.split(np.stack([tally.draws()[2][name] for tally in tallies]))
    return np.ravel(diagnostics.rhat(halves.mean(axis=1), halves.var(axis=1), halves.shape[1]))


def _estimate_block(tallies: Sequence[Tally], columns: slice) -> np.ndarray:
    """Return the mean, error, variance and R-hat of some inclusions, or last, of the loss."""
    first = tallies[0]
    sums = np.stack([tally.batch_sums()[:, :, columns] for tally in tallies])
    origin = np.stack([tally.origin[columns] for tally in tallies])
    estimates, counts, values = sums[:, :, 0], sums[:, :, 1], sums[:, :, 2]
    has_loss = columns.stop > first.width
    if has_loss:
        estimates[..., -1] = values[..., -1] + counts[..., -1] * origin[:, -1:]
    mean = estimates.sum(axis=1).mean(axis=0) / first.sweeps
    variance = (mean * (1 - mean.clip(0, 1))).clip(0)
    batches = sums.shape[1] - 1
    if batches < _FEWEST_BATCHES:
        error = np.full_like(mean, 0.5)
        if has_loss:
            error[-1], variance[-1] = mean[-1], mean[-1] ** 2
        return np.stack([mean, error, variance, np.full_like(mean, np.inf)])

    error = diagnostics.mean_error(estimates[:, :-1] / first.batch_length)
    error *= np.sqrt(batches * first.batch_length / first.sweeps)

    length = batches // 2 * first.batch_length
    share, centred, squares = (
        diagnostics.split(sums[:, :-1, 1:]).sum(axis=1).swapaxes(0, 1) / length
    )
    origin = np.concatenate([origin, origin])
    # The moments of a coefficient that counts as 0 while it is out, from sums about the origin.
    means = centred + share * origin
    variances = (squares - centred**2 + (1 - share) * origin * (2 * centred + share * origin)).clip(
        0
    )
    rhat = np.maximum(
        diagnostics.rhat(share, share * (1 - share), length),
        diagnostics.rhat(means, variances, length),
    )
    if has_loss:
        variance[-1] = variances[:, -1].mean() + means[:, -1].var()
        # With no coefficient to vary, this mean is one number, but for rounding.
        if variance[-1] <= (1e-9 * mean[-1]) ** 2:
            rhat[-1], error[-1] = 1, 0
    return np.stack([mean, error, variance, rhat])


def collect(tallies: Sequence[Tally], estimates: Estimates, converged: bool) -> Sample:
    """Gather everything that is kept of a finished run."""
    first = tallies[0]
    total = len(tallies) * first.sweeps
    betas, indicators, others = zip(*(tally.draws() for tally in tallies), strict=True)
    beta, included = np.stack(betas), np.stack(indicators)
    named = {name: np.stack([each[name] for each in others]) for name in first.parameters}
    models, probability, error = _top_models(tallies)
    return Sample(
        **estimates._asdict(),
        group_inclusion=np.sum([tally.group_counts for tally in tallies], axis=0) / total,
        coefficients=np.sum([tally.coefficient_sums for tally in tallies], axis=0) / total,
        models=models,
        model_probability=probability,
        model_se=error,
        draws=Draws(beta, included, named, first.thinning, _more_models(tallies)),
        sweeps=first.sweeps,
        converged=converged,
    )


def by_block(sample: Sample, blocks: BlockPriors | None) -> Sample:
    """Keep one indicator for each block, where the chains had one for each coordinate."""
    if blocks is None:
        return sample
    leads = blocks.leads
    number = {lead: block for block, lead in enumerate(leads.tolist())}

    def renumbered(models: Models) -> Models:
        return tuple(tuple(number[j] for j in model if j in number) for model in models)

    included, more_models = sample.draws.included.take(leads, axis=-1), sample.draws.more_models
    return replace(
        sample,
        inclusion=sample.inclusion[leads],
        inclusion_se=sample.inclusion_se[leads],
        models=renumbered(sample.models),
        draws=replace(sample.draws, included=included, more_models=renumbered(more_models)),
    )


def _unpacked(bits: np.ndarray) -> Models:
    """Return the model of each row of packed bits."""
    rows, places = np.nonzero(bits)
    which, bit = np.nonzero(np.unpackbits(bits[rows, places, None], axis=1))
    ends = np.searchsorted(rows[which], np.arange(len(bits) + 1)).tolist()
    flat = (8 * places[which] + bit).tolist()
    return tuple(tuple(flat[start:end]) for start, end in pairwise(ends))


def _more_models(tallies: Sequence[Tally]) -> Models:
    """Return the models drawn, thinned if they are large; none unless they outnumber the draws."""
    included = tallies[0].draws()[1]
    members = len(tallies) * len(tallies[0].drawn_models()) * included.sum() / len(included)
    bits = [tally.drawn_models()[:: 1 + int(members // _MOST_MEMBERS)] for tally in tallies]
    return _unpacked(np.concatenate(bits)) if len(bits[0]) > len(included) else ()


def _top_models(tallies: Sequence[Tally]) -> tuple[Models, np.ndarray, np.ndarray]:
    first, chains = tallies[0], len(tallies)
    tables = [tally.visited() for tally in tallies]
    entries, bits = map(np.concatenate, zip(*tables, strict=True))
    _, example, model = np.unique(entries["key"], return_index=True, return_inverse=True)
    shares = entries["count"] / first.sweeps
    probability = np.bincount(model, shares) / chains
    top = np.argsort(-probability, kind="stable")[:MODELS_KEPT]
    probability = probability[top]

    # The larger of two errors: from batches, and from whole chains, which sees slower drift.
    batches = chains * first.sweeps / min(first.visit_batch, first.sweeps)
    batch_squares = (
        np.bincount(model, entries["squares"])[top] * batches / (chains * first.sweeps) ** 2
    )
    chain_squares = np.bincount(model, shares**2)[top] / chains
    variance = np.maximum(
        (batch_squares - probability**2) / max(batches - 1, 1),
        (chain_squares - probability**2) / max(chains - 1, 1),
    )

    return _unpacked(bits[example[top]]), probability, np.sqrt(variance.clip(0))
