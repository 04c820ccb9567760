"""The sentences that open a summary: what was selected, and how far to trust that."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dsss.model.terms import candidate_terms
from dsss.report.figures import NOT_CONVERGED
from dsss.report.sections.lists import listed
from dsss.results.certainty import SURE, term_inclusion
from dsss.results.notes.note import Note
from dsss.results.view import record_of
from dsss.selection.diffuse import is_diffuse
from dsss.selection.search import visit_shares

_DOUBT = 0.25  # a probability between this and its complement decides nothing
_NEARLY_SURE = 0.9
_MANY_IN_DOUBT = 3


def answer(results: Any, notes: Sequence[Note], top: int | None) -> Iterator[str]:
    """Yield the paragraphs."""
    record = record_of(results)
    terms, chosen = candidate_terms(record.problem), set(record.path.chosen.model)
    names = []
    for name, blocks in terms.items():
        if count := len(chosen.intersection(blocks)):
            part = f" ({count:,} of its {len(blocks):,} columns)"
            names.append(name + part * (count < len(blocks)))
    share = f"{len(names):,} of {len(terms):,} term{'s' * (len(terms) != 1)}"
    yield f"Selected for {results.response} ({share}): {listed(names, top).text or 'none'}"
    if not results.converged:
        is_marked = not all(each.converged for each in record.path.samples.values())
        marks = f" A {NOT_CONVERGED} marks each delta that failed." if is_marked else ""
        yield f"The chains have NOT converged, so do not rely on these figures.{marks}"
    empty = visit_shares(record.path.samples[0.0]).get((), 0.0)
    if is_diffuse(record.problem, record.path.samples[0.0]):
        yield (
            "Under this prior the data cannot tell which terms matter, so neither this selection "
            "nor the figures below are evidence. Use a prior of few effects."
        )
    else:
        yield from _doubts(term_inclusion(record)[:, -1], empty, bool(chosen))
    if cautions := [f"[{j}]" for j, note in enumerate(notes, start=1) if note.is_caution]:
        yield f"Before you use this, read note{'s' * (len(cautions) > 1)} {', '.join(cautions)}."


def _doubts(probabilities: np.ndarray, empty: float, has_selected: bool) -> Iterator[str]:
    """Say if the evidence is diffuse, given each term's probability and the empty model's."""
    some = f"{1 - empty:.2f}" if empty >= 0.005 else "over 0.99"
    in_doubt = np.count_nonzero((probabilities > _DOUBT) & (probabilities < 1 - _DOUBT))
    best = probabilities.max()
    if not has_selected and best >= SURE:
        yield "That does not mean no effect: some are all but certain, as the table shows."
    elif not has_selected and empty >= 1 - _DOUBT:
        yield f"The probability that no term has any effect is {empty:.2f}."
    elif not has_selected:
        yield (
            "That does not show that nothing matters. The evidence is diffuse: the probability "
            f"that some term has an effect is {some}, but no one term has more than {best:.2f}."
        )
    elif best < _NEARLY_SURE:
        yield (
            f"No term is certain: the probability that some term has an effect is {some}, and no "
            f"one term has more than {best:.2f}."
        )
    elif in_doubt >= _MANY_IN_DOUBT:
        yield (
            f"The evidence on {in_doubt:,} terms is diffuse (probabilities from {_DOUBT:g} to "
            f"{1 - _DOUBT:g}): the data show neither that they have an effect, nor that they "
            "have none."
        )
