"""How well the selected model fits its own rows, without the rows."""

from dsss.results.record import FitRecord


def rsquared(record: FitRecord) -> float:
    """Return the share of the null deviance that the selected model's posterior mean explains."""
    problem, _, path = record
    coordinates = problem.blocks.coordinates(path.chosen.model)
    return problem.family.explained(problem, coordinates, path.refit.coefficients)


def empty_increase(record: FitRecord) -> float:
    """Return the increase in the loss from keeping no block at all."""
    problem, _, path = record
    for each in path.contenders:
        if not each.model:
            return each.increase
    return problem.family.empty_loss(problem) / path.samples[0.0].loss - 1
