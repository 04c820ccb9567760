"""Old Excel (xls) and OpenDocument (ods) workbooks, through python-calamine."""

from collections.abc import Iterator
from functools import cache
from xml.parsers import expat
from zipfile import ZipFile

from dsss._util.errors import DSSSError
from dsss._util.extras import require
from dsss.reading.durations import from_iso
from dsss.reading.formats import FORMATS_ADVICE
from dsss.reading.isolation import read_isolated
from dsss.reading.options import ReadSettings
from dsss.reading.sheets import Area, Features, Sheet, as_records, choose_sheet
from dsss.reading.sniffing import Record
from dsss.reading.source import ByteSource

# The stream of this name is how an xlsx file with a password is stored.
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def read_workbook(source: ByteSource, options: ReadSettings) -> Sheet:
    """Return the sheet that is asked for, or else the one that has a table."""
    require("python_calamine", "excel")
    if source.format == "xls" and _ENCRYPTED in source.head:
        raise DSSSError(f"{source.name} has a password. Remove it. {FORMATS_ADVICE}")
    sheets = read_isolated(source, "workbook")

    @cache
    def stored(title: str) -> list[Record]:
        return list(as_records([*map(from_iso, row)] for row in sheets[title]["rows"]))

    def records(title: str) -> Iterator[Record]:
        return iter(stored(title))

    visible = {title: sheet["visible"] for title, sheet in sheets.items()}
    title = choose_sheet(source.name, visible, records, source.sheet)
    merged = sheets[title]["merged"] or ()
    features = Features([Area(a + 1, b, c + 1, d) for (a, b), (c, d) in merged])
    if source.format == "ods":
        with source.parsing("ods"):
            scan = _Scan(source, title, features)
        for line, j, text in scan.errors:
            sheets[title]["rows"] += [[]] * (line - len(sheets[title]["rows"]))
            row = sheets[title]["rows"][line - 1]
            sheets[title]["rows"][line - 1] = [
                *row[:j],
                *[""] * (j - len(row)),
                text,
                *row[j + 1 :],
            ]
        stored.cache_clear()
    return Sheet(source.name, title, stored(title), features, options)


class _Scan:
    """One pass over an ods file's XML, for what the library leaves out or reads as blank."""

    def __init__(self, source: ByteSource, title: str, features: Features) -> None:
        self.errors: list[tuple[int, int, str]] = []
        self._file, self._title, self._features = source.name, title, features
        self._is_inside = False
        self._rows = self._cells = self._columns = range(0)
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.buffer_text = True
        with ZipFile(source.path) as archive, archive.open("content.xml") as part:
            self._parser.ParseFile(part)

    def _start(self, name: str, given: dict[str, str]) -> None:
        def following(last: range, what: str) -> range:
            return range(last.stop, last.stop + int(given.get(f"table:number-{what}-repeated", 1)))

        if name == "table:table":
            self._is_inside, self._rows = given.get("table:name") == self._title, range(1)
        if name != "text:p":
            self._parser.CharacterDataHandler = None
        if not self._is_inside:
            return
        is_hidden = given.get("table:visibility", "visible") != "visible"
        if name == "table:table-column":
            self._columns = following(self._columns, "columns")
            self._features.hidden_columns += [self._columns] * is_hidden
        elif name == "table:table-row":
            self._rows, self._cells = following(self._rows, "rows"), range(0)
            self._features.hidden_rows += [self._rows] * is_hidden
        elif name in ("table:table-cell", "table:covered-table-cell"):
            self._cells = following(self._cells, "columns")
            self._cell(given)

    def _cell(self, given: dict[str, str]) -> None:
        row, j = self._rows.start, self._cells.start
        down, across = (int(given.get(f"table:number-{s}-spanned", 1)) for s in ("rows", "columns"))
        if down * across > 1:
            self._features.merged.append(Area(row, j, row + down - 1, j + across - 1))
        if "table:formula" in given:
            self._parser.CharacterDataHandler = self._shown

    def _shown(self, text: str) -> None:
        """Note a formula that shows an error, for which the file stores 0 or nothing."""
        if (
            text.startswith(("#", "Err:"))
            and self._rows.start <= 2**20
            and self._cells.start < 2**14
        ):
            self.errors.append((self._rows.start, self._cells.start, text))
