"""An xlsx workbook: its values through openpyxl, and the rest from its XML."""

import io
import posixpath
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from dsss._util.extras import require
from dsss.reading.lines import refuse_blanks
from dsss.reading.options import ReadSettings
from dsss.reading.sheets import Area, Features, Sheet, as_records, choose_sheet
from dsss.reading.sniffing import Record
from dsss.reading.source import ByteSource

_TRUE = ("1", "true")
_TYPES = "[Content_Types].xml"
_STRICT = re.compile(rb"""(?<=["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
_TRANSITIONAL = rb"http://schemas.openxmlformats.org/\1/2006/"


def read_xlsx(source: ByteSource, options: ReadSettings) -> Sheet:
    """Return the sheet that is asked for, or else the one that has a table."""
    openpyxl = require("openpyxl", "excel")
    with source.watched() as (stream, show), source.parsing("xlsx"), warnings.catch_warnings():
        # Its warnings are about styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        stream = _as_transitional(stream)
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}

            def records(title: str) -> Iterator[Record]:
                return as_records(_rows(source.name, book[title], show))

            title = choose_sheet(source.name, visible, records, source.sheet)
            rows = list(records(title))
        features = _features(stream, title, rows)
    return Sheet(source.name, title, rows, features, options)


def _as_transitional(stream: Any) -> Any:
    """Give a Strict workbook the namespaces of an ordinary one, which openpyxl needs."""
    with ZipFile(stream) as archive:
        if "_rels/.rels" not in archive.namelist() or not _STRICT.search(
            archive.read("_rels/.rels")
        ):
            return stream
        with ZipFile(copy := io.BytesIO(), "w") as renamed:
            for name in archive.namelist():
                renamed.writestr(name, _STRICT.sub(_TRANSITIONAL, archive.read(name)))
    return copy


def _rows(file: str, sheet: Any, show: Callable[[], None]) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs record them wrongly
    stored = 0
    for count, row in enumerate(sheet.iter_rows(values_only=True)):
        stored += bool(row)
        if not count % 1000:
            refuse_blanks(file, count, stored)
            show()
        yield row


def _features(stream: Any, title: str, records: list[Record]) -> Features:
    with ZipFile(stream) as archive:
        path, is_stale = _locate(archive, title)
        scan = _Scan()
        with archive.open(path) as part:
            scan.parser.ParseFile(part)
    if is_stale:
        # The writer may have worked the results out itself, so only zeros throughout count.
        rows = dict(records)
        for j, lines in scan.formulas.items():
            cells = (rows.get(line, [])[j : j + 1] for line in lines)
            if all(cell == [0] for cell in cells):
                scan.features.uncalculated[j] = lines[0]
    return scan.features


def _locate(archive: ZipFile, title: str) -> tuple[str, bool]:
    """Return the part that holds a sheet, and whether the workbook asks to be recalculated."""

    def part(name: str) -> ElementTree.Element:
        return ElementTree.fromstring(archive.read(name))

    types = {each.get("PartName", ""): each.get("ContentType", "") for each in part(_TYPES)}
    mains = (name[1:] for name, kind in types.items() if kind.endswith(".main+xml"))
    folder, slash, name = next(mains, "xl/workbook.xml").rpartition("/")
    book = part(folder + slash + name)
    sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == title)
    key = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
    links = part(f"{folder}{slash}_rels/{name}.rels")
    target = next(each.attrib["Target"] for each in links if each.get("Id") == key)
    path = target[1:] if target.startswith("/") else posixpath.normpath(folder + slash + target)
    return path, any(each.get("fullCalcOnLoad") in _TRUE for each in book.iterfind("{*}calcPr"))


class _Scan:
    """One pass over a sheet's XML for what openpyxl does not report when it only reads."""

    def __init__(self) -> None:
        self.features = Features()
        self.formulas: dict[int, list[int]] = {}  # their rows, by column
        self._row, self._place, self._column = 0, 0, 0
        self._cell: dict[str, str] = {}
        self._awaits_result = False
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartElementHandler = self._start

    def _start(self, name: str, given: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if tag == "c":
            self._cell, self._place = given, self._place + 1
        elif tag == "v":
            if self._awaits_result:
                self.parser.CharacterDataHandler = self._result
        elif tag == "row":
            self._row, self._place = int(float(given.get("r", self._row + 1))), 0
            if given.get("hidden") in _TRUE:
                self.features.hidden_rows.append(range(self._row, self._row + 1))
        elif tag == "f" and name.endswith("spreadsheetml/2006/main f"):
            self._formula(given)
        elif tag == "col" and given.get("hidden") in _TRUE:
            self.features.hidden_columns.append(range(int(given["min"]) - 1, int(given["max"])))
        elif tag == "mergeCell":
            self.features.merged.append(_area(given["ref"]))

    def _formula(self, given: dict[str, str]) -> None:
        cells = given.get("ref") if given.get("t") == "array" else self._cell.get("r")
        area = _area(cells) if cells else Area(self._row, self._place - 1, 0, self._place - 1)
        self._column = area.left
        for j in range(area.left, area.right + 1):
            self.formulas.setdefault(j, []).append(area.top)
        # A formula whose result is "" has a type of text.
        if self._cell.get("t", "n") == "n":
            self._awaits_result = True
            self.parser.EndElementHandler = self._end

    def _result(self, _: str) -> None:
        self._awaits_result = False
        self.parser.CharacterDataHandler = self.parser.EndElementHandler = None

    def _end(self, name: str) -> None:
        if name.endswith((" v", " c")):
            place = self._cell.get("r")
            cells = self.features.no_result.setdefault(self._column, {})
            cells[self._row] = f"Cell {place}" if place else f"Row {self._row}"
            self._result("")


def _area(cells: str) -> Area:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(cells)
    return Area(top or 1, (left or 1) - 1, bottom or 2**20, (right or 2**14) - 1)
