"""Which encoding a text file is in."""

import codecs
import re

from dsss.errors import DSSSError, warn
from dsss.reading.source import FORMATS_ADVICE, ByteSource

# UTF-32 comes first: its little-endian mark starts like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = "dsss-cp1252"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(_WESTERN, _as_western)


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
        return "utf-8", _WESTERN
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=len(head) == source.size)
    except UnicodeDecodeError as error:
        return _code_page(source, error.start), "strict"
    return "utf-8", "strict"


def _code_page(source: ByteSource, position: int) -> str:
    """Settle on Windows-1252, unless the text makes no sense in it."""
    from charset_normalizer import from_bytes

    head = source.head
    line = len(head[: position + 1].splitlines())
    # Western words have an accent here and there; other scripts are all high bytes.
    runs = re.findall(rb"[\x80-\xff]+", head)
    if sum(len(run) > 2 for run in runs) > len(runs) / 4 or re.search(
        rb"[\x81\x8d\x8f\x90\x9d]", head
    ):
        lines = [text for text in head.splitlines() if not text.isascii()]
        guess = from_bytes(b"\n".join(lines[:1000])).best()
        raise DSSSError(
            f"Line {line} of {source.name} is neither UTF-8 nor Windows-1252. Name the encoding: "
            f"it may be encoding={guess.encoding if guess else 'cp1251'!r}."
        )
    if re.search(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}", head):
        raise DSSSError(
            f"{source.name} has UTF-8 text, but line {line} is in another encoding. Correct that "
            "line, or read the whole file in one, as in encoding='cp1252'."
        )
    before = re.split(rb'[\s,;"|]', head[max(0, position - 20) : position])[-1]
    after = re.split(rb'[\s,;"|]', head[position : position + 20])[0]
    warn(
        f"{source.name} is not UTF-8 and was read as Windows-1252, so line {line} has "
        f"{(before + after).decode('cp1252')!r}. Pass encoding='cp1252' to confirm, or another."
    )
    return "cp1252"
