"""Run the long studies named on the command line, or all, and rewrite their files in results/."""

import argparse
import warnings

import pandas as pd

import dsss
from studies import evidence, held_out, presets, samplers, simulations
from studies.tables import RESULTS

STUDIES = {
    "simulations": simulations.study,
    "bayes_factors": evidence.study,
    "rivals": held_out.study,
    "samplers": samplers.study,
    "presets_simulated": presets.simulated,
    "presets_real": presets.real,
}

parser = argparse.ArgumentParser(prog="python -m studies", description=__doc__)
parser.add_argument("names", nargs="*", metavar="name", help=", ".join(STUDIES))
names = parser.parse_args().names
if unknown := set(names) - set(STUDIES):
    parser.error(f"no study {unknown.pop()!r}; choose from {', '.join(STUDIES)}")

warnings.simplefilter("ignore", dsss.DSSSWarning)
for name in names or STUDIES:
    for file, result in STUDIES[name]().items():
        if isinstance(result, pd.DataFrame):
            result.to_csv(RESULTS / file, index=False)
        else:
            result.savefig(RESULTS / file, dpi=90, bbox_inches="tight")
        print("Wrote", RESULTS / file)
