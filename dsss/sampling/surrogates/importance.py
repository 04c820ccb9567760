"""Long data: chains on a surrogate, corrected by importance weights on some of their draws.

The chains' own long run is a control variate. An estimate is its value there, plus what the
weights change among the weighted draws, and its error counts both parts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsss.families.row_family import Conditional, RowFamily
from dsss.kernels.target import Target
from dsss.sampling import diagnostics
from dsss.sampling.sample import Draws, Sample
from dsss.sampling.surrogates.long_surrogate import LongSurrogate
from dsss.sampling.surrogates.queries import Answer
from dsss.sampling.threads import RHAT_LIMIT

LEAST_SHARE = 0.4  # of the draws, the least effective sample size at which the weights are trusted
EVEN = 0.02  # a variance of the weights under which the draws can stand unweighted
ENOUGH_TO_RESAMPLE = 512


class Proposal(NamedTuple):
    """A surrogate's draws with the unpenalised coordinates and the family's parameters added.

    They are by chain and draw. `log_density` is that of the family's parameters, less their log
    prior; `subset` picks the draws that get importance weights.
    """

    sample: Sample
    surrogate: LongSurrogate
    thetas: np.ndarray
    parameters: np.ndarray
    log_density: np.ndarray
    subset: np.ndarray

    @classmethod
    def of(
        cls,
        sample: Sample,
        surrogate: LongSurrogate,
        conditional: Conditional | None,
        family: RowFamily,
        generator: np.random.Generator,
    ) -> "Proposal":
        """Complete the draws, none of which is yet in the subset."""
        thetas = surrogate.thetas(sample, generator)
        size = thetas.shape[:2]
        parameters, density = np.empty((*size, 0)), np.zeros(size)
        if conditional is not None:
            drawn, own = conditional.draw(generator, density.size)
            drawn = drawn + surrogate.shift(np.concatenate(thetas))
            parameters = drawn.reshape(*size, -1)
            density = (own - family.log_prior(drawn)).reshape(size)
        return cls(sample, surrogate, thetas, parameters, density, np.arange(0))

    def thinned(self, count: float) -> "Proposal":
        """Choose about this many draws in all, evenly through each chain."""
        chains, draws = self.log_density.shape
        each = min(int(np.ceil(max(count, 16) / chains)), draws)
        return self._replace(subset=np.linspace(0, draws - 1, each).astype(int))

    def picked(self, values: np.ndarray) -> np.ndarray:
        """Return the values of the draws in the subset, all chains together."""
        values = values[:, self.subset]
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    def weights(self, answer: Answer) -> np.ndarray:
        """Return the weights of those draws, with mean 1."""
        logs = answer.log_likelihood - self.surrogate.log_likelihood(self.picked(self.thetas))
        logs -= self.picked(self.log_density)
        weights = np.exp(logs - logs.max())
        return weights / weights.mean()

    def has_fair_draws(self, answer: Answer) -> bool:
        """Tell whether the weights are all but even, or else many enough to resample by."""
        weights = self.weights(answer)
        return (
            len(weights) >= min(ENOUGH_TO_RESAMPLE, self.log_density.size) or weights.var() < EVEN
        )


def effective_share(weights: np.ndarray) -> float:
    """Return the effective share of draws with these weights of mean 1."""
    return float(1 / np.mean(weights**2))


def reweight(proposal: Proposal, answer: Answer, target: Target, tol: float) -> Sample:
    """Return the true posterior's summaries."""
    rough, weights = proposal.sample, proposal.weights(answer)
    chains, count = len(proposal.parameters), len(weights)
    excess = (weights - 1) / count

    def error(terms: np.ndarray) -> np.ndarray:
        if len(proposal.subset) < 32:  # so far apart in their chains, they are independent
            return terms.reshape(count, -1).std(axis=0) / np.sqrt(max(count - 1, 1))
        return diagnostics.mean_error(terms.reshape(chains, count // chains, -1))

    included = proposal.picked(rough.draws.included).astype(float)
    shares = weights @ included / count
    # How a weight goes with an indicator: w (z - true mean) less (z - the surrogate's mean).
    terms = weights[:, None] * (included - shares) - (included - included.mean(axis=0))
    inclusion_se = np.hypot(rough.inclusion_se, error(terms))
    # A state too rare to be drawn may still weigh more or less than the surrogate says.
    unseen = rough.inclusion * (1 - rough.inclusion) * weights.std()
    inclusion_se = np.where(included.var(axis=0) > 0, inclusion_se, np.hypot(inclusion_se, unseen))
    losses = proposal.surrogate.family.losses(answer.deviance, proposal.picked(proposal.parameters))
    loss = float(weights @ losses / count)
    loss_se = float(error(weights * (losses - loss))[0])
    converged = rough.rhat <= RHAT_LIMIT and inclusion_se.max(initial=0) <= tol
    converged = converged and proposal.has_fair_draws(answer)
    return replace(
        rough,
        inclusion=(rough.inclusion + excess @ included).clip(0, 1),
        inclusion_se=inclusion_se,
        group_inclusion=(rough.group_inclusion + excess @ _by_group(included, target)).clip(0, 1),
        coefficients=rough.coefficients + excess @ proposal.picked(rough.draws.coefficients),
        loss=loss,
        loss_se=loss_se,
        **_models(rough, included, excess),
        draws=_draws(proposal, weights),
        ess=rough.ess * effective_share(weights),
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


def _draws(proposal: Proposal, weights: np.ndarray) -> Draws:
    """Resample the weighted draws, unless the weights could change less than that would add."""
    rough = proposal.sample.draws
    count = proposal.thetas.shape[-1] - rough.coefficients.shape[-1]
    own = {"unpenalised": proposal.thetas[..., :count], "family": proposal.parameters}
    parameters = rough.parameters | own
    # No mean can move by more standard deviations than the weights have.
    if weights.var() < (EVEN if len(weights) < ENOUGH_TO_RESAMPLE else 1 / len(weights)):
        return replace(rough, parameters=parameters)
    chosen = np.searchsorted(weights.cumsum(), np.arange(len(weights)) + 0.5)
    chosen = chosen.clip(max=len(weights) - 1).reshape(len(proposal.parameters), -1)
    return Draws(
        proposal.picked(rough.coefficients)[chosen],
        proposal.picked(rough.included)[chosen],
        {name: proposal.picked(values)[chosen] for name, values in parameters.items()},
        rough.thinning * (proposal.log_density.size // len(weights)),
    )
