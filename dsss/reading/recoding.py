"""Text that a library has read as Latin-1, which keeps every byte, put in its true encoding."""

from collections.abc import Sequence
from contextlib import suppress

from dsss.reading.variable import Variable

# Windows-1252, with Latin-1 for the five bytes that it leaves out.
_WESTERN = {j: bytes([j]).decode("cp1252", "ignore") or chr(j) for j in range(0x80, 0xA0)}


def recoded(variable: Variable, given: str | None, first: Sequence[str] = ()) -> Variable:
    """Decode a column's name, values and labels as `first`, or `given`, or else by a guess."""
    encodings, failed = [*first, given or "utf-8"], []

    def decode(text: str) -> str:
        if not text.isascii():
            for encoding in encodings:
                with suppress(UnicodeError):
                    return text.encode("latin-1").decode(encoding)
            failed.append(text.translate(_WESTERN))
        return text.translate(_WESTERN)

    values = variable.values
    if values.dtype.kind == "O":
        values = values.map({text: decode(text) for text in values.dropna().unique()})
    labels = {
        decode(code) if isinstance(code, str) else code: decode(label)
        for code, label in variable.labels.items()
    }
    variable = variable._replace(name=decode(variable.name), values=values, labels=labels)
    if failed and given:
        return variable._replace(error=f"has text that is not {given}. Name the right encoding.")
    if failed:
        return variable._replace(
            warning=f"has text that is not UTF-8, and is read as Windows-1252: {failed[0]!r:.60}. "
            "Pass encoding='cp1252' to confirm, or another if that looks wrong."
        )
    return variable
