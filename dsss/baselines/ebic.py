"""The extended BIC (Chen and Chen, 2008; Foygel and Drton, 2010) along the lasso path.

The penalty for a column, out of d, is log(n) + 2γ·log(d), so γ = 0 is BIC. This form, unlike that
with log C(d, s), keeps growing past half the columns, and does not favour the full model.
"""

import math

from dsss._util.checks import is_number
from dsss._util.errors import DSSSError
from dsss.baselines.lars import best_on_path
from dsss.baselines.task import Selection, Task


def select(task: Task, *, gamma: float = 1.0, max_size: int | None = None) -> Selection:
    """Select the model with the least EBIC, of at most `max_size` columns."""
    if not is_number(gamma) or not 0 <= gamma < math.inf:
        raise DSSSError(f"gamma must be a number of 0 or more, such as 0.5 or 1; got {gamma!r}.")
    count, width = task.X.shape
    return best_on_path(task, math.log(count) + 2 * gamma * math.log(width), max_size)
