"""Run millipede on a table with a yes or no in `y`, and print CPU time, wall time and inclusion.

Its arguments are the file, the slab's precision, the iterations, and the seeds. It imports no dsss.
"""

import sys
import time

import pandas as pd
import torch
from millipede import BernoulliLikelihoodVariableSelector


def main(path: str, precision: str, iterations: str, *seeds: str) -> None:
    """Print a line for each seed. The prior on inclusion is beta(1, d)."""
    torch.set_num_threads(1)
    table = pd.read_csv(path).astype(float)
    prior = {"S": (1.0, table.shape[1] - 1.0), "tau": float(precision)}
    for seed in seeds:
        cpu, wall = time.process_time(), time.perf_counter()
        selector = BernoulliLikelihoodVariableSelector(table.copy(), "y", **prior)
        selector.run(int(iterations), int(iterations) // 5, verbosity=None, seed=int(seed))
        print(time.process_time() - cpu, time.perf_counter() - wall, *selector.pip)


if __name__ == "__main__":
    main(*sys.argv[1:])
