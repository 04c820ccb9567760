"""How well the selected model fits its own rows, from their moments alone."""

import numpy as np

from dsss.results.record import FitRecord


def rsquared(record: FitRecord) -> float:
    """Return the share of the null deviance that the selected model's posterior mean explains."""
    problem, _, path = record
    coordinates = problem.blocks.coordinates(path.chosen.model)
    left = residual_squares(record, coordinates, path.refit.coefficients)
    if problem.design.intercept:
        return 1 - left / (problem.nobs * (problem.response_sd / problem.response_scale) ** 2)
    # As in R, the null model of a fit without an intercept is 0.
    fixed = np.linalg.solve(problem.conditional.root, problem.conditional.base)
    return 1 - left / (problem.likelihood.total + np.sum((fixed / problem.response_scale) ** 2))


def residual_squares(record: FitRecord, coordinates: np.ndarray, coefficients: np.ndarray) -> float:
    """Return the residual sum of squares on the likelihood's scale."""
    data = record.problem.likelihood
    if data.holds_rows:
        return float(np.sum((data.origin - coefficients @ data.matrix[coordinates]) ** 2))
    gain = coefficients @ (2 * data.cross[coordinates] - data.gram(coordinates) @ coefficients)
    return max(data.total - float(gain), 0.0)


def empty_increase(record: FitRecord) -> float:
    """Return the increase in the loss from keeping no block at all."""
    problem, _, path = record
    weighed = (each.increase for each in path.contenders if not each.model)
    data = problem.likelihood
    return next(weighed, data.total / data.df / path.samples[0.0].loss - 1)
