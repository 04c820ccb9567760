"""What ``C(g, ...)``, ``factor(g, ...)`` and ``relevel(g, ...)`` say about a factor's levels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dsss._util.errors import listing, warn
from dsss.formula.evaluation import Evaluator
from dsss.formula.functions import CONTRASTS
from dsss.formula.limits import shortened
from dsss.formula.tree import Node, builtin_called
from dsss.tables.table import plain

_ARGUMENTS = {"C": ("contrast", "levels", "labels", "ordered"), "relevel": ("ref",)}


class Arrangement(NamedTuple):
    """The fields of a `Factor` that a declaration sets."""

    levels: tuple[Any, ...]
    labels: tuple[str, ...] | None
    contrast: str
    reference: int | None


def as_printed(level: Any) -> Any:
    """Round a fraction to the 15 digits by which R tells levels apart: 0.1 + 0.2 is 0.3."""
    return plain(float(f"{level:.15g}")) if isinstance(level, float) else level


def merge_alike(levels: tuple[Any, ...]) -> tuple[Any, ...]:
    """Make one level of numbers that differ only by rounding error."""
    merged: dict[Any, Any] = {}
    for level in levels:
        printed = as_printed(level)
        merged[printed] = printed if printed in merged else level
    return tuple(merged.values())


def read_declaration(node: Node, evaluator: Evaluator) -> tuple[Node, dict[str, Any]]:
    """Split C(g, ...) or relevel(g, ...) into g and its options."""
    known = _ARGUMENTS.get(builtin_called(node) or "")
    if known is None:
        return node, {}
    if len(node.args) < 2 or node.args[1].kind == "keyword":
        raise ValueError("its first argument must be a column")
    inner, options = read_declaration(node.args[1], evaluator)
    keys = iter(known)
    for argument in node.args[2:]:
        if argument.kind == "keyword":
            key, argument = argument.value, argument.args[0]
        else:
            key = next(keys, None)
        if key not in known:
            raise ValueError(f"after the column, it takes only {listing(known)}")
        contrast = argument.value if argument.kind == "builtin" else builtin_called(argument)
        if contrast in CONTRASTS:
            options["contrast"] = contrast
            args, keywords = evaluator.arguments(argument.args[1:])
            if given := [*args, *keywords.values()]:
                if len(given) > 1 or contrast not in ("Treatment", "Sum"):
                    raise ValueError("only Treatment and Sum take an argument, the level to omit")
                options |= {"ref": given[0], "counts": False}
            continue
        value = evaluator.evaluate(argument)
        if key == "contrast":  # R's factor(g, levels, labels) has no place for one
            if np.ndim(value) != 1:
                raise ValueError(f"the contrast must be one of {listing(CONTRASTS)}")
            key = next(keys, "levels")
        options[key] = value
        if key == "ref":
            options["counts"] = True
    return inner, options


def arrange(name: str, seen: tuple[Any, ...], options: Mapping[str, Any]) -> Arrangement:
    """Apply a declaration's options to the levels that the rows have."""
    listed = _listed(seen, options["levels"]) if "levels" in options else list(seen)
    labels = dict(zip(listed, listed, strict=True))
    if "labels" in options:
        texts = [str(plain(label)) for label in np.atleast_1d(options["labels"])]
        if not len(set(texts)) == len(texts) == len(listed):
            raise ValueError(f"it needs a different label for each of {listing(listed)}")
        labels = dict(zip(listed, texts, strict=True))
    levels = tuple(filter(set(seen).__contains__, listed))
    shown = [labels[level] for level in levels]
    reference = None
    if "ref" in options:
        counted = list(labels.values()) if options["counts"] else []
        reference = _reference(name, plain(options["ref"]), shown, counted)
    is_ordered = options.get("ordered") and "ref" not in options
    contrast = options.get("contrast", "Ordered" if is_ordered else "Treatment")
    return Arrangement(levels, tuple(shown) if "labels" in options else None, contrast, reference)


def _listed(seen: tuple[Any, ...], given: Any) -> list[Any]:
    """Return the levels given, each as the data have it: 4 and "4" are one level, as in R."""
    by_text = {str(each): level for level in seen for each in (as_printed(level), level)}
    exact = set(seen)
    levels = (plain(level) for level in given)
    listed = dict.fromkeys(
        each if each in exact else by_text.get(str(as_printed(each)), each) for each in levels
    )
    if unlisted := [level for level in seen if level not in listed]:
        raise ValueError(f"the levels given leave out {listing(unlisted)}")
    return list(listed)


def _reference(name: str, wanted: Any, levels: list[Any], counted: list[Any]) -> int:
    """Find a level by its label, or else by its place among `counted`, from 1 as in R."""
    is_place = type(wanted) is int and 1 <= wanted <= len(counted)
    placed = counted[wanted - 1] if is_place else None
    texts = [str(as_printed(level)) for level in levels]
    if wanted in levels or str(wanted) in texts:
        found = levels.index(wanted) if wanted in levels else texts.index(str(wanted))
        if is_place and placed != levels[found]:
            warn(
                f"In {shortened(name)} the reference is the level {texts[found]}, but R would "
                f"count to position {wanted} and take {placed}. Put the level in quotes, as in "
                f'ref="{texts[found]}", and both agree.'
            )
        return found
    if placed in levels:
        return levels.index(placed)
    raise ValueError(f"{wanted!r} is not among the levels, {listing(levels)}")
