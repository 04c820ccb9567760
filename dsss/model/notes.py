"""What the user is told about rows and columns that a fit does not use as given."""

from collections.abc import Iterator

import numpy as np

from dsss._util.errors import listing
from dsss.data.observed import Observed
from dsss.data.rows import Weighting
from dsss.formula.design import Design
from dsss.model.collinear import duplicate_groups
from dsss.model.projection import Projection
from dsss.model.scaling import Scaling

_MOST_GROUPS = 3
_NO_REMEDY = " missing='impute' fills only predictors."
_MUCH_LOST, _MOST_AT_FAULT = 0.05, 4


def row_notes(missing: int, weightless: int) -> Iterator[str]:
    """Count the rows dropped, by cause."""
    for count, cause in ((missing, "a missing value"), (weightless, "a weight of zero")):
        if count:
            rows, were = ("row", "was") if count == 1 else ("rows", "were")
            yield f"{count:,} {rows} with {cause} {were} dropped."


def loss_note(observed: Observed, used: int) -> Iterator[str]:
    """Name the columns at fault where many rows were dropped, and say what could keep them."""
    share = observed.missing / (used + observed.missing + observed.weightless)
    counts = observed.gap_counts
    if share <= _MUCH_LOST or not (
        ranked := sorted(filter(counts.get, counts), key=lambda n: -counts[n])
    ):
        return
    shown = ", ".join(f"{name!r} ({counts[name]:,})" for name in ranked[:_MOST_AT_FAULT])
    if len(ranked) > _MOST_AT_FAULT:
        shown += f" and {len(ranked) - _MOST_AT_FAULT:,} more"
    advice = _NO_REMEDY
    if observed.design.only_predictors().intersection(ranked):
        advice = " To keep the rows that lack only predictors, pass missing='impute'."
    yield f"The rows dropped are {share:.0%} of all, for gaps in {shown}.{advice}"


def survey_warning(weighting: Weighting | None, rows: int) -> Iterator[str]:
    """Warn of weights that are counted as people, and seem to be a survey's."""
    if weighting and weighting.look_sampled:
        yield (
            f"The weights look like sampling weights, but each counts as that many people, so "
            f"{rows:,} rows stand for {weighting.total:,.0f} observations. Effects then look far "
            "surer than they are. Pass weight_type='sampling', which scales them to their "
            f"effective size of {weighting.effective:,.0f}, or weight_type='frequency' if they do "
            "count observations."
        )


def weight_notes(weighting: Weighting | None, is_sampling: bool) -> Iterator[str]:
    """Say how many observations the weights stand for, unless `survey_warning` has."""
    if weighting and is_sampling:
        yield (
            f"The sampling weights are scaled to stand for {weighting.counted:,.0f} observations, "
            "Kish's effective size. That is an approximation, which knows nothing of a survey's "
            "strata and clusters."
        )
    elif weighting and not weighting.look_sampled:
        what = "trials" if weighting.are_trials else "observations"
        total = f"{weighting.total:,.{0 if weighting.total >= 10 else 2}f}"
        yield f"The weights count as frequencies, and stand for {total} {what}."


def counts_rows(note: str) -> bool:
    """Tell whether a note only counts rows or cells. Saved fits keep only the notes' text."""
    is_count = note[:1].isdigit() and note.endswith(" dropped.")
    return is_count or note.startswith("Filled ") or note.endswith(_NO_REMEDY)


def column_notes(
    design: Design, scaling: Scaling, projection: Projection, by_term: bool, absorbed: np.ndarray
) -> Iterator[str]:
    """Name the columns left out, by cause, and those that repeat each other."""
    positions = np.arange(len(design.columns))
    is_product = np.array([len(recipe) > 1 for recipe in design.recipes])
    empty = scaling.useless & is_product & (scaling.means[:-1] == 0) & ~absorbed
    redundant = ~scaling.useless & ~np.isin(
        positions, [*projection.candidates, *projection.unpenalised]
    )
    is_always = np.isin(positions, design.always)
    causes = {
        "constant": scaling.useless & ~empty & ~absorbed,
        "constant among the rows at risk together, like a stratum or a period": absorbed,
        "an empty interaction cell, zero in every row": empty,
        "collinear with earlier always columns": redundant & is_always,
        "explained entirely by the always columns": redundant & ~is_always,
    }
    for cause, marked in causes.items():
        if names := [design.columns[j] for j in positions[marked]]:
            yield f"Left out as {cause}: {listing(names)}."
    groups = duplicate_groups(projection.likelihood)
    if by_term:  # wider terms may share a column, and still say different things
        lone = {columns[0] for columns in design.terms.values() if len(columns) == 1}
        groups = [[j for j in group if projection.candidates[j] in lone] for group in groups]
        groups = [group for group in groups if len(group) > 1]
    if groups:
        shown = [
            listing([design.columns[j] for j in projection.candidates[group]])
            for group in groups[:_MOST_GROUPS]
        ]
        if len(groups) > _MOST_GROUPS:
            shown.append(f"and {len(groups) - _MOST_GROUPS:,} more such sets")
        apart = "units and the always columns" if len(projection.unpenalised) else "units"
        yield (
            f"Duplicate columns, the same but for their {apart}: {'; '.join(shown)}. They are "
            "kept and share the evidence, so each may look weaker than it would alone."
        )
