"""Example data: those on which the method was first shown, and others of further kinds."""

import hashlib
import os
import textwrap
import tomllib
from importlib import resources
from importlib.resources.abc import Traversable
from itertools import combinations_with_replacement
from pathlib import Path

import pandas as pd

from dsss._util.errors import DSSSError, listing, suggestion
from dsss.reading import read_table

__all__ = ["NAMES", "describe", "load"]

NAMES = (
    "crime",
    "housing",
    "ozone",
    "ozone35",
    "pima",
    "quine",
    "schools",
    "sdm",
    "veteran",
    "wages",
)

_SDM_URL = (
    "https://raw.githubusercontent.com/cran/BayesVarSel/"
    "3139b94ed3912f86d6575e487c531363d2168dc7/data/SDM.rdata"
)
_SDM_SHA256 = "a47bdac0cd65f67601b399150eed46c6895b3ae5a4cbc6236907e29bff72d1f2"
_SDM_CSV, _SDM_RDATA = "sdm.csv", "SDM.rdata"
_SDM_SHAPE = (88, 68)


def load(name: str) -> pd.DataFrame:
    """Load an example data set.

    Parameters
    ----------
    name : str
        One of `NAMES`.
        All come with the package but "sdm". That is looked for in the package, then in the
        folder ``$DSSS_DATA`` and the user's cache, and is otherwise downloaded once (19 kB).

    Returns
    -------
    pandas.DataFrame
        A fresh copy, with the response first: ``y``, or in "veteran" ``time`` and ``status``.

    Raises
    ------
    DSSSError
        If the name is unknown, or "sdm" is neither on disk nor to be downloaded.

    See Also
    --------
    describe : What the columns mean, with credit and licence.
    """
    _check_name(name)
    if name == "sdm":
        return _read_sdm(_find_sdm() or _download_sdm())
    if name == "ozone35":
        return _with_products(load("ozone"))
    if name == "housing":
        return _householders(_read_csv(_bundled() / "housing.csv"))
    return _read_csv(_bundled() / f"{name}.csv")


def describe(name: str) -> str:
    """Explain a data set: its rows, each column, its source and its licence.

    Parameters
    ----------
    name : str
        One of `NAMES`. Nothing is downloaded.

    Returns
    -------
    str
        Text to print, 80 columns wide.
    """
    _check_name(name)
    entries = tomllib.loads((_bundled() / "descriptions.toml").read_text(encoding="utf-8"))
    entry = entries[name]
    if name == "ozone35":
        columns = entries["ozone"]["columns"] | entry["columns"]
        entry = entries["ozone"] | entry | {"columns": columns}
    indent = max(map(len, entry["columns"])) + 4
    meanings = (
        textwrap.fill(
            meaning, 80, initial_indent=f"  {column}".ljust(indent), subsequent_indent=" " * indent
        )
        for column, meaning in entry["columns"].items()
    )
    return "\n\n".join(
        [
            textwrap.fill(f"{name}: {entry['about']}", 80),
            "\n".join(meanings),
            textwrap.fill(f"Source: {entry['source']}", 80),
            textwrap.fill(f"Licence: {entry['licence']}", 80),
        ]
    )


def _check_name(name: str) -> None:
    if not isinstance(name, str) or name not in NAMES:
        raise DSSSError(
            f"There is no data set named {name!r}.{suggestion(name, NAMES)} "
            f"The data sets are {listing(NAMES, len(NAMES))}."
        )


def _bundled() -> Traversable:
    return resources.files("dsss") / "bundled"


def _cache() -> Path:
    import pooch

    return Path(pooch.os_cache("dsss"))


def _read_csv(file: Traversable) -> pd.DataFrame:
    with file.open("rb") as stream:
        return pd.read_csv(stream)


def _with_products(ozone: pd.DataFrame) -> pd.DataFrame:
    pairs = combinations_with_replacement(ozone.columns.drop("y"), 2)
    return ozone.assign(**{f"{a}.{b}": ozone[a] * ozone[b] for a, b in pairs})


def _householders(cells: pd.DataFrame) -> pd.DataFrame:
    """Give each person a row, and each factor its levels in the file's order."""
    rows = cells.loc[cells.index.repeat(cells.pop("count"))].reset_index(drop=True)
    kinds = {name: pd.CategoricalDtype(cells[name].unique(), name == "y") for name in cells}
    return rows.astype(kinds)


def _find_sdm() -> Traversable | None:
    """Return the first copy of the SDM data that is on disk, if any."""
    chosen = os.environ.get("DSSS_DATA")
    folders = [_bundled(), *([Path(chosen).expanduser()] if chosen else []), _cache()]
    files = (folder / name for folder in folders for name in (_SDM_CSV, _SDM_RDATA))
    return next((file for file in files if file.is_file()), None)


def _download_sdm() -> Path:
    import pooch

    try:
        return Path(
            pooch.retrieve(
                _SDM_URL,
                known_hash=f"sha256:{_SDM_SHA256}",
                fname=_SDM_RDATA,
                path=_cache(),
                downloader=pooch.HTTPDownloader(timeout=15),
            )
        )
    except (OSError, ValueError) as error:  # pooch reports a wrong checksum as a ValueError
        cause = type(error).__name__ if isinstance(error, OSError) else "wrong checksum"
        raise DSSSError(
            f"The 'sdm' data is not on disk, and its download failed ({cause}). "
            f"Fetch {_SDM_URL} and save it as {_cache() / _SDM_RDATA}, "
            "or put it in any folder and set the environment variable DSSS_DATA to that folder."
        ) from error


def _read_sdm(file: Traversable) -> pd.DataFrame:
    advice = f"Delete it, or replace it with {_SDM_RDATA} from {_SDM_URL}."
    if file.name == _SDM_CSV:
        try:
            table = _read_csv(file).astype(float)
        except ValueError as error:
            raise DSSSError(f"{file} is not a table of numbers. {advice}") from error
        if table.shape != _SDM_SHAPE or "y" not in table or table.isna().any(axis=None):
            rows, columns = _SDM_SHAPE
            raise DSSSError(
                f"{file} is not the 'sdm' data, which has {rows} complete rows and "
                f"{columns} columns, 'y' among them. {advice}"
            )
        return table

    if hashlib.sha256(file.read_bytes()).hexdigest() != _SDM_SHA256:
        raise DSSSError(f"{file} has the wrong checksum for the 'sdm' data. {advice}")
    with resources.as_file(file) as path:
        table = read_table(path, sheet="SDM")
    return pd.DataFrame(table.to_numpy(float), columns=[str(name) for name in table.columns])
