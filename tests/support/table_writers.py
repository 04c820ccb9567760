"""Random tables, and every supported way to write one. A seed fixes both."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import pandas as pd

from support.table_files import saved, written, xls, zipped

WORDS = ["north", "Zürich", "New York", 'a "b" c', "x;y", "one, two", "l'eau", "two\nlines", "p|q"]
NAMES = ["y", "dose", "Größe", "net pay", "x_1", "rate (%)", "a.b", "town"]
TITLES = [[], [], ["Spring survey"], ["Trial of May", ""], ["# made by a script"]]


def random_table(rng, plain_names=False):
    """Return a column of numbers and up to five of any kind, with gaps in all but the first."""
    rows = int(rng.integers(4, 40))
    makers = [
        lambda: rng.normal(size=rows) * 10.0 ** rng.integers(-8, 9),
        lambda: rng.integers(-50, 5_000, rows).astype(float),
        lambda: np.round(rng.normal(50, 20, rows), 2),
        lambda: rng.choice(rng.choice(WORDS, 3), rows).astype(object),
        lambda: rng.random(rows) < 0.5,
        lambda: pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 9_999, rows), "D"),
    ]
    names = [f"C{j}" for j in range(6)] if plain_names else rng.permutation(NAMES).tolist()
    table = pd.DataFrame({names[0]: np.round(rng.normal(size=rows), 5) + 1 / 64})
    for name in names[1 : rng.integers(2, 7)]:
        values = pd.Series(makers[rng.integers(len(makers))]())
        gaps = (rng.random(rows) < rng.choice([0, 0.2])) & (np.arange(rows) != 1)
        table[name] = values if values.dtype == bool else values.mask(gaps)
    return table


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def as_text(table, rng):
    sep = pick(rng, ",;\t| ")
    text = table.to_csv(
        sep=sep,
        decimal=pick(rng, ".,") if sep in ";\t" else ".",
        na_rep=pick(rng, ["NA", "NaN", "."] + [""] * (sep != " ")),
        quoting=pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL]),
        index=sep != " " and rng.random() < 0.3,
        lineterminator="\n",
    )
    text = "".join(line + "\n" for line in pick(rng, TITLES) * (sep != " ")) + text
    text = text.replace("\n", pick(rng, ["\n", "\r\n", "\r"]))
    return text.encode(pick(rng, ["utf-8", "utf-8", "utf-8-sig", "utf-16"])), table


def as_numbers(table):
    """Return the table as a program with no booleans keeps it."""
    return table.astype(dict.fromkeys(table.select_dtypes(bool), float))


def sheet(engine):
    def write(table, rng):
        table = table.copy()
        for name in table.select_dtypes(float):
            table[name] = [float(f"{value:.15g}") for value in table[name]]  # a sheet's precision
        options = {"startrow": int(rng.integers(3)), "startcol": int(rng.integers(3))}
        return saved(table, "to_excel", engine=engine, index=False, **options), table

    return write


def as_xls(table, rng):
    cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    rows = [[str(c) if isinstance(c, pd.Timestamp) else c for c in row] for row in cells]
    return xls([*([title] for title in pick(rng, TITLES)), list(table), *rows]), table


def as_parquet(table, rng):
    shuffled = table.set_axis(rng.permutation(len(table)))
    return saved(shuffled, "to_parquet", row_group_size=int(rng.integers(3, 50))), table


def as_stata(table, rng):
    table = as_numbers(table)
    return saved(table, "to_stata", write_index=False, version=pick(rng, [118, 119])), table


def readstat(writer, *choices):
    def write(table, rng):
        import pyreadstat

        table = as_numbers(table)
        save = getattr(pyreadstat, writer)
        return written(lambda path: save(table, path, **pick(rng, choices))), table

    return write


def as_r(table, rng):
    import rdata

    table = table.select_dtypes(exclude="datetime")
    words = table.select_dtypes(exclude=[bool, float])
    stored = table.astype(dict.fromkeys(words, "category")).set_axis(
        table.columns.astype(object), axis=1
    )
    options = {"compression": pick(rng, ["gzip", "xz", None]), "format_version": pick(rng, [2, 3])}
    if rng.random() < 0.5:
        return written(lambda path: rdata.write_rds(path, stored, **options)), table
    return written(lambda path: rdata.write_rda(path, {"d": stored}, **options)), table


WRITERS = {
    "text": as_text,
    "openpyxl": sheet("openpyxl"),
    "xlsxwriter": sheet("xlsxwriter"),
    "ods": sheet("odf"),
    "xls": as_xls,
    "parquet": as_parquet,
    "stata": as_stata,
    "sav": readstat("write_sav", {}, {"compress": True}, {"row_compress": True}),
    "xpt": readstat("write_xport", {"file_format_version": 5}, {"file_format_version": 8}),
    "r": as_r,
}
PACKINGS = [bytes, bytes, gzip.compress, bz2.compress, lzma.compress, lambda b: zipped({"t": b})]


def random_file(form, rng, packed=True):
    """Return a file's bytes, and the table that it holds."""
    table = random_table(rng, plain_names=form in ("stata", "sav", "xpt"))
    content, table = WRITERS[form](table, rng)
    return pick(rng, PACKINGS)(content) if packed else content, table


def damage(content, rng):
    """Cut, repeat, overwrite or add to a file's bytes, in up to five places."""
    data = bytearray(content)
    pieces = [
        *(bytes([c]) for c in b'\0\xff\x7f\n\r",;\t #%$-.0e'),
        b"NA",
        b"1e999",
        b"2020",
        b"<1",
    ]
    for _ in range(rng.integers(1, 6)):
        start = int(rng.integers(len(data) + 1) * pick(rng, [1, 1, 0.1]))
        stop = start + pick(rng, [1, 1, 1, 4, 30])
        piece = pick(rng, pieces)
        same_length = (piece * 30)[: stop - start]
        data[start:stop] = pick(rng, [same_length, same_length, piece, b"", data[start:stop] * 3])
    return bytes(data[: rng.integers(len(data) + 1)] if rng.random() < 0.1 else data)


def damaged_file(form, rng):
    """Return a damaged file. A workbook is damaged inside its zip, which would otherwise tell."""
    content = random_file(form, rng, packed=rng.random() < 0.1)[0]
    if not content.startswith(b"PK") or rng.random() < 0.2:
        return damage(content, rng)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = pick(rng, [n for n in parts if "sheet" in n or "content" in n] * 5 + list(parts))
    if rng.random() < 0.5:
        return zipped(parts | {name: damage(parts[name], rng)})
    # Other digits leave the XML well formed, and move its rows, cells and styles.
    digits = [b"", b"0", b"7", b"99999", b"-1", b"2147483647"]
    changed = re.sub(
        rb"\d+(?=[\"<])", lambda m: pick(rng, digits) if rng.random() < 0.02 else m[0], parts[name]
    )
    return zipped(parts | {name: changed})


def random_options(rng):
    choices = {
        "sep": [",", ";", "tab", "space", "é"],
        "decimal": [".", ","],
        "encoding": ["cp1252", "utf-16", "utf-8"],
        "skip": [0, 1, 3],
        "na": ["0", "north", ["-99.9", "1e999"], ""],
        "text": ["y", "C0", "V1"],
        "sheet": [1, "d"],
    }
    return {name: pick(rng, values) for name, values in choices.items() if rng.random() < 0.08}
