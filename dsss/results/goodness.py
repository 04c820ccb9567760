"""How well the selected model fits its own rows, without the rows."""

import numpy as np

from dsss.results.record import FitRecord


def rsquared(record: FitRecord) -> float:
    """Return the share of the null deviance that the selected model's posterior mean explains.

    As in R, the null model without an intercept is 0.
    """
    problem, _, path = record
    if problem.goodness:
        return problem.goodness.explained_share
    data, unit, means = problem.likelihood, problem.response_scale, path.refit.coefficients
    coordinates = problem.blocks.coordinates(path.chosen.model)
    gain = means @ (2 * data.cross[coordinates] - data.gram(coordinates) @ means)
    if problem.design.intercept:
        null = problem.nobs * problem.weight_factor * (problem.response_sd / unit) ** 2
    else:
        unpenalised = np.linalg.solve(problem.conditional.root, problem.conditional.base)
        null = data.total + np.sum((unpenalised / unit) ** 2)
    return float(1 - max(data.total - gain, 0) / null)


def empty_increase(record: FitRecord) -> float:
    """Return the increase in the loss from keeping no block at all."""
    problem, _, path = record
    for each in path.contenders:
        if not each.model:
            return each.increase
    data = problem.likelihood
    loss = problem.goodness.loss_if_empty if problem.goodness else data.total / data.df
    return problem.family.increase(loss, path.samples[0.0].loss)
