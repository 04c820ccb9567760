"""Long data: chains on a surrogate, corrected by importance weights on some of their draws.

The chains' own long run is a control variate. An estimate is its value there, plus what the
weights change among the draws weighed, and its error counts both parts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsss.kernels.target import Target
from dsss.sampling import diagnostics
from dsss.sampling.sample import Draws, Sample
from dsss.sampling.surrogates.readings import Reading
from dsss.sampling.surrogates.shapes import ShapePosterior, ShapePrior
from dsss.sampling.surrogates.surrogates import Surrogate
from dsss.sampling.threads import RHAT_LIMIT

LEAST_SHARE = 0.4  # of the draws, that the weights must keep to be trusted
EVEN = 0.02  # a variance of the weights under which the draws can stand unweighted
ENOUGH_TO_RESAMPLE = 512


class Proposal(NamedTuple):
    """A surrogate's draws with the fixed coordinates and the shape added, by chain and draw.

    `log_density` is the shape's, less its log prior; `weighed` picks the draws to weigh.
    """

    sample: Sample
    surrogate: Surrogate
    thetas: np.ndarray
    shapes: np.ndarray
    log_density: np.ndarray
    weighed: np.ndarray

    @classmethod
    def of(
        cls,
        sample: Sample,
        surrogate: Surrogate,
        shape: ShapePosterior | None,
        prior: ShapePrior,
        generator: np.random.Generator,
    ) -> "Proposal":
        """Complete the draws, none of which is yet to be weighed."""
        thetas = surrogate.thetas(sample, generator)
        size = thetas.shape[:2]
        shapes, density = np.zeros((2, *size))
        if shape is not None:
            shapes, density = np.reshape(shape.draw(generator, shapes.size), (2, *size))
            density = density - prior.log_density(shapes)
        return cls(sample, surrogate, thetas, shapes, density, np.arange(0))

    def thinned(self, count: float) -> "Proposal":
        """Choose about this many draws in all, evenly through each chain."""
        chains, draws = self.shapes.shape
        each = min(int(np.ceil(max(count, 16) / chains)), draws)
        return self._replace(weighed=np.linspace(0, draws - 1, each).astype(int))

    def picked(self, values: np.ndarray) -> np.ndarray:
        """Return the values of the draws to weigh, all chains together."""
        values = values[:, self.weighed]
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    def weights(self, reading: Reading) -> np.ndarray:
        """Return the weights of those draws, with mean 1."""
        logs = reading.log_likelihood - self.surrogate.log_likelihood(self.picked(self.thetas))
        logs -= self.picked(self.log_density)
        weights = np.exp(logs - logs.max())
        return weights / weights.mean()

    def has_fair_draws(self, reading: Reading) -> bool:
        """Tell whether the weights are all but even, or else many enough to resample by."""
        weights = self.weights(reading)
        return len(weights) >= min(ENOUGH_TO_RESAMPLE, self.shapes.size) or weights.var() < EVEN


def kept_share(weights: np.ndarray) -> float:
    """Return the effective share of draws with these weights of mean 1."""
    return float(1 / np.mean(weights**2))


def reweigh(
    proposal: Proposal, reading: Reading, target: Target, tol: float, shape_name: str | None
) -> Sample:
    """Return the true posterior's summaries."""
    rough, weights = proposal.sample, proposal.weights(reading)
    chains, count = len(proposal.shapes), len(weights)
    excess = (weights - 1) / count

    def error(terms: np.ndarray) -> np.ndarray:
        if len(proposal.weighed) < 32:  # so far apart in their chains, they are independent
            return terms.reshape(count, -1).std(axis=0) / np.sqrt(max(count - 1, 1))
        return diagnostics.mean_error(terms.reshape(chains, count // chains, -1))

    included = proposal.picked(rough.draws.included).astype(float)
    shares = weights @ included / count
    # How a weight goes with an indicator: w (z - true mean) less (z - the stand-in's mean).
    terms = weights[:, None] * (included - shares) - (included - included.mean(axis=0))
    inclusion_se = np.hypot(rough.inclusion_se, error(terms))
    # A state too rare to be drawn may still weigh more or less than the stand-in says.
    unseen = rough.inclusion * (1 - rough.inclusion) * weights.std()
    inclusion_se = np.where(included.var(axis=0) > 0, inclusion_se, np.hypot(inclusion_se, unseen))
    loss = float(weights @ reading.deviance / count)
    loss_se = float(error(weights * (reading.deviance - loss))[0])
    converged = rough.rhat <= RHAT_LIMIT and inclusion_se.max(initial=0) <= tol
    converged = converged and proposal.has_fair_draws(reading)
    return replace(
        rough,
        inclusion=(rough.inclusion + excess @ included).clip(0, 1),
        inclusion_se=inclusion_se,
        group_inclusion=(rough.group_inclusion + excess @ _by_group(included, target)).clip(0, 1),
        coefficients=rough.coefficients + excess @ proposal.picked(rough.draws.coefficients),
        loss=loss,
        loss_se=loss_se,
        **_models(rough, included, excess),
        draws=_draws(proposal, weights, shape_name),
        ess=rough.ess * kept_share(weights),
        converged=bool(converged and loss_se <= target.loss_tol * loss),
    )


def _by_group(included: np.ndarray, target: Target) -> np.ndarray:
    if target.blocks is not None:
        included = np.repeat(included, target.blocks.widths, axis=1)
    if target.groups is None:
        return included
    found = np.zeros((target.groups.max() + 1, len(included)))
    np.maximum.at(found, target.groups, included.T)
    return found.T


def _models(rough: Sample, included: np.ndarray, excess: np.ndarray) -> dict:
    places = {model: place for place, model in enumerate(rough.models)}
    drawn = np.array([places.get(tuple(np.flatnonzero(row).tolist()), -1) for row in included]) + 1
    change, squares = (np.bincount(drawn, x, len(places) + 1)[1:] for x in (excess, excess**2))
    probability = (rough.model_probability + change).clip(0, 1)
    variance = squares * (1 - 2 * probability) + probability**2 * (excess @ excess)
    order = np.argsort(-probability, kind="stable")
    return {
        "models": tuple(rough.models[place] for place in order),
        "model_probability": probability[order],
        "model_se": np.sqrt(rough.model_se**2 + variance.clip(0))[order],
    }


def _draws(proposal: Proposal, weights: np.ndarray, shape_name: str | None) -> Draws:
    """Resample the draws weighed, unless the weights could change less than that would add."""
    rough = proposal.sample.draws
    fixed = proposal.thetas.shape[-1] - rough.coefficients.shape[-1]
    scalars = rough.scalars | {
        "unpenalised": proposal.thetas[..., :fixed],
        "family": proposal.shapes[..., None][..., : int(bool(shape_name))],
    }
    # No mean can move by more standard deviations than the weights have.
    if weights.var() < (EVEN if len(weights) < ENOUGH_TO_RESAMPLE else 1 / len(weights)):
        return replace(rough, scalars=scalars)
    chosen = np.searchsorted(weights.cumsum(), np.arange(len(weights)) + 0.5)
    chosen = chosen.clip(max=len(weights) - 1).reshape(len(proposal.shapes), -1)
    return Draws(
        proposal.picked(rough.coefficients)[chosen],
        proposal.picked(rough.included)[chosen],
        {name: proposal.picked(values)[chosen] for name, values in scalars.items()},
        rough.thinning * (proposal.shapes.size // len(weights)),
    )
