"""The high-leverage rows of long data: the few whose linear predictor has a wide posterior.

A rare level with no events has a likelihood that is flat on one side. No Gaussian surrogate reaches
that side, so importance weights would never learn what they had missed. Such rows are held, and
the chains read them exactly. Where a large group has hardly any events, its rows matter only
through their sum, and a weighted sample stands for them.
"""

from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg

from dsss.data.moments import chunks
from dsss.data.rows import Rows
from dsss.families.row_family import RowFamily
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.initial_fits import InitialFits
from dsss.sampling.surrogates.newton import Newton
from dsss.sampling.surrogates.source import MOST_HELD_ROWS, Source

# Variances of a row's linear predictor. A level with k events has about 1/k.
_HIGH, _VERY_HIGH = 0.1, 0.2
_SETTLED = 15.0  # a linear predictor beyond which the likelihood of a row on its flat side is 1
_PER_DIRECTION = 50  # rows sampled for each direction that only such rows bound
_FEWEST_THINNED = 200


class TooManyToHold(Exception):
    """More rows have high leverage than can be held."""


class _Found(NamedTuple):
    variances: np.ndarray
    batch: Batch


class HeldRows(NamedTuple):
    """Rows of high leverage, and how many each stands for in the chains: 0 if it is left out."""

    batch: Batch
    factors: np.ndarray

    @property
    def is_thinned(self) -> bool:
        """Whether any is left out."""
        return not self.factors.all()

    def thinned(self, columns: np.ndarray) -> Batch:
        """Return these columns of the rows that the chains read."""
        some = self.batch.take(chosen := np.flatnonzero(self.factors))
        return replace(some, Z=some.Z[columns], weights=some.weights * self.factors[chosen])

    def still_high(self, mode: Newton) -> "HeldRows | None":
        """Return those whose leverage is high in a smaller model too."""
        variances = _variances(_inverse_root(mode, self.batch.family), self.batch, mode.columns)
        chosen = np.flatnonzero(variances > _HIGH / 2)
        return (
            HeldRows(self.batch.take(chosen), self.factors[chosen])
            if self.factors[chosen].any()
            else None
        )


def high_leverage_rows(source: Source, initial: InitialFits) -> HeldRows | None:
    """Return those rows, if there are any. This takes a pass, unless a bound rules them out."""
    widest, unpenalised = initial.widest, source.unpenalised
    root, noise = _inverse_root(widest, source.family), source.family.noise_scale(widest.parameters)
    typical = len(root) / widest.answer.information / noise
    least = float(np.clip(4 * typical, _HIGH, _VERY_HIGH))
    parts = zip((root[:, :unpenalised], root[:, unpenalised:]), initial.longest, strict=True)
    if sum(np.linalg.norm(part, 2) * length for part, length in parts if part.size) ** 2 < least:
        return None
    most = MOST_HELD_ROWS
    find, merge = partial(_find, root, widest.theta, least, most), partial(_merge, most)
    if source.family.has_independent_rows:
        found = source.survey(find, merge)
    else:  # the weights then correct for the coupling too
        alone = source.batch.decoupled(widest.theta)
        runs = map(alone.take, chunks(source.count, source.width))
        found = reduce(merge, (find(None, each) for each in runs))
    if len(found.variances) == most and found.variances.min() > _VERY_HIGH:
        raise TooManyToHold
    can_thin = source.family.has_independent_rows and len(found.variances) >= _FEWEST_THINNED
    factors = _thinning(found, widest) if can_thin else np.ones(len(found.variances))
    if not source.is_streamed and np.count_nonzero(factors) > (most := source.count // 4):
        if np.sort(found.variances)[-most:][0] > _VERY_HIGH:
            raise TooManyToHold
        found = _highest(most, found)
        factors = np.ones(most)
    if not len(factors):
        return None
    if source.family.has_independent_rows:
        return HeldRows(found.batch, factors)
    return HeldRows(_against_the_others(found.batch, source.batch, widest.theta), factors)


def _against_the_others(held: Batch, every: Batch, theta: np.ndarray) -> Batch:
    """Measure decoupled rows from the other rows' events, which set their baseline hazard.

    A rare level's coefficient then moves its own rows alone, however far it goes.
    """
    ours, theirs = held.y * held.weights, every.y * every.weights
    centre = (every.Z @ theirs - held.Z @ ours) / max(theirs.sum() - ours.sum(), theirs.sum() / 4)
    return replace(held, Z=held.Z - centre[:, None], offset=held.offset + theta @ centre)


def _inverse_root(mode: Newton, family: RowFamily) -> np.ndarray:
    """Return what takes a row to a vector whose square is its leverage."""
    factor = linalg.cholesky(mode.curvature(mode.answer), lower=True)
    root = linalg.solve_triangular(factor, np.eye(len(factor)), lower=True)
    return root / np.sqrt(family.noise_scale(mode.parameters))


def _variances(root: np.ndarray, batch: Batch, columns: np.ndarray | slice) -> np.ndarray:
    whitened = root @ batch.Z[columns]
    variances = np.einsum("ji,ji->i", whitened, whitened)
    return variances * batch.weights if batch.family.has_noise else variances


def _thinning(found: _Found, mode: Newton) -> np.ndarray:
    """Sample the rows on a flat side by their pull on the mode, which sums to 1 a direction."""
    batch = found.batch
    eta = mode.theta @ batch.Z + batch.offset
    slopes = np.abs(batch.kernel.mean_derivatives(eta[None], mode.parameters[None])[0])
    chances = np.minimum(_PER_DIRECTION * slopes * found.variances, 1)
    chances[batch.family.flat_side(batch.y) == 0] = 1
    if chances.sum() > len(chances) / 2:
        return np.ones(len(chances))
    # Evenly through the order of leverage, which keeps the rows of one level together.
    order = np.argsort(-found.variances, kind="stable")
    is_drawn = np.diff(np.floor(np.append(0, chances[order].cumsum()) + 0.5)) > 0
    factors = np.zeros(len(chances))
    factors[order[is_drawn]] = 1 / chances[order[is_drawn]]
    return factors


def _find(
    root: np.ndarray, theta: np.ndarray, least: float, most: int, _: Rows | None, batch: Batch
) -> _Found:
    variances = _variances(root, batch, slice(None))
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
