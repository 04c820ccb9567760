"""Choosing the family of a fit, and scaling the columns for one that needs the rows."""

from dataclasses import replace

import numpy as np

from dsss._util.errors import DSSSError
from dsss.data.moments import Moments
from dsss.data.observed import Observed
from dsss.data.rows import Rows
from dsss.families.base import Family
from dsss.families.binomial import Binomial
from dsss.families.gaussian import Gaussian
from dsss.families.negative_binomial import NegativeBinomial
from dsss.families.poisson import Poisson
from dsss.families.student import Student
from dsss.formula.outcome import one_class

FAMILIES: dict[str, type[Family]] = {
    each.name: each for each in (Gaussian, Binomial, Poisson, NegativeBinomial, Student)
}
_FEW_COLUMNS = 64


def choose_family(observed: Observed, student_df: float) -> Family:
    """Return the design's family, or refuse a response that leaves it nothing to explain."""
    name, response = observed.design.family, observed.design.response
    if name == "student":
        return _student(observed, student_df)
    if name == "binomial" and (mean := mean_response(observed)) in (0, 1):
        raise one_class(response, f"{'every' if mean else 'no'} trial used is an event")
    if name not in ("gaussian", "binomial") and not mean_response(observed):
        raise DSSSError(
            f"All counts of the response {response!r} are zero in the rows used, so there is "
            "nothing to explain."
        )
    return FAMILIES[name]()


def mean_response(observed: Observed) -> float:
    """Return the weighted mean of y."""
    numbers = observed.numbers
    if isinstance(numbers, Rows):
        return float(np.average(numbers.y, weights=numbers.weights))
    return float(numbers.means[-1])


def _student(observed: Observed, df: float) -> Student:
    if observed.scan is None or observed.is_streamed:
        raise DSSSError(
            "family='student' needs all the rows at once, so it cannot read them in chunks or "
            "from Dask. Load the data into memory."
        )
    y = np.concatenate(observed.scan(lambda rows: [rows.y], list.__add__)).astype(float)
    family, response = Student.of(y, df), observed.design.response
    if not family.spread:
        raise DSSSError(
            f"The response {response!r} is constant: it is {y[0]:g} in every row used, so there "
            "is nothing to explain."
        )
    if not 1e-60 < family.spread < 1e60 or np.abs(y).max() > 1e60 * min(family.spread, 1):
        raise DSSSError(
            f"The values of {response!r} are too large or small to square in floating point. "
            "Rescale them by a power of ten, and correct any that are wildly out."
        )
    return family


def columns_alone(observed: Observed) -> Moments | Rows:
    """Return the numbers with a response that says nothing, so that only the columns are judged.

    A row of many trials, or a large count, tells as much as many rows.
    """
    numbers, design = observed.numbers, observed.design
    if isinstance(numbers, Rows):
        if len(design.columns) > _FEW_COLUMNS or design.family == "student":
            return replace(numbers, y=np.sin(np.arange(len(numbers.y)) ** 1.5))
        numbers = Moments.from_rows(numbers.X, numbers.y, numbers.weights)
    products = numbers.products.copy()
    products[-1], products[:, -1], products[-1, -1] = 0, 0, numbers.weight
    rows = numbers.rows if design.family == "student" else numbers.rows + 2
    return Moments(rows, numbers.weight, np.append(numbers.means[:-1], 0), products)
