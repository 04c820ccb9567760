"""Round numbers for display, keeping each exact value beside its text."""

import math
from collections.abc import Mapping

from dsss.report.table import Cell
from dsss.sampling.sample import Sample

NOT_CONVERGED = "?"  # follows a δ at which the chains did not converge
_LARGEST_LOG = 99 * math.log(10)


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


def thresholds(samples: Mapping[float, Sample]) -> dict[float, Cell]:
    """Show each δ with as few digits as tell them all apart, and mark those that failed."""
    for digits in range(6, 18):
        texts = [f"{delta:.{digits}g}" for delta in samples]
        if len(set(texts)) == len(texts):
            break
    return {
        delta: Cell(text, float(delta), "" if sample.converged else NOT_CONVERGED)
        for (delta, sample), text in zip(samples.items(), texts, strict=True)
    }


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


def brief(value: float) -> Cell:
    """Show three significant digits, and no exponent for a number of an ordinary size."""
    text = f"{value:,.0f}" if 999 <= abs(value) < 1e7 else f"{value:z#.3g}".removesuffix(".")
    return Cell(text, float(value))


def fold(change: float) -> Cell:
    """Show the factor that a change in a log stands for, with enough digits to tell it from 1."""
    factor = math.exp(min(change, _LARGEST_LOG))
    digits = 2 + min(max(-int(math.log10(change or 1) + 0.3), 0), 7)
    return Cell(f"{factor:.{digits}f}x" if factor < 1000 else f"{factor:.1e}x", factor)


def interval(mean: float, lower: float, upper: float) -> list[Cell]:
    """Show an estimate and its bounds to one place, that of the interval's second digit or so."""
    values = mean, lower, upper
    largest = max(map(abs, values))
    if not 0 < largest < math.inf:
        return [Cell(f"{value:zg}", value) for value in values]
    place = math.floor(math.log10(max((upper - lower) / 4, 1e-5 * largest) or largest)) - 1
    if place >= -6 and largest < 1e7:
        return [Cell(f"{x:z,.{max(-place, 0)}f}" if x else "0", x) for x in values]
    digits = max(math.floor(math.log10(largest)) - place, 1)
    return [Cell(f"{x:.{digits}e}" if x else "0", x) for x in values]


def ratios(mean: float, lower: float, upper: float) -> list[Cell]:
    """Show the same for the ratios that these logs stand for."""
    width = max((upper - lower) / 4, 1e-8)

    def shown(log: float) -> Cell:
        value = math.exp(min(log, 700))
        if abs(log) > _LARGEST_LOG:
            return Cell(">1e99" if log > 0 else "<1e-99", value)
        if not 1e-4 <= value < 1e5:
            return Cell(f"{value:.1e}", value)
        # A narrow interval needs the digits that tell its ends apart.
        decimals = max(2 - math.floor(math.log10(value)) - (value < 1), 0)
        return Cell(f"{value:,.{max(decimals, -math.floor(math.log10(width * value)))}f}", value)

    return [shown(mean), shown(lower), shown(upper)]
