"""Workbooks, Parquet and Stata files."""

import datetime
import gzip
import io
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.table_files import cells, read, saved

from dsss import DSSSError, DSSSWarning
from dsss.reading import TableFile, options

pytestmark = pytest.mark.filterwarnings("error::dsss.DSSSWarning")

TABLE = pd.DataFrame(
    {
        "y": [0.1, np.nan, 1.234],
        "g": ["a", None, "b"],
        "day": pd.to_datetime(["2024-01-02", "2024-03-04", None]),
    }
)
WRITERS = ["to_excel", "to_parquet", "to_stata"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book, "save")


@pytest.mark.parametrize("writer", WRITERS)
def test_round_trip(writer):
    content = saved(TABLE, writer, **{"write_index" if writer == "to_stata" else "index": False})
    assert cells(read(content)) == cells(read(gzip.compress(content))) == cells(TABLE)
    changed = cells(read(content, na=["b", 0.1], text="y"))
    assert (changed["y"], changed["g"]) == ([None, None, "1.234"], ["a", None, None])


@pytest.mark.parametrize("writer", WRITERS)
def test_truncated(writer):
    content = saved(TABLE, writer)
    with pytest.raises(DSSSError, match="cut short"):
        read(content[:-25])


def test_an_untidy_sheet():
    rows = [["Survey"], [], [None, " y ", "ok"], [None, 1.234, True], [], [None, " 2,5", "false"]]
    table = read(workbook(data=rows))
    assert cells(table) == {"y": [1.234, 2.5], "ok": [True, False]}
    assert list(table.index) == [4, 6]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#DIV/0!", "'#DIV/0!' in row 3"),
        ("=1+1", "A3 .* no result"),
        (datetime.date(2024, 3, 1), "'2024-03-01.* in row 3"),
    ],
)
def test_bad_cells(cell, message):
    with pytest.raises(DSSSError, match=message):
        read(workbook(data=[["x", "z"], [1, 1], [cell, 1], [2, 1]]))


def test_several_sheets():
    content = workbook(first=[["a"], [1]], second=[["b"], [2]])
    with pytest.raises(DSSSError, match="sheet='first'"):
        read(content)
    with pytest.raises(DSSSError, match="no sheet 'third'"):
        read(content, sheet="third")
    assert cells(read(content, sheet="second")) == cells(read(content, sheet=3)) == {"b": [2]}


def test_a_sheet_of_notes_is_passed_over():
    with pytest.warns(DSSSWarning, match="sheet='data'"):
        table = read(workbook(notes=[["Read me"]], data=[["a"], [1], [2]]))
    assert cells(table) == {"a": [1, 2]}


def test_stata_labels():
    table = pd.DataFrame({"level": [2, 1, 2], "age": [30, 99, 41]})
    labels = {"level": {1: "low", 2: "high"}, "age": {99: "refused"}}
    content = saved(table, "to_stata", value_labels=labels, version=118, write_index=False)
    with pytest.warns(DSSSWarning, match="na='99'.*'refused'"):
        assert list(read(content)["level"].cat.categories) == ["low", "high"]
    assert cells(read(content, na="99")) == {
        "level": ["high", "low", "high"],
        "age": [30, None, 41],
    }


def test_parquet_chunks(monkeypatch):
    monkeypatch.setattr(options, "_CHUNK_ROWS", 4)
    table = pd.DataFrame({"x": [Decimal("0.1")] * 12, "ok": [None] * 6 + [True, False] * 3})
    file = TableFile(io.BytesIO(saved(table, "to_parquet", row_group_size=6)))
    chunks = list(file.chunks())
    assert [list(chunk.index[[0, -1]]) for chunk in chunks] == [[1, 4], [5, 6], [7, 10], [11, 12]]
    assert {chunk["ok"].dtype.kind for chunk in chunks} == {"b"}
    assert cells(pd.concat(chunks)) == cells(file.read()) == cells(table) | {"x": [0.1] * 12}
