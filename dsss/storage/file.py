"""Saving a fit to a versioned file, and reading one without running anything in it."""

import os
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from importlib import metadata
from typing import Any, BinaryIO

from dsss._util.errors import DSSSError, listing
from dsss._util.files import as_path, atomic_write
from dsss.formula.design import Design
from dsss.formula.factors import Factor
from dsss.formula.portable import NotPortableError, require_portable, user_names
from dsss.results.record import FitRecord
from dsss.storage import schema
from dsss.storage.archive import DOCUMENT, ArchiveReader, starts_like_archive, write_archive
from dsss.storage.codecs import Arrays, Fetch
from dsss.storage.consistency import check_fit

_FOREIGN = "it is not a file that Results.save wrote."


class _RefusalError(Exception):
    """Why a file that may be intact is not opened."""


def save(path: str | os.PathLike[str], record: FitRecord) -> None:
    """Write a fit to `path`, which is left as it was if anything fails."""
    problem, options, trace = record
    if fault := _unportable(problem.design):
        raise DSSSError(
            f"This fit cannot be saved: {fault}, and a saved formula may use only columns, "
            "arithmetic and built-in transforms. Compute the term as a column, or move it into a "
            "function of your own and pass that to dsss.load(path, functions={...}); then refit."
        )
    arrays, samples = Arrays(), [*trace.samples.values(), trace.refit]
    document = {
        "format": schema.FORMAT,
        "version": None,  # known once the rest is written
        "written_by": metadata.version("dsss"),
        "problem": schema.PROBLEM.write(problem, "problem", arrays),
        "options": schema.OPTIONS.write(options, "options", arrays),
        "path": schema.PATH.write(trace, "path", arrays),
        # At the top, where earlier releases pass over a key that they do not know.
        "moves": schema.MOVES.write([each.moves for each in samples], "moves", arrays),
    }
    document["version"] = arrays.version
    try:
        _decode(document, lambda name, _: arrays[name])
    except ValueError as error:
        raise DSSSError(
            f"This fit cannot be saved, as it would not load again: {error}."
        ) from error
    with atomic_write(path) as file:
        write_archive(file, document, arrays)


def read(path: str | os.PathLike[str], functions: Mapping[str, Any] | None = None) -> FitRecord:
    """Return what `save` wrote, with the caller's own `functions` put back by name."""
    if functions is not None and not isinstance(functions, Mapping):
        raise DSSSError(
            f"functions must be a dict by name, such as {{'f': f}}, not {functions!r:.60}."
        )
    source = as_path(path)
    opening = f"Cannot load {str(source)!r}:"
    try:
        file = source.open("rb")
    except OSError as error:
        raise DSSSError(f"{opening} {error.strerror}.") from error
    try:
        with file:
            problem, options, trace = _read_file(file)
        design = _with_functions(problem.design, functions or {})
    except _RefusalError as refusal:
        raise DSSSError(f"{opening} {refusal}") from None
    # zipfile, zlib, json and NumPy each have their own ways to fail on bad bytes.
    except Exception as error:
        cause = str(error).rstrip(".") or type(error).__name__
        raise DSSSError(
            f"{opening} it is damaged ({cause:.300}). Copy or save it again."
        ) from error
    return FitRecord(replace(problem, design=design), options, trace)


def _read_file(file: BinaryIO) -> FitRecord:
    size = file.seek(0, os.SEEK_END)
    if size == 0:
        raise _RefusalError("it is empty.")
    if not zipfile.is_zipfile(file):
        is_cut = starts_like_archive(file)
        raise _RefusalError("it is cut short. Copy or save it again." if is_cut else _FOREIGN)
    with zipfile.ZipFile(file) as archive:
        if DOCUMENT not in archive.namelist():
            raise _RefusalError(_FOREIGN)
        try:
            reader = ArchiveReader(archive, size)
        except DSSSError as too_big:
            raise _RefusalError(f"it is too large. {too_big}") from None
        return _decode(_up_to_date(reader.document()), reader.array)


def _up_to_date(document: Any) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("format") != schema.FORMAT:
        raise _RefusalError(_FOREIGN)
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"its format version is {version!r:.30}")
    if version > schema.VERSION:
        raise _RefusalError(
            f"it has format version {version}, from a newer dsss "
            f"({document.get('written_by')!r:.30}), and this one reads up to version "
            f"{schema.VERSION}. Upgrade dsss."
        )
    for older in range(version, schema.VERSION):
        document = schema.MIGRATIONS[older](document)
    return document


def _decode(document: Mapping[str, Any], fetch: Fetch) -> FitRecord:
    problem = schema.PROBLEM.read(document.get("problem"), "problem", fetch)
    if fault := _unportable(problem.design):
        raise _RefusalError(f"{fault}, which a saved formula may not. Nothing in it was run.")
    options = schema.OPTIONS.read(document.get("options"), "options", fetch)
    trace = schema.for_problem(schema.PATH.read(document.get("path"), "path", fetch), problem)
    if "moves" in document:
        *counts, last = schema.MOVES.read(document["moves"], "moves", fetch)
        pairs = zip(trace.samples.items(), counts, strict=True)
        samples = {delta: replace(each, moves=moves) for (delta, each), moves in pairs}
        trace = replace(trace, samples=samples, refit=replace(trace.refit, moves=last))
    check_fit(problem, options, trace)
    return FitRecord(problem, options, trace)


def _expressions(design: Design) -> tuple[Factor, ...]:
    return design.outcome, *design.factors, *design.offsets, *design.random_expressions


def _unportable(design: Design) -> str | None:
    """Describe the first expression that a file may not hold."""
    for factor in _expressions(design):
        try:
            require_portable(factor.tree)
        except NotPortableError as error:
            return f"the term {factor.name!r:.100} uses {error}"
    return None


def _with_functions(design: Design, given: Mapping[str, Any]) -> Design:
    needed = sorted({name for factor in _expressions(design) for name in user_names(factor.tree)})
    if missing := [name for name in needed if name not in given]:
        example = ", ".join(f"{name!r}: ..." for name in needed[:20])
        raise _RefusalError(
            f"its formula uses your own {listing(missing, 20)}, and a file holds no code. "
            f"Call dsss.load(path, functions={{{example}}})."
        )
    for name in needed:
        if given[name] is None or isinstance(given[name], str | int | float):
            raise _RefusalError(
                f"functions[{name!r}] must be the function itself, not {given[name]!r:.60}."
            )
    return replace(design, functions={name: given[name] for name in needed})
