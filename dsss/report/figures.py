"""Round numbers for display, keeping each exact value beside its text."""

import math
from collections.abc import Sequence

from dsss.report.table import Cell


def count(value: int, mark: str = "") -> Cell:
    """Show a whole number with thousands separators."""
    return Cell(f"{value:,}", int(value), mark)


def percent(fraction: float, mark: str = "") -> Cell:
    """Show a fraction as a percentage."""
    text = f"{fraction:z.1%}" if abs(fraction) < 1000 else f"{100 * fraction:.1e}%"
    return Cell(text, float(fraction), mark)


def probability(value: float) -> Cell:
    """Show three decimals, without passing a small probability off as zero."""
    return Cell("<0.001" if 0 < value < 0.0005 else f"{value:.3f}", float(value))


def ratio(value: float) -> Cell:
    """Show a ratio that should be near 1, or "n/a" where there were too few draws for one."""
    if math.isnan(value):
        return Cell("n/a")
    return Cell(f"{value:.3f}" if value < 1000 else f"{value:.1e}", float(value))


def thresholds(deltas: Sequence[float]) -> dict[float, Cell]:
    """Show each δ with as few digits as tell them all apart."""
    for digits in range(6, 18):
        texts = [f"{delta:.{digits}g}" for delta in deltas]
        if len(set(texts)) == len(texts):
            break
    return {delta: Cell(text, float(delta)) for delta, text in zip(deltas, texts, strict=True)}


def estimate(value: float, spread: float) -> Cell:
    """Show a coefficient or a bound, with more digits where its s.d. `spread` is small."""
    value = float(value)
    if value == 0 or not math.isfinite(value):
        return Cell(f"{value:z.4f}", value)
    last_place = math.floor(math.log10(spread)) - 1 if 0 < spread < math.inf else 0
    if 1e-3 <= abs(value) < 1e5:
        return Cell(f"{value:.{min(max(4, -last_place), 6)}f}", value)
    decimals = math.floor(math.log10(abs(value))) - last_place
    return Cell(f"{value:.{min(max(3, decimals), 6)}e}", value)
