"""Reading the data of a fit once more, for the residual plots of the HTML report."""

from collections.abc import Iterator

import pandas as pd

from dsss.api.results import Results
from dsss.formula.tree import columns_in
from dsss.formula.windows import windows_in
from dsss.reading import TableFile
from dsss.results.residuals import Residuals
from dsss.results.view import record_of, residuals_of

_MOST_CELLS = 20_000_000
_MOST_ROWS = 1_000_000


def report_residuals(
    results: Results, data: TableFile | pd.DataFrame, weights: str | None
) -> Residuals:
    """Return the residuals of the rows that the fit used: of the first ones, in a long file."""
    design = record_of(results).problem.design
    others = [design.outcome, *design.random_expressions, *filter(None, [design.strata])]
    factors = (*design.factors, *design.offsets, *others)
    names = design.needed_columns(range(len(design.columns)))
    for each in others:
        names += columns_in(each.tree)
    names = list(dict.fromkeys(names + ([weights] if weights else [])))
    if isinstance(data, TableFile):
        is_rowwise = all(each.rowwise for each in factors)
        data = pd.concat(_first_chunks(data, names)) if is_rowwise else data.read(names)
    # A row that the fit dropped may hold a level that it never saw.
    used = ~design.inputs(data, factors).incomplete()
    if weights:
        used &= (data[weights] > 0).to_numpy(dtype=bool, na_value=False)
    lagged = {
        name for each in factors for part in windows_in(each.tree) for name in columns_in(part)
    }
    if not lagged:
        return residuals_of(results, data.loc[used, names], weights)
    # The neighbours of a dropped row still need some of its values.
    blanked = {name: data[name] if name in lagged else data[name].where(used) for name in names}
    found = residuals_of(results, pd.DataFrame(blanked), weights)
    return Residuals._make(None if each is None else each[used] for each in found)


def _first_chunks(file: TableFile, names: list[str]) -> Iterator[pd.DataFrame]:
    left = min(_MOST_ROWS, _MOST_CELLS // len(names))
    for chunk in file.chunks(names):
        yield chunk
        if (left := left - len(chunk.dropna())) <= 0:
            return
