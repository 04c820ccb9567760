"""The building blocks of the saved format: each writes one type as JSON and reads it back.

Reading checks the type, and raises ValueError with the place in the document.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dsss.formula.portable import is_first_version
from dsss.formula.tree import Node


class Arrays(dict[str, np.ndarray]):
    """The arrays of a document being written, and the oldest version that can hold it."""

    version = 1


Fetch = Callable[[str, np.dtype], np.ndarray]
Getter = Callable[[Any], Any]
_NOT_FINITE = [{"float": text} for text in ("inf", "-inf", "nan")]


class Codec(NamedTuple):
    """A pair of inverses: ``write(value, place, arrays)`` and ``read(stored, place, fetch)``."""

    write: Callable[[Any, str, Arrays], Any]
    read: Callable[[Any, str, Fetch], Any]


def _expect(stored: Any, kind: type, place: str) -> Any:
    if type(stored) is not kind:
        raise ValueError(f"{place} is of type {type(stored).__name__}, not {kind.__name__}")
    return stored


def _exactly(kind: type) -> Codec:
    return Codec(lambda value, *_: kind(value), lambda got, place, _: _expect(got, kind, place))


def _write_plain(value: Any, *_: Any) -> Any:
    if isinstance(value, tuple | list):
        return list(map(_write_plain, value))
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    return value


def _read_plain(stored: Any, place: str, *_: Any) -> Any:
    if isinstance(stored, list):
        return tuple(_read_plain(item, place) for item in stored)
    if isinstance(stored, dict):
        if stored not in _NOT_FINITE:
            raise ValueError(f"{place} is not a plain value")
        return float(stored["float"])
    return stored


def _read_number(stored: Any, place: str, _: Fetch) -> float:
    value = _read_plain(stored, place)
    if type(value) not in (int, float):
        raise ValueError(f"{place} is not a number")
    return float(value)


def _read_positions(stored: Any, place: str, _: Fetch) -> tuple[int, ...]:
    if not set(map(type, _expect(stored, list, place))) <= {int}:
        raise ValueError(f"{place} is not a list of whole numbers")
    return tuple(stored)


def _write_tree(node: Node, *_: Any) -> list[Any]:
    return [node.kind, _write_plain(node.value), *map(_write_tree, node.args)]


def _write_expression(node: Node, _: str, arrays: Arrays) -> list[Any]:
    if not is_first_version(node):
        arrays.version = max(arrays.version, 2)
    return _write_tree(node)


def _read_tree(stored: Any, place: str, *_: Any) -> Node:
    if len(_expect(stored, list, place)) < 2:
        raise ValueError(f"{place} has a step without a kind and a value")
    kind, value, *children = stored
    args = tuple([_read_tree(child, place) for child in children])
    return Node(_expect(kind, str, place), _read_plain(value, place), args)


TEXT, WHOLE, FLAG = _exactly(str), _exactly(int), _exactly(bool)
NUMBER = Codec(lambda value, *_: _write_plain(float(value)), _read_number)
PLAIN = Codec(_write_plain, _read_plain)  # None, text, booleans, numbers, and tuples of those
POSITIONS = Codec(lambda value, *_: list(map(int, value)), _read_positions)
TREE = Codec(_write_expression, _read_tree)


def array(dtype: str) -> Codec:
    """Keep an array in a member of its own, named for its place."""

    def write(value: np.ndarray, place: str, arrays: Arrays) -> str:
        arrays[f"{place}.npy"] = np.asarray(value, dtype)
        return f"{place}.npy"

    def read(stored: Any, place: str, fetch: Fetch) -> np.ndarray:
        return fetch(_expect(stored, str, place), np.dtype(dtype))

    return Codec(write, read)


def optional(codec: Codec) -> Codec:
    """Allow None as well."""
    return Codec(
        lambda value, *context: None if value is None else codec.write(value, *context),
        lambda stored, *context: None if stored is None else codec.read(stored, *context),
    )


def sequence(codec: Codec) -> Codec:
    """Keep a tuple as a list."""

    def write(values: Any, place: str, arrays: Arrays) -> list[Any]:
        return [codec.write(value, f"{place}/{j}", arrays) for j, value in enumerate(values)]

    def read(stored: Any, place: str, fetch: Fetch) -> tuple[Any, ...]:
        items = enumerate(_expect(stored, list, place))
        return tuple(codec.read(item, f"{place}/{j}", fetch) for j, item in items)

    return Codec(write, read)


def mapping(keys: Codec, values: Codec) -> Codec:
    """Keep a dict as a list of [key, value], which holds its order and its keys' type."""

    def write(pair: Any, *context: Any) -> list[Any]:
        return [keys.write(pair[0], *context), values.write(pair[1], *context)]

    def read(stored: Any, place: str, fetch: Fetch) -> tuple[Any, Any]:
        if len(_expect(stored, list, place)) != 2:
            raise ValueError(f"{place} is not a key and a value")
        return keys.read(stored[0], place, fetch), values.read(stored[1], place, fetch)

    pairs = sequence(Codec(write, read))
    return Codec(
        lambda value, *context: pairs.write(value.items(), *context),
        lambda *arguments: dict(pairs.read(*arguments)),
    )


class Added(NamedTuple):
    """A key that version 1 lacks. See `added`."""

    field: Codec | tuple[str | Getter, Codec]
    default: Any
    version: int


def added(field: Codec | tuple[str | Getter, Codec], default: Any, version: int = 2) -> Added:
    """Mark a key as new in `version`. It is left out while its value equals `default`.

    So a fit that uses nothing new is written in a version that older releases read.
    """
    return Added(field, default, version)


def record(
    build: Callable[..., Any], /, **fields: Codec | tuple[str | Getter, Codec] | Added
) -> Codec:
    """Keep an object as JSON with exactly these keys.

    A field is ``key=codec``, or ``key=(attribute, codec)`` if the attribute has another name.
    With ``key=(function, codec)``, the function finds the value, and `build` gets it as `key`.
    """
    later = {key: field for key, field in fields.items() if isinstance(field, Added)}
    entries: list[tuple[str, str | Getter, Codec]] = []
    for key, field in fields.items():
        own = field.field if isinstance(field, Added) else field
        entries.append((key, key, own) if isinstance(own, Codec) else (key, *own))

    def write(value: Any, place: str, arrays: Arrays) -> dict[str, Any]:
        stored = {}
        for key, attribute, codec in entries:
            part = _get(value, attribute)
            if key in later:
                if not isinstance(part, np.ndarray) and part == later[key].default:
                    continue
                arrays.version = max(arrays.version, later[key].version)
            stored[key] = codec.write(part, f"{place}/{key}", arrays)
        return stored

    def read(stored: Any, place: str, fetch: Fetch) -> Any:
        if odd := (_expect(stored, dict, place).keys() ^ fields.keys()) - later.keys():
            key = min(odd)
            raise ValueError(f"{place}/{key:.60} is {'missing' if key in fields else 'unknown'}")
        return build(
            **{
                key if callable(attribute) else attribute: (
                    codec.read(stored[key], f"{place}/{key}", fetch)
                    if key in stored
                    else later[key].default
                )
                for key, attribute, codec in entries
            }
        )

    return Codec(write, read)


def _get(value: Any, attribute: str | Getter) -> Any:
    return attribute(value) if callable(attribute) else getattr(value, attribute)
