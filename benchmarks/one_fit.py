"""Time fits by whichever dsss this Python has. It uses only public names.

Usage: python -P one_fit.py file formula options seed...

The options are JSON. An empty formula fits y on the other columns as arrays. Prints a line of JSON
for each seed.
"""

import json
import resource
import sys
import time
import warnings
from functools import partial

import pandas as pd

import dsss


def peak_bytes() -> float:
    """Return the most memory that this process has held."""
    # ru_maxrss carries over from the parent on Linux, which VmHWM does not.
    if sys.platform == "linux":
        with open("/proc/self/status") as status:
            return 1024 * next(float(line.split()[1]) for line in status if "VmHWM" in line)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main(path: str, formula: str, options: str, *seeds: str) -> None:
    """Read the table, which is not timed, and fit it at each seed."""
    warnings.simplefilter("ignore", dsss.DSSSWarning)
    table = pd.read_csv(path, keep_default_na=False, na_values=[""])
    fit = partial(dsss.fit, formula, table)
    if not formula:
        y = table.pop("y").to_numpy()
        fit = partial(dsss.fit_arrays, table.to_numpy(float), y)
    for seed in seeds:
        cpu, wall = time.process_time(), time.perf_counter()
        results = fit(seed=int(seed), progress=False, **json.loads(options))
        figures = {
            "cpu": time.process_time() - cpu,
            "wall": time.perf_counter() - wall,
            "converged": bool(results.converged),
            "largest_se": float(results.inclusion_se.to_numpy().max()),
            "inclusion": results[0].inclusion.tolist(),
            "peak": peak_bytes(),
        }
        print(json.dumps(figures), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
