"""Checking the value of an argument. A check takes its name and value, and returns it tidied."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from dsss._util.errors import DSSSError, listing, suggestion

MAX_DELTAS = 100


def is_number(value: Any) -> bool:
    """Tell whether `value` is a real number other than NaN, True and False."""
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


def is_whole(value: Any) -> bool:
    """Tell whether `value` is an integer other than True and False."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def deltas(name: str, given: Any) -> tuple[float, ...]:
    """Return distinct thresholds, descending and ending in 0."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    values = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    for value in values:
        if not is_number(value) or math.isinf(value):
            raise DSSSError(f"{name} must be a finite number or a list of them; got {value!r}.")
        if value < 0:
            raise DSSSError(
                f"{name} cannot be negative; got {float(value):g}. "
                "A delta is the smallest size of a relevant coefficient, of either sign."
            )
    positive = sorted({float(value) for value in values if value > 0}, reverse=True)
    if len(positive) > MAX_DELTAS:
        raise DSSSError(
            f"{name} has {len(positive):,} values, past the limit of {MAX_DELTAS}. "
            "Each is a fit of its own: use fewer."
        )
    return (*positive, 0.0)


def optional_delta(name: str, value: Any) -> float | None:
    """Return one δ, or None."""
    if value is not None and (not is_number(value) or not 0 <= value < math.inf):
        raise DSSSError(f"{name} must be one delta of 0 or more, such as 0.25; got {value!r:.60}.")
    return None if value is None else float(value)


def thresholds(name: str, given: Any) -> dict[str, float] | None:
    """Return positive numbers by name, or None for none."""
    if given is None:
        return None
    if not hasattr(given, "items"):
        raise DSSSError(
            f"{name} must give the smallest effect that matters by name, as in {{'age': 0.2}}; "
            f"got {given!r:.60}. For one threshold on all terms, use deltas."
        )
    for term, value in given.items():
        if not is_number(value) or not 0 < value < math.inf:
            raise DSSSError(
                f"{name}[{term!r}] must be a positive number, the smallest effect of either sign "
                f"that matters; got {value!r:.60}."
            )
    return {str(term): float(value) for term, value in given.items()} or None


def fraction(name: str, value: Any) -> float:
    """Return a finite number of 0 or more."""
    if not is_number(value) or not 0 <= value < math.inf:
        raise DSSSError(
            f"{name} must be a fraction of 0 or more, such as 0.05 for 5%; got {value!r}."
        )
    return float(value)


def tolerance(name: str, value: Any) -> float:
    """Return a number between 0 and 1."""
    if not is_number(value) or not 0 < value < 1:
        raise DSSSError(f"{name} must lie between 0 and 1, as 0.01 does; got {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    """Return a whole number in a range."""
    if not is_number(value) or not least <= value <= most or value != int(value):
        raise DSSSError(f"{name} must be a whole number from {least} to {most:,}; got {value!r}.")
    return int(value)


def switch(name: str, value: Any) -> bool:
    """Return True or False."""
    if not isinstance(value, bool | np.bool_):
        raise DSSSError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def thread_count(name: str, value: Any) -> int:
    """Return a number of threads, negative to count back from all cores."""
    if value is None:  # as in scikit-learn
        return 1
    if not is_whole(value) or value == 0:
        raise DSSSError(f"{name} must be a number of threads, or -1 for all cores; got {value!r}.")
    return int(value)


def switch_or_auto(name: str, value: Any) -> bool | str:
    """Return True, False or 'auto'."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, str) or value != "auto":
        raise DSSSError(f"{name} must be True, False or 'auto', not {value!r}.")
    return value


def entropy(name: str, seed: Any) -> int:
    """Return the whole number that a seed stands for; a new one for None."""
    if is_whole(seed) and seed >= 0:
        return int(seed)
    if seed is None or isinstance(seed, np.random.SeedSequence):
        seed = np.random.default_rng(seed)
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes(seed.bytes(16), "little")
    raise DSSSError(
        f"{name} must be None, a whole number of 0 or more, or a NumPy Generator or SeedSequence; "
        f"got {seed!r}."
    )


def choice(name: str, value: Any, choices: Sequence[str]) -> str:
    """Return one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise DSSSError(
            f"{name} must be one of {listing(choices)}, not {value!r}." + suggestion(value, choices)
        )
    return value
