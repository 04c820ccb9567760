"""A Dask DataFrame as a source of chunks. Only findings leave the workers."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import pandas as pd

from dsss._util.errors import DSSSError
from dsss.data.observed import T
from dsss.tables.table import Table

_FAN_IN = 4


class Partitions:
    """The partitions of a Dask DataFrame, surveyed on whichever scheduler is active.

    Findings as large as the sums of many groups are merged `in_turn`, since a tree keeps several
    waiting at each of its levels.
    """

    def __init__(self, frame: Any, in_turn: bool = False) -> None:
        self._frame, self._in_turn = frame, in_turn
        self._labels = {str(label): label for label in frame.columns}

    def is_numeric(self, name: str) -> bool:
        """Tell whether a column holds numbers."""
        return self._frame[self._labels[name]].dtype.kind in "iuf"

    def gather(
        self,
        columns: list[str],
        survey: Callable[[pd.DataFrame], T],
        merge: Callable[[T, T], T],
        empty: T,
    ) -> T:
        """Merge in a tree of fixed shape, so that the rounding is the same on any scheduler."""
        from dask import delayed

        Table(pd.DataFrame(columns=self._frame.columns)).frame(columns)  # refuses a repeated name
        parts = self._frame[[self._labels[name] for name in columns]].to_delayed()
        # Inside a partial, the survey is not searched for Dask collections.
        task = delayed(partial(_survey_partition, survey), name="dsss-survey", pure=False)
        level = [task(part, number) for number, part in enumerate(parts)]
        join = delayed(partial(_merge, merge), name="dsss-merge", pure=False)
        if self._in_turn and level:
            level = [reduce(join, level)]
        while len(level) > 1:
            level = [join(*level[j : j + _FAN_IN]) for j in range(0, len(level), _FAN_IN)]
        return level[0].compute() if level else empty


def _survey_partition(
    survey: Callable[[pd.DataFrame], T], partition: pd.DataFrame, number: int
) -> T:
    try:
        return survey(partition)
    except DSSSError as error:
        # Row labels often start again in each partition.
        error.args = (f"In partition {number}: {error}",)
        raise


def _merge(merge: Callable[[T, T], T], *findings: T) -> T:
    return reduce(merge, findings)
