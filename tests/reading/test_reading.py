"""Text files as people save them give the clean table, or an error that says what to do."""

import gzip
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.table_files import cells, read

import dsss
from dsss import DSSSError, DSSSWarning
from dsss.data.build import build_design
from dsss.reading import TableFile, delimited, fast, read_table

pytestmark = pytest.mark.filterwarnings("error::dsss.DSSSWarning")

CLEAN = "y,pay,town,ok\n1.5,1234.5,Zürich,True\n-0.25,20,Oslo,False\n,1234567,Oslo,True\n"
EXPECTED = {
    "y": [1.5, -0.25, None],
    "pay": [1234.5, 20, 1234567],
    "town": ["Zürich", "Oslo", "Oslo"],
    "ok": [True, False, True],
}
LINES = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace("\n,", "\nNA,").replace(",", "  ")


@pytest.fixture(params=["pyarrow", "pandas", "csv"])
def engine(request, monkeypatch):
    if request.param == "pandas":
        monkeypatch.setattr(fast, "find_spec", lambda name: None)
    if request.param == "csv":
        monkeypatch.setattr(delimited, "parse_regular", lambda *arguments: None)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(delimited, "_SAMPLE_CHARACTERS", 10)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 150)


def each_line(form):
    return "".join(form.format(line) + "\n" for line in LINES)


def labelled(corner, labels):
    return "\n".join(a + b for a, b in zip([corner, *labels], LINES, strict=True))


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": SPACED,
    "spaces, decimal commas": SPACED.replace(".", ","),
    "spaces, title": "Pay in three towns of Europe\n" + SPACED,
    "semicolons": GERMAN,
    "sep line": "\ufeffsep=;\n" + GERMAN,
    "points in thousands": GERMAN.replace("1234,5", "1.234,5").replace("1234567", "1.234.567"),
    "commas in thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1234567", '"1,234,567"'),
    "narrow spaces": GERMAN.replace("1234567", "1\u202f234\u00a0567"),
    "apostrophes": CLEAN.replace("1234567", "1’234’567"),
    "currency": CLEAN.replace("1234.5", '"$1,234.50"').replace(",20", ",$20"),
    "minus": CLEAN.replace("-", "−"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "padding": each_line(" {}\u00a0").replace(",", " , "),
    "quotes after spaces": each_line('"{}"').replace(",", '", "'),
    "title": "Survey\n\n" + CLEAN,
    "title with commas": "Pay, towns, 2024\n" + CLEAN,
    "padded title": "Survey,,,\nYear,2024,,\n,,,\n" + CLEAN,
    "comments": "# a, b, c, d\n# more\n" + CLEAN,
    "savetxt": "# " + SPACED,
    "savetxt with commas": "# " + CLEAN,
    "empty rows": each_line("\n{}\n,,,"),
    "empty columns": each_line(",{},,")
    .replace(",Oslo", ",,Oslo")
    .replace(",Z", ",,Z")
    .replace(",t", ",,t"),
    "trailing separator": CLEAN.replace("e\n", "e,\n"),
    "pandas index": labelled(",", ["0,", "1,", "2,"]),
    "write.csv": labelled('"",', ['"1",', '"2",', '"3",']),
    "write.table": labelled("", ['"1",', '"2",', '"3",']).replace(",,", ",NA,").replace(",", " "),
    "booleans": CLEAN.replace("True", "TRUE", 1).replace("False", "false"),
    **{m: CLEAN.replace("\n,", f"\n{m},") for m in ("NA", "N/A", "#N/A", "NULL", ".", "None")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(form, engine):
    table = read(FORMS[form])
    assert cells(table) == EXPECTED
    assert [dtype.kind for dtype in table.dtypes] == list("ffOb")


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        ("x;g\n1.234;a\n12;b", "'1.234' in row 2.*decimal=','", {"decimal": ","}, [1234, 12]),
        ("x\tg\n1.234\ta\n12\tb", "1.234 or 1234", {"decimal": "."}, [1.234, 12]),
        ('x,g\n"1,234",a\n12,b', "1234 or 1.234", {"thousands": ","}, [1234, 12]),
        ("x\n1\n12 kg\n3", "'x'.*'12 kg' in row 3", {"na": "12 kg"}, [1, None, 3]),
        ("x\n1\n2\n3+", "text='x'", {"text": "x"}, ["1", "2", "3+"]),
        ("x\nDE\nNA\nFR", "row 3.*Namibia", {"text": "x"}, ["DE", "NA", "FR"]),
        ("x\nDE\nNA\nFR", "na='NA'", {"na": ["NA"]}, ["DE", None, "FR"]),
        (
            "x\nМосква\nКиев".encode("cp1251"),
            "encoding=",
            {"encoding": "cp1251"},
            ["Москва", "Киев"],
        ),
    ],
)
def test_the_option_named_settles_the_doubt(content, message, options, values):
    with pytest.raises(DSSSError, match=message):
        read(content)
    assert cells(read(content, **options))["x"] == values


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x;z\n1.234;0,5\n12;1", [1234, 12]),
        ("x;z\n1.234;0.5\n12;1", [1.234, 12]),
        ("x\n1.234\n2.345", [1.234, 2.345]),
        ("x\n1,5\n2,25\n3,5", [1.5, 2.25, 3.5]),
        ("x\n1,5\n2,25\n2,5", [1.5, 2.25, 2.5]),
        ("x\n12.3%\n7 %\n0", [0.123, 0.07, 0]),
        ("x;z\n-1,50 €;1\n(2 €);1", [-1.5, -2]),
        ("x,z\n(1.5),1\n2.5-,1\n１２,1", [-1.5, -2.5, 12]),
        ("x,g,a,b\n\nOslo,NO,,\nRome,IT,1,2\nBern,CH,3,4", ["Oslo", "Rome", "Bern"]),
        ("x\ninf\nsup", ["inf", "sup"]),
        ("x\nNone\nMild\nNA", ["None", "Mild", None]),
        ("x\ntrue\nNA\nFALSE", [True, None, False]),
        ("x\nNew York\nLos Angeles\nRome", ["New York", "Los Angeles", "Rome"]),
        ('x,z\n"a\n\nb ""c""",1\n"d, e",2', ['a\n\nb "c"', "d, e"]),
        ("x,z\na;b,1\nc;d,2", ["a;b", "c;d"]),
        ("x,z\n01/02/2024,1\n03/04/2024,2", ["01/02/2024", "03/04/2024"]),
        (",x\n0,1.5\n1,2.5", [1.5, 2.5]),
        ("x,z\n1,\n2,\n3,\n4,", [1, 2, 3, 4]),
        ("x,a,b,c\n1,,,\n2,,,\n3,4,5,6\n4,5,6,7", [1, 2, 3, 4]),
    ],
)
def test_values(content, values, engine):
    assert cells(read(content))["x"] == values


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%m/%d/%Y %I:%M %p"],
)
def test_dates(spelling):
    dates = pd.to_datetime(["2024-01-02", "2024-05-25"])
    table = read("y;day\n" + "".join(f"1;{day:{spelling}}\n" for day in dates) + "2;NA")
    assert cells(table)["day"] == [*dates, None]
    with pytest.raises(DSSSError, match=r"'day' holds dates.*row 2 holds '2024-01-02'"):
        dsss.fit("y ~ .", table)


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252.*'Zürich'", EXPECTED),
        ("1,a\n2,b", "no header.*skip=0", {"V1": [1, 2], "V2": ["a", "b"]}),
        ("g,x\na,1\nTotal,1", "Row 3 .*'Total'", {"g": ["a", "Total"], "x": [1, 1]}),
        ("x,,z\n1,2,3", "no name.*V2", {"x": [1], "V2": [2], "z": [3]}),
        (",x\n0.5,1\n0.7,2", "no name.*V1", {"V1": [0.5, 0.7], "x": [1, 2]}),
        ("zip\n01067\n80331", "leading zeros", {"zip": ["01067", "80331"]}),
        (labelled(",", ["0,", "1,", "0,"]), r"row names.*0, 1, 0", EXPECTED),
        (labelled('"",', ['"Fiat",', '"Volvo",', '"Ford",']), "row names.*Fiat", EXPECTED),
        ("x z\nFiat 1 2\nFord 3 4", "row name", {"x": [1, 3], "z": [2, 4]}),
    ],
)
def test_a_guess_is_announced(content, message, expected):
    with pytest.warns(DSSSWarning, match=message) as caught:
        assert cells(read(content)) == expected
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("a,b\n", "no rows"),
        (bytes(range(256)), "binary"),
        (b"\xd0\xcf\x11\xe0", "no xls file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (b"x,g\n1,\xe9\n" + "2,Zürich".encode(), "line 2 is in another encoding"),
        (CLEAN + "1,2", "Row 5 .* 2 fields, but the header has 4"),
        (CLEAN + "1,2,a,True,9\n" + LINES[1], "Row 5 .* 5 fields"),
        ("a,b,c\n1,2\n3,4,5\n6,7,8\n9,1,2", "Row 2 .* 2 fields"),
        ("a,b,c\n1,2,3,4\n3,4,5\n6,7,8\n9,1,2", "Row 2 .* 4 fields"),
        ('a,b\n1,x\n2,"y\n3,z\n', "Row 3 .* quote"),
        ('a,b\n1,x\n2,"y\n3,"z\n4,w', "Row 3 .* quote"),
        ("a,b,c\nx,y\n1,2,3\n4,5,6\n7,8,9", "Row 2 .* 2 fields"),
        ("a,a\n1,2", "2 columns named 'a'"),
        ("a\n5%\n12\n7%", "'12' in row 3.*in %"),
        ("a\n$5\n€12\n$7", "'€12' in row 3"),
        ("a;b\n1,5;1\n2.5;1\n3,5;1", r"'2\.5' in row 3"),
        ("a\n1.5\n1_0\n2", "'1_0' in row 3"),
        ("a\n1.5\nTrue\n2", "'True' in row 3"),
        ('Title\n\na,b\n1,"x\ny"\n\n2,z\n?,z', "'\\?' in row 8"),
    ],
)
def test_faults_are_named(content, message, engine):
    with pytest.raises(DSSSError, match=message):
        read(content)


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";;"},
        {"decimal": "x"},
        {"encoding": "hex"},
        {"skip": -1},
        {"sheet": 1},
        {"thousands": 1},
    ],
)
def test_bad_options(options):
    with pytest.raises(DSSSError, match=next(iter(options))):
        read(CLEAN, **options)


def test_bad_sources(tmp_path):
    for source, message in [
        ("http://127.0.0.1/a.csv", "URL"),
        (tmp_path / "none.csv", "no file"),
        (tmp_path, "Cannot read"),
        (io.StringIO(CLEAN), "binary mode"),
    ]:
        with pytest.raises(DSSSError, match=message):
            read_table(source)


def test_skip_and_numeric_marks(engine):
    table = read("a,b\nid,2019\n1,-999.0\n2,0.5", skip=1, na=-999)
    assert cells(table) == {"id": [1, 2], "2019": [None, 0.5]}
    assert list(table.index) == [3, 4]


def test_faults_elsewhere_are_ignored(engine):
    file = read("a,b,c,c\n1,2,0,0\n2,12 kg,0,0\n3,4,0,0", chunked=True)
    assert cells(file.read(["a"])) == {"a": [1, 2, 3]}
    assert list(file.read([]).index) == [2, 3, 4]


def test_floats_are_exact(engine):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(300, 2)) * 10.0 ** rng.integers(-200, 200, (300, 2)))
    table.columns = ["a", "b"]
    for options in ({}, {"sep": ";", "decimal": ","}):
        assert (read(table.to_csv(**options)).to_numpy() == table.to_numpy()).all()


def test_chunks_keep_their_kinds(engine, small_chunks):
    rows = np.arange(200)
    table = pd.DataFrame(
        {
            "x": np.where(rows < 100, rows, rows / 8),
            "late": [None] * 150 + ["a", "b"] * 25,
            "digits": ["a"] * 60 + ["1"] * 140,
            "note": ["one", "two\nlines"] * 50 + ["three"] * 100,
        }
    )
    file = read(table.to_csv(index=False), chunked=True)
    chunks = list(file.chunks())
    assert file.streamable and len(chunks) > 10
    assert len({tuple(chunk.dtypes) for chunk in chunks}) == 1
    assert cells(pd.concat(chunks)) == cells(table) == cells(file.read())
    assert chunks[-1].index[-1] == 1 + 200 + 50


@pytest.mark.parametrize(
    ("row", "message"),
    [("12 kg,True", "'12 kg' in row 102"), ("1,7", "'7' in row 102"), ("1", "Row 102")],
)
def test_a_late_fault_is_named(row, message, engine, small_chunks):
    file = read("x,ok\n" + "1.5,True\n" * 100 + row + "\n2,False\n", chunked=True)
    with pytest.raises(DSSSError, match=message):
        list(file.chunks())


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*'1234,,;\n\n\n" .a\t%-', "NA", "\u00a0", "1,2\n"]), max_size=40))
def test_the_fast_path_agrees_with_the_careful_one(pieces):
    outcomes = []
    for name, stub in [("fast", None), ("find_spec", fast), ("parse_regular", delimited)]:
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
            warnings.simplefilter("ignore", DSSSWarning)
            if stub:
                patch.setattr(stub, name, lambda *arguments: None)
            try:
                table = TableFile(io.BytesIO("".join(pieces).encode())).read()
                outcomes.append((cells(table), list(table.index)))
            except DSSSError as error:
                outcomes.append(str(error))
    assert outcomes[0] == outcomes[1] == outcomes[2]


def with_column(values):
    return pd.DataFrame(
        {"y": np.random.default_rng(0).normal(size=60), "g": list(values) * (60 // len(values))}
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["01/02/2024", "03/04/2024"], "dates or times (row 0 holds '01/02/2024')"),
        ([f"{j} kg" for j in range(12)], "written as text (row 0 holds '0 kg')"),
        ([f"{j},5" for j in range(12)], "written as text (row 0 holds '0,5')"),
    ],
)
def test_false_factors_need_asking_for(values, message):
    with pytest.raises(DSSSError, match=re.escape(message)):
        dsss.fit("y ~ g", with_column(values))
    assert len(build_design("y ~ C(g)", with_column(values))[0].columns) == len(values) - 1


@pytest.mark.parametrize("formula", ["y ~ g", "y ~ C(g)"])
def test_respelt_levels_get_one_warning(formula):
    with pytest.warns(DSSSWarning) as caught:
        dsss.fit(formula, with_column(["Male", "male ", "female"]), deltas=0, draws=200, seed=1)
    assert sum("'Male', 'male '" in str(warning.message) for warning in caught) == 1
