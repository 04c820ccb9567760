"""The predict command: new rows in, a chunk at a time, and one CSV row out for each."""

import csv
import io
import re
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError, listing, suggestion, warn
from dsss.api.results import Results
from dsss.cli.arguments import READING_OPTIONS, given
from dsss.cli.formats import require_csv
from dsss.cli.inputs import open_data, open_model
from dsss.cli.streams import STANDARD, check_targets, write
from dsss.cli.values import NotGiven
from dsss.data.new_files import fitted_levels
from dsss.formula.factors import Factor
from dsss.formula.tree import Node, columns_in
from dsss.reading import TableFile
from dsss.report.csv import inert
from dsss.results.coefficients import check_alpha
from dsss.results.posterior import Posterior
from dsss.results.survival.curves import survival_of
from dsss.results.view import record_of
from dsss.tables.names import names_found
from dsss.tables.table import plain

_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def predict(arguments: Namespace) -> None:
    """Write the predictions of a saved fit."""
    if arguments.model == arguments.data == STANDARD:
        raise DSSSError("Only one of the model and the data can come from standard input.")
    check_alpha(arguments.alpha)
    check_targets({"--output": arguments.output}, [arguments.model, arguments.data])
    require_csv(arguments.output)
    results = open_model(arguments.model)
    model = results if arguments.delta is None else results[arguments.delta]
    keep = list(dict.fromkeys(arguments.keep))
    problem, factors = record_of(results).problem, _factors(results, model, arguments.random)
    if arguments.times:
        survival_of(problem)
        factors += [problem.design.strata] if problem.design.strata else []
    chunks = _chunks(arguments, factors, _helpers(results), keep)
    if not keep:
        chunks = _minding_gaps(chunks)
    has_classes, has_times = problem.family.has_cutpoints, problem.family.has_times
    usual = "none" if has_classes else "mean" if has_times else "prediction"
    interval = usual if isinstance(arguments.interval, NotGiven) else arguments.interval
    interval = None if interval == "none" else interval
    own = ["mean", "lower", "upper"] if interval else ["mean"]
    if has_classes:
        parts = ["P", *own[1:]]
        own = [f"{part}({level})" for part in parts for level in results._coefficients.classes]
    find: Callable[..., Any] = model.predict
    if arguments.times:
        times = list(dict.fromkeys(arguments.times))
        own = [f"{part}({plain(time)})" for part in ["S", *own[1:]] for time in times]
        find = partial(model.predict_survival, times=times)
    find = partial(find, interval=interval, alpha=arguments.alpha, random=arguments.random)
    write(_lines(find, chunks, keep, own), arguments.output)


def _factors(results: Results, model: Results | Posterior, random: bool) -> list[Factor]:
    """Return the expressions that a prediction computes."""
    design = record_of(results).problem.design
    names = set(model.params.index)
    recipes = (
        each for name, each in zip(design.columns, design.recipes, strict=True) if name in names
    )
    used = dict.fromkeys(part.factor for recipe in recipes for part in recipe)
    factors = [*(design.factors[j] for j in used), *design.offsets]
    return [*factors, *design.random_expressions] if random else factors


def _helpers(results: Results) -> list[Factor]:
    """Return the columns from which gaps are filled, where the data have them."""
    model = record_of(results).problem.imputation
    return [
        Factor(v.name, Node("column", v.name), levels=v.levels if v.kind == "labelled" else None)
        for v in (model.variables if model else ())
    ]


def _chunks(
    arguments: Namespace, factors: list[Factor], helpers: list[Factor], keep: list[str]
) -> Iterable[pd.DataFrame]:
    needed = dict.fromkeys(name for each in factors for name in columns_in(each.tree))
    read = {*needed, *(each.name for each in helpers)}
    text = [name for name in keep if name not in read]  # an id "007" must not turn into 7
    reading = given(arguments, READING_OPTIONS)
    data = open_data(
        arguments.data, reading, also_text=text, fitted=fitted_levels([*helpers, *factors])
    )
    is_file = isinstance(data, TableFile)
    present = dict.fromkeys([*data.columns, *(data.label_columns if is_file else ())])
    found = names_found(data.columns, data.layout if is_file else "")
    for name in keep:
        if name not in present:
            raise DSSSError(
                f"--keep: the data have no column {name!r}.{suggestion(name, present)}{found}"
            )
    if absent := [name for name in needed if name not in present]:
        raise DSSSError(
            f"The model needs {listing(absent)}, which the data lack."
            + suggestion(absent[0], (name for name in present if name not in needed))
            + ("" if arguments.delta is None else " With --delta, it needs every predictor.")
            + found
        )
    if isinstance(data, pd.DataFrame):
        return [data]
    columns = list(dict.fromkeys([*needed, *keep, *(f.name for f in helpers if f.name in present)]))
    # An expression such as a rank must see all rows together.
    return data.chunks(columns) if all(each.rowwise for each in factors) else [data.read(columns)]


def _minding_gaps(chunks: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Pass `chunks` on, then warn if predictions pasted beside the data might not line up."""
    last = np.empty(0, dtype=np.int64)
    gap = None
    for chunk in chunks:
        rows = np.concatenate([last, chunk.index])
        if gap is None and (jumps := np.diff(rows) > 1).any():
            gap = rows[jumps.argmax()] + 1
        last = rows[-1:]
        yield chunk
    if gap is not None:
        warn(
            f"Line {gap} of the data is empty or continues a cell, and has no prediction. "
            "Match the rows by an id, with --keep, and not by position."
        )


def _lines(
    find: Callable[[pd.DataFrame], Any],
    chunks: Iterable[pd.DataFrame],
    keep: list[str],
    own: list[str],
) -> Iterator[str]:
    """Yield the CSV. The header waits for the first chunk, where most bad input shows."""
    header = _csv([_header(keep, own)])
    empty = 0
    for chunk in chunks:
        found = pd.DataFrame(find(chunk))
        empty += int(found.iloc[:, 0].isna().sum())
        columns = [
            *(list(map(_kept, _values(chunk[name]))) for name in keep),
            *(_values(found[name]) for name in found),
        ]
        yield header + _csv(zip(*columns, strict=True))
        header = ""
    yield header
    if empty:
        rows, their = ("row lacks", "its") if empty == 1 else ("rows lack", "their")
        warn(f"{empty:,} {rows} a value that the model needs, so {their} prediction is left empty.")


def _header(keep: list[str], own: list[str]) -> list[str]:
    names: list[str] = []
    for name in map(inert, keep):
        while name in own or name in names:
            name += "_"
        names.append(name)
    return names + own


def _values(column: pd.Series) -> list[Any]:
    return column.astype(object).where(column.notna(), None).tolist()


def _kept(value: Any) -> Any:
    if value is None:
        return None
    value = plain(value)
    is_safe = not isinstance(value, str) or _NEGATIVE_NUMBER.fullmatch(value)
    return value if is_safe else inert(value)


def _csv(rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    # Quotes keep text whole in a spreadsheet that also splits at semicolons.
    csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(rows)
    return buffer.getvalue()
