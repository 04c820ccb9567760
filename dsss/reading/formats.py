"""Telling a file's format from its first bytes."""

import re

from dsss._util.errors import DSSSError

FORMATS_ADVICE = "Save the table as CSV, xlsx, Parquet or Stata."
_FORMATS = {
    rb"\x1f\x8b": "gzip",
    rb"BZh\d1AY": "bzip2",
    rb"\xfd7zXZ\0": "xz",
    rb"PK\x03\x04|PK\x05\x06": "zip",
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00\x01]|\x66\0\x01\0": "stata",
    rb"\$FL[23]@": "sav",
    rb"(?s).{40}ASCII SPSS PORT FILE": "por",
    rb"\0{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xpt",
    rb"RD[XAB]\d\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0": "r",
    rb"A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)": "r",
}
_UNREAD = {
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "compressed, and not with gzip, bzip2, xz or zip",
    rb"(?s).{257}ustar( {2}\0|\x0000)": "a tar archive",
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalog, which holds labels and no data",
    rb"\*\*COMPRESSED\*\* \*\*": "a SAS CPORT file",
    rb"(?s).{8}ENCRYPTEDSAV": "an SPSS file with a password",
    rb"SQLite format 3\0": "an SQLite database",
    rb"ARROW1\x00": "a Feather file",
    rb"%PDF-": "a PDF document",
    rb"(?i)\s*<(!doctype|html|\?xml)": "HTML or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}


def find_format(file: str, head: bytes) -> str:
    """Name the format that starts with `head`, or refuse one that is not read."""
    for magic, what in _UNREAD.items():
        if re.match(magic, head):
            raise DSSSError(f"{file} is {what}. {FORMATS_ADVICE}")
    return next((name for magic, name in _FORMATS.items() if re.match(magic, head)), "text")
