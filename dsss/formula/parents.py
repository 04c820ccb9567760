"""Which columns an interaction or a power needs beside it.

Each column is read as a product of powers of variables. Its parents are the columns that divide
it, so they have a lower degree and can form no cycle.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from dsss.errors import listing, warn
from dsss.formula.coding import Part
from dsss.formula.design import Design
from dsss.formula.tree import Node, builtin_called, columns_in

_AFFINE = ("center", "scale", "standardize")
_SIGNS = {"Add": "+", "Sub": "-", "Mult": "*", "Div": "/", "Pow": "**", "Gt": ">", "Lt": "<"}


class _Variable(NamedTuple):
    """An expression that is no product. `pick` is one of its levels, contrasts or basis columns."""

    tree: Node
    categorical: bool = False
    pick: int | tuple[float, ...] | None = None


_Powers = Counter[_Variable]


def find_parents(
    design: Design, fixed: Sequence[int], candidates: Sequence[int]
) -> tuple[tuple[int, ...], ...] | None:
    """Return for each candidate column the candidates it needs, or None if none needs any."""
    # Of two columns that stand for one product, the first here is the parent.
    kept = (*fixed, *candidates)
    powers = {column: _column_powers(design, column) for column in kept}
    by_variables: dict[frozenset[_Variable], dict[frozenset, int]] = defaultdict(dict)
    for column in kept:
        by_variables[frozenset(powers[column])].setdefault(
            frozenset(powers[column].items()), column
        )
    place = {column: j for j, column in enumerate(candidates)}

    def needs(column: int) -> tuple[int, ...]:
        own = powers[column]
        if 2 ** len(own) <= len(by_variables):
            subsets = [frozenset(c) for k in range(len(own)) for c in combinations(own, k + 1)]
        else:
            subsets = [each for each in by_variables if each and each <= own.keys()]
        others = (other for subset in subsets for other in by_variables.get(subset, {}).values())
        return tuple(sorted(place[j] for j in others if j in place and powers[j] < own))

    parents = tuple(map(needs, candidates))
    if absent := _absent_parents(design, powers):
        warn(
            f"heredity=True cannot require {listing(list(absent))}, which the model lacks; "
            f"{listing(list(dict.fromkeys(absent.values())))} can be in regardless. "
            "Add the missing terms to the formula to have them required."
        )
    if unforced := sorted({j for column in fixed for j in needs(column)}):
        names = [design.columns[candidates[j]] for j in unforced]
        warn(
            f"A term in always= has the parents {listing(names)}, "
            "which heredity=True does not force in. Add them to always=."
        )
    if any(parents):
        return parents
    warn(
        "heredity=True has no effect: no interaction or power has a parent among the candidate "
        "columns. It reads the formula (a:b, I(x**2), poly(x, 3)), not the names of columns."
    )
    return None


def _column_powers(design: Design, column: int) -> _Powers:
    return sum((_part_powers(design, part) for part in design.recipes[column]), Counter())


def _part_powers(design: Design, part: Part) -> _Powers:
    factor = design.factors[part.factor]
    tree = factor.tree
    while builtin_called(tree) == "I" and len(tree.args) == 2:
        tree = tree.args[1]
    if isinstance(part.pick, tuple) and len(set(part.pick)) == 1:
        return Counter()  # the constant column of a full set of contrasts
    if factor.levels == (False, True):  # its indicator is the number that I(a * flag) multiplies
        return Counter([_Variable(tree, False, None if part.pick == 1 else part.pick)])
    if factor.levels is not None:
        return Counter([_Variable(tree, True, part.pick)])
    if tree.kind == "learned" and tree.value[0] == "poly" and isinstance(part.pick, int):
        return _raised(_powers(tree.args[0]), part.pick + 1)
    return _powers(tree) if factor.width == 1 else Counter([_Variable(tree, False, part.pick)])


def _powers(node: Node) -> _Powers:
    """Read an expression as a product, passing over shifts and changes of scale."""
    if _is_constant(node):
        return Counter()
    step, operands = builtin_called(node), node.args[1:]
    if node.kind in ("operator", "learned"):
        step, operands = node.value if node.kind == "operator" else node.value[0], node.args
    match step, operands:
        case "I" | "USub" | "UAdd", [inner]:
            return _powers(inner)
        case _, [inner] if step in _AFFINE:
            return _powers(inner)
        case "Mult" | "np.multiply", [left, right]:
            return _powers(left) + _powers(right)
        case "Add" | "Sub", [left, right] if _is_constant(left) or _is_constant(right):
            return _powers(left) + _powers(right)
        case "Div", [left, right] if _is_constant(right):
            return _powers(left)
        case "np.square", [base]:
            return _raised(_powers(base), 2)
        case "Pow" | "np.power", [base, Node("constant", int() | float() as exponent)] if (
            exponent >= 1 and exponent % 1 == 0
        ):
            return _raised(_powers(base), int(exponent))
    return Counter([_Variable(node)])


def _is_constant(node: Node) -> bool:
    return next(columns_in(node), None) is None


def _raised(powers: _Powers, exponent: int) -> _Powers:
    return Counter({variable: power * exponent for variable, power in powers.items()})


def _absent_parents(design: Design, powers: dict[int, _Powers]) -> dict[str, str]:
    """Name the missing parents, each with a column that would need it."""
    # Levels are set aside, for a reference level has no column and is not missing.
    shapes: dict[frozenset, int] = {}
    for column, own in powers.items():
        shape: _Powers = Counter()
        for variable, power in own.items():
            shape[variable._replace(pick=None)] += power
        shapes.setdefault(frozenset(shape.items()), column)
    names = {
        _Variable(factor.tree, factor.levels is not None): factor.name for factor in design.factors
    }
    absent: dict[str, str] = {}
    for key, column in shapes.items():
        for parent in _nearest_and_main(Counter(dict(sorted(key, key=repr)))):
            if parent and frozenset(parent.items()) not in shapes:
                absent.setdefault(_product_name(parent, names), design.columns[column])
    return absent


def _nearest_and_main(shape: _Powers) -> Iterator[_Powers]:
    for variable in shape:
        yield Counter([variable])
        yield shape - Counter([variable])


def _product_name(powers: _Powers, names: dict[_Variable, str]) -> str:
    pieces = ((names.get(each) or _spelled(each.tree), power) for each, power in powers.items())
    return ":".join(name if power == 1 else f"I({name} ** {power})" for name, power in pieces)


def _spelled(node: Node) -> str:
    """Write an expression well enough for a message."""
    args = [_spelled(arg) for arg in node.args]
    if node.kind == "call":
        return f"{args[0]}({', '.join(args[1:])})"
    if node.kind == "operator" and node.value in _SIGNS:
        return "(" + f" {_SIGNS[node.value]} ".join(args) + ")"
    name = node.value[0] if node.kind == "learned" else node.value
    return f"{name}({', '.join(args)})" if args else str(name)
