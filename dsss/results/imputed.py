"""The filled cells against the observed ones, variable by variable."""

import numpy as np
import pandas as pd

from dsss.model.problem import Problem

_MOMENTS = ("observed_mean", "observed_sd", "filled_mean", "filled_sd")


def imputed_table(problem: Problem) -> pd.DataFrame:
    """Return what `Results.imputed` describes."""
    model, rows = problem.imputation, {}
    for each in model.filled if model else ():
        assert model is not None
        name, levels = (variable := model.variables[each.position]).name, variable.levels
        moments = each.moments.ravel() if each.moments.size else np.full(4, np.nan)
        shares = [
            dict(zip(levels, own, strict=True)) if levels else None for own in each.shares.tolist()
        ]
        rows[name] = each.cells, *moments, *shares
    columns = ["cells", *_MOMENTS, "observed_shares", "filled_shares"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="variable"), columns)
    return table.astype({"cells": int, **dict.fromkeys(_MOMENTS, float)})
