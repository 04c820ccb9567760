"""R's serialization format: vectors and their attributes are kept, and the rest is passed over.

The rdata package stops at many objects that a workspace holds, such as a fitted model, and
misreads vectors that R stores unevaluated.
"""

import codecs
import math
import struct
from collections.abc import Generator, Mapping
from typing import Any, NamedTuple

import numpy as np

from dsss._util.memory import refuse_if_too_big
from dsss.reading.encoding import WESTERN

# R's numbers for the types of its objects, and for what only its files have.
LOGICAL, INTEGER, REAL, COMPLEX, TEXT, LIST, RAW = 10, 13, 14, 15, 16, 19, 24
_SYMBOL, _PAIRS, _ENVIRONMENT, _CALL, _STRING, _EXPRESSION = 1, 2, 4, 6, 9, 20
_BYTECODE, _POINTER, _WEAK, _S4, _LAZY, _REFERENCE = 21, 22, 23, 25, 238, 255
_LINKED, _BUILTINS, _NAMED = (_PAIRS, 3, 5, _CALL, 17), (7, 8), (247, 248, 249)
_CONSTANTS = (0, 241, 242, 250, 251, 252, 253, 254)
_WITH_ATTRIBUTES, _REPEAT, _REPEATED = (239, 240), 243, 244
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_NA_INTEGER = -(2**31)


class RObject(NamedTuple):
    """An object. A pair list's `content` is its items, and its `attributes` those that have names.

    Attributes
    ----------
    content : array, list, range or str
        Numbers are doubles, with NaN for NA. Text has None for NA.
    """

    type: int
    content: Any = ()
    attributes: Mapping[str, "RObject"] = {}


_OTHER = RObject(0)
# A step yields another to get its result. Recursion would not reach the end of a long formula.
_Step = Generator[Any, Any, Any]


def parse(content: bytes, encoding: str | None) -> RObject:
    """Return the object of an rds file, or a workspace's pair list."""
    if content.startswith(b"RD"):
        content = content[content.index(b"\n") + 1 :]
    cursor = _Words(content) if content.startswith(b"A") else _Bytes(content)
    version, _, _ = (cursor.integer() for _ in range(3))
    if version not in (2, 3):
        raise NotImplementedError(f"version {version}")
    stated = cursor.string(cursor.integer()).decode() if version == 3 else None
    steps, result = [_Parser(cursor, encoding or stated or "utf-8").item()], None
    while steps:
        try:
            steps.append(steps[-1].send(result))
            result = None
        except StopIteration as end:
            steps.pop()
            result = end.value
    assert result is not None
    return result


class _Bytes:
    """The values of a binary file, in turn."""

    def __init__(self, content: bytes) -> None:
        self._content, self._at = content, 2
        self._order = ">" if content.startswith(b"X") else "<"
        self._unpack = struct.Struct(self._order + "i").unpack

    def string(self, size: int) -> bytes:
        start, self._at = self._at, self._at + size
        if not start <= self._at <= len(self._content):
            raise EOFError("it ends too soon")
        return self._content[start : self._at]

    def integer(self) -> int:
        return self._unpack(self.string(4))[0]

    def array(self, kind: str, count: int) -> np.ndarray:
        dtype = np.dtype(self._order + kind)
        return np.frombuffer(self.string(count * dtype.itemsize), dtype).astype(kind)


class _Words:
    """The values of a file saved with ascii=TRUE, in which even a space is escaped."""

    def __init__(self, content: bytes) -> None:
        self._words, self._at = content.split(), 1

    def _take(self, count: int) -> list[bytes]:
        start, self._at = self._at, self._at + count
        if not start <= self._at <= len(self._words):
            raise EOFError("it ends too soon")
        return self._words[start : self._at]

    def string(self, size: int) -> bytes:
        word = self._take(1)[0] if size else b""
        # Python knows all of R's escapes but \?.
        word = b"\\\\".join(part.replace(b"\\?", b"?") for part in word.split(b"\\\\"))
        return codecs.decode(word, "unicode_escape").encode("latin-1")

    def integer(self) -> int:
        word = self._take(1)[0]
        return _NA_INTEGER if word == b"NA" else int(word)

    def array(self, kind: str, count: int) -> np.ndarray:
        if kind == "i4":
            return np.array([self.integer() for _ in range(count)], kind)
        words = (word.decode().replace("NA", "nan") for word in self._take(count))
        return np.array([float.fromhex(w) if kind == "u1" or "x" in w else float(w) for w in words])


class _Parser:
    """Reads objects from `cursor`, and keeps those to which later ones may refer."""

    def __init__(self, cursor: _Bytes | _Words, encoding: str) -> None:
        self._cursor, self._encoding = cursor, encoding
        self._shared: list[RObject] = []

    def item(self, flags: int | None = None) -> _Step:
        flags = self._cursor.integer() if flags is None else flags
        kind, integer = flags & 0xFF, self._cursor.integer
        if kind in _CONSTANTS:
            return _OTHER
        if kind == _REFERENCE:
            return self._shared[((flags >> 8) or integer()) - 1]
        if kind in _LINKED:
            return (yield self._linked(flags))
        if kind == _LAZY:
            about, state, attributes = (yield self.item()), (yield self.item()), (yield self.item())
            return _evaluated(about, state)._replace(attributes=attributes.attributes)
        if kind == _SYMBOL:
            self._shared.append(RObject(kind, self._text(integer())))
            return self._shared[-1]
        if kind in (LIST, _EXPRESSION):
            content: Any = []
            for _ in range(self._length()):
                content.append((yield self.item()))
        elif kind in (LOGICAL, INTEGER, REAL, COMPLEX, TEXT, RAW):
            content = self._vector(kind, self._length())
        else:
            content = yield self._pass_over(flags)
        has_attributes = flags & _HAS_ATTRIBUTES
        return RObject(kind, content, (yield self.item()).attributes if has_attributes else {})

    def _length(self) -> int:
        length = self._cursor.integer()
        if length == -1:
            length = (self._cursor.integer() << 32) + self._cursor.integer() % 2**32
        if length < 0:
            raise ValueError("a length is negative")
        return length

    def _vector(self, kind: int, count: int) -> Any:
        if kind == TEXT:
            return [self._text(self._cursor.integer()) for _ in range(count)]
        if kind == COMPLEX:
            return self._cursor.array("f8", 2 * count).view(complex)
        if kind == REAL:
            return self._cursor.array("f8", count)
        whole = self._cursor.array("u1" if kind == RAW else "i4", count).astype(float)
        return np.where(whole == _NA_INTEGER, np.nan, whole)

    def _text(self, flags: int) -> str | None:
        if flags & 0xFF != _STRING:
            raise ValueError("text is not where it should be")
        if (size := self._cursor.integer()) == -1:
            return None
        text = self._cursor.string(size)
        if flags & _IS_LATIN:
            return text.decode("cp1252", "replace")
        try:
            return text.decode("utf-8" if flags & _IS_UTF8 else self._encoding)
        except (UnicodeError, LookupError):
            # Old files and the C locale state no encoding, or a false one.
            try:
                return text.decode("utf-8", WESTERN)
            except UnicodeError:
                return text.decode("latin-1")

    def _linked(self, flags: int) -> _Step:
        kind, items, named = flags & 0xFF, [], {}
        while flags & 0xFF in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                yield self.item()
            tag = (yield self.item()) if flags & _HAS_TAG else _OTHER
            items.append((yield self.item()))
            if tag.type == _SYMBOL:
                named[tag.content] = items[-1]
            flags = self._cursor.integer()
        items.append((yield self.item(flags)))
        return RObject(kind, items, named) if kind == _PAIRS else _OTHER

    def _pass_over(self, flags: int) -> _Step:
        kind, integer = flags & 0xFF, self._cursor.integer
        if kind in (_ENVIRONMENT, _POINTER, _WEAK, *_NAMED):
            self._shared.append(_OTHER)
            if kind not in (_POINTER, _WEAK):
                integer()
            for _ in range(integer() if kind in _NAMED else {_WEAK: 0, _POINTER: 2}.get(kind, 4)):
                yield self.item()
        elif kind in _BUILTINS:
            self._cursor.string(integer())
        elif kind == _STRING:
            self._text(flags)
        elif kind == _BYTECODE:
            integer()
            yield self._code(kind)
        elif kind != _S4:
            raise ValueError(f"R has no type {kind}")
        return ()

    def _code(self, kind: int) -> _Step:
        """Pass over a part of a compiled function."""
        integer = self._cursor.integer
        if kind == _REPEATED:
            _, kind = integer(), integer()
        if kind == _REPEAT:
            integer()
            return
        if kind in _WITH_ATTRIBUTES:
            yield self.item()
        yield self.item()
        is_call = kind in (_PAIRS, _CALL, *_WITH_ATTRIBUTES)
        for _ in range(integer() if kind == _BYTECODE else 2 * is_call):
            yield self._code(integer())


def numbers_of(vector: RObject) -> np.ndarray:
    """Return a numeric vector's elements."""
    if isinstance(run := vector.content, range):
        refuse_if_too_big(8 * len(run), "Reading an R sequence", "Save the table by itself.")
        return np.arange(run.start, run.stop, run.step, dtype=float)
    # R's NA is a signalling NaN, on which arithmetic warns.
    with np.errstate(invalid="ignore"):
        return np.where(np.isnan(run), np.nan, run)


def _evaluated(about: RObject, state: RObject) -> RObject:
    """Return the vector that R has stored as a recipe, which it calls ALTREP."""
    name, package = (each.content for each in about.content[:2])
    if name in ("compact_intseq", "compact_realseq"):
        count, first, step = map(int, state.content)
        return RObject(
            INTEGER if name == "compact_intseq" else REAL, range(first, first + count * step, step)
        )
    if name == "deferred_string":
        numbers, penalty = state.content[0], state.content[1].content[0]
        is_real = numbers.type == REAL
        return RObject(TEXT, [_spelt(x, penalty, is_real) for x in numbers_of(numbers).tolist()])
    if name.startswith("wrap_"):
        return state.content[0]
    return state if package == "arrow" else _OTHER


def _spelt(number: float, penalty: float, is_real: bool) -> str | None:
    """Write a number as as.character does, whose `penalty` for exponents is the option scipen."""
    if not math.isfinite(number):
        return None if math.isnan(number) else "Inf" if number > 0 else "-Inf"
    if not is_real:
        return str(int(number))
    digits, _, exponent = f"{number + 0.0:.14e}".partition("e")
    digits = digits.rstrip("0")
    fixed = f"{number + 0.0:.{max(len(digits.partition('.')[2]) - int(exponent), 0)}f}"
    short = f"{digits.rstrip('.')}e{exponent}"
    return short if len(fixed) > len(short) + penalty else fixed
