"""Which columns or terms an interaction or a power needs beside it.

Each column is read as a product of powers of variables. Its parents are the columns that divide
it, so they have a lower degree and can form no cycle.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from dsss._util.errors import listing, warn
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
    design: Design, unpenalised: Sequence[int], candidates: Sequence[int], by_term: bool = False
) -> tuple[tuple[int, ...], ...] | None:
    """Return for each candidate the candidates it needs, or None if none needs any.

    `unpenalised` and `candidates` are positions among the design's columns, or among its terms.
    """
    names = tuple(design.terms) if by_term else design.columns
    powers = {
        unit: _term_powers(design, names[unit]) if by_term else _column_powers(design, unit)
        for unit in (*unpenalised, *candidates)
    }
    place = {unit: j for j, unit in enumerate(candidates)}
    divisors = _divisors(powers)

    def needs(unit: int) -> tuple[int, ...]:
        return tuple(sorted(place[j] for j in divisors[unit] if j in place))

    parents = tuple(map(needs, candidates))
    if absent := _absent_parents(design, powers, names):
        warn(
            f"heredity=True cannot require {listing(list(absent))}, which the model lacks; "
            f"{listing(list(dict.fromkeys(absent.values())))} can be in regardless. "
            "Add the missing terms to the formula to have them required."
        )
    if unforced := sorted({j for column in unpenalised for j in needs(column)}):
        missed = [names[candidates[j]] for j in unforced]
        warn(
            f"A term in always= has the parents {listing(missed)}, "
            "which heredity=True does not force in. Add them to always=."
        )
    if any(parents):
        return parents
    warn(
        "heredity=True has no effect: no interaction or power has a parent among the candidate "
        "columns. It reads the formula (a:b, I(x**2), poly(x, 3)), not the names of columns."
    )
    return None


def term_parents(design: Design) -> dict[str, list[str]]:
    """Return the parents of each term that has any."""
    if all(len(recipe) == 1 for recipe in design.recipes) and all(
        factor.tree.kind == "column" for factor in design.factors
    ):
        return {}
    names = list(design.terms)
    powers = {j: _term_powers(design, name) for j, name in enumerate(names) if design.terms[name]}
    return {names[j]: [names[k] for k in found] for j, found in _divisors(powers).items() if found}


def _divisors(powers: dict[int, _Powers]) -> dict[int, list[int]]:
    """Return for each product the others that divide it. Of two equal ones, the first counts."""
    by_variables: dict[frozenset[_Variable], dict[frozenset, int]] = defaultdict(dict)
    for unit, own in powers.items():
        by_variables[frozenset(own)].setdefault(frozenset(own.items()), unit)

    def of(own: _Powers) -> list[int]:
        if 2 ** len(own) <= len(by_variables):
            subsets = [frozenset(c) for k in range(len(own)) for c in combinations(own, k + 1)]
        else:
            subsets = [each for each in by_variables if each and each <= own.keys()]
        others = (other for subset in subsets for other in by_variables.get(subset, {}).values())
        return sorted(j for j in others if powers[j] < own)

    return {unit: of(own) for unit, own in powers.items()}


def _term_powers(design: Design, term: str) -> _Powers:
    """Read a term as a product, whatever its coding. A polynomial counts as its first power."""
    shape: _Powers = Counter()
    for factor in {part.factor for j in design.terms[term] for part in design.recipes[j]}:
        # Level 1 is True for a flag, whose indicator is the number itself.
        part = Part(factor, int(design.factors[factor].levels is not None))
        for variable, power in _part_powers(design, part).items():
            shape[variable._replace(pick=None)] += power
    return shape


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


def _absent_parents(
    design: Design, powers: dict[int, _Powers], units: Sequence[str]
) -> dict[str, str]:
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
                absent.setdefault(_product_name(parent, names), units[column])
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
