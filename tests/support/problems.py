"""The problem that a fit would sample, from each kind of input."""

from dsss.data.arrays import observe_arrays
from dsss.data.observed import Observed
from dsss.data.sources import observe_data
from dsss.model.options import Options
from dsss.model.prepare import prepare


def problem_from_arrays(X, y, scale="standard", missing="drop", **keywords):
    options = Options(scale=scale, missing=missing)
    return prepare(observe_arrays(X, y, missing=missing, **keywords), options)


def problem_from_data(formula, data, scale="standard", **keywords):
    return prepare(observe_data(formula, data, **keywords), Options(scale=scale))


def problem_from_rows(design, rows, scale):
    return prepare(Observed.of_rows(design, rows), Options(scale=scale))


def problem_from_moments(design, moments, scale, *dropped):
    return prepare(Observed(design, moments, *dropped), Options(scale=scale))
