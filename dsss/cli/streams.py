"""Where the command's results and messages go."""

import errno
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress

from dsss._util.errors import DSSSError
from dsss._util.files import ON_WINDOWS, as_path, atomic_write
from dsss.report.table import visible

STANDARD = "-"


class _TrialError(Exception):
    """Abandons a write that was only to see whether it could start."""


def tell(kind: str, message: str) -> None:
    """Write one line, free of control characters, to standard error."""
    if sys.stderr is None:
        return
    line = f"dsss: {kind}: {visible(' '.join(message.splitlines()))}\n"
    encoding = sys.stderr.encoding or "utf-8"
    with suppress(OSError):
        sys.stderr.write(line.encode(encoding, "backslashreplace").decode(encoding))
        sys.stderr.flush()


def write(pieces: Iterable[str], target: str = STANDARD, *, for_reading: bool = False) -> None:
    """Write to standard output, or to a file that changes only once the last piece is in.

    All is UTF-8 but what a terminal shows and what is `for_reading` on standard output.
    """
    if target != STANDARD:
        with atomic_write(target) as file:
            file.writelines(piece.encode("utf-8", "backslashreplace") for piece in pieces)
        return
    if sys.stdout is None:
        raise DSSSError("Standard output is closed. Name a file with --output.")
    encoding = sys.stdout.encoding if for_reading or sys.stdout.isatty() else "utf-8"
    for piece in pieces:
        _send(piece.encode(encoding, "backslashreplace"))


def _send(content: bytes) -> None:
    try:
        rest = memoryview(content)
        while rest:  # an unbuffered stream may take only a part
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python flushes again as it exits, and would report the same failure.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        if ON_WINDOWS and error.errno == errno.EINVAL:  # its word for a closed pipe
            raise BrokenPipeError from error
        raise DSSSError(f"Cannot write to standard output: {error.strerror}.") from error


def check_targets(targets: Mapping[str, str], inputs: Iterable[str]) -> None:
    """Refuse, before any work, a flag's file that is an input, is named twice or is unwritable."""
    sources = [_identity(name) for name in inputs if name == STANDARD or as_path(name).exists()]
    taken = dict.fromkeys(sources, "which is an input")
    for flag, name in targets.items():
        if name == STANDARD:
            continue
        if not name:
            raise DSSSError(f"{flag} needs the name of a file.")
        path = as_path(name)
        if path.exists() and not (path.is_file() or path.is_dir()):
            continue  # opening a pipe to try it would end its reader
        if (identity := _identity(name)) in taken:
            raise DSSSError(
                f"{flag} would overwrite {name!r}, {taken[identity]}. Choose another name."
            )
        taken[identity] = f"which {flag} writes"
        with suppress(_TrialError), atomic_write(name):
            raise _TrialError


def _identity(name: str) -> object:
    """Return what is equal for all the names of one file."""
    with suppress(OSError):
        status = os.fstat(0) if name == STANDARD else as_path(name).stat()
        if status.st_ino:  # on Windows, some network drives number every file 0
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(as_path(name)))
