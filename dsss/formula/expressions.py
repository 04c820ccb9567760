"""Reading a factor's expression, such as ``log(x + 1)``, into a tree.

Python's parser supplies the grammar, but it only sees placeholders for names, and nothing it
returns is compiled or run.
"""

import ast
import re
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from dsss.errors import DSSSError, suggestion
from dsss.formula.functions import (
    ALIASES,
    ARITHMETIC,
    CONSTANTS,
    CONTRASTS,
    FUNCTIONS,
    LOGIC,
    MARKERS,
)
from dsss.formula.tokens import END, Token
from dsss.formula.transforms import TRANSFORMS
from dsss.formula.tree import Node
from dsss.tables.names import BACKTICK_ADVICE, as_typed
from dsss.tables.table import Table

# R's & and | bind more loosely than comparisons, as Python's `and` and `or` do.
_SPELLINGS = {"^": "**", "%%": "%", "%/%": "//", "%in%": "in", "!": "not", "~": "not"}
_SPELLINGS |= {"&": "and", "&&": "and", "|": "or", "||": "or"}
_WORDS = ("and", "or", "not", "in")
_BUILTINS = {*FUNCTIONS, *TRANSFORMS, *CONTRASTS, *MARKERS, *ALIASES}
# `from math import log` or `from patsy import bs` must not displace the formula's own.
_NAMESAKES = {"builtins", "math", "numpy", "scipy", "patsy", "sklearn", "statistics"}
_ABSENT = object()


def _lookup(root: Any, path: Sequence[str]) -> Any:
    if root is _ABSENT or any(part.startswith("_") for part in path):
        return _ABSENT
    try:
        return reduce(getattr, path, root)
    except AttributeError:
        return _ABSENT


def spelling(tokens: Sequence[Token]) -> str:
    """Write an expression in one way, whatever spaces and synonyms it was typed with."""
    if len(tokens) == 1 and tokens[0].kind in ("name", "quoted"):
        return tokens[0].text
    tokens = [
        token._replace(text=ALIASES.get(token.text, token.text)) if after.is_symbol("(") else token
        for token, after in pairwise([*tokens, END])
    ]
    reader = ExpressionReader(Table(pd.DataFrame()), {})
    return reader._display(ast.parse(reader._python_source(tokens), mode="eval").body)


class ExpressionReader:
    """Turns tokens into trees, resolving names against a table and the caller's variables.

    Attributes
    ----------
    names : dict
        The display name of every tree read so far.
    functions : dict
        The caller's objects that those trees refer to.
    """

    def __init__(self, table: Table, namespace: Mapping[str, Any]) -> None:
        self.table = table
        self.names: dict[Node, str] = {}
        self.functions: dict[str, Any] = {}
        self._namespace = namespace
        self._placeholders: dict[str, Token] = {}

    def name(self, node: Node) -> str:
        """Return the name by which a factor is shown."""
        return node.value if node.kind == "column" else self.names[node]

    def column(self, name: str) -> Node:
        """Return a reference to a column, which must exist."""
        self.table.require(name)
        return Node("column", name)

    def read(self, tokens: Sequence[Token]) -> Node:
        """Return the tree of one expression."""
        if len(tokens) == 1 and tokens[0].kind in ("name", "quoted"):
            return self.column(tokens[0].text)
        try:
            syntax = ast.parse(self._python_source(tokens), mode="eval").body
            node = self._convert(syntax)
        except SyntaxError:
            text = " ".join(token.text for token in tokens)
            raise DSSSError(f"Cannot read {text!r} in the formula. {BACKTICK_ADVICE}") from None
        self.names.setdefault(node, self._display(syntax))
        return node

    def _python_source(self, tokens: Sequence[Token]) -> str:
        self._placeholders = {}
        pieces = []
        for before, token in pairwise([END, *tokens]):
            is_word = token.text in _WORDS and token.text not in self.table.labels
            if token.kind == "quoted" or (token.kind == "name" and not is_word):
                if token.text.startswith(".") and (
                    before.is_symbol(")") or before.kind == "quoted"
                ):
                    pieces.append(token.text)  # a method, as in (a + b).abs()
                    continue
                pieces.append(f"_{len(pieces)}_")
                self._placeholders[pieces[-1]] = token
            else:
                pieces.append(_SPELLINGS.get(token.text, token.text))
        return " ".join(pieces)

    def _display(self, syntax: ast.expr) -> str:
        def restore(match: re.Match[str]) -> str:
            token = self._placeholders.get(match.group())
            return match.group() if token is None else as_typed(token.text)

        # Strings are matched too, so that text inside them is passed over.
        return re.sub(
            r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|_\d+_""", restore, ast.unparse(syntax)
        )

    def _convert(self, syntax: ast.AST) -> Node:
        match syntax:
            case ast.Constant(value=str() | int() | float() as value):
                return Node("constant", value)
            case ast.Name(id=placeholder):
                return self._variable(self._placeholders[placeholder])
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return Node("list", None, tuple(map(self._convert, items)))
            case ast.UnaryOp(op=op, operand=operand):
                return self._operator(op, [operand])
            case ast.BinOp(op=op, left=left, right=right):
                return self._operator(op, [left, right])
            case ast.BoolOp(op=op, values=operands):
                return self._operator(op, operands)
            case ast.Compare(left=left, ops=ops, comparators=rest):
                pairs = zip(ops, pairwise([left, *rest]), strict=True)
                tests = tuple(self._operator(op, pair) for op, pair in pairs)
                return tests[0] if len(tests) == 1 else Node("operator", "And", tests)
            case ast.Attribute(value=owner, attr=name):
                return self._attribute(self._convert(owner), name)
            case ast.keyword(arg=str(placeholder), value=argument):
                name = self._placeholders[placeholder].text
                return Node("keyword", name, (self._convert(argument),))
            case ast.Call():
                return self._call(syntax)
        raise SyntaxError

    def _operator(self, op: ast.AST, operands: Sequence[ast.expr]) -> Node:
        name = type(op).__name__
        if name not in ARITHMETIC and name not in LOGIC:
            raise SyntaxError
        return Node("operator", name, tuple(map(self._convert, operands)))

    def _attribute(self, owner: Node, name: str) -> Node:
        if name.startswith("_"):
            raise DSSSError(f"A formula cannot use the private attribute {name!r}.")
        return Node("attribute", name, (owner,))

    def _call(self, call: ast.Call) -> Node:
        if isinstance(call.func, ast.Name):
            name = self._placeholders[call.func.id].text
            match name, call.args:
                case "Q", [ast.Constant(value=column)]:
                    return self.column(str(column))
            callee = self._function(name)
        else:
            callee = self._convert(call.func)
        return Node("call", None, (callee, *map(self._convert, [*call.args, *call.keywords])))

    def _function(self, name: str) -> Node:
        node = self._outside(name, callable_only=True)
        if node is not None:
            return node
        parts = name.split(".")
        for cut in range(len(parts) - 1, 0, -1):
            if (column := ".".join(parts[:cut])) in self.table.labels:
                return reduce(self._attribute, parts[cut:], Node("column", column))
        own = (key for key, value in self._namespace.items() if callable(value))
        raise DSSSError(
            f"The formula calls {name!r}, which is neither built in nor a function of yours."
            + suggestion(name, [*_BUILTINS, *own])
        )

    def _variable(self, token: Token) -> Node:
        name = token.text
        if token.kind == "quoted" or name in self.table.labels:
            return self.column(name)
        node = self._outside(name, callable_only=False)
        if node is None and name in CONSTANTS:
            return Node("constant", CONSTANTS[name])
        return node or self.column(name)

    def _outside(self, name: str, callable_only: bool) -> Node | None:
        """Resolve a name that is no column: NumPy's, the caller's, or a built-in one."""
        root, *path = name.split(".")
        if root in ("np", "numpy") or self._namespace.get(root) is np:
            found = _lookup(np, path)
            if isinstance(found, float):
                return Node("constant", found)
            return Node("builtin", ".".join(["np", *path])) if callable(found) else None
        found = _lookup(self._namespace.get(root, _ABSENT), path)
        if callable_only and not callable(found):
            found = _ABSENT
        if name in _BUILTINS:
            library = (getattr(found, "__module__", None) or "numpy").split(".")[0]
            borrowed = found is _ABSENT or (callable(found) and library in _NAMESAKES)
            if name in CONTRASTS or (callable_only and (borrowed or name in ("I", *MARKERS))):
                return Node("builtin", ALIASES.get(name, name))
        return None if found is _ABSENT else self._capture(name, found)

    def _capture(self, name: str, value: Any) -> Node:
        """Copy the caller's constant into the tree, so that changing it later changes nothing."""
        if np.isscalar(value) or value is None:
            return Node("constant", value.item() if isinstance(value, np.generic) else value)
        if not callable(value) and np.ndim(value) == 1:
            if len(value) == len(self.table.data):
                raise DSSSError(
                    f"{name!r} has a value for every row but is not a column of the data. "
                    "Add it to the table, so that it follows the rows."
                )
            items = np.asarray(value, dtype=object).tolist()
            return Node("list", None, tuple(self._capture(name, item) for item in items))
        self.functions[name] = value
        return Node("user", name)
