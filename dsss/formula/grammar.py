"""The grammar of an expression: R's precedence, with Python's operators and methods beside it.

The result is made of Python's syntax classes only so that `ast.unparse` can write it out. It is
never compiled or run.
"""

import ast
import warnings
from collections.abc import Container, Sequence

from dsss.formula.limits import MAX_BRACKETS, too_deep
from dsss.formula.tokens import END, Token
from dsss.tables.names import as_typed

_OR, _AND, _NOT, _COMPARE, _ADD, _MULTIPLY, _PERCENT, _RANGE, _SIGN, _POWER = range(1, 11)

_LOGIC: dict[str, tuple[int, type[ast.boolop]]] = {
    **dict.fromkeys(("|", "||", "or"), (_OR, ast.Or)),
    **dict.fromkeys(("&", "&&", "and"), (_AND, ast.And)),
}
_COMPARISONS: dict[str, type[ast.cmpop]] = {
    **{"==": ast.Eq, "!=": ast.NotEq, "<": ast.Lt, "<=": ast.LtE, ">": ast.Gt, ">=": ast.GtE},
    **{"in": ast.In, "not": ast.NotIn},
}
# R's %% and %/% bind tighter than * and /. Python's % and // do not.
_ARITHMETIC: dict[str, tuple[int, type[ast.operator]]] = {
    "+": (_ADD, ast.Add),
    "-": (_ADD, ast.Sub),
    "*": (_MULTIPLY, ast.Mult),
    "/": (_MULTIPLY, ast.Div),
    "%": (_MULTIPLY, ast.Mod),
    "//": (_MULTIPLY, ast.FloorDiv),
    "%%": (_PERCENT, ast.Mod),
    "%/%": (_PERCENT, ast.FloorDiv),
    "^": (_POWER, ast.Pow),
    "**": (_POWER, ast.Pow),
}
_PREFIXES: dict[str, tuple[int, type[ast.unaryop]]] = {
    "+": (_SIGN, ast.UAdd),
    "-": (_SIGN, ast.USub),
    **dict.fromkeys(("!", "~", "not"), (_NOT, ast.Not)),
}
_WORDS = ("and", "or", "not", "in")


class Syntax:
    """One parsed expression. A word such as ``in`` is an operator unless it is among `columns`.

    Attributes
    ----------
    root : ast.expr
        The expression.
    tokens : dict
        The token behind each name in it.
    """

    def __init__(self, tokens: Sequence[Token], columns: Container[str] = ()) -> None:
        self.tokens: dict[ast.AST, Token] = {}
        self._queue = [END, *(_marked(token, columns) for token in reversed(tokens))]
        self.root = self._expression(_OR)
        if self._queue != [END]:
            raise SyntaxError

    def __str__(self) -> str:
        return ast.unparse(self.root)

    def _next(self) -> Token:
        if self._queue == [END]:
            raise SyntaxError
        return self._queue.pop()

    def _symbol(self) -> str:
        """Return the operator or bracket that comes next, without taking it."""
        return self._queue[-1].text if self._queue[-1].kind == "symbol" else ""

    def _accept(self, *symbols: str) -> bool:
        return self._symbol() in symbols and bool(self._next())

    def _expression(self, least: int) -> ast.expr:
        """Read as far as the operators bind at least as tightly as `least`."""
        left: ast.expr
        if self._symbol() in _PREFIXES:
            level, prefix = _PREFIXES[self._next().text]
            left = ast.UnaryOp(prefix(), self._expression(level))
        else:
            left = self._trailers(self._atom())
        while True:
            symbol = self._symbol()
            if symbol in _ARITHMETIC and _ARITHMETIC[symbol][0] >= least:
                level, operator = _ARITHMETIC[self._next().text]
                right = self._expression(level if level == _POWER else level + 1)
                left = ast.BinOp(left, operator(), right)
            elif least <= _RANGE and self._accept(":"):
                name = self._name(Token("name", "base::seq"), "seq")
                left = ast.Call(name, [left, self._expression(_RANGE + 1)], [])
            elif least <= _PERCENT and self._accept("%in%"):
                left = ast.Compare(left, [ast.In()], [self._expression(_PERCENT + 1)])
            elif symbol in _COMPARISONS and least <= _COMPARE:
                left = self._comparison(left)
            elif symbol in _LOGIC and _LOGIC[symbol][0] >= least:
                level, logic = _LOGIC[symbol]
                left = ast.BoolOp(logic(), [left])
                while _LOGIC.get(self._symbol()) == (level, logic):
                    self._next()
                    left.values.append(self._expression(level + 1))
            else:
                return left

    def _comparison(self, left: ast.expr) -> ast.Compare:
        chain = ast.Compare(left, [], [])
        while self._symbol() in _COMPARISONS:
            symbol = self._next().text
            if symbol == "not" and not self._accept("in"):
                raise SyntaxError
            if len(chain.ops) == MAX_BRACKETS:
                raise too_deep()
            chain.ops.append(_COMPARISONS[symbol]())
            chain.comparators.append(self._expression(_COMPARE + 1))
        return chain

    def _atom(self) -> ast.expr:
        token = self._next()
        if token.kind in ("name", "quoted"):
            is_qualified = token.kind == "name" and "::" in token.text
            return self._name(token, token.text if is_qualified else as_typed(token.text))
        if token.kind in ("number", "string"):
            return ast.Constant(_literal(token))
        if not token.is_symbol("(", "["):
            raise SyntaxError
        closing, items, has_comma = ")" if token.text == "(" else "]", [], False
        while not self._accept(closing):
            items.append(self._expression(_OR))
            has_comma |= self._separator(closing)
        if closing == "]":
            return ast.List(items)
        return items[0] if len(items) == 1 and not has_comma else ast.Tuple(items)

    def _name(self, token: Token, shown: str) -> ast.Name:
        name = ast.Name(shown)
        self.tokens[name] = token
        return name

    def _separator(self, closing: str) -> bool:
        """Take the comma after an item. Only the last may lack one."""
        if self._symbol() not in (",", closing):
            raise SyntaxError
        return self._accept(",")

    def _trailers(self, owner: ast.expr) -> ast.expr:
        """Read the calls and methods that follow, as in (a + b).abs()."""
        while True:
            if self._accept("("):
                owner = ast.Call(owner, [], [])
                while not self._accept(")"):
                    if self._queue[-1].kind in ("name", "quoted") and self._queue[-2].is_symbol(
                        "="
                    ):
                        name, _ = self._next().text, self._next()
                        owner.keywords.append(ast.keyword(name, self._expression(_OR)))
                    else:
                        owner.args.append(self._expression(_OR))
                    self._separator(")")
            elif self._queue[-1].kind == "name" and self._queue[-1].text.startswith("."):
                for name in self._next().text.split(".")[1:]:
                    if not name.isidentifier():
                        raise SyntaxError
                    owner = ast.Attribute(owner, name)
            else:
                return owner


def _marked(token: Token, columns: Container[str]) -> Token:
    is_word = token.kind == "name" and token.text in _WORDS and token.text not in columns
    return Token("symbol", token.text) if is_word else token


def _literal(token: Token) -> str | int | float:
    try:
        if token.kind == "number":
            return int(token.text) if token.text.isdecimal() else float(token.text)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the backslash of a pattern such as "\d"
            return ast.literal_eval(token.text)
    except ValueError:  # thousands of digits, or a null character
        raise SyntaxError from None
