"""The bytes of a file or stream, and which format they are in."""

import gzip
import io
import os
import re
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dsss.errors import DSSSError

_HEAD = 1 << 20
_FORMATS = {
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"PK\x03\x04": "excel",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00\x01]": "stata",
}
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file (.xls) or a workbook with a password",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": "compressed, and not with gzip",
    rb"RD[XA]\d\n|X\n\x00\x00": "an R data file",
    rb"\$FL[23]@": "an SPSS file",
    rb"ARROW1\x00": "a Feather file",
    rb"%PDF-": "a PDF document",
    rb"(?i)\s*<(!doctype|html|\?xml)": "HTML or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}
FORMATS_ADVICE = "Save the table as CSV, xlsx, Parquet or Stata."


class ByteSource:
    """A local file that can be read from its start any number of times."""

    def __init__(self, source: Any) -> None:
        self.compressed = False
        if isinstance(source, str | os.PathLike):
            self.name = os.fsdecode(source)
            if re.match(r"[A-Za-z][\w+.-]+://", self.name):
                raise DSSSError(f"{self.name} is a URL. Download the file and give its path.")
            self.path = os.path.abspath(os.path.expanduser(self.name))
        elif hasattr(source, "read") and not isinstance(source, io.TextIOBase):
            name = getattr(source, "name", None)
            self.name = name if isinstance(name, str) else "the input"
            self.name = "standard input" if name == "<stdin>" else self.name
            self._spool(source)
        else:
            raise DSSSError(
                f"Give a path or a file opened in binary mode, not {type(source).__name__}."
            )
        if "\0" in self.path:
            raise DSSSError(f"{self.name!r} is not a file's name.")
        if not os.path.isfile(self.path):
            with self.open() as pipe:
                self._spool(pipe)
        self.size = os.path.getsize(self.path)
        self.compressed = self._head().startswith(b"\x1f\x8b")
        self.head = self._head()
        if not self.head:
            raise DSSSError(f"{self.name} is empty.")
        self.format = self._format()
        if self.compressed:
            self._unpack()

    @contextmanager
    def open(self) -> Iterator[Any]:
        """Open the file's bytes, decompressed."""
        try:
            with gzip.open(self.path) if self.compressed else open(self.path, "rb") as stream:
                yield stream
        except FileNotFoundError:
            raise DSSSError(f"There is no file {self.name}.") from None
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise self.damaged("gzip", error) from None
        except OSError as error:
            raise DSSSError(f"Cannot read {self.name}: {error.strerror or error}.") from None

    def damaged(self, kind: str, error: Exception) -> DSSSError:
        """Return the error for a file that its format's library gave up on."""
        reason = " ".join(str(error).split())[:150].rstrip(".") or type(error).__name__
        return DSSSError(
            f"{self.name} is cut short, damaged or no {kind} file ({reason}). Save it again."
        )

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Report whatever a library raises on a damaged file, which can be anything."""
        try:
            yield
        except (DSSSError, ImportError):
            raise
        except Exception as error:
            raise self.damaged(kind, error) from None

    def _head(self) -> bytes:
        with self.open() as stream:
            return stream.read(_HEAD)

    def _format(self) -> str:
        for magic, what in _UNREAD.items():
            if re.match(magic, self.head):
                raise DSSSError(f"{self.name} is {what}. {FORMATS_ADVICE}")
        return next(
            (name for magic, name in _FORMATS.items() if re.match(magic, self.head)), "text"
        )

    def _unpack(self) -> None:
        """Estimate the size of compressed text; unpack other formats, whose readers seek."""
        with self.open() as stream:
            if self.format == "text":
                unpacked = len(stream.read(8 * _HEAD))
                self.size = self.size * unpacked // stream.fileobj.tell()
                return
            self._spool(stream)
        self.compressed = False

    def _spool(self, stream: Any) -> None:
        with tempfile.NamedTemporaryFile(prefix="dsss-", delete=False) as copy:
            weakref.finalize(self, Path(copy.name).unlink, missing_ok=True)
            shutil.copyfileobj(stream, copy)
        self.path = copy.name
