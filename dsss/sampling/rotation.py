"""Turning the data so that the spikes, once integrated out, leave its rows independent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsss.kernels.target import Rotation, Target
from dsss.model.likelihood import Likelihood

_NULL = 1e-10  # an eigenvalue below this share of the largest may be rounding
_ROUNDING = 1e-15  # and below this share, it is nothing else
# Spikes with less than this share of the response's variance hold nothing else back.
_LEAST_SHARE = 0.05
_FEWEST_COLUMNS, _MOST_COLUMNS = 20, 1000  # with more rows than that
_COLUMNS_AT_ONCE = 2048


def _spike_variances(target: Target) -> np.ndarray:
    if target.blocks is None:
        return np.full(target.likelihood.width, target.densities.spike_variance)
    own = [each.spike_variance for each in target.blocks.densities]
    return np.repeat(own, target.blocks.widths)


def is_worth_rotating(target: Target) -> bool:
    """Tell whether the spikes together could explain much, and many of them trade places."""
    data = target.likelihood
    if target.model_prior is None or target.cells or target.rows or not target.samples_noise:
        return False
    if not data.holds_rows:
        # A fixed spike presses on its bound, and wide terms have directional steps.
        is_open = target.learns_spike and target.block_count == data.width
        if not (is_open and _FEWEST_COLUMNS < data.width <= _MOST_COLUMNS):
            return False
    return bool(_spike_variances(target) @ data.squares >= _LEAST_SHARE * data.total)


def rotation_bytes(data: Likelihood) -> int:
    """Estimate the memory that rotating takes."""
    may_rotate = data.holds_rows or data.width <= _MOST_COLUMNS
    return may_rotate * (data.matrix.nbytes + 32 * len(data.origin) ** 2)


def rotated(target: Target) -> Target:
    """Add the rows on the eigenvectors of X diag(σ₀²) X'. They replace any rows that it has."""
    data, deviations = target.likelihood, np.sqrt(_spike_variances(target))
    if not data.holds_rows:
        return replace(target, rotation=_from_products(data, deviations))
    outer = np.zeros((len(data.origin),) * 2)
    for start in range(0, data.width, _COLUMNS_AT_ONCE):
        some = slice(start, start + _COLUMNS_AT_ONCE)
        scaled = data.matrix[some] * deviations[some, None]
        outer += scaled.T @ scaled
    spreads, axes = np.linalg.eigh(outer)
    spreads[spreads < _NULL * spreads[-1]] = 0
    likelihood = Likelihood.from_rows((data.matrix @ axes).T, data.origin @ axes, data.df)
    return replace(target, likelihood=likelihood, rotation=Rotation(likelihood, spreads))


def _from_products(data: Likelihood, deviations: np.ndarray) -> Rotation:
    """Return a row for each direction that the columns span, and one for the rest of y."""
    spreads, axes = np.linalg.eigh(data.matrix * np.outer(deviations, deviations))
    spanned = spreads > _ROUNDING * spreads[-1]
    spreads, axes = spreads[spanned], axes[:, spanned]
    X = np.sqrt(spreads)[:, None] * axes.T / deviations
    y = (deviations * data.cross) @ axes / np.sqrt(spreads)
    y = np.append(y, np.sqrt(max(data.total - y @ y, 0)))
    likelihood = Likelihood.from_rows(np.pad(X, ((0, 1), (0, 0))), y, data.df)
    return Rotation(likelihood, np.append(spreads * (spreads >= _NULL * spreads[-1]), 0))


def rotated_alike(targets: Sequence[Target]) -> list[Target]:
    """Rotate posteriors that differ only in δ all by the same axes, if any is worth it."""
    worth = list(map(is_worth_rotating, targets))
    if not any(worth):
        return list(targets)
    first = rotated(targets[worth.index(True)])
    if len(targets) == 1 or first.rotation is None:
        return [first]
    rows, unit = first.rotation.likelihood, first.rotation.spreads / first.densities.spike_variance
    rotations = [Rotation(rows, unit * each.densities.spike_variance) for each in targets]
    return [
        replace(each, likelihood=first.likelihood, rotation=own if is_worth else None)
        for each, own, is_worth in zip(targets, rotations, worth, strict=True)
    ]
