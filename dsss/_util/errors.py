"""The errors and warnings that dsss raises."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Sequence


class DSSSError(ValueError):
    """Bad input. The message names the column, row or argument, and what to do."""

    __module__ = "dsss"  # as tracebacks show it


class DSSSWarning(UserWarning):
    """Advice about a fit that did finish."""

    __module__ = "dsss"


def warn(message: str) -> None:
    """Issue a `DSSSWarning` that points at the caller's line, outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "dsss":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DSSSWarning, stacklevel=level)


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the nearest known word, or "" when none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(str(word).casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def listing(names: Sequence[str], most: int = 8) -> str:
    """Quote `names` for a message, folding all but the first `most`."""
    shown = ", ".join(repr(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
