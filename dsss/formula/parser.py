"""Expanding a formula's operators into a list of terms, by R's rules."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from dsss._util.errors import DSSSError, warn
from dsss.formula.expressions import ExpressionReader
from dsss.formula.limits import MAX_COLUMNS, MAX_EXPANSION, shortened, too_many_columns
from dsss.formula.tokens import END, Token, nesting, tokenize
from dsss.formula.tree import Node, builtin_called
from dsss.tables.names import BACKTICK_ADVICE, STORED_INDEX

Term = tuple[Node, ...]
# An ordered set in which a:b and b:a are one term, spelt as it was first met.
Terms = dict[frozenset[Node], Term]

# Crossing two long lists can give few new terms and still take minutes.
_MAX_PAIRS = 25 * MAX_COLUMNS


class RightSide(NamedTuple):
    """The predictors' side of a formula; `typed` holds the factors that were written out."""

    terms: list[Term]
    offsets: list[Node]
    intercept: bool
    typed: set[Node]


def split_formula(formula: str) -> tuple[list[Token], list[Token]]:
    """Return the tokens on either side of the tilde."""
    if not isinstance(formula, str):
        raise DSSSError(
            f"The formula must be text such as 'y ~ a + b', not {type(formula).__name__}."
        )
    tokens, depth = tokenize(formula), 0
    for position, token in enumerate(tokens):
        depth += nesting(token)
        if depth == 0 and token.is_symbol("~") and 0 < position < len(tokens) - 1:
            return tokens[:position], tokens[position + 1 :]
    raise DSSSError("A formula needs a response, a tilde and predictors, as in 'y ~ a + b'.")


def expand(tokens: Sequence[Token], reader: ExpressionReader, skip: Collection[str]) -> RightSide:
    """Expand the predictors' side, where the dot is every column but those in `skip`."""
    parser = _Parser(tokens, reader, skip)
    terms, offsets = [], []
    for term in parser.parse().values():
        if any(builtin_called(node) == "offset" for node in term):
            if len(term) > 1:
                raise DSSSError("offset(...) cannot be part of an interaction. Add it on its own.")
            offsets.append(term[0])
        elif term:
            terms.append(term)
    return RightSide(terms, offsets, parser.intercept, parser.typed)


def distinct(terms: Iterable[Term]) -> Terms:
    """Collect terms without repeats, stopping as soon as there are too many."""
    found: Terms = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(found) > MAX_COLUMNS:
            raise too_many_columns()
    return found


def _union(*groups: Terms) -> Terms:
    return distinct(chain.from_iterable(group.values() for group in groups))


def _whole(terms: Terms) -> Terms:
    """Return the one term that has all the factors of these."""
    return distinct([tuple(dict.fromkeys(chain.from_iterable(terms.values())))])


def _size(terms: Terms) -> int:
    return sum(map(len, terms))


def _is_method(token: Token) -> bool:
    return token.kind == "name" and token.text.startswith(".")


def _owners_of_methods(tokens: Sequence[Token]) -> set[int]:
    """Find the brackets that hold arithmetic and not terms, as in (a - b).abs()."""
    opened, found = [], set()
    for position, token in enumerate(tokens):
        if nesting(token) > 0:
            opened.append(position)
        elif nesting(token) < 0:
            start = opened.pop()
            if _is_method(tokens[position + 1]):
                found.add(start)
    return found


class _Parser:
    """Recursive descent, from the loosest operator to the tightest: + -, * /, %in%, :, ^."""

    def __init__(
        self, tokens: Sequence[Token], reader: ExpressionReader, skip: Collection[str]
    ) -> None:
        self.intercept = True
        self.typed: set[Node] = set()
        self._tokens = [*tokens, END]
        self._owners = _owners_of_methods(self._tokens)
        self._position = 0
        self._reader = reader
        self._skip = skip
        self._removing = False
        self._work = 0

    def parse(self) -> Terms:
        terms = self._sum()
        if self._tokens[self._position] != END:
            raise self._unexpected(self._next())
        return terms

    @cached_property
    def _dot(self) -> Terms:
        names = [name for name in self._reader.table.labels if name not in self._skip]
        for name in [name for name in names if name.startswith(STORED_INDEX)]:
            warn(f"Column {name!r} is the index that pandas or Dask stored. The dot leaves it out.")
            names.remove(name)
        dot = ((Node("column", name),) for name in names)
        return {frozenset(term): term for term in dot}

    def _next(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def _accept(self, *symbols: str) -> str | None:
        return self._next().text if self._tokens[self._position].is_symbol(*symbols) else None

    def _unexpected(self, token: Token) -> DSSSError:
        if token == END:
            return DSSSError("The formula ends where a term should follow.")
        if token.is_symbol("|", "||"):
            advice = "Add a random term to the formula on its own, in brackets: y ~ x + (1 | g)."
        elif token.kind == "symbol":
            advice = "Arithmetic and comparisons go inside I(...), as in I(x > 0)."
        else:
            advice = f"Terms are joined by +. {BACKTICK_ADVICE}"
        return DSSSError(f"The formula has an unexpected {shortened(token.text)!r}. {advice}")

    def _spend(self, factors: int) -> None:
        self._work += factors
        if self._work > MAX_EXPANSION:
            raise DSSSError(
                f"Expanding the formula takes more than the limit of {MAX_EXPANSION:,} steps. "
                "Write it with fewer repeats, or with interactions of a lower order."
            )

    def _counted(self, terms: Terms) -> Terms:
        self._spend(_size(terms))
        return terms

    def _cross(self, left: Terms, right: Terms) -> Terms:
        if len(left) * len(right) > _MAX_PAIRS:
            raise too_many_columns()
        self._spend(_size(left) * len(right) + _size(right) * len(left))
        return distinct(tuple(dict.fromkeys(a + b)) for a in left.values() for b in right.values())

    def _power(self, base: Terms, exponent: int) -> Terms:
        terms = newest = base
        for _ in range(exponent - 1):
            crossed = self._cross(newest, base)
            newest = {key: term for key, term in crossed.items() if key not in terms}
            if not newest:
                break
            terms = _union(terms, newest)
        return terms

    def _sum(self) -> Terms:
        terms: Terms = {}
        outer = self._removing
        sign: str | None = self._accept("+", "-") or "+"
        while sign:
            if sign == "+" and self._accept("-"):
                sign = "-"
            self._removing = outer != (sign == "-")
            for key, term in self._counted(self._product()).items():
                if sign == "+":
                    terms.setdefault(key, term)
                else:
                    terms.pop(key, None)
            if len(terms) > 2 * MAX_COLUMNS:  # leave room for terms that are removed later
                raise too_many_columns()
            sign = self._accept("+", "-")
        self._removing = outer
        return terms

    def _product(self) -> Terms:
        terms = self._interaction()
        while symbol := self._accept("*", "/"):
            right = self._interaction()
            if symbol == "*":
                terms = _union(self._counted(terms), right, self._cross(terms, right))
            else:
                terms = _union(self._counted(terms), self._cross(_whole(terms), right))
        return terms

    def _interaction(self) -> Terms:
        """Read a:b %in% c:d, where each term on the left meets all the factors on the right."""
        groups = [self._raised()]
        while symbol := self._accept(":", "%in%"):
            right = self._raised()
            groups.append(self._cross(groups.pop(), right) if symbol == ":" else right)
        terms = groups[0]
        for group in groups[1:]:
            terms = self._cross(terms, _whole(group))
        return terms

    def _raised(self) -> Terms:
        terms = self._atom()
        while self._accept("^", "**"):
            exponent = self._next()
            # No power past the number of factors adds a term, so long ones can be cut short.
            power = int(exponent.text.lstrip("0")[:9] or 0) if exponent.text.isdecimal() else 0
            if power < 1:
                raise DSSSError(
                    "In a formula ^ crosses terms, as in (a + b)^2, and needs a positive whole "
                    "number. For a power of a column, write I(x^0.5)."
                )
            if len(terms) == 1 and all(terms) and power > 1:
                name = shortened(":".join(map(self._reader.name, *terms.values())))
                warn(
                    f"{name}^{power} in a formula is just {name}. "
                    f"For the power, write I({name}^{power})."
                )
            terms = self._power(terms, power)
        return terms

    def _atom(self) -> Terms:
        start, token = self._position, self._next()
        if start in self._owners:
            self._position = start
        elif token.is_symbol("("):
            terms = self._sum()
            if not self._accept(")"):
                raise self._unexpected(self._next())
            return terms
        elif token.is_symbol("."):
            return self._counted(self._dot)
        elif token.kind == "number":
            return self._intercept(token.text)
        elif token.kind not in ("name", "quoted"):
            raise self._unexpected(token)
        self._skip_calls()
        node = self._reader.read(self._tokens[start : self._position])
        if self._removing and builtin_called(node) == "offset":
            raise DSSSError("An offset cannot be subtracted. Write + offset(-x).")
        self.typed.add(node)
        return distinct([(node,)])

    def _skip_calls(self) -> None:
        """Move past the brackets and methods that follow a name."""
        depth = 0
        while True:
            token = self._tokens[self._position]
            if not (depth or _is_method(token) or token.is_symbol("(")):
                return
            depth += nesting(self._next())

    def _intercept(self, number: str) -> Terms:
        if number not in ("0", "1"):
            number = shortened(number)
            raise DSSSError(
                f"The number {number} is not a term. Put arithmetic inside I(...), as in "
                f"I({number} * x), and a column of that name in backticks: `{number}`."
            )
        self.intercept = (number == "1") != self._removing
        return distinct([()])
