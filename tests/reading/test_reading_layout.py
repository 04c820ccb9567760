"""Finding the table: its header, separator, marks and row labels."""

import gzip
import re
import sys

import numpy as np
import pandas as pd
import pytest
from support.table_files import FILES, cells, read, saved

import dsss
from dsss import DSSSError, DSSSWarning, read_table
from dsss._util import progress
from dsss.data.sources import observe_data
from dsss.reading import TableFile, lines

pytestmark = pytest.mark.filterwarnings("error::dsss.DSSSWarning")

BODY = "".join(f"{j}.5,{2 * j}.25,{'uv'[j % 2]}\n" for j in range(8))
YEARS = "".join(f"L{j},{j}.5,{j}.25,{j}.75\n" for j in range(8))


@pytest.mark.parametrize("options", [{"na": "?"}, {"na": "?", "sep": ","}])
def test_a_mark_in_the_first_row_makes_no_header(options):
    with pytest.warns(DSSSWarning, match="no header"):
        table = read_table(FILES / "noheader_mark.csv", **options)
    assert table.shape == (30, 3)
    assert cells(table[:1]) == {"V1": [8.64], "V2": [None], "V3": [3.4]}


@pytest.mark.parametrize(("mark", "na"), [("?", ()), ("<0.5", ()), ("lost", "lost")])
def test_relatives_of_that_mark(mark, na):
    with pytest.warns(DSSSWarning, match="no header"):
        file = read(f"9.5,{mark},u\n" + BODY, na=na, chunked=True)
    assert len(file.read("V1")) == 9


def test_a_header_of_numbers_and_a_word_is_doubted():
    with pytest.warns(DSSSWarning, match="though it has numbers"):
        read("9.5,oops,u\n" + BODY)


@pytest.mark.parametrize("header", ["", "mpg    cyl    disp\tname\n"])
def test_spaces_then_a_tab(header, recwarn):
    table = read(header + (FILES / "spaces_then_tab.data").read_text())
    assert table.shape == (30, 4)
    assert table.iloc[0].tolist() == [8.64, 3.4, 38.4, "car model 0"]
    assert len(recwarn) == (not header)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("y\tphone number\n1.5\t555 1234\n2.5\t555 9876\n", ["y", "phone number"]),
        ("y\tfull name\n1.5\tLand 1\n2.5\tLand 2\n", ["y", "full name"]),
        ("id;place\na;48.1,11.5\nb;47.3,8.5\n", ["id", "place"]),
        ("land,2019,2020,2021\n" + YEARS, ["land", "2019", "2020", "2021"]),
        ("land,2021,2015,1990\n" + YEARS, ["land", "2021", "2015", "1990"]),
        (("land,2019,2020,2021\n" + YEARS).replace(",", " "), ["land", "2019", "2020", "2021"]),
        ("GDP,,,\nland,2019,2020,2021\n" + YEARS, ["land", "2019", "2020", "2021"]),
        (",GDP,GDP,GDP\nland,2019,2020,2021\n" + YEARS, ["land", "2019", "2020", "2021"]),
        ("land,2020\na,1.5\nb,2.5\nc,3\nd,4\n", ["land", "2020"]),
        ("day,1,5\n2024-01-02,1,2\n2024-01-03,3,4\n", ["day", "1", "5"]),
        ("Site:,Leeds,north\ny,a,g\n" + BODY, ["y", "a", "g"]),
        ("Site,Leeds\nYear,2024,spring\ny,a,g\n" + BODY, ["y", "a", "g"]),
        ("Made,2024-01-25,Ann\n\ny,a,g\n" + BODY, ["y", "a", "g"]),
    ],
)
def test_the_names_are_found(content, names):
    assert list(read(content)) == names


COMMENTS = {
    "a quotation": '#Source: Wood (1932). "Effect of\n#Cement on Heat", Chemistry, 24\n',
    "an open quote": '# made by,\t "Ann\n',
    "more than the rows": "# The data are free to use; please cite them\n#\n" * 300,
}


@pytest.mark.parametrize("sep", ", \t;")
@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize("case", COMMENTS)
def test_comments_are_passed_over(case, mark, sep):
    table = read(COMMENTS[case] + mark + ("y,a,g\n" + BODY).replace(",", sep))
    assert cells(table) == cells(read("y,a,g\n" + BODY))
    assert table.index[0] == COMMENTS[case].count("\n") + 2


def test_rows_and_names_may_start_like_comments():
    ranks = "".join(f"#{j},{j}.5\n" for j in range(30))
    assert read("#,y\n" + ranks + "unranked,2.5\n").shape == (31, 2)
    assert list(read('#,"net\npay"\n1,2.5\n2,3.5\n')) == ["#", "net pay"]
    with pytest.raises(DSSSError, match=r"Row 3 .* has 1 field"):
        read("#,y\n#a,1.5\n#b\n" + ranks + "unranked,2.5\n")


def test_a_folder_of_parts_gets_advice(tmp_path):
    with pytest.raises(DSSSError, match=r"directory.*read_parquet"):
        read_table(tmp_path)


def test_years_above_years_are_data():
    with pytest.warns(DSSSWarning, match="no header"):
        assert len(read("1990,1991,1992\n1985,1999,2003\n1970,1980,2001\n")) == 3


def test_a_world_bank_download():
    table = read_table(FILES / "worldbank.csv")
    assert list(table)[3:] == ["Indicator Code", "2020", "2021", "2022"]
    assert (table.index[0], len(table), table["2022"].iloc[0]) == (6, 30, 8.64)


def test_a_note_as_wide_as_the_table():
    with pytest.warns(DSSSWarning, match="Lines 2 and 3.*skip=2"):
        table = read_table(FILES / "wide_note.xlsx")
    assert (list(table), len(table)) == (["y", "a", "b", "g"], 30)


@pytest.mark.parametrize("second", ["kg,cm,", "(kg),(years),(type)", "lost,lost,u"])
def test_a_bad_first_row_is_no_header(second):
    with pytest.raises(DSSSError, match=r"Column 'y'.* in row 3"):
        read(f"Trial\ny,a,g\n{second}\n" + BODY)


def test_na_is_a_level_of_a_text_column():
    path = FILES / "na_is_level.csv"
    assert (read_table(path, text="alley")["alley"] == "NA").sum() == 24
    assert read_table(path)["alley"].isna().sum() == 24
    assert read_table(path, text="alley", na="NA")["alley"].isna().sum() == 24
    assert TableFile(path, also_text=["alley"]).read()["alley"].isna().sum() == 24
    assert cells(read("zip\n80331\nNA\n", text="zip")) == {"zip": ["80331", None]}


def test_numbers_among_marks_are_no_factor():
    with pytest.raises(DSSSError, match=r"'lead'.*'<0\.5' in row 3.*bias"):
        read_table(FILES / "censored_half.csv")
    for mark in ("n.d.", "?", "..", "BDL", "#DIV/0!"):
        with pytest.raises(DSSSError, match=re.escape(f"{mark!r} in row 3")):
            read("x\n0.6\n" + f"{mark}\n" * 5)
    for levels in ("1\n2\n" + ">2\n" * 5, "0.5\n2\n" + "placebo\n" * 5):
        with pytest.warns(DSSSWarning, match="'x' .* mixes numbers with"):
            assert read("x\n" + levels)["x"].nunique() == 3


def test_each_encoding_is_offered_with_a_sample():
    with pytest.raises(DSSSError, match=r"encoding='cp1251' gives 'Безо'; .*'cp1253' gives 'Αεηξ'"):
        read_table(FILES / "wrong_guess_cp1251.csv")
    with pytest.raises(DSSSError, match="encoding='cp932' gives '東京'"):
        read("x,g\n1,東京\n".encode("cp932"))
    with pytest.warns(DSSSWarning, match="encoding='cp1250' for 'Plzeň'"):
        read("x,g\n1,Plzeň\n".encode("cp1250"))


def test_a_missing_column_shows_what_was_found(tmp_path):
    with pytest.raises(DSSSError, match=r"no column 'y'.*'Country Name'.*line 5 as its.*sep=','"):
        dsss.fit("y ~ .", FILES / "worldbank.csv")
    with pytest.raises(DSSSError, match=r"no column 'y'.*The columns are 'a', 'b'\.$"):
        dsss.fit("y ~ .", pd.DataFrame({"a": [1], "b": [2]}))


def with_first(name, values):
    rng = np.random.default_rng(0)
    return pd.DataFrame({name: values, "y": rng.normal(size=40), "a": rng.normal(size=40)})


@pytest.mark.parametrize(
    "values", [np.linspace(99.5, 120, 40), 100 + 23 * np.arange(40), np.arange(40) * 7 % 3]
)
def test_a_column_named_index_is_kept(values):
    table = with_first("index", values)
    assert cells(read(saved(table, "to_stata", write_index=False))) == cells(table)


@pytest.mark.parametrize("name", ["", "Unnamed: 0"])
def test_whole_numbers_that_repeat_are_no_row_labels(name):
    ages = np.random.default_rng(1).integers(20, 40, 40)
    with pytest.warns(DSSSWarning, match="no name"):
        assert read(with_first(name, ages).to_csv(index=False))["V1"].tolist() == ages.tolist()


@pytest.mark.parametrize(("name", "writer"), [("index", "to_stata"), ("Unnamed: 0", "to_csv")])
def test_row_labels_are_left_out_aloud_and_can_be_named(name, writer, tmp_path):
    table = with_first(name, np.random.default_rng(1).permutation(60)[:40])
    path = tmp_path / "table"
    path.write_bytes(saved(table, writer, **{"write_" * (name == "index") + "index": False}))
    with pytest.warns(DSSSWarning, match=f"'{name}'.*left out"):
        assert list(observe_data("y ~ .", path).design.columns) == ["a"]
    assert len(observe_data(f"y ~ . + `{name}`", path).design.columns) == 2


def test_row_names_do_not_shadow_a_column():
    assert cells(read('"",V1,V2\n1,0.5,2\n2,1.5,3\n')) == {"V1": [0.5, 1.5], "V2": [2, 3]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x" * 5_000, "Line 1 .* limit of 3,000 characters"),
        ("a,b\n" + "1,2\n" * 200_000 + "3" * 5_000, "Line 200002 .* limit of 3,000 characters"),
        ("1," * 1_200, "Line 1 .* limit of 1,000 fields"),
        ("a,b\n1,2\n" + "\n" * 600_000, "limit on blank ones"),
        ("\n" * 600_000 + "a,b\n1,2\n", "starts with over .* blank lines"),
        ("a,b\n1,2\n" + '"\n",' * 500, "Row 3 .* quote"),
    ],
    ids=["long", "late", "wide", "blank", "blank first", "endless record"],
)
def test_limits(content, message, monkeypatch):
    monkeypatch.setattr("dsss.reading.records.MAX_LINE", 3_000)
    monkeypatch.setattr("dsss.reading.delimited._SAMPLE_CHARACTERS", 100)
    for name, limit in {"MAX_LINE": 3_000, "MAX_FIELDS": 1_000, "MAX_BLANK_LINES": 1_000}.items():
        monkeypatch.setattr(lines, name, limit)
    monkeypatch.setattr(lines, "_PIECE", 1_000)
    with pytest.raises(DSSSError, match=message):
        read(gzip.compress(content.encode()))


@pytest.mark.parametrize("writer", ["to_csv", "to_parquet"])
@pytest.mark.parametrize(
    ("wanted", "is_terminal", "shown"),
    [("auto", True, True), ("auto", False, False), (False, True, False)],
)
def test_progress(writer, wanted, is_terminal, shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    file = read(saved(with_first("b", 1.5 * np.arange(40)), writer, index=False), chunked=True)
    observe_data("y ~ a", file, progress=wanted)
    assert ("Reading 'the input': 100%" in capsys.readouterr().err) == shown
