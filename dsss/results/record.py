"""A finished fit as plain data: all that views, reports and storage read."""

from typing import NamedTuple

from dsss.model.options import Options
from dsss.model.problem import Problem
from dsss.selection.path import DeltaPath


class FitRecord(NamedTuple):
    """The problem, the settings, and what sampling left behind."""

    problem: Problem
    options: Options
    path: DeltaPath

    @property
    def limit(self) -> float:
        """The limit on the increase that the rule applied, which a search may have tightened."""
        searched = self.path.search_limit
        return self.options.max_mse_increase if searched is None else searched
