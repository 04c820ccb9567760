"""Lists of names, cut to a length."""

from collections.abc import Sequence

from dsss.report.table import Cell

SHOW_ALL = "summary(top=None) shows all."


def model_cell(model: Sequence[str], candidates: int, top: int | None) -> Cell:
    """Return a model in words, out of this many `candidates`."""
    if not len(model):
        return Cell("(no columns)")
    if len(model) == candidates > 5:
        return Cell(f"(all {candidates:,} columns)")
    return listed(model, top)


def listed(model: Sequence[str], top: int | None) -> Cell:
    """Return the first `top` names, and a count of the rest."""
    names = [str(name) for name in model[:top]]
    phrases = [f"{name}," for name in names[:-1]] + names[-1:]
    if len(names) < len(model):
        phrases.append(f"and {len(model) - len(names):,} more")
    return Cell(" ".join(phrases), phrases=tuple(phrases))
