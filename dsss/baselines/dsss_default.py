"""Disjunct support priors (Andrade and Fukumizu): `dsss.fit` itself, with the same seed.

The inclusion probabilities are those at the selected δ, and ``details["results"]`` is the full fit.
"""

import numpy as np

from dsss.baselines.task import Selection, Task
from dsss.errors import warn
from dsss.inference.path import trace_path
from dsss.results.notes import write_notes
from dsss.results.results import Results


def select(task: Task) -> Selection:
    """Select as `dsss.fit` does with the task's options."""
    problem, options = task.problem, task.options
    path = trace_path(problem, options)
    for note in write_notes(problem, options, path):
        if note.urgent:
            warn(note.text)
    chosen = path.chosen
    coefficients = np.zeros(len(problem.names))
    coefficients[list(chosen.model)] = path.refit.coefficients
    details = {
        "delta": chosen.delta,
        "mse_increase": chosen.increase,
        "results": Results(problem, options, path),
    }
    return Selection(chosen.model, coefficients, path.samples[chosen.delta].inclusion, details)
