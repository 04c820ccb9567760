"""The saved form of a fit's `Imputation`, checked before compiled code indexes by it."""

from typing import Any

import numpy as np

from dsss.data.imputation.variables import KINDS, Variable, first_features
from dsss.model.imputation import FilledVariable, Imputation
from dsss.storage.codecs import NUMBER, PLAIN, TEXT, WHOLE, array, record, sequence

_FLOATS = array("<f8")


def _variable(**parts: Any) -> Variable:
    variable = Variable(**parts)
    has_levels = variable.kind in ("coded", "labelled")
    kinds = (int, float) if variable.kind == "coded" else (str, int, float)
    if not (
        variable.kind in KINDS
        and np.isfinite([variable.centre, variable.scale]).all()
        and variable.scale > 0
        and all(isinstance(level, kinds) for level in variable.levels)
        and len({*variable.levels}) == len(variable.levels) == len(variable.shares)
        and (len(variable.levels) > 1 if has_levels else not variable.levels)
        and min(variable.shares, default=1) > 0
        and abs(sum(variable.shares) - has_levels) < 1e-9
    ):
        raise ValueError(f"the variable {variable.name!r:.60} has a bad description")
    return variable


def _fits(filled: FilledVariable, variables: tuple[Variable, ...]) -> bool:
    if not (0 <= filled.position < len(variables) and filled.cells > 0):
        return False
    variable = variables[filled.position]
    return (
        filled.edges.ndim == 1
        and filled.shares.shape == (2, len(variable.levels) or len(filled.edges) - 1)
        and filled.moments.shape == (2, 2 * (variable.kind != "labelled"))
        and all(np.isfinite(each).all() for each in filled[2:])
    )


def _imputation(**parts: Any) -> Imputation:
    model = Imputation(**parts)
    width, drawn = first_features(model.variables)[-1], model.drawn_variances.shape
    variances = model.variances, model.drawn_variances
    if not (
        model.coefficients.shape == (width, width)
        and model.variances.shape == (width,)
        and len(drawn) == 2
        and drawn[0] > 0
        and drawn[1] < width
        and model.drawn_coefficients.shape == (*drawn, width)
        and all(np.isfinite(each).all() for each in (model.coefficients, model.drawn_coefficients))
        and all(((each > 0) & (each < np.inf)).all() for each in variances)
        and all(_fits(each, model.variables) for each in model.filled)
    ):
        raise ValueError("the model for missing cells has a bad shape or value")
    return model


IMPUTATION = record(
    _imputation,
    variables=sequence(
        record(
            _variable,
            name=TEXT,
            kind=TEXT,
            centre=NUMBER,
            scale=NUMBER,
            levels=sequence(PLAIN),
            shares=sequence(NUMBER),
        )
    ),
    coefficients=_FLOATS,
    variances=_FLOATS,
    drawn_coefficients=_FLOATS,
    drawn_variances=_FLOATS,
    filled=sequence(
        record(
            FilledVariable,
            position=WHOLE,
            cells=WHOLE,
            moments=_FLOATS,
            shares=_FLOATS,
            edges=_FLOATS,
        )
    ),
    rows=WHOLE,
)
