"""The container of a saved fit: a zip of one JSON document and the arrays that it names."""

import json
import math
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from dsss._util.memory import refuse_if_too_big

DOCUMENT = "dsss.json"
_MOST_INFLATION = 1032  # the best that deflate can do
_JSON_OVERHEAD = 30  # bytes of Python objects for a byte of JSON, at worst


def write_archive(file: BinaryIO, document: Any, arrays: Mapping[str, np.ndarray]) -> None:
    """Write the document first, so that even a cut file can be told from a foreign one."""
    with zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(document, allow_nan=False, separators=(",", ":"))
        archive.writestr(_member(DOCUMENT, compress=True), text)
        for name, array in arrays.items():
            # Deflate takes long over random numbers, and gains little.
            member = _member(name, compress=2 * int(np.count_nonzero(array)) < array.size)
            with archive.open(member, "w", force_zip64=True) as stream:
                npy.write_array(stream, array, version=(1, 0), allow_pickle=False)


def _member(name: str, compress: bool) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)  # dated 1980, so that one fit always gives the same bytes
    member.compress_type = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    member.external_attr = 0o644 << 16
    return member


def starts_like_archive(file: BinaryIO) -> bool:
    """Tell whether `file` opens with a zip's header for the document."""
    file.seek(0)
    start = file.read(30 + len(DOCUMENT))
    return start.startswith(b"PK\x03\x04") and start.endswith(DOCUMENT.encode())


class ArchiveReader:
    """Reads members, checking each claim of size before the memory is taken."""

    def __init__(self, archive: zipfile.ZipFile, file_size: int) -> None:
        self._archive = archive
        self._unread = {member.filename: member for member in archive.infolist()}
        members = self._unread.values()
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError(f"{member.filename!r:.80} is compressed in an unknown way")
            inflation = _MOST_INFLATION if member.compress_type == zipfile.ZIP_DEFLATED else 1
            if member.file_size > inflation * member.compress_size:
                raise ValueError(f"{member.filename!r:.80} claims more bytes than it can hold")
        if sum(member.compress_size for member in members) > file_size:
            raise ValueError("its parts claim more bytes than the file has")
        needed = sum(member.file_size for member in members)
        needed += _JSON_OVERHEAD * self._unread[DOCUMENT].file_size
        refuse_if_too_big(needed, "Its content", "Open it on a larger one.")

    def document(self) -> Any:
        """Return the parsed JSON."""
        member = self._take(DOCUMENT)
        with self._archive.open(member) as stream:
            return json.loads(stream.read(member.file_size))

    def array(self, name: str, dtype: np.dtype) -> np.ndarray:
        """Return the array in a member, which must be of this type."""
        member = self._take(name)
        with self._archive.open(member) as stream:
            if npy.read_magic(stream) != (1, 0):
                raise ValueError(f"{name} is not in version 1.0 of NumPy's format")
            shape, _, found = npy.read_array_header_1_0(stream)
            if found != dtype:
                raise ValueError(f"{name} holds {found!s:.60} in place of {dtype}")
            size = math.prod(shape) * dtype.itemsize
            if min(shape, default=0) < 0 or size != member.file_size - stream.tell():
                raise ValueError(f"{name} claims the shape {shape!s:.60}, unlike its size")
        with self._archive.open(member) as stream:
            array = npy.read_array(stream, allow_pickle=False)
        return array.astype(dtype.newbyteorder("="), copy=False)

    def _take(self, name: str) -> zipfile.ZipInfo:
        # Once only, or a small document could ask for one large array many times.
        if name not in self._unread:
            raise ValueError(f"{name!r:.80} is missing or is used twice")
        return self._unread.pop(name)
