"""Parsing regular lines at speed, with pyarrow or else pandas."""

import csv
import io
from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np
import pandas as pd

from dsss.reading.grid import Block
from dsss.reading.header import Header
from dsss.reading.kinds import MISSING
from dsss.reading.options import WHITESPACE

# From 3.1 pandas rounds correctly by default, and the argument is deprecated.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def parse_regular(
    lines: list[str],
    first: int,
    sep: str,
    header: Header,
    fields: Sequence[int],
    plain: dict[int, str],
) -> Block | None:
    """Parse lines that are one full row each; return None for the careful reader to take over.

    The fields in `plain` come back as floats, if they all read as such, and the others as text.
    """
    rows = np.arange(first, first + len(lines))
    padding = sep + " \t\n\u00a0\x1a"
    blank = padding + '"'
    filled = [line[0] not in blank or bool(line.lstrip(blank)) for line in lines]
    if not all(filled):
        if any('"' in line for line, keep in zip(lines, filled, strict=True) if not keep):
            return None
        rows, lines = rows[filled], [line for line in lines if line.lstrip(padding)]
    if not lines or not sep.isascii():
        return None
    if sep == WHITESPACE:
        if any('"' in line for line in lines):
            return None
        lines = [
            " ".join(filter(None, line.replace("\t", " ").strip().split(" "))) + "\n"
            for line in lines
        ]
    data = "".join(lines).encode()
    is_quoted = b'"' in data
    if b"\0" in data or (is_quoted and b' "' in data):
        return None
    try:
        width = len(next(csv.reader(lines[-1:], delimiter=sep, strict=True)))
    except csv.Error:
        return None
    has_arrow = find_spec("pyarrow") is not None
    # pandas pads a short row without a word, so the fields are counted here.
    if width < header.width or not (
        has_arrow or not (is_quoted or any(line.count(sep) != width - 1 for line in lines))
    ):
        return None
    spare = [*header.unused, *range(header.width, width)]
    decimal = next(iter(plain.values()), ".")
    numeric = {j for j, mark in plain.items() if mark == decimal != sep}
    parse = _with_arrow if has_arrow else _with_pandas
    for floats in (numeric, set()) if numeric else (numeric,):
        try:
            cells = parse(
                data, sep, width, [*fields, *spare] or [0], floats, decimal if floats else "."
            )
        except ValueError:
            continue
        if any(len(c) != len(rows) for c in cells.values()) or any(any(cells[j]) for j in spare):
            return None
        return Block(rows, cells)
    return None


def _with_arrow(
    data: bytes, sep: str, width: int, fields: list[int], floats: set[int], decimal: str
) -> dict[int, np.ndarray]:
    import pyarrow as pa
    import pyarrow.csv

    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(column_names=[str(j) for j in range(width)], block_size=1 << 22),
        pyarrow.csv.ParseOptions(delimiter=sep, newlines_in_values=b'"' in data),
        pyarrow.csv.ConvertOptions(
            column_types={str(j): pa.float64() if j in floats else pa.string() for j in fields},
            include_columns=[str(j) for j in fields],
            null_values=sorted(MISSING),
            decimal_point=decimal,
        ),
    )
    return {j: table[str(j)].to_numpy() for j in fields}


def _with_pandas(
    data: bytes, sep: str, width: int, fields: list[int], floats: set[int], decimal: str
) -> dict[int, np.ndarray]:
    table = pd.read_csv(
        io.BytesIO(data),
        sep=sep,
        names=range(width),
        usecols=fields,
        # Asked for floats, pandas would take True for 1.
        dtype={j: object for j in fields if j not in floats},
        keep_default_na=False,
        na_values={j: sorted(MISSING) for j in floats},
        decimal=decimal,
        **_EXACT,
        low_memory=False,
    )
    if any(table[j].dtype.kind not in "iuf" for j in floats):
        raise ValueError("not all numbers")
    return {j: table[j].to_numpy(dtype=float if j in floats else object) for j in fields}
