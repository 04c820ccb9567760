"""The columns of which the baseline hazard leaves nothing to learn."""

from typing import TYPE_CHECKING, cast

import numpy as np

from dsss.data.observed import Observed
from dsss.data.rows import Rows
from dsss.families.base import Family
from dsss.families.row_family import RowFamily

if TYPE_CHECKING:
    from dsss.families.cox_kernel import CoxLikelihood


def absorbed_by_baseline(observed: Observed, family: Family) -> np.ndarray:
    """Mark the columns that are constant within every risk set: of a stratum, or of time alone."""
    design = observed.design
    absorbed = np.zeros(len(design.columns), bool)
    has_starts = family.has_times and design.outcome.width == 3
    if observed.scan is None or not (design.strata or has_starts):
        return absorbed
    runs: list[Rows] = observed.scan(lambda rows: [rows], list.__add__)
    status, times = (np.concatenate([getattr(x, name) for x in runs]) for name in ("y", "times"))
    kernel = cast(RowFamily, family).with_times(times).kernel(status, np.ones(len(status)))
    sets = cast("CoxLikelihood", kernel).sets
    last = sets.end - (status == 0)
    at_risk = np.flatnonzero(sets.first <= last)
    first, last = sets.first[at_risk], last[at_risk]
    examples = sets.event_rows[np.diff(sets.factor_times, prepend=-1) > 0]
    for j in range(len(absorbed)):
        column = np.concatenate([rows.X[:, j] for rows in runs])
        by_time = column[examples]
        changes = np.append(0, np.cumsum(np.diff(by_time) != 0))
        absorbed[j] = (column[at_risk] == by_time[first]).all() and (
            changes[first] == changes[last]
        ).all()
    return absorbed
