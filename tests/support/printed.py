"""Compare the output that a page shows with fresh runs: words exactly, numbers within their error.

A seed gives other draws on another machine, or after a change to a sampler. So a line that the
first run does not repeat is set against runs with more seeds, whose spread is the Monte Carlo error
of each of its numbers. The order of lines is free, as rows are sorted by random numbers.
"""

import re
import statistics
from collections import Counter, defaultdict

SIGMAS = 5
MOST_RUNS = 12

_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?(?!\w)")
_SEED = re.compile(
    r'^(?!.*(?:simulate|default_rng))(.*\b(?:seed|random_state)(?:=|": ))(\d+)', re.M
)


def reseeded(code, run):
    """Return code with other seeds for its fits. Seeds that make data stay."""
    return _SEED.sub(lambda match: f"{match[1]}{int(match[2]) + 1000 * run}", code)


def faults(shown, run):
    """Return what is wrong in `shown`, a list of outputs. ``run(k)`` gives the k-th such list."""
    page = _lines(shown)
    doubted, seen, lacking = set(page), defaultdict(list), None
    for number in range(MOST_RUNS):
        lines = _lines(run(number))
        for key, line in lines.items():
            seen[key].append(line)
        doubted = {key for key in doubted if not _agrees(page[key], seen[key])}
        extra = {key: line for key, line in lines.items() if key not in page}
        lacking = extra if lacking is None else {k: v for k, v in lacking.items() if k in extra}
        if not doubted and not lacking:
            break
    return [
        *(f"shown: {page[key]!r}; runs: {seen[key][:3]}" for key in page if key in doubted),
        *(f"not shown: {line!r}" for line in lacking.values()),
    ]


def _lines(outputs):
    """Key each line by its block, its words, and its place among the lines with those words."""
    keyed = {}
    for block, output in enumerate(outputs):
        lines = [(_words(line), line) for line in output.splitlines() if line.strip()]
        totals, places = Counter(words for words, _ in lines), Counter()
        for words, line in lines:
            places[words] += 1
            keyed[block, words, places[words], totals[words]] = line
    return keyed


def _words(line):
    # A rule of dashes is as long as the widest number under it.
    return tuple(re.sub(r"([-=])\1{3,}", r"\1", _NUMBER.sub("#", line)).split())


def _agrees(line, others):
    numbers = [[text.replace(",", "") for text in _NUMBER.findall(x)] for x in (line, *others)]
    return bool(others) and all(_near(*texts) for texts in zip(*numbers, strict=True))


def _near(text, *others):
    values = list(map(float, others))
    spread = statistics.stdev(values) if len(values) > 1 else 0
    return abs(float(text) - statistics.mean(values)) <= SIGMAS * spread + _rounding(text)


def _rounding(text):
    """Return one unit of the last decimal. A whole number is a count, and has no such slack."""
    digits, _, exponent = text.partition("e")
    decimals = len(digits.partition(".")[2])
    return 1.001 * 10.0 ** (int(exponent or 0) - decimals) if decimals else 0
