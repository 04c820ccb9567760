"""Types on their way in: SPSS, SAS, R, archives, Parquet's notes and what workbooks hide."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlsxwriter
from support.table_files import FILES, cells, read, saved, written, xls, zipped

from dsss import DSSSError, DSSSWarning, read_table
from dsss.data.sources import observe_data
from dsss.reading import archives, isolation
from dsss.tables.table import Table

pytestmark = pytest.mark.filterwarnings("error::dsss.DSSSWarning")

CSV, READ = b"a,b\n1.5,2\n", {"a": [1.5], "b": [2]}
ORDER = ["low", "mid", "high"]


def test_spss_labels_and_missing_codes():
    table = pd.DataFrame(
        {
            "y": [0.1, -9, 2.5],
            "o": [3.0, 1, 99],
            "town": ["Zürich", "", "Oslo"],
            "day": [datetime.date(2024, 3, 25), None, datetime.date(1950, 1, 2)],
            "month": [86_400.0, None, None],
        }
    )
    options = {
        "variable_value_labels": {"o": {1: "low", 3: "high", 99: "refused"}},
        "missing_ranges": {"y": [{"lo": -10, "hi": -1}], "o": [99]},
        "variable_measure": {"o": "ordinal"},
        "variable_format": {"month": "MOYR8"},
    }
    found = read(written(lambda path: pyreadstat.write_sav(table, path, compress=True, **options)))
    assert cells(found) == {
        "y": [0.1, None, 2.5],
        "o": ["high", "low", None],
        "town": ["Zürich", None, "Oslo"],
        "day": [pd.Timestamp("2024-03-25"), None, pd.Timestamp("1950-01-02")],
        "month": [pd.Timestamp(datetime.datetime(1582, 10, 15)), None, None],
    }
    assert found["o"].dtype == pd.CategoricalDtype(["low", "high"], ordered=True)


def test_sas_formats():
    table = pd.DataFrame({"month": [31.0, None], "sex": [1.0, 2.0], "pay": [1.5, 2.5]})
    formats = {"month": "MONYY7.", "sex": "SEXF.", "pay": "DOLLAR8.2"}
    content = written(lambda path: pyreadstat.write_xport(table, path, variable_format=formats))
    with pytest.warns(DSSSWarning, match="'sex'.*'SEXF'.*sas7bcat") as caught:
        assert cells(read(content)) == cells(table) | {"month": [pd.Timestamp("1960-02-01"), None]}
    assert len(caught) == 1
    with pytest.raises(DSSSError, match="cut short"):
        read(content[:-50])
    with pytest.raises(DSSSError, match="2 data sets"):
        read(content + content[240:])


def test_a_reader_that_does_not_end_is_stopped(monkeypatch):
    monkeypatch.setattr(isolation, "_SECONDS", -1)
    with pytest.raises(DSSSError, match="no end after"):
        read(xls([["a"], [1]]))


@pytest.mark.parametrize("name", ["types.rds", "types_ascii.rds"])
def test_r_types(name):
    table = read_table(FILES / name)
    assert cells(table) == {
        "y": [1.5, None, -2],
        "k": [1, None, 3],
        "n": [1, 2, 3],
        "ok": [True, None, False],
        "town": ["Zürich", None, "NA"],
        "g": ["b", None, "a"],
        "o": ["mid", "low", "high"],
        "day": [pd.Timestamp("2024-03-25"), None, pd.Timestamp("1950-01-02")],
        "time": [pd.Timestamp("2024-03-25 10:30"), None, None],
        "z": [-1, 0, 1],
        "m.a": [1, 2, 3],
        "m.b": [4, 5, 6],
        "sex": ["f", None, "m"],
    }
    assert table["o"].dtype == pd.CategoricalDtype(ORDER, ordered=True)
    assert list(table["g"].cat.categories) == ["b", "a"]


def test_an_r_workspace():
    with pytest.raises(DSSSError, match=r"tables 'first', 'second'\. .*sheet='first'"):
        read_table(FILES / "workspace.rda")
    found = read_table(FILES / "workspace.rda", sheet="second")
    assert cells(found) == {"b": [0.5, 1.5], "c": [3, 4]}
    with pytest.raises(DSSSError, match="no data frame"):
        read_table(FILES / "vector.rds")


def test_archives():
    assert read_table(FILES / "zipped.csv.zip").shape == (30, 3)
    workbook = saved(pd.DataFrame(READ), "to_excel", index=False)
    for content in (
        bz2.compress(CSV),
        lzma.compress(CSV),
        zipped({"d/t.csv": CSV, "README.txt": "a", "__MACOSX/d/._t.csv": "a", "d/.DS_Store": "a"}),
        zipped({"t.csv.gz": gzip.compress(CSV)}),
        zipped({"t.xlsx": workbook}),
    ):
        assert cells(read(content)) == READ
    both = zipped({"meta.csv": "x\n1", "data.csv": CSV})
    with pytest.raises(DSSSError, match=r"sheet='data\.csv'"):
        read(both)
    assert cells(read(both, sheet="data.csv")) == READ


def test_archives_past_the_limits(monkeypatch):
    with pytest.raises(DSSSError, match="packed more than 3 times"):
        read(gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))))
    monkeypatch.setattr(archives, "FREE_BYTES", 1_000)
    zeros = bytes(3_000_000)
    for content in (gzip.compress(b"PAR1" + zeros), zipped({"[Content_Types].xml": zeros})):
        with pytest.raises(DSSSError, match="500 times its size"):
            read(content)


def test_a_dask_index_is_no_predictor(tmp_path):
    import dask.dataframe as dd

    table = pd.DataFrame({"y": np.arange(20.0), "a": np.arange(20.0) % 3})
    dd.from_pandas(table, npartitions=1).to_parquet(tmp_path, compute_kwargs={"scheduler": "sync"})
    (path,) = tmp_path.iterdir()
    assert "__null_dask_index__" in pq.read_schema(path).names
    assert list(observe_data("y ~ .", path).design.columns) == ["a"]
    bare = pq.read_table(path).to_pandas(ignore_metadata=True)  # as Polars reads it
    with pytest.warns(DSSSWarning, match="'__null_dask_index__' is the index"):
        assert list(observe_data("y ~ .", bare).design.columns) == ["a"]


def test_a_named_parquet_index():
    table = pd.DataFrame({"id": [5, 9, 12], "year": [2020, 2021, 2020], "y": [0.5, 1.5, 2.5]})
    with pytest.warns(DSSSWarning) as caught:
        assert list(read(saved(table.set_index(["id", "year"]), "to_parquet"))) == ["y", "year"]
    kept, dropped = (str(each.message) for each in caught)
    assert "'year'" in kept and "read as data" in kept
    assert "'id'" in dropped and "left out" in dropped


def as_fastparquet(table):
    """Write with pandas' notes, and without Arrow's schema."""
    if not hasattr(pq.ParquetWriter, "add_key_value_metadata"):
        pytest.skip("Writing such a file needs pyarrow 17.")
    plain = pa.Table.from_pandas(table.assign(month=table["month"].array.asi8))
    notes = {"pandas": json.dumps(pa.Table.from_pandas(table).schema.pandas_metadata)}
    buffer = io.BytesIO()
    with pq.ParquetWriter(buffer, plain.schema, store_schema=False) as writer:
        writer.write_table(plain, row_group_size=2)
        writer.add_key_value_metadata(notes)
    return buffer.getvalue()


@pytest.mark.parametrize("writer", ["pandas", "fastparquet"])
def test_parquet_categories_and_periods(writer):
    table = pd.DataFrame(
        {
            "k": pd.Categorical([3, None, 10, 1]),
            "o": pd.Categorical(["mid", "high", "mid", "low"], ORDER, ordered=True),
            "month": pd.period_range("2024-01", periods=4, freq="M"),
        }
    )
    if writer == "pandas":
        content = saved(table, "to_parquet", row_group_size=2)
    else:
        content = as_fastparquet(table)
    file = read(content, chunked=True)
    for found in (file.read(), pd.concat(file.chunks())):
        assert cells(found) == cells(table)
        assert list(found["k"].cat.categories) == [1, 3, 10]
        assert found["o"].dtype == table["o"].dtype
    assert list(read(content, na=10)["k"].cat.categories) == [1, 3]


def test_an_ordered_arrow_dictionary():
    column = pa.DictionaryArray.from_arrays([1, None, 2, 0], ORDER, ordered=True)
    table = pa.table({"o": column})
    for data in (table, {"o": column}, table.to_pandas(types_mapper=pd.ArrowDtype)):
        values = Table(data).column("o")
        assert values.dtype == pd.CategoricalDtype(ORDER, ordered=True)
        assert values.codes.tolist() == [1, -1, 2, 0]


@pytest.mark.parametrize("writer", ["to_stata", "to_parquet", "to_csv"])
@pytest.mark.parametrize("widened", [False, True])
def test_marks_match_float32(writer, widened):
    table = pd.DataFrame({"x": np.float32([-99.9, 1.5, -99.5])}).astype("f8" if widened else "f4")
    content = saved(table, writer, **{"write_" * (writer == "to_stata") + "index": False})
    assert cells(read(content, na="-99.9")) == {"x": [None, 1.5, -99.5]}


def test_marks_match_dates_and_labels():
    table = pd.DataFrame({"day": pd.to_datetime(["1900-01-01", "2024-01-02"]), "k": [1, 9]})
    labels = {"k": {9: "refused"}}
    content = saved(table, "to_stata", write_index=False, value_labels=labels)
    found = read(content, na=["1900-01-01", "refused"])
    assert cells(found) == {"day": [None, pd.Timestamp("2024-01-02")], "k": [1, None]}


def xlsx(change, names=("a", "b")):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, names)
        sheet.write_column(1, 0, [1, 2, 3])
        change(sheet)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "fill",
    [
        lambda sheet: sheet.write_column(1, 1, ["=A2*2", "=A3*2", "=A4*2"]),
        lambda sheet: sheet.write_column(1, 1, [2, "=A3*2", 6]),
        lambda sheet: sheet.write_array_formula("B2:B4", "{=A2:A4*2}"),
    ],
)
def test_formulas_that_were_never_calculated(fill):
    file = read(xlsx(fill), chunked=True)
    assert cells(file.read("a")) == {"a": [1, 2, 3]}
    with pytest.raises(DSSSError, match=r"column 'b'.*never calculated"):
        file.read()


def test_formulas_with_their_results():
    def fill(results):
        return lambda s: [s.write_formula(j, 1, "=A2-1", None, r) for j, r in enumerate(results, 1)]

    assert cells(read(xlsx(fill([0, 1, 2]))))["b"] == [0, 1, 2]
    with zipfile.ZipFile(io.BytesIO(xlsx(fill([0, 0, 0])))) as book:
        parts = {n: book.read(n).replace(b' fullCalcOnLoad="1"', b"") for n in book.namelist()}
    assert cells(read(zipped(parts)))["b"] == [0, 0, 0]


def test_carriage_returns_in_a_workbook():
    content = xlsx(lambda s: s.write_column(1, 1, ["u\r", "u", "v\r\nw"]), ["a\r\n(kg)", "b\r"])
    assert cells(read(content)) == {"a (kg)": [1, 2, 3], "b": ["u", "u", "v\nw"]}


@pytest.mark.parametrize(
    ("change", "message", "values"),
    [
        (lambda s: s.merge_range("B2:B3", "u"), "'b'.*merged cells, from row 2", ["u", None, None]),
        (lambda s: s.set_row(2, options={"hidden": True}), r"\(1, from row 3", [None] * 3),
        (lambda s: s.set_column(1, 1, options={"hidden": True}), "hidden col.*'b'", [None] * 3),
    ],
)
def test_merged_and_hidden_cells_are_announced(change, message, values):
    with pytest.warns(DSSSWarning, match=message):
        assert cells(read(xlsx(change))) == {"a": [1, 2, 3], "b": values}


def test_an_ods_sheet_with_an_error_and_a_hidden_row():
    with zipfile.ZipFile(
        io.BytesIO(saved(pd.DataFrame({"a": [1, 7, 3]}), "to_excel", engine="odf", index=False))
    ) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    start, row, rest = parts["content.xml"].rpartition(b"<table:table-row")
    parts["content.xml"] = (start + row + b' table:visibility="filter"' + rest).replace(
        b'office:value="7"><text:p>7', b'office:value="0" table:formula="of:=1/0"><text:p>#DIV/0!'
    )
    with (
        pytest.warns(DSSSWarning, match="hidden.*from row 4"),
        pytest.raises(DSSSError, match="'#DIV/0!' in row 3"),
    ):
        read(zipped(parts))
