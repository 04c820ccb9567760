"""The bytes of a file or stream, unpacked, and which format they are in."""

import bz2
import gzip
import io
import lzma
import os
import re
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile, ZipInfo

from dsss._util.errors import DSSSError
from dsss._util.progress import Progress
from dsss.reading.archives import find_member, refuse_bomb, workbook_format
from dsss.reading.formats import FORMATS_ADVICE, find_format

_HEAD = 1 << 20
_COMPRESSED: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_MOST_LAYERS = 3
_CORRUPT = (EOFError, zlib.error, lzma.LZMAError, BadZipFile, NotImplementedError)


class ByteSource:
    """A local file that can be read from its start any number of times.

    Attributes
    ----------
    sheet : str, int or None
        The part that the user asked for, unless that was a member of a zip file.
    progress : bool or "auto"
        Whether reading shows a bar.
    """

    def __init__(
        self, source: Any, sheet: str | int | None = None, progress: bool | str = "auto"
    ) -> None:
        self.sheet, self.progress = sheet, progress
        self._packing: str | None = None
        self._member: ZipInfo | None = None
        self._copy = ""
        if isinstance(source, str | os.PathLike):
            self.name = os.fsdecode(source)
            if re.match(r"[A-Za-z][\w+.-]+://", self.name):
                raise DSSSError(f"{self.name} is a URL. Download the file and give its path.")
            self.path = os.path.abspath(os.path.expanduser(self.name))
        elif hasattr(source, "read") and not isinstance(source, io.TextIOBase):
            name = getattr(source, "name", None)
            self.name = name if isinstance(name, str) else "the input"
            self.name = "standard input" if name == "<stdin>" else self.name
            self.path = self._spool(source)
        else:
            raise DSSSError(
                f"Give a path or a file opened in binary mode, not {type(source).__name__}."
            )
        if "\0" in self.path:
            raise DSSSError(f"{self.name!r} is not a file's name.")
        if os.path.isdir(self.path):
            raise DSSSError(
                f"Cannot read {self.name}: it is a directory. Give one file, or, for a table in "
                "parts, fit to dask.dataframe.read_parquet(...) or read_csv(...) of them."
            )
        if not os.path.isfile(self.path):
            with self.open() as pipe:
                self.path = self._spool(pipe)
        self._given, self.size = self.path, os.path.getsize(self.path)
        self._unpack()

    @contextmanager
    def open(self) -> Iterator[Any]:
        """Open the file's bytes, decompressed."""
        with self._opened() as (stream, _):
            yield stream

    @contextmanager
    def watched(self) -> Iterator[tuple[Any, Callable[[], None]]]:
        """Open the file's bytes, with a function that shows how far they have been read."""
        with self._opened() as (stream, raw), self.bar() as bar:
            size = os.path.getsize(self.path)
            yield stream, lambda: bar.show(raw.tell() / size)

    def bar(self) -> closing[Progress]:
        """Return a progress bar for one pass over the file."""
        return closing(Progress(f"Reading {os.path.basename(self.name)!r}", self.progress))

    def neighbour(self, suffix: str, *names: str) -> bytes | None:
        """Return the file beside this one that differs only in `suffix`, or else one of `names`."""
        if self._member:
            with ZipFile(self._given) as archive:
                inner = Path(self._member.filename)
                for path in (inner.with_suffix(suffix), *map(inner.with_name, names)):
                    if path.as_posix() in archive.namelist():
                        size = archive.getinfo(path.as_posix()).file_size
                        refuse_bomb(self.name, os.path.getsize(self._given), size)
                        return archive.read(path.as_posix())
            return None
        own = Path(self._given)
        paths = (own.with_name(own.name.partition(".")[0] + suffix), own.with_suffix(suffix))
        beside = () if self._given == self._copy else (*paths[::-1], *map(own.with_name, names))
        return next((path.read_bytes() for path in beside if path.is_file()), None)

    def damaged(self, kind: str, error: BaseException | str) -> DSSSError:
        """Return the error for a file that its format's library gave up on."""
        reason = " ".join(str(error).split())[:150].rstrip(".") or type(error).__name__
        if isinstance(error, NotImplementedError) or "unsupported" in reason.lower():
            return DSSSError(
                f"{self.name} uses a kind of {kind} that is not read ({reason}). {FORMATS_ADVICE}"
            )
        if isinstance(error, MemoryError):
            return DSSSError(f"{self.name} states a size that does not fit in memory.")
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

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, Any]]:
        try:
            with ExitStack() as stack:
                raw = stack.enter_context(open(self.path, "rb"))
                stream: Any = raw
                if self._packing == "zip" and self._member:
                    with self.parsing("zip"):
                        stream = stack.enter_context(ZipFile(raw)).open(self._member)
                elif self._packing:
                    stream = _COMPRESSED[self._packing](raw)
                yield stack.enter_context(stream), raw
        except FileNotFoundError:
            raise DSSSError(f"There is no file {self.name}.") from None
        except (OSError, *_CORRUPT) as error:
            if reason := getattr(error, "strerror", None):
                raise DSSSError(f"Cannot read {self.name}: {reason}.") from None
            raise self.damaged(self._packing or "data", error) from None

    def _unpack(self) -> None:
        """Find the format. Text stays packed; other formats, whose readers seek, are copied out."""
        packed = self.size
        for _ in range(_MOST_LAYERS + 1):
            with self.open() as stream:
                self.head: bytes = stream.read(_HEAD)
            if not self.head:
                raise DSSSError(f"{self.name} is empty.")
            self.format = find_format(self.name, self.head)
            if self._packing and self.format == "text":
                with self._opened() as (stream, raw):
                    self.size = self.size * len(stream.read(8 * _HEAD)) // raw.tell()
                if self._packing == "zip" and self._member:
                    self.size = self._member.file_size
                return
            if self._packing:
                with self.open() as stream:
                    self.path = self._spool(stream, packed)
                self._packing, self.size = None, os.path.getsize(self.path)
            if self.format == "zip":
                self._look_inside(packed)
            if self.format not in (*_COMPRESSED, "zip"):
                return
            self._packing = self.format
        raise DSSSError(f"{self.name} is packed more than {_MOST_LAYERS} times. Unpack it.")

    def _look_inside(self, packed: int) -> None:
        with self.parsing("xlsx, ods or zip"), ZipFile(self.path) as archive:
            if workbook := workbook_format(self.name, archive):
                refuse_bomb(self.name, packed, sum(part.file_size for part in archive.infolist()))
                self.format, self._member = workbook, None
                return
            self._member, is_chosen = find_member(self.name, archive, self.sheet)
        self._given, self.sheet = self.path, None if is_chosen else self.sheet

    def _spool(self, stream: Any, packed: int | None = None) -> str:
        with tempfile.NamedTemporaryFile(prefix="dsss-", delete=False) as copy:
            weakref.finalize(self, Path(copy.name).unlink, missing_ok=True)
            while piece := stream.read(_HEAD):
                copy.write(piece)
                if packed is not None:
                    refuse_bomb(self.name, packed, copy.tell())
        self._copy = self._copy or ("" if packed else copy.name)
        return copy.name
