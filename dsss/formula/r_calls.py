"""Rewriting calls that use R's names for arguments into the formula's own steps."""

from dsss.formula.functions import SUMMARIES
from dsss.formula.transforms import TRANSFORMS, poly_powers
from dsss.formula.tree import Node, builtin_called, call, columns_in

_TYPES = ("bool", "float", "int", "str")
_NUMPY_TYPES = {"np.int64": "int64", "np.float64": "float64", "np.bool_": "bool"}


def type_name(name: str) -> Node | None:
    """Return what a bare `int` or `float` stands for, as in ``x.astype(int)``."""
    return Node("constant", name) if name in _TYPES else None


def translate(node: Node) -> Node:
    """Rewrite one call, whose arguments are rewritten already."""
    callee, *arguments = node.args
    name = builtin_called(node)
    match callee, arguments:
        case Node("attribute", "astype"), [Node("builtin", kind)] if kind in _NUMPY_TYPES:
            return node._replace(args=(callee, Node("constant", _NUMPY_TYPES[kind])))
    if name == "poly":
        return _poly(node)
    if name in ("interaction", "strata"):
        return call(name, *map(_without_factor, arguments))
    if name in TRANSFORMS:
        return call(name, *(new for each in arguments for new in _renamed(each)))
    # Incomplete rows are left out anyway.
    if name in SUMMARIES:
        return call(name, *(each for each in arguments if each[:2] != ("keyword", "na.rm")))
    return node


def declared(node: Node) -> Node:
    """Make a whole term ``ordered(g)`` what it is in R: ``factor(g, ordered=TRUE)``."""
    if builtin_called(node) != "ordered":
        return node
    return call("C", *node.args[1:], _keyword("ordered", Node("constant", True)))


def powers_of_products(tree: Node) -> list[tuple[int, ...]]:
    """Return the powers in each column of a learned ``poly(x, z, ...)``, or else none."""
    if builtin_called(tree) == "poly.products":
        match tree.args[1:]:
            case [Node("learned", ("poly", (degree, *_))), *others]:
                return poly_powers(1 + len(others), degree)
    return []


def _keyword(name: str, value: Node) -> Node:
    return Node("keyword", name, (value,))


def _renamed(argument: Node) -> list[Node]:
    match argument:
        case Node("keyword", "Boundary.knots", (ends,)):
            lower, upper = call("min", ends), call("max", ends)
            return [_keyword("lower_bound", lower), _keyword("upper_bound", upper)]
        case Node("keyword", "intercept", (value,)):
            return [_keyword("include_intercept", value)]
        case Node("keyword", name, (value,)):
            return [_keyword(name.replace(".", "_"), value)]
    return [argument]


def _without_factor(node: Node) -> Node:
    return node.args[1] if builtin_called(node) == "C" and len(node.args) == 2 else node


def _poly(node: Node) -> Node:
    """Make a polynomial in several variables the products of one in each."""
    variables = [each for each in node.args[1:] if each.kind != "keyword"]
    settings = [each for each in node.args[1:] if each.kind == "keyword"]
    if len(variables) < 2 or not all(any(True for _ in columns_in(each)) for each in variables):
        return node
    if variables[1].kind != "column" and "degree" not in (each.value for each in settings):
        return node  # the second gives the degree, as in poly(x, max(k))
    return call("poly.products", *(call("poly", each, *settings) for each in variables))
