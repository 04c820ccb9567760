"""Writing tables to bytes and reading them back, for the tests of the reader."""

import io
import tempfile
import zipfile
from pathlib import Path

from dsss import read_table
from support.paths import TESTS

FILES = TESTS / "files"


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_table(io.BytesIO(content), **options)


def cells(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def saved(table, writer, **options):
    buffer = io.BytesIO()
    getattr(table, writer)(buffer, **options)
    return buffer.getvalue()


def written(write):
    """Return what `write` puts in the file whose path it is given."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        write(str(path))
        return path.read_bytes()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def xls(rows):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if cell is not None:
                sheet.write(i, j, cell)
    return saved(book, "save")
