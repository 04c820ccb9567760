"""Reading the values of flags. The library checks their ranges."""

from argparse import Action, ArgumentError, ArgumentTypeError
from typing import Any

from dsss._util.errors import DSSSError
from dsss.priors.prior import Inclusion


def number(text: str) -> float:
    """Read a real number."""
    try:
        return float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a number, not {text!r}") from None


def whole(text: str) -> int:
    """Read a whole number, which may be written as 1e5."""
    try:
        return int(text)
    except ValueError:
        if not (value := number(text)).is_integer():
            raise ArgumentTypeError(f"expected a whole number, not {text!r}") from None
        return int(value)


def whole_or_search(text: str) -> int | str:
    """Read a whole number, or the word "search"."""
    try:
        return text if text == "search" else whole(text)
    except ArgumentTypeError:
        raise ArgumentTypeError(f"expected a whole number or 'search', not {text!r}") from None


def number_or_learn(text: str) -> float | str:
    """Read a real number, or the word "learn"."""
    try:
        return text if text == "learn" else number(text)
    except ArgumentTypeError:
        raise ArgumentTypeError(f"expected a number or 'learn', not {text!r}") from None


def numbers(text: str) -> list[float]:
    """Read numbers with commas between them."""
    return [number(part) for part in text.split(",")]


def named_number(text: str) -> tuple[str, float]:
    """Read TERM=F."""
    term, _, value = text.rpartition("=")
    if not term.strip():
        raise ArgumentTypeError(f"expected a term and a number, as in age=0.2, not {text!r}")
    return term.strip(), number(value)


class Collect(Action):
    """Gathers the (name, value) pairs of a repeated flag in a dict."""

    def __call__(self, parser: Any, namespace: Any, pair: Any, option_string: Any = None) -> None:
        """Add one pair."""
        found = vars(namespace).setdefault(self.dest, {})
        if pair[0] in found:
            raise ArgumentError(self, f"{pair[0]!r} is given twice")
        found[pair[0]] = pair[1]


def fraction(text: str) -> float:
    """Read 0.05 or 5%."""
    return number(text[:-1]) / 100 if text.endswith("%") else number(text)


def top(text: str) -> int | None:
    """Read a positive count, or "all" as None."""
    if text == "all":
        return None
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"expected a positive whole number or 'all', not {text!r}")
    return int(text)


def inclusion(text: str) -> Inclusion:
    """Read A,B or P or TERM=P."""
    term, equals, probability = text.rpartition("=")
    if equals:
        return {term.strip(): number(probability)}
    first, *rest = numbers(text)
    if len(rest) > 1:
        raise ArgumentTypeError(f"expected A,B or P or TERM=P, not {text!r}")
    return (first, rest[0]) if rest else first


def merged_inclusion(given: list[Inclusion]) -> Inclusion:
    """Join the uses of --inclusion."""
    by_term = [each for each in given if isinstance(each, dict)]
    if len(by_term) == len(given):
        return {term: value for each in by_term for term, value in each.items()}
    if len(given) > 1:
        raise DSSSError("--inclusion may be repeated only in the form TERM=P.")
    return given[0]


class NotGiven(str):
    """A flag's default, which can be told from the same word typed."""
