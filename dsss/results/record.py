"""A finished fit as plain data: all that views, reports and storage read."""

from typing import NamedTuple

from dsss.inference.path import DeltaPath
from dsss.model.problem import Problem
from dsss.options import Options


class FitRecord(NamedTuple):
    """The problem, the settings, and what sampling left behind."""

    problem: Problem
    options: Options
    path: DeltaPath
