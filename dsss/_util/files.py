"""Writing a file so that it is either whole or left as it was."""

import os
import secrets
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from dsss._util.errors import DSSSError

ON_WINDOWS = os.name == "nt"
_RETRY_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8)


def as_path(path: str | os.PathLike[str]) -> Path:
    """Return `path` with ``~`` expanded, or raise an error if it names no file."""
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str) or not name or "\0" in name:
        raise DSSSError(f"path must be the name of a file, not {path!r:.60}.")
    return Path(os.path.expanduser(name))


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of `path` only if the block ends well.

    A file that exists keeps its permissions, and a symbolic link is followed. A pipe or a device
    cannot be replaced, so it is written to directly.

    Raises
    ------
    DSSSError
        If the file cannot be written. An `OSError` in the block is reported in this way too.
    """
    given = as_path(path)
    try:
        try:
            mode = given.stat().st_mode
        except FileNotFoundError:
            mode = None
        if os.fspath(path).endswith(("/", os.sep)) or (mode is not None and stat.S_ISDIR(mode)):
            raise DSSSError(f"Cannot write {str(given)!r}: it names a folder. Add a file name.")
        if mode is None or stat.S_ISREG(mode):
            with _replacing(given, mode) as file:
                yield file
        else:
            with given.open("wb") as file:
                yield file
    except OSError as error:
        raise DSSSError(f"Cannot write {str(given)!r}: {error.strerror or error}.") from error


@contextmanager
def _replacing(given: Path, mode: int | None) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(given))
    if not target.parent.is_dir():
        raise DSSSError(
            f"Cannot write {str(given)!r}: the folder {str(target.parent)!r} does not exist."
        )
    # A rename needs only the folder's permission, and would overrule that of the file.
    if mode is not None and not os.access(target, os.W_OK):
        raise DSSSError(f"Cannot write {str(given)!r}: the file is read-only.")
    if mode is not None and ON_WINDOWS:
        with _explaining_locks(given):  # before the work, whose result would be lost
            target.open("r+b").close()
    draft = target.with_name(f".dsss-{secrets.token_hex(8)}.tmp")
    permissions = 0o666 if mode is None else stat.S_IMODE(mode)
    try:
        with open(draft, "xb", opener=lambda name, how: os.open(name, how, permissions)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            with suppress(PermissionError):  # some file systems have no permissions to set
                draft.chmod(permissions)  # the umask narrowed them
        with _explaining_locks(given):
            _rename(draft, target)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


def _rename(draft: Path, target: Path) -> None:
    # Windows renames no open file, and virus scanners open each new one for a moment.
    for pause in _RETRY_SECONDS if ON_WINDOWS else ():
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(pause)
    draft.replace(target)


@contextmanager
def _explaining_locks(given: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        if not ON_WINDOWS:
            raise
        raise DSSSError(
            f"Cannot write {str(given)!r}: access is denied. If it is open in another program, "
            "such as Excel, close it there."
        ) from error
