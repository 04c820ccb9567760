"""What the user says about a file, checked."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

from dsss._util.errors import DSSSError, listing

WHITESPACE = " "
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "\\s+": " "}
_CHUNK_ROWS, _CHUNK_CELLS = 100_000, 2_500_000


def chunk_rows(width: int) -> int:
    """Return how many rows of `width` columns make a chunk."""
    return max(1, min(_CHUNK_ROWS, _CHUNK_CELLS // max(width, 1)))


@dataclass(frozen=True)
class ReadSettings:
    """The options of `read_table`; None leaves the matter to sniffing.

    `na_levels` are the columns of `text` in which NA is a level. `fitted` is as in
    `TableFile`.
    """

    sep: str | None
    decimal: str | None
    thousands: str | None
    encoding: str | None
    skip: int | None
    na: frozenset[str]
    text: frozenset[str]
    sheet: str | int | None
    na_levels: frozenset[str]
    codes: frozenset[str] = frozenset()
    fitted: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)

    def as_fitted(self, fitted: Mapping[str, tuple[Any, ...]]) -> "ReadSettings":
        """Add a fit's levels. One such as "1" must stay text in a file that has no others."""
        text = {name for name, levels in fitted.items() if any(isinstance(v, str) for v in levels)}
        return replace(self, text=self.text | text, fitted=fitted)


def check_options(
    sep: Any,
    decimal: Any,
    thousands: Any,
    encoding: Any,
    skip: Any,
    na: Any,
    text: Any,
    sheet: Any,
    codes: Any = (),
) -> ReadSettings:
    """Return the options in one form each, or raise an error that names the bad one."""
    if sep is not None:
        sep = _SEPARATORS.get(str(sep), sep)
        if not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n\0':
            raise DSSSError(f"sep must be one character, 'tab' or 'space', not {sep!r}.")
    if decimal not in (None, ".", ","):
        raise DSSSError(f"decimal must be '.' or ',', not {decimal!r}.")
    if thousands not in (None, ".", ",", " ", "'"):
        raise DSSSError(f"thousands must be ',', '.', ' ' or \"'\", not {thousands!r}.")
    if decimal is not None and decimal == thousands:
        raise DSSSError(f"decimal and thousands must differ, but both are {decimal!r}.")
    decimal = decimal or {".": ",", ",": "."}.get(thousands)
    if encoding is not None:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding)
        except (LookupError, TypeError, ValueError):
            raise DSSSError(
                f"encoding must be a name such as 'utf-8' or 'cp1252', not {encoding!r}."
            ) from None
    if skip is not None and not (_is_integer(skip) and 0 <= skip < 2**62):
        raise DSSSError(f"skip must be the number of lines above the header, not {skip!r}.")
    if not (sheet is None or isinstance(sheet, str) or _is_integer(sheet)):
        raise DSSSError(f"sheet must be a name or a number from 1, not {sheet!r}.")
    text = _texts(text)
    return ReadSettings(
        sep, decimal, thousands, encoding, skip, _texts(na), text, sheet, text, _texts(codes)
    )


def choose_part(file: str, names: list[str], wanted: str | int, what: str) -> str:
    """Return the sheet, or the like, that `wanted` names or numbers from 1."""
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    if isinstance(wanted, str) and wanted in names:
        return wanted
    if str(wanted) not in by_number:
        raise DSSSError(
            f"{file} has no {what} {wanted!r}. Its {what}s, numbered from 1, are {listing(names)}."
        )
    return by_number[str(wanted)]


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _texts(given: Any) -> frozenset[str]:
    if given is None:
        return frozenset()
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    return frozenset(str(item).strip() for item in (given if is_many else [given]))
