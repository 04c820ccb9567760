"""The table of the likely terms' effects, averaged over models."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from dsss.report import figures
from dsss.report.sections.lists import SHOW_ALL, is_too_wide
from dsss.report.table import Cell, ReportTable
from dsss.results.averaged import Effect, Evidence, TermEffects
from dsss.results.certainty import LIKELY, SURE, change_at
from dsss.results.record import FitRecord
from dsss.results.view import record_of

_BLANK = Cell("")
_LONGEST_CONTRAST = 26  # such as "sex: male vs female"; a longer one takes two rows


def effect_tables(
    results: Any, terms: Sequence[TermEffects], top: int | None
) -> Iterator[ReportTable]:
    """Yield the leading `terms`, each whole, if there are any."""
    if not terms:
        return
    record = record_of(results)
    leading = {term.name for term in sorted(terms, key=_claim, reverse=True)[:top]}
    shown = [term for term in terms if term.name in leading]
    rows = [row for term in shown for row in _rows(record, term, top)]
    remarks = list(_remarks(record, shown))
    if len(shown) < len(terms):
        remarks.append(f"Not shown: {len(terms) - len(shown):,} more; {SHOW_ALL}")
    elif any(is_too_wide(len(term.effects), top) for term in shown):
        remarks.append(f"Long lists of levels are not shown; {SHOW_ALL}")
    measure = record.problem.family.ratio_name or "effect"
    are_likely = all(term.evidence.probability >= LIKELY for term in shown if term.evidence)
    title = "Likely terms" if are_likely else "Leading terms"
    header = [title, measure, "[0.025", "0.975]", "P(any)", f"sure, per {step(record)}"]
    yield ReportTable([Cell(label) for label in header], rows, remarks=remarks)


def amount(record: FitRecord, delta: float) -> Cell:
    """Show δ in the response's units, or as a ratio."""
    change = change_at(record, delta)
    if record.problem.family.ratio_name:
        return figures.fold(change)
    return figures.brief(change) if change >= 0.1 else Cell(f"{change:.2g}", change)


def step(record: FitRecord) -> str:
    """Name the change in a term for which δ is measured."""
    return "unit" if record.options.scale == "none" else "s.d."


def _claim(term: TermEffects) -> tuple[bool, float, float]:
    if term.evidence is None:
        return False, 1.0, 0.0
    return term.is_selected, term.evidence.probability, term.evidence.sure_delta or 0.0


def _rows(record: FitRecord, term: TermEffects, top: int | None) -> Iterator[list[Cell]]:
    asides = [f"vs {', '.join(term.references)}"] if term.references else []
    if term.is_curve:
        asides.append("spread")
    elif term.beside_child == "overall":
        asides.append("overall")
    if term.evidence and not term.is_selected and record.path.chosen.model:
        asides.append("not selected")
    if is_folded := is_too_wide(len(term.effects), top):
        asides.append(f"{len(term.effects):,} effects")
    first, *others = term.effects
    name, is_one_row = term.name, not others
    if is_one_row and term.references:
        contrast = f"{name}: {first.label} {asides[0]}"
        if is_one_row := len(contrast) <= _LONGEST_CONTRAST:
            name, asides = contrast, asides[1:]
    phrases = (name, f"({'; '.join(asides)})") if asides else (name,)
    yield [
        Cell(" ".join(phrases), phrases=phrases),
        *(_estimate(record, first) if is_one_row else [_BLANK] * 3),
        *(_evidence(record, term.evidence) if term.evidence else [Cell("always"), _BLANK]),
    ]
    for effect in () if is_one_row or is_folded else term.effects:
        yield [
            Cell(effect.label, is_indented=True),
            *_estimate(record, effect),
            *(_evidence(record, effect.evidence) if effect.evidence else [_BLANK] * 2),
        ]


def _estimate(record: FitRecord, effect: Effect) -> list[Cell]:
    if effect.estimate is None:
        return [Cell("n/a"), _BLANK, _BLANK]
    show = figures.ratios if record.problem.family.ratio_name else figures.interval
    return show(*effect.estimate)


def _evidence(record: FitRecord, evidence: Evidence) -> list[Cell]:
    probability, delta, has_threshold = evidence
    if not delta:
        surely = Cell("-" if delta is None else "not zero")
    else:
        surely = Cell(f"> {'threshold' if has_threshold else amount(record, delta).text}")
    marks = {at: cell.mark for at, cell in figures.thresholds(record.path.samples).items()}
    surely = replace(surely, mark=marks[delta or 0.0])
    return [Cell(f"{probability:.2f}", probability, marks[0.0]), surely]


def _remarks(record: FitRecord, terms: Sequence[TermEffects]) -> Iterator[str]:
    design, family = record.problem.design, record.problem.family
    if family.ratio_name:
        subject = family.ratios_in_full(design.response, design.outcome.levels)
        change = f"the {family.ratio_of}"
    else:
        subject = f"Changes in {family.linear_name(design.response)}"
        change = family.linear_name("the response")
    yield (
        f"{subject}, per unit or against the level named, averaged over all models, with 95% "
        "credible intervals. P(any) is the probability of any effect. The last column is how much "
        f"one {step(record)} of the term surely (probability {SURE:g}) moves {change}, up or down."
    )
    readings = {term.beside_child for term in terms if not term.is_curve}
    if "overall" in readings:
        yield "An overall effect is averaged over the term's interactions and powers."
    if "at zero" in readings:
        yield "Beside an interaction or power, a main effect is that where those columns are 0."
    if any(term.is_curve for term in terms):
        yield (
            "A curve's spread is the s.d. of what it adds to the fit"
            f"{', as a ratio' * bool(family.ratio_name)}; the 'effect' plot draws the curve."
        )
