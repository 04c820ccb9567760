"""Akaike's (1973) information criterion along the lasso path: a penalty of 2 for each column."""

from dsss.baselines.lars import best_on_path
from dsss.baselines.task import Selection, Task


def select(task: Task, *, max_size: int | None = None) -> Selection:
    """Select the model with the least AIC, of at most `max_size` columns."""
    return best_on_path(task, 2.0, max_size)
