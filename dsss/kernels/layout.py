"""Blocks of coordinates and their priors, as the arrays that a chain reads."""

from typing import NamedTuple

import numpy as np

from dsss.model.blocks import BlockPriors
from dsss.model.likelihood import Likelihood
from dsss.priors.prior import Densities

_MOST_PARTNERS = 3
_SHARED = 0.5  # of the narrower block's variance


class Layout(NamedTuple):
    """See `Blocks` in state.pxd.

    `pairs` are the leads of highly correlated blocks, and `cost` counts the operations that
    diagonalise the blocks in a compensated sweep, if none is in doubt.
    """

    kinds: tuple[Densities, ...]
    kind_of: np.ndarray
    lead_of: np.ndarray
    square_at: np.ndarray
    grams: np.ndarray
    axes: np.ndarray
    curvatures: np.ndarray
    pairs: np.ndarray
    cost: float


def lay_out(likelihood: Likelihood, blocks: BlockPriors) -> Layout:
    """Diagonalise each wide block, and find the blocks that are highly correlated with it."""
    widths, leads = blocks.widths, blocks.leads
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(blocks.densities))}
    square_at, curvatures = np.zeros(likelihood.width, np.intp), likelihood.squares.copy()
    grams, axes, used = [np.zeros(0)], [np.zeros(0)], 0
    pairs: set[tuple[int, int]] = set()
    for block in np.flatnonzero(widths > 1):
        own = np.arange(leads[block], leads[block] + widths[block])
        products = likelihood.products(own, np.arange(likelihood.width))
        values, vectors = np.linalg.eigh(products[:, own])
        curvatures[own], square_at[own] = values.clip(0), used
        grams.append(products[:, own].ravel())
        axes.append(vectors.T.ravel())
        used += vectors.size

        norms = np.maximum(likelihood.squares, np.finfo(float).tiny)
        shared = np.add.reduceat((products**2 / norms[own, None]).sum(axis=0) / norms, leads)
        shared /= np.minimum(widths, widths[block])
        shared[block] = 0
        for other in np.argsort(-shared, kind="stable")[:_MOST_PARTNERS]:
            if shared[other] > _SHARED:
                pairs.add((leads[min(block, other)], leads[max(block, other)]))
    return Layout(
        kinds=tuple(numbers),
        kind_of=np.repeat([numbers[kind] for kind in blocks.densities], widths).astype(np.intp),
        lead_of=np.repeat(leads, widths),
        square_at=square_at,
        grams=np.concatenate(grams),
        axes=np.concatenate(axes),
        curvatures=curvatures,
        pairs=np.array(sorted(pairs), np.intp).reshape(-1, 2),
        cost=10 * float((widths**3.0 * np.minimum(1 / 16, 2 / widths))[widths > 1].sum()),
    )
