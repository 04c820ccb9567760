"""Ranking the most visited models by marginal likelihood, where the visits cannot."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from dsss.evidence.marginal import Marginal, coefficients_needed
from dsss.kernels.target import Target
from dsss.priors.model_prior import ModelPrior
from dsss.sampling.diagnostics import NOISE_MARGIN
from dsss.sampling.sample import Sample

_MOST_RIVALS = 8
_MOST_COEFFICIENTS = 200  # past this, the integrals would take longer than the sampling
_FEWEST_VISITS = 20  # with fewer, the best model may not be among the most visited at all
_TOLERANCES = (0.02, 0.007, 0.0025)


def rivals_of_first(sample: Sample, margin: float = NOISE_MARGIN) -> np.ndarray:
    """Return the places of the models within `margin` standard errors of the first."""
    first, others = sample.model_probability[0], sample.model_probability[1:]
    if not len(others):
        return np.zeros(0, dtype=np.intp)
    error, errors = sample.model_se[0], sample.model_se[1:]
    # Time spent in one model is not spent in the other, so their errors pull apart.
    correlation = np.sqrt(first * others / ((1 - first) * (1 - others)))
    spread = np.sqrt(error**2 + errors**2 + 2 * correlation * error * errors)
    return 1 + np.flatnonzero(first - others <= margin * spread)


def settle_ties(
    sample: Sample, target: Target, seed_of: Callable[[tuple[int, ...]], np.random.SeedSequence]
) -> Sample:
    """Share out the probability of the models tied for first place by their evidence."""
    tied = np.append(0, rivals_of_first(sample))[:_MOST_RIVALS]
    models = [sample.models[place] for place in tied]
    data, prior = target.likelihood, target.model_prior or ModelPrior()
    visits = sample.model_probability[0] * sample.sweeps * len(sample.draws.included)
    coordinates = [target.coordinates(model).tolist() for model in models]
    needed = coefficients_needed(data.width, max(map(len, coordinates)), target.densities)
    if len(tied) == 1 or visits < _FEWEST_VISITS or needed > _MOST_COEFFICIENTS:
        return sample
    if target.densities.learns_spike:
        return sample  # so do those over f, at dozens of its values
    if target.blocks is not None and target.densities.spike_variance:
        return sample  # the integrals over truncated blocks, too, take longer than the sampling

    marginals = [
        Marginal(data, target.densities, own, seed_of(model))
        for model, own in zip(models, coordinates, strict=True)
    ]
    log_priors = np.array([prior.log_weight(model, target.block_count) for model in models])
    for tol in (*_TOLERANCES, None):
        values, errors = np.array([marginal.estimate for marginal in marginals]).T
        values += log_priors
        best = values.argmax()
        close = np.flatnonzero(values[best] - values <= 4 * np.hypot(errors, errors[best]))
        if len(close) == 1 or tol is None:
            break
        for place in close:
            marginals[place].refine(tol)

    probability, error = sample.model_probability.copy(), sample.model_se.copy()
    if (errors * probability[tied] > error[tied]).any():
        return sample
    probability[tied] = probability[tied].sum() * special.softmax(values)
    error[tied] = probability[tied] * errors
    order = np.argsort(-probability, kind="stable")
    return replace(
        sample,
        models=tuple(sample.models[place] for place in order),
        model_probability=probability[order],
        model_se=error[order],
    )
