"""What the chains sample in place of long data: a Gaussian, but for any high-leverage rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from dsss.families.row_family import Conditional
from dsss.kernels.target import Target
from dsss.sampling.sample import Sample
from dsss.sampling.surrogates.columns import Batch
from dsss.sampling.surrogates.delayed_acceptance import (
    adapt,
    corrected,
    draws_as_rows,
    on_surrogate,
)
from dsss.sampling.surrogates.gaussian import GaussianSurrogate
from dsss.sampling.surrogates.joint import JointExpansion
from dsss.sampling.surrogates.leverage import HeldRows
from dsss.sampling.surrogates.newton import Newton, find_modes
from dsss.sampling.surrogates.queries import Answer, Query, answer_all
from dsss.sampling.surrogates.source import Held, Source
from dsss.sampling.threads import Effort, sample

_ROUNDING = 1e-10  # of a curvature, left where the held rows had all of it


class LongSurrogate:
    """The likelihood that the answer to a query implies, for `columns` among the query's own.

    Attributes
    ----------
    gaussian : GaussianSurrogate
        That of all the rows.
    held : Held or None
        The high-leverage rows, then a few normal rows with the cross products of all the others.
    held_fit : ndarray or None
        The weights and responses that stand for the former, once trial runs have fitted them.
    """

    def __init__(
        self,
        source: Source,
        exact_rows: HeldRows | None,
        query: Query,
        answer: Answer,
        columns: np.ndarray,
        parameters: np.ndarray,
        conditional: Conditional | None = None,
    ) -> None:
        places = np.append(np.searchsorted(query.columns, columns), -1)
        self._joint = None
        if joint := JointExpansion.of(conditional, answer):
            answer = replace(answer, products=joint.marginal(answer.products))
            self._joint = joint.take(places[:-1])
        products = answer.true_products()[np.ix_(places, places)]
        self.columns, self.centre = columns, query.thetas.mean(axis=0)[places[:-1]]
        self.family = source.family
        self.gaussian = GaussianSurrogate.of(
            source, columns, replace(answer, products=products), parameters
        )
        self.held: Held | None = None
        self.held_fit: np.ndarray | None = None
        if exact_rows is not None:
            (own,) = answer_all([query], exact_rows.batch)
            others = (answer - own).true_products()[np.ix_(places, places)]
            rest = _as_rows(others, products.diagonal())
            count = len(columns)
            normal = Batch(
                source.family, rest[:-1], rest[-1], np.ones(count), np.zeros(count), count
            )
            parts = [exact_rows.thinned(columns), normal]
            self.held = Held(
                Batch.joined(parts), source.unpenalised, source.slab_limit, samples_parameters=False
            )

    def log_likelihood(self, thetas: np.ndarray) -> np.ndarray:
        """Return its value at each row of `thetas`, but for a constant."""
        if self.held is None:
            return self.gaussian.log_likelihood(thetas)
        parameters = np.tile(self.gaussian.parameters, (len(thetas), 1))
        (answer,) = self.held.read([Query(np.arange(len(self.columns)), thetas, parameters)])
        return answer.log_likelihood

    def shift(self, thetas: np.ndarray) -> np.ndarray | float:
        """Return how far these coordinates move the conditional of the family's parameters."""
        return self._joint.shift(thetas) if self._joint else 0.0

    def thetas(self, found: Sample, generator: np.random.Generator) -> np.ndarray:
        """Return the draws of a sample with their unpenalised coordinates, by chain and draw."""
        beta = found.draws.coefficients
        if self.held is not None:
            return draws_as_rows(found.draws)[0].reshape(*beta.shape[:2], -1)
        z = generator.standard_normal((*beta.shape[:2], len(self.gaussian.base)))
        return self.gaussian.complete(beta, z)


def sample_surrogates(
    surrogates: Sequence[LongSurrogate],
    targets: Sequence[Target],
    seeds: Sequence[np.random.SeedSequence],
    effort: Effort,
    label: str,
    ridge: float,
) -> list[Sample]:
    """Sample each target with a surrogate for its likelihood."""
    targets = [replace(target, loss_tol=np.inf) for target in targets]
    runs = [
        on_surrogate(target, each.gaussian)
        for target, each in zip(targets, surrogates, strict=True)
    ]
    helds = {k: each.held for k, each in enumerate(surrogates) if each.held is not None}
    gaussians, modes = {}, {}
    for k, held in helds.items():
        each = surrogates[k]
        columns, parameters = np.arange(len(each.columns)), each.gaussian.parameters
        start = Newton(held, columns, each.centre, parameters, ridge)
        find_modes(held, [start])
        if each.held_fit is not None:
            start.answer.rows[:, : -held.batch.normal] = each.held_fit
        elif not effort.is_brief:
            modes[k] = start.theta
        gaussians[k] = GaussianSurrogate.of(held, columns, start.answer, parameters)
    if modes:
        sources, first = [helds[k] for k in modes], [gaussians[k] for k in modes]
        own, streams = [targets[k] for k in modes], [seeds[k] for k in modes]
        trials = adapt(sources, own, first, streams, effort, [*modes.values()])
        gaussians |= {k: gaussian for k, (gaussian, _) in zip(modes, trials, strict=True)}
    for k, held in helds.items():
        runs[k] = corrected(held, targets[k], gaussians[k], gaussians[k].parameters)
        surrogates[k].held_fit = cast(np.ndarray, gaussians[k].rows)[:, : -held.batch.normal]
    return sample(runs, seeds, effort, label)


def _as_rows(products: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return columns, then a response, with these cross products but for the response's own."""
    scale = np.sqrt(sizes[:-1])
    curvatures, axes = np.linalg.eigh(products[:-1, :-1] / np.outer(scale, scale))
    is_kept = curvatures > _ROUNDING
    lengths = np.sqrt(np.where(is_kept, curvatures, 1))
    response = products[-1, :-1] / scale @ axes / lengths
    return np.vstack([scale[:, None] * axes * lengths, response]) * is_kept
