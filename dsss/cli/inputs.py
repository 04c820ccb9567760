"""Finding the data and the saved fit that the command line names."""

import shutil
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from dsss import api, datasets
from dsss._util.errors import DSSSError, suggestion
from dsss._util.files import as_path
from dsss.api.results import Results
from dsss.cli.arguments import flag
from dsss.cli.streams import STANDARD
from dsss.reading import TableFile


def open_data(name: str, reading: Mapping[str, Any], **further: Any) -> TableFile | pd.DataFrame:
    """Open standard input, a file, or failing that the example data set of this name.

    `reading` is what the flags say, and `further` has other arguments of `TableFile`.
    """
    options = {**reading, **further}
    if name == STANDARD:
        return TableFile(_standard_input(), **options)
    path = as_path(name)
    if name in datasets.NAMES and (path.is_dir() or not path.exists()):
        if reading:
            raise DSSSError(
                f"{flag(next(iter(reading)))} is for files, and {name!r} is an example data set."
            )
        return datasets.load(name)
    if not path.exists() and "://" not in name:  # the reader has its own advice on a URL
        if "~" in name[1:]:
            advice = ' The data come first, then the formula: `dsss fit data.csv "y ~ ."`.'
        else:
            advice = suggestion(name, [*_neighbours(path), *datasets.NAMES])
        raise DSSSError(f"There is no file or data set named {name!r}.{advice}")
    return TableFile(name, **options)


def open_model(name: str) -> Results:
    """Load a saved fit from a file or standard input."""
    if name != STANDARD:
        return api.load(name)
    with tempfile.TemporaryDirectory() as folder:  # an archive cannot be read from a pipe
        copy = Path(folder, "model")
        with copy.open("wb") as file:
            shutil.copyfileobj(_standard_input(), file)
        try:
            return api.load(copy)
        except DSSSError as error:
            raise DSSSError(str(error).replace(repr(str(copy)), "standard input")) from None


def _standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise DSSSError("- reads standard input, but nothing is piped to it.")
    return sys.stdin.buffer


def _neighbours(path: Path) -> list[str]:
    try:
        return [str(each) for each in path.parent.iterdir()]
    except OSError:
        return []
