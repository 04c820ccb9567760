"""The model of `dsss.fit` with no truncation at δ: Andrade and Fukumizu's control.

All else, the choice of δ included, is as in "dsss".
"""

from dataclasses import replace

from dsss.baselines import dsss_default
from dsss.baselines.task import Selection, Task


def select(task: Task) -> Selection:
    """Select as `dsss.fit` does with ``Prior(support="full")``."""
    options = replace(task.options, prior=replace(task.options.prior, support="full"))
    return dsss_default.select(replace(task, options=options))
