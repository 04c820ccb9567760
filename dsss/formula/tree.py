"""The syntax tree of a factor's expression: nested tuples of plain data."""

from collections.abc import Iterator
from typing import Any, NamedTuple


class Node(NamedTuple):
    """One step of an expression.

    ===========  ============================  ==========================
    kind         value                         args
    ===========  ============================  ==========================
    column       the column's name
    constant     a number, text or a tuple
    builtin      "log", "np.log1p", "bs"
    user         the name of a caller's object
    operator     "Add", "Lt", "Not", ...       the operands
    list                                       the items
    attribute    the attribute's name          its owner
    keyword      the argument's name           its value
    call                                       the callee, the arguments
    learned      (transform's name, state)     the transform's input
    window       names for its columns         a call that needs all rows
    ===========  ============================  ==========================
    """

    kind: str
    value: Any = None
    args: tuple["Node", ...] = ()


def columns_in(node: Node) -> Iterator[str]:
    """Yield the names of the columns that an expression reads."""
    if node.kind == "column":
        yield node.value
    for child in node.args:
        yield from columns_in(child)


def inputs_of(node: Node) -> Iterator[str]:
    """Yield the names in a frame that an expression reads: columns, and windows' results."""
    if node.kind == "window":
        yield from node.value
        return
    if node.kind == "column":
        yield node.value
    for child in node.args:
        yield from inputs_of(child)


def steps_in(node: Node) -> Iterator[Node]:
    """Yield an expression and all its parts."""
    waiting = [node]
    while waiting:
        yield (step := waiting.pop())
        waiting += step.args


def call(name: str, *arguments: Node) -> Node:
    """Return a call of the built-in function `name`."""
    return Node("call", None, (Node("builtin", name), *arguments))


def method_called(node: Node) -> str | None:
    """Return the name of the method that `node` calls, if it calls one."""
    if node.kind == "call" and node.args[0].kind == "attribute":
        return node.args[0].value
    return None


def builtin_called(node: Node) -> str | None:
    """Return the name of the built-in function that `node` calls, if it calls one."""
    if node.kind == "call" and node.args[0].kind == "builtin":
        return node.args[0].value
    return None
