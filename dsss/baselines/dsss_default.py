"""Disjunct support priors (Andrade and Fukumizu): `dsss.fit` itself, with the same seed.

The inclusion probabilities are those at the selected δ, and ``details["results"]`` is the full fit.
"""

import numpy as np

from dsss.api.solving import solve
from dsss.baselines.task import Selection, Task
from dsss.results.view import record_of


def select(task: Task) -> Selection:
    """Select as `dsss.fit` does with the task's options."""
    results = solve(task.own_problem or task.problem, task.options, task.observed)
    problem, _, path = record_of(results)
    chosen = path.chosen
    blocks = problem.blocks
    columns = blocks.columns(chosen.model)
    coefficients = np.zeros(len(problem.names))
    coefficients[columns] = blocks.to_columns(path.refit.coefficients, chosen.model)
    details = {
        "delta": chosen.delta,
        "mse_increase": chosen.increase,
        "results": results,
    }
    inclusion = path.samples[chosen.delta].inclusion
    return Selection(tuple(columns.tolist()), coefficients, inclusion, details, blocks.names)
