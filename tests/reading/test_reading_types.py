"""Every type that R, haven, foreign, pyreadstat and workbooks store: times, labels and dialects."""

import datetime
import io
import lzma
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlsxwriter
import xlwt
from support.table_files import FILES, cells, read, saved, written, zipped

import dsss
from dsss import DSSSError, DSSSWarning, read_table
from dsss.data.build import build_design
from dsss.reading import native, r_data

pytestmark = pytest.mark.filterwarnings("error::dsss.DSSSWarning")

T, HOUR = pd.Timestamp, pd.Timedelta(hours=1)
STAYS = [2 * HOUR, 25 * HOUR, None]
EVENINGS = [T(f"2024-{month}-01 23:30", tz="America/New_York") for month in ("03", "07")]


@pytest.mark.parametrize("name", ["classes.rds", "classes_ascii.rds", "classes_native.rds"])
def test_r_classes(name):
    right = {
        "down": [3, 2, 1],
        "big": [3e9, 3e9 - 1, 3e9 - 2],
        "lazy": ["0.3", None, "1e+05"],
        "lazy_whole": ["100000", None, "-2"],
        "lazy_run": ["99999", "100000", "100001"],
        "lazy_levels": ["1", "2", "3"],
        "sorted": [1.5, 2.5, 3.5],
        "unknown": ["a", "NA", "b"],
        "odd": ["a b?\\?", "", "é\n"],
        "latin": ["é", "a", None],
        "bytes": [0, 16, 255],
        "long": [5, None, 2**40],
        **dict.fromkeys(("difftime", "hms", "duration", "period", "interval"), STAYS),
        "itime": [2 * HOUR, HOUR, None],
        "idate": [T("2024-03-25"), T("1066-10-14"), None],
        **dict.fromkeys(("zone", "fields"), (*EVENINGS, None)),
        "tagged": ["x (1)", None, "x (2)"],
    }
    file = read_table(FILES / name, chunked=True)
    table = file.read(right)
    assert cells(table) == {name: list(values) for name, values in right.items()}
    assert table["zone"].dt.hour.max() == table["fields"].dt.hour.max() == 23
    with pytest.warns(DSSSWarning, match="'wild'.*(too far off.*row 3|10183.*row 2)") as caught:
        assert file.read("wild")["wild"].dt.year.tolist()[:2] == [1970, 10183]
    assert len(caught) == 2
    for name in ("list", "cube", "record"):
        with pytest.raises(DSSSError, match=f"'{name}' is neither"):
            dsss.fit(f"down ~ {name}", file)


def test_times_with_and_without_a_zone_in_one_formula():
    table = pd.DataFrame({"y": [1, 2], "t": EVENINGS, "d": pd.to_datetime(["2024-03-01"] * 2)})
    rows = build_design("y ~ 0 + as.numeric(t - d) + difftime(t, d, 'hours')", table)[1]
    np.testing.assert_allclose(rows.X[0], [28.5 / 24, 28.5])


def test_an_r_time_with_no_zone_is_announced_away_from_utc(monkeypatch):
    content = lzma.decompress((FILES / "classes_ascii.rds").read_bytes())
    content = content.replace(b"16\nAmerica/New_York", b"0\n")
    monkeypatch.setattr(r_data.time, "timezone", 18_000)
    with pytest.warns(DSSSWarning, match="'zone'.*no time zone.*UTC"):
        assert read(content, chunked=True).read("zone").iloc[0, 0] == T("2024-03-02 04:30")


def test_a_table_among_every_kind_of_r_object():
    assert cells(read_table(FILES / "crowded.rda")) == {"y": [0, 1, 0, 1], "x": [4, 3, 2, 1]}
    with pytest.raises(DSSSError, match="cut short"):
        read(lzma.decompress((FILES / "crowded.rda").read_bytes())[:-9])


@pytest.mark.parametrize(
    "name",
    [
        *("foreign6.dta", "foreign7.dta", "foreign10.dta", "haven12.dta", "haven14.dta.gz"),
        *("haven.sav", "haven.xpt", "haven.sas7bdat.gz"),
    ],
)
def test_what_r_writes_for_other_programs(name):
    if name == "foreign6.dta" and pd.__version__.startswith("2."):
        with pytest.warns(DSSSWarning, match="'g'.*need pandas 3"):
            assert cells(read_table(FILES / name))["g"] == [1, None, 2]
        return
    right = {
        "y": [1.5, None, -2],
        "k": [1, None, 300],
        "ok": [1, None, 0],
        "g": [1, None, 2] if ".xpt" in name or ".sas" in name else ["b", None, "a"],
        "day": [T("2024-03-25"), None, T("1950-01-02")],
    }
    if "foreign" in name:  # which writes no date format
        right["day"] = [23_460, None, -3_651]
    else:
        right["town"] = ["Zürich", None, "Oslo"]
        right["time"] = [T("2024-03-25 10:30"), None, T("1950-01-02 23:59:59")]
    if ".dta" not in name:
        right["stay"] = STAYS
    assert cells(read_table(FILES / name).rename(columns=lambda n: n.rstrip("_"))) == right


def formatted(write, values):
    """Write a column for each format, with its value."""
    names = [f"V{j}" for j in range(len(values))]
    table = pd.DataFrame([list(values.values()), [None] * len(names)], columns=names, dtype=float)
    found = read(
        written(lambda p: write(table, p, variable_format=dict(zip(names, values, strict=True))))
    )
    assert found.iloc[1].isna().all()
    return dict(zip(values, found.iloc[0], strict=True))


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_por])
def test_spss_formats(write):
    day = (datetime.date(2024, 4, 1) - datetime.date(1582, 10, 14)).days * 86_400
    days = ("DATE11", "ADATE10", "EDATE10", "JDATE7", "SDATE10", "MOYR8", "QYR8", "WKYR10")
    cases = {
        **dict.fromkeys(days, (day, T("2024-04-01"))),
        "DATETIME20": (day + 60.5, T("2024-04-01 00:01:00.5")),
        **dict.fromkeys(("TIME8", "DTIME11"), (90_000, 25 * HOUR)),
        "TIME9": (-3600, -HOUR),
        **dict.fromkeys(("MONTH3", "WKDAY3", "DOLLAR8", "PCT8", "F8.2"), (4, 4)),
    }
    found = formatted(write, {form: stored for form, (stored, _) in cases.items()})
    assert found == {form: right for form, (_, right) in cases.items()}


def test_sas_formats():
    days = ("DATE9.", "YYMMDD10.", "DDMMYYP10.", "E8601DA10.", "WEEKDATE29.", "MONTH2.", "DAY2.")
    cases = {
        **dict.fromkeys(days, (-1, T("1959-12-31"))),
        **dict.fromkeys(
            ("DATETIME20.", "E8601DT19.", "DTDATE9."), (-0.5, T("1959-12-31 23:59:59.5"))
        ),
        **dict.fromkeys(("TIME8.", "HHMM5.", "HOUR2.", "MMSS7.", "E8601TM8."), (90_000, 25 * HOUR)),
        "BEST12.": (4, 4),
    }
    found = formatted(pyreadstat.write_xport, {form: stored for form, (stored, _) in cases.items()})
    assert found == {form: right for form, (_, right) in cases.items()}


def test_stata_formats():
    leap = (T("2017-01-01") - T("1960-01-01")).total_seconds() + 27
    cases = {
        **dict.fromkeys(("%td", "%-tdCCYY", "%d"), (-1, T("1959-12-31"))),
        "%tc": (1500, T("1960-01-01 00:00:01.5")),
        "%tC": (1000 * leap, T("2017-01-01")),
        "%tw": (53, T("1961-01-08")),
        "%tm": (-1, T("1959-12-01")),
        "%tq": (5, T("1961-04-01")),
        "%th": (3, T("1961-07-01")),
        "%ty": (1066, T("1066-01-01")),
        "%tg": (4, 4),
    }
    found = formatted(pyreadstat.write_dta, {form: stored for form, (stored, _) in cases.items()})
    assert found == {form: right for form, (_, right) in cases.items()}


@pytest.mark.parametrize(
    ("write", "form", "unit"),
    [(pyreadstat.write_dta, "%td", 1), (pyreadstat.write_sav, "DATE11", 86_400)],
)
def test_a_date_past_the_year_9999(write, form, unit):
    table = pd.DataFrame({"x": [1.0, 2], "born": [0.0, 4e6 * unit]})
    content = written(lambda path: write(table, path, variable_format={"born": form}))
    file = read(content, chunked=True)
    assert cells(file.read("x")) == {"x": [1, 2]}
    with pytest.warns(DSSSWarning, match=r"'born'.*date 12\d\d\d-.* in row 2") as caught:
        born = file.read()["born"]
    assert (born[2] - born[1]).days == 4e6
    mark = str(caught[0].message).split("na='")[1].split("'")[0]
    assert read(content, na=mark)["born"].isna().tolist() == [False, True]


def test_parquet_int96_beyond_nanoseconds():
    days = [datetime.datetime(1500, 1, 2), datetime.datetime(9999, 12, 31), None]
    buffer = io.BytesIO()
    pq.write_table(pa.table({"day": days}), buffer, use_deprecated_int96_timestamps=True)
    assert cells(read(buffer.getvalue())) == {"day": days}


def xlsx(values, form=None):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "t"])
        sheet.write_column(1, 0, range(len(values)))
        sheet.write_column(1, 1, values, book.add_format({"num_format": form or "General"}))
    return buffer.getvalue()


def xls(values, form):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, value in enumerate(["t", *values]):
        sheet.write(i, 0, "x" if i == 0 else i - 1)
        sheet.write(i, 1, value, xlwt.easyxf(num_format_str=form))
    return saved(book, "save")


def ods(spans):
    table = pd.DataFrame({"x": range(len(spans)), "t": spans})
    with zipfile.ZipFile(io.BytesIO(saved(table, "to_excel", engine="odf", index=False))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    for span in map(str.encode, spans):
        old = b'office:value-type="string" office:string-value="%b"' % span
        assert old in parts["content.xml"]
        new = b'office:value-type="time" office:time-value="%b"' % span
        parts["content.xml"] = parts["content.xml"].replace(old, new)
    return zipped(parts)


@pytest.mark.parametrize("form", ["[h]:mm", "h:mm"])
@pytest.mark.parametrize("write", [xlsx, xls])
def test_durations_in_a_workbook(write, form):
    hours = [2, 24, 25, 100, 2400]
    assert read(write([h / 24 for h in hours], form))["t"].tolist() == [h * HOUR for h in hours]


def test_durations_in_ods_and_times_of_day():
    found = read(ods(["PT02H00M00S", "PT25H00M00S", "-PT01H30M00S"]))
    assert found["t"].tolist() == [2 * HOUR, 25 * HOUR, -1.5 * HOUR]
    assert read(xlsx([0.25, 0.5], "h:mm"))["t"].tolist() == ["06:00:00", "12:00:00"]


@pytest.mark.parametrize("write", [xlsx, xls])
def test_a_workbook_date_out_of_range_spares_other_columns(write):
    file = read(write([45_000, 4e6, 1e20, -5], "yyyy-mm-dd"), chunked=True)
    assert cells(file.read("x")) == {"x": [0, 1, 2, 3]}


def test_a_formula_with_no_result_spares_other_columns():
    table = pd.DataFrame({"x": [1, 2], "t": [1, "=A3"]})
    file = read(saved(table, "to_excel", engine="openpyxl", index=False), chunked=True)
    assert cells(file.read("x")) == {"x": [1, 2]}
    with pytest.raises(DSSSError, match=r"B3 .* no result"):
        file.read()


def test_a_strict_workbook():
    with zipfile.ZipFile(io.BytesIO(xlsx(["u", 7]))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    for kind in (b"spreadsheetml", b"officeDocument", b"drawingml"):
        old = b"http://schemas.openxmlformats.org/%b/2006/" % kind
        new = b"http://purl.oclc.org/ooxml/%b/" % kind
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    assert cells(read(zipped(parts), text="t")) == {"x": [0, 1], "t": ["u", "7"]}


@pytest.mark.parametrize("version", [114, 117])
def test_the_encoding_of_older_stata_files(version):
    def stored(text):
        return text.encode("cp1251").decode("latin-1")

    table = pd.DataFrame({"x": [1, 2], "t": [stored("Москва"), "a"], "k": [1, 1]})
    options = {"value_labels": {"k": {1: stored("да")}}, "version": version, "write_index": False}
    content = saved(table, "to_stata", **options)
    assert cells(read(content, encoding="cp1251"))["t"] == ["Москва", "a"]
    assert cells(read(content, encoding="cp1251"))["k"] == ["да", "да"]
    with pytest.warns(DSSSWarning, match="'t'.*Windows-1252"):
        read(content, chunked=True).read("t")
    file = read(content, encoding="utf-8", chunked=True)
    assert cells(file.read("x")) == {"x": [1, 2]}
    with pytest.raises(DSSSError, match=r"'t'.*not utf-8"):
        file.read()


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_sav])
def test_latin_1_where_utf_8_is_expected(write):
    table = pd.DataFrame({"x": [1.0], "town": ["Z_rich"]})
    content = written(lambda path: write(table, path)).replace(b"Z_rich", b"Z\xfcrich")
    file = read(content, chunked=True)
    assert cells(file.read("x")) == {"x": [1]}
    with pytest.warns(DSSSWarning, match="'town'.*Windows-1252"):
        assert cells(file.read("town")) == {"town": ["Zürich"]}


@pytest.mark.parametrize("version", [13, 14, 15])
def test_long_text_in_stata(version):
    table = pd.DataFrame({"x": [1.0, 2], "t": ["é" * 3000, "a"]})
    content = written(lambda path: pyreadstat.write_dta(table, path, version=version))
    assert cells(read(content)) == cells(table)


def test_every_code_keeps_a_level_of_its_own():
    labels = {"k": {1: "never", 2: " ", 3: " ", 4: "other", 5: "other", 6: "2"}}
    table = pd.DataFrame({"k": [1.0, 2, 3, 4, 6]})
    content = saved(table, "to_stata", value_labels=labels, write_index=False)
    assert cells(read(content)) == {"k": ["never", "2 (2)", "3", "other (4)", "2 (6)"]}
    assert cells(read(content, codes="k")) == cells(table)
    with pytest.raises(DSSSError, match="no column 'K'"):
        read(content, codes="K")


def test_the_reading_process_needs_nothing_of_its_input_but_the_request():
    """A thread that waits on standard input can deadlock NumPy's import on Windows."""
    request = pickle.dumps(("data_set", (str(FILES / "haven.sav"), "sav", None, None), 2**32, 60))
    run = subprocess.run(
        [sys.executable, "-P", native.__file__], input=request, capture_output=True
    )
    assert pickle.loads(run.stdout)[1]["columns"]["y"][0] == 1.5


def test_sound_files_that_are_not_read_are_not_called_damaged():
    content = saved(pd.DataFrame({"x": [1]}), "to_stata", version=118)
    with pytest.raises(DSSSError, match="is in Stata's format 120"):
        read(content.replace(b"<release>118", b"<release>120"))
    buffer = io.BytesIO()
    pq.write_table(pa.table({"t": pa.array([0], pa.timestamp("s", "Mars/Base"))}), buffer)
    with pytest.raises(DSSSError, match=r"'t'.*time zone 'Mars/Base'"):
        read(buffer.getvalue())
    with pytest.raises(DSSSError, match="with a password"):
        read(b"\x1c" + bytes(7) + b"ENCRYPTEDSAV\x15" + bytes(99))
