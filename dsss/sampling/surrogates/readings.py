"""What one pass over the rows tells about some sets of coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from dsss.sampling.surrogates.columns import Batch

_CELLS = 2**17  # draws × rows at a time, to stay in the processor's cache
LONGEST_STEP = 1e3  # in the linear predictor, that a row with no curvature may ask for


@dataclass(frozen=True)
class Probe:
    """A question for the rows.

    Attributes
    ----------
    columns : ndarray
        The rows of `Batch.Z` that it concerns.
    thetas, shapes : ndarray
        Draws of those coordinates, and a shape for each.
    expanded : int
        How many of the draws to expand the likelihood around; 0 for none.
    grid : ndarray or None
        Shapes at which to take the log likelihood of the draws' mean.
    reference : float or None
        The shape at which to take each draw's deviance.
    typical : float or None
        If given, expand at the family's start, from this typical response, and not at the draws.
    dispersion : bool
        Whether to compare the first draw's errors with a Poisson count's.
    """

    columns: np.ndarray
    thetas: np.ndarray
    shapes: np.ndarray
    expanded: int = 0
    grid: np.ndarray | None = None
    reference: float | None = None
    typical: float | None = None
    dispersion: bool = False


@dataclass(frozen=True)
class Reading:
    """The answers to a `Probe`, each a sum over rows; None where it did not ask.

    The expansion is a normal likelihood. `products` are the weighted cross products of the columns
    and its response less the offsets. Where the rows are held, `rows` has its weights and that
    response in their place.
    """

    log_likelihood: np.ndarray
    deviance: Any = None
    profile: Any = None
    products: Any = None
    rows: Any = None
    information: Any = None
    dispersion: Any = None

    def __add__(self, other: "Reading") -> "Reading":
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        sums: list[Any] = [None if ours is None else ours + theirs for ours, theirs in pairs]
        return Reading(*sums)


def read(probes: Sequence[Probe], batch: Batch, keep_rows: bool = False) -> list[Reading]:
    """Answer each probe on one batch."""
    return [_read(probe, batch, keep_rows) for probe in probes]


def merge(first: list[Reading], second: list[Reading]) -> list[Reading]:
    """Join the readings of two batches."""
    return [ours + theirs for ours, theirs in zip(first, second, strict=True)]


def _read(probe: Probe, batch: Batch, keep_rows: bool) -> Reading:
    count = len(batch.y)
    used = probe.thetas.any(axis=0)
    thetas, responses = probe.thetas[:, used], batch.responses
    every = len(probe.columns) == len(batch.Z)
    Z = batch.Z if every and used.all() else batch.Z[probe.columns[used]]
    has_offset = batch.offset.any()

    def linear(thetas: np.ndarray) -> np.ndarray:
        eta = thetas @ Z
        return np.add(eta, batch.offset, out=eta) if has_offset else eta

    step = max(_CELLS // count, 16)
    fit, shortfall = np.empty((2, len(thetas)))
    is_shaped = probe.reference is not None and batch.family.shape_name is not None
    for span in (slice(start, start + step) for start in range(0, len(thetas), step)):
        eta = linear(thetas[span])
        fit[span] = shortfall[span] = responses.values(eta, probe.shapes[span, None])
        if is_shaped:
            shortfall[span] = responses.values(eta, np.full((len(eta), 1), probe.reference))
    found: dict[str, Any] = {}
    if probe.reference is not None:
        found["deviance"] = 2 * (batch.best_fit(probe.reference) - shortfall)
    if probe.grid is not None:
        at_mean = responses.values(linear(thetas.mean(axis=0)[None]), probe.grid[:, None])
        found["profile"] = at_mean + responses.normalisers(probe.grid[:, None])
    if probe.dispersion:
        found["dispersion"] = _dispersion(batch, np.exp(linear(thetas[:1])[0].clip(-300, 300)))
    if probe.expanded:
        some = np.linspace(0, len(thetas) - 1, min(probe.expanded, len(thetas))).astype(int)
        parts = np.array_split(some, -(-len(some) // step))
        centres = partial(_centres, probe, batch) if probe.typical is not None else linear
        slope, weights = sums = np.zeros((2, count))
        for part in parts:
            share = len(part) / len(some)
            sums += share * responses.mean_derivatives(
                centres(thetas[part]), probe.shapes[part, None]
            )
        # For normal draws, the mean slope and curvature at their mean are the least-squares fit.
        centre = centres(thetas[some].mean(axis=0)[None])[0] - batch.offset
        if batch.family.name != "student":
            weights = np.maximum(weights, np.abs(slope) / LONGEST_STEP)
        response = centre + slope / weights
        found["information"] = weights.sum()
        if keep_rows:
            found["rows"] = np.stack([weights, response])
        else:
            scaled, roots = np.empty((len(probe.columns) + 1, count)), np.sqrt(weights)
            np.multiply(batch.Z if every else batch.Z[probe.columns], roots, out=scaled[:-1])
            scaled[-1] = response * roots
            found["products"] = scaled @ scaled.T
    return Reading(fit + responses.normalisers(probe.shapes[:, None]), **found)


def _centres(probe: Probe, batch: Batch, _: np.ndarray) -> np.ndarray:
    assert probe.typical is not None
    return batch.family.start(batch.y, probe.typical)[None]


def _dispersion(batch: Batch, means: np.ndarray) -> np.ndarray:
    """Return the weighted sums of 1, Pearson's squares, the excess squares, and μ²."""
    squares = (batch.y - means) ** 2
    with np.errstate(over="ignore"):
        return np.stack([means**0, squares / means, squares - batch.y, means**2]) @ batch.weights
