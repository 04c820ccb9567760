"""Run the benchmarks named on the command line, or all of them, and fail if one misses its goal."""

import argparse
import os
import platform
import sys
from functools import partial

from benchmarks import (
    correlated,
    coverage,
    credible,
    efficiency,
    families,
    hard_families,
    hard_tables,
    missing,
    mixed,
    model_checks,
    moves,
    ordinal,
    release,
    scaling,
    selection,
    streaming,
    survival,
)
from benchmarks.common import MISSED

PARTS = {
    "efficiency": efficiency.main,
    "riboflavin": correlated.riboflavin,
    "genotypes": correlated.genotypes,
    "ames": correlated.ames,
    "many-columns": correlated.many_columns,
    "hard-ames": hard_tables.ames,
    "hard-wide": hard_tables.against_susie,
    "hard-meats": hard_tables.meats,
    "hard-simulations": hard_tables.simulations,
    "hard-tables": partial(hard_tables.more_tables, hard_tables.SEEN),
    "held-out": partial(hard_tables.more_tables, hard_tables.HELD_OUT),
    "release": release.main,
    "moves": moves.main,
    "sweep": scaling.sweep_cost,
    "threads": scaling.threads,
    "tall": scaling.tall,
    "wide": scaling.wide,
    "streaming": streaming.main,
    "grouped-files": streaming.grouped,
    "coverage": coverage.main,
    "logistic": families.efficiency,
    "families": families.fits,
    "diamonds": hard_families.diamonds,
    "email": hard_families.email,
    "wide-binomial": hard_families.riboflavin,
    "family-files": families.long_files,
    "family-coverage": families.coverage,
    "cox": survival.speed,
    "cox-long": survival.long,
    "cox-alarms": survival.alarms,
    "ordinal": ordinal.speed,
    "ordinal-alarms": ordinal.alarms,
    "mixed": mixed.fits,
    "mixed-efficiency": mixed.efficiency,
    "missing": missing.speed,
    "missing-selection": missing.selection,
    "missing-coverage": missing.coverage,
    "credible": credible.main,
    "zscores": credible.zscores,
    "search": selection.search,
    "alarms": selection.false_alarms,
    "model-checks": model_checks.main,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(PARTS))
parts = parser.parse_args().parts or list(PARTS)
if unknown := [part for part in parts if part not in PARTS]:
    parser.error(f"no part {unknown[0]!r}; choose from {', '.join(PARTS)}")

print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for part in parts:
    print(f"\n== {part}", flush=True)
    PARTS[part]()
if MISSED:
    sys.exit("\n  ".join(["\nMissed its goal:", *MISSED]))
