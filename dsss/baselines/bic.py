"""Schwarz's (1978) criterion along the lasso path: a penalty of log(n) for each column."""

import math

from dsss.baselines.lars import best_on_path
from dsss.baselines.task import Selection, Task


def select(task: Task, *, max_size: int | None = None) -> Selection:
    """Select the model with the least BIC, of at most `max_size` columns."""
    return best_on_path(task, math.log(len(task.y)), max_size)
