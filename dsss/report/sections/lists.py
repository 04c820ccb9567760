"""Lists of names, cut to a length."""

from collections.abc import Sequence

from dsss.model.blocks import Blocks
from dsss.report.table import Cell

SHOW_ALL = "summary(top=None) shows all."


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
