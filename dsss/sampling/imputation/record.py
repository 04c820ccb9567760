"""From the chains' draws of the cells to what a fit keeps of them, and tells of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsss._util.errors import listing
from dsss.data.imputation.gaps import Gaps
from dsss.data.imputation.variables import predictor_names
from dsss.model.imputation import FilledVariable, Imputation
from dsss.sampling.imputation.regressions import Model
from dsss.sampling.sample import CellDraw
from dsss.tables.names import as_typed

_BINS, _TAIL = 24, 0.002
_MOST_DRAWS, _MOST_NUMBERS = 128, 2**20  # of the regressions, that a fit keeps
_MOST_NAMED = 6
_NEGATIVE = 0.05  # of a variable's filled values


def summarise(gaps: Gaps, draws: Sequence[CellDraw]) -> Imputation:
    """Describe the filled values, and keep the regressions."""
    start = Model(gaps, (), rough=range(len(gaps.variables) - len(gaps.incomplete))).start
    width = len(start.variances)
    coefficients, variances = np.empty((1, 0, width)), np.empty((1, 0))
    filled: tuple[FilledVariable, ...] = ()
    if gaps.incomplete:
        count = int(np.clip(_MOST_NUMBERS // draws[0].coefficients.size, 16, _MOST_DRAWS))
        some = draws[:: -(-len(draws) // count)]
        coefficients = np.stack([each.coefficients for each in some])
        variances = np.stack([each.variances for each in some])
        order = (gaps.incomplete.get(name) for name in predictor_names(gaps.design))
        filled = tuple(_compare(gaps, v, draws) for v in order if v is not None)
    own = start.coefficients, start.variances, coefficients, variances
    return Imputation(gaps.variables, *own, filled, len(gaps.places))


def _codes(gaps: Gaps, v: int, draws: Sequence[CellDraw]) -> tuple[np.ndarray, np.ndarray]:
    """Return a variable's observed codes, and all that were drawn."""
    own = gaps.codes[:, v]
    return own[~np.isnan(own)], np.concatenate([each.values[gaps.cells(v)] for each in draws])


def _compare(gaps: Gaps, v: int, draws: Sequence[CellDraw]) -> FilledVariable:
    variable, both = gaps.variables[v], _codes(gaps, v, draws)
    edges, moments = np.arange(len(variable.levels) + 1) - 0.5, np.empty((2, 0))
    if not variable.levels:
        ends = [np.quantile(codes, [_TAIL, 1 - _TAIL]) for codes in both]
        bins = int(np.clip(np.sqrt(2 * len(both[0])), 8, _BINS))
        edges = np.linspace(np.min(ends), np.max(ends), bins + 1)
    counts = [np.histogram(codes.clip(edges[0], edges[-1]), edges)[0] for codes in both]
    shares = np.array([each / each.sum() for each in counts])
    if variable.kind != "labelled":
        unit = variable.scale if variable.kind == "number" else 1.0
        values = [variable.decode(codes) / unit for codes in both]
        moments = unit * np.array([[each.mean(), each.std(ddof=len(each) > 1)] for each in values])
    edges = np.empty(0) if variable.levels else variable.decode(edges)
    return FilledVariable(v, int(gaps.starts[v + 1] - gaps.starts[v]), moments, shares, edges)


def cell_notes(gaps: Gaps, draws: Sequence[CellDraw]) -> Iterator[str]:
    """Count the filled cells, say what filling assumes, and name values that cannot be."""
    if not gaps.incomplete:
        return
    counts = {name: len(gaps.rows[gaps.cells(v)]) for name, v in gaps.incomplete.items()}
    ranked = sorted(counts, key=lambda name: -counts[name])
    shown = ", ".join(f"{name!r} ({counts[name]:,})" for name in ranked[:_MOST_NAMED])
    if len(ranked) > _MOST_NAMED:
        shown += f" and {len(ranked) - _MOST_NAMED:,} more"
    cells, rows = len(gaps.values), len(gaps.places)
    yield (
        f"Filled {cells:,} missing cell{'s' * (cells > 1)} in {rows:,} row{'s' * (rows > 1)}, in "
        f"{shown}. They are sampled with the model, so all figures allow for them. This assumes "
        "that they are missing at random: a gap may depend on the response and on what was "
        "observed, but not on the missing value itself."
    )
    negative = []
    for name, v in gaps.incomplete.items():
        if (variable := gaps.variables[v]).kind == "number":
            observed, filled = map(variable.decode, _codes(gaps, v, draws))
            if observed.min() > 0 and np.mean(filled < 0) > _NEGATIVE:
                negative.append(name)
    if negative:
        yield (
            f"Over {_NEGATIVE:.0%} of the values filled in for {listing(negative)} are negative, "
            "though none observed is. A variable that the formula takes the log of, as in "
            f"log({as_typed(negative[0])}), is filled on that scale."
        )
