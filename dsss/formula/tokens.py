"""Cutting a formula's text into tokens."""

import re
from typing import NamedTuple

from dsss._util.errors import DSSSError
from dsss.formula.limits import MAX_BRACKETS, MAX_CHARACTERS, MAX_TOKENS, too_deep, too_long
from dsss.tables.names import BACKTICK_ADVICE

_TOKEN = re.compile(
    r"""
      (?P<space>\s+)
    | (?P<quoted>`(?:\\.|[^`\\])*`)
    | (?P<string>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    | (?P<number>(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?(?![\w.]))
    | (?P<name>(?:[A-Za-z]\w*::)?\.?\w[\w.]*)
    | (?P<symbol>%in%|%/%|%%|\*\*|//|[<>=!]=|&&|\|\||[-+*/:^~()\[\],.<>=!&|%])
    """,
    re.VERBOSE | re.DOTALL,
)


class Token(NamedTuple):
    """A piece of a formula; the text of a name in backticks comes without them."""

    kind: str
    text: str

    def is_symbol(self, *symbols: str) -> bool:
        """Tell whether this is one of `symbols`, and not a column with such a name."""
        return self.kind == "symbol" and self.text in symbols


END = Token("end", "")


def tokenize(text: str) -> list[Token]:
    """Split `text`, checking that its quotes and brackets are closed."""
    if len(text) > MAX_CHARACTERS:
        raise too_long("The formula", MAX_CHARACTERS, "characters")
    tokens, position, depth = [], 0, 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            sign = text[position]
            fault = "is never closed" if sign in "`'\"" else "has no meaning there"
            raise DSSSError(
                f"The {sign!r} at character {position + 1} of the formula {fault}. "
                + BACKTICK_ADVICE
            )
        position = match.end()
        token = Token(str(match.lastgroup), match.group())
        if token.kind == "quoted":
            token = Token("quoted", re.sub(r"\\([`\\])", r"\1", token.text[1:-1]))
        depth += nesting(token)
        if depth > MAX_BRACKETS:
            raise too_deep()
        if depth < 0:
            raise DSSSError(f"The bracket at character {position} of the formula closes nothing.")
        if token.kind != "space":
            tokens.append(token)
        if len(tokens) > MAX_TOKENS:
            raise too_long("The formula", MAX_TOKENS)
    if depth:
        raise DSSSError("A bracket in the formula is never closed.")
    return tokens


def nesting(token: Token) -> int:
    """Return 1 for an opening bracket, -1 for a closing one, and otherwise 0."""
    return token.is_symbol("(", "[") - token.is_symbol(")", "]")
