"""What the chains sample in place of long data: a normal likelihood, but for any loose rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsss.kernels.target import Target
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates import readings
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.corrected import adapt, corrected, on_stand_in, parameters
from dsss.sampling.surrogates.modes import Climb, climb
from dsss.sampling.surrogates.readings import Probe, Reading
from dsss.sampling.surrogates.shapes import ShapePrior
from dsss.sampling.surrogates.source import Held, Source
from dsss.sampling.surrogates.stand_in import StandIn
from dsss.sampling.threads import Effort, sample

_ROUNDING = 1e-10  # of a curvature, left where the loose rows had all of it


class Surrogate:
    """The likelihood that the answer to a probe implies, for `columns` among the probe's own.

    Attributes
    ----------
    stand_in : StandIn
        That of all the rows.
    held : Held or None
        The loose rows, then a few normal rows that have the cross products of all the others.
    """

    def __init__(
        self,
        source: Source,
        loose: Batch | None,
        probe: Probe,
        reading: Reading,
        columns: np.ndarray,
        shape: float,
    ) -> None:
        places = np.append(np.searchsorted(probe.columns, columns), -1)
        products = reading.products[np.ix_(places, places)]
        self.columns, self.centre = columns, probe.thetas.mean(axis=0)[places[:-1]]
        self.stand_in = StandIn.of(source, columns, replace(reading, products=products), shape)
        self.held: Held | None = None
        if loose is not None:
            (own,) = readings.read([probe], loose)
            rest = _as_rows(products - own.products[np.ix_(places, places)], products.diagonal())
            count = len(columns)
            normal = Batch(
                loose.family, rest[:-1], rest[-1], np.ones(count), np.zeros(count), count
            )
            parts = [replace(loose, Z=loose.Z[columns]), normal]
            self.held = Held(Batch.joined(parts), source.fixed, source.slab_room)

    def log_likelihood(self, thetas: np.ndarray) -> np.ndarray:
        """Return its value at each row of `thetas`, but for a constant."""
        if self.held is None:
            return self.stand_in.log_likelihood(thetas)
        shapes = np.full(len(thetas), self.stand_in.shape)
        return self.held.read([Probe(np.arange(len(self.columns)), thetas, shapes)])[
            0
        ].log_likelihood

    def thetas(self, found: Sample, generator: np.random.Generator) -> np.ndarray:
        """Return the draws of a sample with their fixed coordinates, by chain and draw."""
        beta = found.draws.coefficients
        if self.held is not None:
            return parameters(self.held, found.draws)[0].reshape(*beta.shape[:2], -1)
        z = generator.standard_normal((*beta.shape[:2], len(self.stand_in.base)))
        return self.stand_in.complete(beta, z)


def sample_surrogates(
    surrogates: Sequence[Surrogate],
    targets: Sequence[Target],
    seeds: Sequence[np.random.SeedSequence],
    effort: Effort,
    label: str,
    ridge: float,
) -> list[Sample]:
    """Sample each target with a surrogate for its likelihood. All or none have loose rows."""
    targets = [replace(target, loss_tol=np.inf) for target in targets]
    helds = [each.held for each in surrogates if each.held is not None]
    if not helds:
        stand_ins = [each.stand_in for each in surrogates]
        return sample(list(map(on_stand_in, targets, stand_ins)), seeds, effort, label)
    still, stand_ins, modes = ShapePrior(0, 0, 0, 0, None), [], []
    for each, held in zip(surrogates, helds, strict=True):
        start = Climb(held, np.arange(len(each.columns)), each.centre, each.stand_in.shape, ridge)
        climb(held, [start], still)
        stand_ins.append(StandIn.of(held, start.columns, start.reading, start.shape))
        modes.append(start.theta)
    trials = adapt(helds, targets, stand_ins, seeds, effort, still, modes)
    exact = [
        corrected(held, target, stand_in, still, stand_in.shape)
        for held, target, (stand_in, _) in zip(helds, targets, trials, strict=True)
    ]
    return sample(exact, seeds, effort, label)


def _as_rows(products: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return columns, then a response, with these cross products but for the response's own."""
    scale = np.sqrt(sizes[:-1])
    curvatures, axes = np.linalg.eigh(products[:-1, :-1] / np.outer(scale, scale))
    is_kept = curvatures > _ROUNDING
    lengths = np.sqrt(np.where(is_kept, curvatures, 1))
    response = products[-1, :-1] / scale @ axes / lengths
    return np.vstack([scale[:, None] * axes * lengths, response]) * is_kept
