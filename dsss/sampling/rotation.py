"""Turning wide data so that the spikes, once integrated out, leave its rows independent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsss.kernels.target import Target
from dsss.model.likelihood import Likelihood

_NULL = 1e-10  # an eigenvalue below this share of the largest may be rounding
# Spikes with less than this share of the response's variance hold nothing else back.
_LEAST_SHARE = 0.05
_COLUMNS_AT_ONCE = 2048


def _spike_variances(target: Target) -> np.ndarray:
    if target.blocks is None:
        return np.full(target.likelihood.width, target.densities.spike_variance)
    own = [each.spike_variance for each in target.blocks.densities]
    return np.repeat(own, target.blocks.widths)


def is_worth_rotating(target: Target) -> bool:
    """Tell whether the data is wide, and the spikes together could explain much of it."""
    data = target.likelihood
    if not data.holds_rows or target.model_prior is None or target.cells:
        return False
    return bool(_spike_variances(target) @ data.squares >= _LEAST_SHARE * data.total)


def rotated(target: Target) -> Target:
    """Return the same posterior on the eigenvectors of X diag(σ₀²) X', with the eigenvalues."""
    data, deviations = target.likelihood, np.sqrt(_spike_variances(target))
    outer = np.zeros((len(data.origin),) * 2)
    for start in range(0, data.width, _COLUMNS_AT_ONCE):
        some = slice(start, start + _COLUMNS_AT_ONCE)
        scaled = data.matrix[some] * deviations[some, None]
        outer += scaled.T @ scaled
    spreads, axes = np.linalg.eigh(outer)
    spreads[spreads < _NULL * spreads[-1]] = 0
    likelihood = Likelihood.from_rows((data.matrix @ axes).T, data.origin @ axes, data.df)
    return replace(target, likelihood=likelihood, spreads=spreads)


def rotated_alike(targets: Sequence[Target]) -> list[Target]:
    """Rotate posteriors that differ only in δ all by the same axes, if any is worth it."""
    worth = [not each.rows and is_worth_rotating(each) for each in targets]
    if not any(worth):
        return list(targets)
    first = rotated(targets[worth.index(True)])
    if len(targets) == 1 or first.spreads is None:
        return [first]
    unit = first.spreads / first.densities.spike_variance
    spreads = [unit * each.densities.spike_variance for each in targets]
    return [
        replace(each, likelihood=first.likelihood, spreads=own if is_worth else None)
        for each, own, is_worth in zip(targets, spreads, worth, strict=True)
    ]
