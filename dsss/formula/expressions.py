"""Reading a factor's expression, such as ``log(x + 1)``, into a tree."""

import ast
import re
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from dsss._util.errors import DSSSError, suggestion
from dsss.formula.advice import INSTEAD
from dsss.formula.functions import (
    ALIASES,
    CONSTANTS,
    CONTRAST_ALIASES,
    CONTRASTS,
    EQUALITIES,
    FUNCTIONS,
    MARKERS,
    YIELDING,
)
from dsss.formula.grammar import Syntax
from dsss.formula.limits import MAX_FACTOR_TOKENS, shortened, too_deep, too_long
from dsss.formula.r_calls import declared, translate, type_name
from dsss.formula.tokens import END, Token
from dsss.formula.transforms import TRANSFORMS
from dsss.formula.tree import Node, call, steps_in
from dsss.tables.names import BACKTICK_ADVICE
from dsss.tables.table import Table

_PACKAGES = ("base", "stats", "splines", "survival")
_PROPERTY = re.compile(r"(.+)\.(dt\.\w+|cat\.codes|values)")
_MOST_REPEATS = 20  # of a part of an expression: a < b < c reads b twice
_LONGEST_PATH = 10  # of attributes after a column's name, as in g.str.lower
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


def _size(node: Node) -> int:
    return sum(1 for _ in steps_in(node))


def spelling(tokens: Sequence[Token]) -> str:
    """Write an expression in one way, whatever spaces and synonyms it was typed with."""
    if len(tokens) == 1 and tokens[0].kind in ("name", "quoted"):
        return tokens[0].text
    tokens = [
        token._replace(text=_builtin_name(token.text)) if after.is_symbol("(") else token
        for token, after in pairwise([*tokens, END])
    ]
    return str(Syntax(tokens))


def _builtin_name(name: str) -> str:
    package, _, own = name.rpartition("::")
    name = own if package in _PACKAGES else name
    return ALIASES.get(name, name)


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
        self._tokens: dict[ast.AST, Token] = {}
        self._steps_left = 0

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
            name = tokens[0].text
            if tokens[0].kind == "quoted" or name in self.table.labels or not self._property(name):
                return self.column(name)
        if len(tokens) > MAX_FACTOR_TOKENS:
            raise too_long("An expression in the formula", MAX_FACTOR_TOKENS)
        try:
            syntax = Syntax(tokens, self.table.labels)
            self._tokens, self._steps_left = syntax.tokens, _MOST_REPEATS * len(tokens)
            node = declared(self._convert(syntax.root))
        except SyntaxError:
            text = shortened(" ".join(token.text for token in tokens))
            raise DSSSError(f"Cannot read {text!r} in the formula. {BACKTICK_ADVICE}") from None
        self.names.setdefault(node, str(syntax))
        return node

    def _spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise too_deep()

    def _convert(self, syntax: ast.AST) -> Node:
        self._spend(1)
        match syntax:
            case ast.Constant(value=str() | int() | float() as value):
                return Node("constant", value)
            case ast.Name():
                return self._variable(self._tokens[syntax])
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
            case ast.keyword(arg=name, value=argument):
                return Node("keyword", name, (self._convert(argument),))
            case ast.Call():
                return self._call(syntax)
        raise SyntaxError

    def _operator(self, op: ast.AST, operands: Sequence[ast.expr]) -> Node:
        name = type(op).__name__
        return Node("operator", EQUALITIES.get(name, name), tuple(map(self._convert, operands)))

    def _attribute(self, owner: Node, name: str) -> Node:
        if name.startswith("_"):
            raise DSSSError(f"A formula cannot use the private attribute {name!r}.")
        return Node("attribute", name, (owner,))

    def _call(self, syntax: ast.Call) -> Node:
        if isinstance(syntax.func, ast.Name):
            name = self._tokens[syntax.func].text
            match name, syntax.args:
                case "Q", [ast.Constant(value=column)]:
                    return self.column(str(column))
            callee = self._function(name)
        else:
            callee = self._convert(syntax.func)
        arguments = map(self._convert, [*syntax.args, *syntax.keywords])
        node = Node("call", None, (callee, *arguments))
        match callee, syntax.args:
            case Node("attribute", "astype", (owner,)), [ast.Name(id="str")]:
                return call("as.character", owner)  # which writes 2 as "2", not "2.0"
        if (translated := translate(node)) != node:  # it may repeat an argument
            self._spend(_size(translated) - _size(node))
        return translated

    def _function(self, name: str) -> Node:
        if "::" in name and _builtin_name(name) in _BUILTINS:
            return Node("builtin", _builtin_name(name))
        node = self._outside(name, callable_only=True)
        if node is not None:
            return node
        parts = name.split(".")
        for cut in range(len(parts) - 1, 0, -1)[:_LONGEST_PATH]:
            if (column := ".".join(parts[:cut])) in self.table.labels:
                return reduce(self._attribute, parts[cut:], Node("column", column))
        own = (key for key, value in self._namespace.items() if callable(value))
        raise DSSSError(
            f"The formula calls {name!r}, which is neither built in nor a function of yours."
            + (INSTEAD.get(name) or suggestion(name, [*_BUILTINS, *own]))
        )

    def _variable(self, token: Token) -> Node:
        name = token.text
        if token.kind == "quoted" or name in self.table.labels:
            return self.column(name)
        node = self._outside(name, callable_only=False)
        if node is None and name in CONSTANTS:
            return Node("constant", CONSTANTS[name])
        return node or self._implicit(name) or self.column(name)

    def _implicit(self, name: str) -> Node | None:
        """Resolve R's 2L, the name of a type or a contrast, and a property such as d.dt.year."""
        if re.fullmatch(r"\d{1,18}L", name):
            return Node("constant", int(name[:-1]))
        if name in CONTRAST_ALIASES:
            return Node("builtin", CONTRAST_ALIASES[name])
        return self._property(name) or type_name(name)

    def _property(self, name: str) -> Node | None:
        if (path := _PROPERTY.fullmatch(name)) and path[1] in self.table.labels:
            return reduce(self._attribute, path[2].split("."), Node("column", path[1]))
        return None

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
            borrowed = found is _ABSENT or (
                callable(found) and library in _NAMESAKES and name not in YIELDING
            )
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
