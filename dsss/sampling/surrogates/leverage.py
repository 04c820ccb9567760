"""The high-leverage rows of long data: the few whose linear predictor has a wide posterior.

A rare level with no events has a likelihood that is flat on one side. No Gaussian surrogate reaches
that side, so importance weights would never learn what they had missed. Such rows are held, and
the chains read them exactly.
"""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg

from dsss.data.moments import chunks
from dsss.data.rows import Rows
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.initial_fits import InitialFits
from dsss.sampling.surrogates.source import MOST_HELD_ROWS, Source

# Variances of a row's linear predictor. A level with k events has about 1/k.
_HIGH, _VERY_HIGH = 0.1, 0.2
_SETTLED = 15.0  # a linear predictor beyond which the likelihood of a row on its flat side is 1


class TooManyToHold(Exception):
    """More rows have high leverage than can be held."""


class _Found(NamedTuple):
    variances: np.ndarray
    batch: Batch


def high_leverage_rows(source: Source, initial: InitialFits) -> Batch | None:
    """Return those rows, if there are any. This takes a pass, unless a bound rules them out."""
    widest, unpenalised = initial.widest, source.unpenalised
    factor = linalg.cholesky(widest.curvature(widest.answer), lower=True)
    root = linalg.solve_triangular(factor, np.eye(len(factor)), lower=True)
    noise = source.family.noise_scale(widest.parameters)
    root /= np.sqrt(noise)
    typical = len(root) / widest.answer.information / noise
    least = float(np.clip(4 * typical, _HIGH, _VERY_HIGH))
    parts = zip((root[:, :unpenalised], root[:, unpenalised:]), initial.longest, strict=True)
    if sum(np.linalg.norm(part, 2) * length for part, length in parts if part.size) ** 2 < least:
        return None
    most = MOST_HELD_ROWS if source.is_streamed else min(MOST_HELD_ROWS, source.count // 4)
    find, merge = partial(_find, root, widest.theta, least, most), partial(_merge, most)
    if source.family.has_independent_rows:
        found = source.survey(find, merge)
    else:  # the weights then correct for the coupling too
        alone = source.batch.decoupled(widest.theta)
        runs = map(alone.take, chunks(source.count, source.width))
        found = reduce(merge, (find(None, each) for each in runs))
    if len(found.variances) == most and found.variances.min() > _VERY_HIGH:
        raise TooManyToHold
    return found.batch if len(found.variances) else None


def _find(
    root: np.ndarray, theta: np.ndarray, least: float, most: int, _: Rows | None, batch: Batch
) -> _Found:
    whitened = root @ batch.Z
    variances = np.einsum("ji,ji->i", whitened, whitened)
    if batch.family.has_noise:  # weights are precisions
        variances *= batch.weights
    eta, reach = theta @ batch.Z + batch.offset, 4 * np.sqrt(variances)
    is_settled = batch.family.flat_side(batch.y) * eta - reach > _SETTLED
    chosen = np.flatnonzero((variances > least) & ~is_settled)
    return _highest(most, _Found(variances[chosen], batch.take(chosen)))


def _merge(most: int, first: _Found, second: _Found) -> _Found:
    if not len(second.variances):
        return first
    variances = np.append(first.variances, second.variances)
    return _highest(most, _Found(variances, Batch.joined([first.batch, second.batch])))


def _highest(most: int, found: _Found) -> _Found:
    if len(found.variances) <= most:
        return found
    chosen = np.argsort(-found.variances, kind="stable")[:most]
    return _Found(found.variances[chosen], found.batch.take(chosen))
