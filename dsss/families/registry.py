"""The families that a user can choose. Nothing else imports one."""

from collections.abc import Set
from importlib import import_module
from typing import Any

from dsss._util.errors import DSSSError, listing
from dsss.families.base import Family

# Each is a module of this package and a class in it. The first is the default.
_REGISTERED = (
    "gaussian.Gaussian",
    "binomial.Binomial",
    "poisson.Poisson",
    "negative_binomial.NegativeBinomial",
    "student.Student",
    "ordinal.Ordinal",
    "cox.Cox",
)


def _load(entry: str) -> type[Family]:
    module, _, name = entry.partition(".")
    return getattr(import_module(f"dsss.families.{module}"), name)


FAMILIES: dict[str, type[Family]] = {each.name: each for each in map(_load, _REGISTERED)}
DEFAULT = next(iter(FAMILIES.values()))


def family_for(values: Set[Any], width: int, is_ordered: bool = False) -> type[Family]:
    """Return the first family that claims a response, or else the default."""
    for each in FAMILIES.values():
        if each.claims(values, width) or (is_ordered and each.has_cutpoints):
            return each
    return DEFAULT


def family_of_call(function: str | None, chosen: str | None) -> str | None:
    """Return the `chosen` family's name, or that of the one whose response `function` makes."""
    for each in FAMILIES.values():
        if function and function == each.response_call:
            if chosen not in (None, DEFAULT.name, each.name):
                raise DSSSError(
                    f"{function}(...) is a response for {each.model_name()}, not for "
                    f"family={chosen!r}. Leave family out."
                )
            return each.name
    return chosen


def point_to_another(
    family: type[Family], name: str, levels: tuple[Any, ...] | None, width: int
) -> None:
    """Refuse a response that `family` cannot read, if another family offers to."""
    for other in FAMILIES.values():
        if advice := other.offer(levels, width):
            what = f"has {width} columns"
            if levels is not None:
                # Of many levels, a chunk of a file may have seen only some.
                what = "holds text or categories" + f" ({listing(levels)})" * (len(levels) <= 2)
            raise DSSSError(
                f"The response {name!r} {what}, but {family.model_name()} needs one column of "
                f"numbers. {advice}"
            )
