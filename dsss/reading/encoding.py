"""Which encoding a text file is in."""

import codecs
import re
from contextlib import suppress

from dsss._util.errors import DSSSError, warn
from dsss.reading.formats import FORMATS_ADVICE
from dsss.reading.source import ByteSource

# UTF-32 comes first: its little-endian mark starts like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
WESTERN = "dsss-cp1252"
# What spreadsheets save in, from Cyrillic to Korean. A few words are too little for a guess.
_USUAL = ("cp1251", "cp1250", "cp1253", "cp1255", "cp1256", "gbk", "cp932", "cp949")
_LATIN = ("cp1250", "mac_roman")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(WESTERN, _as_western)


def find_encoding(source: ByteSource, given: str | None) -> tuple[str, str]:
    """Return the encoding and the error handler to decode `source` with."""
    head = source.head
    if given is not None:
        return given, "strict"
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding, "strict"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return ("utf-16-be" if even > odd else "utf-16-le"), "strict"
    if b"\0" in head or len(re.findall(rb"[\x02-\x08\x0e-\x19]", head)) > len(head) / 50:
        line = len(re.split(rb"[\x00\x02-\x08\x0e-\x19]", head, maxsplit=1)[0].split(b"\n"))
        raise DSSSError(
            f"{source.name} is binary or damaged: line {line} has a control character. "
            + FORMATS_ADVICE
        )
    if head.isascii():
        # The first accent may come late, in either encoding.
        return "utf-8", WESTERN
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=len(head) == source.size)
    except UnicodeDecodeError as error:
        return _code_page(source, error.start), "strict"
    return "utf-8", "strict"


def _code_page(source: ByteSource, position: int) -> str:
    """Settle on Windows-1252, unless the text makes no sense in it."""
    head = source.head
    line = len(head[: position + 1].splitlines())
    # Western words have an accent here and there; other scripts are all high bytes.
    runs = re.findall(rb"[\x80-\xff]+", head)
    if sum(len(run) > 2 for run in runs) > len(runs) / 4 or re.search(
        rb"[\x81\x8d\x8f\x90\x9d]", head
    ):
        raise DSSSError(
            f"Line {line} of {source.name} is neither UTF-8 nor Windows-1252. Name the encoding in "
            f"which it reads rightly: {_candidates(head, position)}."
        )
    if re.search(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}", head):
        raise DSSSError(
            f"{source.name} has UTF-8 text, but line {line} is in another encoding. Correct that "
            "line, or read the whole file in one, as in encoding='cp1252'."
        )
    word = _word_at(head, position)
    others = {name: word.decode(name, "replace") for name in _LATIN}
    rivals = [
        f"encoding={name!r} for {text!r}"
        for name, text in others.items()
        if text != word.decode("cp1252")
    ]
    warn(
        f"{source.name} is not UTF-8 and was read as Windows-1252, so line {line} has "
        f"{word.decode('cp1252')!r}. Pass encoding='cp1252' to confirm, or another, such as "
        f"{' or '.join(rivals)}."
    )
    return "cp1252"


def _word_at(head: bytes, position: int) -> bytes:
    before = re.split(rb'[\s,;"|]', head[max(0, position - 20) : position])[-1]
    return before + re.split(rb'[\s,;"|]', head[position : position + 20])[0]


def _candidates(head: bytes, position: int) -> str:
    """List the encodings that the text is valid in, each with a word as it reads there."""
    from charset_normalizer import from_bytes

    lines = [text for text in head.splitlines()[:-1] or [head] if not text.isascii()]
    text = b"\n".join(lines[:1000])[:100_000]
    guesses = [match.encoding for match in from_bytes(text)][:2]
    samples: dict[str, str] = {}
    for name in (*_USUAL, *guesses):
        with suppress(UnicodeError):
            codecs.getincrementaldecoder(name)().decode(text)
            samples.setdefault(_word_at(head, position).decode(name, "ignore"), name)
    found = [f"encoding={name!r} gives {sample!r}" for sample, name in samples.items()]
    return "; ".join(found) or "none of the usual ones fits"
