"""Finding the term or column that a user means, however they spell it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import TypeVar

from dsss._util.errors import DSSSError
from dsss.formula.design import Design
from dsss.formula.expressions import spelling
from dsss.formula.tokens import tokenize

T = TypeVar("T")

# The factors of a term or column, in any order: each one's spelling, and a suffix such as "[T.b]".
_Key = frozenset[tuple[str, str]]
_PIECE = re.compile(r"""`(?:\\.|[^`\\])*`|"[^"]*"(?!\])|'[^']*'(?!\])|::|.""", re.DOTALL)


def resolve_names(design: Design, names: Iterable[str]) -> list[str]:
    """Spell each name as `design.terms` or `design.columns` does: ``z : x`` may be ``x:z``.

    The order of factors, spaces, backticks, quotes and synonyms (``^`` and ``**``, ``factor`` and
    ``C``) do not matter. A name that matches nothing comes back as it is, for the caller to report.
    """
    exact = {*design.terms, *design.columns}
    index = cache(lambda: _index(design))
    return [name if name in exact else index().get(_typed_key(name), name) for name in names]


def resolve_keys(design: Design, given: Mapping[str, T], what: str) -> dict[str, T]:
    """Apply `resolve_names` to the keys of the argument `what`, which must stay different."""
    names = resolve_names(design, given)
    for name, count in Counter(names).items():
        if count > 1:
            spellings = (repr(key) for key, each in zip(given, names, strict=True) if each == name)
            raise DSSSError(f"{what} names one term twice, as {' and '.join(spellings)}. Keep one.")
    return dict(zip(names, given.values(), strict=True))


def _index(design: Design) -> dict[_Key, str]:
    spelt = [
        factor.name if factor.tree == ("column", factor.name, ()) else _spelt(factor.name)
        for factor in design.factors
    ]
    index: dict[_Key, str] = {}
    for name, span in design.terms.items():
        factors = (part.factor for column in span for part in design.recipes[column])
        index.setdefault(frozenset((spelt[j], "") for j in factors), name)
    for name, recipe in zip(design.columns, design.recipes, strict=True):
        suffixes = _suffixes(name, [design.factors[part.factor].name for part in recipe])
        pieces = zip((spelt[part.factor] for part in recipe), suffixes, strict=True)
        index.setdefault(frozenset(pieces), name)
    return index


def _suffixes(column: str, factors: list[str]) -> Iterator[str]:
    """Yield what follows each factor's name in the name of a column."""
    rest = column.removeprefix(factors[0])
    for factor in factors[1:]:
        suffix, _, rest = rest.partition(":" + factor)
        yield suffix
    yield rest


def _typed_key(name: str) -> _Key:
    pieces: list[list[str]] = [["", ""]]
    depth = 0
    for text in _PIECE.findall(str(name)):
        if depth == 0 and text == ":":
            pieces.append(["", ""])
            continue
        in_suffix = bool(pieces[-1][1]) or (depth == 0 and text == "[")
        pieces[-1][in_suffix] += text
        depth += (text in ("(", "[")) - (text in (")", "]"))
    return frozenset((_spelt(factor.strip()), suffix.strip()) for factor, suffix in pieces)


def _spelt(factor: str) -> str:
    try:
        return spelling(tokenize(factor))
    except (DSSSError, SyntaxError, RecursionError):
        return factor  # such as Plant height, without its backticks
