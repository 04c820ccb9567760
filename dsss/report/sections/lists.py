"""Lists of names, cut to a length."""

from collections.abc import Iterable, Sequence

from dsss.formula.design import Design
from dsss.model.blocks import Blocks
from dsss.report.table import Cell

SHOW_ALL = "summary(top=None) shows all."
_MOST_LEVELS = 50


def model_cell(model: Sequence[str], blocks: Blocks, top: int | None) -> Cell:
    """Return a model in words, out of these `blocks`."""
    if not len(model):
        return Cell(f"(no {blocks.noun}s)")
    if len(model) == len(blocks) > 5:
        return Cell(f"(all {len(blocks):,} {blocks.noun}s)")
    return listed(model, top)


def listed(model: Sequence[str], top: int | None) -> Cell:
    """Return the first `top` names, and a count of the rest."""
    names = [str(name) for name in model[:top]]
    phrases = [f"{name}," for name in names[:-1]] + names[-1:]
    if len(names) < len(model):
        phrases.append(f"and {len(model) - len(names):,} more")
    return Cell(" ".join(phrases), phrases=tuple(phrases))


def is_too_wide(columns: int, top: int | None) -> bool:
    """Tell whether a term is too long to list. It is then left out whole, never cut."""
    return top is not None and columns > max(top, _MOST_LEVELS)


def whole_terms(
    design: Design, columns: Iterable[str], top: int | None
) -> tuple[list[str], list[str]]:
    """Name all columns of the terms that `columns` touch: those fit to show, then every one."""
    wanted, names = set(columns), design.columns
    spans = [span for span in design.terms.values() if any(names[j] in wanted for j in span)]
    shown = [j for span in spans if not is_too_wide(len(span), top) for j in span]
    return [names[j] for j in shown], [names[j] for span in spans for j in span]
