"""Reading lme4's random terms, such as ``(1 + week | school/pupil)``, out of a formula."""

from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

from dsss._util.errors import DSSSError
from dsss.formula.expressions import ExpressionReader
from dsss.formula.limits import MAX_RANDOM_TERMS, shortened
from dsss.formula.parser import Term, expand
from dsss.formula.tokens import Token, nesting
from dsss.formula.tree import columns_in


class Bar(NamedTuple):
    """What stands on either side of a bar, and whether the bar is single."""

    effects: list[Token]
    groups: list[Token]
    correlated: bool


class RandomPlan(NamedTuple):
    """Correlated effects for each combination of the values of `keys`."""

    keys: Term
    intercept: bool
    slopes: tuple[Term, ...]


def split_bars(tokens: Sequence[Token]) -> tuple[list[Token], list[Bar]]:
    """Return a formula's right side without the random terms that it adds, and those terms."""
    rest: list[Token] = []
    bars: list[Bar] = []
    for summand in _summands(tokens):
        if bar := _as_bar(summand[1:] if summand[0].is_symbol("+") else summand):
            bars.append(bar)
        else:
            rest += summand
    return rest, bars


def expand_bars(
    bars: Sequence[Bar], reader: ExpressionReader, skip: Collection[str]
) -> list[RandomPlan]:
    """Write out nesting and double bars, as lme4 does. A dot leaves out the columns in `skip`."""
    groupings = [_groupings(bar, reader, skip) for bar in bars]
    skip = {
        *skip,
        *(name for keys in chain(*groupings) for key in keys for name in columns_in(key)),
    }
    plans: dict[tuple[object, ...], RandomPlan] = {}
    for bar, keys_of_bar in zip(bars, groupings, strict=True):
        side = expand(bar.effects, reader, skip)
        if side.offsets or not (side.intercept or side.terms):
            raise DSSSError(
                f"{_as_typed(bar)} must have an intercept or slopes before the bar, and no offset."
            )
        parts = [(side.intercept, tuple(side.terms))]
        if not bar.correlated:
            parts = [(True, ())] * side.intercept + [(False, (term,)) for term in side.terms]
        for keys in keys_of_bar:
            for part in parts:
                plans.setdefault((frozenset(keys), *part), RandomPlan(keys, *part))
                if len(plans) > MAX_RANDOM_TERMS:
                    raise DSSSError(
                        f"The formula has more than the limit of {MAX_RANDOM_TERMS} random terms, "
                        "counting each level of nesting and each effect before a double bar."
                    )
    return list(plans.values())


def _depths(tokens: Sequence[Token]) -> list[int]:
    """Return how many brackets are open after each token."""
    return list(accumulate(map(nesting, tokens)))


def _summands(tokens: Sequence[Token]) -> Iterator[list[Token]]:
    """Cut before each sign that is in no bracket and follows no operator."""
    start = 0
    for position, (token, depth) in enumerate(zip(tokens, _depths(tokens), strict=True)):
        if position and not depth and token.is_symbol("+", "-"):
            before = tokens[position - 1]
            if before.kind != "symbol" or before.is_symbol(")", "]", "."):
                yield list(tokens[start:position])
                start = position
    yield list(tokens[start:])


def _as_bar(tokens: list[Token]) -> Bar | None:
    depths = _depths(tokens)
    if not tokens or not tokens[0].is_symbol("(") or 0 in depths[:-1]:
        return None
    for position, (token, depth) in enumerate(zip(tokens, depths, strict=True)):
        if depth == 1 and token.is_symbol("|", "||"):
            return Bar(tokens[1:position], tokens[position + 1 : -1], token.text == "|")
    return None


def _groupings(bar: Bar, reader: ExpressionReader, skip: Collection[str]) -> list[Term]:
    side = expand(bar.groups, reader, skip) if bar.effects and bar.groups else None
    if side is None or side.offsets or not side.terms or not side.intercept:
        raise DSSSError(
            f"{_as_typed(bar)} needs effects before the bar and a grouping factor after it, as in "
            "(1 | school)."
        )
    # lme4 names the inner factor of a/b first, as b:a.
    is_nested = any(token.is_symbol("/") for token in bar.groups)
    return [term[::-1] if is_nested else term for term in side.terms]


def _as_typed(bar: Bar) -> str:
    effects, groups = (" ".join(token.text for token in side) for side in (bar.effects, bar.groups))
    return shortened(f"({effects} {'|' if bar.correlated else '||'} {groups})")
