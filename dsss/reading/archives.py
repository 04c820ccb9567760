"""What a zip file is: a workbook, or an archive with a table in it."""

from pathlib import PurePosixPath
from zipfile import ZipFile, ZipInfo

from dsss._util.errors import DSSSError, listing
from dsss.reading.formats import FORMATS_ADVICE
from dsss.reading.options import choose_part

MAX_RATIO, FREE_BYTES = 500, 100_000_000
_DOCUMENTS = (".pdf", ".doc", ".docx", ".rtf", ".md", ".html", ".names", ".sas7bcat", ".do", ".r")
_NOTES = ("readme", "read_me", "licen", "codebook", "citation", ".")


def refuse_bomb(file: str, packed: int, unpacked: int) -> None:
    """Refuse what must be unpacked whole, if it grows more than tables do."""
    if unpacked > max(FREE_BYTES, MAX_RATIO * packed):
        raise DSSSError(
            f"{file} unpacks to more than the limit of {MAX_RATIO} times its size. "
            "If it is a table, save it as CSV or Parquet, or without compression."
        )


def workbook_format(file: str, archive: ZipFile) -> str | None:
    """Return "xlsx" or "ods" for a workbook, and None for any other archive."""
    names = set(archive.namelist())
    if "xl/workbook.bin" in names:
        raise DSSSError(f"{file} is a binary workbook (.xlsb). {FORMATS_ADVICE}")
    if names & {"word/document.xml", "ppt/presentation.xml"}:
        raise DSSSError(f"{file} is a Word or PowerPoint document. {FORMATS_ADVICE}")
    if "[Content_Types].xml" in names:
        return "xlsx"
    return "ods" if {"content.xml", "META-INF/manifest.xml"} <= names else None


def find_member(file: str, archive: ZipFile, wanted: str | int | None) -> tuple[ZipInfo, bool]:
    """Return the table in an archive, and whether it took `wanted` to choose it."""
    files = {
        member.filename: member
        for member in archive.infolist()
        if member.file_size and not member.filename.startswith("__MACOSX/")
    }
    names = [name for name in files if not _is_document(name)] or list(files)
    if not names:
        raise DSSSError(f"{file} is an empty zip file.")
    if is_chosen := len(names) > 1 or wanted in files:
        if wanted is None:
            raise DSSSError(
                f"{file} holds the files {listing(names)}. Choose one, as in "
                f"sheet={max(names, key=lambda name: files[name].file_size)!r}."
            )
        names = [str(wanted) if wanted in files else choose_part(file, names, wanted, "file")]
    if files[names[0]].flag_bits & 1:
        raise DSSSError(f"{file} has a password. Unpack it, and give the path of the table.")
    return files[names[0]], is_chosen


def _is_document(name: str) -> bool:
    base = PurePosixPath(name).name.lower()
    return base.endswith(_DOCUMENTS) or base.startswith(_NOTES)
