"""The columns of which strata leave nothing to learn."""

import numpy as np

from dsss.data.observed import Observed
from dsss.data.rows import Rows


def absorbed_by_strata(observed: Observed) -> np.ndarray:
    """Mark the design's columns that are constant within every stratum."""
    design = observed.design
    if design.strata is None or observed.scan is None:
        return np.zeros(len(design.columns), bool)
    seen = np.full((design.strata.width, len(design.columns)), np.nan)

    def is_constant(rows: Rows) -> np.ndarray:
        assert rows.times is not None
        strata = rows.times[:, -1].astype(np.intp)
        new = np.isnan(seen[strata, 0])
        seen[strata[new]] = rows.X[new]
        return np.all(seen[strata] == rows.X, axis=0)

    return observed.scan(is_constant, np.logical_and)
