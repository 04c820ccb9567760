"""The syntax tree of a factor's expression: nested tuples of plain data."""

from collections.abc import Iterator
from typing import Any, NamedTuple


class Node(NamedTuple):
    """One step of an expression.

    ===========  ============================  =========================
    kind         value                         args
    ===========  ============================  =========================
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
    ===========  ============================  =========================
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


def builtin_called(node: Node) -> str | None:
    """Return the name of the built-in function that `node` calls, if it calls one."""
    if node.kind == "call" and node.args[0].kind == "builtin":
        return node.args[0].value
    return None
