"""The table of how much groups differ."""

from collections.abc import Iterator
from typing import Any

from dsss.report import figures
from dsss.report.sections.effects import amount, step
from dsss.report.table import Cell, ReportTable
from dsss.results.random_effects import RandomDraws, estimates, mattering_delta
from dsss.results.record import FitRecord
from dsss.results.view import record_of

_BLANK = Cell("")
_KEYS = ("group", "levels", "kind", "term", "mean", "lower", "upper", "share", "probability")


def variance_records(record: FitRecord) -> Iterator[dict[str, Any]]:
    """Yield a flat record for each s.d. and correlation, averaged over all models at δ = 0."""
    if not record.problem.random:
        return
    drawn = RandomDraws(record.problem, record.path.samples[0.0])
    components = zip(
        drawn.components(mattering_delta(record)).to_numpy(), drawn.shares(), strict=True
    )
    for each in drawn.terms:
        group = each.term.group.name, each.scaled.levels
        for name in each.term.names:
            (*estimate, probability), share = next(components)
            yield dict(zip(_KEYS, (*group, "sd", name, *estimate, share, probability), strict=True))
        for pair, estimate in zip(each.pair_names, estimates(each.correlations), strict=True):
            values = *group, "correlation", ", ".join(pair), *estimate, None, None
            yield dict(zip(_KEYS, values, strict=True))


def variance_tables(results: Any) -> Iterator[ReportTable]:
    """Yield the table, if the model has random terms."""
    record = record_of(results)
    groups: dict[str, list[dict[str, Any]]] = {}
    for each in variance_records(record):
        groups.setdefault(each["group"], []).append(each)
    if not groups:
        return
    rows = []
    for group, own in groups.items():
        phrases = group, f"({own[0]['levels']:,} groups)"
        title = Cell(" ".join(phrases), phrases=phrases)
        if [each["term"] for each in own] == ["Intercept"]:
            rows.append([title, *_numbers(own[0])])
            continue
        rows.append([title, *[_BLANK] * 5])
        for each in own:
            label = each["term"] if each["kind"] == "sd" else f"correlation: {each['term']}"
            rows.append([Cell(label, is_indented=True), *_numbers(each)])
    header = ["Random effects", "s.d.", "[0.025", "0.975]", "share", "P(matters)"]
    yield ReportTable([Cell(label) for label in header], rows, remarks=list(_remarks(record)))


def exported_variance_tables(results: Any) -> Iterator[ReportTable]:
    """Yield the same for programs. No row starts with a name that another table has."""
    record = record_of(results)
    rows = [[Cell("random"), *map(_exact, each.values())] for each in variance_records(record)]
    if rows:
        header = [Cell("Random effects"), *map(Cell, _KEYS)]
        yield ReportTable(header, rows, remarks=list(_remarks(record)))


def _exact(value: Any) -> Cell:
    return Cell(value or "") if isinstance(value, str | None) else Cell(str(value), float(value))


def _numbers(each: dict[str, Any]) -> list[Cell]:
    estimate = each["mean"], each["lower"], each["upper"]
    if each["kind"] != "sd":
        return [*(Cell(f"{value:z.2f}", value) for value in estimate), _BLANK, _BLANK]
    matters = Cell(f"{each['probability']:.2f}", each["probability"])
    return [*figures.interval(*estimate), figures.percent(each["share"]), matters]


def _remarks(record: FitRecord) -> Iterator[str]:
    design, family, delta = record.problem.design, record.problem.family, mattering_delta(record)
    scale = "" if family.has_noise else ", on that scale"
    least = f"at least {amount(record, delta).text} (delta {delta:g})" if delta else "anything"
    moved = f"the {family.ratio_of}" if family.ratio_name else family.linear_name("the response")
    yield (
        f"How much groups differ in {family.linear_name(design.response)}, averaged over all "
        f"models. The share is of the variance that the predictors leave{scale}. P(matters) is "
        f"the probability that one s.d. moves {moved} by {least}."
    )
    if any(term.slopes for term in design.random):
        per = step(record)
        if per != "unit" and not all(term.intercept for term in design.random):
            per += " (with no intercept beside it, root mean square)"
        yield f"A slope's s.d. is per unit, and its P(matters) per {per} of its column."
    if any(term.slopes and term.intercept for term in design.random):
        yield (
            "The intercept's s.d. and correlations are where the slopes' columns are 0; its share "
            "and P(matters) are at their means."
        )
